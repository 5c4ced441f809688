"""The posterior predictive distribution of dyads: probabilities, means and replicated data."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from lsmmn._data import Multiplex
from lsmmn._data.labels import preview
from lsmmn._dyads import subsets
from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.keys import NO_KEYS, pair_keys
from lsmmn._model.history import FutureDistribution, draw_anew, draw_future
from lsmmn._model.likelihood import Distribution, log_mean_exp
from lsmmn._model.model import Model
from lsmmn._model.simulate import TooDense
from lsmmn._posterior import Fit
from lsmmn._utils.limits import require_dense
from lsmmn._utils.warn import warn

_FEWER_DYADS = (
    "Pass rows of data.by_dyad(), use predict_edges for chosen pairs, or use top_missing_links for "
    "the likeliest."
)
# About the effective size of a converged fit: more draws would cost time and add little.
N_DRAWS = 500
# The fine rule triples the cost of a draw. Langevin dynamics alone uses it, and aims at 100.
# A network of a few dozen nodes can afford all draws, and its chances are the noisiest.
FINE_DRAWS, FEW_NODES = 150, 60
_DYADS = 1 << 18  # at a time, which bounds the memory of their indices

# Layers times points times pairs times draws, which stay in the cache. Of these the pairs are the
# innermost axis, and enough to fill NumPy's loops.
_CELLS, _PAIRS = 1 << 16, 32
_MAX_ETA = 100.0  # keeps a product of two odds in range, and changes no chance by more than 1e-43


def count_draws(model: Model) -> int:
    """Return the most draws that a prediction averages over."""
    is_costly = model.settings.pair_rule == "fine" and model.layout.n_nodes > FEW_NODES
    return FINE_DRAWS if is_costly else N_DRAWS


def expectation(
    distribution: Distribution, of: str, k: np.ndarray, i: np.ndarray, j: np.ndarray
) -> np.ndarray:
    """Return the mean over draws of each dyad's "chance" or "mean".

    It is 0 for nodes that cannot link, and NaN where a covariate is unknown.
    """
    model, result = distribution.model, np.zeros(len(k))
    possible = np.flatnonzero(model.dyads.can_link(i, j))
    if _has_quick_chances(distribution):
        result[possible] = pair_chances(distribution, k[possible], i[possible], j[possible])
    else:
        for batch in distribution.batches(i[possible], j[possible]):
            rows = possible[batch]
            result[rows] = distribution.expect(of, k[rows], i[rows], j[rows]).mean(axis=1)
    copied, edge = _copies(distribution.model, k, i, j)
    result += copied * (edge - result)
    for covariate in model.covariates:
        result[possible[np.isnan(covariate.at(i[possible], j[possible], k[possible]))]] = np.nan
    return result


def log_predictive(
    distribution: Distribution, k: np.ndarray, i: np.ndarray, j: np.ndarray, y: np.ndarray
) -> np.ndarray:
    """Return the log posterior-predictive probability of each value."""
    if _has_quick_chances(distribution):
        chance = expectation(distribution, "chance", k, i, j)
        return np.log(np.where(y > 0, chance, np.maximum(1 - chance, np.finfo(float).eps)))
    result = np.empty(len(k))
    for rows in distribution.batches(i, j):
        by_draw = distribution.log_probability(k[rows], i[rows], j[rows], y[rows])
        result[rows] = log_mean_exp(by_draw)
    copied, edge = _copies(distribution.model, k, i, j)
    rows, agreeing = copied > 0, np.where(y > 0, edge, 1 - edge)
    result[rows] = np.log((1 - copied[rows]) * np.exp(result[rows]) + (copied * agreeing)[rows])
    return result


def _has_quick_chances(distribution: Distribution) -> bool:
    """Tell whether ``pair_chances`` serves. It knows no future wave's memory of another."""
    model, parameters = distribution.model, distribution.parameters
    remembers = FutureDistribution(model, parameters).histories
    return model.is_binary and "gamma" in parameters and not remembers


def _copies(model: Model, k: np.ndarray, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    """Return each dyad's chance of copying a layer that it repeats, and of an edge if it does."""
    found = np.zeros((2, len(k)))
    for layer, others, copied in model.settings.repeats:
        rows = np.flatnonzero(k == layer)
        ends = np.array(others)[:, None], i[rows], j[rows]
        seen, edges = model.dyads.is_observed(*ends).sum(0), model.dyads.is_edge(*ends).sum(0)
        found[:, rows] = copied * (seen > 0), edges / np.maximum(seen, 1)
    return found


def predictive(fit: Fit, layers: np.ndarray) -> Distribution:
    """Return the distribution that predicts some layers, and warn if the fit saw none of one."""
    empty = layers[fit.data._dyads.counts[layers] == 0]
    if len(empty) and fit.data.waves is None:
        names = preview(fit.data.layers[k] for k in empty)
        warn(
            f"The fit observed no dyad of the layer {names}, so it is predicted like an average of "
            "all the others. For a later wave, fit data.with_waves() and use forecast()."
        )
    model = fit.posterior.model
    return FutureDistribution(model, fit.posterior.parameters(count_draws(model)))


def predict_dyads(
    fit: Fit, k: np.ndarray, i: np.ndarray, j: np.ndarray, of: str = "chance"
) -> np.ndarray:
    """Return the expectation for fitted layers and nodes. The arguments broadcast."""
    distribution = predictive(fit, np.unique(k))
    k, i, j = np.broadcast_arrays(k, i, j)
    return expectation(distribution, of, k.ravel(), i.ravel(), j.ravel()).reshape(k.shape)


def predict_all(
    fit: Fit, of: str = "chance", layers: np.ndarray | None = None, remedy: str = _FEWER_DYADS
) -> np.ndarray:
    """Return the expectation of every dyad of some layers or of all, (layers, n, n)."""
    data, n = fit.data, len(fit.data.nodes)
    layers = np.arange(len(data)) if layers is None else layers
    require_dense(len(layers) * n * n, "A prediction for every dyad", remedy)
    distribution, result = predictive(fit, layers), np.zeros((len(layers), n, n))
    directions = np.column_stack([np.ones(len(layers), dtype=bool), data.directed[layers]])
    for ends in map(np.column_stack, data._dyads.presence.pairs(max(_DYADS // len(layers), 1))):
        pair, own, direction = np.nonzero(np.broadcast_to(directions, (len(ends), len(layers), 2)))
        i, j = ends[pair, direction], ends[pair, 1 - direction]
        result[own, i, j] = expectation(distribution, of, layers[own], i, j)
    for k in np.flatnonzero(~data.directed[layers]):
        result[k] += result[k].T
    return result


def pair_chances(
    distribution: Distribution, k: np.ndarray, i: np.ndarray, j: np.ndarray
) -> np.ndarray:
    """Return the mean over draws of each dyad's chance, given the rest of its pair.

    This is ``Distribution.expect`` for Bernoulli layers with pair effects, without logarithms.
    Given its effects, a pair's outcomes (y, x) in a layer have the weights (a g)^y (b h)^x R^(yx).
    Here a and b are the odds of its two directions, g and h are exp(gamma e) in each, and R is
    exp(rho). A sum over outcomes is then a small matrix product, with no exponential at each point.
    """
    n, layers = distribution.model.dyads.n_nodes, np.arange(distribution.model.dyads.n_layers)
    g, h = (np.exp(distribution.shift(layers, up, distribution.effects)) for up in (True, False))
    # (layer, draw, point, outcome)
    powers = np.ascontiguousarray(np.transpose([np.ones(g.shape), g, h, g * h], (2, 3, 1, 0)))
    result = np.empty(len(k))
    for rows in distribution.batches(i, j, n_pairs=_PAIRS):
        pairs, back = np.unique(pair_keys(n, i[rows], j[rows]), return_inverse=True)
        chances = _of_pairs(distribution, powers, *np.divmod(pairs, n))
        result[rows] = chances[(i[rows] > j[rows]).astype(int), k[rows], back]
    return result


def _of_pairs(
    distribution: Distribution, powers: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """Return the chances of all dyads of some pairs, shaped (direction, layer, pair)."""
    dyads, (n_layers, n_draws) = distribution.model.dyads, powers.shape[:2]
    k, i, j = np.broadcast_arrays(
        np.arange(n_layers)[:, None], *(np.array(x)[:, None] for x in ((low, high), (high, low)))
    )
    exists = dyads.directed[k] | (i < j)
    odds = np.zeros((*k.shape, n_draws))
    eta = np.nan_to_num(distribution.predictor(k[exists], i[exists], j[exists]), copy=False)
    odds[exists] = np.exp(eta.clip(-_MAX_ETA, _MAX_ETA, out=eta), out=eta)
    # The weights of a pair's four outcomes at effects of 0, as (layer, draw, outcome, pair).
    weights = np.ones((n_layers, n_draws, 4, len(low)))
    weights[:, :, 1:3] = odds.transpose(1, 3, 0, 2)
    returned = np.exp(distribution.parameters.get("rho", np.zeros(1)))[..., None]
    weights[:, :, 3] = weights[:, :, 1] * weights[:, :, 2] * returned
    # Whether each dyad may be 0 and may be 1, given what was observed: (direction, value, ...).
    seen, is_edge = dyads.is_observed(k, i, j) & exists, dyads.is_edge(k, i, j)
    may_be = np.stack([~(seen & is_edge), ~seen | is_edge], axis=1).astype(float)
    allowed = np.einsum("ylp,xlp->lxyp", *may_be).reshape(n_layers, 1, 4, -1)

    step = max(_CELLS // (powers[:, 0, :, 0].size * len(low)), 1)
    for draws in (np.s_[:, first : first + step] for first in range(0, n_draws, step)):
        weights[draws] *= _moments(distribution.weights, powers[draws], weights[draws], allowed)
    by_value, chances = weights.reshape(n_layers, n_draws, 2, 2, -1), []
    for summed, other in (("ldxyp,xlp->yldp", may_be[1]), ("ldxyp,ylp->xldp", may_be[0])):
        none, edge = np.einsum(summed, by_value, other)
        chances.append((edge / (edge + none)).mean(axis=1))
    return np.array([chances[0], np.where(dyads.directed[:, None], chances[1], chances[0])])


def _moments(
    prior: np.ndarray, powers: np.ndarray, weights: np.ndarray, allowed: np.ndarray
) -> np.ndarray:
    """Return the means of the powers, with each layer's own observed outcomes divided out."""
    observed, posterior = powers @ (weights * allowed), prior[:, None]
    factors = powers @ weights
    for factor in np.divide(observed, factors, out=factors):
        posterior = np.multiply(factor, posterior, out=factor)
        posterior *= 1 / (np.ones((1, len(prior))) @ posterior)
    return powers.swapaxes(-1, -2) @ np.divide(posterior, observed, out=observed)


def replicate_dyads(
    fit: Fit, n_samples: int, rng: np.random.Generator, draw: Callable[..., Dyads] = draw_anew
) -> Iterator[Dyads]:
    """Yield new values on the observed dyads. No draw serves twice before all have served once."""
    posterior = fit.posterior
    for index in np.resize(rng.permutation(posterior.n_draws), n_samples).tolist():
        try:
            yield draw(posterior.model, posterior.one_draw(index), rng=rng)
        except TooDense as error:
            raise ValueError(
                f"{error} Fit a part of the nodes, as Multiplex.select_nodes gives it, and sample "
                "from that fit."
            ) from None


def replicate_wave(
    fit: Fit, layers: np.ndarray, n_samples: int, rng: np.random.Generator
) -> list[Multiplex]:
    """Return draws of a future wave, among the nodes that each relation's last wave observed."""
    data, posterior = fit
    dyads, waves = data._dyads, posterior.model.waves
    assert waves is not None
    parts = subsets.unstack(dyads)
    for chain in waves.chains:
        if len(seen := np.flatnonzero(dyads.counts[chain])):
            whole = subsets.rebuild(parts[chain[seen[-1]]], exceptions=NO_KEYS, listed=False)
            for k in chain[seen[-1] + 1 :]:
                parts[k] = whole
    drawn = replicate_dyads(fit, n_samples, rng, partial(draw_future, blank=subsets.stack(parts)))
    wave = data[layers]
    return [wave._replace(dyads=subsets.take_layers(each, layers)) for each in drawn]


def replicate_data(fit: Fit, n_samples: int, rng: np.random.Generator) -> list[Multiplex]:
    """Return replicates with the labels, covariates and node attributes of the data."""
    # Unnamed layers would be taken for new ones, since their edges differ from the data's.
    return [
        fit.data._replace(dyads=dyads, named_layers=True)
        for dyads in replicate_dyads(fit, n_samples, rng)
    ]
