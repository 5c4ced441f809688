"""Where each parameter stands in a flat state vector."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Layout(NamedTuple):
    """Sizes, then the offset of each part. The positions, (n, p), come first."""

    n_nodes: int
    n_components: int
    n_layers: int
    n_covariates: int
    n_sender_rows: int
    n_effect_rows: int
    effects: int  # (rows, n): the sender rows, then the receiver rows
    alpha: int  # (K)
    beta: int  # (K)
    covariate_coef: int  # (F)
    effect_scale: int  # (2): sender, receiver
    hyper_mean: int  # (2 + F): alpha, beta, then each covariate
    hyper_variance: int  # (2 + F)
    size: int

    @classmethod
    def of(cls, n: int, p: int, k: int, f: int, sender_rows: int, receiver_rows: int) -> Layout:
        rows = sender_rows + receiver_rows
        offsets = np.cumsum([n * p, rows * n, k, k, f, 2, 2 + f, 2 + f]).tolist()
        return cls(n, p, k, f, sender_rows, rows, *offsets)

    def positions(self, states: np.ndarray) -> np.ndarray:
        """Return a view, shaped (..., n, p)."""
        shape = (*states.shape[:-1], self.n_nodes, self.n_components)
        return states[..., : self.effects].reshape(shape)

    def effect_rows(self, states: np.ndarray) -> np.ndarray:
        """Return a view, shaped (..., rows, n)."""
        shape = (*states.shape[:-1], self.n_effect_rows, self.n_nodes)
        return states[..., self.effects : self.alpha].reshape(shape)

    @property
    def coefficients(self) -> slice:
        """All that belongs to no node and is no hyperparameter: alpha, beta, lambda, scales."""
        return slice(self.alpha, self.hyper_mean)
