"""Integrate a new layer's own parameters over the fitted hierarchy.

The method is Laplace's (Tierney and Kadane, 1986).
"""

from functools import partial

import numpy as np
from scipy import linalg, optimize

from lsmmn._dyads.subsets import among, take_layers
from lsmmn._posterior.pointwise import pair_sample
from lsmmn._prediction.extension import Extension
from lsmmn._prediction.layer_density import LARGE_STEP, LayerDensity, Unknowns

SAMPLED_PAIRS = 100_000
# With pair terms, the search for each node's entries takes a minute or two at this size.
MAX_COUPLED_EDGES = 50_000
# A cell is a dyad in one draw, at one effect of its pair. The search for the mode visits the
# first number of cells some hundred times, and the evidence visits the second a few times.
SEARCH_CELLS = 100_000
EVIDENCE_CELLS = 2_000_000
SEARCH_DRAWS = 3, 100  # the fewest and the most
EVIDENCE_DRAWS = 10, 400
MAX_DENSE_UNKNOWNS = 2_000  # beyond this, the nodes' curvature is taken to be diagonal
MAX_ROUNDS = 6  # each measures the curvature afresh; two do unless the values are extreme
CLOSE = 0.01  # in log density, to the mode


class _NormalLaw:
    """The normal law with the density's curvature at a point, as a map from standard numbers."""

    def __init__(self, density: LayerDensity, u: np.ndarray, gradient: np.ndarray) -> None:
        self.first = first = density.unknowns.n_coefficients
        linear, columns = density.unknowns.linear, np.empty((len(u), first))
        for index in np.flatnonzero(~linear):
            moved = u + LARGE_STEP * (np.arange(len(u)) == index)
            columns[:, index] = (gradient - density.value_and_gradient(moved)[1]) / LARGE_STEP
        if linear.any() or len(u) > first:
            columns[np.ix_(linear, linear)], columns[first:, linear], of_nodes = density.curvature(
                u
            )
            columns[np.ix_(~linear, linear)] = columns[np.ix_(linear, ~linear)].T
        # Given the coefficients, the nodes' entries have the precision R'R and move by -lean.
        self.cholesky, self.lean = np.ones(len(u) - first), np.zeros((len(u) - first, first))
        if len(u) - first > MAX_DENSE_UNKNOWNS:
            self.cholesky = np.sqrt(of_nodes.diagonal())
        elif len(u) > first:
            self.cholesky = linalg.cholesky(of_nodes.toarray())
            self.lean = linalg.cho_solve((self.cholesky, False), columns[first:])
        marginal = columns[:first] - columns[first:].T @ self.lean
        values, vectors = np.linalg.eigh((marginal + marginal.T) / 2)
        # Away from the mode the curvature may have any sign. No prior has an sd above 10.
        values = np.maximum(np.abs(values), 0.01)
        self.basis = vectors / np.sqrt(values)
        diagonal = np.diag(self.cholesky) if self.cholesky.ndim == 2 else self.cholesky
        self.log_volume = float(-np.log(values).sum() / 2 - np.log(diagonal).sum())

    def _solve(self, x: np.ndarray, transposed: bool = False) -> np.ndarray:
        if self.cholesky.ndim == 1:
            return x / self.cholesky
        return linalg.solve_triangular(self.cholesky, x.T, int(transposed), check_finite=False).T

    def step(self, standard: np.ndarray) -> np.ndarray:
        """Return the change in the unknowns for standard numbers, shaped (..., unknowns)."""
        coefficients = standard[..., : self.first] @ self.basis.T
        of_nodes = self._solve(standard[..., self.first :]) - coefficients @ self.lean.T
        return np.concatenate([coefficients, of_nodes], axis=-1)

    def pull(self, gradient: np.ndarray) -> np.ndarray:
        """Turn a gradient by the unknowns into one by the standard numbers."""
        coefficients, of_nodes = np.split(gradient, [self.first])
        coefficients = (coefficients - of_nodes @ self.lean) @ self.basis
        return np.append(coefficients, self._solve(of_nodes, transposed=True))


class NewLayer:
    """The posterior of whatever has an entry for each layer in the table of parameters."""

    def __init__(self, extension: Extension, k: int, nodes: np.ndarray | None = None) -> None:
        """Use the dyads among the fitted nodes, or among those that the mask ``nodes`` picks."""
        self.extension, self.unknowns = extension, Unknowns(extension, k)
        dyads = take_layers(extension.model.dyads, np.array([k]))
        dyads = dyads if nodes is None else among(dyads, nodes)
        # A node's own entries need all of its edges.
        needed = len(dyads.nonzero()[0]) * bool(len(self.unknowns.of_nodes))
        if needed > MAX_COUPLED_EDGES and extension.model.couples_pairs:
            raise ValueError(
                f"A new layer has {needed:,} edges, above the limit of {MAX_COUPLED_EDGES:,} for a "
                "model with pair terms and with node effects or positions by layer. Fit that layer "
                "together with the others, and score dyads that lsmmn.hold_out hid."
            )
        pairs = pair_sample(dyads, max(SAMPLED_PAIRS, 2 * needed))
        self.is_empty = not len(pairs[0])
        n_points = len(extension.model.quadrature.points)
        self.cells = max(len(pairs[0]), 1) * (1 + int(dyads.directed[0])) * n_points
        self.density = partial(LayerDensity, extension, k, self.unknowns, dyads, pairs)
        # A trial step may leave the range of numbers, and is then shortened.
        with np.errstate(all="ignore"):
            self._find_mode(self.density(int(np.clip(SEARCH_CELLS // self.cells, *SEARCH_DRAWS))))

    def _find_mode(self, density: LayerDensity) -> None:
        def loss(standard: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = density.value_and_gradient(self.mode + self.law.step(standard))
            if not np.isfinite(value + gradient.sum()):
                return abs(height) + 1.0, standard
            return height - value, -self.law.pull(gradient)

        self.mode = self.unknowns.start()
        for rounds_left in range(MAX_ROUNDS, -1, -1):
            height, gradient = density.value_and_gradient(self.mode)
            self.law = _NormalLaw(density, self.mode, gradient)
            if not rounds_left or np.sum(self.law.pull(gradient) ** 2) / 2 < CLOSE:
                return
            options = {"gtol": CLOSE, "ftol": 1e-9, "maxiter": 60}
            found = optimize.minimize(
                loss, 0 * gradient, jac=True, method="L-BFGS-B", options=options
            )
            if found.fun > -CLOSE:
                return
            self.mode = self.mode + self.law.step(found.x)

    def log_evidence(self) -> float:
        """Return the log-probability of the layer's dyads."""
        if self.is_empty:
            return 0.0
        affordable = EVIDENCE_CELLS // self.cells
        density = self.density(int(np.clip(affordable, *EVIDENCE_DRAWS)))
        if affordable < EVIDENCE_DRAWS[0]:
            return density.value(self.mode) + self.law.log_volume
        # With more draws the mode lies a little elsewhere, and one Newton step nearly reaches it.
        height, gradient = density.value_and_gradient(self.mode)
        with np.errstate(all="ignore"):
            further = density.value(self.mode + self.law.step(self.law.pull(gradient)))
        return float(np.fmax(height, further)) + self.law.log_volume

    def fill(self) -> None:
        """Put draws of the layer into the extension."""
        states = self.extension.states
        noise = np.random.default_rng(0).standard_normal((len(states), len(self.mode)))
        # Centred, since new nodes are placed at the coefficients' means.
        self.unknowns.write(self.mode + self.law.step(noise - noise.mean(axis=0)), states)
