"""Covariates whose coefficients the data cannot identify, or the priors hold back."""

from collections.abc import Iterator
from itertools import compress

import numpy as np
from scipy import linalg

from lsmmn._advice.evidence import Residuals, near_bound
from lsmmn._data.labels import preview
from lsmmn._model.terms import Query, covariate_values
from lsmmn._posterior import Fit

# The score statistic, in standard errors, from which the bound at 0 counts as binding. It is low,
# because the map absorbs much of an effect that the bound forbids, and the remedy costs nothing.
# A covariate without an effect exceeds it in about 1 fit of 6.
BOUND_Z = 1.5
# The same for the priors. The coefficient must also be shrunk by this share, since in large data
# any flaw is significant.
PRIOR_Z, PRIOR_SHARE = 2.0, 0.05
# Over a smaller range, a clear effect needs a larger coefficient than the prior expects.
SMALL_RANGE = 0.5
# If fewer edges than this would be expected elsewhere, it may be chance that there are none.
TELLING_EDGES = 5
ROUNDING = 1e-6  # as a share of a covariate's size; matrices may hold single precision


def covariate_messages(fit: Fit) -> Iterator[str]:
    if not fit.data.covariates:
        return
    residuals, names = Residuals(fit), np.array(list(fit.data.covariates), dtype=object)
    constant, redundant = _unidentified(fit, residuals)
    pressed, held = _held_back(fit, residuals) & ~(constant | redundant)
    separating = _separating(fit, residuals) & ~(constant | redundant | pressed)
    held &= ~separating
    causes = {
        "is constant on each layer's observed dyads, so it cannot be told from the intercepts. "
        "Leave it out.": constant,
        "follows from the covariates before it, so their coefficients cannot be told apart. "
        "Leave it out.": redundant,
        "raises the chance of an edge, if it does anything, but the model only lets covariates "
        "lower it. A coefficient that is pressed against 0 is no finding. Pass "
        "signed_covariates=True.": pressed,
        "has all edges at one end of its range, so the data put no limit on its coefficient, and "
        "its size comes from the prior. If no edge is possible elsewhere, hide those dyads with a "
        "mask, or declare groups with Multiplex.within, and leave it out.": separating,
        "lies far from 0 or varies very little, so the priors hold its coefficient back. "
        "Pass standardize_covariates=True and prior=None.": held,
    }
    for cause, chosen in causes.items():
        if chosen.any():
            subject = "The covariate" if chosen.sum() == 1 else "Each of the covariates"
            yield f"{subject} {preview(names[chosen].tolist())} {cause}"


def separating_covariates(fit: Fit) -> list[str]:
    """Return those that separate edges from non-edges, so that the likelihood has no maximum."""
    names = list(fit.data.covariates)
    return list(compress(names, _separating(fit, Residuals(fit)))) if names else []


def _separating(fit: Fit, residuals: Residuals) -> np.ndarray:
    """Tell which covariates have one value on all edges, which is their least or their greatest."""
    model, query = fit.posterior.model, residuals.query
    found = np.zeros(len(query.covariates), dtype=bool)
    if not (len(model.dyads.edges) and all(family.sparse for family in model.families)):
        return found
    density = model.dyads.edge_counts / np.maximum(model.dyads.counts, 1)
    expected = residuals.weight[:, 0] * density[query.k]
    edges = Query(model, *model.dyads.decode(model.dyads.edges))
    may_rise = model.table["lambda"].lower < 0
    for f, x in enumerate(query.covariates):
        own = covariate_values(model.standardised[f], edges.k, edges.i, edges.j, edges.directed)
        is_at_end = own[0] <= x.min() or (may_rise and own[0] >= x.max())
        found[f] = is_at_end and np.ptp(own) == 0 and expected @ (x != own[0]) >= TELLING_EDGES
    return found


def _unidentified(fit: Fit, residuals: Residuals) -> tuple[np.ndarray, np.ndarray]:
    """Tell which covariates follow from the intercepts alone, and which with earlier ones."""
    x = np.transpose(residuals.query.covariates).astype(float)
    centred = residuals.centred(x, np.ones((len(x), 1)))
    spread = np.linalg.norm(centred, axis=0)
    is_flat = spread <= ROUNDING**2 * np.linalg.norm(x, axis=0)
    # The diagonal of R has what the earlier columns leave of each. Rows of 0 make it square.
    padded = np.pad(centred * ~is_flat, [(x.shape[1], 0), (0, 0)])
    left = linalg.qr(padded, mode="r")[0].diagonal()
    # A sample may miss the few dyads where a covariate is not 0.
    single = np.array([np.ptp(each.bounds()) == 0 for each in fit.data.covariates.values()])
    constant = is_flat & (single | x.any(axis=0) | (len(x) == fit.data.n_dyads))
    return constant, ~is_flat & (abs(left) < ROUNDING * spread)


def _held_back(fit: Fit, residuals: Residuals) -> np.ndarray:
    """Tell by score tests which coefficients the bound holds back, and which the priors do."""
    suspect = np.atleast_2d(near_bound(fit, "lambda"))
    sizes = np.abs(np.atleast_2d(fit.posterior.pooled("lambda").mean(axis=0))).mean(axis=0)
    pressed, held = found = np.zeros((2, len(sizes)), dtype=bool)
    # An intercept that the user fixed also shifts the coefficients, as it is meant to.
    is_free = fit.posterior.model.settings.reference_intercept == "estimate"
    for f, x in enumerate(residuals.query.covariates):
        if np.ptp(x) == 0:
            continue
        score, variance = residuals.score(x[:, None])
        at_bound = suspect[:, f]
        pressed[f] = np.sum(score * at_bound) > BOUND_Z * np.sqrt(np.sum(variance * at_bound))
        # Far from 0, any slope needs intercepts that their own prior or bound refuses.
        awkward = (is_free and abs(x.mean()) > max(x.std(), 1.0)) or np.ptp(x) < SMALL_RANGE
        least = max(PRIOR_Z * np.sqrt(variance.sum()), PRIOR_SHARE * sizes[f] * variance.sum())
        held[f] = awkward and not pressed[f] and abs(score.sum()) > least
    return found
