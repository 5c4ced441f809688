"""The settings of the hierarchical prior."""

import math
from dataclasses import dataclass
from numbers import Real


def is_finite_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


@dataclass(frozen=True, kw_only=True)
class Prior:
    """Hyperparameters of the prior on intercepts, distance weights and covariate coefficients.

    Each block of coefficients is normal with mean ``mu`` and variance ``sigma^2``, where
    ``mu ~ N(m, tau * sigma^2)`` and ``sigma^2`` is inverse chi-squared with ``nu`` degrees of
    freedom. The intercepts form one block, the distance weights another, and each covariate's
    coefficient has its own. The defaults are the paper's. With ``standardize_covariates`` they
    refer to covariates of mean 0 and sd 1.

    Parameters
    ----------
    m_alpha, m_beta, m_lambda : float, default=0
        The prior mean of ``mu``.
    tau_alpha, tau_beta, tau_lambda : float or None, default=None
        None is (K - 1) / K for K layers and (F - 1) / F for F covariates, or 0.5 where that is 0.
    nu_alpha, nu_beta, nu_lambda : float, default=3
        The degrees of freedom.
    intercept_lower_bound : {"auto", "paper"}, float or None, default="auto"
        "paper" is log(log n / (n - log n)), and None is no bound. "auto" is the paper's bound,
        except where it could bind: with node effects, signed coefficients, standardised
        covariates, a term or family that the paper lacks, or a layer sparser than log(n) / n.
    """

    __module__ = "lsmmn"  # where pickles look for it

    m_alpha: float = 0.0
    m_beta: float = 0.0
    m_lambda: float = 0.0
    tau_alpha: float | None = None
    tau_beta: float | None = None
    tau_lambda: float | None = None
    nu_alpha: float = 3.0
    nu_beta: float = 3.0
    nu_lambda: float = 3.0
    intercept_lower_bound: str | float | None = "auto"

    def __post_init__(self) -> None:
        for block in ("alpha", "beta", "lambda"):
            m, tau, nu = (getattr(self, f"{name}_{block}") for name in ("m", "tau", "nu"))
            if not is_finite_number(m):
                raise ValueError(f"m_{block} must be a finite number, got {m!r}.")
            if tau is not None and not (is_finite_number(tau) and tau > 0):
                raise ValueError(f"tau_{block} must be a positive number or None, got {tau!r}.")
            if not (is_finite_number(nu) and nu > 0):
                raise ValueError(f"nu_{block} must be a positive number, got {nu!r}.")
        bound = self.intercept_lower_bound
        if not is_finite_number(bound) and bound not in ("auto", "paper", None):
            raise ValueError(
                "intercept_lower_bound must be 'auto', 'paper', None or a finite number, "
                f"got {bound!r}."
            )
