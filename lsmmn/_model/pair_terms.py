"""The two terms that couple the dyads of a pair. ``likelihood.py`` evaluates them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from scipy.special import softmax

from lsmmn._dyads.dyads import Dyads
from lsmmn._model.blocks import Block, Conjugate, Normal, Parameters, paper_hierarchy
from lsmmn._model.families import Bernoulli, Family, Ordinal, Poisson
from lsmmn._model.settings import Context
from lsmmn._model.terms import Term

# The fine rules are accurate up to this gamma, at which a pair's effect all but decides its edges.
# Without a bound, layers that repeat each other would drive gamma to infinity.
LARGEST_GAMMA = 7.0


class Quadrature(NamedTuple):
    """The quadrature rule by which a pair's effects are integrated out."""

    points: np.ndarray  # (points, 2): u and v. The kernel is quicker if neighbours share a v
    weights: np.ndarray
    # Whether the effects are normal, and the points move to their posterior in each pair.
    # Otherwise they take just these values.
    adaptive: bool = False


def gauss_hermite(n_u: int, n_v: int = 1) -> Quadrature:
    """Return the product of two rules for the standard normal distribution."""
    (u, of_u), (v, of_v) = map(np.polynomial.hermite_e.hermegauss, (n_u, n_v))
    weights = np.outer(of_v, of_u).ravel()
    return Quadrature(np.stack(np.meshgrid(u, v), axis=-1).reshape(-1, 2), weights / weights.sum())


def lattice(spacing: Sequence[float], radius: float) -> Quadrature:
    """Return a checkerboard lattice within a radius, weighted by the normal density.

    Large effects make the likelihood steep, and then even spacing is more accurate than Gauss's.
    """
    steps = np.mgrid[-20:21, -20:21].T.reshape(-1, 2)
    points = steps[steps.sum(axis=1) % 2 == 0] * spacing
    points = points[np.hypot(*points.T) <= radius]
    weights = softmax(-np.sum(points**2, axis=1) / 2)
    return Quadrature(points / np.sqrt(weights @ points**2 + ~points.any(axis=0)), weights)


def two_way(dyads: Dyads) -> np.ndarray:
    """Tell which layers have two dyads for a pair. Between two kinds of node, none goes back."""
    return dyads.directed & (dyads.kinds is None)


class _PairTerm(Term):
    def upper_bound(self, parameters: Parameters, model: Context, k: int) -> tuple[Any, Any]:
        return 0.0, 0.0


@dataclass(frozen=True)
class Reciprocity(_PairTerm):
    """rho_k y_kij y_kji, in the log-weight of a pair's two outcomes in a directed layer."""

    layers: tuple[bool, ...]  # those that it acts in

    @classmethod
    def of(cls, dyads: Dyads, families: Sequence[Family], ordinary: Any = True) -> Reciprocity:
        """Return the term that acts wherever it can."""
        binary = [isinstance(family, Bernoulli) for family in families]
        return cls(tuple((two_way(dyads) & binary & ordinary).tolist()))

    def blocks(self, model: Context) -> list[Block]:
        # A pair with an edge gives about a fair coin's information, 1/4, and has up to two edges.
        information, used = model.dyads.edge_counts / 8, np.array(self.layers)
        rho = Block("rho", model.layer_axis, used=used, listed=True, information=information)
        # The layers may share a large rho and still differ little.
        return paper_hierarchy(rho, Conjugate(m=0.0, tau=9.0, nu=3.0))


@dataclass(frozen=True)
class PairEffects(_PairTerm):
    """gamma_k e_ij, where e_ij is standard normal, is shared by all layers, and is summed out.

    With the dyadic correlation r of e_ij and e_ji, the two are sqrt((1 + r) / 2) u ± sqrt((1 - r)
    / 2) v, for independent u and v. A layer without two directions takes u.
    """

    directed: bool = False  # otherwise r = 1
    adaptive: bool = False
    fine: bool = False
    largest_gamma: float = np.inf

    @classmethod
    def of(
        cls, dyads: Dyads, families: Sequence[Family], rule: str, ordinary: Any = True
    ) -> PairEffects:
        if rule == "plain":
            return cls()
        layers = list(compress(families, two_way(dyads) & ordinary))
        # In a single layer, v is confounded with the family's dispersion, unless it is Poisson.
        directed = len(layers) > 1 or any(isinstance(family, Poisson) for family in layers)
        # With counts and amounts, the effects' posterior can be narrower than the points' spacing.
        adaptive = not all(isinstance(family, Bernoulli | Ordinal) for family in families)
        return cls(directed, adaptive or rule == "normal", rule == "fine", LARGEST_GAMMA)

    @property
    def quadrature(self) -> Quadrature:
        if self.adaptive:
            n_u, n_v = (7, 5) if self.fine else (5, 3)
            rule = gauss_hermite(n_u, n_v) if self.directed else gauss_hermite(7 + 12 * self.fine)
        elif self.fine:
            rule = lattice((0.8, 0.65), 3.3) if self.directed else lattice((0.22, 9.0), 4.0)
        else:
            rule = gauss_hermite(5, 2) if self.directed else gauss_hermite(7)
        return rule._replace(adaptive=self.adaptive)

    def blocks(self, model: Context) -> list[Block]:
        edges, largest = model.dyads.edge_counts, self.largest_gamma
        gamma = Block(
            "gamma",
            model.layer_axis,
            start=0.7,
            used=model.settings.ordinary(model.dyads.n_layers),
            listed=True,
            shown_as=lambda x: x / (1 + (x / largest) ** 4) ** 0.25,
            held_as=lambda x: x / np.maximum(1 - (x / largest) ** 4, 1e-15) ** 0.25,
            information=edges,
            arbitrary_sign=True,
        )
        correlation = Block(
            "dyadic_correlation",
            prior=Normal(0.0, 2.0),  # nearly uniform from -1 to 1
            start=1.0,
            listed=True,
            shown_as=lambda x: np.tanh(x / 2),
            held_as=lambda r: 2 * np.arctanh(r),
            information=edges @ two_way(model.dyads) / 4,
        )
        prior = Conjugate(m=0.0, tau=3.0, nu=3.0)
        return paper_hierarchy(gamma, prior) + [correlation] * self.directed


def pair_loadings(dyads: Dyads, parameters: Parameters) -> np.ndarray:
    """Return what u and v add to eta from a lower node to a higher one, as (2, layers, draws)."""
    # The parameters may have further layers, as they do when a new one is scored.
    gamma = parameters.get("gamma", np.zeros((dyads.n_layers, 1)))[: dyads.n_layers]
    r = np.where(two_way(dyads)[:, None], parameters.get("dyadic_correlation", 1.0), 1.0)
    return gamma * np.sqrt(np.array([1 + r, 1 - r]) / 2)
