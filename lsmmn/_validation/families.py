"""Read the ``family`` parameter, and check each layer's values against its family."""

from collections.abc import Container, Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from lsmmn._data import Multiplex
from lsmmn._data.labels import Labels, preview
from lsmmn._dyads.dyads import Dyads
from lsmmn._model.families import FAMILIES, Bernoulli, Family, Gaussian, LogNormal, Ordinal
from lsmmn._model.model import nonzero_values
from lsmmn._utils.warn import warn

# Each level costs a threshold in each layer. Beyond this, values are amounts rather than levels.
MAX_LEVELS = 50


def family_names(family: Any, layers: Labels, others: Container[Hashable] = ()) -> tuple[str, ...]:
    """Return the name of each layer's family. A dict may also name the ``others``."""
    by_layer = family if isinstance(family, Mapping) else dict.fromkeys(layers, family)
    if unknown := [layer for layer in by_layer if layer not in layers and layer not in others]:
        raise ValueError(
            f"family names the layers {preview(unknown)}, but the data has {preview(layers)}. "
            "Spell them alike, or leave them out. To take folds of layers, index a Multiplex."
        )
    for name in by_layer.values():
        if not (isinstance(name, str) and name in FAMILIES):
            raise ValueError(f"family must be one of {list(FAMILIES)}, not {name!r}.")
    return tuple(by_layer.get(layer, Bernoulli.name) for layer in layers)


def layer_families(family: Any, data: Multiplex) -> tuple[str, ...]:
    """Return the name of each layer's family. In waves, a dict is by relation."""
    if (calendar := data._calendar) is None:
        return family_names(family, data.layers, data._layers_left_out)
    relations = tuple(map(calendar.relation_of, data.layers))
    if isinstance(family, Mapping) and family.keys() & set(data.layers):
        raise ValueError(
            "All waves of a relation have one family. Give one name, or a dict by relation: "
            f"{preview(data.relations or ())}."
        )
    return family_names(family, relations, set(map(calendar.relation_of, data._layers_left_out)))


def check_values(
    dyads: Dyads, nodes: Sequence[Hashable], layers: Labels, families: Sequence[type[Family]]
) -> None:
    """Refuse the first value that its layer's family cannot hold."""
    first = 0
    for layer, family, values in zip(layers, families, nonzero_values(dyads), strict=True):
        if family is not Bernoulli and not (held := family.can_hold(values)).all():
            place = int(held.argmin())
            _, i, j = map(int, dyads.decode(dyads.nonzero()[0][first + place]))
            # Every digit, or a count of 3.0000001 would be shown as 3.
            value = repr(float(values[place])).removesuffix(".0")
            raise ValueError(
                f"Layer {layer!r} has the value {value} from {nodes[i]!r} to "
                f"{nodes[j]!r}, but family={family.name!r} holds {family.holds}. {_remedy(values)}"
            )
        first += len(values)


def check_levels(layer: Hashable, family: Family) -> None:
    if isinstance(family, Ordinal) and len(family.levels) > MAX_LEVELS:
        raise ValueError(
            f"Layer {layer!r} has {len(family.levels):,} different values, above the limit of "
            f"{MAX_LEVELS} for family='ordinal'. Round them, or use family='lognormal'."
        )


def _remedy(values: np.ndarray) -> str:
    for family in (LogNormal, Gaussian):
        if family.can_hold(values).all():
            return f"Use family={family.name!r}, which holds {family.holds}."
    return "Make it NaN if it is not known, or use family='bernoulli', which needs only its sign."


def check_training_values(data: Multiplex, names: Sequence[str]) -> None:
    """Also make sure that each family has something to learn from."""
    dyads, families = data._dyads, [FAMILIES[name] for name in names]
    if set(families) == {Bernoulli}:
        if len(dyads.negatives):
            warn(
                "The data has values below 0, which family='bernoulli' takes as no edge. Use "
                "family='normal' to model them, or data.threshold(0) to say that this is meant."
            )
        return
    check_values(dyads, data.nodes, data.layers, families)
    lost = (
        "If the data has weights, read them with weight=, as in "
        "Multiplex.from_networkx(graphs, weight='weight'). Otherwise use family='bernoulli'."
    )
    columns = data.layers, families, nonzero_values(dyads), dyads.counts
    for layer, family, values, n_dyads in zip(*columns, strict=True):
        n_levels = len(np.unique(values)) if family is not Bernoulli else 0
        check_levels(layer, family.of_layer(values, int(n_dyads)))
        zeros_count = family is Gaussian and len(values) < n_dyads
        n_modelled = n_dyads if family is Gaussian else len(values)
        # A line fits two values exactly, so only from three on can they fail to vary.
        if family in (LogNormal, Gaussian) and n_modelled > 2 and n_levels + zeros_count < 2:
            raise ValueError(
                f"All values of layer {layer!r} are alike, so family={family.name!r} has no "
                f"spread to fit. {lost}"
            )
    if dyads.is_binary and len(dyads.edges):
        name = next(name for name in names if name != Bernoulli.name)
        warn(f"Every edge has the value 1, so family={name!r} has no values to model. {lost}")
