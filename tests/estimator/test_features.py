"""Node features: how they are read, what they do to the map, and how they place new nodes."""

import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import sklearn
from hypothesis import given
from hypothesis import strategies as st
from marks import any_advice, any_draws
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from lsmmn import AdviceWarning, LatentSpaceMultiplex, Multiplex, load
from lsmmn.cluster import Communities
from lsmmn.covariates import same_value
from lsmmn.datasets import make_multiplex

pytestmark = [any_advice, any_draws]
N = 120
GROUPS = np.arange(N) % 3


def planted(rng, inside, outside, n_layers=2):
    edges = rng.random((n_layers, N, N)) < np.where(GROUPS[:, None] == GROUPS, inside, outside)
    return np.triu(edges, 1) | np.triu(edges, 1).swapaxes(1, 2)


def telling(rng):
    return rng.normal(np.tile(np.eye(3)[GROUPS], 4), 0.5)


def quick(**settings):
    return LatentSpaceMultiplex.adaptive(**{"n_draws": 20, "random_state": 0} | settings)


def agreement(z):
    return adjusted_rand_score(GROUPS, KMeans(3, n_init=10, random_state=0).fit_predict(z))


@pytest.fixture(scope="module")
def weak():
    """Edges that hardly show the groups, six nodes without any, and features that do."""
    rng = np.random.default_rng(0)
    edges = planted(rng, 0.05, 0.01)
    edges[:, :6] = edges[:, :, :6] = False
    return Multiplex.from_arrays(edges), telling(rng)


@given(seed=st.integers(0, 1000), count=st.integers(1, 6), is_sparse=st.booleans())
def test_neighbours_are_the_nearest_by_cosine_or_standardised_distance(seed, count, is_sparse):
    X = np.random.default_rng(seed).random((15, 4)) * [1, 10, 1e3, 1e-3] ** np.array(not is_sparse)
    data = Multiplex.from_arrays(np.zeros((15, 15)))
    features = data.with_node_features(sparse.csr_matrix(X) if is_sparse else X, count)._features
    gaps = cdist(X, X, "cosine" if is_sparse else "seuclidean") + np.diag(np.full(15, np.inf))
    i, j = features.neighbours(data._dyads)
    assert_array_equal(j.reshape(15, count), gaps.argsort(axis=1)[:, :count])
    assert_array_equal(i, np.repeat(np.arange(15), count))


def test_equal_rows_make_no_hubs_and_empty_ones_have_no_neighbours():
    data = Multiplex.from_arrays(np.zeros((N, N)))
    flags = sparse.csr_array(np.eye(3)[GROUPS] * (GROUPS < 2)[:, None])
    i, j = data.with_node_features(flags)._features.neighbours(data._dyads)
    assert set(GROUPS[i]) == {0, 1}
    assert_array_equal(GROUPS[i], GROUPS[j])
    assert np.bincount(j).max() < 30


def test_a_frame_is_matched_by_label_and_may_hold_categories():
    data = Multiplex.from_networkx(nx.path_graph("abc"))
    frame = pd.DataFrame({"age": [3, 1, 2], "sex": list("fmm")}, index=list("cab"))
    expected = [[1, 1, 0], [2, 1, 0], [3, 0, 1]]
    assert_array_equal(data.with_node_features(frame).node_features, expected)
    with_ids = frame.rename_axis("id").reset_index()
    assert data.with_node_features(with_ids) == data.with_node_features(frame) != data


@pytest.mark.parametrize(
    ("features", "message"),
    [
        (np.ones((7, 2)), r"each of the 8 nodes.*\(7, 2\)"),
        (np.where(np.eye(8)[::-1], np.nan, 0), "NaN.*node 0, in the column 7"),
        (sparse.csr_array(np.where(np.eye(8), np.inf, 0)), "inf for the node 0"),
        (pd.DataFrame({"sex": [*"fmfmfmf", None]}), "missing value for the node 7.*'sex'"),
        (pd.DataFrame({"age": range(9)}), "unknown nodes 8"),
        (pd.DataFrame({"age": np.ones(8)}, index=range(1, 9)), "no row for the nodes 0"),
        (pd.DataFrame({"age": [*"1234567", "unknown"]}), "the text 'unknown'"),
        ([["a"]] * 8, "DataFrame"),
    ],
)
def test_bad_features_are_refused_by_cause(features, message):
    with pytest.raises((TypeError, ValueError), match=message):
        LatentSpaceMultiplex().fit(nx.path_graph(8), features=features)


def test_a_sparse_matrix_in_the_wrong_place_is_sent_to_features():
    data, X = Multiplex.from_networkx(nx.path_graph(8)), sparse.eye_array(8, format="csr")
    for call in (
        lambda: data.with_node_attributes({"words": X}),
        lambda: data.with_node_attributes(X),
        lambda: LatentSpaceMultiplex().fit(data, X),
    ):
        with pytest.raises(TypeError, match="features"):
            call()
    with pytest.raises(ValueError, match="have features"):
        Multiplex.join([data.with_node_features(X), data])


def test_too_many_nodes_are_refused_before_any_search():
    data = Multiplex.from_arrays(sparse.csr_array((200_001, 200_001)))
    with pytest.raises(ValueError, match="limited to 200,000"):
        data.with_node_features(np.ones(200_001))


@pytest.mark.parametrize("method", ["langevin", "vi"])
def test_features_show_the_groups_and_place_nodes_without_edges(weak, method):
    data, X = weak
    model = quick(method=method).fit(data, features=X)
    assert (
        agreement(model.embedding_)
        > 0.9
        > 0.6
        > agreement(quick(method=method).fit_transform(data))
    )
    labels = Communities(3, random_state=0).fit_predict(model.embedding_)
    assert (
        np.mean(labels[:6] == [np.bincount(labels[g == GROUPS]).argmax() for g in GROUPS[:6]]) > 0.8
    )
    assert (model.layers_, model.feature_weight_) == (data.layers, 1)
    chances = model.predict_proba()
    assert chances.shape == data.shape
    assert_allclose(chances.sum() / 2, data.n_edges, rtol=0.2)
    assert np.isfinite([model.score(data), model.dic(), model.waic().elpd]).all()


@pytest.mark.parametrize("width", [2, 50])
def test_noise_changes_nothing(width, short_windows):
    rng = np.random.default_rng(1)
    edges, noise = planted(rng, 0.15, 0.02), rng.standard_normal((N, width))
    with pytest.warns(AdviceWarning, match="features were left out"):
        model = quick(method="vi").fit(edges, features=noise)
    assert model.feature_weight_ == 0
    assert_array_equal(model.embedding_, quick(method="vi").fit_transform(edges))
    assert quick(method="vi", layer_weight=None).fit(edges, features=noise).feature_weight_ == 1


def test_new_nodes_are_placed_by_their_features_alone(weak, tmp_path):
    data, X = weak
    frame = pd.DataFrame(X, columns=list("abcdefghijkl")).assign(tag=["x", "y"] * 55 + ["z"] * 10)
    model = quick().fit(data.select_nodes(range(90)), features=frame[:90])
    newcomers, rows = nx.empty_graph(range(90, N)), frame[90:].iloc[::-1, ::-1]
    placed = model.transform(newcomers, features=rows)
    classifier = LogisticRegression().fit(model.embedding_, GROUPS[:90])
    assert classifier.score(placed, GROUPS[90:]) > 0.85
    assert_allclose(model.transform(nx.empty_graph([95]), features=frame[95:96])[0], placed[5])
    model.save(tmp_path / "model")
    for twin in (load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
        assert_array_equal(twin.transform(newcomers, features=rows), placed)
        assert_array_equal(twin.predict_proba(), model.predict_proba())
    with pytest.raises(ValueError, match="none for the new nodes"):
        model.transform(data)
    with pytest.raises(ValueError, match="fitted with other features"):
        model.transform(nx.empty_graph(30), features=frame[90:].reset_index(drop=True))
    with pytest.raises(ValueError, match="columns 'tag'"):
        model.transform(newcomers, features=rows.drop(columns="tag"))


def test_an_unknown_category_gives_no_place(weak):
    frame = pd.DataFrame({"field": np.array(["a", "b", "c"])[GROUPS]})
    model = LatentSpaceMultiplex(method="vi", random_state=0).fit(weak[0], features=frame)
    new = pd.DataFrame({"field": ["a", "A"]}, index=["known", "unknown"])
    placed = model.transform(nx.empty_graph(new.index), features=new)
    assert_array_equal(placed.any(axis=1), [True, False])


def test_sparse_features_go_through_folds_and_files(weak, tmp_path, short_windows):
    data, X = weak
    words = sparse.csr_array(X.clip(0))
    pipeline = make_pipeline(
        LatentSpaceMultiplex(method="vi", random_state=0), LogisticRegression()
    )
    rows = data.with_node_features(words).by_node()
    scores = cross_val_score(pipeline, rows, GROUPS, cv=2, error_score="raise")
    assert scores.mean() > 0.85
    with sklearn.config_context(enable_metadata_routing=True):
        pipeline[0].set_fit_request(features=True).set_transform_request(features=True)
        routed = cross_val_score(pipeline, data.by_node(), GROUPS, cv=2, params={"features": words})
    assert_allclose(routed, scores)
    pipeline[0].fit(rows[:100]).save(tmp_path / "model")
    assert load(tmp_path / "model").score(rows[100:]) == pipeline[0].score(rows[100:])


def test_features_leave_a_covariate_its_effect():
    rng = np.random.default_rng(2)
    sex = same_value(dict(enumerate(rng.integers(2, size=N))))
    data, truth = make_multiplex(N, 2, covariates={"sex": sex}, covariate_coef=-1, random_state=2)
    data = data.with_covariates({"sex": 2_000 + np.asarray(data.covariates["sex"])})
    model = quick().fit(data, features=truth.z + rng.normal(0, 0.3, (N, 2)))
    assert model.feature_weight_ == 1
    assert abs(model.covariate_coef_[0] + 1) < 0.2


@pytest.mark.parametrize("design", [{"n_waves": 3, "memory": 1.0}, {"group_sizes": [20, 20]}])
@pytest.mark.parametrize("n_layers", [1, 2])
def test_features_combine_with_waves_and_groups(design, n_layers, tmp_path):
    data, truth = make_multiplex(40, n_layers, intercepts=1.0, random_state=0, **design)
    model = quick(memory="memory" in design, layer_weight=None).fit(data, features=truth.z)
    model.save(tmp_path / "model")
    assert_allclose(load(tmp_path / "model").predict_proba().sum(), data.n_edges, rtol=0.1)
    assert "alpha" in model.to_arviz().posterior
