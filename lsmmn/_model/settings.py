"""What a model is built from: its hyperparameters, its choice of terms, and its data."""

import math
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any, Protocol

import numpy as np

from lsmmn._dyads.covariates import Covariate, Standardised, Values
from lsmmn._dyads.dyads import Dyads, Waves
from lsmmn._model.blocks import Layout, Table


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


@dataclass(frozen=True)
class Settings:
    """Checked parameters of the estimator, without labels. A saved model holds them."""

    n_components: int = 2
    axis_scales: bool = False
    sender: str | None = None
    receiver: str | None = None
    reference: int = 0
    reference_intercept: str | float = "estimate"
    signed_covariates: bool = False
    signed_distances: bool = False
    reciprocity: bool = False
    pair_effects: bool = False
    layer_positions: bool = False
    covariate_effects: str = "shared"
    families: tuple[str, ...] = ()  # of each layer; none stands for "bernoulli" in all
    prior: Prior = field(default_factory=Prior)
    memory: bool = False
    # How pair effects are summed out. A fit goes from "coarse" to "fine" if they prove large.
    # "normal" adapts the points in any family, so that simulated effects are not drawn from them.
    # "plain" is the model of formats 1 to 3: one effect for both directions, at seven fixed points.
    pair_rule: str = "coarse"
    layer_weights: tuple[float, ...] = ()  # the powers of their likelihoods; none stands for all 1
    guides: tuple[int, ...] = ()  # layers without pair terms, as in ``_inference/guides.py``
    cliques: tuple[tuple[Any, ...], ...] = ()  # the fields of each layer's ``Cliques``
    repeats: tuple[tuple[Any, ...], ...] = ()  # likewise of each ``Repeat``
    feature_weight: float = 0.0  # 1 if features shaped the map
    # Each covariate's centre and scale. The blocks refer to (x - centre) / scale.
    standardisation: tuple[tuple[float, float], ...] = ()
    groups_differ: bool = False  # by layer and in their effects, and not just by one shift
    # What memory makes of an unobserved dyad: "absent" in formats 1 to 3, else its "last" observed
    # value, which fades. "gaps" adds the terms for that, where the fitted data can tell them.
    memory_rule: str = "absent"

    def as_arguments(self) -> dict[str, Any]:
        """Return them as ``build_model`` takes them."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @property
    def is_weighted(self) -> bool:
        """Whether the likelihood that is fitted differs from that of the data."""
        return bool(self.layer_weights or self.cliques or self.feature_weight)

    def ordinary(self, n_layers: int) -> np.ndarray:
        """Tell which layers are no guides."""
        return ~np.isin(np.arange(n_layers), self.guides)

    def beyond_the_paper(self) -> list[str]:
        """Name what the paper's model lacks, as the estimator spells it."""
        flags = ("reciprocity", "pair_effects", "layer_positions", "memory")
        return [
            *["n_components='auto'"] * self.axis_scales,
            *(
                f"{s}='hierarchical'"
                for s in ("sender", "receiver")
                if getattr(self, s) == "hierarchical"
            ),
            *(f"{flag}=True" for flag in flags if getattr(self, flag)),
            *["layer_weight"] * bool(self.layer_weights),
            *["covariate_effects='per_layer'"] * (self.covariate_effects == "per_layer"),
            *(f"family={name!r}" for name in dict.fromkeys(self.families) if name != "bernoulli"),
        ]


class Context(Protocol):
    """What a term or a family may read of the ``Model`` that holds it.

    ``table`` and ``layout`` are made from the blocks, so ``blocks`` must not ask for them.
    """

    @property
    def dyads(self) -> Dyads: ...
    @property
    def covariates(self) -> tuple[Covariate, ...]: ...
    @property
    def standardised(self) -> tuple[Standardised, ...]: ...
    @property
    def settings(self) -> Settings: ...
    @property
    def families(self) -> tuple[Any, ...]: ...
    @property
    def waves(self) -> Waves | None: ...
    @property
    def memories(self) -> tuple[Values, ...]: ...
    @property
    def reference(self) -> int: ...
    @property
    def layer_axis(self) -> dict[str, int]: ...
    @property
    def table(self) -> Table: ...
    @property
    def layout(self) -> Layout: ...

    def layer_values(self, k: int) -> np.ndarray: ...
    def typical_eta(self) -> np.ndarray: ...
