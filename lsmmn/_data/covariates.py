"""Covariates in every accepted form: matrices, tables of pairs, and recipes from attributes."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from itertools import compress, count
from numbers import Number
from os.path import isfile
from typing import Any

import numpy as np
from scipy import sparse

from lsmmn._data import spelling
from lsmmn._data.alignment import Alignment
from lsmmn._data.design.attributes import completed, in_layer, layers_of, text_among_numbers
from lsmmn._data.ingest import matrices
from lsmmn._data.ingest.frames import is_by_name, is_frame, names_both_ends
from lsmmn._data.ingest.records import Column
from lsmmn._data.ingest.values import as_values
from lsmmn._data.labels import Labels, index_labels, match_labels, name_dyad, preview
from lsmmn._data.pairs import in_waves, split_pairs
from lsmmn._data.spelling import as_text, is_missing
from lsmmn._data.text.table import as_table
from lsmmn._dyads.covariates import (
    ROLE_WEIGHTS,
    Covariate,
    Kind,
    LayeredCovariate,
    MatrixCovariate,
    NodeCovariate,
)
from lsmmn._dyads.dyads import Dyads
from lsmmn._utils.limits import require_dense
from lsmmn._utils.warn import warn

# More categories than this are names or measurements, and each would cost a coefficient.
MAX_CATEGORIES = 50
_RECIPES = "lsmmn.covariates can build one from node attributes."


def read_covariates(covariates: Any, data: Any, nodes: Alignment) -> dict[str, Covariate]:
    """Align covariates to a multiplex. Unnamed ones get the first of "x0", "x1"... not taken."""
    if is_frame(named := as_table(covariates)) and names_both_ends(named):
        covariates = _from_pairs(named, data, data._calendar, "The table")
    elif is_by_name(named) and all(isinstance(key, str) for key in named):
        covariates = named
    elif not is_by_name(covariates):
        free_names = (name for number in count() if (name := f"x{number}") not in data.covariates)
        covariates = dict(zip(free_names, matrices.split(covariates), strict=False))
    read: dict[str, Covariate] = {}
    for name, value in covariates.items():
        if not isinstance(name, str):
            raise TypeError(f"A covariate's name must be a string, not {name!r}.")
        if not isinstance(value, CovariateRecipe):
            read[name] = _read(value, data, nodes, f"Covariate {name!r}")
            continue
        found, unknown = value.resolve(data, nodes, name)
        read |= found
        others = (x for key, x in (data.covariates | read).items() if key != f"{name}[unknown]")
        if unknown is not None and unknown not in others:
            read[f"{name}[unknown]"] = unknown
    return read


def _read(value: Any, data: Any, nodes: Alignment, what: str, may_differ: bool = True) -> Any:
    """Read one covariate, or one layer's part of it."""
    value = value if isinstance(value, str) and not isfile(value) else as_table(value)
    if isinstance(value, CovariateRecipe):
        found, unknown = value.resolve(data, nodes, what, expands=False)
        if unknown is not None:
            raise ValueError(
                f"{what} has unknown values, and missing='indicator' takes one recipe for all "
                "layers. Give each layer its attribute with with_node_attributes(layer=...)."
            )
        value = found[what]
    elif is_frame(value) and names_both_ends(value):
        found = _from_pairs(value, data, data._calendar if may_differ else None, what)
        if len(found) != 1:
            raise ValueError(f"{what} needs one column beside the pairs, but has {[*found]}.")
        (value,) = found.values()
    if isinstance(value, Covariate):
        return value
    is_long = is_frame(value) and value.shape[1] == 3 < len(data.nodes) < len(value)
    is_by_node = is_by_name(value) and (all(map(np.isscalar, value.values())) or not may_differ)
    if is_long or is_by_node or isinstance(value, str) or getattr(value, "ndim", None) == 1:
        raise ValueError(
            f"{what} needs a value for each pair of nodes: a matrix, or a table with columns "
            f"called 'source' and 'target'. {_RECIPES}"
        )
    if may_differ and (is_by_name(value) or not matrices.is_single(value)):
        parts = zip(_by_layer(value, data, what), data.layers, strict=True)
        own = (_read(x, data, nodes, f"{what} in layer {layer!r}", False) for x, layer in parts)
        return LayeredCovariate(tuple(x.for_layer(k) for k, x in enumerate(own)))
    require_dense(len(data.nodes) ** 2, what, _RECIPES)
    matrix = nodes.matrix(value, what)
    return MatrixCovariate(matrix.toarray() if sparse.issparse(matrix) else matrix)


def _by_layer(value: Any, data: Any, what: str) -> list[Any]:
    """Return each layer's part of a stack, or of a dict by layer, wave or relation."""
    if not is_by_name(value):
        return matrices.one_each(value, len(data), what)
    keys, parts, calendar = index_labels(value, what), list(value.values()), data._calendar
    if calendar and any(as_text(calendar.named(key)) != as_text(key) for key in keys):
        raise ValueError(
            f"{what} is given by the groups' own dates, but those of a round are one wave. "
            f"Give it for the waves {preview(calendar.waves)}, or as a table of pairs."
        )
    places = match_labels(data.layers, keys)
    if -1 in places and calendar and calendar.is_paired:
        sides = ([*map(of, data.layers)] for of in (calendar.wave_of, calendar.relation_of))
        fitting = [x for side in sides if -1 not in (x := match_labels(side, keys))]
        places = fitting[0] if len(fitting) == 1 else places
    if missing := [layer for layer, at in zip(data.layers, places, strict=True) if at < 0]:
        raise ValueError(
            f"{what} differs by layer, but it lacks the layers {preview(missing)}; it has "
            f"{preview(value)}. Give each layer its values."
        )
    return [parts[at] for at in places]


def _from_pairs(frame: Any, data: Any, calendar: Any, what: str) -> dict[str, Any]:
    """Return a matrix for each further column of a table, or a dict of them by the rows' layer."""
    *ends, names, columns = split_pairs(frame, calendar)
    i, j = (x.translate(match_labels(x.labels, data._node_index)) for x in map(Column.of, ends))
    n, known = len(data.nodes), (i >= 0) & (j >= 0) & (i != j)
    layers = Column.constant(0, len(i)) if names is None else Column.of(in_waves(names, calendar))
    require_dense(n * n, what, _RECIPES)

    def matrix(values: np.ndarray, rows: np.ndarray) -> MatrixCovariate:
        cells, values, square = (i[rows], j[rows]), values[rows], np.full((n, n), np.nan)
        square[cells] = values
        if (differs := ~np.isclose(square[cells], values, equal_nan=True)).any():
            pair = tuple(data.nodes[end[differs.argmax()]] for end in cells)
            raise ValueError(f"{what} has two values for the pair {pair!r}. Keep one row for each.")
        # A pair that is listed one way holds both ways, unless others show that the way matters.
        is_even = (np.isnan(square.T[cells] + values) | np.isclose(square.T[cells], values)).all()
        return MatrixCovariate(np.where(np.isnan(square) & is_even, square.T, square))

    found = {}
    for name, cells in columns.items():
        values = as_values(cells, f"The column {name!r}")
        own = {x: matrix(values, known & (layers.codes == k)) for k, x in enumerate(layers.labels)}
        found[str(name)] = own[0] if names is None else own
    return found


@dataclass(frozen=True)
class CovariateRecipe:
    """How to compare two nodes. A source is a name, or values as ``Alignment`` takes."""

    kind: Kind
    sources: tuple[Any, ...]
    scalar: bool = False
    category: Hashable = None  # for a node's own value: the one that counts as 1
    missing: str = "raise"

    def __post_init__(self) -> None:
        if self.missing not in ("raise", "indicator"):
            raise ValueError(f"missing must be 'raise' or 'indicator', not {self.missing!r}.")

    def resolve(self, data: Any, nodes: Alignment, name: str, expands: bool = True) -> Any:
        """Return the covariates by name, and the indicator of unknown values if there are any."""
        what, n = f"Covariate {name!r}" if expands else name, len(nodes.index)
        sources = [_look_up(source, data, nodes, what) for source in self.sources]
        layers = range(max(len(layers_of(source)) for source in sources))
        columns = [[in_layer(x, k).get(y) for k in layers for y in data.nodes] for x in sources]
        known = np.array([not any(map(is_missing, row)) for row in zip(*columns, strict=True)])
        unknown, is_own = ~known.reshape(-1, n), self.kind in ROLE_WEIGHTS
        if nodes.kinds is not None and is_own and known.any():  # a person's age, beside events
            for side, role in ((~nodes.kinds, "sender"), (nodes.kinds, "receiver")):
                unknown[:, side] &= self.kind == role or not unknown[:, side].all()
        if unknown.any() and (self.missing == "raise" or not known.any()):
            raise ValueError(
                f"{what} has no value for the nodes {preview(compress(data.nodes, unknown.sum(0)))}"
                f"{' in some layers' * (len(layers) > 1)}. Give them one, drop them with "
                f"select_nodes{', or pass missing=' + repr('indicator') if known.any() else ''}."
            )
        columns, owners = [[*compress(x, known)] for x in columns], np.flatnonzero(known) % n
        for cells in columns if self.category is None else ():
            self._check(cells, [data.nodes[at] for at in owners], what)
        found = {}
        for own, recipe in (self._expand(columns[0], name) if expands else {name: self}).items():
            encoded = np.column_stack([recipe._encode(cells, what) for cells in columns])
            values = np.zeros((len(known), encoded.shape[1]))
            values[known] = encoded
            # The indicator's effect then compares an unknown value with the mean one.
            values[unknown.ravel()] = encoded.mean() if is_own else np.nan
            found[own] = _of_nodes(self.kind, values.reshape(len(layers), n, -1))
        if unknown.any() and f"{name}[unknown]" in found:
            raise ValueError(f"{what} has missing values and the category 'unknown'. Keep one.")
        # In a comparison, each unknown node differs from all others.
        indicator = (self.kind, unknown) if is_own else ("different", unknown * np.arange(1, n + 1))
        return found, _of_nodes(*indicator) if unknown.any() else None

    def _check(self, cells: list[Any], nodes: list[Any], what: str) -> None:
        """Refuse text among amounts, and warn of values that may stand for a missing one."""
        word, are_labels = text_among_numbers(cells), self.kind in ("same", "different")
        if word is not None and not are_labels:
            odd = f", but {word!r} for the node {nodes[cells.index(word)]!r}" if word else ""
            raise ValueError(
                f"{what} has numbers{odd or ' as text'}. Make them all numbers, with NaN for an "
                "unknown one, or words if they are categories."
            )
        levels, role = dict.fromkeys(x for x in cells if isinstance(x, Hashable)), "category"
        if are_labels or any(isinstance(x, str) for x in levels):
            if problem := spelling.describe_lookalikes(levels, "categories"):
                warn(f"{what}: {problem}")
            words = [x for x in levels if str(x).lower() in ("unknown", "missing")]
            words += [word] if word and not any(map(str.isdigit, word)) else []  # 3a is a class
            marks = spelling.marks_among_names(levels) or words
        else:
            amounts = [x for x in levels if isinstance(x, Number)]
            role, marks = "number", [*map(int, spelling.codes_among_amounts(np.array(amounts)))]
        if marks:
            warn(
                f"{what}: it took {marks[0]!r} for a {role} like any other, though it looks like a "
                "mark for a missing value. Make it NaN, or drop those nodes with select_nodes. If "
                "it is meant, rename it or change the unit."
            )

    def _expand(self, cells: list[Any], name: str) -> Mapping[str, "CovariateRecipe"]:
        """Name this recipe, or one for each category but the first if it takes nodes' labels."""
        are_amounts = all(isinstance(x, Number | np.bool_ | list | np.ndarray) for x in cells)
        if self.kind not in ROLE_WEIGHTS or self.category is not None or are_amounts:
            return {name: self}
        if not 1 < len(categories := sorted(set(cells), key=str)) <= MAX_CATEGORIES:
            raise ValueError(
                f"Covariate {name!r} has {len(categories):,} categories ({preview(categories)}), "
                f"but needs from 2 to {MAX_CATEGORIES}. Convert them to numbers, or choose one "
                "with category=."
            )
        return {f"{name}[{one}]": replace(self, category=one) for one in categories[1:]}

    def _encode(self, cells: list[Any], what: str) -> np.ndarray:
        if self.category is not None:
            if not (members := np.array([np.all(x == self.category) for x in cells])).any():
                raise ValueError(
                    f"{what} asks for the category {self.category!r}, which no node has. The "
                    f"categories are {preview(dict.fromkeys(map(str, cells)))}."
                )
            return members
        if self.kind in ("same", "different"):
            return Column.of(cells, what).codes
        numbers = matrices.as_numbers(cells, what)
        if numbers.ndim > (1 if self.scalar else 2) or not np.isfinite(numbers).all():
            needed = "number (use distance for vectors)" if self.scalar else "number or vector"
            raise ValueError(f"{what} needs, for each node, one finite {needed}.")
        return numbers


def _look_up(source: Any, data: Any, nodes: Alignment, what: str) -> Mapping[Hashable, Any]:
    if not isinstance(source, Hashable):
        return nodes.values(source, what)
    if source not in data._node_attributes:
        raise ValueError(
            f"{what} needs the node attribute {source!r}, but the data has "
            f"{preview(data._node_attributes) or 'none'}. Add it with with_node_attributes."
        )
    wave = data._waves.wave if data._calendar else np.arange(len(data))
    present = data._dyads.sends | data._dyads.receives
    return completed(data._node_attributes[source], data.nodes, present, wave)


def _of_nodes(kind: Any, values: np.ndarray) -> Covariate:
    layers = tuple(NodeCovariate(kind, own) for own in values)
    return layers[0] if layers.count(layers[0]) == len(layers) else LayeredCovariate(layers)


def check_covariate(name: str, x: Covariate, dyads: Dyads, nodes: Labels, layers: Labels) -> None:
    """Refuse a covariate of the wrong size, or one that is unknown on an observed dyad."""
    if x.n_nodes != len(nodes) or len(getattr(x, "layers", layers)) != len(layers):
        raise ValueError(
            f"Covariate {name!r} is for {x.n_nodes} nodes in {len(getattr(x, 'layers', layers))} "
            f"layers, but the data has {len(nodes)} nodes in {len(layers)}."
        )
    for k, layer in enumerate(layers):
        if isinstance(plain := x.for_layer(k), MatrixCovariate):
            if k == 0 or x.by_layer:
                i, j = np.nonzero(np.isnan(plain.values))
            if len(i) and len(seen := np.flatnonzero(dyads.is_observed(k, i, j))):
                raise ValueError(
                    f"Covariate {name!r} is NaN, infinite or missing for the observed dyad "
                    f"{name_dyad(nodes, layer, i[seen[0]], j[seen[0]])}. Fill it in, or mask it."
                )


def warn_if_one_sided(name: str, covariate: Covariate, dyads: Dyads) -> None:
    """Warn if an undirected layer has to blend a covariate's two halves."""
    undirected = np.flatnonzero((dyads.counts > 0) & ~dyads.directed)
    for x in map(covariate.for_layer, undirected if covariate.by_layer else undirected[:1]):
        gaps = np.abs(x.values - x.values.T) if isinstance(x, MatrixCovariate) else np.inf
        if not x.symmetric and np.any(gaps > 1e-6 * np.nanmax(np.abs(x.values))):  # not rounding
            return warn(
                f"Covariate {name!r} is not symmetric. Undirected layers use the mean of its two "
                "directions. Make it symmetric, as node_sum is, or make the layers directed."
            )
