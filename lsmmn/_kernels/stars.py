"""A new node's dyads with the fitted nodes, packed by pair for the pairwise kernel."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from lsmmn._cython.kernels.likelihood import TILE_WIDTH
from lsmmn._cython.kernels.pairwise import UNOBSERVED
from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.keys import contains, key_set
from lsmmn._model.model import Model
from lsmmn._model.terms import covariate_values

# Among more fitted nodes than the first number, a star lists the node's neighbours and the nodes
# nearest to them, whose non-edges say most. A sample stands for the rest.
ALL_PARTNERS = 1_024
NEAR_PARTNERS = 128
SAMPLED_PARTNERS = 512
ROUGHLY = 4  # times fewer do for a position, which is far easier than an evidence


class PackedStar(NamedTuple):
    """Tiles and entries as in ``PairTiles``. The listed partners come first, then any sampled."""

    partners: np.ndarray  # (tiles * width)
    n_listed: int
    weight: float  # of each sampled partner
    entry_start: np.ndarray  # (tiles + 1)
    layer: np.ndarray  # (entries)
    outcomes: np.ndarray  # (entries, 2, width)
    covariates: np.ndarray  # (entries, F, 2, width)
    seed: int  # it follows from the node's own neighbours alone
    group: int


class _Partners:
    """The fitted nodes that some dyads join to each new node."""

    def __init__(self, dyads: Dyads, keys: np.ndarray, n_known: int) -> None:
        _, i, j = dyads.decode(keys)
        crossing = (i >= n_known) != (j >= n_known)
        self.pairs = key_set((np.maximum(i, j) * n_known + np.minimum(i, j))[crossing])
        self.n_known = n_known

    def __getitem__(self, node: int) -> np.ndarray:
        first, last = np.searchsorted(self.pairs, np.array([node, node + 1]) * self.n_known)
        return self.pairs[first:last] % self.n_known


class Stars:
    """``stars[node]`` does not depend on the other new nodes. It is None if it has no dyads."""

    def __init__(self, model: Model, embedding: np.ndarray, rough: bool = False) -> None:
        self.n_sampled = SAMPLED_PARTNERS // ROUGHLY**rough
        self.model, self.embedding, dyads = model, embedding, model.dyads
        self.neighbours = _Partners(dyads, dyads.nonzero()[0], len(embedding))
        self.observed = _Partners(dyads, dyads.exceptions, len(embedding)) if dyads.listed else None

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.embedding)

    def _choose(self, node: int, seed: int) -> tuple[np.ndarray, np.ndarray, float]:
        """Return the listed partners, the sampled ones, and the weight of those."""
        n_known, listed = len(self.embedding), self.neighbours[node]
        size = max(self.n_sampled, len(listed))
        if self.observed is not None:
            return self.observed[node], listed[:0], 1.0
        known = self.model.dyads.members[self.model.dyads.group_of[node]]
        known = known[: np.searchsorted(known, n_known)]
        if len(known) <= max(ALL_PARTNERS, 2 * size):
            return known, listed[:0], 1.0
        if len(listed) and self.embedding.size:
            centre = np.median(self.embedding[listed], axis=0)
            listed = key_set(np.append(listed, self._tree.query(centre, NEAR_PARTNERS)[1]))
        sampled = np.sort(np.random.default_rng(seed).choice(known, size, replace=False))
        return listed, sampled[~contains(listed, sampled)], len(known) / size

    def __getitem__(self, node: int) -> PackedStar | None:
        model, dyads, seed = self.model, self.model.dyads, int(self.neighbours[node].sum())
        *chosen, weight = self._choose(node, seed)
        listed, sampled = (part[self._observed(node, part).any(axis=(0, 1))] for part in chosen)
        if not len(listed) + len(sampled):
            return None
        # The node itself fills the last tiles, since it has no dyad with itself.
        partners = np.concatenate(
            [np.append(part, np.full(-len(part) % TILE_WIDTH, node)) for part in (listed, sampled)]
        )
        observed = self._observed(node, partners).reshape(dyads.n_layers, 2, -1, TILE_WIDTH)
        tile, layer = np.nonzero(observed.any(axis=(1, 3)).T)
        others, k = partners.reshape(-1, TILE_WIDTH)[tile], layer[:, None, None]
        i = np.stack([np.full_like(others, node), others], axis=1)
        j = i[:, ::-1]
        outcomes, (families, of_layer) = dyads.value_at(k, i, j), model.distinct_families
        for number, family in enumerate(families):
            entries = of_layer[layer] == number
            outcomes[entries] = family.pack(outcomes[entries])
        covariates = np.zeros((len(layer), len(model.kernel_covariates), 2, TILE_WIDTH))
        for f, covariate in enumerate(model.kernel_covariates):
            covariates[:, f] = np.nan_to_num(covariate_values(covariate, k, i, j, True)) * (i != j)
        return PackedStar(
            np.where(partners == node, 0, partners),
            len(listed),
            weight,
            np.searchsorted(tile, np.arange(len(partners) // TILE_WIDTH + 1)),
            layer,
            np.where(observed[layer, :, tile], outcomes, UNOBSERVED),
            covariates,
            seed,
            int(dyads.group_of[node]),
        )

    def _observed(self, node: int, partners: np.ndarray) -> np.ndarray:
        """Tell which dyads are observed, by layer, direction and partner."""
        dyads = self.model.dyads
        k = np.arange(dyads.n_layers)[:, None]
        inward = dyads.is_observed(k, partners, node) & dyads.directed[k]
        return np.stack([dyads.is_observed(k, node, partners), inward], axis=1)
