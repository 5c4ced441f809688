"""The posterior of one new node, by sequential Monte Carlo, and its evidence by bridge sampling.

The two methods are those of Del Moral, Doucet and Jasra (2006), and of Meng and Wong (1996).
A particle is a point of the node's parameters together with one draw of each listed partner. Each
pair's probability is thereby averaged over the draws. The likelihood is tempered from a power of 0
to a power of 1, so that the particles divide among all the places where the node may be.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from lsmmn._cython.kernels.placement import StarLikelihood
from lsmmn._model.families import logistic
from lsmmn._model.likelihood import log_mean_exp

KEPT_SHARE = 0.6  # the effective sample size, as a share, after one tempering step
MAX_TEMPERATURES = 200  # counts of a billion take about fifty
LEAPFROG_STEPS = 2
LONGEST_STEP = 0.9  # in sds; two such steps nearly decorrelate a normal variate
ACCEPTANCE = 0.75  # near the best rate for so short a trajectory
SETTLING_SWEEPS = 2  # at the power 1, for copies of one particle to separate
KEPT_SWEEPS = 4
MAX_SPREAD = 1.4  # times the sd from the curvature; a skewed mode stays below it
PROBED_PARTICLES = 8  # the most whose curvature is averaged
# With more unknowns, as with effects in many layers, only the stiffest directions are followed.
MAX_PROBED_AXES, STIFF_AXES, OTHER_PROBES = 64, 16, 4
AVERAGED_DRAWS = 4  # of each partner in the bridge; each one lowers the noise that they add


class Sample(NamedTuple):
    """The particles after each of some sweeps."""

    x: np.ndarray  # (sweeps, particles, unknowns)
    chosen: np.ndarray  # (sweeps, particles, listed partners)


class Particles:
    """The unknowns x have a standard normal prior. The kernel's point is ``prior_sqrt @ x``."""

    def __init__(
        self,
        likelihood: StarLikelihood,
        prior_sqrt: np.ndarray,
        shape: tuple[int, int],
        n_draws: int,
        rng: np.random.Generator,
    ) -> None:
        """``shape`` counts the particles and the listed partners."""
        self.likelihood, self.prior_sqrt = likelihood, prior_sqrt
        self.n_draws, self.rng = n_draws, rng
        self.x = rng.standard_normal((shape[0], prior_sqrt.shape[1]))
        self.chosen = rng.integers(n_draws, size=shape)
        self.listed, self.sampled = likelihood.values(self.x @ prior_sqrt.T, self.chosen)
        self.power, self.step = 0.0, LONGEST_STEP
        # The posterior's principal axes, as columns, and its sd along each.
        self.axes, self.widths = np.eye(prior_sqrt.shape[1]), np.ones(prior_sqrt.shape[1])

    def sample(self) -> Sample:
        for rise in range(MAX_TEMPERATURES):
            self._raise_power(finish=rise == MAX_TEMPERATURES - 1)
            if len(self.widths) > MAX_PROBED_AXES:
                self._measure_stiffest()
            else:
                self._measure_widths()
            self._sweep()
            if self.power == 1:
                break
        kept = []
        for _ in range(SETTLING_SWEEPS + KEPT_SWEEPS - 1):
            self._sweep()
            kept.append((self.x, self.chosen))
        return Sample(*map(np.array, zip(*kept[-KEPT_SWEEPS:], strict=True)))

    def is_compact(self, sample: Sample) -> bool:
        """Tell whether the points spread about as the curvature says, as around one mode."""
        scaled = np.concatenate(sample.x) @ self.axes / self.widths
        by_chance = 1 + np.sqrt(scaled.shape[1] / len(scaled))  # the widest of many axes
        sds = np.linalg.svd(scaled - scaled.mean(axis=0), compute_uv=False) / np.sqrt(len(scaled))
        return bool(np.all(sds < MAX_SPREAD * by_chance))

    def _raise_power(self, finish: bool) -> None:
        """Raise the power as far as the effective sample size allows, and resample."""
        gaps = np.nan_to_num(self.listed.sum(axis=1) + self.sampled, nan=-np.inf)
        gaps -= gaps.max()
        left, typical = 1 - self.power, -np.median(gaps)
        rises = np.minimum(2.0 ** -np.arange(-4, 3, 0.5) / max(typical, 1e-9), left)
        with np.errstate(over="ignore"):
            weights = np.exp(np.outer([left] if finish else rises, gaps))
        enough = weights.sum(axis=1) ** 2 >= KEPT_SHARE * len(gaps) * np.sum(weights**2, axis=1)
        best = int(np.append(enough[:-1], True).argmax())
        self.power = 1.0 if finish or rises[best] == left else self.power + rises[best]
        edges = np.cumsum(weights[best])
        marks = (np.arange(len(gaps)) + self.rng.random()) * (edges[-1] / len(gaps))
        kept = np.searchsorted(edges[:-1], marks)
        self.x, self.chosen = self.x[kept], self.chosen[kept]
        self.listed, self.sampled = self.listed[kept], self.sampled[kept]

    def _gradient(self, x: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        gradients = self.likelihood.gradients(x @ self.prior_sqrt.T, chosen)
        return self.power * gradients @ self.prior_sqrt - x

    def _hessian_product(self, directions: np.ndarray, widths: np.ndarray) -> np.ndarray:
        """Multiply columns by minus the mean Hessian at a few particles, by finite differences."""
        n_particles, size = self.x.shape
        n_probed = min(max(n_particles // (size + 1), 2), PROBED_PARTICLES)
        probed = np.arange(n_probed) * n_particles // n_probed
        lengths = 0.1 * widths
        shifted = self.x[probed, None] + np.vstack([np.zeros(size), (directions * lengths).T])
        chosen = self.chosen[probed].repeat(len(widths) + 1, axis=0)
        gradients = self._gradient(np.concatenate(shifted), chosen)
        gradients = gradients.reshape(shifted.shape).mean(axis=0)
        return np.nan_to_num((gradients[0] - gradients[1:]).T / lengths, posinf=0, neginf=0)

    def _measure_widths(self) -> None:
        values, self.axes = _principal(self.axes @ self._hessian_product(self.axes, self.widths).T)
        self.widths = values**-0.5

    def _measure_stiffest(self) -> None:
        """Take a step of subspace iteration, and give all other axes one width."""
        size, count = len(self.widths), STIFF_AXES
        stiff, widths = self.axes[:, :count], self.widths[:count]
        axes = np.linalg.qr(self._hessian_product(stiff, widths), mode="complete")[0]
        stiff, others = axes[:, :count], axes[:, count:]
        signs = self.rng.choice([-1.0, 1.0], (size - count, OTHER_PROBES))
        probes = np.hstack([stiff, others @ signs / np.sqrt(size - count)])
        products = self._hessian_product(probes, np.full(probes.shape[1], widths.min()))
        values, turn = _principal(stiff.T @ products[:, :count])
        usual = max(np.linalg.norm(products[:, count:]) / np.sqrt(OTHER_PROBES), 1.0)
        self.axes = np.hstack([stiff @ turn, others])
        self.widths = np.append(values, np.full(size - count, usual)) ** -0.5

    def _sweep(self) -> None:
        self._redraw_partners()
        # A trajectory that overflows is rejected like any other.
        with np.errstate(over="ignore", invalid="ignore"):
            self._hmc_move()

    def _redraw_partners(self) -> None:
        proposed = self.rng.integers(self.n_draws, size=self.chosen.shape)
        values = self.likelihood.pair_values(self.x @ self.prior_sqrt.T, proposed)
        taken = self.power * (self.listed - values) < self.rng.standard_exponential(values.shape)
        self.chosen = np.where(taken, proposed, self.chosen)
        self.listed = np.where(taken, values, self.listed)

    def _hmc_move(self) -> None:
        """Make one move of Hamiltonian Monte Carlo with each particle."""
        rng, basis, n_particles = self.rng, self.axes * self.widths, len(self.x)
        # Steps of several lengths suit places of several widths.
        steps = self.step * np.exp(rng.uniform(-0.6, 0.4, (n_particles, 1)))
        first = rng.standard_normal(self.x.shape)
        momentum = first + steps / 2 * self._gradient(self.x, self.chosen) @ basis
        x = self.x + steps * momentum @ basis.T
        for _ in range(LEAPFROG_STEPS - 1):
            momentum += steps * self._gradient(x, self.chosen) @ basis
            x += steps * momentum @ basis.T
        listed, sampled, slope = self.likelihood.values_and_gradients(
            x @ self.prior_sqrt.T, self.chosen
        )
        momentum += steps / 2 * (self.power * slope @ self.prior_sqrt - x) @ basis
        loss = np.sum(x**2 - self.x**2 + momentum**2 - first**2, axis=1) / 2
        loss += self.power * (np.sum(self.listed - listed, axis=1) + self.sampled - sampled)
        taken = loss < rng.standard_exponential(n_particles)
        self.x = np.where(taken[:, None], x, self.x)
        self.listed[taken], self.sampled[taken] = listed[taken], sampled[taken]
        self.step = min(self.step * np.exp(taken.mean() - ACCEPTANCE), LONGEST_STEP)

    def log_evidence(self, sample: Sample) -> float:
        """Bridge each half of the particles to a normal density fitted to the other half."""
        middle, size = sample.x.shape[1] // 2, sample.x.shape[2]
        if size > MAX_PROBED_AXES:
            self._measure_widths()
        basis, estimates = self.axes * self.widths, []
        for own, other in (np.s_[:middle, middle:], np.s_[middle:, :middle]):
            x, chosen, fitted = (
                np.concatenate(part)
                for part in (sample.x[:, own], sample.chosen[:, own], sample.x[:, other])
            )
            centre = fitted.mean(axis=0)
            scaled = (fitted - centre) @ self.axes / self.widths
            # The curvature counts for as many points as a covariance needs to be of any use.
            scatter = (scaled.T @ scaled + 4 * size * np.eye(size)) / (len(scaled) + 4 * size)
            factor = basis @ np.linalg.cholesky(scatter)
            noise = self.rng.standard_normal(x.shape)
            inside = np.linalg.solve(factor, (x - centre).T).T
            ratios = (
                self._log_density(points, first) + np.sum(standard**2, axis=1) / 2
                for points, first, standard in (
                    (x, chosen, inside),
                    (centre + noise @ factor.T, None, noise),
                )
            )
            estimates.append(_bridge(*ratios) + np.linalg.slogdet(factor)[1])
        return float(np.mean(estimates))

    def _log_density(self, x: np.ndarray, chosen: np.ndarray | None) -> np.ndarray:
        """Average each pair over a few draws. A particle's own must be one, or this is biased."""
        points = x @ self.prior_sqrt.T
        draws = self.rng.integers(self.n_draws, size=(AVERAGED_DRAWS, len(x), self.chosen.shape[1]))
        listed, sampled = self.likelihood.values(points, draws[0] if chosen is None else chosen)
        each = np.array([listed, *(self.likelihood.pair_values(points, d) for d in draws[1:])])
        return log_mean_exp(each, 0).sum(axis=1) + sampled - np.sum(x**2, axis=1) / 2


def _principal(curvature: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the curvature along its principal axes, no less than the prior's, and those axes."""
    values, axes = np.linalg.eigh((curvature + curvature.T) / 2)
    return np.maximum(np.abs(values), 1.0), axes


def _bridge(at_posterior: np.ndarray, at_normal: np.ndarray) -> float:
    """Return Bennett's estimate, from the log-ratio of two densities at as many draws of each."""
    at_normal = np.nan_to_num(at_normal, nan=-np.inf)

    def imbalance(estimate: float) -> float:
        return float(np.sum(logistic(estimate - at_posterior) - logistic(at_normal - estimate)))

    # No overlap is left this far from every ratio, so the root is within.
    low, high = at_posterior.min() - 50, max(at_posterior.max(), at_normal.max()) + 50
    return float(low if imbalance(low) >= 0 else brentq(imbalance, low, high, xtol=1e-4))
