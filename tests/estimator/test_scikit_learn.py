import pickle
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest
import sklearn
from marks import any_advice, any_draws
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.cluster import KMeans
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_html_repr
from sklearn.utils.estimator_checks import estimator_checks_generator

from lsmmn import LatentSpaceMultiplex, ModelSearch, Multiplex
from lsmmn.datasets import fetch_aucs, make_multiplex

pytestmark = any_advice

SHORT = {"n_warmup": 80, "n_draws": 60, "random_state": 0}


class OnSquareMatrices(LatentSpaceMultiplex):
    """The pairwise tag makes the checks pass square matrices, which are single layers. The
    estimator cannot carry it, since cross-validation would then cut lists of graphs as matrices."""

    def __sklearn_tags__(self):
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = True
        return tags

    @property
    def predict_proba(self):
        raise AttributeError("the checks would take it for a classifier's")


FEATURES = "a graph has no features, and transform takes any number of nodes"
ROWS = "it permutes or cuts the rows of X alone, which makes no graph"
WORDING = "the input is refused, in the words of graphs and not of samples and features"
INAPPLICABLE = {
    "check_n_features_in": FEATURES,
    "check_n_features_in_after_fitting": FEATURES,
    "check_methods_sample_order_invariance": ROWS,
    "check_methods_subset_invariance": ROWS,
    "check_fit_idempotent": ROWS,
    "check_complex_data": WORDING,
    "check_estimators_empty_data_messages": WORDING,
    "check_fit2d_1sample": WORDING,
    "check_fit2d_predict1d": WORDING,
    "check_array_api_input": "the compiled code reads NumPy arrays only",
}


def _checks():
    # Their matrices are full of values, which the default family refuses.
    estimator = OnSquareMatrices(1, family="normal", n_chains=1, n_warmup=10, n_draws=10, n_init=1)
    for instance, check in estimator_checks_generator(estimator):
        yield pytest.param(instance, check, id=check.func.__name__)


@any_draws
@pytest.mark.parametrize(
    ("estimator", "check"), [case for case in _checks() if case.id not in INAPPLICABLE]
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.fixture(scope="module")
def clustered():
    centres = np.array([[0, 1.6], [-1.4, -0.8], [1.4, -0.8]])
    labels = np.arange(45) % 3
    z = centres[labels] + 0.2 * np.random.default_rng(0).normal(size=(45, 2))
    return make_multiplex(45, 3, positions=z, intercepts=2.0, distance_coef=1.0, random_state=0)[
        0
    ], labels


@pytest.mark.parametrize("last", [KMeans(3, n_init=5), GaussianMixture(3, n_init=5)])
def test_pipelines_cluster_graphs_and_new_nodes(clustered, last):
    data, labels = clustered
    graphs = list(data.to_networkx().values())
    pipeline = make_pipeline(
        LatentSpaceMultiplex(random_state=0), clone(last).set_params(random_state=0)
    )
    found = pipeline.fit_predict([nx.DiGraph(graph.subgraph(range(36))) for graph in graphs])
    assert adjusted_rand_score(labels[:36], found) == 1
    assert adjusted_rand_score(labels, pipeline.predict(graphs)) == 1


@pytest.mark.parametrize("split", ["layer", "dyad", "node"])
def test_grid_search_finds_the_dimension(split):
    data, _ = make_multiplex(40, 4, random_state=0)
    X = {"layer": [*data.to_networkx().values()], "dyad": data.by_dyad(), "node": data.by_node()}
    search = GridSearchCV(
        LatentSpaceMultiplex(method="vi", random_state=0),
        {"n_components": [0, 1, 2, 4]},
        cv=4,
        error_score="raise",
    )
    assert search.fit(X[split]).best_params_ == {"n_components": 2}


@pytest.mark.parametrize("rows", [Multiplex.by_node, Multiplex.by_dyad])
def test_held_out_edges_do_not_reach_the_fit(clustered, rows):
    data = clustered[0]
    train, test = next(KFold(5, shuffle=True, random_state=0).split(rows(data)))
    adjacency = data.to_arrays()[0]
    if rows is Multiplex.by_node:
        adjacency[:, test] ^= True
        adjacency[:, :, test[::2]] = False
    else:
        adjacency[tuple(np.transpose(data.by_dyad()[test].dyads))] ^= True
    changed = Multiplex.from_arrays(adjacency)
    first, second = (
        LatentSpaceMultiplex(random_state=0).fit(rows(d)[train]) for d in (data, changed)
    )
    assert_array_equal(first.draws_["z"], second.draws_["z"])
    assert first.score(rows(data)[test]) > np.log(0.5) > first.score(rows(changed)[test])


def test_aucs_groups(downloads):
    data = fetch_aucs(downloads)
    groups = np.array([data.node_attributes["group"][node] for node in data.nodes])
    single = np.array([group.startswith("G") and "/" not in group for group in groups])
    embedding = LatentSpaceMultiplex(random_state=0).fit_transform(data)
    found = KMeans(len(set(groups[single])), n_init=20, random_state=0).fit_predict(
        embedding[single]
    )
    assert adjusted_rand_score(groups[single], found) >= 0.70

    pipeline = make_pipeline(
        LatentSpaceMultiplex(method="vi", random_state=0), LogisticRegression()
    )
    folds = KFold(3, shuffle=True, random_state=0)
    scores = cross_val_score(pipeline, data.by_node(), groups, cv=folds, error_score="raise")
    assert scores.mean() > 0.5  # the largest group is a fifth of the people


def test_node_labels_beside_layers_point_to_the_view(clustered):
    data, labels = clustered
    for X in (data, list(data.to_networkx().values()), data.by_dyad()):
        with pytest.raises(ValueError, match=r"by_node\(\)"):
            make_pipeline(LatentSpaceMultiplex(), LogisticRegression()).fit(X, labels)
    with pytest.raises(TypeError, match="pipeline that starts"):
        KMeans(2).fit(data.by_node())


@any_draws
def test_pandas_output_is_indexed_by_node(rich):
    data = rich._fit.data
    model = clone(rich).set_params(**SHORT).set_output(transform="pandas")
    frame = model.fit_transform(data)
    assert list(frame.index) == list(data.nodes)
    assert list(frame.columns) == list(model.get_feature_names_out())
    assert frame.equals(model.transform(data))
    with sklearn.config_context(transform_output="pandas"):
        assert list(rich.transform(data.by_node()[[3, 0]]).index) == [7, (1, 2)]


@any_draws
def test_metadata_is_routed(clustered):
    data = clustered[0]
    mask, gap = np.ones(data.shape, bool), {"gap": np.random.default_rng(0).random((45, 45))}
    mask[0, :5] = False
    graphs, folds = list(data.to_networkx().values()), KFold(3)
    with sklearn.config_context(enable_metadata_routing=True):
        model = LatentSpaceMultiplex(**SHORT).set_fit_request(mask=True, covariates=True)
        model.set_score_request(mask=True, covariates=True)
        model.set_transform_request(mask=True, covariates=True)
        pipeline = make_pipeline(model, KMeans(3)).fit(graphs, mask=mask, covariates=gap)
        scores = cross_val_score(model, graphs, cv=folds, params={"mask": mask, "covariates": gap})
    assert pipeline[0].covariate_names_ == ("gap",)
    assert pipeline[0]._fit.data.n_dyads == data.n_dyads - 5 * 44
    by_hand = clone(model).fit(graphs[1:], covariates=gap).score(graphs[:1], mask=mask[:1])
    assert scores[0] == pytest.approx(by_hand)


def test_pickle_and_html(fitted):
    copy, data = pickle.loads(pickle.dumps(fitted)), fitted._fit.data
    assert copy.score(data) == fitted.score(data)
    assert copy.summary().equals(fitted.summary())
    assert "LatentSpaceMultiplex" in estimator_html_repr(fitted)


@pytest.mark.parametrize(
    "method", ["predict_proba", "sample", "summary", "dic", "waic", "loo", "to_arviz"]
)
def test_unfitted(method):
    with pytest.raises(NotFittedError):
        getattr(LatentSpaceMultiplex(), method)()
    with pytest.raises(NotFittedError):
        ModelSearch().transform(nx.path_graph(3))


@any_draws
def test_two_threads_can_use_one_model(clustered):
    rows = clustered[0].by_node()
    model = LatentSpaceMultiplex(**SHORT).fit(rows[:35])

    def use(_):
        return np.append(model.transform(rows), [model.score(rows), model.dic()])

    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(use, range(4)))
    assert_array_equal(results, [use(None)] * 4)
