"""The constants that map states to points in ``_cython/posterior/target.pyx``.

Hierarchies are partly non-centred (Papaspiliopoulos, Roberts and Sköld, 2007).
"""

from dataclasses import dataclass, replace

import numpy as np

from lsmmn._inference.ridge import measure_bend, ridge_places
from lsmmn._kernels.choice import Tiles
from lsmmn._kernels.pair_sample import PairSample
from lsmmn._model.blocks import Series
from lsmmn._model.model import Model

# The coordinates that may share a dense mass matrix. Tuning it costs their cube.
MAX_DENSE = 400
# The map and the other effects can stand in for a node's effect, which is thus known far less well
# than its information given them says. Centred by all of that, a small spread would hardly move.
MARGINAL_SHARE = 0.25
STRAIGHT = np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0)


@dataclass(frozen=True)
class Reparameterisation:
    """Any constants give the same posterior; good ones make it nearly a standard normal."""

    free: np.ndarray  # over the coefficients and the radius
    order: np.ndarray  # the free entries but the positions and traits, each after its parents
    # These three run over the state, up to its conjugate blocks.
    softplus_scale: np.ndarray
    information: np.ndarray
    estimate: np.ndarray
    axis_information: float
    node_weight: np.ndarray | None  # None leaves the map's radius as it is
    radius_sd: float
    sd: np.ndarray  # a first guess at the posterior sd of each coordinate of a point
    bends: tuple[np.ndarray, ...] = STRAIGHT  # some entries, their gammas, and their bends

    @property
    def dense(self) -> np.ndarray:
        """Tell which of the last coordinates are free. Only those have a dense mass matrix."""
        return self.free[-MAX_DENSE:]

    def split_sd(self) -> tuple[np.ndarray, np.ndarray]:
        """Return a first root of the inverse mass matrix: its diagonal part and its dense part."""
        diagonal, dense = np.split(self.sd, [-len(self.dense)])
        # Nothing reads the coordinate of a fixed entry, so any mass will do.
        return np.where(diagonal > 0, diagonal, 1.0), np.diag(dense)


def inherited_information(model: Model, state: np.ndarray, information: np.ndarray) -> np.ndarray:
    """Add to the Fisher information what children tell of their parents.

    A node's coordinates get their mean, since the map may turn.
    """
    table, information = model.table, information.copy()
    variance, padded = table.prior_moments(state)[1], np.append(state, 1.0)
    if (z := model.layout.positions(information)).size:
        z[:] = z.mean(axis=1, keepdims=True)
    for block in reversed(table.generations):
        own = table.slices[block.name]
        entries, weight = table.entries[own], information[own] * variance[own]
        carried = table.carried(state, own) if isinstance(block.prior, Series) else 0.0
        # A series follows its location as far as the data let it.
        released = (1 - carried) ** 2
        of_mean = information[own] * released / (released + weight + 1e-300)
        known = (weight / (1 + weight)) ** 2
        squared_spread = np.where(entries["spread"] < 0, 1.0, padded[entries["spread"]] ** 2)
        of_spread = 2 * known / (squared_spread + 1e-300) * ~entries["conjugate"].astype(bool)
        for role, passed_on in (
            ("location", of_mean * padded[entries["factor"]] ** 2),
            ("factor", of_mean * padded[entries["location"]] ** 2),
            ("spread", of_spread),
            ("persistence", known / (1 + np.abs(padded[entries["persistence"]])) ** 4),
        ):
            if entries[role].max(initial=-1) >= 0:
                information += np.bincount(entries[role] + 1, passed_on, table.size + 1)[1:]
    return information[: model.layout.conjugate]


def posterior_precision(model: Model, state: np.ndarray, information: np.ndarray) -> np.ndarray:
    """Add the prior's precision, and the children's, to the Fisher information."""
    variance = model.table.prior_moments(state)[1][: model.layout.conjugate]
    return inherited_information(model, state, information) + 1 / variance


def reparameterise(
    model: Model, state: np.ndarray, information: np.ndarray, radial: bool
) -> Reparameterisation:
    """Fit the constants at a state. ``radial`` makes the map's radius a coordinate."""
    layout, table, size = model.layout, model.table, model.layout.conjugate
    softplus_scale = posterior_precision(model, state, information) ** -0.5
    information = inherited_information(model, state, information)
    sd = np.where(
        _is_scored(model) | np.isfinite(table.entries["lower"][:size]), 1.0, softplus_scale
    )
    layout.positions(sd)[:] = (1 + layout.positions(information)) ** -0.5

    radial = radial and layout.n_components > 0
    node_weight, radius_sd = None, 0.0
    if radial:
        z = layout.positions(state)
        precision = layout.positions(sd)[:, 0] ** -2
        offsets = z - np.average(z, axis=0, weights=precision)
        squared_size = precision @ np.sum(offsets**2, axis=1) + z.size
        node_weight, radius_sd = precision / squared_size, squared_size**-0.5
    free = np.append(model.free, radial)
    sd = np.append(sd, radius_sd)
    sd[layout.alpha :] *= free
    # Where nodes settle is not known yet, but a coefficient's mode is close to its estimate.
    estimate = np.where(np.arange(size) < layout.alpha, 0.0, state[:size])
    typical = float(np.median(layout.positions(information))) if layout.n_components else 0.0
    order = _order(model, free)
    return Reparameterisation(
        free, order, softplus_scale, information, estimate, typical, node_weight, radius_sd, sd
    )


def fitted_to_draws(
    reparam: Reparameterisation, model: Model, tiles: Tiles | PairSample, states: np.ndarray
) -> Reparameterisation:
    """Add what only settled chains can tell: the nodes' estimates, and the ridges' bends.

    Without those, a spread or a gamma could move only in steps far shorter than its sd.
    """
    layout, size, likelihood = model.layout, model.layout.conjugate, tiles.likelihood(True)
    slope = np.mean([likelihood.gradient(state, False)[1] for state in states], axis=0)
    newton = states.mean(axis=0)[:size] + slope[:size] / (reparam.information + 1e-9)
    effects, estimate = slice(layout.effects, layout.alpha), reparam.estimate.copy()
    estimate[effects] = newton[effects]  # offsets turn with the map, so theirs stay 0
    information = reparam.information.copy()
    information[layout.effects : layout.groups] *= MARGINAL_SHARE if layout.n_components else 1
    reparam = replace(reparam, estimate=estimate, information=information)
    if "gamma" not in model.table:
        return reparam

    def gradient_at(values: np.ndarray) -> np.ndarray:
        state = np.concatenate([states[0, : layout.alpha], values, states[0, size:]])
        return likelihood.gradient(state, False)[1][layout.coefficients]

    places, moves = ridge_places(model)
    bend = measure_bend(model, states[0, layout.coefficients], gradient_at)
    k, column = np.nonzero(moves[:, :2] & moves[:, 2:])
    bent, first = np.unique(layout.alpha + places[k, column], return_index=True)
    gamma, bend = layout.alpha + places[k, 2][first], bend[k, column][first]
    bends = bent, gamma, bend * reparam.sd[bent] / reparam.softplus_scale[bent]
    return replace(reparam, bends=bends)


def reparameterise_for_modes(
    model: Model, state: np.ndarray, information: np.ndarray
) -> Reparameterisation:
    """Reparameterise the posterior for a search of modes, in which the scales stay put."""
    reparam, layout = reparameterise(model, state, information, radial=False), model.layout
    free = reparam.free & ~np.append(model.table.scales()[layout.coefficients], True)
    variance = model.table.prior_moments(state)[1][: layout.conjugate]
    # Without information, a point's coordinate is the entry in prior sds.
    sd = np.append(
        np.where(_is_scored(model), reparam.softplus_scale / np.sqrt(variance), reparam.sd[:-1]),
        0.0,
    )
    layout.positions(sd)[:] = layout.positions(reparam.softplus_scale / np.sqrt(variance))
    sd[layout.alpha :] *= free
    nothing = {"information": np.zeros(layout.conjugate), "axis_information": 0.0}
    return replace(reparam, free=free, order=_order(model, free), sd=sd, **nothing)  # type: ignore[arg-type]


def _is_scored(model: Model) -> np.ndarray:
    """Tell which entries have a standard score as their coordinate."""
    entries = model.table.entries[: model.layout.conjugate]
    scored = (entries["spread"] >= 0) & (entries["conjugate"] == 0) & np.isinf(entries["lower"])
    scored[_traits(model)] = True
    return scored


def _traits(model: Model) -> np.ndarray:
    entries = model.table.entries
    return entries["location"][entries["factor"] >= 0]


def _order(model: Model, free: np.ndarray) -> np.ndarray:
    runs = [places for block, places in model.table.sweep() if block.name != "z"]
    order = np.concatenate(runs, dtype=np.int32, casting="same_kind")
    wanted = np.append(np.ones(model.layout.alpha, dtype=bool), free)
    wanted[_traits(model)] = False
    order = order[wanted[order]]
    return order[np.argsort(order < model.layout.alpha, kind="stable")]
