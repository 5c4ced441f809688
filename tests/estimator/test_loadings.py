"""The summary shows which layers carry the hubs."""

import copy
from dataclasses import replace

import numpy as np
from marks import any_advice

from lsmmn import LatentSpaceMultiplex


@any_advice
def test_the_summary_has_the_loadings_whatever_their_sign_in_a_chain():
    rng = np.random.default_rng(0)
    eta = np.outer([1.5, 1.5, 0.0], rng.standard_normal(30))[:, :, None] - 1
    edges = (rng.logistic(size=(3, 30, 30)) < eta) & ~np.eye(30, dtype=bool)
    model = LatentSpaceMultiplex(0, sender="hierarchical", random_state=0).fit(edges)
    table = model.summary().filter(like="sender_loading", axis=0)
    assert table["2.5%"].iloc[:2].min() > table["97.5%"].iloc[2]
    assert table["r_hat"].max() < 1.05

    posterior = model._fit.posterior
    signs = np.array([1, -1, 1, -1])[:, None, None]
    flipped = {name: signs * posterior.draws[name] for name in ("sender_loading", "sender_trait")}
    posterior = replace(posterior, draws=posterior.draws | flipped)
    mirrored = copy.copy(model)._adopt(model._fit._replace(posterior=posterior))
    assert mirrored.summary().equals(model.summary())
