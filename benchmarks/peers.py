"""The model written from its formulas in NumPyro, and sampled by NumPyro's and nutpie's NUTS.

It shares no code with lsmmn. It serves as the peer in speed and as a check of node effects.
"""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax.flatten_util import ravel_pytree
from numpyro import distributions as dist
from numpyro.infer import MCMC, NUTS, init_to_value
from numpyro.infer.util import initialize_model

N_CHAINS, N_WARMUP, N_DRAWS = 2, 500, 1000


def flat(name, shape, lower):
    support = dist.constraints.real if lower is None else dist.constraints.greater_than(lower)
    return numpyro.sample(name, dist.ImproperUniform(support, (), shape))


def block(name, size, lower, tau, first=None):
    """Return coefficients under the hierarchical prior. ``first`` fixes the first of them."""
    values = flat(f"free_{name}", (size - (first is not None),), lower)
    if first is not None:
        values = jnp.append(first, values)
    mean, variance = flat(f"mu_{name}", (), lower), flat(f"sigma2_{name}", (), 0.0)
    squares = jnp.sum((values - mean) ** 2) + mean**2 / tau + 1
    numpyro.factor(f"prior_{name}", -squares / (2 * variance) - (size + 6) / 2 * jnp.log(variance))
    return values


def effect(name, kind, n_layers, n):
    if kind is None:
        return jnp.zeros((1, n))
    shape = (n_layers if kind == "per_layer" else 1, n)
    scale = numpyro.sample(f"sigma_{name}", dist.HalfNormal(1.0))
    standard = numpyro.sample(f"standard_{name}", dist.Normal().expand(shape))
    return numpyro.deterministic(name, scale * standard)


def make_model(data, reference_intercept=None, sender=None, receiver=None):
    """Return the NumPyro model of a multiplex whose layers are all directed or all undirected."""
    edges, observed = data.to_arrays()
    n_layers, n, _ = edges.shape
    directed = data.directed.all()
    observed = observed if directed else np.triu(observed)
    covariates = [np.asarray(x) for x in data.covariates.values()]
    sparse = np.any((edges & observed).sum((1, 2)) < observed.sum((1, 2)) * np.log(n) / n)
    bound = None if sender or receiver or sparse else np.log(np.log(n) / (n - np.log(n)))
    edges, observed = jnp.asarray(edges & observed, float), jnp.asarray(observed, float)

    def tau(count):
        return (count - 1) / count or 0.5

    def model():
        z = numpyro.sample("z", dist.Normal().expand((n, 2)))
        alpha = block("alpha", n_layers, bound, tau(n_layers), reference_intercept)
        beta = block("beta", n_layers, 0.0, tau(n_layers), 1.0)
        distances = sum((axis[:, None] - axis) ** 2 for axis in z.T)
        eta = alpha[:, None, None] - beta[:, None, None] * distances
        for index, x in enumerate(covariates):
            eta -= block(f"lambda{index}", 1, 0.0, tau(len(covariates))) * x
        if sender or receiver:
            sends = effect("sender", sender, n_layers, n)
            receives = effect("receiver", receiver, n_layers, n) if directed else sends
            eta += sends[:, :, None] + receives[:, None, :]
        numpyro.factor("edges", jnp.sum(edges * eta - observed * jax.nn.softplus(eta)))

    return model


def start_at(fitted, reference_intercept):
    """Start in the best mode. The peers would otherwise lose on R-hat, and not on speed."""
    values = {
        "z": fitted.embedding_,
        "free_alpha": fitted.intercepts_[int(reference_intercept is not None) :],
        "free_beta": fitted.distance_coef_[1:],
    }
    return init_to_value(values={name: jnp.asarray(value) for name, value in values.items()})


def run_numpyro(model, start, n_chains=N_CHAINS, n_warmup=N_WARMUP, n_draws=N_DRAWS):
    """Return draws by name, each shaped (chain, draw, ...)."""
    mcmc = MCMC(
        NUTS(model, init_strategy=start),
        num_warmup=n_warmup,
        num_samples=n_draws,
        num_chains=n_chains,
        chain_method="sequential",
        progress_bar=False,
    )
    mcmc.run(jax.random.key(0))
    return {name: np.asarray(x) for name, x in mcmc.get_samples(group_by_chain=True).items()}


def run_nutpie(model, start, n_chains=N_CHAINS, n_warmup=N_WARMUP, n_draws=N_DRAWS):
    """Return the same from nutpie, which takes its gradients from JAX."""
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    info = initialize_model(jax.random.key(0), model, init_strategy=start)
    first, unravel = ravel_pytree(info.param_info.z)
    compiled = jax.jit(jax.value_and_grad(lambda point: -info.potential_fn(unravel(point))))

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
    return {name: np.asarray(x) for name, x in draws.items()}
