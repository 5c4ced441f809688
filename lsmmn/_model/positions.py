"""The prior of the positions. ``_cython/posterior/positions.pyx`` is its compiled twin.

It is normal around the origin, with independent axes, so the centre of the map is independent of
all else and the samplers set it to 0. With axes of one scale it also lets the map turn freely.
"""

from dataclasses import dataclass, replace

import numpy as np

from lsmmn._model.blocks import Block, Normal, scale_block


@dataclass(frozen=True)
class PositionPrior:
    """Standard normal, or with ``axis_scales`` a half-normal scale for each axis."""

    n_components: int
    axis_scales: bool = False

    def blocks(self, n_nodes: int) -> list[Block]:
        axes = {"component": self.n_components}
        if not self.axis_scales:
            return [Block("z", {"node": n_nodes} | axes)]
        # Later axes are expected to be shorter, so that the data must earn each one.
        expected = np.arange(1.0, self.n_components + 1) ** -0.5
        return [
            Block("z", {"node": n_nodes} | axes, Normal(0.0, "axis_scale")),
            replace(scale_block("axis_scale", axes, expected, start=0.8 * expected), map_power=1),
        ]

    def covariance(self, z: np.ndarray) -> np.ndarray:
        """Return the prior covariance of a new node, in the frame of aligned draws (..., n, p)."""
        if not self.axis_scales:
            return np.eye(self.n_components)
        # Alignment mixes the axes, so their scales are read from the nodes that they spread.
        nodes = z.reshape(-1, self.n_components)
        return nodes.T @ nodes / len(nodes) * z.shape[-2] / (z.shape[-2] - 1)
