"""Keeps a variational fit from giving a pair effect to a layer that shares it with too few others.

Pairs that are linked in two binary layers tell the product of their gammas, so it takes three
layers to tell the largest gamma. Otherwise only the shape of the layer's own curve tells it, and
independent normal laws distort that shape. Left alone, one gamma then rises far, and rho falls to
make up for it. So the largest gamma of a layer group has a *ceiling*, which the next two set.
"""

import numpy as np

from lsmmn._model.families import Bernoulli
from lsmmn._model.model import Model

# The ceiling is the second gamma plus this many times the third. Products can be off by a
# tenth, so they say little of a gamma that is over five times the others.
THIRD_WEIGHT = 4.0
LEAST_SHRINK = 0.9  # in a step, so that alpha and rho can keep up
NEAR = 0.9  # of the ceiling; a gamma that presses on it wavers about this far


class Ceilings:
    """Vectors run over the layers. ``layer_start`` bounds the layer groups."""

    def __init__(self, model: Model, layer_start: np.ndarray, has_rho: np.ndarray) -> None:
        dyads, n_layer_groups = model.dyads, len(layer_start) - 1
        self.layer_group = np.repeat(np.arange(n_layer_groups), np.diff(layer_start))
        # Values tell a layer's own gamma, and so do returned ties unless rho can explain them.
        alone = np.array([not isinstance(family, Bernoulli) for family in model.families])
        alone |= dyads.directed & (dyads.kinds is None) & ~has_rho
        # Such a layer counts as two. Each group is filled up with a layer -1, whose gamma is 0.
        layers = np.repeat(np.arange(dyads.n_layers), 1 + alone)
        self.layers = np.append(layers, np.full(2 * n_layer_groups, -1))
        self.groups = np.append(self.layer_group[layers], np.repeat(np.arange(n_layer_groups), 2))
        self.firsts = np.searchsorted(np.sort(self.groups), np.arange(n_layer_groups))

    def _room(self, gamma: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each group's layer with the largest gamma, and its ceiling over that gamma."""
        sizes = np.append(np.abs(gamma), 0.0)[self.layers]
        order = np.lexsort((-sizes, self.groups))
        first, second, third = sizes[order[self.firsts + np.arange(3)[:, None]]] + 1e-12
        return self.layers[order[self.firsts]], (second + THIRD_WEIGHT * third) / first

    def lower(self, gamma: np.ndarray) -> np.ndarray:
        """Shrink the gammas that are too large, and keep their products with the others."""
        largest, room = self._room(gamma)
        shrink = np.clip(np.sqrt(room), LEAST_SHRINK, 1.0)
        factors = 1 / shrink[self.layer_group]
        factors[largest] = shrink
        return gamma * factors

    def unidentified(self, gamma: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """Return offsets that move each gamma at its ceiling by some noise, and keep products."""
        largest, room = self._room(gamma)
        leader = largest[self.layer_group]
        slopes = -gamma / np.where(gamma[leader] == 0, 1.0, gamma[leader])
        slopes[largest] = 1.0
        return noise[:, leader] * slopes * (NEAR * room < 1)[self.layer_group]
