"""The model in its slow, obvious form, and random problems to hold the fast code to it."""

from itertools import product

import numpy as np
from scipy import stats
from scipy.special import expit, gammaln, logsumexp

from lsmmn import Multiplex
from lsmmn._model.build import build_model


def log_odds(data, z, alpha, beta, coef=(), sender=None, receiver=None, offset=None):
    """Return eta, (K, n, n), for one value of each parameter."""
    n_layers, n, _ = data.shape
    sender, receiver = (
        np.broadcast_to(0.0 if effect is None else effect, (n_layers, n))
        for effect in (sender, receiver)
    )
    coef = np.broadcast_to(coef, (n_layers, len(data.covariates)))
    eta = np.empty(data.shape)
    for k, directed in enumerate(data.directed):
        own = z if offset is None else z + offset[k]
        eta[k] = alpha[k] - beta[k] * np.sum((own[:, None] - own[None]) ** 2, axis=-1)
        eta[k] += sender[k][:, None] + (receiver if directed else sender)[k][None, :]
        for weight, covariate in zip(coef[k], data.covariates.values(), strict=True):
            x = np.broadcast_to(np.asarray(covariate), data.shape)[k]
            eta[k] -= weight * (x if directed else (x + x.T) / 2)
    return eta


def counted(data):
    """Return the mask of the dyads that the likelihood counts."""
    mask = data.to_arrays()[1]
    return np.array(
        [m if flag else np.triu(m) for m, flag in zip(mask, data.directed, strict=True)]
    )


def log_probabilities(data, eta):
    return (data.to_arrays()[0] * eta - np.logaddexp(0, eta))[..., counted(data)]


def each_draw(draws):
    for at in np.ndindex(draws["alpha"].shape[:2]):
        yield {name: values[at] for name, values in draws.items()}


def predictor(data, values):
    names = ("z", "alpha", "beta", "lambda", "sender", "receiver", "layer_offset")
    eta = log_odds(data, *map(values.get, names))
    group = data._dyads.groups
    if shift := next((x for x in ("group_layer_shift", "group_shift") if x in values), None):
        eta += values[shift][..., group, None]
    if "group_lambda" in values:  # a group's whole coefficient, as in draws_
        own = values["group_lambda"].T - values.get("shared_lambda", values["lambda"])
        nothing = np.zeros(len(data))
        by_group = np.array([log_odds(data, values["z"], nothing, nothing, x) for x in own])
        eta += np.einsum("gkij,ig->kij", by_group, np.eye(len(own))[group])
    if "memory" in values:
        coefficients = np.hstack([values[name] for name in ("memory", "gap") if name in values])
        eta += np.einsum("km,mkij->kij", coefficients, memories(data)[: coefficients.shape[1]])
    return eta


def memories(data):
    """Return the three memories and the two gaps, for layers (relation, number)."""
    (edges, mask), x = data.to_arrays(), np.zeros((5, *data.shape))
    for k, (relation, wave) in enumerate(data.layers):
        earlier = {w: at for at, (r, w) in enumerate(data.layers) if r == relation and w < wave}
        if earlier := {w: at for w, at in sorted(earlier.items()) if mask[at].any()}:
            last, weight = np.zeros((2, *data.shape[1:]))
            for at in earlier.values():
                last, weight = (
                    np.where(mask[at], edges[at], last / 2),
                    np.where(mask[at], 1, weight / 2),
                )
            ties, seen = (sum(0.8**-w * y[at] for w, at in earlier.items()) for y in (edges, mask))
            x[:, k] = last, last.T, ties / np.where(seen, seen, 1), last * (weight < 1), 1 - weight
    return x


def draw_log_odds(data, draws):
    """Return eta for each of the draws (chain, draw, ...), shaped (draws, K, n, n)."""
    return np.array([predictor(data, values) for values in each_draw(draws)])


def edge_probabilities(data, draws):
    return expit(draw_log_odds(data, draws)).mean(axis=0) * (1 - np.eye(len(data.nodes)))


def family_log_probability(family, values, k, eta, y):
    """Return log P(y | eta) in layer k, from SciPy or the definition."""
    if family.name == "poisson":
        return stats.poisson.logpmf(y, np.exp(eta))
    if family.name == "negative_binomial":
        size = 1 / values["dispersion"][k]
        # SciPy takes the chance of a success, which rounds to 1 for a small mean.
        odds = eta - np.log(size)
        ways = gammaln(y + size) - gammaln(size) - gammaln(y + 1)
        return ways + y * odds - (y + size) * np.logaddexp(0, odds)
    if family.name == "normal":
        return stats.norm.logpdf(y, family.centre + family.unit * eta, values["residual_sd"][k])
    if family.name == "ordinal":
        cuts = np.array([-np.inf, *values["threshold"][k, : len(family.levels)], np.inf])
        # A value that the fit never saw counts as the level below it, or as the first.
        level = np.maximum(np.sum(np.asarray(y)[..., None] >= family.levels, axis=-1), y > 0)
        # Take the difference in the nearer tail, or it is lost to rounding.
        side = np.where(eta < cuts[level], -1, 1)
        below, above = (expit(side * (cuts[level + up] - eta)) for up in (0, 1))
        return np.log(side * (above - below))
    edge = (y > 0) * eta - np.logaddexp(0, eta)
    if family.name == "bernoulli":
        return edge
    median = np.exp(values["amount_intercept"][k] + values["amount_slope"][k] * eta)
    amount = stats.lognorm.logpdf(y + (y == 0), values["amount_sd"][k], scale=median)
    return edge + (y > 0) * amount


UNITS = np.eye(2)[..., None, None]


def pair_shifts(data, values, k, u, v):
    """Return what pairs' effects, given in the upper half of (..., n, n), add to eta in layer k."""
    r = values.get("dyadic_correlation", 1.0) if data.directed[k] else 1.0
    up, down = (np.sqrt((1 + r) / 2) * u + sign * np.sqrt((1 - r) / 2) * v for sign in (1, -1))
    gamma = values["gamma"][k] if "gamma" in values else 0.0
    return gamma * (np.triu(up, 1) + np.triu(down, 1).swapaxes(-1, -2))


def pair_points(data, model, values, y=None, seen=None, rule=None):
    """Return u, v and the log-weights at a rule's points for each pair, as (3, points, n, n)."""
    y = values_of(data) if y is None else y
    seen = data.to_arrays()[1] if seen is None else seen
    points, weights, adaptive = rule or model.quadrature
    mode, covariance = np.zeros((*data.shape[1:], 2)), np.eye(2)
    etas, ones = predictor(data, values), np.ones(data.shape[1:])
    for _ in range(60 * adaptive):
        gradient, precision = -mode, np.eye(2)
        for k, family in enumerate(model.families):
            if family.name == "bernoulli":
                continue
            eta = etas[k] + pair_shifts(data, values, k, *np.moveaxis(mode, -1, 0))
            nearby = eta + np.add.outer([0, 1 / 64], [-4e-3, -2e-3, 2e-3, 4e-3])[..., None, None]
            heights = np.where(seen[k], family_log_probability(family, values, k, nearby, y[k]), 0)
            slope, further = np.einsum("s,asij->aij", [1, -8, 8, -1], heights) / 24e-3
            slope, further = model.layer_weights[k] * np.array([slope, further])
            loadings = np.dstack([pair_shifts(data, values, k, *x * ones) for x in UNITS])
            for turn in [(0, 1), (1, 0)][: 1 + data.directed[k]]:
                a, fall = loadings.transpose(*turn, 2), 64 * (slope - further).transpose(turn)
                gradient = gradient + a * slope.transpose(turn)[..., None]
                precision = precision + np.einsum("ij,ija,ijb->ijab", fall.clip(0), a, a)
        covariance = np.linalg.inv(precision)
        step = (covariance @ gradient[..., None])[..., 0] * np.triu(ones, 1)[..., None]
        mode += step / (1 + np.abs(step).sum(axis=-1, keepdims=True))
        if np.abs(step).max() < 1e-9:
            break
    root = np.linalg.cholesky(covariance)
    moved = mode + (root @ points[:, None, None, :, None])[..., 0]
    squares = np.sum(points**2, axis=1)[:, None, None] - np.sum(moved**2, axis=-1)
    log_weights = np.log(weights[:, None, None] * np.linalg.det(root)) + squares / 2
    return np.array([*np.moveaxis(moved, -1, 0), log_weights])


def pair_log_likelihoods(data, model, values, y=None, seen=None, points=None):
    """Return, in the upper half of (n, n), the log-probability of each pair's observed dyads."""
    y = values_of(data) if y is None else y
    seen = data.to_arrays()[1] if seen is None else seen
    u, v, total = pair_points(data, model, values, y, seen) if points is None else points.copy()
    rho = values.get("rho", np.zeros(len(data)))
    for k, (family, eta) in enumerate(zip(model.families, predictor(data, values), strict=True)):
        out = eta + pair_shifts(data, values, k, u, v)
        back = out.swapaxes(1, 2)
        if rho[k]:
            states = list(product((0, 1), repeat=2))
            weights = np.array([a * out + b * back + rho[k] * a * b for a, b in states])
            agrees = [
                (~seen[k] | ((y[k] > 0) == a)) & (~seen[k] | ((y[k] > 0) == b)).T for a, b in states
            ]
            agreeing = logsumexp(np.where(np.array(agrees)[:, None], weights, -np.inf), axis=0)
            total += model.layer_weights[k] * (agreeing - logsumexp(weights, axis=0))
        else:
            each = np.where(seen[k], family_log_probability(family, values, k, out, y[k]), 0)
            total += model.layer_weights[k] * (each + each.swapaxes(1, 2) * data.directed[k])
    return np.triu(logsumexp(total, axis=0), 1)


def values_of(data):
    return np.array([data._dyads.layer_values(k) for k in range(len(data))])


def named(model, state):
    values = {block.name: model.table.values(block.name, state) for block in model.table}
    if "group_lambda" in values:
        pooled = values.get("shared_lambda", values["lambda"])
        values["group_lambda"] = values["group_lambda"] + pooled[:, None]
    return values


def log_likelihood(data, model, state, points=None):
    return pair_log_likelihoods(data, model, named(model, state), points=points).sum()


def log_prior(model, values):
    """Return the manual's prior, given the conjugate blocks, without the centre of the map.

    The families' parameters are taken as the state holds them, such as logs.
    """
    normal, table, total = stats.norm.logpdf, model.table, 0.0

    def add(name, mean, sd):
        block = table[name]
        counts = np.broadcast_to(block.used, block.shape) & block.free
        return np.sum(normal(values[name], mean, sd), where=counts)

    if "gamma" in values:
        values = values | {"gamma": values["gamma"] / (1 - (values["gamma"] / 7) ** 4) ** 0.25}
    if "dyadic_correlation" in values:
        total += normal(2 * np.arctanh(values["dyadic_correlation"]), 0, 2)
    z, p = values["z"], values["z"].shape[1]
    scale = values.get("axis_scale", np.ones(p))
    total += normal(z - z.mean(axis=0), 0, scale).sum() + np.log(scale).sum()
    if "axis_scale" in values:
        total += add("axis_scale", 0, np.arange(1, p + 1) ** -0.5)
    for name in ("alpha", "beta", "lambda", "shared_lambda", "rho", "gamma"):
        if f"sigma2_{name}" in values:
            total += add(name, values[f"mu_{name}"], np.sqrt(values[f"sigma2_{name}"]))
    for name in {"sender_loading", "receiver_loading"} & values.keys():
        total += add(name, values[f"mu_{name}"], values[f"sigma_{name}"])
        total += add(f"mu_{name}", 0, 1) + add(f"sigma_{name}", 0, 0.5)
    for side in {"sender", "receiver"} & values.keys():
        mean = 0
        if f"{side}_trait" in values:
            mean = np.outer(values[f"{side}_loading"], values[f"{side}_trait"])
            total += add(f"{side}_trait", 0, 1)
        total += add(side, mean, values[f"sigma_{side}"]) + add(f"sigma_{side}", 0, 1)
    if "delta" in values:
        total += add("layer_offset", 0, values["delta"][:, None, None]) + add("delta", 0, 0.5)
    if "sigma_lambda" in values:
        total += add("lambda", values["shared_lambda"], values["sigma_lambda"])
        total += add("sigma_lambda", 0, table["sigma_lambda"].prior.spread)
    return total


def finite_differences(function, x, step=1e-5):
    steps = step * np.eye(len(x))
    return np.array([function(x + move) - function(x - move) for move in steps]) / (2 * step)


def random_values(family, shape, rng):
    if family in ("poisson", "negative_binomial", "ordinal"):
        return rng.choice([1.0, 2.0, 3.0, 7.0], shape)
    if family == "bernoulli":
        return np.ones(shape)
    return rng.uniform(0.3, 9, shape) - 3 * (family == "normal")


def random_problem(
    seed, n=11, directed=(True, False), p=2, covariates=(), hidden=0.2, density=0.4, **settings
):
    """Return data, a model and a state.

    ``covariates`` tells which ones are symmetric; "layers" is one that differs by layer.
    """
    rng, n_layers = np.random.default_rng(seed), len(directed)
    edges, mask = (rng.random((n_layers, n, n)) < share for share in (density, 1 - hidden))
    mask[-1, 0, :] = False
    for k in np.flatnonzero(np.logical_not(directed)):
        edges[k], mask[k] = np.triu(edges[k]) | np.triu(edges[k]).T, mask[k] & mask[k].T
    matrices = {f"x{f}": rng.random((n, n)) for f in range(len(covariates))}
    for name, kind in zip(matrices, covariates, strict=True):
        if kind == "layers":
            matrices[name] = rng.random((n_layers, n, n))
        elif kind:
            matrices[name] = matrices[name] + matrices[name].T
    data = Multiplex.from_arrays(np.where(mask, edges, np.nan), directed=list(directed))
    data = data.with_covariates(matrices or None)
    if families := settings.get("families"):
        keys, counts = data._dyads.edges, data._dyads.edge_counts
        values = [random_values(*each, rng) for each in zip(families, counts, strict=True)]
        data = data._replace(dyads=data._dyads.with_values(keys, np.concatenate(values)))
    model = build_model(data._dyads, list(data.covariates.values()), p, **settings)
    layout, state = model.layout, 0.6 * rng.standard_normal(model.layout.size)
    state[layout.alpha :] = 0.2 + np.abs(state[layout.alpha :])
    return data, model, np.where(model.table.column("free"), state, model.table.column("start"))


ADAPTIVE = {
    "axis_scales": True,
    "sender": "hierarchical",
    "receiver": "hierarchical",
    "signed_distances": True,
    "signed_covariates": True,
    "reciprocity": True,
    "pair_effects": True,
}
VALUED = ("poisson", "negative_binomial", "ordinal", "lognormal", "normal")
EVERYTHING = ADAPTIVE | {
    "n": 9,
    "directed": (True, True, False, True, False, True, False),
    "families": ("bernoulli", *VALUED, "bernoulli"),
    "covariates": (False, "layers"),
    "covariate_effects": "per_layer",
    "layer_positions": True,
}
# Each term and each family alone, and then together.
RICH_CASES = {
    "axis scales": {"axis_scales": True, "p": 3},
    "hierarchical effects": {"sender": "hierarchical", "receiver": "hierarchical"},
    "signed distances": {"signed_distances": True},
    "reciprocity": {"reciprocity": True, "covariates": (False,)},
    "pair effects": {"pair_effects": True},
    "layer positions": {"layer_positions": True},
    "coefficients per layer": {"covariate_effects": "per_layer", "covariates": (True, False)},
    "covariates by layer": {"covariates": ("layers", True)},
    **{family: {"families": (family,) * 2} for family in VALUED},
    "fine pair effects": ADAPTIVE | {"directed": (True, False, True), "pair_rule": "fine"},
    "pair effects in counts": {
        "pair_effects": True,
        "directed": (True, True),
        "families": ("poisson", "poisson"),
    },
    "adaptive": ADAPTIVE | {"directed": (True, False, True), "covariates": (False,)},
    "everything": EVERYTHING,
}
