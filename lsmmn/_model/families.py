"""The distributions of a dyad's value given eta. ``_cython/kernels/families.h`` has their twins.

Each layer has one instance, which holds what was fixed from its data. In the methods, ``eta`` is
shaped (..., m, draws), ``y`` is (m, 1), and ``own(name)`` gives a block of the family for each of
the m dyads.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from scipy.linalg import norm
from scipy.special import betaln, gammaln, ndtr, ndtri

from lsmmn._cython.diagnostics.pointwise import log_logistic
from lsmmn._model.blocks import Block, Normal
from lsmmn._model.settings import Context

Own = Callable[..., np.ndarray]
LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
MAX_EXPONENT = 700.0  # the exponential stays finite
MAX_DRAWN_COUNT = 1e15  # near 2**53, SciPy's quantile hangs or aborts the process


def logistic(eta: np.ndarray) -> np.ndarray:
    """Return the chance of a success at the log-odds eta."""
    # NumPy's exp is vectorised and SciPy's expit is not.
    with np.errstate(over="ignore"):
        return 1 / (1 + np.exp(-eta))


def _log_normal(residual: np.ndarray, sd: np.ndarray) -> np.ndarray:
    return -0.5 * (residual / sd) ** 2 - np.log(sd) - LOG_ROOT_TWO_PI


def _capped_exp(eta: np.ndarray) -> np.ndarray:
    return np.exp(np.minimum(eta, MAX_EXPONENT))


@dataclass(frozen=True)
class Family:
    """What every family has. The defaults suit one whose edges have the log-odds eta."""

    name: ClassVar[str]
    holds: ClassVar[str]  # its values, in words that can end a sentence
    explains: ClassVar[str] = "the probability of each value"  # fits compare only if this agrees
    # Whether P(y > 0) <= 1 - exp(-exp(eta)), so that a sparse layer is simulated from its edges.
    sparse: ClassVar[bool] = True

    @classmethod
    def can_hold(cls, values: np.ndarray) -> np.ndarray:
        """Tell which values the distribution can give."""
        return np.isfinite(values) & (values >= 0)

    @classmethod
    def of_layer(cls, values: np.ndarray, n_dyads: int) -> Self:
        """Return the family of a layer, given those of its values that are not 0."""
        return cls()

    @classmethod
    def blocks(cls, model: Context) -> list[Block]:
        """Return its own parameters, in the order in which the kernel reads them."""
        return []

    @classmethod
    def block(cls, model: Context, name: str, prior: Normal, **others: Any) -> Block:
        """Return a block with one entry for each layer that has this family."""
        return Block(name, model.layer_axis, prior, used=cls.layers(model), listed=True, **others)

    @classmethod
    def layers(cls, model: Context) -> np.ndarray:
        """Tell which layers of a model have this family."""
        return np.array([type(family) is cls for family in model.families])

    def typical_eta(self, values: np.ndarray, n_dyads: int) -> float:
        """Return the one predictor that suits a whole layer."""
        n_edges = np.count_nonzero(values > 0)
        return float(np.log((n_edges + 0.5) / (n_dyads - n_edges + 0.5)))

    def log_probability(self, eta: np.ndarray, y: np.ndarray, own: Own) -> np.ndarray:
        raise NotImplementedError

    def slope(self, eta: np.ndarray, y: np.ndarray, own: Own) -> np.ndarray:
        """Return the derivative of the log-probability by eta."""
        raise NotImplementedError

    def information(self, eta: np.ndarray, own: Own) -> np.ndarray:
        """Return the Fisher information about eta, which is the variance of that derivative."""
        return logistic(eta) * logistic(-eta)

    def chance(self, eta: np.ndarray, own: Own) -> np.ndarray:
        """Return P(y > 0)."""
        return logistic(eta)

    def mean(self, eta: np.ndarray, own: Own) -> np.ndarray:
        raise NotImplementedError

    def quantile(self, eta: np.ndarray, tail: np.ndarray, own: Own) -> np.ndarray:
        """Return the least value that y exceeds with a chance of at most ``tail``.

        A uniform tail thus gives a draw, which is an edge if the tail is below ``chance``.
        """
        raise NotImplementedError

    def pack(self, y: np.ndarray) -> np.ndarray:
        """Return the outcomes as the kernel reads them."""
        return y

    def log_constant(self, y: np.ndarray) -> np.ndarray:
        """Return the part of each log-probability that depends on no parameter."""
        return np.zeros(y.shape)


@dataclass(frozen=True)
class Bernoulli(Family):
    """logit P(y > 0) = eta."""

    name, holds = "bernoulli", "any value, of which it uses only whether it is above 0"
    explains = "the probability of an edge"

    @classmethod
    def can_hold(cls, values: np.ndarray) -> np.ndarray:
        return np.ones(values.shape, dtype=bool)

    def log_probability(self, eta: np.ndarray, y: np.ndarray, own: Own) -> np.ndarray:
        return log_logistic(eta * np.where(y > 0, 1.0, -1.0))

    def slope(self, eta: np.ndarray, y: np.ndarray, own: Own) -> np.ndarray:
        return (y > 0) - logistic(eta)

    def mean(self, eta: np.ndarray, own: Own) -> np.ndarray:
        return self.chance(eta, own)

    def quantile(self, eta: np.ndarray, tail: np.ndarray, own: Own) -> np.ndarray:
        return (tail < self.chance(eta, own)).astype(float)

    def pack(self, y: np.ndarray) -> np.ndarray:
        return (y > 0).astype(float)


@dataclass(frozen=True)
class _Count(Family):
    holds = "whole numbers from 0 to 2**53"

    @classmethod
    def can_hold(cls, values: np.ndarray) -> np.ndarray:
        return (values >= 0) & (values <= 2.0**53) & (values == np.floor(values))

    def typical_eta(self, values: np.ndarray, n_dyads: int) -> float:
        return float(np.log((values.sum() + 0.5) / (n_dyads + 1)))

    def mean(self, eta: np.ndarray, own: Own) -> np.ndarray:
        return _capped_exp(eta)

    def quantile(self, eta: np.ndarray, tail: np.ndarray, own: Own) -> np.ndarray:
        from scipy.stats import nbinom

        # SciPy's quantiles are slow, and most dyads have no edge.
        edge = tail < self.chance(eta, own)
        shapes = self._shapes(eta, own)
        tail, size, p = (np.broadcast_to(part, edge.shape)[edge] for part in (tail, *shapes))
        # No draw lies 40 / p above twice the mean.
        if np.any(size * (1 - p) + 40 > MAX_DRAWN_COUNT * p):
            raise ValueError(
                f"Counts near {MAX_DRAWN_COUNT:g} or above cannot be simulated. The intercepts "
                "are logs of mean counts, so lower them, or use family='lognormal'."
            )
        counts = np.zeros(edge.shape)
        counts[edge] = np.maximum(nbinom.isf(tail, size, p), 1.0)
        return counts

    def _shapes(self, eta: np.ndarray, own: Own) -> tuple[np.ndarray, np.ndarray]:
        """Return the n and p of SciPy's negative binomial."""
        raise NotImplementedError

    def log_constant(self, y: np.ndarray) -> np.ndarray:
        return -gammaln(y + 1)


@dataclass(frozen=True)
class Poisson(_Count):
    """log mean = eta."""

    name = "poisson"

    def log_probability(self, eta: np.ndarray, y: np.ndarray, own: Own) -> np.ndarray:
        return y * eta - self.mean(eta, own) + self.log_constant(y)

    def slope(self, eta: np.ndarray, y: np.ndarray, own: Own) -> np.ndarray:
        return y - self.mean(eta, own)

    def information(self, eta: np.ndarray, own: Own) -> np.ndarray:
        return self.mean(eta, own)

    def chance(self, eta: np.ndarray, own: Own) -> np.ndarray:
        return -np.expm1(-self.mean(eta, own))

    def _shapes(self, eta: np.ndarray, own: Own) -> tuple[np.ndarray, np.ndarray]:
        # SciPy's own Poisson quantile fails for large means. This negative binomial's variance
        # is larger by one part in 2**27, and its p is exact in floating point.
        return (2**27 - 1) * self.mean(eta, own), np.array(1 - 2.0**-27)


@dataclass(frozen=True)
class NegativeBinomial(_Count):
    """log mean = eta, and the variance is mean + dispersion * mean^2."""

    name = "negative_binomial"

    @classmethod
    def blocks(cls, model: Context) -> list[Block]:
        # Dispersions from 0.02 to 50 are within two prior sds.
        prior, information = Normal(0.0, 2.0), model.dyads.edge_counts / 8
        return [cls.block(model, "dispersion", prior, information=information, **_as_log(1.0))]

    def log_probability(self, eta: np.ndarray, y: np.ndarray, own: Own) -> np.ndarray:
        size = 1 / own("dispersion")
        log_odds = eta - np.log(size)
        arrangements = -betaln(y + 1, size) - np.log(y + size)
        return arrangements + y * log_logistic(log_odds) + size * log_logistic(-log_odds)

    def slope(self, eta: np.ndarray, y: np.ndarray, own: Own) -> np.ndarray:
        mean = self.mean(eta, own)
        return (y - mean) / (1 + own("dispersion") * mean)

    def information(self, eta: np.ndarray, own: Own) -> np.ndarray:
        return 1 / (_capped_exp(-eta) + own("dispersion"))

    def chance(self, eta: np.ndarray, own: Own) -> np.ndarray:
        return -np.expm1(log_logistic(-eta - np.log(own("dispersion"))) / own("dispersion"))

    def _shapes(self, eta: np.ndarray, own: Own) -> tuple[np.ndarray, np.ndarray]:
        return 1 / own("dispersion"), logistic(-eta - np.log(own("dispersion")))


@dataclass(frozen=True)
class Ordinal(Family):
    """logit P(y >= level c) = eta - threshold_c, where the first level's threshold is 0.

    The levels are the layer's values above 0. Another value counts as the level below it, or as
    the first.
    """

    name, holds = "ordinal", "ordered levels from 0"
    levels: tuple[float, ...] = (1.0,)

    @classmethod
    def of_layer(cls, values: np.ndarray, n_dyads: int) -> Self:
        return cls(tuple(np.unique(values).tolist()) or (1.0,))

    @classmethod
    def blocks(cls, model: Context) -> list[Block]:
        """The state holds the gap below each threshold."""
        counts = [len(getattr(family, "levels", ())) for family in model.families]
        start, information = np.zeros((2, len(counts), max(counts)))
        for k in np.flatnonzero(cls.layers(model)).tolist():
            values = model.families[k].pack(model.layer_values(k)).astype(int)
            tally = np.bincount(values, minlength=counts[k] + 1)[1:] + 0.5
            above = np.cumsum(tally[::-1])[::-1]
            gaps = -np.diff(np.log(above / (model.dyads.counts[k] + counts[k] - above)))
            start[k, 1 : counts[k]], information[k, 1 : counts[k]] = gaps, tally[:-1] / gaps**2
        level = np.arange(max(counts))
        block = Block(
            "threshold",
            model.layer_axis | {"level": len(level)},
            Normal(0.0, 2.0),  # a gap of 4 leaves one edge in fifty above it
            start,
            lower=0.0,
            free=level > 0,
            used=level < np.array(counts)[:, None],
            listed=True,
            shown_as=lambda gaps: np.cumsum(gaps, axis=-1),
            held_as=lambda thresholds: np.diff(thresholds, prepend=0.0),
            information=information,
        )
        return [block]

    def _bracket(self, y: np.ndarray, own: Own) -> tuple[np.ndarray, np.ndarray]:
        """Return the thresholds below and above each value."""
        level, top = self.pack(y).astype(int), len(self.levels)
        below = own("threshold", np.maximum(level[:, 0] - 1, 0))
        above = own("threshold", np.minimum(level[:, 0], top - 1))
        return np.where(level > 0, below, -np.inf), np.where(level < top, above, np.inf)

    def _tails(self, eta: np.ndarray, own: Own) -> list[np.ndarray]:
        return [logistic(eta - own("threshold", level)) for level in range(len(self.levels))]

    def log_probability(self, eta: np.ndarray, y: np.ndarray, own: Own) -> np.ndarray:
        below, above = self._bracket(y, own)
        return (
            log_logistic(eta - below) + log_logistic(above - eta) + np.log(-np.expm1(below - above))
        )

    def slope(self, eta: np.ndarray, y: np.ndarray, own: Own) -> np.ndarray:
        below, above = self._bracket(y, own)
        return logistic(below - eta) - logistic(eta - above)

    def information(self, eta: np.ndarray, own: Own) -> np.ndarray:
        shares = -np.diff([np.ones(eta.shape), *self._tails(eta, own), np.zeros(eta.shape)], axis=0)
        return (1 - np.sum(shares**3, axis=0)) / 3

    def mean(self, eta: np.ndarray, own: Own) -> np.ndarray:
        return np.tensordot(np.diff((0.0, *self.levels)), self._tails(eta, own), 1)

    def quantile(self, eta: np.ndarray, tail: np.ndarray, own: Own) -> np.ndarray:
        return np.array((0.0, *self.levels))[np.sum(tail < np.array(self._tails(eta, own)), axis=0)]

    def pack(self, y: np.ndarray) -> np.ndarray:
        """Return the number of each value's level, with 0 for no edge."""
        return np.maximum(np.searchsorted(self.levels, y, side="right"), y > 0).astype(float)


@dataclass(frozen=True)
class LogNormal(Family):
    """logit P(y > 0) = eta, and given an edge, log y ~ N(a + b eta, sd).

    The mean and the sd of the layer's logs scale the priors, so that units do not matter.
    """

    name, holds = "lognormal", "finite amounts from 0"
    explains = "the probability of an edge times the density of its amount"
    centre: float = 0.0
    unit: float = 1.0

    @classmethod
    def of_layer(cls, values: np.ndarray, n_dyads: int) -> Self:
        logs = np.log(values)
        return cls(float(logs.mean()), float(logs.std()) or 1.0) if len(logs) else cls()

    @classmethod
    def blocks(cls, model: Context) -> list[Block]:
        """The state holds them for logs that are standardised."""
        (centre, unit), edges = _constants(model), model.dyads.edge_counts
        block = partial(cls.block, model, information=2 * edges)
        intercept = _as_standard(centre, unit)
        return [
            block("amount_sd", Normal(-0.5, 1.0), **_as_log(unit)),
            block("amount_intercept", Normal(0.0, 3.0), information=edges, **intercept),
            block("amount_slope", Normal(0.0, 1.0), **_as_standard(0.0, unit)),
        ]

    def _location(self, eta: np.ndarray, own: Own) -> np.ndarray:
        return own("amount_intercept") + own("amount_slope") * eta

    def log_probability(self, eta: np.ndarray, y: np.ndarray, own: Own) -> np.ndarray:
        logs = np.log(np.where(y > 0, y, 1.0))
        amount = _log_normal(logs - self._location(eta, own), own("amount_sd")) - logs
        return Bernoulli().log_probability(eta, y, own) + np.where(y > 0, amount, 0.0)

    def slope(self, eta: np.ndarray, y: np.ndarray, own: Own) -> np.ndarray:
        residual = np.log(np.where(y > 0, y, 1.0)) - self._location(eta, own)
        amount = own("amount_slope") * residual / own("amount_sd") ** 2
        return Bernoulli().slope(eta, y, own) + np.where(y > 0, amount, 0.0)

    def information(self, eta: np.ndarray, own: Own) -> np.ndarray:
        amount = self.chance(eta, own) * (own("amount_slope") / own("amount_sd")) ** 2
        return super().information(eta, own) + amount

    def mean(self, eta: np.ndarray, own: Own) -> np.ndarray:
        return _capped_exp(log_logistic(eta) + self._location(eta, own) + own("amount_sd") ** 2 / 2)

    def quantile(self, eta: np.ndarray, tail: np.ndarray, own: Own) -> np.ndarray:
        share = np.minimum(tail / np.maximum(self.chance(eta, own), np.finfo(float).tiny), 1.0)
        return _capped_exp(self._location(eta, own) - own("amount_sd") * ndtri(share))

    def pack(self, y: np.ndarray) -> np.ndarray:
        """Return the standardised logs, and for no edge a number far below them all."""
        return np.where(y > 0, (np.log(np.where(y > 0, y, 1.0)) - self.centre) / self.unit, -1e5)

    def log_constant(self, y: np.ndarray) -> np.ndarray:
        return -np.log(np.where(y > 0, y * self.unit, 1.0)) - LOG_ROOT_TWO_PI * (y > 0)


@dataclass(frozen=True)
class Gaussian(Family):
    """y ~ N(centre + unit * eta, sd), where centre and unit are the layer's mean and sd."""

    name, holds, sparse = "normal", "any finite number", False
    explains = "the density of each value"
    centre: float = 0.0
    unit: float = 1.0

    @classmethod
    def can_hold(cls, values: np.ndarray) -> np.ndarray:
        return np.abs(values) < 1e150  # so that squares are finite too

    @classmethod
    def of_layer(cls, values: np.ndarray, n_dyads: int) -> Self:
        mean = values.sum() / max(n_dyads, 1)
        deviations = np.append(values - mean, np.sqrt(n_dyads - len(values)) * mean)
        # SciPy's norm rescales, where the squares of tiny values would round to 0.
        return cls(float(mean), float(norm(deviations) / np.sqrt(max(n_dyads, 1))) or 1.0)

    @classmethod
    def blocks(cls, model: Context) -> list[Block]:
        """The state holds the log of the sd, in the layer's units."""
        own = _as_log(_constants(model)[1]) | {"information": 2 * model.dyads.counts}
        return [cls.block(model, "residual_sd", Normal(-0.5, 1.0), **own)]

    def typical_eta(self, values: np.ndarray, n_dyads: int) -> float:
        return 0.0

    def log_probability(self, eta: np.ndarray, y: np.ndarray, own: Own) -> np.ndarray:
        return _log_normal(y - self.mean(eta, own), own("residual_sd"))

    def slope(self, eta: np.ndarray, y: np.ndarray, own: Own) -> np.ndarray:
        sd = own("residual_sd")
        return (self.unit / sd) * ((y - self.mean(eta, own)) / sd)

    def information(self, eta: np.ndarray, own: Own) -> np.ndarray:
        return np.broadcast_to((self.unit / own("residual_sd")) ** 2, eta.shape)

    def chance(self, eta: np.ndarray, own: Own) -> np.ndarray:
        return ndtr(self.mean(eta, own) / own("residual_sd"))

    def mean(self, eta: np.ndarray, own: Own) -> np.ndarray:
        return self.centre + self.unit * eta

    def quantile(self, eta: np.ndarray, tail: np.ndarray, own: Own) -> np.ndarray:
        return self.mean(eta, own) - own("residual_sd") * ndtri(tail)

    def pack(self, y: np.ndarray) -> np.ndarray:
        return (y - self.centre) / self.unit

    def log_constant(self, y: np.ndarray) -> np.ndarray:
        return np.full(y.shape, -np.log(self.unit) - LOG_ROOT_TWO_PI)


def _as_log(unit: np.ndarray | float) -> dict[str, Any]:
    """Let the state hold the log of a parameter, in some unit."""
    return {"shown_as": lambda x: unit * np.exp(x), "held_as": lambda x: np.log(x / unit)}


def _as_standard(centre: np.ndarray | float, unit: np.ndarray) -> dict[str, Any]:
    """Let the state hold how many units a parameter lies above a centre."""
    return {"shown_as": lambda x: centre + unit * x, "held_as": lambda x: (x - centre) / unit}


def _constants(model: Context) -> np.ndarray:
    """Return the centre and the unit of each layer's family."""
    return np.array(
        [[getattr(f, "centre", 0.0), getattr(f, "unit", 1.0)] for f in model.families]
    ).T


# In the order of the kernel's codes.
FAMILIES: dict[str, type[Family]] = {
    family.name: family
    for family in (Bernoulli, Poisson, NegativeBinomial, Ordinal, LogNormal, Gaussian)
}
