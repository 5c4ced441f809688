"""Comparisons that allow for chance, without allowing for more."""

import numpy as np

from lsmmn.metrics import procrustes_correlation


def significant(scores_of, limit=4.0):
    """Return which z-scores pass the limit, and lie far out on the same side in a second run.

    Among many scores one passes 4 now and then. The second run makes that 160 times rarer, and
    keeps 99% of the power against a fault that is worth 5.
    """
    first = np.atleast_1d(scores_of(0))
    assert np.isfinite(first).all()
    if np.any(far := np.abs(first) > limit):
        far &= np.sign(first) * scores_of(1) > 2.5
    return np.flatnonzero(far).tolist()


def recovery(embedding, data, z):
    """Compare the nodes with two partners or more. The others can lie anywhere on a circle."""
    edges = data.to_arrays()[0].any(axis=0)
    linked = np.sum(edges | edges.T, axis=0) >= 2
    assert linked.mean() > 0.9
    return procrustes_correlation(embedding[linked], z[linked])
