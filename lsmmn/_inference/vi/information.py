"""The Fisher information of the coefficients, given the nodes' entries.

Layers meet only through the coefficients that they share, so it is an arrow: a block for each
layer, and a border. Solving it takes time linear in the layers. A coefficient that eta has no
slope by, such as a dispersion, stands alone on the diagonal.
"""

from collections.abc import Iterator

import numpy as np

from lsmmn._inference.ridge import PROBE, Gradient
from lsmmn._inference.vi.pair_information import PairInformation
from lsmmn._model.blocks import Parameters
from lsmmn._model.likelihood import dyad_information
from lsmmn._model.model import Model
from lsmmn._model.terms import Query, Slope

DYADS_PER_LAYER = 2_000  # the information is then right to a few percent


class Information:
    """Vectors run over the model's coefficients. ``measure`` must come first."""

    def __init__(self, model: Model) -> None:
        self.model, table, first = model, model.table, model.layout.alpha
        self.dyads, self.weight, self.is_edge = _sample(model)
        layers = np.arange(model.layout.n_layers)
        query = Query(model, layers, np.zeros_like(layers), np.ones_like(layers))
        slopes = list(self._slopes(table.parameters(np.ones(table.size)), query))
        places = np.column_stack(
            [np.broadcast_to(table.index(s.block)[s.where] - first, layers.shape) for s in slopes]
        )
        blocks = [table[slope.block] for slope in slopes]
        self.by_layer = np.array(["layer" in x.axes and x.tied is None for x in blocks])
        self.own, others = places[:, self.by_layer], places[:, ~self.by_layer]
        self.shared = np.unique(others[others >= 0])
        self.takes = (others[..., None] == self.shared).astype(float)  # (layer, slope, shared)
        self.guess = np.zeros(len(model.free))
        self.probed = []
        for block in table:
            if np.any(block.information) and block.name not in PairInformation.BLOCKS:
                self.probed.append(np.arange(block.size) + table.first(block.name) - first)
                self.guess[self.probed[-1]] = np.maximum(block.flatten(block.information), 1e-9)
        self.pairs = PairInformation(model)
        self.alone = self.guess.copy()

    def _slopes(self, parameters: Parameters, query: Query) -> Iterator[Slope]:
        for term in self.model.terms:
            for slope in term.slopes(parameters, query):
                if self.model.table.first(slope.block) >= self.model.layout.alpha:
                    yield slope

    def measure(self, state: np.ndarray) -> None:
        """Estimate the arrow at a state."""
        model, (k, i, j) = self.model, self.dyads
        parameters = model.table.parameters(state)
        weight = self.weight * dyad_information(model, parameters, self.dyads, self.is_edge)
        slopes = self._slopes(parameters, Query(model, k, i, j))
        features = np.column_stack([np.broadcast_to(slope.value, k.shape) for slope in slopes])
        bounds = np.searchsorted(k, np.arange(1, model.layout.n_layers))
        parts = np.split(features * np.sqrt(weight)[:, None], bounds)
        matrices, own = np.array([part.T @ part for part in parts]), self.by_layer
        self.blocks, self.border = (
            matrices[:, own][:, :, own],
            matrices[:, own][:, :, ~own] @ self.takes,
        )
        self.corner = np.tensordot(
            self.takes, matrices[:, ~own][:, :, ~own] @ self.takes, ((0, 1), (0, 1))
        )

        # How much a unit of each coefficient adds to a typical eta.
        self.leverage = (self.guess > 0) + self.pairs.leverage
        total = np.bincount(k, weight, len(matrices)) + 1e-9
        self.leverage[self.own] = np.sqrt(np.einsum("kaa->ka", self.blocks) / total[:, None])
        self.leverage[self.shared] = np.sqrt(
            np.diag(self.corner) / (total @ self.takes.sum(axis=1))
        )
        self.leverage[self.own[:, 0]] = 1.0  # the intercept's, even in a layer without edges

    def probe(self, values: np.ndarray, gradient_at: Gradient, rng: np.random.Generator) -> None:
        """Raise the blocks' guesses, for those that stand alone, to the curvature at some values.

        ``gradient_at`` must keep its sample of dyads from call to call.
        """
        if not (self.probed or self.model.couples_pairs):
            return
        gradient = gradient_at(values)
        self.pairs.probe(values, gradient, gradient_at)
        for places in self.probed:
            # Random signs keep what the entries tell of each other from adding up.
            step = np.zeros(len(values))
            room = np.clip(values[places] - self.model.lower[places], 1e-9, 1.0)
            step[places] = PROBE * room * rng.choice([-1.0, 1.0], len(places))
            fall = gradient - gradient_at(values + step)
            self.alone[places] = np.fmax(self.guess[places], fall[places] / step[places])


class Precision:
    """The information plus a diagonal, factorised."""

    def __init__(self, information: Information, diagonal: np.ndarray) -> None:
        self.own, self.shared = information.own, information.shared
        self.diagonal = diagonal + information.alone + information.pairs.diagonal
        added = diagonal[self.own][:, None] * np.eye(self.own.shape[1])
        self.inverse = np.linalg.inv(information.blocks + added)
        self.gain = self.inverse @ information.border
        corner = information.corner + np.diag(diagonal[self.shared])
        corner -= np.einsum("kaf,kag->fg", information.border, self.gain)
        self.shared_covariance = np.linalg.inv(corner)

    def solve(self, gradient: np.ndarray) -> np.ndarray:
        result, own = gradient / self.diagonal, gradient[self.own]
        shared = self.shared_covariance @ (
            gradient[self.shared] - np.einsum("kaf,ka->f", self.gain, own)
        )
        result[self.own] = np.einsum("kab,kb->ka", self.inverse, own) - self.gain @ shared
        result[self.shared] = shared
        return result

    def variances(self) -> np.ndarray:
        result = 1 / self.diagonal
        result[self.shared] = np.diag(self.shared_covariance)
        result[self.own] = np.einsum("kaa->ka", self.inverse) + np.sum(
            self.gain @ self.shared_covariance * self.gain, axis=2
        )
        return result


def _sample(model: Model) -> tuple[tuple[np.ndarray, ...], np.ndarray, np.ndarray]:
    """Return some dyads of each layer, how many each stands for, and which were taken as edges."""
    dyads, sparse = model.dyads, np.array([family.sparse for family in model.families])
    pools = np.where(sparse, dyads.edge_counts, dyads.counts)
    firsts = np.where(sparse, np.cumsum(dyads.edge_counts), np.cumsum(dyads.counts)) - pools
    taken = np.minimum(pools, DYADS_PER_LAYER)
    k = np.repeat(np.arange(dyads.n_layers), taken)
    ranks = firsts[k] + (np.arange(len(k)) - (np.cumsum(taken) - taken)[k]) * pools[k] // taken[k]
    ends, is_edge = np.zeros((2, len(k)), np.int64), sparse[k]
    ends[:, is_edge] = dyads.decode(dyads.edges[ranks[is_edge]])[1:]
    if not is_edge.all():
        ends[:, ~is_edge] = dyads.at(ranks[~is_edge])[1:3]
    return (k, *ends), pools[k] / taken[k], is_edge
