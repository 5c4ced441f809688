"""Warnings that the inference did not meet its stopping rule, and what to do."""

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from lsmmn._inference.mcmc.convergence import MAX_RHAT, MIN_ESS, diverges_often
from lsmmn._inference.mcmc.gibbs import gibbs_lacks
from lsmmn._model.model import Model
from lsmmn._posterior import Fit
from lsmmn._utils.warn import warn


def warn_if_unconverged(fit: Fit) -> None:
    diagnostics, n_chains = fit.posterior.diagnostics, len(fit.posterior.draws["mode"])
    divergences = diagnostics.get("divergences", 0)
    if not fit.posterior.converged:
        warn(_why_unconverged(fit), ConvergenceWarning)
    elif diverges_often(divergences, n_chains * diagnostics["n_iterations"]):
        warn(
            f"{divergences} trajectories diverged, so the tails of the posterior may be thin. "
            f"Raise n_warmup{_other_cure_for_divergences(fit.posterior.model)}.",
            ConvergenceWarning,
        )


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
    message = (
        f"The chains have not converged after {diagnostics['n_iterations']} iterations each: "
        f"R-hat is {diagnostics['max_rhat']:.3f} (wanted {MAX_RHAT} or less) and the effective "
        f"sample size is {diagnostics['min_ess']:.0f} (wanted {MIN_ESS} or more). "
    )
    if diagnostics["n_modes"] > 1:
        message += (
            f"The draws lie in {diagnostics['n_modes']} different modes. embedding_ shows mode 0, "
            f"which has {np.mean(fit.posterior.draws['mode'] == 0):.0%} of them, and "
            "draws_['mode'] tells which. "
        )
    if fit.posterior.model.settings.axis_scales:
        return message + "Raise n_draws or thin."
    return message + "Raise n_draws or thin, or try a larger n_components, which often joins modes."
