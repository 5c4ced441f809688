"""Pipelines are stored by pickling them, and joblib sends estimators to its workers so."""

import copy
import enum
import io
import pickle
from typing import NamedTuple

import joblib
import networkx as nx
import numpy as np
import pytest
import sklearn
from marks import any_advice, any_draws
from numpy.testing import assert_array_equal
from sklearn.base import clone, is_classifier

import lsmmn
from lsmmn import LatentSpaceMultiplex, ModelSearch, Multiplex, Prior
from lsmmn.datasets import make_multiplex

pytestmark = [any_advice, any_draws]

TINY = {"n_chains": 1, "n_warmup": 5, "n_draws": 4, "random_state": 0}


def through_joblib(model):
    joblib.dump(model, file := io.BytesIO())
    return joblib.load(io.BytesIO(file.getvalue()))


@pytest.fixture(
    params=[lambda x: pickle.loads(pickle.dumps(x)), through_joblib, copy.deepcopy, copy.copy],
    ids=["pickle", "joblib", "deepcopy", "copy"],
)
def duplicate(request):
    return request.param


def our_modules_in(value):
    """Return the modules of this package that unpickling looks into."""
    modules = set()

    class Watcher(pickle.Unpickler):
        def find_class(self, module, name):
            modules.add(module)
            return super().find_class(module, name)

    Watcher(io.BytesIO(pickle.dumps(value))).load()
    return {module for module in modules if module.startswith("lsmmn")}


def test_a_pickle_names_no_private_module(rich):
    data = make_multiplex(12, 2, n_waves=3, group_sizes=[6, 6], random_state=0)[0]
    model = LatentSpaceMultiplex.adaptive(memory=True, prior=Prior(nu_beta=5), **TINY).fit(data)
    search = ModelSearch(LatentSpaceMultiplex(**TINY), n_components=[1], criterion="dic")
    search.set_params(sender=None, receiver=None).fit(rich._fit.data)
    for each in (rich, model, search):
        assert our_modules_in(each) == {"lsmmn"}


def test_a_pickle_holds_the_draws_once_and_is_always_the_same(plain):
    assert len(pickle.dumps(plain)) < 1.5 * sum(x.nbytes for x in plain.draws_.values())
    assert joblib.hash(plain) == joblib.hash(copy.copy(plain))


def test_what_a_later_release_adds_is_filled_in(plain):
    earlier = copy.copy(plain)
    del earlier.target_ess, earlier.intercepts_
    later = pickle.loads(pickle.dumps(earlier))
    assert later.target_ess == "auto"
    assert_array_equal(later.intercepts_, plain.intercepts_)


class Tagged(LatentSpaceMultiplex):
    pass


def test_a_subclass_keeps_all_that_it_was_given(plain, duplicate):
    rows = plain._fit.data.by_dyad()
    model = Tagged(**TINY).set_output(transform="pandas").fit(rows, rows.y)
    model.tag, model.embedding_ = range(3), -model.embedding_
    with sklearn.config_context(enable_metadata_routing=True):
        twin = duplicate(model.set_fit_request(mask="observed"))
        assert twin.get_metadata_routing().fit.requests["mask"] == "observed"
    assert (type(twin), twin.tag) == (Tagged, range(3))
    assert is_classifier(twin) and vars(twin).keys() == vars(model).keys()
    assert_array_equal(twin.embedding_, model.embedding_)
    assert twin.transform(rows.data).equals(model.transform(rows.data))
    assert_array_equal(twin.predict_proba(rows), model.predict_proba(rows))
    assert duplicate(clone(model)).get_params() == model.get_params()


def test_a_shallow_copy_shares_the_draws(plain):
    assert copy.copy(plain).draws_["z"] is plain.draws_["z"]
    assert not np.shares_memory(copy.deepcopy(plain).draws_["z"], plain.draws_["z"])


class Seat(NamedTuple):
    row: int


class Rank(enum.IntEnum):
    FIRST = 7


@pytest.mark.parametrize("odd", [range(2), Seat(1), Rank.FIRST], ids=repr)
@pytest.mark.parametrize("role", ["node", "layer", "attribute"])
def test_what_a_file_would_refuse_or_change_is_kept(duplicate, odd, role):
    graph = nx.path_graph([0, 1, 2, odd if role == "node" else 3])
    graph.nodes[0]["mark"] = odd if role == "attribute" else 1
    model = LatentSpaceMultiplex(**TINY).fit({odd if role == "layer" else "a": graph})
    twin = duplicate(model)
    ours, theirs = (each.sample(random_state=0)[0] for each in (twin, model))
    for name in ("nodes", "layers", "node_attributes"):
        assert repr(getattr(ours, name)) == repr(getattr(theirs, name))
    assert not twin.draws_["z"].flags.writeable


def test_the_guards_against_leaks_survive(plain, duplicate):
    edges, mask = plain._fit.data.to_arrays()
    data = Multiplex.from_arrays(edges, layers=list("abc"))
    twin = duplicate(LatentSpaceMultiplex(**TINY).fit(data[:2], mask=mask[:2]))
    with pytest.raises(ValueError, match="The fit had a mask and these new layers have none"):
        twin.score(data[2:])


def test_a_pickle_from_a_later_release_is_refused(plain, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(lsmmn._storage.model_file, "FORMAT_VERSION", 99)
        content = pickle.dumps(plain)
    with pytest.raises(ValueError, match=r"the pickled model.*Upgrade lsmmn"):
        pickle.loads(content)
