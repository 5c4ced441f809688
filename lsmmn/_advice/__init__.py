"""Warnings that tell the user when a fit cannot be taken at face value, and what to do.

Each check returns one message or None. Most ask how well a few draws from the posterior explain
the data. If the model is right, a draw explains them as the true parameters would, so a check's
chance of a false alarm is known without any simulation.
"""

import math
from collections.abc import Iterator

from sklearn.exceptions import ConvergenceWarning

from lsmmn._advice.convergence import warn_if_unconverged
from lsmmn._advice.covariates import covariate_messages
from lsmmn._advice.shape import (
    layers_of_dislike,
    reference_of_dislike,
    separate_parts,
    too_sparse,
    unused_features,
    weak_reference,
)
from lsmmn._advice.ties import returned_ties, short_memory, unexplained_degrees
from lsmmn._advice.values import overdispersed_counts, unused_values, wild_amounts
from lsmmn._inference.chains import WORK_PER_MINUTE
from lsmmn._inference.mcmc.langevin import usual_work
from lsmmn._posterior import Fit
from lsmmn._utils.warn import warn


class AdviceWarning(UserWarning):
    """A fit may mislead, for a reason that the message names together with a remedy."""

    __module__ = "lsmmn"


def advise(fit: Fit) -> None:
    warn_if_unconverged(fit)
    for message in filter(None, _messages(fit)):
        warn(message, AdviceWarning)


def rough_intervals(fit: Fit) -> str:
    """Say what a variational fit cannot tell, and what it would cost to know."""
    minutes = math.ceil(usual_work(fit.posterior.model) / WORK_PER_MINUTE)
    return (
        "A variational fit is good for a map and for predictions, but cannot tell how sure its "
        "coefficients are. Tables and plots leave out its sds and intervals, and the means that "
        f"it gets wrong. For those, pass method='langevin', which takes roughly {minutes:,} min "
        "of one core here, or several times that if its chains mix slowly."
    )


def warn_of_withheld(fit: Fit, n_withheld: int = 0) -> None:
    """Give the one reason why a table or a plot lacks some intervals."""
    if fit.posterior.method == "vi":
        warn(rough_intervals(fit), AdviceWarning)
    elif n_withheld:
        rule = fit.posterior.rule
        warn(
            "The fit has not converged, so the sd and interval are left out wherever R-hat is "
            f"above {rule.max_rhat:.3g} or the effective sample size is below "
            f"{rule.target_ess:.0f}, as for {n_withheld:,} of these coefficients. "
            "Fit again with a larger n_draws or thin.",
            ConvergenceWarning,
        )


def _messages(fit: Fit) -> Iterator[str | None]:
    yield from covariate_messages(fit)
    yield wild_amounts(fit)
    yield unused_features(fit)
    yield short_memory(fit)
    # Each of these would set off later checks too, whose remedies would then miss the cause.
    causes = (unused_values, overdispersed_counts, reference_of_dislike)
    if cause := next(filter(None, (check(fit) for check in causes)), None):
        yield cause
        yield separate_parts(fit)
        return
    yield (sparse := too_sparse(fit))
    yield separate_parts(fit)
    yield returned_ties(fit)
    if not sparse:
        yield weak_reference(fit)
        yield unexplained_degrees(fit)
        yield layers_of_dislike(fit)
