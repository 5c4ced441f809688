"""Parameters that are refused, and those that are easily misread."""

import copy

import networkx as nx
import numpy as np
import pytest
from marks import any_advice

from lsmmn import LatentSpaceMultiplex, Prior

pytestmark = any_advice


@pytest.mark.parametrize(
    ("X", "parameters", "message"),
    [
        (nx.path_graph(3), {"n_components": 5}, "Lower n_components"),
        (nx.path_graph(2), {}, "Lower n_components"),
        ([], {}, "no layers"),
        (nx.empty_graph(1), {}, "no observed dyads"),
        (np.ones((2, 4, 5)), {}, "shape"),
        ("votes.csv", {}, "lsmmn.io"),
        (nx.path_graph(4), {"reference": "other"}, "reference must be"),
        (nx.path_graph(4), {"receiver": "shared"}, "sender='shared'"),
        (nx.path_graph(4), {"init": np.zeros((3, 2))}, "a row for each node"),
        (nx.path_graph(4), {"init": np.full((4, 2), np.nan)}, "finite"),
        (nx.path_graph(4), {"method": "nuts"}, "method"),
        (nx.path_graph(4), {"n_chains": 0}, "n_chains"),
        (nx.path_graph(4), {"n_jobs": 0}, "n_jobs"),
        (nx.path_graph(4), {"reference_intercept": np.nan}, "reference_intercept"),
        (nx.empty_graph(4), {"reference_intercept": "density"}, "edges and non-edges"),
    ],
)
def test_errors_name_the_cause_and_keep_the_earlier_fit(plain, X, parameters, message):
    model = copy.copy(plain).set_params(**parameters)
    with pytest.raises((ValueError, TypeError), match=message):
        model.fit(X)
    assert model.embedding_ is plain.embedding_
    assert model.score(plain._fit.data) == plain.score(plain._fit.data)


def test_impossible_priors():
    with pytest.raises(ValueError, match="nu_beta"):
        Prior(nu_beta=0)


def test_a_numpy_integer_is_a_dimension():
    model = LatentSpaceMultiplex(np.int64(1), method="vi", random_state=0).fit(nx.cycle_graph(6))
    assert model.embedding_.shape == (6, 1)


@pytest.mark.parametrize("sender", ["shared", "per_layer"])
def test_an_undirected_layer_reports_its_sender_effects_as_receiver_effects(sender, short_windows):
    graphs = [nx.path_graph(6, nx.DiGraph), nx.star_graph(5)]
    model = LatentSpaceMultiplex(sender=sender, receiver="per_layer", method="vi", random_state=0)
    senders = np.broadcast_to(model.fit(graphs).sender_effects_, (2, 6))
    assert model.receiver_effects_[1] == pytest.approx(senders[1])
    assert model.receiver_effects_[0] != pytest.approx(senders[0])
