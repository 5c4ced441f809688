"""Nothing goes unused in silence: warnings of columns and rows that could change the network."""

import re
from collections.abc import Collection, Hashable
from dataclasses import replace

import numpy as np

from lsmmn._data.design.times import are_dates
from lsmmn._data.ingest import columns
from lsmmn._data.ingest.columns import SPLITTING_NAMES, VALUE_NAMES, WAVE_NAMES, simplify
from lsmmn._data.ingest.records import Column, Record
from lsmmn._data.ingest.values import read_numbers
from lsmmn._data.labels import preview
from lsmmn._utils.warn import warn

_ROW_NAMES = {"", "id", "index", "key", "label", "edgeid", "unnamed0", "indexlevel0"} | {
    f"row{ending}" for ending in ("", "id", "nr", "number", "index")
}
# In a table of more rows than this, a column that never repeats is no list of layers.
_FEW_ROWS = 20
_CLOCK = re.compile(r"(?<!\d)(?<!\d:)(?!00:00)\d\d?:\d\d")  # a time of day, other than midnight
# Words for a tie that runs towards its row's first node. Some need a column of directions.
_INWARD = {"incoming", "inbound", "<-", "<--"}
_INWARD_DIRECTIONS = _INWARD | {"in", "inward", "received", "reverse", "backward", "import", "<"}


def warn_of_unused_columns(record: Record, keys: np.ndarray) -> None:
    """Warn where an overlooked column would merge layers, lose values or turn zeros into edges."""
    layer, others = record.layer, {} if "layer" in record.settled else record.unused
    varying = [name for name in others if _could_be_layers(record, name)]
    merged = layer and [
        name
        for name in varying
        if _differs_within(layer.codes if simplify(name) in SPLITTING_NAMES else keys, others[name])
    ]
    if layer and (twins := [name for name in others if _is_twin(layer, others[name])]):
        message = (
            f"The column {twins[0]!r} names layers too, but every row was read as an edge within "
            "one layer. If it is the layer of the other end, drop the rows where the two differ, "
            f"or keep them apart with layer={[*record.layer_names, twins[0]]!r}."
        )
    elif merged:
        message = (
            f"Edges that differ in {preview(merged)} were merged into one layer. To keep them "
            f"apart, pass layer={[*record.layer_names, merged[0]]!r}. To merge them, drop "
            f"{merged[0]!r} first."
        )
    elif layer is None and varying:
        message = (
            f"All edges were read as one layer. If one of {preview(varying)} holds the layer, "
            f"name it, as in layer={varying[0]!r}. Otherwise pass layer=False."
        )
    else:
        return warn_of_unused_values(record)
    warn_of_unused_values(record, elsewhere=varying)
    times = [
        x for x in merged or varying if simplify(x) in WAVE_NAMES or are_dates(others[x].labels)
    ]
    if times and record.takes_design and record.wave is None:
        message += f" For waves in time, pass wave={times[0]!r}."
    warn(message)


def follows_from(owner: Column | None, name: Hashable, column: Column) -> bool:
    """Tell whether a column only describes each row's wave or group, as its date or school does."""
    is_value = simplify(name) in VALUE_NAMES
    return owner is not None and not is_value and not _differs_within(owner.codes, column)


def without_attributes(record: Record) -> Record:
    """Drop the unused columns that describe a row's source or target, such as their sex."""
    unused = dict(record.unused)
    for end in (record.source, record.target) if unused else ():
        parts = [x for x in (record.group, record.wave, end) if x]  # a habit may change by wave
        owner = Column.pair(parts) if len(parts) > 1 else end
        is_own_row = record.blank_targets and end is record.source
        if is_own_row or 2 * _n_distinct(owner) <= len(record):
            for name, column in list(unused.items()):
                is_split = simplify(name) in SPLITTING_NAMES | columns.SORT_NAMES
                if not is_split and _n_distinct(column) > 1 and follows_from(owner, name, column):
                    del unused[name]
    return replace(record, unused=unused)


def _differs_within(groups: np.ndarray, column: Column) -> bool:
    order = np.argsort(groups, kind="stable")
    return bool(np.diff(column.codes[order])[np.diff(groups[order]) == 0].any())


def _is_twin(layer: Column, column: Column) -> bool:
    """Tell whether a column names layers, and in some rows another one than the row's own."""
    if set(layer.labels).isdisjoint(column.labels):
        return False
    own, other = np.split(Column.join([layer, column]).codes, 2)
    agree = (own == other) | (other < 0)
    # Any small numbers may be the layers' by chance.
    is_telling = len(layer.labels) > 1 and len(agree) > _FEW_ROWS and (own == other).mean() > 0.8
    return not agree.all() and bool(is_telling or read_numbers(column.labels) is None)


def _n_distinct(column: Column) -> int:
    return int(np.count_nonzero(np.bincount(column.codes + 1)[1:]))


def names_rows(name: Hashable, column: Column) -> bool:
    """Tell whether a column only holds each row's id."""
    return simplify(name) in _ROW_NAMES and _n_distinct(column) == (column.codes >= 0).sum()


def _could_be_layers(record: Record, name: Hashable) -> bool:
    """Tell whether a column holds a few names or codes, rather than measurements or instants."""
    column = record.unused[name]
    n_distinct = _n_distinct(column)
    is_declined = simplify(name) in VALUE_NAMES and "weight" in record.settled
    if is_declined or not 1 < n_distinct <= max(_FEW_ROWS, len(record) // 2):
        return False
    if simplify(name) in SPLITTING_NAMES | columns.SORT_NAMES:
        return True
    is_reused = len(record) >= 4 * n_distinct
    if simplify(name) == "timestamp":
        return is_reused
    if (numbers := read_numbers(column.labels)) is None:
        return is_reused or not any(_CLOCK.search(str(x)) for x in column.labels[:_FEW_ROWS])
    numbers = numbers[np.isfinite(numbers)]
    if simplify(name) in VALUE_NAMES or len(numbers) == 0 or (numbers % 1).any():
        return False
    is_counted = bool(np.ptp(numbers) < 2 * n_distinct)
    if record.layer is not None and "weight" in record.settled:  # the caller expects amounts
        return is_counted and n_distinct <= _FEW_ROWS
    return is_counted or is_reused


def warn_of_unused_values(record: Record, elsewhere: Collection[Hashable] = ()) -> None:
    """Warn where rows without values have a column that looks like them."""
    if record.values is not None or "weight" in record.settled:
        return
    numeric = {
        name: np.append(numbers, np.nan)[column.codes]
        for name, column in record.unused.items()
        if (numbers := read_numbers(column.labels)) is not None
    }
    if names := [name for name, cells in numeric.items() if _has_non_edges(name, cells)]:
        problem = f"though {names[0]!r} has zeros, blanks or negative numbers"
    else:
        names = [x for x in numeric if x not in elsewhere and _is_amount(record, x, numeric[x])]
        # Several columns of numbers, with no telling name, are rather properties of the nodes.
        names = [name for name in names if simplify(name) in VALUE_NAMES or len(names) == 1]
        if not (names and record.repeats_add):  # a graph's weights count only on request
            return
        problem = f"and the numbers in {names[0]!r} were not read"
    several = f", or weight={names[:6]!r} for a layer of each" * (len(names) > 1)
    warn(
        f"Each row counted as an edge of value 1, {problem}. If they are the values, pass "
        f"weight={names[0]!r}{several}; negative ones need signed=True. Else pass weight=False."
    )


def _has_non_edges(name: Hashable, cells: np.ndarray) -> bool:
    """Tell whether a column, if it were the weight, would say that some rows are no edges."""
    known = cells[~np.isnan(cells)]
    is_ticked = 0 < len(known) < len(cells) and (known == 1).all()
    # Other negative numbers may be longitudes, or differences in age.
    is_signed = simplify(name) in VALUE_NAMES or np.isin(known, (-1, 1)).all()
    return bool((known == 0).any() or is_ticked or (is_signed and (known < 0).any()))


def _is_amount(record: Record, name: Hashable, cells: np.ndarray) -> bool:
    """Tell whether numbers could be values: no ones, times, row numbers or a node's property."""
    known = cells[np.isfinite(cells)]
    if simplify(name) in VALUE_NAMES or (known == 1).all():
        return bool((known != 1).any())
    for owner in filter(None, (record.source, record.target, record.layer)):
        if _n_distinct(owner) < len(record) and follows_from(owner, name, record.unused[name]):
            return False
    low, high = known.min(), known.max()
    is_time = simplify(name) in {*SPLITTING_NAMES, "time", "timestamp"} or low > 1e7
    is_regular = len(known) > 1 and (np.diff(known) == 1).all()
    return bool(low > 0 and not (is_time or is_regular or 1900 < low <= high < 2100))


def refuse_turned_rows(record: Record) -> None:
    """Refuse a column that says that some rows run from their target to their source."""
    for name, column in record.unused.items():
        is_named = "direction" in simplify(name) or simplify(name) in ("dir", "flow", "inout")
        inward = _INWARD_DIRECTIONS if is_named else _INWARD
        words = [x for x in column.labels[:_FEW_ROWS] if str(x).strip().lower() in inward]
        if words and column.holds(words).any():
            source, target = record.end_names
            raise ValueError(
                f"Every edge would run from {source!r} to {target!r}, though {name!r} says "
                f"{preview(words)} in some rows. If those run the other way, swap their two nodes "
                "and drop the column. Otherwise pass directed=True."
            )
