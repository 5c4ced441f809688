"""Integrate a new layer's own parameters over the fitted hierarchy.

The method is Laplace's (Tierney and Kadane, 1986). Each pair's probability is averaged over the
fit's draws. With pair effects, it is conditional on the pair's dyads in the fit. Derivatives that
the terms and families do not supply come from finite differences.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import linalg, optimize, sparse
from scipy.special import log_ndtr, softmax

from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.keys import NO_KEYS, pair_keys
from lsmmn._dyads.subsample import weighted_pairs
from lsmmn._dyads.subsets import among, take_layers, take_nodes
from lsmmn._model.blocks import Parameters, Table
from lsmmn._model.likelihood import Distribution, Joint, linear_predictor, log_mean_exp, log_sum
from lsmmn._model.model import Model
from lsmmn._model.terms import Query
from lsmmn._posterior import Posterior
from lsmmn._prediction.matching import Match

# A new node's log evidence errs by about the root of its number of parameters over this.
MAX_DRAWS = 2_000
MIN_DRAWS = 10
STORED_NUMBERS = 8_000_000  # 64 MB

# Steps of first and of second differences, each about where rounding and truncation balance.
SMALL_STEP = 1e-6
LARGE_STEP = 1e-3
MAX_LOG = 20.0  # of a bounded coefficient, during a search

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


def carry_over(
    fitted: Table, draws: Mapping[str, np.ndarray], table: Table, n_draws: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return at most so many draws as states of a model with more layers, nodes or groups.

    The second result marks the entries that the draws lack.
    """
    shape = draws["alpha"].shape[:2]
    n_draws = min(max(STORED_NUMBERS // table.size, MIN_DRAWS), n_draws, math.prod(shape))
    chosen = np.unravel_index(np.arange(n_draws) * math.prod(shape) // n_draws, shape)
    states = np.tile(table.column("start").astype(float), (n_draws, 1))
    unknown = np.ones(table.size, dtype=bool)
    for block in fitted:
        places = table.index(block.name)[tuple(map(slice, block.shape))]
        values = fitted.held(block.name, draws[block.name][chosen])
        states[:, places[places >= 0]] = values[:, places >= 0]
        unknown[places[places >= 0]] = False
    return states, unknown


class Extension:
    """``model`` holds the input's dyads among fitted nodes. ``states`` has a row for each draw.

    What belongs to a new layer has its block's first guess until it is filled in. Nothing here
    depends on the new nodes.
    """

    def __init__(self, posterior: Posterior, match: Match, weighted: bool = True) -> None:
        self.posterior, self.match, fitted = posterior, match, posterior.model
        settings = fitted.settings
        settings = replace(settings, cliques=(), layer_weights=settings.layer_weights * weighted)
        dyads = take_nodes(match.dyads, np.arange(match.n_known))
        model = fitted.with_layers(dyads, match.covariates, match.families, fitted.waves)
        self.model = replace(model, settings=settings)
        self.states = carry_over(fitted.table, posterior.draws, self.model.table, MAX_DRAWS)[0]

    def thinned(self, n_draws: int) -> np.ndarray:
        """Return a copy of at most so many states, evenly spaced."""
        total = len(self.states)
        return self.states[np.arange(min(n_draws, total)) * total // min(n_draws, total)]

    def with_new_nodes(self, states: np.ndarray) -> tuple[Model, np.ndarray]:
        """Return the model of the whole input, and states with new nodes drawn from the prior."""
        model, own = replace(self.model, dyads=self.match.dyads), self.model.table
        states, unknown = carry_over(own, own.name_draws(states[None]), model.table, len(states))
        model.table.draw_from_prior(states, unknown, np.random.default_rng(0))
        return model, states

    def places(self, name: str, axis: str, position: int) -> np.ndarray:
        """Return where one layer's or one node's entries of a block stand in a state, or -1."""
        table = self.model.table
        return np.take(table.index(name), [position], list(table[name].axes).index(axis))


class Unknowns:
    """A new layer's entries of the state, as a vector u without bounds.

    The coefficients come first, and a bounded one is ``lower + exp(u)``. Then come the entries of
    its nodes and groups, each as the number of prior sds from its prior mean in a draw.
    """

    def __init__(self, extension: Extension, k: int) -> None:
        self.table = table = extension.model.table
        self.places = {
            b.name: extension.places(b.name, "layer", k) for b in table if "layer" in b.axes
        }
        own = np.concatenate([places.ravel() for places in self.places.values()])
        own = own[(own >= 0) & table.column("free").astype(bool)[own]]
        self.of_nodes, coefficients = np.split(own, [np.sum(own < table.coefficients.start)])
        self.column_of = np.zeros(table.coefficients.start, dtype=np.int64)
        self.column_of[self.of_nodes] = np.arange(len(self.of_nodes))
        # At the joint mode, the sd of the nodes' entries would be 0. Use the fitted layers' mean.
        spreads = np.isin(coefficients, table.entries["spread"][self.of_nodes])
        for name, places in self.places.items():
            if np.isin(places, coefficients[spreads]).any():
                fitted = table.values(name, extension.states)[:, : extension.match.n_known_layers]
                extension.states[:, places] = fitted.mean(axis=1, keepdims=True)
        self.coefficients = coefficients[~spreads]
        self.n_coefficients = len(self.coefficients)
        self.lower = table.entries["lower"][self.coefficients]
        self.bounded = np.isfinite(self.lower)
        # The covariates' coefficients, in which eta is linear with one slope in all draws.
        self.linear = np.isin(self.coefficients, self.places.get("lambda", ()))
        self.prior_mean, variance = table.prior_moments(extension.states, self.coefficients)
        self.prior_sd = np.sqrt(variance)
        cut = log_ndtr((self.prior_mean - self.lower) / self.prior_sd)
        self.log_constant = np.sum(np.log(self.prior_sd) + cut, axis=1)

    def start(self) -> np.ndarray:
        guess = self.table.column("start")[self.coefficients].astype(float)
        guess[self.linear] = self.prior_mean.mean(axis=0)[self.linear]
        guess[self.bounded] = np.log(np.maximum(guess - self.lower, 0.01)[self.bounded])
        return np.append(guess, np.zeros(len(self.of_nodes)))

    def values(self, u: np.ndarray) -> np.ndarray:
        u = u[..., : self.n_coefficients]
        return np.where(self.bounded, self.lower + np.exp(np.clip(u, -MAX_LOG, MAX_LOG)), u)

    def write(self, u: np.ndarray, states: np.ndarray) -> np.ndarray:
        """Set the layer in some states. Return the prior sds of its nodes' entries."""
        states[:, self.coefficients] = self.values(u)
        mean, variance = self.table.prior_moments(states, self.of_nodes)
        sd = np.sqrt(variance)
        states[:, self.of_nodes] = mean + sd * u[..., self.n_coefficients :]
        return sd

    def log_prior(self, u: np.ndarray) -> float:
        """Return the coefficients' log prior, averaged over the draws, without the 2 pi."""
        gaps = (self.values(u) - self.prior_mean) / self.prior_sd
        densities = -np.sum(gaps**2, axis=1) / 2 - self.log_constant
        logs = u[: self.n_coefficients][self.bounded]
        return float(log_mean_exp(densities) + np.minimum(logs, MAX_LOG).sum())

    def chain_factor(self, u: np.ndarray) -> np.ndarray:
        """Return the derivative of each ``linear`` coefficient by its entry of u."""
        return np.where(self.bounded, self.values(u) - self.lower, 1.0)[self.linear]

    def prior_derivatives(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the gradient of ``log_prior`` by those entries, and its curvature at the mode."""
        gaps = (self.values(u) - self.prior_mean) / self.prior_sd
        share = softmax(-np.sum(gaps**2, axis=1) / 2 - self.log_constant)
        slopes, precisions = (x[:, self.linear] for x in (-gaps / self.prior_sd, self.prior_sd**-2))
        factor, bounded = self.chain_factor(u), self.bounded[self.linear]
        spread = (slopes - share @ slopes) * factor
        curvature = np.diag(share @ precisions * factor**2 + bounded) - spread.T * share @ spread
        return share @ slopes * factor + bounded, curvature


class LayerDensity:
    """The log of likelihood times prior, from weighted pairs and at most ``n_draws`` draws."""

    def __init__(
        self,
        extension: Extension,
        k: int,
        unknowns: Unknowns,
        dyads: Dyads,
        pairs: tuple[np.ndarray, np.ndarray, np.ndarray],
        n_draws: int,
    ) -> None:
        """``dyads`` holds the one layer, and ``pairs`` its lower and higher nodes and weights."""
        whole, self.unknowns = extension.model, unknowns
        covariates = tuple(covariate.for_layer(k) for covariate in whole.covariates)
        self.model = replace(
            whole, dyads=dyads, covariates=covariates, families=(whole.families[k],)
        )
        self.k, self.states = k, extension.thinned(n_draws)
        self.low, self.high, self.weight = pairs
        self.n_directions = 1 + int(dyads.directed[0])
        ends = np.array([[self.low, self.high], [self.high, self.low]])[:, : self.n_directions]
        i, j = ends.reshape(2, -1)
        self.query = Query(self.model, np.zeros(len(i), dtype=np.int64), i, j)
        # The derivatives of eta by the linear coefficients, shaped (coefficient, dyad).
        own = self.query.covariates if unknowns.linear.any() else []
        self.design = -np.reshape(own, (len(own), len(i)))
        self.fixed = whole.table.parameters(self.states)
        distribution = Distribution(self.model, self.fixed)
        self.batches = list(distribution.batches(self.low, self.high, whole_pairs=True))
        self.priors: list[Joint | None] = [None] * len(self.batches)
        if len(distribution.points) > 1:
            fitted = Distribution(extension.posterior.model, self.fixed)
            self.priors = [self._given_fit(fitted, rows) for rows in self.batches]

    def _given_fit(self, fitted: Distribution, rows: np.ndarray) -> Joint:
        """Return the distribution of some pairs' effects, given their fitted dyads."""
        shape = len(fitted.points), len(rows), len(self.states)
        effects = np.empty((2, *shape), np.float32) if fitted.adaptive else fitted.effects
        log_shares, low, high = np.empty(shape, np.float32), self.low[rows], self.high[rows]
        for part in fitted.batches(low, high):
            joint = fitted.joint(low[part], high[part])
            log_shares[:, part] = joint.log_mass - log_sum(joint.log_mass)
            if fitted.adaptive:
                effects[:, :, part] = joint.effects
        return Joint(effects, log_shares)

    def _parameters(self, u: np.ndarray) -> tuple[Parameters, np.ndarray]:
        """Return those of a model with this layer alone, and the sds that ``write`` gives."""
        sd, table, own = self.unknowns.write(u, self.states), self.unknowns.table, {}
        for name, places in self.unknowns.places.items():
            if table[name].shown_as is None:
                values = self.states[:, places] * (places >= 0)
            else:
                values = table.values(name, self.states)[:, [self.k]]
            own[name] = np.ascontiguousarray(np.moveaxis(values, 0, -1))
        return {**self.fixed, **own}, sd

    def _eta(self, parameters: Parameters) -> np.ndarray:
        """Return the predictor, shaped (direction, pair, draw)."""
        query, eta = self.query, np.empty((self.n_directions, len(self.low), len(self.states)))
        for rows in self.batches:
            both = (rows + len(self.low) * np.arange(self.n_directions)[:, None]).ravel()
            values = linear_predictor(
                self.model, parameters, query.k[both], query.i[both], query.j[both]
            )
            eta[:, rows] = values.reshape(self.n_directions, len(rows), -1)
        return eta

    def _by_draw(self, parameters: Parameters, eta: np.ndarray) -> np.ndarray:
        """Return the log-probability of each pair in each draw."""
        result = np.empty(eta.shape[1:])
        for rows, prior in zip(self.batches, self.priors, strict=True):
            distribution = Distribution(self.model, parameters, partial(self._look_up, eta, rows))
            result[rows] = log_sum(
                distribution.joint(self.low[rows], self.high[rows], prior).log_mass
            )
        return result

    def _look_up(self, eta: np.ndarray, rows: np.ndarray, *dyads: np.ndarray) -> np.ndarray:
        """Serve as the predictor for one batch, whose pairs are sorted."""
        n, (_, i, j) = self.model.dyads.n_nodes, dyads
        keys = self.low[rows] * n + self.high[rows]
        found = np.searchsorted(keys, pair_keys(n, i, j))
        return eta[(i > j).astype(int), rows[found]]

    def _shift(self, *steps: float) -> np.ndarray:
        return np.array(steps[: self.n_directions])[:, None, None]

    def _total(self, u: np.ndarray, by_pair: np.ndarray) -> float:
        of_nodes = u[self.unknowns.n_coefficients :]
        return float(self.weight @ by_pair + self.unknowns.log_prior(u) - of_nodes @ of_nodes / 2)

    def value(self, u: np.ndarray) -> float:
        parameters = self._parameters(u)[0]
        return self._total(u, log_mean_exp(self._by_draw(parameters, self._eta(parameters))))

    def value_and_gradient(self, u: np.ndarray) -> tuple[float, np.ndarray]:
        parameters, sd = self._parameters(u)
        eta = self._eta(parameters)
        by_draw = self._by_draw(parameters, eta)
        by_pair = log_mean_exp(by_draw)
        share = np.exp(by_draw - by_pair[:, None]) * (self.weight / len(sd))[:, None] / SMALL_STEP
        shifts = self._shift(SMALL_STEP, 0), self._shift(0, SMALL_STEP)
        by_eta = share * np.array(
            [self._by_draw(parameters, eta + s) - by_draw for s in shifts[: self.n_directions]]
        )
        gradient, first = -u, self.unknowns.n_coefficients
        for draw in range(len(sd) if first < len(u) else 0):
            slopes = self._jacobian({name: x[..., draw, None] for name, x in parameters.items()})
            gradient[first:] += sd[draw] * (slopes.T @ by_eta[..., draw].ravel())
        prior, linear = self.unknowns.log_prior(u), self.unknowns.linear
        by_linear = self.design @ by_eta.sum(axis=-1).ravel() * self.unknowns.chain_factor(u)
        gradient[:first][linear] = by_linear + self.unknowns.prior_derivatives(u)[0]
        for index in np.flatnonzero(~linear):
            moved = u.copy()
            moved[index] += SMALL_STEP
            gradient[index] = (self.unknowns.log_prior(moved) - prior) / SMALL_STEP
            changed = self._parameters(moved)[0]
            change = self._eta(changed) - eta
            # A coefficient acts through eta, or else in the distribution of a pair given eta.
            gradient[index] += (
                np.vdot(by_eta, change) / SMALL_STEP
                if change.any()
                else np.vdot(share, self._by_draw(changed, eta) - by_draw)
            )
        return self._total(u, by_pair), gradient

    def _jacobian(self, parameters: Parameters) -> sparse.coo_array:
        """Return the derivatives of eta by the nodes' entries, in one draw."""
        unknowns, size = self.unknowns, len(self.query.k)
        rows, columns, values = [NO_KEYS], [NO_KEYS], [np.empty(0)]
        for term in self.model.terms:
            for slope in term.slopes(parameters, self.query):
                if slope.block in unknowns.places and unknowns.table[slope.block].is_local:
                    places = unknowns.places[slope.block][slope.where]
                    rows.append(np.flatnonzero(places >= 0))
                    columns.append(unknowns.column_of[places[rows[-1]]])
                    values.append(np.broadcast_to(slope.value, size)[rows[-1]])
        cells = np.concatenate(rows), np.concatenate(columns)
        return sparse.coo_array((np.concatenate(values), cells), (size, len(unknowns.of_nodes)))

    def curvature(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray, sparse.csr_array]:
        """Return three blocks of minus the Hessian, in the Gauss-Newton approximation.

        They are (linear, linear), (nodes' entries, linear) and (nodes' entries, nodes' entries).
        """
        parameters, sd = self._parameters(u)
        eta, step = self._eta(parameters), 10 * LARGE_STEP
        centre = log_mean_exp(self._by_draw(parameters, eta))

        def second_difference(*steps: float) -> np.ndarray:
            shift = self._shift(*steps)
            sides = (log_mean_exp(self._by_draw(parameters, eta + s)) for s in (shift, -shift))
            return self.weight * (2 * centre - sum(sides)) / step**2

        hessian = sparse.diags_array(np.maximum(outward := second_difference(step, 0), 0))
        if self.n_directions == 2:
            inward = second_difference(0, step)
            both = (second_difference(step, step) - outward - inward) / 2
            outward, inward = np.maximum(outward, 0), np.maximum(inward, 0)
            limit = np.sqrt(outward * inward)
            both = np.clip(both, -limit, limit)
            offsets = [0, len(both), -len(both)]
            hessian = sparse.diags_array([np.append(outward, inward), both, both], offsets=offsets)
        means = {name: x.mean(axis=-1, keepdims=True) for name, x in parameters.items()}
        slopes = self._jacobian(means).tocsr() * np.sqrt(np.mean(sd**2, axis=0))
        design = self.design.T * self.unknowns.chain_factor(u)
        product = hessian @ design
        return (
            design.T @ product + self.unknowns.prior_derivatives(u)[1],
            slopes.T @ product,
            (slopes.T @ hessian @ slopes + sparse.diags_array(np.ones(slopes.shape[1]))).tocsr(),
        )


class _Laplace:
    """The normal approximation at a point, as a linear map from standard normal variates."""

    def __init__(self, density: LayerDensity, u: np.ndarray, gradient: np.ndarray) -> None:
        self.first = first = density.unknowns.n_coefficients
        linear, columns = density.unknowns.linear, np.empty((len(u), first))
        for index in np.flatnonzero(~linear):
            moved = u + LARGE_STEP * (np.arange(len(u)) == index)
            columns[:, index] = (gradient - density.value_and_gradient(moved)[1]) / LARGE_STEP
        if linear.any() or len(u) > first:
            of_linear, columns[first:, linear], of_nodes = density.curvature(u)
            columns[np.ix_(linear, linear)] = of_linear
            columns[np.ix_(~linear, linear)] = columns[np.ix_(linear, ~linear)].T
        # Given the coefficients, the nodes' entries have the precision R'R and the mean
        # -regression @ coefficients.
        self.cholesky, self.regression = np.ones(len(u) - first), np.zeros((len(u) - first, first))
        if len(u) - first > MAX_DENSE_UNKNOWNS:
            self.cholesky = np.sqrt(of_nodes.diagonal())
        elif len(u) > first:
            self.cholesky = linalg.cholesky(of_nodes.toarray())
            self.regression = linalg.cho_solve((self.cholesky, False), columns[first:])
        marginal = columns[:first] - columns[first:].T @ self.regression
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
        """Return the change in the unknowns for standard variates, shaped (..., unknowns)."""
        coefficients = standard[..., : self.first] @ self.basis.T
        of_nodes = self._solve(standard[..., self.first :]) - coefficients @ self.regression.T
        return np.concatenate([coefficients, of_nodes], axis=-1)

    def whiten(self, gradient: np.ndarray) -> np.ndarray:
        """Turn a gradient with respect to the unknowns into one for the standard variates."""
        coefficients, of_nodes = np.split(gradient, [self.first])
        coefficients = (coefficients - of_nodes @ self.regression) @ self.basis
        return np.append(coefficients, self._solve(of_nodes, transposed=True))


class NewLayer:
    """The posterior of whatever has an entry for each layer in the table of parameters."""

    def __init__(self, extension: Extension, k: int, nodes: np.ndarray | None = None) -> None:
        """Use the dyads among the fitted nodes, or among those that the mask ``nodes`` picks."""
        self.extension, self.unknowns = extension, Unknowns(extension, k)
        dyads = take_layers(extension.model.dyads, [k])
        dyads = dyads if nodes is None else among(dyads, nodes)
        # A node's own entries need all of its edges.
        needed = len(dyads.nonzero()[0]) * bool(len(self.unknowns.of_nodes))
        if needed > MAX_COUPLED_EDGES and extension.model.couples_pairs:
            raise ValueError(
                f"A new layer has {needed:,} edges, above the limit of {MAX_COUPLED_EDGES:,} for a "
                "model with pair terms and with node effects or positions by layer. Fit that layer "
                "together with the others, and score dyads that lsmmn.hold_out hid."
            )
        pairs = weighted_pairs(dyads, max(SAMPLED_PAIRS, 2 * needed))
        self.is_empty = not len(pairs[0])
        n_points = len(extension.model.quadrature.points)
        self.cells = max(len(pairs[0]), 1) * (1 + int(dyads.directed[0])) * n_points
        self.density = partial(LayerDensity, extension, k, self.unknowns, dyads, pairs)
        # A trial step may overflow, and is then shortened.
        with np.errstate(all="ignore"):
            self._find_mode(self.density(int(np.clip(SEARCH_CELLS // self.cells, *SEARCH_DRAWS))))

    def _find_mode(self, density: LayerDensity) -> None:
        def loss(standard: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = density.value_and_gradient(self.mode + self.laplace.step(standard))
            if not np.isfinite(value + gradient.sum()):
                return abs(height) + 1.0, standard
            return height - value, -self.laplace.whiten(gradient)

        self.mode = self.unknowns.start()
        for rounds_left in range(MAX_ROUNDS, -1, -1):
            height, gradient = density.value_and_gradient(self.mode)
            self.laplace = _Laplace(density, self.mode, gradient)
            if not rounds_left or np.sum(self.laplace.whiten(gradient) ** 2) / 2 < CLOSE:
                return
            options = {"gtol": CLOSE, "ftol": 1e-9, "maxiter": 60}
            found = optimize.minimize(
                loss, 0 * gradient, jac=True, method="L-BFGS-B", options=options
            )
            if found.fun > -CLOSE:
                return
            self.mode = self.mode + self.laplace.step(found.x)

    def log_evidence(self) -> float:
        """Return the log-probability of the layer's dyads."""
        if self.is_empty:
            return 0.0
        affordable = EVIDENCE_CELLS // self.cells
        density = self.density(int(np.clip(affordable, *EVIDENCE_DRAWS)))
        if affordable < EVIDENCE_DRAWS[0]:
            return density.value(self.mode) + self.laplace.log_volume
        # With more draws the mode lies a little elsewhere, and one Newton step nearly reaches it.
        height, gradient = density.value_and_gradient(self.mode)
        with np.errstate(all="ignore"):
            further = density.value(self.mode + self.laplace.step(self.laplace.whiten(gradient)))
        return float(np.fmax(height, further)) + self.laplace.log_volume

    def fill(self) -> None:
        """Put draws of the layer into the extension."""
        states = self.extension.states
        noise = np.random.default_rng(0).standard_normal((len(states), len(self.mode)))
        # Centred, since new nodes are placed at the coefficients' means.
        self.unknowns.write(self.mode + self.laplace.step(noise - noise.mean(axis=0)), states)
