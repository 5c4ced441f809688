"""The tables of coefficients, and what they withhold."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lsmmn._cython.diagnostics.mixing import rhat_and_ess
from lsmmn._data.labels import distinct_names
from lsmmn._dyads.covariates import Covariate
from lsmmn._model.blocks import Block
from lsmmn._model.model import Model
from lsmmn._model.waves import MEMORIES
from lsmmn._posterior.posterior import LOADINGS, Fit, Posterior, mixing_of_runs

# If a normal distribution's 95% interval just reaches 0, and it is truncated there, its 2.5%
# quantile is this share of its median.
LOW_END_AT_BOUND = 0.155
# A posterior that piles up at its bound has a mean of 1 to 1.5 sds above it. The two moments show
# that from few draws, where a low quantile would not.
NEAR_BOUND = 2.0
# A covariate describes nodes if at most this share of its variance is the dyads' own.
DYADIC_SHARE, N_SWAPS = 0.1, 10_000

Entry = tuple[str, tuple[Any, ...]]  # a block, and a place in it


def is_near_bound(mean: np.ndarray, sd: np.ndarray, lower: ArrayLike) -> np.ndarray:
    """Tell which coefficients lie so close to a bound of 0 that it may hold them back."""
    return np.equal(lower, 0) & (mean < NEAR_BOUND * sd)


def may_be_zero(draws: np.ndarray, lower: ArrayLike) -> np.ndarray:
    """Tell which coefficients the data do not tell from 0, given draws along the last axis.

    Above a bound of 0 no interval can hold 0, so the question is whether it would without one.
    """
    low, median, high = np.quantile(draws, [0.025, 0.5, 0.975], axis=-1)
    reaches_zero = low <= np.where(np.equal(lower, 0), LOW_END_AT_BOUND * median, 0.0)
    is_near = is_near_bound(draws.mean(axis=-1), draws.std(axis=-1), lower)
    return reaches_zero & (high >= 0) & (low < high) | is_near


def named_entries(fit: Fit, node_effects: bool = False) -> dict[str, Entry]:
    """Return each listed entry's block and place in it, under a name such as ``alpha[1998]``."""
    blocks = [x for x in fit.posterior.model.table if x.listed or x.name in LOADINGS]
    blocks.sort(key=lambda block: block.is_local)
    entries = {}
    for block in blocks:
        if block.is_local and not node_effects:
            break
        names = [axis_labels(fit, block, axis) for axis in block.axes]
        # Effects have rows in every layer, so that their table is whole.
        whole = "node" in block.axes and block.tied is None
        shown = np.broadcast_to(whole or block.held is None or block.held, block.shape)
        for place in map(tuple, np.argwhere(shown)):
            within = [each[at] for each, at in zip(names, place, strict=True) if each]
            name = f"{block.name}[{', '.join(within)}]" if within else block.name
            entries[name] = block.name, place
    return entries


def axis_labels(fit: Fit, block: Block, axis: str) -> list[str]:
    """Name the places along an axis. Tied layers are named by what they share, if anything."""
    data, calendar, waves = fit.data, fit.data._calendar, fit.posterior.model.waves
    if axis == "layer" and calendar and waves and block.tied is not None:
        by_relation = block.tied is waves.relation
        shared = (data.relations if by_relation else data.waves) or ()
        if not (calendar.is_paired if by_relation else block.tied is waves.wave):
            return []
        names = distinct_names(shared)
        return [names[number] for number in block.tied]
    labels = {"layer": data.layers, "covariate": tuple(data.covariates), "node": data.nodes}
    labels |= {"group": tuple(dict.fromkeys(data.groups or ())), "remembered": MEMORIES}
    return distinct_names(labels.get(axis, tuple(range(1, block.axes[axis] + 1))))


class Rows(NamedTuple):
    """Some entries of a posterior, and what tables and plots may show of each."""

    draws: np.ndarray  # (row, draw), with the chains end to end
    lower: np.ndarray
    is_fixed: np.ndarray
    r_hat: np.ndarray
    ess: np.ndarray
    has_mean: np.ndarray
    has_interval: np.ndarray

    @classmethod
    def of(cls, posterior: Posterior, entries: Collection[Entry]) -> Rows:
        table, shape = posterior.model.table, posterior.draws["log_likelihood"].shape
        chains, is_free = np.empty((len(entries), *shape)), np.empty(len(entries), bool)
        free = {x.name: np.broadcast_to(np.logical_and(x.free, x.used), x.shape) for x in table}
        for row, (block, place) in enumerate(entries):
            chains[row], is_free[row] = posterior.reported(block)[:, :, *place], free[block][place]
        draws = chains.reshape(len(entries), posterior.n_draws)
        lower = np.array([table[block].lower for block, _ in entries])
        # An entry that is not estimated may still follow one that is.
        is_fixed = ~is_free & (np.ptp(draws, axis=1) == 0)
        r_hat, ess = mixing = np.full((2, len(entries)), np.nan)
        unmapped = [block == "beta" and bool(posterior.few_partners) for block, _ in entries]
        has_mean = is_fixed | ~np.array(unmapped, bool)
        if posterior.method == "vi":
            has_mean &= is_fixed | ~biased_under_vi(posterior.model, entries)
            return cls(draws, lower, is_fixed, r_hat, ess, has_mean, np.zeros_like(has_mean))
        if n_runs := posterior.diagnostics.get("n_runs"):
            runs = chains.reshape(len(entries), n_runs, posterior.n_draws // n_runs)
            mixing[:, ~is_fixed] = mixing_of_runs(runs[~is_fixed])
        else:
            mixing[:, ~is_fixed] = rhat_and_ess(chains[~is_fixed])
        has_interval = is_fixed | posterior.converged | posterior.rule.is_met(r_hat, ess)
        return cls(draws, lower, is_fixed, r_hat, ess, has_mean, has_mean & has_interval)

    @property
    def mean(self) -> np.ndarray:
        mean = np.where(self.is_fixed, self.draws[:, 0], self.draws.mean(axis=1))
        return np.where(self.has_mean, mean, np.nan)

    def tabulate(self, index: pd.Index) -> pd.DataFrame:
        low, high = np.quantile(self.draws, [0.025, 0.975], axis=1).reshape(2, -1)
        spread = {"sd": self.draws.std(axis=1) * ~self.is_fixed, "2.5%": low, "97.5%": high}
        # A number, so that the table still serves as an array of numbers.
        maybe_zero = pd.Series(may_be_zero(self.draws, self.lower), index, int)
        table = {
            "mean": self.mean,
            **{name: np.where(self.has_interval, x, np.nan) for name, x in spread.items()},
            "r_hat": self.r_hat,
            "ess": self.ess,
            "maybe_zero": maybe_zero.where(self.has_interval),
        }
        return pd.DataFrame(table, index)


def biased_under_vi(model: Model, entries: Collection[Entry]) -> np.ndarray:
    """Tell which means a variational fit gets wrong.

    Its mean field takes the nodes to be independent, and so misjudges how much each latent part of
    the model explains. That biases the part's scale, and each coefficient confounded with it.
    """
    table, scales = model.table, model.table.scales()
    blocks = {name for name, places in table.slices.items() if scales[places].any()}
    if "gamma" in table:
        blocks |= {"alpha", "rho", "gamma", "dyadic_correlation"}
    if model.settings.axis_scales:
        blocks.add("alpha")
    has_effects = "sender" in table or "receiver" in table
    of_nodes = [has_effects and dyadic_share(model, x) <= DYADIC_SHARE for x in model.covariates]
    biased = (
        block in blocks or ((f := covariate_of(table[block], place)) is not None and of_nodes[f])
        for block, place in entries
    )
    return np.fromiter(biased, bool, len(entries))


def covariate_of(block: Block, place: tuple[Any, ...]) -> int | None:
    """Return the covariate that an entry belongs to, if any."""
    return dict(zip(block.axes, place, strict=True)).get("covariate")


def dyadic_share(model: Model, covariate: Covariate) -> float:
    """Return the share of a covariate's variance that is no sender's or receiver's number.

    Such numbers have the same sum after two dyads swap their receivers. The variance of the change
    is four times that of the rest of the covariate.
    """
    rng, dyads = np.random.default_rng(0), model.dyads
    k, i, j, _ = dyads.at(rng.integers(dyads.counts.sum(), size=2 * N_SWAPS))
    # Either end of an undirected dyad is its sender, and a swap must stay within a group.
    ends = np.where(dyads.directed[k] | (rng.random(len(k)) < 0.5), [i, j], [j, i])
    order = np.argsort(dyads.group_of[i], kind="stable")
    k, i, j = (x[order].reshape(-1, 2).T for x in (k, *ends))
    own, swapped = covariate.at(i, j, k[0]), covariate.at(i, j[::-1], k[0])
    change = np.sum(own - swapped, axis=0)
    usable = np.all((i != j[::-1]) & (dyads.group_of[i] == dyads.group_of[j[::-1]]), axis=0)
    usable &= np.isfinite(change)
    if not usable.any():
        return 1.0
    return float(np.mean(change[usable] ** 2) / (4 * own[:, usable].var() or 1.0))


def summarise(fit: Fit, node_effects: bool = False) -> pd.DataFrame:
    entries = named_entries(fit, node_effects)
    rows = Rows.of(fit.posterior, entries.values())
    return rows.tabulate(pd.Index(list(entries), name="parameter"))
