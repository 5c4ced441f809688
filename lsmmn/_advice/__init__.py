"""Warnings that tell the user when a fit cannot be taken at face value, and what to do.

Each check returns one message or None. Most ask how well a few draws from the posterior explain
the data. If the model is right, a draw explains them as the true parameters would, so a check's
chance of a false alarm is known without any simulation.
"""

import math
from collections.abc import Iterator

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from lsmmn._advice import misfit
from lsmmn._advice.covariates import covariate_messages, separating_covariates
from lsmmn._data.labels import preview
from lsmmn._inference.chains import WORK_PER_MINUTE
from lsmmn._inference.mcmc.gibbs import gibbs_lacks
from lsmmn._inference.mcmc.langevin import is_too_coarse, usual_work
from lsmmn._model.model import Model
from lsmmn._posterior import Fit
from lsmmn._posterior.posterior import diverges_often
from lsmmn._utils.warn import warn


class AdviceWarning(UserWarning):
    """A fit may mislead, for a reason that the message names together with a remedy."""

    __module__ = "lsmmn"


def advise(fit: Fit) -> None:
    warn_if_unconverged(fit)
    for message in filter(None, _messages(fit)):
        warn(message, AdviceWarning)


def warn_if_too_sparse(fit: Fit) -> None:
    """Repeat that advice wherever a map is read, since no NaN can withhold a position."""
    if message := misfit.too_sparse(fit):
        warn(message, AdviceWarning)


def warn_of_withheld(fit: Fit, n_withheld: int = 0) -> None:
    """Give the one reason why a table or a plot lacks some intervals."""
    if fit.posterior.method == "vi":
        minutes = math.ceil(usual_work(fit.posterior.model) / WORK_PER_MINUTE)
        warn(
            "A variational fit is good for a map and for predictions, but cannot tell how sure its "
            "coefficients are. Tables and plots leave out its sds and intervals, and the means "
            "that it gets wrong. For those, pass method='langevin', which takes roughly "
            f"{minutes:,} min of one core here, or several times that if its chains mix slowly.",
            AdviceWarning,
        )
    elif n_withheld and fit.posterior.converged:
        warn_if_too_sparse(fit)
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
    yield misfit.wild_amounts(fit)
    yield misfit.unused_features(fit)
    yield misfit.short_memory(fit)
    # Each of these would set off later checks too, whose remedies would then miss the cause.
    causes = (misfit.unused_values, misfit.overdispersed_counts, misfit.reference_of_dislike)
    cause = next(filter(None, (check(fit) for check in causes)), None)
    yield cause or misfit.too_sparse(fit)
    yield misfit.separate_parts(fit)
    if not cause:
        yield misfit.returned_ties(fit)
    if not (cause or fit.posterior.few_partners):
        yield misfit.weak_reference(fit)
        yield misfit.unexplained_degrees(fit)
        yield misfit.layers_of_dislike(fit)


def warn_if_unconverged(fit: Fit) -> None:
    diagnostics, n_chains = fit.posterior.diagnostics, len(fit.posterior.draws["mode"])
    model, divergences = fit.posterior.model, diagnostics.get("divergences", 0)
    message = (
        "The steps were too long for parts of the posterior, so the draws may be biased. "
        "Raise n_warmup, or pass method='hmc', which is exact."
    ) * is_too_coarse(model, diagnostics.get("energy_error", 0.0))
    if not fit.posterior.converged:
        message = f"{_why_unconverged(fit)} {message}".strip()
    elif not message and diverges_often(divergences, n_chains * diagnostics["n_iterations"]):
        message = (
            f"{divergences} trajectories diverged, so the tails of the posterior may be thin. "
            f"Raise n_warmup{_other_cure_for_divergences(model)}."
        )
    if not message:
        return
    if names := separating_covariates(fit):  # under separation, a longer run is no remedy
        message = (
            f"{message.partition('Raise ')[0]}The likely cause is the covariate {preview(names)}, "
            "which has all edges at one end of its range. Leave it out, or hide the other dyads."
        )
    warn(message, ConvergenceWarning)


def _other_cure_for_divergences(model: Model) -> str:
    if model.settings.signed_distances:
        return ", or if the data say little about a map, pass signed_distances=False"
    return "" if gibbs_lacks(model) else ", or compare with method='gibbs'"


def _why_unconverged(fit: Fit) -> str:
    diagnostics = fit.posterior.diagnostics
    if fit.posterior.method == "vi":
        return (
            f"The variational fit was still improving after {diagnostics['n_iterations']} steps. "
            "Raise n_warmup to allow more."
        )
    rule = fit.posterior.rule
    message = (
        f"The chains have not converged after {diagnostics['n_iterations']} iterations each: "
        f"R-hat is {diagnostics['max_rhat']:.3f} (wanted {rule.max_rhat:.3g} or less) and the "
        f"effective sample size is {diagnostics['min_ess']:.0f} "
        f"(wanted {rule.target_ess} or more). "
    )
    failed = diagnostics["unconverged"]
    if not failed:
        message += "The coefficients have converged, so that concerns the nodes alone. "
    elif set(failed) < set(fit.posterior.model.identified_blocks):
        message += f"Among the coefficients, that concerns only {', '.join(failed)}. "
    if diagnostics["n_modes"] > 1:
        message += (
            f"The draws lie in {diagnostics['n_modes']} different modes. embedding_ shows mode 0, "
            f"which has {np.mean(fit.posterior.draws['mode'] == 0):.0%} of them, and "
            "draws_['mode'] tells which. "
        )
    factor = np.clip(2 * rule.shortfall(diagnostics["max_rhat"], diagnostics["min_ess"]), 2, 20)
    message += (
        "Raise n_draws or thin, so that their product is "
        f"{factor * diagnostics['n_iterations']:.0f} or more."
    )
    if fit.posterior.model.settings.axis_scales or not fit.posterior.n_components:
        return message
    return message + " Or try a larger n_components, which often joins modes."
