"""The one loop of every sampler: warm up, then draw until the chains converge or a cap is met."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from lsmmn._inference.chains import MAX_WORK, WORK_PER_MINUTE, Chains, Transition
from lsmmn._inference.options import Options
from lsmmn._inference.progress import progress_bar
from lsmmn._inference.trace import Trace
from lsmmn._inference.workers import Workers
from lsmmn._model.model import Model
from lsmmn._posterior import Posterior
from lsmmn._posterior.posterior import EXACT_ESS, Rule

MAX_RESTARTS = 3
GROWTH = (1.2, 1.6)  # of the chains, from one check to the next
# A method that was asked for by name may pass the cap on work, up to this many first rounds.
PATIENT_ROUNDS = 12


class Method(ABC):
    """What a sampler brings to the loop. ``transition`` is there after ``warm_up``."""

    name: str
    n_warmup: int  # iterations, by default
    first_round: int  # iterations; with fewer, even the best chains seldom pass
    max_iterations: int
    target_ess: float = EXACT_ESS
    transition: Transition

    def __init__(self, model: Model, options: Options, chains: Chains) -> None:
        self.model, self.options, self.chains = model, options, chains
        self.rule = Rule(options.target_ess or self.target_ess)
        if options.n_warmup is not None:
            self.n_warmup = options.n_warmup

    @abstractmethod
    def warm_up(self) -> None:
        """Start the chains, and tune the transition."""

    @abstractmethod
    def mixing_of_positions(self, trace: Trace) -> tuple[float, float] | None:
        """Return the R-hat and the ESS by which the nodes' parameters are judged."""

    @abstractmethod
    def retune(self, trace: Trace) -> bool:
        """Mend what the draws show to be wrong. If it did, they count as warm-up."""

    @abstractmethod
    def diagnostics(self, trace: Trace) -> dict[str, Any]: ...

    def add_runs(self, trace: Trace) -> bool:
        """Add the draws of further runs, if they would tell more than length. Tell whether so."""
        return False

    def extend(self, trace: Trace, n_draws: int) -> None:
        trace.add(self.chains.advance(self.transition, n_draws, trace.thin))


def sample_posterior(
    kind: type[Method], model: Model, options: Options, rng: np.random.Generator, patient: bool
) -> Posterior:
    with Workers(options.n_jobs) as workers, progress_bar(options.verbose) as bar:
        method = kind(model, options, chains := Chains(workers, bar, rng, options.n_chains))
        bar.set_description_str("warm-up")
        bar.total = method.n_warmup
        method.warm_up()
        bar.set_description_str("sampling")
        # Some length must be ours to choose, and the first round must be long enough to tell.
        may_restart = options.n_draws is None or (
            options.n_warmup is None and options.n_draws >= method.first_round
        )
        for n_restarts in range(MAX_RESTARTS + 1):
            trace = Trace(method.model, method.name, options, method.rule, len(chains.chains))
            if _draw(method, trace, may_restart and n_restarts < MAX_RESTARTS, patient):
                break
        diagnostics = {"n_warmup": chains.n_iterations - trace.n_iterations}
        return trace.posterior(diagnostics | method.diagnostics(trace))


def _draw(method: Method, trace: Trace, may_restart: bool, patient: bool) -> bool:
    """Fill a trace. Return False if the method has been tuned again, and must start anew."""
    chains, options = method.chains, method.options
    first, cost = method.first_round * options.thin, chains.cost(method.transition)
    cap = int(np.clip((MAX_WORK - chains.work) / cost * options.thin, first // 3, None))
    cap = min(max(cap, PATIENT_ROUNDS * first * patient), method.max_iterations * options.thin)
    cap = int(cap * max(method.rule.target_ess / method.target_ess, 1))
    length = min(first, cap)
    if options.n_draws is not None:
        cap = options.n_draws * options.thin
        length = first if may_restart else cap
    while True:
        chains.bar.total = chains.n_iterations + length - trace.n_iterations
        while trace.n_iterations < length:
            # Pieces of a few seconds keep the progress bar moving.
            piece = min(WORK_PER_MINUTE / 8 / cost, length - trace.n_iterations)
            method.extend(trace, trace.make_room(int(np.ceil(piece / trace.thin))))
        trace.judge(method.mixing_of_positions(trace), chains.workers)
        chains.bar.set_postfix_str(f"R-hat {trace.max_rhat:.3f}, ESS {trace.min_ess:.0f}")
        # A new start must be able to replace the draws that it gives up, with work to spare.
        has_time = patient or MAX_WORK - chains.work > 1.5 * cost * trace.n_iterations
        if may_restart and has_time and method.retune(trace):
            return False
        if method.add_runs(trace):
            return _draw(method, trace, may_restart, patient)
        length, needed = trace.n_iterations, trace.shortfall * trace.n_iterations
        if length >= cap:
            return True
        if options.n_draws is not None:
            length = cap
        elif trace.shortfall <= 1 or (needed > 2 * cap and length > max(cap / 4, 2 * first)):
            return True
        else:  # the shortfall is a noisy guess, so go halfway
            length = min(int(np.clip(np.sqrt(trace.shortfall), *GROWTH) * length), cap)
