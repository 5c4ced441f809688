"""The model written from its formulas in NumPyro, and sampled by NumPyro's and nutpie's NUTS.

It shares no code with lsmmn, and serves as the peer in speed.py. It has every saving of ours that
is open to it: it visits each unordered pair once, folds the two directions into successes and
trials where they share a predictor, works in single precision, needs no exponential at a point of
the quadrature, and starts from a draw of our own fit.
"""

import time

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax.flatten_util import ravel_pytree
from jax.nn import log_sigmoid, softplus
from jax.scipy.special import gammaln, logsumexp
from numpyro import distributions as dist
from numpyro.infer import init_to_value
from numpyro.infer.hmc import hmc
from numpyro.infer.util import initialize_model

N_CHAINS, N_WARMUP, N_DRAWS = 2, 500, 1000


def flat(name, shape, lower):
    support = dist.constraints.real if lower is None else dist.constraints.greater_than(lower)
    return numpyro.sample(name, dist.ImproperUniform(support, (), shape))


def normal(name, shape=(), sd=1.0):
    return numpyro.sample(name, dist.Normal(0.0, sd).expand(shape))


def half_normal(name, scale=1.0):
    return numpyro.sample(name, dist.HalfNormal(scale))


def block(name, size, lower=None, tau=None, fixed=None):
    """Return coefficients under the paper's hierarchy. ``fixed`` is a place and its value."""
    values = flat(f"free_{name}", (size - (fixed is not None),), lower)
    if fixed is not None:
        values = jnp.insert(values, *fixed)
    mean = flat(f"mu_{name}", (), lower)
    variance, tau = flat(f"sigma2_{name}", (), 0.0), tau or (size - 1) / size or 0.5
    squares = jnp.sum((values - mean) ** 2) + mean**2 / tau + 1
    numpyro.factor(f"prior_{name}", -squares / (2 * variance) - (size + 6) / 2 * jnp.log(variance))
    return numpyro.deterministic(name, values)


def effect(name, kind, n_layers, n):
    if kind is None:
        return jnp.zeros((1, n))
    values = half_normal(f"sigma_{name}") * normal(
        f"standard_{name}", (1 if kind == "shared" else n_layers, n)
    )
    if kind == "hierarchical":
        loading = half_normal(f"mu_{name}_loading") + half_normal(
            f"sigma_{name}_loading", 0.5
        ) * normal(f"standard_{name}_loading", (n_layers, 1))
        values += loading * normal(f"{name}_trait", (n,))
    return numpyro.deterministic(name, values)


def coupled(eta, y, seen, rho, gamma):
    """Return the log-likelihood with pair terms. Arrays are (direction, layer, pair)."""
    u, weight = np.polynomial.hermite_e.hermegauss(7 if len(y) == 1 else 5)
    bonds = u[:, None]  # (point, direction)
    if len(y) == 2:  # five values of u, with v at -1 and 1
        r = jnp.tanh(normal("correlation", (), 2.0) / 2)
        v, weight = np.repeat([[1, -1], [-1, 1]], 5, axis=0), np.tile(weight, 2)
        bonds = jnp.sqrt((1 + r) / 2) * np.tile(bonds, (2, 1)) + jnp.sqrt((1 - r) / 2) * v
    tilt = jnp.exp((gamma / (1 + (gamma / 7) ** 4) ** 0.25)[:, None] * bonds[..., None, None])
    odds, lift = jnp.exp(jnp.clip(eta, -30, 15)) * tilt, jnp.exp(rho)[:, None]

    def weigh(no, yes):
        if len(y) == 1:
            return no[0] + yes[:, 0]
        return no[0] * (no[1] + yes[:, 1]) + yes[:, 0] * (no[1] + yes[:, 1] * lift)

    chance = weigh(1 - y * seen, odds * (1 - (1 - y) * seen)) / weigh((1, 1), odds)
    log_weight = np.log(weight / weight.sum()).astype("f4")[:, None]
    return logsumexp(jnp.log(chance).sum(axis=1) + log_weight, axis=0).sum()


def negative_binomial(eta, y, seen):
    size = jnp.exp(-normal("log_dispersion", (y.shape[1],), 2.0))
    counts = np.arange(1, y.max() + 1)
    tallies = np.array([np.sum((y == count) * seen, axis=(0, 2)) for count in counts], "f4")
    log_odds = eta - jnp.log(size)[:, None]
    return jnp.sum(y * log_odds - (y + size[:, None] * seen) * softplus(log_odds)) + jnp.sum(
        tallies * (gammaln(counts[:, None] + size) - gammaln(size))
    )


def ordinal(eta, y, seen):
    """Every layer has the same levels."""
    levels = np.unique(y)
    member = ((y[..., None] == levels) * seen[..., None]).astype("f4")
    gaps = half_normal("gap", jnp.full((y.shape[1], len(levels) - 2), 2.0))
    thresholds = jnp.pad(jnp.cumsum(gaps, axis=1), ((0, 0), (1, 0)))
    # Products with indicators are much quicker to differentiate than a look-up.
    below, above = member[..., 1:], member[..., :-1]
    each = below.sum(-1) * log_sigmoid(eta - jnp.einsum("dkpc,kc->dkp", below, thresholds))
    each += above.sum(-1) * log_sigmoid(jnp.einsum("dkpc,kc->dkp", above, thresholds) - eta)
    return each.sum() + jnp.sum(member.sum((0, 2))[:, 1:-1] * jnp.log(-jnp.expm1(-gaps)))


def make_model(data, fitted):
    """Return the NumPyro model that an estimator was fitted with.

    The layers must be all directed or all undirected. Pair terms and signs come only all together.
    """
    (n_layers, n, _), directed = data.shape, data.directed.all()
    adaptive, sides = fitted.pair_effects, (fitted.sender, fitted.receiver)
    i, j = np.triu_indices(n, 1)
    ways = [i * n + j, j * n + i][: 1 + directed]

    def by_pair(array):
        return np.array([np.reshape(array, (-1, n * n))[:, way] for way in ways], "f4")

    edges, observed = data.to_arrays()
    values = edges if fitted.family == "bernoulli" else np.nan_to_num(data.values())
    y, seen = by_pair(values * observed), by_pair(observed)
    covariates = [by_pair(np.nan_to_num(np.asarray(x))) for x in data.covariates.values()]
    sparse = np.any(edges.sum((1, 2)) < observed.sum((1, 2)) * np.log(n) / n)
    plain = not any(sides) and not adaptive and fitted.family == "bernoulli"
    bound = np.log(np.log(n) / (n - np.log(n))) if plain and not sparse else None
    if plain and all(np.array_equal(x[0], x[-1]) for x in covariates):
        y, seen = y.sum(axis=0, keepdims=True), seen.sum(axis=0, keepdims=True)
        covariates = [x[:1] for x in covariates]
    reference, intercept = data.layers.index(fitted.reference_), fitted.reference_intercept
    positive, n_axes = None if adaptive else 0.0, fitted.draws_["z"].shape[-1]
    # For few nodes, products with these are quicker to differentiate than a look-up.
    low, high = (np.eye(n, dtype="f4")[:, end] for end in (i, j)) if n < 100 else (None, None)

    def model():
        if adaptive:
            scales = half_normal("axis_scale", np.arange(1.0, n_axes + 1) ** -0.5)
            z = numpyro.deterministic("z", scales * normal("standard_z", (n, n_axes)))
        else:
            z = normal("z", (n, 2))
        if low is None:
            distances = sum((x[:, None] - x) ** 2 for x in z.T).ravel()[ways[0]]
        else:
            distances = jnp.sum((z.T @ (low - high)) ** 2, axis=0)
        fixed = None if intercept == "estimate" else (reference, intercept)
        alpha = block("alpha", n_layers, bound, fixed=fixed)
        beta = block("beta", n_layers, positive, fixed=(reference, 1.0))
        eta = alpha[:, None] - beta[:, None] * distances
        for index, x in enumerate(covariates):
            tau = (len(covariates) - 1) / len(covariates) or 0.5
            eta = eta - block(f"lambda{index}", 1, positive, tau) * x
        if any(sides):
            sends = effect("sender", sides[0], n_layers, n)
            receives = effect("receiver", sides[1], n_layers, n) if directed else sends
            ends = [(low, high), (high, low)][: 1 + directed]
            eta = eta + jnp.stack([sends @ source + receives @ target for source, target in ends])
        if adaptive:
            rho = block("rho", n_layers, tau=9.0) if directed else jnp.zeros(n_layers)
            total = coupled(eta, y, seen, rho, block("gamma", n_layers, tau=3.0))
        elif fitted.family == "bernoulli":
            total = jnp.sum(y * eta - seen * softplus(eta))
        else:
            families = {"ordinal": ordinal, "negative_binomial": negative_binomial}
            total = families[fitted.family](eta, y, seen)
        numpyro.factor("edges", total)

    return model


def start_at(fitted):
    """Start at a draw of ours. The peers would otherwise lose on R-hat, and not on speed."""
    values = {name: x[0, -1] for name, x in fitted.draws_.items()}
    others = np.array(fitted.layers_) != fitted.reference_
    values["free_alpha"] = values["alpha"][others | (fitted.reference_intercept == "estimate")]
    values["free_beta"] = values["beta"][others]
    values |= {f"free_{name}": values[name] for name in ("rho", "gamma") if name in values}
    values |= {f"free_lambda{f}": x[None] for f, x in enumerate(values["lambda"])}
    if "axis_scale" in values:
        values["axis_scale"] = values["z"].std(axis=0)
        values["standard_z"] = values["z"] / values["axis_scale"]
    for side in {"sender", "receiver"} & values.keys():
        rest = np.atleast_2d(values[side])
        if f"{side}_trait" in values:
            loading = values[name := f"{side}_loading"][:, None]
            rest = rest - loading * values[f"{side}_trait"]
            values[f"standard_{name}"] = (loading - values[f"mu_{name}"]) / values[f"sigma_{name}"]
        values[f"standard_{side}"] = rest / values[f"sigma_{side}"]
    if "threshold" in values:
        values["gap"] = np.diff(values["threshold"])
    if "dispersion" in values:
        values["log_dispersion"] = np.log(values["dispersion"])
    return init_to_value(values={name: jnp.asarray(x, "f4") for name, x in values.items()})


def run_numpyro(model, start, n_chains=N_CHAINS, n_warmup=N_WARMUP, n_draws=N_DRAWS):
    """Return draws by name, each shaped (chain, draw, ...), and the seconds to compile and to run.

    One compiled program serves all chains. The layers' coefficients get a dense metric, as ours do.
    """
    info = initialize_model(jax.random.key(0), model, init_strategy=start)
    begin, advance = hmc(info.potential_fn, algo="NUTS")
    dense = [tuple(name for name in info.param_info.z if name.startswith("free_"))]

    def step(state, _):
        return advance(state), state.z

    def chain(key):
        first = begin(info.param_info, n_warmup, dense_mass=dense, rng_key=key)
        points = jax.lax.scan(step, first, length=n_warmup + n_draws)[1]
        return jax.vmap(info.postprocess_fn)(jax.tree.map(lambda x: x[n_warmup:], points))

    keys, started = jax.random.split(jax.random.key(0), n_chains), time.perf_counter()
    program, compiled = jax.jit(chain).lower(keys[0]).compile(), time.perf_counter()
    chains = [program(key) for key in keys]
    draws = {name: np.stack([chain[name] for chain in chains]) for name in chains[0]}
    return draws, compiled - started, time.perf_counter() - compiled


def run_nutpie(model, start, n_chains=N_CHAINS, n_warmup=N_WARMUP, n_draws=N_DRAWS):
    """Return the same from nutpie, which takes its gradients from JAX."""
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    info = initialize_model(jax.random.key(0), model, init_strategy=start)
    first, unravel = ravel_pytree(info.param_info.z)
    compiled = jax.jit(jax.value_and_grad(lambda point: -info.potential_fn(unravel(point))))

    started = time.perf_counter()
    compiled(first)
    ready = time.perf_counter()

    def log_density(point, **_):
        value, gradient = compiled(point)
        return float(value), np.asarray(gradient, dtype=np.float64)

    problem = from_pyfunc(
        len(first),
        lambda: log_density,
        lambda *_: lambda point, **_: {"point": np.array(point)},
        [np.dtype("float64")],
        [(len(first),)],
        ["point"],
        make_initial_point_fn=lambda _: np.asarray(first, dtype=np.float64),
    )
    trace = nutpie.sample(
        problem, draws=n_draws, tune=n_warmup, chains=n_chains, cores=1, seed=1, progress_bar=False
    )
    constrain = jax.vmap(jax.vmap(lambda point: info.postprocess_fn(unravel(point))))
    draws = constrain(jnp.asarray(trace.posterior["point"].values))
    draws = {name: np.asarray(x) for name, x in draws.items()}
    return draws, ready - started, time.perf_counter() - ready
