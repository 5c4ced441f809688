"""The coefficients of a variational fit: point estimates by Fisher scoring.

A spread is not scored. It is set to the mode of its log, given the expected squares of its
children, as in EM. Those squares include the children's own uncertainty, which keeps it from 0.
"""

import numpy as np

from lsmmn._cython.vi.variational import MeanField
from lsmmn._inference.vi.information import Information, Precision
from lsmmn._model.model import Model
from lsmmn._posterior.summary import is_near_bound

FIXED = 1e30  # the precision of a coefficient that is not estimated
FULL_RATE = 0.3  # parents and children step at once, so a whole Newton step would overshoot
STRETCH_LIMITS = (0.8, 1.25)  # on the squared size in a step, so that the nodes can keep up


class Scoring:
    """Moves the coefficients' part of a field. Vectors run over the coefficients."""

    def __init__(self, model: Model, field: MeanField) -> None:
        self.model, self.field, self.information = model, field, Information(model)
        layout, table = model.layout, model.table
        own, entries = layout.coefficients, table.entries
        self.values, self.sd = field.mean[own], field.sd[own]
        self.has_prior = model.free & (entries["conjugate"][own] == 0)
        self.places = layout.alpha + np.flatnonzero(self.has_prior).astype(np.int64)
        governed = np.append(entries["spread"][: layout.alpha], entries["spread"][self.places])
        self.n_children = np.bincount(governed + 1, minlength=layout.size + 1)[1:][own]
        self.is_spread = np.isin(np.arange(layout.size)[own], entries["spread"][own]) & model.free
        self.is_spread |= self.n_children > 0
        self.scored = model.free & ~self.is_spread
        self.is_scale = table.scales()[own]
        self.prior_variance = entries["variance"][own]

        betas = table.index("beta") - layout.alpha
        self.betas, self.reference = slice(betas.min(), betas.max() + 1), betas[model.reference]
        self.grows = np.zeros(len(self.values), dtype=bool)  # with the map
        self.n_unscaled = 0  # the entries that grow with the map, while their prior does not
        for block in table:
            if "node" in block.axes and "component" in block.axes:
                spread = entries["spread"][table.slices[block.name]]
                self.grows[spread[spread >= 0] - layout.alpha] = True
                self.n_unscaled += int(np.sum(spread < 0))

        first, counts = table.conjugate_groups[:, :2].T.astype(int)
        self.group = np.repeat(np.arange(len(first)), counts)
        self.members = np.concatenate(list(map(np.arange, first, first + counts))) - layout.alpha
        self.degrees = table.conjugate_groups[:, -1] + counts + 1  # of freedom, for each variance
        self.slide_is_due = False

    def measure(self, state: np.ndarray) -> None:
        """Estimate the information, and the largest squared distance, at a state."""
        self.information.measure(state)
        self.reach = 4 * np.sum(self.model.layout.positions(state) ** 2, axis=1).max() + 1.0
        self.slide_is_due = True  # it visits all node effects, so it is as rare as measuring

    def step(
        self, gradient: np.ndarray, tally: np.ndarray, by_size: float, rate: float, settled: bool
    ) -> tuple[float, float]:
        """Move along the log-likelihood's gradient, given the tally of the nodes' entries.

        Returns the factor to stretch the map by, and the rest of the bound before the step. Until
        the nodes have ``settled``, whatever scales them stays put.

        The reference layer's beta moves too, and is then traded for the size of the map, which
        nodes that move one by one find slowly. ``by_size`` is the derivative of the nodes' prior
        and entropy by the log of the squared size.
        """
        layout, values, free = self.model.layout, self.values, self.scored.copy()
        bound = -self.field.tally_coefficients(self.places, tally) / 2
        bound -= self.n_children[self.is_spread] @ np.log(values[self.is_spread])
        pull, diagonal, squares = tally[:, : len(values)]
        bound += self._add_conjugate_prior(pull, diagonal)
        barrier = 1 / np.where(free, values - self.model.lower, np.inf)
        pull, self.diagonal = pull + barrier, np.where(free, diagonal + barrier**2, FIXED)

        gradient, diagonal = gradient + pull, self.diagonal.copy()
        betas, reference = self.betas, self.reference
        if layout.n_components:
            scales = values[self.grows] ** 2 / self.prior_variance[self.grows]
            gradient[reference] += by_size + np.sum(1 - scales) / 2 - (pull * values)[betas].sum()
            diagonal[reference] = (self.n_unscaled + np.sum(1 + scales)) / 2 + np.sum(
                (diagonal * values**2 * free)[betas]
            )
            free[reference] = True
        precision = Precision(self.information, diagonal)
        rate, pairs = min(rate, FULL_RATE), self.information.pairs
        change = rate * precision.solve(pairs.along(values, gradient * free))
        change *= free * (settled | ~self.is_scale)
        self.sd[:] = np.sqrt(precision.variances()) * self.scored
        bound += np.log(self.sd[self.scored]).sum()

        # Far from the optimum the expansion is poor: no step adds more than 1 to a typical
        # log-odds, or goes more than half way to a bound.
        limit = rate / FULL_RATE / (self.information.leverage + 1e-12)
        # Past 0, a beta makes edges of the most distant pairs, which the information cannot see.
        limit[betas] = np.minimum(limit[betas], np.abs(values[betas]) / 2 + 1 / self.reach)
        change = np.clip(change, -limit, limit)
        values += np.maximum(pairs.carry(values, change), (self.model.lower - values) / 2) * free
        if settled:
            values[self.is_spread] = self._best_spreads(squares)
        if self.slide_is_due:
            self._slide()
            self.slide_is_due = False
        if not layout.n_components:
            return 1.0, bound
        squared_stretch = min(max(values[reference], STRETCH_LIMITS[0]), STRETCH_LIMITS[1])
        values[betas] /= squared_stretch
        values[reference] = 1.0
        values[self.grows] *= squared_stretch**0.5
        return squared_stretch**0.5, bound

    def _best_spreads(self, squares: np.ndarray) -> np.ndarray:
        """Solve v^2 / (prior variance) + (children - 1) v = squares for each variance v."""
        variance = self.prior_variance[self.is_spread]
        half = (self.n_children[self.is_spread] - 1) / 2
        root = np.sqrt(half**2 + squares[self.is_spread] / variance)
        return np.sqrt(np.maximum(variance * (root - half), 1e-12 * variance))

    def _conjugate_moments(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each group's best mean, and the inverse of its expected precision."""
        _, counts, _, _, lower, m, tau, _ = self.model.table.conjugate_groups.T
        values, group = self.values[self.members], self.group
        mean = np.maximum((tau * np.bincount(group, values) + m) / (1 + counts * tau), lower)
        squares = 1 + (mean - m) ** 2 / tau + np.bincount(group, (values - mean[group]) ** 2)
        return mean, squares / self.degrees

    def _add_conjugate_prior(self, pull: np.ndarray, diagonal: np.ndarray) -> float:
        """Add the prior with each group's variance integrated out. Return its log-density."""
        mean, variance = self._conjugate_moments()
        pull[self.members] -= (self.values[self.members] - mean[self.group]) / variance[self.group]
        diagonal[self.members] += 1 / variance[self.group]
        return float(-self.degrees @ np.log(variance * self.degrees) / 2)

    def _slide(self) -> None:
        """Move to the prior's mode along each shift that leaves the likelihood as it is.

        Steps cannot find that mode: the nodes move given the coefficients and the coefficients
        given the nodes, and the likelihood holds each of them in place.
        """
        table, state = self.model.table, self.field.mean
        means, variances = table.conjugate_groups[:, 2:4].T.astype(int)
        state[means], state[variances] = self._conjugate_moments()
        for places, weights, factors, kind in self.model.symmetries:
            if kind != "shift":
                continue
            start, direction = state[places], weights * np.where(factors < 0, 1.0, state[factors])
            mean, variance = table.prior_moments(state, places)
            # The gaps from the priors' means are linear in the step, so one trial gives the slope.
            state[places] += direction
            slope = direction - (table.prior_moments(state, places)[0] - mean)
            step = -np.sum(slope * (start - mean) / variance) / np.sum(slope**2 / variance)
            moved = start + step * direction
            state[places] = moved if np.all(moved > table.entries["lower"][places]) else start

    def near_bound(self) -> list[int]:
        """Return the places in the state of the coefficients that a bound of 0 may hold back."""
        near = is_near_bound(self.values, self.sd, self.model.lower)
        return (self.model.layout.alpha + np.flatnonzero(near)).tolist()
