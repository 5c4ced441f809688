"""Draws from a posterior: their arrays, the rule for their convergence, and their maps by wave."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc, ndtri

from lsmmn._data import Multiplex
from lsmmn._model.blocks import Parameters
from lsmmn._model.model import Model
from lsmmn._posterior.dimension import (
    count_determined,
    has_place,
    kept_intercepts,
    principal_variances,
)

# As Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021) advise for four chains.
EXACT_ESS, LEAST_RHAT = 400, 1.01
# A divergence is rejected like any other proposal, so it can only hide a region that the chains
# cannot enter. Below this share of the trajectories, that is too little to move a 95% interval.
DIVERGENT_SHARE = 0.005
# Chains and trees have 2 partners to a node. They close no triangles, which a map is made of.
MIN_PARTNERS = 3.0
# Where a node's partners are this share of all nodes, the graph is small rather than sparse.
SPARSE_SHARE = 0.1

# What each draw records beside the blocks. "mode" is 0 for the draws that the embedding shows.
RECORDS = ("log_likelihood", "mode")
KEPT_ALPHA = "kept_alpha"  # the intercepts of the embedding's axes, where those are chosen
# They change sign together with the nodes' traits, so only tables and plots identify them.
LOADINGS = ("sender_loading", "receiver_loading")

TRAJECTORY_DRAWS = 400
TRAJECTORY_NUMBERS = 25_000_000


class Rule(NamedTuple):
    """When draws count as converged. A fit reports its rule in ``diagnostics["target_ess"]``."""

    target_ess: float = EXACT_ESS

    @property
    def max_rhat(self) -> float:
        """Four chains that reach the target have about this split R-hat."""
        return max(1 + 4 / self.target_ess, LEAST_RHAT)

    def shortfall(self, rhat: ArrayLike, ess: ArrayLike) -> np.ndarray:
        """Return the factor by which chains must probably grow. R-hat - 1 falls as 1 / draws."""
        factor = np.maximum(
            np.subtract(rhat, 1) / (self.max_rhat - 1), self.target_ess / np.array(ess)
        )
        return np.where(np.isnan(factor), np.inf, factor)

    def is_met(self, rhat: ArrayLike, ess: ArrayLike) -> np.ndarray:
        return self.shortfall(rhat, ess) <= 1


def mixing_of_runs(values: np.ndarray) -> np.ndarray:
    """Return the R-hat and the ESS of many independent runs, shaped (quantity, run, draw).

    How the runs are grouped into four chains is chance, and makes the usual figures very noisy.
    These are their means over all groupings: the ESS follows from the scatter of the runs' means,
    and the R-hat from that and from any drift that the runs share.
    """
    from scipy.stats import rankdata

    size, half = values.shape[1] * values.shape[2], values.shape[2] // 2
    ranks = rankdata(values.reshape(len(values), size), axis=1).reshape(values.shape)
    scores = ndtri((ranks - 0.375) / (size + 0.25))
    scatter = scores.mean(axis=2).var(axis=1, ddof=1) / values.shape[1]
    drift = scores[..., :half].mean(axis=(1, 2)) - scores[..., -half:].mean(axis=(1, 2))
    # The variance of eight half chains' means, if runs lie end to end or side by side.
    between = np.maximum(8 * scatter, 4 * scatter + 2 / 7 * drift**2)
    variance = scores.var(axis=(1, 2))
    with np.errstate(invalid="ignore"):
        return np.array([np.sqrt(1 + between / (variance - 7 / 8 * between)), variance / scatter])


def diverges_often(n_divergences: float, n_trajectories: float) -> bool:
    return bool(n_divergences > DIVERGENT_SHARE * n_trajectories)


@dataclass(frozen=True)
class Posterior:
    """The result of any method.

    ``draws`` hold each block of the model's table, and the ``RECORDS``, shaped (chain, draw, ...).
    They go with the standardised covariates, and users see ``in_given_units``.
    """

    model: Model
    draws: dict[str, np.ndarray]
    positions: np.ndarray  # (n, p): their mean on every axis, the longest first
    positions_std: np.ndarray  # (n, p)
    n_components: int  # of those axes, the first ones that the embedding keeps
    method: str
    converged: bool
    diagnostics: dict[str, Any]  # plain Python values
    sample_stats: dict[str, np.ndarray] = field(default_factory=dict)  # each (chain, draw)

    def __post_init__(self) -> None:
        for values in (*self.draws.values(), self.positions, self.positions_std):
            values.flags.writeable = False

    @classmethod
    def of(
        cls,
        model: Model,
        draws: dict[str, np.ndarray],
        positions: np.ndarray,
        positions_std: np.ndarray,
        method: str,
        converged: bool,
        diagnostics: dict[str, Any],
        sample_stats: dict[str, np.ndarray] | None = None,
    ) -> Posterior:
        """Return the posterior of aligned draws. With scales for the axes, it chooses how many."""
        # Exactly 0 tells a clusterer that a node has no place.
        unplaced, kept = ~has_place(model.dyads)[:, None], positions.shape[1]
        if model.settings.axis_scales:
            kept = count_determined(model.dyads, positions, positions_std)
            dropped = principal_variances(draws["z"], model.dyads.members)[..., kept:]
            draws = draws | {KEPT_ALPHA: kept_intercepts(draws["alpha"], draws["beta"], dropped)}
        return cls(
            model,
            _with_undirected_receivers(draws, model),
            np.where(unplaced, 0.0, positions),
            np.hypot(positions_std, unplaced * positions),
            kept,
            method,
            bool(converged),
            diagnostics,
            sample_stats or {},
        )

    @property
    def embedding(self) -> np.ndarray:
        return self.positions[:, : self.n_components]

    @property
    def embedding_std(self) -> np.ndarray:
        return self.positions_std[:, : self.n_components]

    @property
    def n_draws(self) -> int:
        """The number of draws in all chains together."""
        return self.draws["log_likelihood"].size

    @property
    def rests_on_edges(self) -> bool:
        """Whether it has a map, which no features helped to make."""
        return self.n_components > 0 and not self.model.settings.feature_weight

    @cached_property
    def few_partners(self) -> float | None:
        """A linked node's mean number of partners, if that is too few to make a map."""
        dyads = self.model.dyads
        if not (self.rests_on_edges and len(dyads.edges)):
            return None
        counts = np.diff(dyads.summed_graph(signed=True).indptr)
        mean, size = float(counts[counts > 0].mean()), dyads.n_cells / dyads.n_nodes
        return mean if mean < min(MIN_PARTNERS, SPARSE_SHARE * size) else None

    @property
    def rule(self) -> Rule:
        return Rule(self.diagnostics.get("target_ess", EXACT_ESS))

    @cached_property
    def in_given_units(self) -> dict[str, np.ndarray]:
        """The draws for the covariates as they were given, with each group's whole coefficient."""
        draws = dict(self.draws)
        pooled = "shared_lambda" if "shared_lambda" in draws else "lambda"
        if self.model.settings.standardisation:
            centre, scale = np.transpose(self.model.settings.standardisation)
            for block in (x for x in self.model.table if "covariate" in x.axes):
                unit = scale[:, None] if "group" in block.axes else scale
                power = 1 + block.name.startswith("sigma2")
                draws[block.name] = draws[block.name] / unit**power
            # -lambda (x - centre) = -lambda x + lambda centre, so the intercepts gain the latter.
            by_layer = (draws["lambda"] @ centre).reshape(*draws["alpha"].shape[:2], -1)
            moves = dict.fromkeys(("alpha", KEPT_ALPHA, "lasting_alpha"), by_layer)
            moves["mu_alpha"] = draws[pooled] @ centre
            if "group_lambda" in draws:
                moves["group_shift"] = by_group = centre @ draws["group_lambda"]
                for name in ("group_layer_shift", "lasting_group_layer_shift"):
                    moves[name] = by_group[:, :, None]
            draws |= {name: draws[name] + move for name, move in moves.items() if name in draws}
        if "group_lambda" in draws:
            draws["group_lambda"] = draws["group_lambda"] + draws[pooled][..., None]
        for values in draws.values():
            values.flags.writeable = False
        return draws

    def reported(self, name: str) -> np.ndarray:
        """Return a block's draws as tables and plots show them."""
        draws = self.in_given_units
        if name in LOADINGS:
            return draws[name] * np.where(draws[name].sum(axis=-1, keepdims=True) < 0, -1, 1)
        return draws.get(KEPT_ALPHA if name == "alpha" else name, draws[name])

    def axes(self, name: str) -> tuple[str, ...]:
        """Name the axes of one draw."""
        name = "alpha" if name == KEPT_ALPHA else name
        return () if name in RECORDS else tuple(self.model.table[name].axes)

    def check(self) -> None:
        """Refuse arrays that do not fit together, as a damaged file's might."""
        chains, table = self.draws["log_likelihood"].shape, self.model.table
        shapes = {block.name: block.shape for block in table} | dict.fromkeys(RECORDS, ())
        if KEPT_ALPHA in self.draws:
            shapes[KEPT_ALPHA] = shapes["alpha"]
        if not (
            shapes.keys() == self.draws.keys()
            and len(chains) == 2
            and min(chains) > 0
            and self.positions.shape == self.positions_std.shape == shapes["z"]
            and self.n_components in range(shapes["z"][1] + 1)
            and self.method in ("hmc", "gibbs", "langevin", "vi")
            and isinstance(self.diagnostics, dict)
            and (n_runs := self.diagnostics.get("n_runs", 1)) in range(1, self.n_draws + 1)
            and self.n_draws % n_runs == 0
            and all(values.shape == chains for values in self.sample_stats.values())
            and all(
                values.shape == (*chains, *shapes[name]) and np.isfinite(values).all()
                for name, values in self.draws.items()
            )
        ):
            raise ValueError("the draws do not match the data")

    def pooled(self, name: str, n_draws: int | None = None) -> np.ndarray:
        """Return the chains end to end, evenly thinned to at most ``n_draws``."""
        values = self.draws[name]
        values = values.reshape(self.n_draws, *values.shape[2:])
        if n_draws is None or n_draws >= self.n_draws:
            return values
        return values[np.arange(n_draws) * self.n_draws // n_draws]

    def mean(self, name: str) -> np.ndarray:
        return self.draws[name].mean(axis=(0, 1))

    def parameters(self, n_draws: int | None = None) -> Parameters:
        """Return the draws that ``pooled`` picks, as the predictor reads them."""
        return {
            name: np.ascontiguousarray(np.moveaxis(self.pooled(name, n_draws), 0, -1))
            for name in self.model.table.blocks
        }

    def one_draw(self, index: int) -> Parameters:
        return {name: self.pooled(name)[index][..., None] for name in self.model.table.blocks}

    def mean_parameters(self) -> Parameters:
        """Return the mean positions and the posterior means of the rest, as one draw."""
        means = {name: self.mean(name) for name in self.model.table.blocks if name != "z"}
        return {name: mean[..., None] for name, mean in (means | {"z": self.positions}).items()}


def _with_undirected_receivers(draws: dict[str, np.ndarray], model: Model) -> dict[str, np.ndarray]:
    """Report an undirected layer's sender effects as its receiver effects, which they serve as."""
    directed = model.dyads.directed
    if not {"sender", "receiver"} <= draws.keys() or directed.all():
        return draws
    if model.settings.receiver == "shared":
        return draws
    sender = draws["sender"] if draws["sender"].ndim == 4 else draws["sender"][:, :, None]
    return draws | {"receiver": np.where(directed[:, None], draws["receiver"], sender)}


class Fit(NamedTuple):
    """All that a fitted estimator knows. The data gives the posterior's axes their labels."""

    data: Multiplex
    posterior: Posterior


def has_trajectories(posterior: Posterior) -> bool:
    return posterior.model.waves is not None and "layer_offset" in posterior.draws


def trajectory_draws(posterior: Posterior) -> np.ndarray:
    """Return positions shaped (draw, wave, n, p). Each group is centred in each wave."""
    waves, offsets = posterior.model.waves, posterior.pooled("layer_offset")
    assert waves is not None
    layers = np.unique(waves.wave, return_index=True)[1]
    shown = np.flatnonzero(posterior.pooled("mode") == 0)
    count = np.clip(TRAJECTORY_NUMBERS // offsets[0, layers].size, 2, TRAJECTORY_DRAWS)
    shown = shown[:: -(-len(shown) // count)]
    z = offsets[np.ix_(shown, layers)] + posterior.pooled("z")[shown, None]
    for nodes in posterior.model.dyads.members:
        z[:, :, nodes] -= z[:, :, nodes].mean(axis=2, keepdims=True)
    return z


def chance_of_no_move(z: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Return for each node a Bonferroni p-value for the hypothesis that it stood still.

    ``z`` holds the draws, and ``present`` (wave, n) tells where a node was observed. Each wave is
    compared with the node's mean over those waves, by the posterior's own covariance.
    """
    share = present / np.maximum(present.sum(axis=0), 1)
    away = z - np.einsum("dwnp,wn->dnp", z, share)[:, None]
    mean = away.mean(axis=0)
    covariance = np.einsum("dwnp,dwnq->wnpq", away - mean, away - mean) / len(z)
    squares = np.einsum("wnp,wnpq,wnq->wn", mean, np.linalg.pinv(covariance), mean)
    least = chdtrc(z.shape[-1], np.max(squares * present, axis=0))
    return np.minimum(least * np.maximum(present.sum(axis=0) - 1, 1), 1.0)
