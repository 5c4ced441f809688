"""Finding the columns of a table by their names."""

from collections.abc import Hashable, Iterable
from typing import Any

from lsmmn._data.labels import preview

_ENDINGS = ("", "id", "name", "label", "node", "nodeid", "country")
COLUMN_NAMES = {
    role: {stem + ending for stem in stems for ending in _ENDINGS}
    for role, stems in {
        "layer": ("layer", "relation", "network"),
        "source": ("source", "from", "src", "sender", "ego", "node1", "actor1", "nodefrom"),
        "target": ("target", "to", "dst", "receiver", "alter", "node2", "actor2", "nodeto"),
    }.items()
} | {"weight": {"weight", "weights", "edgeweight"}}
# Columns that tell when a tie was seen, and so split a layer.
OCCASION_NAMES = {"wave", "year", "season", "round", "period", "month", "week", "semester"}
# Columns that tell what sort of tie a row is, and those that tell how much of one.
SORT_NAMES = {"type", "kind", "edgetype", "tietype", "relationtype", "relationship"}
VALUE_NAMES = COLUMN_NAMES["weight"] | {"value", "sign", "strength", "rating", "score", "count"}
# Columns that describe each node, where the others are nodes.
ATTRIBUTE_NAMES = {"age", "sex", "gender", "female", "male", "group", "class", "team", "department"}
# What a table with one row per node calls the column of their labels.
NODE_NAMES = {"id", "name", "label"} | {
    stem + ending for stem in ("node", "actor", "vertex", "respondent") for ending in _ENDINGS[:4]
}


def simplify(name: Any) -> str:
    """Reduce a column's name to its letters and digits, in lower case."""
    return "".join(filter(str.isalnum, str(name))).casefold()


def find_column(columns: Iterable[Hashable], name: Hashable, role: str) -> Hashable:
    """Return the one column that a caller means by a name, whatever its case and spacing."""
    columns = list(columns)
    matches = [column for column in columns if column == name] or [
        column for column in columns if simplify(column) == simplify(name)
    ]
    if not matches:
        raise ValueError(
            f"{role}={name!r} names no unused column; the columns are {preview(columns)}."
        )
    return _the_only(matches, role)


def _the_only(matches: list[Hashable], role: str) -> Hashable:
    if len(matches) > 1:
        raise ValueError(
            f"The columns {preview(matches)} could each be the {role}. Choose with {role}=."
        )
    return matches[0] if matches else None


def find_columns(
    columns: Iterable[Hashable],
    *,
    layer: Any = None,
    source: Any = None,
    target: Any = None,
    weight: Any = None,
) -> dict[str, Any]:
    """Map "layer", "source", "target" and "weight" to their columns, or None where there is none.

    A role that is not given is found by its common names, one that is False has no column, and a
    list of names gives a list. Raises ValueError if source or target is not found, or if two
    columns fit one role.
    """
    columns = list(columns)
    free = columns.copy()
    given = {"layer": layer, "source": source, "target": target, "weight": weight}
    found: dict[str, Any] = dict.fromkeys(given)

    def claim(name: Hashable, role: str) -> Hashable:
        free.remove(column := find_column(free, name, role))
        return column

    # Given names go first, so that a guess cannot take their column.
    for role, name in sorted(given.items(), key=lambda item: item[1] is None):
        if name is None:
            common = [column for column in free if simplify(column) in COLUMN_NAMES[role]]
            if not common and role == "source" and isinstance(found["target"], list):
                common = [column for column in free if simplify(column) in NODE_NAMES]
            if (column := _the_only(common, role)) is not None:
                found[role] = claim(column, role)
        elif _is_several(name, columns):
            if role == "source" or len(name) == 0:
                raise ValueError(f"{role} must name {'one' if len(name) else 'a'} column.")
            found[role] = [claim(one, role) for one in name]
        elif name is not False:
            found[role] = claim(name, role)
    if len(columns) == 2 and all(column is None for column in found.values()):
        found["source"], found["target"] = columns
    for role in ("source", "target"):
        if found[role] is None:
            raise ValueError(
                f"Found no {role} among the columns {preview(columns)}. Name it with {role}=."
            )
    return found


def _is_several(name: Any, columns: list[Hashable]) -> bool:
    if isinstance(name, tuple | range):
        return name not in columns
    return not isinstance(name, Hashable) and hasattr(name, "__len__")
