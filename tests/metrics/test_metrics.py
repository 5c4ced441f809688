import naive
import networkx as nx
import numpy as np
import pytest
from marks import any_advice, any_draws
from numpy.testing import assert_allclose
from scipy.spatial import procrustes
from scipy.spatial.distance import cdist

from lsmmn import LatentSpaceMultiplex, Multiplex, metrics
from lsmmn.datasets import fetch_eurovision, make_multiplex
from lsmmn.metrics import _layers
from lsmmn.metrics._layers import NAMES, Statistics

pytestmark = any_advice


def test_procrustes_correlation_equals_scipy():
    a, b = np.random.default_rng(0).normal(size=(2, 15, 3))
    expected = np.sqrt(1 - procrustes(a, a + b)[2])
    assert metrics.procrustes_correlation(a, a + b) == pytest.approx(expected)
    backwards = dict(reversed(list(enumerate(a + b))))
    assert metrics.procrustes_correlation(dict(enumerate(a)), backwards) == pytest.approx(expected)
    with pytest.raises(ValueError, match="rows"):
        metrics.procrustes_correlation(a, b[1:])


def test_layer_association(plain):
    adjacency = plain._fit.data.to_arrays()[0]
    expected = np.mean(adjacency[:, None] == adjacency, axis=(2, 3))
    assert_allclose(metrics.layer_association(plain._fit.data, "agreement"), expected)


def test_independent_sparse_layers_are_not_associated():
    layers = np.random.default_rng(0).random((2, 100, 100)) < 0.02
    assert metrics.layer_association(layers).loc[0, 1] < 0.03


def test_overlap_of_neighbours(plain):
    places = plain.embedding_ + 0.5 * np.random.default_rng(0).normal(size=(24, 2))
    latent, other = (np.argsort(cdist(z, z))[:, 1:] for z in (plain.embedding_, places))
    expected = [len({*a[:5]} & {*b[:5]}) / 5 for a, b in zip(latent, other, strict=True)]
    assert_allclose(metrics.neighbor_overlap(plain, cdist(places, places))[5], expected)
    shares = metrics.border_overlap(plain, nx.DiGraph([(0, latent[0, 0]), (0, latent[0, 9])]))
    assert shares[0] == 0.5
    assert shares.isna().sum() == 23


@pytest.mark.filterwarnings("ignore:A graph cannot mark")
def test_statistics_equal_networkx():
    data, _, _ = naive.random_problem(0, n=20, directed=(True, False, True), density=0.15)
    values = dict(zip(NAMES, Statistics(data._dyads)(data._dyads), strict=True))
    adjacency, mask = data.to_arrays()
    for k, graph in data.to_networkx().items():
        paths = [d for _, to in nx.all_pairs_shortest_path_length(graph) for d in to.values() if d]
        assert values["geodesic_distance"][k] == pytest.approx(np.mean(paths))
        density = adjacency[k].sum() / mask[k].sum()
        excess = (adjacency[k].sum(axis=0) - density * mask[k].sum(axis=0))[mask[k].any(axis=0)]
        assert values["density"][k] == pytest.approx(density)
        assert values["in_degree_sd"][k] == pytest.approx(excess.std())
        shared, seen = (np.delete(x, k, axis=0)[:, adjacency[k]].sum() for x in (adjacency, mask))
        assert values["overlap"][k] == pytest.approx(shared / seen)
    assert values["transitivity"][1] == pytest.approx(nx.transitivity(data.to_networkx()[1]))
    returned = adjacency[0].T[adjacency[0] & mask[0].T].mean()
    assert_allclose(values["reciprocity"][:2], [returned, np.nan])


@pytest.mark.parametrize("seen", [1.0, 0.8, 0.3])
def test_the_odds_ratio_of_a_returned_tie_counts_the_pairs_seen_both_ways(seen):
    rng = np.random.default_rng(0)
    edges = make_multiplex(30, 2, reciprocity=True, random_state=0)[0].to_arrays()[0]
    mask = (rng.random(edges.shape) < seen) & ~np.eye(30, dtype=bool)
    mask[0, :4] = False  # these nodes only receive
    dyads = Multiplex.from_arrays(edges & mask, mask=mask, directed=True)._dyads
    found = dict(zip(NAMES, Statistics(dyads)(dyads), strict=True))["reciprocity_ratio"]
    for k in range(2):
        ties = (edges[k].astype(int) + edges[k].T)[np.triu(mask[k] & mask[k].T)]
        null, one_way, mutual = np.bincount(ties, minlength=3)
        assert found[k] == pytest.approx((mutual + 0.5) * (null + 0.5) / (one_way / 2 + 0.5) ** 2)


def test_a_check_prints_its_flagged_rows(plain):
    check = metrics.predictive_check(plain, 40, random_state=0)
    check.table["flagged"] = False
    assert repr(check) == "PredictiveCheck(0 of 21 rows of its table are flagged)"
    check.table.loc[1, "flagged"] = True
    head, columns, row = repr(check).splitlines()
    assert "1 of 21" in head and "p_value" in columns and row.split()[:2] == ["density", "1"]


def test_checks_flag_the_in_degrees_of_eurovision(downloads):
    model = LatentSpaceMultiplex(reference_intercept=0, random_state=0)
    check = metrics.predictive_check(
        model.fit(fetch_eurovision(data_home=downloads)), 60, random_state=0
    )
    assert check.summary().loc["in_degree_sd"].tolist() == [18, 18]


def test_checks_are_calm_on_data_from_the_model():
    flags = []
    for seed in range(6):
        data, _ = make_multiplex(
            35, 4, absent=0.1, directed=[True] * 3 + [False], random_state=seed
        )
        model = LatentSpaceMultiplex(random_state=0).fit(data)
        flags += list(metrics.predictive_check(model, 99, random_state=0).table["flagged"])
    assert len(flags) == 6 * 29
    assert np.mean(flags) <= 0.05


@any_draws
def test_checks_leave_out_what_has_no_cases():
    data = Multiplex.from_networkx([nx.path_graph(6), nx.empty_graph(6)])
    model = LatentSpaceMultiplex(1, n_draws=50, random_state=0).fit(data)
    table = metrics.predictive_check(model, 40, random_state=0).table
    assert set(table[table["layer"] == 1]["statistic"]) == {"density", "in_degree_sd"}
    with pytest.raises(ValueError, match="at least 39"):
        metrics.predictive_check(model, 10)


def test_overlap_looks_a_pair_up_once_in_each_layer(monkeypatch):
    """Comparing each layer with each other one would make the work grow with their square."""
    edges = np.random.default_rng(0).random((60, 8, 8)) < 0.5
    observed = (np.random.default_rng(1).random(edges.shape) < 0.8) & ~np.eye(8, dtype=bool)
    dyads, asked = Multiplex.from_arrays(edges, mask=observed)._dyads, []
    is_observed = type(dyads).is_observed

    def counted(self, *dyad):
        asked.append(np.broadcast(*dyad).size)
        return is_observed(self, *dyad)

    monkeypatch.setattr(type(dyads), "is_observed", counted)
    edges &= observed
    shared, seen = ((edges * (x.sum(axis=0) - x)).sum(axis=(1, 2)) for x in (edges, observed))
    assert_allclose(_layers._overlap(dyads), shared / seen)
    assert sum(asked) <= edges.size


def test_statistics_of_values_follow_the_family():
    families = ("normal", "lognormal", "bernoulli")
    data, model, _ = naive.random_problem(0, directed=(True, False, True), families=families)
    values = dict(zip(NAMES, Statistics(data._dyads, model.families)(data._dyads), strict=True))
    y, counted = naive.values_of(data), naive.counted(data)
    signed, logs = y[0][counted[0]], np.log(y[1][counted[1] & (y[1] > 0)])
    assert_allclose(values["mean_value"], [signed.mean(), np.nan, np.nan])
    assert_allclose(values["value_sd"], [signed.std(), np.nan, np.nan])
    assert_allclose(values["mean_log_amount"], [np.nan, logs.mean(), np.nan])
    assert_allclose(values["log_amount_sd"], [np.nan, logs.std(), np.nan])
    excess = (y[0] - signed.mean()) * counted[0]
    assert values["strength_sd"][0] == pytest.approx(np.std(excess.sum(0) + excess.sum(1)))


def test_checks_flag_a_poisson_fit_of_overdispersed_counts():
    settings = {"family": "negative_binomial", "family_params": {"dispersion": 3.0}}
    data, _ = make_multiplex(25, 2, n_components=0, intercepts=1.0, random_state=0, **settings)
    for family, n_flagged in (("poisson", 2), ("negative_binomial", 0)):
        model = LatentSpaceMultiplex(0, family=family, random_state=0).fit(data)
        check = metrics.predictive_check(model, 400, level=0.01, random_state=0)
        assert check.summary().loc["value_sd", "flagged"] == n_flagged
