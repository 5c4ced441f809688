"""The two terms that couple the dyads of a pair. ``likelihood.py`` puts them to work."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lsmmn._cython.kernels.pairwise import N_POINTS
from lsmmn._dyads.dyads import Dyads
from lsmmn._model.blocks import Block, Conjugate, Parameters, paper_hierarchy
from lsmmn._model.context import Context
from lsmmn._model.families import Bernoulli, Family
from lsmmn._model.terms import Term


def quadrature(n_points: int = N_POINTS) -> tuple[np.ndarray, np.ndarray]:
    """Return the values of a pair's effect u, and their probabilities, by Gauss and Hermite."""
    points, weights = np.polynomial.hermite_e.hermegauss(n_points)
    return points, weights / weights.sum()


class _PairTerm(Term):
    def upper_bound(self, parameters: Parameters, model: Context, k: int) -> tuple[Any, Any]:
        return 0.0, 0.0


@dataclass(frozen=True)
class Reciprocity(_PairTerm):
    """rho_k y_kij y_kji, in the log-weight of a pair's two outcomes in a directed layer."""

    layers: tuple[bool, ...]  # those that it acts in

    @classmethod
    def of(cls, dyads: Dyads, families: Sequence[Family]) -> Reciprocity:
        """Return the term that acts wherever it can."""
        # Between two kinds of node, a directed layer has no dyads that go back.
        binary = [isinstance(family, Bernoulli) for family in families]
        return cls(tuple((dyads.directed & binary & (dyads.kinds is None)).tolist()))

    def blocks(self, model: Context) -> list[Block]:
        # Each returned tie tells about as much as a coin, and some half of the edges are in one.
        information = model.dyads.edge_counts / 8
        rho = Block(
            "rho",
            model.layer_axis,
            used=np.array(self.layers),
            listed=True,
            information=information,
        )
        # The layers may share a large rho and still differ little.
        return paper_hierarchy(rho, Conjugate(m=0.0, tau=9.0, nu=3.0))


@dataclass(frozen=True)
class PairEffects(_PairTerm):
    """gamma_k u_ij, where u is one standard normal number for each pair, and is integrated out."""

    def blocks(self, model: Context) -> list[Block]:
        information = model.dyads.edge_counts / 8
        gamma = Block(
            "gamma",
            model.layer_axis,
            start=0.7,
            listed=True,
            information=information,
            arbitrary_sign=True,
        )
        return paper_hierarchy(gamma, Conjugate(m=0.0, tau=3.0, nu=3.0))
