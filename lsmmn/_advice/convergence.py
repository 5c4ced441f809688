"""Warnings that the inference did not meet its stopping rule, and what to do."""

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from lsmmn._advice.covariates import separating_covariates
from lsmmn._data.labels import preview
from lsmmn._inference.mcmc.gibbs import gibbs_lacks
from lsmmn._inference.mcmc.langevin import is_too_coarse
from lsmmn._model.model import Model
from lsmmn._posterior import Fit
from lsmmn._posterior.convergence import diverges_often
from lsmmn._utils.warn import warn


def warn_if_unconverged(fit: Fit) -> None:
    diagnostics, n_chains = fit.posterior.diagnostics, len(fit.posterior.draws["mode"])
    divergences = diagnostics.get("divergences", 0)
    coarse = (
        "The steps were too long for parts of the posterior, so the draws may be biased. "
        "Raise n_warmup, or pass method='hmc', which is exact."
    ) * is_too_coarse(fit.posterior.model, diagnostics.get("energy_error", 0.0))
    if not fit.posterior.converged:
        _warn(fit, f"{_why_unconverged(fit)} {coarse}".strip())
    elif coarse:
        _warn(fit, coarse)
    elif diverges_often(divergences, n_chains * diagnostics["n_iterations"]):
        _warn(
            fit,
            f"{divergences} trajectories diverged, so the tails of the posterior may be thin. "
            f"Raise n_warmup{_other_cure_for_divergences(fit.posterior.model)}.",
        )


def _warn(fit: Fit, message: str) -> None:
    """A longer run is no remedy where a coefficient has no limit."""
    if names := separating_covariates(fit):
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
