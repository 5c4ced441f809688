"""Where the blocks that the kernels read stand in the state."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lsmmn._model.blocks import Table


class Layout(NamedTuple):
    """Sizes, then places, with -1 for a block that the model lacks. The positions come first."""

    n_nodes: int
    n_components: int
    n_layers: int
    n_covariates: int  # with any memories
    n_sender_rows: int
    n_effect_rows: int
    offsets: int  # (K, n, p), or by wave
    effects: int  # (rows, n): the sender rows, then the receiver rows
    groups: int  # the first entry that belongs to a group, or else alpha
    alpha: int  # (K); the first coefficient, after all that belongs to nodes and groups
    beta: int  # (K), or one for each relation
    covariate_coef: int  # (F) or (K, F)
    axis_scale: int  # (p)
    conjugate: int  # the first entry after the coefficients
    size: int

    @classmethod
    def of(cls, table: Table) -> Layout:
        n, p = table["z"].shape
        senders, receivers = (
            table[side].size // n if side in table else 0 for side in ("sender", "receiver")
        )
        offsets = table.first("layer_offset")
        return cls(
            n,
            p,
            table["alpha"].size,
            sum(table[name].shape[-1] for name in ("lambda", "memory", "gap") if name in table),
            senders,
            senders + receivers,
            offsets,
            table.slices["layer_offset" if offsets >= 0 else "z"].stop,
            min(table.first(x.name) for x in table if "group" in x.axes or x.name == "alpha"),
            table.first("alpha"),
            table.first("beta"),
            table.first("lambda"),
            table.first("axis_scale"),
            table.coefficients.stop,
            table.size,
        )

    def positions(self, states: np.ndarray) -> np.ndarray:
        """Return a view, shaped (..., n, p)."""
        n, p = self.n_nodes, self.n_components
        return states[..., : n * p].reshape(*states.shape[:-1], n, p)

    @property
    def n_offset_rows(self) -> int:
        """The number of layers, or of waves, that have positions of their own."""
        size = self.n_nodes * self.n_components
        return 0 if self.offsets < 0 else (self.effects - self.offsets) // size

    @property
    def coefficients(self) -> slice:
        """All that belongs to no node and is not drawn in closed form."""
        return slice(self.alpha, self.conjugate)
