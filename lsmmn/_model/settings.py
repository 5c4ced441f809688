"""Which terms and families a model has."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from lsmmn._model.prior import Prior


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
