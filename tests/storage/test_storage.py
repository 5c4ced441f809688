import copy
import datetime
import errno
import io
import json
import os
import zipfile
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from marks import any_advice, any_draws
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import is_classifier

import lsmmn
from lsmmn import LatentSpaceMultiplex, Prior
from lsmmn._storage.values import decode, encode

pytestmark = [any_advice, any_draws]

# Never write this file again: it stands for the files that users have.
FORMAT_1 = Path(__file__).with_name("format_1.lsmmn")
TINY = {"n_chains": 1, "n_warmup": 5, "n_draws": 4}


def test_a_loaded_model_is_the_saved_one(fitted, tmp_path):
    fitted.save(tmp_path / "model")
    loaded, data = lsmmn.load(tmp_path / "model"), fitted._fit.data
    assert loaded._fit.data == data
    assert list(map(type, loaded.nodes_)) == list(map(type, fitted.nodes_))
    assert (loaded.get_params(), loaded.diagnostics_) == (fitted.get_params(), fitted.diagnostics_)
    assert loaded.summary(node_effects=True).equals(fitted.summary(node_effects=True))
    assert loaded.score(data) == fitted.score(data)
    assert_array_equal(loaded.transform(data), fitted.transform(data))
    assert_array_equal(
        np.load(tmp_path / "model", allow_pickle=False)["draws/z"], fitted.draws_["z"]
    )


def test_format_4_holds_the_target_and_the_kept_intercepts(plain, tmp_path):
    model = LatentSpaceMultiplex("auto", target_ess=50, **TINY).fit(plain._fit.data)
    model.save(tmp_path / "model")
    with zipfile.ZipFile(tmp_path / "model") as archive:
        assert json.loads(archive.read("lsmmn.json"))["format_version"] == 4
    loaded = lsmmn.load(tmp_path / "model")
    assert loaded.target_ess == 50
    assert_array_equal(loaded.draws_["kept_alpha"], model.draws_["kept_alpha"])


def test_format_1_still_opens():
    model = lsmmn.load(FORMAT_1)
    expected = json.loads(FORMAT_1.with_suffix(".json").read_text())
    assert model.nodes_ == (0, "a", (1, 2), 3.5, "007", 9)
    assert model.layers_ == ("work", 1999)
    assert model.prior == Prior(nu_beta=5)
    assert model._fit.data.node_attributes["age"][(1, 2)] == 32
    assert_allclose(model.predict_proba(), expected["predict_proba"])
    assert_allclose(model.embedding_, expected["embedding"])
    assert model.score(model._fit.data) == pytest.approx(expected["score"])


@pytest.mark.parametrize("source", [np.random.default_rng, np.random.RandomState])
def test_unusual_parameters_come_back(tmp_path, source):
    nodes = [pd.Timestamp("2020-01-02"), datetime.date(2020, 1, 3), frozenset({1}), b"x"]
    init = pd.DataFrame(np.eye(4, 2), index=pd.Index(nodes, dtype=object))
    model = LatentSpaceMultiplex(init=init, random_state=source(3), **TINY).fit(
        nx.path_graph(nodes)
    )
    model.save(tmp_path / "model")
    loaded = lsmmn.load(tmp_path / "model")
    assert loaded.nodes_ == tuple(nodes)
    graph = nx.path_graph(nodes)
    assert_array_equal(loaded.fit(graph).embedding_, model.fit(graph).embedding_)


labels = st.recursive(
    st.one_of(st.integers(), st.text(), st.floats(allow_nan=False), st.binary(), st.dates()),
    lambda inner: st.tuples(inner, inner) | st.frozensets(inner, max_size=3),
    max_leaves=5,
)


@given(labels)
def test_labels_keep_their_value_and_type(label):
    back = decode(json.loads(json.dumps(encode(label), allow_nan=False)))
    assert (back, type(back)) == (label, type(label))


def test_objects_that_cannot_be_saved(tmp_path):
    with pytest.raises(TypeError, match="Relabel"):
        LatentSpaceMultiplex(**TINY).fit(nx.path_graph([1, 2, object()])).save(tmp_path / "model")
    assert not list(tmp_path.iterdir())
    graph = nx.path_graph(3)
    graph.nodes[0]["shape"] = object()
    with pytest.warns(UserWarning, match="'shape' is left out"):
        LatentSpaceMultiplex(**TINY).fit(graph).save(tmp_path / "model")


def test_an_interrupted_save_keeps_the_earlier_file(plain, tmp_path, monkeypatch):
    path = tmp_path / "model"
    path.write_bytes(b"earlier")

    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        plain.save(path)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == b"earlier"


def rewritten(path, changes, compression=zipfile.ZIP_STORED):
    with zipfile.ZipFile(FORMAT_1) as old, zipfile.ZipFile(path, "w", compression) as new:
        for name in old.namelist():
            new.writestr(name, changes[name] if name in changes else old.read(name))
    return path


def header():
    with zipfile.ZipFile(FORMAT_1) as archive:
        return json.loads(archive.read("lsmmn.json"))


def as_npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array, allow_pickle=True)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lsmmn.json": json.dumps({"format_version": 99})}, "Upgrade lsmmn"),
        ({"draws/z.npy": as_npy(np.zeros((1, 4, 5, 2)))}, "do not match"),
        ({"draws/z.npy": as_npy(np.array([print]))}, "wrong type"),
        (
            {
                "draws/z.npy": as_npy(np.zeros(1)).replace(
                    b"(1,), }" + b" " * 12, b"(1000000000000,), }"
                )
            },
            "claims",
        ),
        ({"dyads/edges.npy": as_npy(np.array([10**12]))}, "outside"),
    ],
)
def test_altered_files(tmp_path, changes, message):
    with pytest.raises(ValueError, match=message):
        lsmmn.load(rewritten(tmp_path / "model", changes))


def test_foreign_truncated_and_swollen_files(tmp_path):
    path = tmp_path / "model.npz"
    np.savez(path, x=np.ones(3))
    for content in (path.read_bytes(), b"", b"source,target"):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="not a model"):
            lsmmn.load(path)
    path.write_bytes(FORMAT_1.read_bytes()[:-200])
    with pytest.raises(ValueError, match="truncated"):
        lsmmn.load(path)
    assert lsmmn.load(rewritten(path, {}, zipfile.ZIP_DEFLATED)).layers_ == ("work", 1999)
    with pytest.raises(ValueError, match="would unpack to 100 MB"):
        lsmmn.load(rewritten(path, {"draws/z.npy": bytes(10**8)}, zipfile.ZIP_DEFLATED))


@settings(max_examples=200)
@given(place=st.integers(0, FORMAT_1.stat().st_size - 1), flip=st.integers(1, 255))
def test_a_changed_byte_is_noticed_or_harmless(tmp_path_factory, place, flip):
    content, path = bytearray(FORMAT_1.read_bytes()), tmp_path_factory.getbasetemp() / "changed"
    content[place] ^= flip
    path.write_bytes(content)
    try:
        model = lsmmn.load(path)
    except ValueError as error:
        assert "Cannot load" in str(error)
    else:
        assert_array_equal(model.predict_proba(), lsmmn.load(FORMAT_1).predict_proba())


@settings(max_examples=200)
@given(
    key=st.sampled_from(sorted(header())),
    value=st.sampled_from([None, -1, 10**12, "x", [], [[]], [1, 1], {}, {"tuple": 1}, {"os": []}]),
)
def test_any_header_is_refused_or_gives_a_model_that_works(tmp_path_factory, key, value):
    changed = json.dumps(header() | {key: copy.deepcopy(value)})
    try:
        model = lsmmn.load(
            rewritten(tmp_path_factory.getbasetemp() / "odd", {"lsmmn.json": changed})
        )
    except ValueError as error:
        assert "Cannot load" in str(error)
    else:
        assert model.score(model._fit.data) < 0


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_not_replaced(plain, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(OSError, match="regular file"):
        plain.save(tmp_path / "pipe")
    assert (tmp_path / "pipe").is_fifo()


@pytest.mark.parametrize("with_y", [False, True])
def test_a_classifier_stays_one(plain, tmp_path, with_y):
    rows = plain._fit.data.by_dyad()
    LatentSpaceMultiplex(**TINY).fit(rows, rows.y if with_y else None).save(tmp_path / "model")
    assert is_classifier(lsmmn.load(tmp_path / "model")) == with_y


def test_a_read_only_file_is_not_replaced(plain, tmp_path):
    (path := tmp_path / "kept").write_text("earlier")
    path.chmod(0o444)
    with pytest.raises(PermissionError, match="kept' is read-only"):
        plain.save(path)
    assert (path.read_text(), list(tmp_path.iterdir())) == ("earlier", [path])


def test_a_read_only_folder_is_reported_by_the_given_path(plain, tmp_path, monkeypatch):
    def refuse(path, mode):  # no folder's mode stops the superuser
        raise PermissionError(errno.EACCES, "Permission denied", str(path))

    monkeypatch.setattr(Path, "open", refuse)
    with pytest.raises(PermissionError, match="needs a folder") as raised:
        plain.save(tmp_path / "model")
    assert raised.value.filename == str(tmp_path / "model")
