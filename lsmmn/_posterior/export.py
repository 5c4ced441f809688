"""The posterior as ArviZ data."""

from numbers import Real
from typing import Any

import numpy as np

from lsmmn._data import Multiplex
from lsmmn._data.labels import Labels, distinct_names
from lsmmn._model.likelihood import Distribution
from lsmmn._model.waves import GAPS, MEMORIES
from lsmmn._posterior.criteria import MAX_LISTED_DYADS, dyad_log_likelihoods
from lsmmn._posterior.posterior import Fit
from lsmmn._utils.limits import require_dense


def to_arviz(fit: Fit, log_likelihood: bool) -> Any:
    data, posterior = fit
    if log_likelihood:
        require_dense(
            data.n_dyads * posterior.n_draws,
            "The log-likelihood of each dyad in each draw",
            "Use waic() or loo(), which never hold it all."
            if data.n_dyads <= MAX_LISTED_DYADS
            else "Leave it out, and compare models by dic() or on the dyads of lsmmn.hold_out.",
        )
    try:
        import arviz
    except ImportError as error:
        raise ImportError("to_arviz needs ArviZ. Install it with: pip install arviz") from error

    unused = {"log_likelihood", "mode"} | (set() if posterior.embedding.size else {"beta"})
    draws = {
        name: x for name, x in posterior.in_given_units.items() if x.size and name not in unused
    }
    groups: dict[str, Any] = {
        "posterior": draws,
        "sample_stats": {
            "total_log_likelihood": posterior.draws["log_likelihood"],
            "mode": posterior.draws["mode"],
            **posterior.sample_stats,
        },
    }
    dims = {name: list(posterior.axes(name)) for name in draws} | {"y": ["dyad"]}
    coords = {
        "node": _coordinates(data.nodes),
        "layer": _coordinates(data.layers),
        "covariate": _coordinates(tuple(data.covariates)),
        "group": _coordinates(tuple(dict.fromkeys(data.groups or ()))),
        "remembered": list(MEMORIES),
        "missed": list(GAPS),
        "component": list(range(posterior.positions.shape[1])),
    }
    if log_likelihood:
        order, coords["dyad"] = _dyads_by_label(data)
        place = np.argsort(order)
        values = np.empty((posterior.n_draws, data.n_dyads))
        for rows, block in dyad_log_likelihoods(
            Distribution(posterior.model, posterior.parameters())
        ):
            values[:, place[rows]] = block.T
        groups["log_likelihood"] = {"y": values.reshape(len(draws["alpha"]), -1, data.n_dyads)}
        k, i, j, edge = data._dyads.at(order)
        binary = posterior.model.is_binary
        groups["observed_data"] = {
            "y": edge.astype(int) if binary else data._dyads.value_at(k, i, j)
        }
    if arviz.__version__.startswith("0."):
        return arviz.from_dict(**groups, coords=coords, dims=dims)
    return arviz.from_dict(groups, sample_dims=["chain", "draw"], coords=coords, dims=dims)


def _dyads_by_label(data: Multiplex) -> tuple[np.ndarray, list[str]]:
    """Sort and name the observed dyads by their labels alone: ArviZ compares them by position."""
    k, i, j, _ = data._dyads.at(np.arange(data.n_dyads))
    layer_rank, rank = _ranks(data.layers), _ranks(data.nodes)
    swap = ~data.directed[k] & (rank[i] > rank[j])
    i, j = np.where(swap, j, i), np.where(swap, i, j)
    order = np.lexsort((rank[j], rank[i], layer_rank[k]))
    layers, nodes = distinct_names(data.layers), distinct_names(data.nodes)
    links = ["->" if directed else "--" for directed in data.directed]
    return order, [
        f"{layers[layer]}: {nodes[source]} {links[layer]} {nodes[target]}"
        for layer, source, target in np.column_stack([k, i, j])[order].tolist()
    ]


def _ranks(labels: Labels) -> np.ndarray:
    """Rank labels of any mix of types: numbers by size, and then the rest by their spelling."""
    keys = [(0, x, "") if isinstance(x, Real) else (1, 0, repr(x)) for x in labels]
    return np.argsort(sorted(range(len(keys)), key=keys.__getitem__))


def _coordinates(labels: Labels) -> list[Any]:
    """xarray and NetCDF want labels of one plain type, so others are spelt out."""
    if {type(label) for label in labels} in ({int}, {float}, {str}):
        return list(labels)
    return distinct_names(labels)
