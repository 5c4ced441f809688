"""What ``Law.expect`` gives for Bernoulli layers with pair effects, without a logarithm.

Given its effects, a pair's outcomes (y, x) in a layer have the weights (a g)^y (b h)^x R^(yx). Here
a and b are the odds of its two directions, g and h are exp(gamma e) in each, and R = exp(rho).
Every sum over outcomes thus takes a small matrix product in place of exponentials at each point.
"""

import numpy as np

from lsmmn._model.likelihood import Law

_CELLS = 1 << 17  # layers times points times pairs times draws, which stay in the cache
_MAX_ETA = 100.0  # keeps a product of two odds in range, and changes no chance by more than 1e-43


def pair_chances(law: Law, k: np.ndarray, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    """Return the mean over draws of each dyad's chance, given the rest of its pair."""
    n, layers = law.model.dyads.n_nodes, np.arange(law.model.dyads.n_layers)
    pairs, back = np.unique(np.minimum(i, j) * np.int64(n) + np.maximum(i, j), return_inverse=True)
    g, h = (np.exp(law.shift(layers, up, law.effects)) for up in (True, False))
    # (layer, draw, point, outcome)
    powers = np.ascontiguousarray(np.transpose([np.ones(g.shape), g, h, g * h], (2, 3, 1, 0)))
    size, result = max(4 * _CELLS // powers[..., 0].size, 1), np.empty(len(k))
    order = np.argsort(back, kind="stable")
    starts = np.arange(0, len(pairs), size)
    for start, rows in zip(
        starts, np.split(order, np.searchsorted(back[order], starts[1:])), strict=False
    ):
        chances = _of_pairs(law, powers, *np.divmod(pairs[start : start + size], n))
        result[rows] = chances[(i[rows] > j[rows]).astype(int), k[rows], back[rows] - start]
    return result


def _of_pairs(law: Law, powers: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Return the chances of all dyads of some pairs, shaped (direction, layer, pair)."""
    dyads, (n_layers, n_draws) = law.model.dyads, powers.shape[:2]
    k, i, j = np.broadcast_arrays(
        np.arange(n_layers)[:, None], *(np.array(x)[:, None] for x in ((low, high), (high, low)))
    )
    exists = dyads.directed[k] | (i < j)
    odds = np.zeros((*k.shape, n_draws))
    eta = np.nan_to_num(law.predictor(k[exists], i[exists], j[exists]), copy=False)
    odds[exists] = np.exp(eta.clip(-_MAX_ETA, _MAX_ETA, out=eta), out=eta)
    a, b = np.ascontiguousarray(odds.swapaxes(-1, -2))  # each (layer, draw, pair)
    both = a * b * (np.exp(law.parameters["rho"])[..., None] if "rho" in law.parameters else 1.0)
    # Whether each dyad may be 0 and may be 1, given what was observed.
    seen, is_edge = dyads.is_observed(k, i, j) & exists, dyads.is_edge(k, i, j)
    (no_a, no_b), (yes_a, yes_b) = (
        x[:, :, None].astype(float) for x in (~(seen & is_edge), ~seen | is_edge)
    )

    def at_points(*coefficients: np.ndarray | float) -> np.ndarray:
        return powers @ np.stack(np.broadcast_arrays(*coefficients), axis=2)

    observed = at_points(
        no_a * no_b, a * (yes_a * no_b), b * (no_a * yes_b), both * (yes_a * yes_b)
    )
    weight = law.weights[:, None]
    for factor in observed / at_points(1.0, a, b, both):
        weight = weight * factor
        weight /= weight.sum(axis=1, keepdims=True)
    # With a layer's own outcomes divided out, the moments weigh any others in their place.
    moments = powers.swapaxes(-1, -2) @ np.divide(weight, observed, out=observed)
    neither, a, b, both = (x * moments[:, :, at] for at, x in enumerate((1.0, a, b, both)))
    chances = []
    for own, other, no, yes in ((a, b, no_b, yes_b), (b, a, no_a, yes_a)):
        edge, none = own * no + both * yes, neither * no + other * yes
        chances.append((edge / (edge + none)).mean(axis=1))
    return np.array([chances[0], np.where(dyads.directed[:, None], chances[1], chances[0])])
