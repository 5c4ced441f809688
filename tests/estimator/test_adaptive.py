"""What the adaptive model chooses by itself, and how it meets data that leave a term idle."""

import networkx as nx
import numpy as np
import pytest
from marks import any_advice, any_draws
from numpy.testing import assert_allclose, assert_array_equal

from lsmmn import LatentSpaceMultiplex, ModelSearch, Multiplex, compare
from lsmmn._inference import methods
from lsmmn._model import weights
from lsmmn.datasets import make_multiplex

pytestmark = any_advice

TINY = {"n_chains": 2, "n_warmup": 30, "n_draws": 10, "n_init": 1, "random_state": 0}
adaptive = LatentSpaceMultiplex.adaptive
by_method = pytest.mark.parametrize("method", ["hmc", "vi"])


@pytest.fixture(scope="module")
def data():
    return make_multiplex(10, 3, intercepts=1.5, directed=[True, False, True], random_state=0)[0]


@pytest.mark.parametrize("n_axes", [1, 2, 3, 4])
def test_the_number_of_axes_is_found(n_axes):
    data, _ = make_multiplex(70, 3, n_components=n_axes, intercepts=n_axes, random_state=0)
    model = adaptive(method="vi", n_init=1, random_state=0)
    assert model.fit_transform(data).shape == (70, n_axes)
    assert model.explained_variance_ratio_[:n_axes].sum() > 0.9


@any_draws
def test_a_layer_of_dislike_is_not_the_reference():
    data, _ = make_multiplex(40, 2, intercepts=[1.5, -3], signed_distances=True, random_state=0)
    model = adaptive(method="vi", random_state=0).fit(data[::-1])
    assert model.converged_
    assert model.reference_ == 0
    assert model.distance_coef_[0] < 0
    named = Multiplex.from_arrays(data.values(), layers=["liking", "auto"])
    assert adaptive(**TINY).fit(named).reference_ == "auto"


def test_a_clear_layer_that_the_others_do_not_share_is_not_the_reference():
    node, rng = np.arange(60), np.random.default_rng(0)
    shared = rng.random((12, 60, 60)) < np.where(node[:, None] // 20 == node // 20, 0.6, 0.05)
    # Its own cliques cut across the groups, and it closes more triangles than any of the others.
    alone = (node[:, None] // 20 != node // 20) & (node[:, None] % 2 == node % 2)
    alone |= (node[:, None] % 2 == node % 2) & (rng.random((60, 60)) < 0.3)
    layers = np.array([alone, *shared]) & ~np.eye(60, dtype=bool)
    dyads = Multiplex.from_arrays(layers, directed=True)._dyads
    own = [weights._modularity(dyads, k) for k in range(len(layers))]
    assert np.argmax([weights._clarity(dyads, each) for each in own]) == 0
    assert weights.clearest_layer(dyads) != 0
    dense = [each.graph.toarray() - np.outer(each.unit, each.unit) for each in own]
    assert_allclose(weights._closed_paths(*own[:2]), np.trace(dense[0] @ dense[1] @ dense[1]))


@by_method
@any_draws
def test_one_bipartite_layer_leaves_the_pair_terms_idle(method):
    graph = nx.bipartite.random_graph(5, 6, 0.5, seed=np.random.default_rng(0))
    model = adaptive(method=method, **TINY).fit(
        Multiplex.from_networkx([graph], bipartite=range(5, 11))
    )
    assert_array_equal([model.reciprocity_, model.pair_coef_], 0)
    assert_array_equal(model.receiver_effects_, model.sender_effects_)
    second = np.array(model.nodes_) >= 5
    assert_array_equal(model.predict_proba()[0] > 0, second[:, None] != second)


@by_method
@any_draws
def test_empty_and_complete_layers_are_not_the_reference(data, method):
    layers = [np.zeros((10, 10)), data.values()[0], 1 - np.eye(10)]
    model = adaptive(method=method, **TINY | {"n_warmup": 100, "n_draws": 200})
    model.fit(Multiplex.from_arrays(layers, directed=True))
    assert model.reference_ == 1
    assert_allclose(model.predict_proba().sum(axis=(1, 2))[[0, 2]] / 90, [0, 1], atol=0.1)


@by_method
@any_draws
def test_workers_do_not_change_the_numbers(data, method):
    one, two = (
        adaptive(method=method, layer_positions=True, n_jobs=n_jobs, **TINY).fit(data)
        for n_jobs in (1, 2)
    )
    np.testing.assert_equal(one.draws_, two.draws_)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("n_components", "auto"),
        ("sender", "hierarchical"),
        ("receiver", "hierarchical"),
        ("reciprocity", True),
        ("pair_effects", True),
        ("layer_positions", True),
        ("covariate_effects", "per_layer"),
    ],
)
def test_gibbs_names_the_term_that_it_lacks(data, name, value):
    model = LatentSpaceMultiplex(method="gibbs", **{name: value})
    with pytest.raises(ValueError, match=f"lacks {name}={value!r}. Use method='hmc'"):
        model.fit(data.with_covariates({"x": np.add.outer(range(10), range(10))}))


@any_draws
@pytest.mark.parametrize("n_columns", [1, 6])
def test_a_start_may_have_any_number_of_axes_if_the_fit_chooses_them(data, n_columns):
    start = np.random.default_rng(0).normal(size=(10, n_columns))
    assert adaptive(init=start, **TINY).fit(data).draws_["z"].shape[2:] == (10, 3)
    with pytest.raises(ValueError, match=rf"\(10, 2\), not \(10, {n_columns}\)"):
        LatentSpaceMultiplex(init=start).fit(data)


@any_draws
def test_criteria_of_variational_and_exact_fits_are_not_mixed_in_silence(data, monkeypatch):
    hmc, vi = (LatentSpaceMultiplex(method=method, **TINY).fit(data) for method in ("hmc", "vi"))
    assert len(compare([vi, vi])) == 2
    with pytest.warns(UserWarning, match="same method"):
        compare([hmc, vi])
    # At this limit, method="auto" is exact for a fixed dimension only.
    monkeypatch.setattr(methods, "MAX_WORK", 0)
    search = ModelSearch(hmc.set_params(method="auto"), n_components=[2, "auto"])
    with pytest.warns(UserWarning, match="same method"):
        search.set_params(sender=[None], receiver=[None]).fit(data)
