"""A model bound to its data: which parameters it has, their bounds and their priors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lsmmn._model.layout import Layout
from lsmmn._model.predictor import Parameters
from lsmmn._model.prior import Prior

if TYPE_CHECKING:
    from lsmmn._data import Covariate, Dyads


class Hyperprior(NamedTuple):
    """One entry for each block: alpha, beta, then each covariate."""

    lower: np.ndarray
    m: np.ndarray
    tau: np.ndarray
    nu: np.ndarray


@dataclass(frozen=True)
class Model:
    """What inference needs to know. It holds arrays, and no labels."""

    dyads: Dyads
    covariates: tuple[Covariate, ...]
    layout: Layout
    reference: int
    sender: str | None
    receiver: str | None
    # The row of effects that each end of a layer's dyads takes, or -1 for none.
    sender_row: np.ndarray
    receiver_row: np.ndarray
    # These four run over layout.coefficients.
    free: np.ndarray
    fixed_value: np.ndarray
    lower: np.ndarray
    block: np.ndarray
    hyperprior: Hyperprior

    def parameters(self, state: np.ndarray) -> Parameters:
        """Return what the predictor needs of one state."""
        named = self.name_draws(state[None])
        return Parameters.read(lambda name: named[name][0], named, self.dyads.directed)

    def name_draws(self, states: np.ndarray) -> dict[str, np.ndarray]:
        """Split states, shaped (chain, draw, size), into the named arrays of a posterior."""
        at = self.layout
        draws = {
            "z": at.positions(states),
            "alpha": states[..., at.alpha : at.beta],
            "beta": states[..., at.beta : at.covariate_coef],
            "lambda": states[..., at.covariate_coef : at.effect_scale],
        }
        rows = at.effect_rows(states)
        ends = (
            ("sender", self.sender, self.sender_row, 0),
            ("receiver", self.receiver, self.receiver_row, at.n_sender_rows),
        )
        for side, (name, kind, row, first) in enumerate(ends):
            if kind is None:
                continue
            if kind == "shared":
                draws[name] = rows[..., first, :]
            else:
                draws[name] = rows[..., row, :]
                draws[name][..., row < 0, :] = 0.0
            draws[f"sigma_{name}"] = states[..., at.effect_scale + side]
        for name, start in (("mu", at.hyper_mean), ("sigma2", at.hyper_variance)):
            draws[f"{name}_alpha"] = states[..., start]
            if at.n_components:
                draws[f"{name}_beta"] = states[..., start + 1]
            draws[f"{name}_lambda"] = states[..., start + 2 : start + 2 + at.n_covariates]
        return {name: np.ascontiguousarray(values) for name, values in draws.items()}


def build_model(
    dyads: Dyads,
    covariates: Sequence[Covariate] = (),
    n_components: int = 2,
    *,
    sender: str | None = None,
    receiver: str | None = None,
    reference: int = 0,
    reference_intercept: str | float = "estimate",
    signed_covariates: bool = False,
    prior: Prior | None = None,
) -> Model:
    """Bind checked settings to data."""
    prior = prior or Prior()
    k, f = dyads.n_layers, len(covariates)
    if not dyads.directed.any():
        receiver = None
    sender_row = _effect_rows(sender, np.ones(k, dtype=bool), first=0)
    n_sender_rows = int(sender_row.max()) + 1
    own_receiver_row = _effect_rows(receiver, dyads.directed, first=n_sender_rows)
    n_receiver_rows = max(int(own_receiver_row.max()) + 1 - n_sender_rows, 0)
    layout = Layout.of(dyads.n_nodes, n_components, k, f, n_sender_rows, n_receiver_rows)

    free = np.repeat(
        [True, n_components > 0, True, sender is not None, receiver is not None], [k, k, f, 1, 1]
    )
    fixed_value = np.repeat([0.0, float(n_components > 0), 0.0, 1.0], [k, k, f, 2])
    free[k + reference] = False
    if reference_intercept != "estimate":
        free[reference] = False
        fixed_value[reference] = (
            _density_intercept(dyads, reference)
            if reference_intercept == "density"
            else reference_intercept
        )

    def by_block(for_alpha: float, for_beta: float, for_lambda: float) -> np.ndarray:
        return np.repeat(np.array([for_alpha, for_beta, for_lambda], dtype=float), [1, 1, f])

    hyperprior = Hyperprior(
        lower=by_block(
            _intercept_bound(prior, dyads, layout.n_effect_rows > 0),
            0.0,
            -np.inf if signed_covariates else 0.0,
        ),
        m=by_block(prior.m_alpha, prior.m_beta, prior.m_lambda),
        tau=by_block(
            prior.tau_alpha or _default_tau(k),
            prior.tau_beta or _default_tau(k),
            prior.tau_lambda or _default_tau(f),
        ),
        nu=by_block(prior.nu_alpha, prior.nu_beta, prior.nu_lambda),
    )
    block = np.repeat(np.arange(2 + f, dtype=np.int32), [k, k] + [1] * f)
    return Model(
        dyads=dyads,
        covariates=tuple(covariates),
        layout=layout,
        reference=reference,
        sender=sender,
        receiver=receiver,
        sender_row=sender_row,
        receiver_row=np.where(dyads.directed, own_receiver_row, sender_row),
        free=free,
        fixed_value=fixed_value,
        lower=np.append(hyperprior.lower[block], [0.0, 0.0]),
        block=block,
        hyperprior=hyperprior,
    )


def _effect_rows(kind: str | None, used: np.ndarray, first: int) -> np.ndarray:
    rows = first + np.cumsum(used) - 1 if kind == "per_layer" else first
    return np.where(used & (kind is not None), rows, -1).astype(np.int32)


def _default_tau(count: int) -> float:
    return (count - 1) / count if count > 1 else 0.5


def _density_intercept(dyads: Dyads, reference: int) -> float:
    edges = dyads.edge_counts[reference]
    return float(np.log(edges / (dyads.counts[reference] - edges))) + 2.0


def _intercept_bound(prior: Prior, dyads: Dyads, has_effects: bool) -> float:
    bound, n = prior.intercept_lower_bound, dyads.n_nodes
    if bound is None:
        return -np.inf
    if not isinstance(bound, str):
        return float(bound)
    sparse = np.any(dyads.edge_counts < dyads.counts * (np.log(n) / n))
    if bound == "auto" and (has_effects or sparse):
        return -np.inf
    return float(np.log(np.log(n) / (n - np.log(n))))
