"""Read the ``family`` parameter, and check each layer's values against its family."""

from collections.abc import Container, Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from lsmmn._data import Multiplex
from lsmmn._data.labels import Labels, preview
from lsmmn._dyads.dyads import Dyads
from lsmmn._model.families import (
    FAMILIES,
    Bernoulli,
    Family,
    Gaussian,
    LogNormal,
    NegativeBinomial,
    Ordinal,
)
from lsmmn._model.model import nonzero_values
from lsmmn._utils.warn import warn

# Each level costs a threshold in each layer. Beyond this, values are amounts rather than levels.
MAX_LEVELS = 50
# At this density only the values tell of a map. Fewer dyads than this may all be edges by chance.
COMPLETE, FEW_DYADS = 0.95, 20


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


def suited_family(values: np.ndarray) -> str:
    """Return the name of the narrowest family, of those that messages advise, that holds them."""
    holding = (each.name for each in (NegativeBinomial, LogNormal) if each.can_hold(values).all())
    return next(holding, "normal")


def _remedy(values: np.ndarray) -> str:
    for family in (LogNormal, Gaussian):
        if family.can_hold(values).all():
            return f"Use family={family.name!r}, which holds {family.holds}."
    return "Make it NaN if it is not known, or use family='bernoulli', which needs only its sign."


def check_training_values(data: Multiplex, names: Sequence[str]) -> None:
    """Also make sure that each family has something to learn from."""
    dyads, families = data._dyads, [FAMILIES[name] for name in names]
    _refuse_lost_values(data, np.array([family is Bernoulli for family in families]))
    if set(families) == {Bernoulli}:
        return
    check_values(dyads, data.nodes, data.layers, families)
    lost = "If the data has values, name them with weight=. Otherwise use family='bernoulli'."
    # The waves of a relation share their family's parameters.
    relation = data._waves.relation if data._waves else np.arange(len(data))
    n_shared = np.bincount(relation, dyads.edge_counts)[relation]
    columns = data.layers, families, nonzero_values(dyads), dyads.counts, n_shared
    for layer, family, values, n_dyads, n_edges in zip(*columns, strict=True):
        n_levels = len(np.unique(values)) if family is not Bernoulli else 0
        check_levels(layer, family.of_layer(values, int(n_dyads)))
        if family is LogNormal and not n_edges:
            raise ValueError(
                f"Layer {layer!r} has no edges, so family='lognormal' has no amounts to fit. Leave "
                "the layer out, or give it family='bernoulli'."
            )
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


def _refuse_lost_values(data: Multiplex, binary: np.ndarray) -> None:
    """The Bernoulli family sees only whether a value is above 0, which must say something."""
    dyads = data._dyads
    if dyads.is_binary:
        return
    if len(signed := [k for k in np.unique(dyads.decode(dyads.negatives)[0]) if binary[k]]):
        raise ValueError(
            f"Layer {data.layers[signed[0]]!r} has values below 0, which family='bernoulli' cannot "
            "tell from no edge. Model them with family='normal', or make them non-edges with "
            "data.threshold(0)."
        )
    n_edges, n_dyads = dyads.edge_counts.sum(), dyads.counts.sum()
    is_complete = binary.all() and n_dyads >= FEW_DYADS and n_edges >= COMPLETE * n_dyads
    if is_complete and any(len(x) and x.min() < x.max() for x in nonzero_values(dyads)):
        name = suited_family(np.concatenate(nonzero_values(dyads)))
        raise ValueError(
            f"{n_edges / n_dyads:.0%} of the dyads are edges, and family='bernoulli' ignores the "
            f"values that tell them apart. Pass family={name!r}, or keep the "
            "strong edges with data.threshold(minimum)."
        )
