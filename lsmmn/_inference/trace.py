"""The draws after warm-up: their store, the judgement of them, and the posterior that they make."""

from functools import cached_property
from typing import Any

import numpy as np

from lsmmn._cython.diagnostics.mixing import rhat_and_ess
from lsmmn._cython.kernels.likelihood import instruction_set
from lsmmn._inference.alignment import align_groups, turn_alike
from lsmmn._inference.chains import Segment, summed
from lsmmn._inference.initial import find_parts
from lsmmn._inference.multimodal.modes import find_modes, group_chains
from lsmmn._inference.options import Options
from lsmmn._inference.workers import Workers
from lsmmn._model.model import Model
from lsmmn._posterior import Posterior
from lsmmn._posterior.dimension import count_determined, kept_intercepts, principal_variances
from lsmmn._posterior.posterior import Rule, mixing_of_runs

STORED_NUMBERS = 25_000_000  # 200 MB
# In all chains, for each effective draw that is wanted. Longer chains are thinned.
STORED_DRAWS = (6, 20)
STATISTIC_TYPES = {"diverging": bool, "n_steps": int}
ALIGNED_DRAWS = 80  # enough to tell which axes the data determine
HOPPING_RHAT = 1.03  # below it, no chain has hopped between modes just once or twice
MANY_RUNS = 32  # from so many, their scatter tells the ESS better than autocorrelations do
BAD_RHAT = 1.1  # of a node's position


def room_for_draws(model: Model, rule: Rule) -> int:
    """Return how many states all chains together may keep."""
    return int(
        np.clip(STORED_NUMBERS / model.layout.size, *np.multiply(STORED_DRAWS, rule.target_ess))
    )


def mixing_of(values: np.ndarray, workers: Workers) -> np.ndarray:
    """Return the R-hat and the ESS of each quantity of values shaped (quantity, chain, draw)."""
    batches = np.array_split(values, 1 + values.size // 100_000)
    return np.concatenate(workers.map_here(rhat_and_ess, batches), axis=1)


class Trace:
    """``n_runs`` chains fill it. If they outnumber ``n_chains``, several are laid end to end."""

    def __init__(
        self, model: Model, method: str, options: Options, rule: Rule, n_runs: int
    ) -> None:
        self.model, self.method, self.rule, self.n_chains = model, method, rule, options.n_chains
        self.room = options.n_draws or self._room_for(n_runs)
        self.thin, self.n_iterations, self.n_kept = options.thin, 0, 0
        self.store = {"states": np.empty((n_runs, self.room, model.layout.size))}
        self.may_hold_copies = n_runs > self.n_chains  # after a restart of added runs
        self.tallies: dict[str, np.ndarray] = {}
        self.measurements: dict[str, np.ndarray] = {}

    def _room_for(self, n_runs: int) -> int:
        return max(room_for_draws(self.model, self.rule) // n_runs, 32)

    def make_room(self, n_draws: int) -> int:
        """Return how many of so many draws fit. A full store doubles its thinning."""
        if self.n_kept == self.room:
            for values in self.store.values():
                values[:, : self.room // 2] = values[:, 1 + self.room % 2 :: 2]
            self.n_kept, self.thin, n_draws = self.room // 2, 2 * self.thin, -(-n_draws // 2)
        return min(n_draws, self.room - self.n_kept)

    def add(self, segment: Segment) -> None:
        new = {"states": segment.states, "log_likelihood": segment.log_likelihood}
        count = segment.states.shape[1]
        for name, values in (new | segment.statistics).items():
            own = self.store.setdefault(name, np.empty((len(values), self.room)))
            own[:, self.n_kept : self.n_kept + count] = values
        self.n_kept += count
        self.n_iterations += count * self.thin
        self.tallies = summed([self.tallies, segment.tallies])
        self.measurements = summed([self.measurements, segment.measurements])

    def add_runs(self, segment: Segment) -> np.ndarray:
        """Share out further runs among the chains. Return the order of all, by their old places.

        The others keep as many of their last draws.
        """
        n_new, count = segment.log_likelihood.shape
        n_old, old = len(self["states"]), {name: self[name][:, -count:] for name in self.store}
        places = np.split(np.arange(n_old + n_new), [n_old])
        order = np.hstack([x.reshape(self.n_chains, -1) for x in places]).ravel()

        def joined(name: str, new: np.ndarray) -> np.ndarray:
            return np.concatenate([old[name], new])[order]

        self.room, self.n_kept, self.n_iterations = self._room_for(len(order)), 0, 0
        self.store = {"states": np.empty((len(order), self.room, self.model.layout.size))}
        self.add(
            segment._replace(
                states=joined("states", segment.states),
                log_likelihood=joined("log_likelihood", segment.log_likelihood),
                statistics={name: joined(name, x) for name, x in segment.statistics.items()},
            )
        )
        return order

    def __getitem__(self, name: str) -> np.ndarray:
        """Return the "states", the "log_likelihood" or a statistic, shaped (run, draw, ...)."""
        return self.store[name][:, : self.n_kept]

    def by_chain(self, values: np.ndarray) -> np.ndarray:
        length = len(values) // self.n_chains * self.n_kept
        return values.reshape(self.n_chains, length, *values.shape[2:])

    @cached_property
    def parts(self) -> list[np.ndarray]:
        return find_parts(self.model.dyads)

    def _modes(self) -> np.ndarray:
        z, joined = self.model.layout.positions(self["states"]), "bridge" in self.tallies
        if not z.size or self.n_kept < 20 or self.model.dyads.groups is not None:
            return np.zeros(z.shape[:2], int)
        # In a large map, short chains always form clusters along some direction.
        may_hop = joined or (self.method != "langevin" and self.max_rhat > HOPPING_RHAT)
        return find_modes(z, joined) if may_hop else np.outer(group_chains(z), [1] * self.n_kept)

    def _coefficients(self) -> np.ndarray:
        """Return those that must converge, as they are reported, shaped (run, draw, ...)."""
        model, states, table = self.model, self["states"], self.model.table
        drawn = table.with_signs_aligned(states[..., model.layout.coefficients])
        if model.settings.axis_scales:
            z = model.layout.positions(states)
            some = z[:, :: -(-z.shape[0] * z.shape[1] // ALIGNED_DRAWS)]
            shown = align_groups(model.dyads, some, np.ones(some.shape[:2], bool), self.parts)
            dropped = principal_variances(z, model.dyads.members)
            dropped = dropped[..., count_determined(model.dyads, *shown[1:]) :]
            alpha, beta = (table.values(name, states) for name in ("alpha", "beta"))
            drawn[..., table.index("alpha") - model.layout.alpha] = kept_intercepts(
                alpha, beta, dropped
            )
        return drawn[..., model.identified]

    @property
    def has_many_runs(self) -> bool:
        n_runs = len(self["states"])
        return n_runs >= MANY_RUNS and n_runs > self.n_chains and not self.may_hold_copies

    def _mixing(self, runs: np.ndarray, workers: Workers) -> np.ndarray:
        if self.has_many_runs:
            return mixing_of_runs(runs)
        by_run = runs.reshape(len(runs), self.n_chains, runs.shape[1] // self.n_chains, self.n_kept)
        shape = (len(runs), self.n_chains, by_run.shape[2] * self.n_kept)
        mixing = mixing_of(by_run.reshape(shape), workers)
        if by_run.shape[2] > 1:  # a drift that the runs share shows only if they lie side by side
            side_by_side = mixing_of(by_run.swapaxes(2, 3).reshape(shape), workers)
            mixing[0] = np.maximum(mixing[0], side_by_side[0])
        return mixing

    def judge(self, of_positions: tuple[float, float] | None, workers: Workers) -> None:
        rhat, ess = self._mixing(np.moveaxis(self._coefficients(), -1, 0), workers)
        blocks = np.array(self.model.identified_blocks, object)[~self.rule.is_met(rhat, ess)]
        self.unconverged = list(dict.fromkeys(blocks))
        n_draws = self["log_likelihood"].size
        self.of_coefficients = float(rhat.max(initial=1)), float(ess.min() if len(ess) else n_draws)
        self.of_positions = of_positions or self.of_coefficients
        rhats, sizes = zip(self.of_coefficients, self.of_positions, strict=True)
        self.max_rhat, self.min_ess = float(np.max(rhats)), float(np.min(sizes))
        self.shortfall = float(self.rule.shortfall(self.max_rhat, self.min_ess))

    def posterior(self, diagnostics: dict[str, Any]) -> Posterior:
        """Align the draws, and hand them over."""
        model, modes = self.model, self.by_chain(self._modes())
        if self.has_many_runs:
            diagnostics = diagnostics | {"n_runs": len(self["states"])}
        kept = {name: self.by_chain(self[name]) for name in self.store}
        self.store.clear()
        draws = model.table.name_draws(kept.pop("states"))
        draws |= {"log_likelihood": kept.pop("log_likelihood").copy(), "mode": modes.astype(float)}
        z, mean, sd = align_groups(model.dyads, draws["z"], modes == 0, self.parts)
        for nodes in model.dyads.members if "layer_offset" in draws else ():
            offsets = draws["layer_offset"][..., nodes, :]
            turned = turn_alike(offsets, draws["z"][:, :, nodes], z[:, :, nodes])
            draws["layer_offset"][..., nodes, :] = turned
        draws["z"] = z
        between, within = z.mean(axis=1).var(axis=0).sum(axis=1), z.var(axis=1).mean(0).sum(axis=1)
        diagnostics = {
            "max_rhat": self.max_rhat,
            "min_ess": self.min_ess,
            "target_ess": self.rule.target_ess,
            "coefficient_rhat": self.of_coefficients[0],
            "coefficient_ess": self.of_coefficients[1],
            "unconverged": self.unconverged,
            "unmixed_nodes": np.flatnonzero(between > (BAD_RHAT**2 - 1) * within).tolist(),
            "n_iterations": self.n_iterations,
            "thin": self.thin,
            **diagnostics,
            "instruction_set": instruction_set(),
            "n_modes": int(modes.max()) + 1,
            "one_of_several_maps": bool(modes.any()),
            "n_parts": len(self.parts),
        }
        for name in kept:
            kept[name] = kept[name].astype(STATISTIC_TYPES.get(name, float))
        converged = self.shortfall <= 1
        return Posterior.of(model, draws, mean, sd, self.method, converged, diagnostics, kept)
