"""Reading covariates in every accepted form, and checking them against the observations."""

from collections.abc import Mapping
from itertools import count
from os.path import isfile
from typing import Any

import numpy as np
from scipy import sparse

from lsmmn._data.alignment import Alignment
from lsmmn._data.design.attributes import Changing
from lsmmn._data.design.calendar import Calendar
from lsmmn._data.ingest import matrices
from lsmmn._data.ingest.frames import is_by_name, is_frame, names_both_ends, with_index_as_columns
from lsmmn._data.ingest.records import Column
from lsmmn._data.ingest.values import as_values
from lsmmn._data.labels import Index, Labels, index_labels, match_labels, name_dyad, preview
from lsmmn._data.pairs import in_waves, pair_columns, row_layers
from lsmmn._data.recipes import CovariateRecipe
from lsmmn._data.spelling import as_text
from lsmmn._data.text.table import as_table
from lsmmn._dyads.covariates import Covariate, LayeredCovariate, MatrixCovariate, PlainCovariate
from lsmmn._dyads.dyads import Dyads
from lsmmn._utils.limits import require_dense
from lsmmn._utils.warn import warn


def read_covariates(covariates: Any, data: Any, nodes: Alignment) -> dict[str, Covariate]:
    """Align covariates to a multiplex. Unnamed ones get the first of "x0", "x1"... not taken."""
    taken, calendar, present = (
        data.covariates,
        data._calendar,
        data._dyads.sends | data._dyads.receives,
    )
    wave = data._waves.wave if calendar else np.arange(len(data))
    attributes = {
        name: x.completed(data.nodes, present, wave) if isinstance(x, Changing) else x
        for name, x in data._node_attributes.items()
    }
    if _lists_pairs(named := as_table(covariates)):
        named = with_index_as_columns(named)
        keys = [name for name in pair_columns(named, calendar).values() if name is not None]
        covariates = {str(x): named[[*keys, x]] for x in named.columns if x not in keys}
    elif is_by_name(named) and all(isinstance(key, str) for key in named):
        covariates = named
    elif not is_by_name(covariates):
        free_names = (name for number in count() if (name := f"x{number}") not in taken)
        covariates = dict(zip(free_names, matrices.split(covariates), strict=False))
    read: dict[str, Covariate] = {}
    for name, value in covariates.items():
        if not isinstance(name, str):
            raise TypeError(f"A covariate's name must be a string, not {name!r}.")
        what = f"Covariate {name!r}"
        value = value if isinstance(value, str) and not isfile(value) else as_table(value)
        if isinstance(value, Covariate):
            read[name] = value
        elif isinstance(value, CovariateRecipe):
            read |= value.look_up(nodes, attributes, what).covariates(name, nodes, taken | read)
        elif (parts := _split_by_layer(value, data.layers, calendar, what)) is None:
            read[name] = _read_plain(value, nodes, attributes, what)
        else:
            whats = (f"{what} in layer {layer!r}" for layer in data.layers)
            own = (_read_plain(x, nodes, attributes, y) for x, y in zip(parts, whats, strict=True))
            read[name] = LayeredCovariate(tuple(x.for_layer(k) for k, x in enumerate(own)))
    return read


def _lists_pairs(value: Any) -> bool:
    return is_frame(value) and names_both_ends(value)


def _split_by_layer(value: Any, layers: Labels, calendar: Calendar | None, what: str) -> Any:
    """Return each layer's part of a covariate, or None if it is the same in all layers."""
    if _lists_pairs(value):
        frame = with_index_as_columns(value)
        found = pair_columns(frame, calendar)
        if (names := row_layers(frame, found)) is None:
            return None
        rows = Column.of(in_waves(names, calendar))
        frame = frame.drop(columns=[found[x] for x in ("layer", "wave") if found[x] is not None])
        value = {name: frame[rows.codes == at] for at, name in enumerate(rows.labels)}
    if not is_by_name(value):
        return None if matrices.is_single(value) else matrices.one_each(value, len(layers), what)
    keys, parts = index_labels(value, what), list(value.values())
    if all(map(np.isscalar, parts)):
        return None
    if calendar and any(as_text(calendar.named(key)) != as_text(key) for key in keys):
        raise ValueError(
            f"{what} is given by the groups' own dates, but those of a round are one wave. "
            f"Give it for the waves {preview(calendar.waves)}, or as a table of pairs."
        )
    places = match_labels(layers, keys)
    if -1 in places and calendar and calendar.is_paired:
        sides = (calendar.wave_of, calendar.relation_of)
        fitting = [x for of in sides if -1 not in (x := match_labels([*map(of, layers)], keys))]
        places = fitting[0] if len(fitting) == 1 else places
    if missing := [layer for layer, at in zip(layers, places, strict=True) if at < 0]:
        raise ValueError(
            f"{what} differs by layer, but it lacks the layers {preview(missing)}; it has "
            f"{preview(value)}. Give each layer its values."
        )
    return [parts[at] for at in places]


def _read_plain(
    value: Any, nodes: Alignment, attributes: Mapping[Any, Any], what: str
) -> Covariate:
    if isinstance(value, PlainCovariate):
        return value
    if isinstance(value, CovariateRecipe):
        covariate, indicator = value.look_up(nodes, attributes, what).resolve(nodes, what)
        if indicator is not None:
            raise ValueError(
                f"{what} has unknown values, and missing='indicator' takes one recipe for all "
                "layers. Give each layer its attribute with with_node_attributes(layer=...)."
            )
        return covariate
    remedy = "Build it from node attributes with lsmmn.covariates."
    is_long = is_frame(value) and value.shape[1] == 3 < len(nodes.index) < len(value)
    is_flat = isinstance(value, str) or is_by_name(value) or getattr(value, "ndim", None) == 1
    if is_flat or (is_long and not _lists_pairs(value)):
        raise ValueError(
            f"{what} needs a value for each pair of nodes: a matrix, or a table with columns "
            "called 'source' and 'target'. Or build it from node attributes with lsmmn.covariates."
        )
    require_dense(len(nodes.index) ** 2, what, remedy)
    if _lists_pairs(value := as_table(value)):
        return MatrixCovariate(_matrix_of_pairs(with_index_as_columns(value), nodes.index, what))
    matrix = nodes.matrix(value, what)
    return MatrixCovariate(matrix.toarray() if sparse.issparse(matrix) else matrix)


def _matrix_of_pairs(frame: Any, index: Index, what: str) -> np.ndarray:
    """A pair that is listed one way holds both ways, unless others show that the way matters."""
    found = pair_columns(frame, None)
    cells = frame.drop(columns=[found["source"], found["target"]])
    if cells.shape[1] != 1:
        raise ValueError(
            f"{what} needs one column beside the pairs, but has {preview(cells) or 'none'}."
        )
    ends = (Column.of(frame[found[end]]) for end in ("source", "target"))
    i, j = (end.translate(match_labels(end.labels, index)) for end in ends)
    known = (i >= 0) & (j >= 0) & (i != j)
    i, j, values = i[known], j[known], as_values(cells.iloc[:, 0], what)[known]
    matrix = np.full((len(index),) * 2, np.nan)
    matrix[i, j] = values
    if (differs := ~np.isclose(matrix[i, j], values, equal_nan=True)).any():
        pair = tuple(list(index)[end[differs.argmax()]] for end in (i, j))
        raise ValueError(f"{what} has two values for the pair {pair!r}. Keep one row for each.")
    mirrors = matrix[j, i]
    if (np.isnan(mirrors + values) | np.isclose(mirrors, values)).all():
        matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    return matrix


def check_covariate(
    name: str, covariate: Covariate, dyads: Dyads, nodes: Labels, layers: Labels
) -> None:
    """Refuse a covariate of the wrong size, or one that is unknown on an observed dyad."""
    if covariate.n_nodes != len(nodes):
        raise ValueError(
            f"Covariate {name!r} is for {covariate.n_nodes} nodes, but the data has {len(nodes)}."
        )
    if isinstance(covariate, LayeredCovariate) and len(covariate.layers) != len(layers):
        raise ValueError(
            f"Covariate {name!r} is for {len(covariate.layers)} layers, "
            f"but the data has {len(layers)}."
        )
    for k, layer in enumerate(layers):
        plain = covariate.for_layer(k)
        if not isinstance(plain, MatrixCovariate):
            continue
        if k == 0 or covariate.by_layer:
            i, j = np.nonzero(np.isnan(plain.values))
        if len(i) and (observed := dyads.is_observed(k, i, j)).any():
            first = observed.argmax()
            raise ValueError(
                f"Covariate {name!r} is NaN, infinite or missing for the observed dyad "
                f"{name_dyad(nodes, layer, i[first], j[first])}. Fill it in, or mask that dyad."
            )


def warn_if_one_sided(name: str, covariate: Covariate, dyads: Dyads) -> None:
    """Warn if an undirected layer has to blend a covariate's two halves."""
    undirected = np.flatnonzero((dyads.counts > 0) & ~dyads.directed)
    used = undirected if covariate.by_layer else undirected[:1]
    if any(_is_one_sided(covariate.for_layer(k)) for k in used):
        warn(
            f"Covariate {name!r} is not symmetric. Undirected layers use the mean of its "
            "two directions. Make it symmetric, as covariates.node_sum is, or make the layers "
            "directed."
        )


def _is_one_sided(covariate: PlainCovariate) -> bool:
    if covariate.symmetric or not isinstance(covariate, MatrixCovariate):
        return not covariate.symmetric
    values = covariate.values
    rounding = 1e-6 * np.nanmax(np.abs(values))
    return bool((np.abs(values - values.T) > rounding).any())
