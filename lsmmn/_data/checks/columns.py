"""Nothing goes unused in silence: a table's other columns may hold layers, values or groups.

A column that follows from a row's wave, group, layer, source or target says nothing of the ties.
Any other may hold layers if a few labels recur in it, and values if it holds numbers.
"""

import re
from collections.abc import Collection, Hashable, Mapping

import numpy as np
import pandas as pd

from lsmmn._data.design.times import are_dates
from lsmmn._data.ingest import columns
from lsmmn._data.ingest.columns import VALUE_NAMES, simplify
from lsmmn._data.ingest.records import Column, Record
from lsmmn._data.ingest.values import read_numbers
from lsmmn._data.labels import preview
from lsmmn._data.spelling import MISSING_MARKS
from lsmmn._dyads.keys import key_set, pair_keys
from lsmmn._utils.warn import warn

_LAYER_NAMES = columns.SPLITTING_NAMES | columns.SORT_NAMES
_ROW_NAME = re.compile("|(edge|row)?id|index(level0)?|key|label|unnamed0|row(nr|number|index)?")
_FEW = 20  # in more rows than this, a column that never repeats is no list of layers
_CLOCK = re.compile(r"(?<!\d)(?<!\d:)(?!00:00)\d\d?:\d\d")  # a time of day, other than midnight
# Words for a tie that runs towards its row's first node. Some need a column of directions.
_INWARD = {"incoming", "inbound", "<-", "<--"}
_INWARD_DIRECTIONS = _INWARD | {"in", "inward", "received", "reverse", "backward", "import", "<"}


def names_rows(name: Hashable, column: Column) -> bool:
    """Tell whether a column only holds each row's id."""
    is_named = bool(_ROW_NAME.fullmatch(simplify(name)))
    return is_named and len(column.used()) == (column.codes >= 0).sum()


def _follows(column: Column, owners: np.ndarray) -> bool:
    """Tell whether rows with the same owner have the same label."""
    own = np.empty(owners.max(initial=0) + 2, column.codes.dtype)
    own[owners] = column.codes
    return bool((own[owners] == column.codes).all())


def _about_ties(record: Record) -> dict[Hashable, Column]:
    """Leave out the columns that describe something else, as a date a wave or a sex a source."""
    design, owners = [x for x in (record.group, record.wave) if x], []
    for end in filter(None, (record.source, record.target, record.layer)):
        owner = Column.pair([*design, end]) if design else end  # a habit may change by wave
        if 2 * len(owner.used()) <= len(record) or (record.blank_targets and end is record.source):
            owners.append(owner)

    def describes(name: str, column: Column) -> bool:
        own = design if name in _LAYER_NAMES else design + owners
        return name not in VALUE_NAMES and any(_follows(column, x.codes) for x in own)

    return {name: x for name, x in record.unused.items() if not describes(simplify(name), x)}


def warn_of_unused_columns(record: Record, dyads: np.ndarray) -> None:
    """Warn where an overlooked column would merge layers, lose values or turn zeros into edges."""
    unused = {} if "layer" in record.settled else _about_ties(record)
    names = [name for name, x in unused.items() if _splits(record, simplify(name), x, dyads)]
    warn_of_unused_values(record, names)
    if not names:
        return
    layer = [*record.layer_names, names[0]] if record.layer else names[0]
    times = [x for x in names if simplify(x) in columns.WAVE_NAMES or are_dates(unused[x].labels)]
    waves = record.takes_design and not record.wave and times
    warn(
        f"Edges that differ in {preview(names)} were merged into one layer. If {names[0]!r} holds "
        f"the layer, pass layer={layer!r}. Otherwise "
        + ("drop that column." if record.layer else "pass layer=False.")
        + (f" For waves in time, pass wave={times[0]!r}." if waves else "")
    )


def _splits(record: Record, name: str, column: Column, dyads: np.ndarray) -> bool:
    """Tell whether a column holds a few names or codes, rather than measurements or instants."""
    n, layer, is_declined = len(column.used()), record.layer, "weight" in record.settled
    if not 1 < n <= max(_FEW, len(record) // 2) or (is_declined and name in VALUE_NAMES):
        return False
    if layer:
        # The layer of an edge's other end is mostly its own.
        is_twin = np.equal(*Column.join([layer, column]).codes.reshape(2, -1)).mean() > 0.6
        if name in columns.SPLITTING_NAMES or (is_twin and len(layer.labels) > 1):
            return not _follows(column, layer.codes)
        if _follows(column, pd.factorize(dyads)[0]):
            return False
    is_reused = len(record) >= 4 * n
    if name in _LAYER_NAMES or (numbers := read_numbers(column.labels)) is None:
        return is_reused or not any(_CLOCK.search(str(x)) for x in column.labels[:_FEW])
    numbers = numbers[np.isfinite(numbers)]
    if name in VALUE_NAMES or not len(numbers) or (numbers % 1).any():
        return False
    is_counted = bool(np.ptp(numbers) < 2 * n)
    return is_counted and n <= _FEW if layer and is_declined else is_counted or is_reused


def warn_of_unused_values(record: Record, layers: Collection[Hashable] = ()) -> None:
    """Warn where rows without values have a column that looks like them."""
    if record.values is not None or "weight" in record.settled:
        return
    names, amounts = [], []
    for name, column in _about_ties(record).items():
        if (numbers := read_numbers(column.labels)) is None:
            continue
        known, is_named = numbers[np.isfinite(numbers)], simplify(name) in VALUE_NAMES
        has_blanks = len(known) > 0 and (len(known) < len(numbers) or column.codes.min() < 0)
        # Other negative numbers may be longitudes, and other blanks unknown ages.
        is_scale = is_named or np.isin(known, (-1, 1)).all()
        if (known == 0).any() or (is_scale and (has_blanks or (known < 0).any())):
            names.append(name)
        elif record.repeats_add and (known > 0).all() and (known != 1).any() and name not in layers:
            is_time = simplify(name) in {*columns.SPLITTING_NAMES, "time", "timestamp"}
            is_time |= known.min() > 1e7 or 1900 < known.min() <= known.max() < 2100
            is_count = len(known) == len(record) > 1 and (np.diff(known) == 1).all()
            names += [name] * is_named
            amounts += [name] * (not (is_time or is_count))
    # Several columns of numbers, with no telling name, are rather properties of the nodes.
    if names := names or amounts * (len(amounts) == 1):
        several = f", or weight={names[:6]!r} for a layer of each" * (len(names) > 1)
        warn(
            f"Each row counted as an edge of value 1, and the numbers in {names[0]!r} were not "
            f"read. If they are the values, pass weight={names[0]!r}{several}; negative ones need "
            "signed=True. Else pass weight=False."
        )


def refuse_turned_rows(record: Record) -> None:
    """Refuse a column that says that some rows run from their target to their source."""
    for name, column in record.unused.items():
        is_named = "direction" in simplify(name) or simplify(name) in ("dir", "flow", "inout")
        inward = _INWARD_DIRECTIONS if is_named else _INWARD
        if words := [x for x in column.labels[:_FEW] if str(x).strip().lower() in inward]:
            raise ValueError(
                f"Every edge would start at {record.end_names[0]!r}, though {name!r} says "
                f"{preview(words)} in some rows. If those run the other way, swap their two nodes "
                "and drop the column. Otherwise pass directed=True."
            )


def warn_of_undeclared_groups(record: Record, found: Mapping[Hashable, Column]) -> Hashable:
    """Warn of the first column that looks like groups, and return its name. None names keys."""
    # absent="missing" says who takes part, and not that an id means one person throughout.
    confirm = "nodes=" if record.absent == "missing" else "absent='isolated'"
    if record.group or confirm.partition("=")[0] in record.settled:
        return None
    if not (found := {name: x for name, x in found.items() if _may_hold_groups(record, name, x)}):
        return None
    ends = Column.join([record.source, record.target])
    ends = Column(np.where(ends.holds({"", *MISSING_MARKS}), -1, ends.codes), ends.labels)
    for name, column in found.items():
        if sign := _sign_of_groups(record, name, column, ends):
            others = [own for own in record.layer_names if own != name]
            remedy = f"pass group={name!r}" if name is not None else "read one table with group="
            remedy += f", layer={others or False!r}" * (name in record.layer_names)
            warn(
                f"The {'tables' if name is None else f'values of {name!r}'} look like groups that "
                f"were surveyed apart, as classrooms are: {sign}. If they are, {remedy}. To "
                f"confirm the reading, pass {confirm}."
            )
            return name
    return None


def _may_hold_groups(record: Record, name: Hashable, column: Column) -> bool:
    """Rule out, at a glance, a column in which a node with a name sends under several values."""
    top = slice(10_000)
    rows = pd.DataFrame({"node": record.source.codes[top], "value": column.codes[top]})
    again = rows[rows.min(axis=1) >= 0].drop_duplicates()["node"]
    shared = {record.source.labels[code] for code in again[again.duplicated()]}
    words = [x for x in shared - {"", *MISSING_MARKS} if str(x)[:1].isalpha()]
    return simplify(name) in columns.GROUP_NAMES or not words


def _sign_of_groups(record: Record, name: Hashable, column: Column, ends: Column) -> str:
    """Say what shows that a column holds groups, and what was made of them, if anything does."""
    rows, n = np.vstack([column.codes, ends.codes.reshape(2, -1)], dtype=np.int64), len(ends.labels)
    codes, i, j = rows if rows.min(initial=0) == 0 else rows[:, rows.min(axis=0) >= 0]
    group, node = np.divmod(pd.unique(np.concatenate([codes * n + i, codes * n + j])), n)
    sizes, n_rows = np.bincount(group), np.bincount(codes)
    # Sparse rows are apart by chance, and those with as many ties as nodes are not.
    if ((sizes >= 4) & (n_rows >= sizes)).sum() < max(2, np.count_nonzero(sizes) / 2):
        return ""
    if np.bincount(node).max() == 1:
        is_allowed_for = record.listed or record.absent == "missing"
        return "they share no node, yet dyads between them became non-edges" * (not is_allowed_for)
    if simplify(name) not in columns.GROUP_NAMES:  # the ids must then count up to different sizes
        if np.ptp(sizes[sizes > 0]) < max(2, 0.1 * sizes.max()):
            return ""
        ids = pd.to_numeric(pd.Series(ends.labels, dtype=object), errors="coerce").to_numpy(float)
        spread = np.ptp(pd.Series(ids[node]).groupby(group).max().to_numpy())
        if not (ids[node] <= 1.1 * sizes[group]).all() or spread < 0.75 * np.ptp(sizes[sizes > 0]):
            return ""
    group, pair = np.divmod(key_set(codes * n * n + pair_keys(n, i, j)), n * n)
    repeats, order = np.unique(pair, return_counts=True)[1], np.argsort(sizes)
    ties, sizes = np.bincount(group, minlength=len(sizes))[order], sizes[order]
    by_chance = ((ties.cumsum() - ties) * ties / np.maximum(sizes * (sizes - 1) / 2, 1)).sum()
    are_alike = (repeats * (repeats - 1)).sum() / 2 > 1.25 * by_chance + 2 * np.sqrt(by_chance)
    return "" if are_alike else "their ties are no more alike than by chance, yet ids were shared"
