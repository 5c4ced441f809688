"""The vocabulary of columns' names, and finding a table's columns by it."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from itertools import product
from typing import Any

from lsmmn._data.labels import preview


def _words(stems: str, endings: str = "id name label node nodeid country") -> set[str]:
    return set(map("".join, product(stems.split(), ["", *endings.split()])))


USUAL_NAMES = {
    "layer": _words("layer relation network"),
    "source": _words("source from src sender ego node1 actor1 nodefrom"),
    "target": _words("target to dst receiver alter node2 actor2 nodeto"),
    "weight": {"weight", "weights", "edgeweight"},
}
# The rarer names count only where a table lacks a usual one.
COLUMN_NAMES = USUAL_NAMES | {
    "source": USUAL_NAMES["source"] | _words("origin caller nominator"),
    "target": USUAL_NAMES["target"] | _words("recipient dest destination callee nominee tgt"),
}
# Columns that tell in which layer, or when, a tie was seen.
WAVE_NAMES = _words("wave year season round period month week semester")
SPLITTING_NAMES = COLUMN_NAMES["layer"] | WAVE_NAMES
# Where ids restart in groups of one size, or everyone gives as many names as they like, only a
# column's name may show a survey.
GROUP_NAMES = _words("group room class classroom school village", "id name nr number")
RESPONDENT_NAMES = _words("ego nominator respondent")
# Columns that tell what sort of tie a row is, and those that tell how much of one.
SORT_NAMES = {"type", "kind", "edgetype", "tietype", "relationtype", "relationship"}
VALUE_NAMES = USUAL_NAMES["weight"] | _words("value sign strength rating score count duration", "s")
# Columns that describe each node, where the others are nodes.
ATTRIBUTE_NAMES = {"age", "sex", "gender", "female", "male", "group", "class", "team", "department"}
# What a table with one row per node calls the column of their labels.
NODE_NAMES = {"id", "name", "label"} | _words("node actor vertex respondent", "id name label")
# Sums are found by arithmetic. Such a name settles it where the numbers are too few.
TOTAL_NAMES = {"total", "totals", "sum", "all", "grandtotal"}
_END_LAYER_NAMES = [
    {
        name
        for stem, end in product(_words("layer relation network net rel l", "id name"), ends)
        for name in (end + stem, stem + end)
    }
    for ends in ([*USUAL_NAMES["source"], *"1ai"], [*USUAL_NAMES["target"], *"2bj"])
]


def simplify(name: Any) -> str:
    """Reduce a column's name to its letters and digits, in lower case."""
    return "".join(filter(str.isalnum, str(name))).casefold()


def role_of(name: Hashable) -> str | None:
    """Return the role for which a name is a common one, if any."""
    return next((role for role, names in COLUMN_NAMES.items() if simplify(name) in names), None)


def has_both_ends(names: Iterable[Hashable]) -> bool:
    """Tell whether some names are common ones for a source and a target."""
    return {"source", "target"} <= set(map(role_of, names))


def columns_called(columns: Collection[Any], name: Hashable) -> list[Any]:
    """Return the columns that a caller may mean by a name, whatever its case and spacing."""
    exact = [column for column in columns if column == name]
    return exact or [column for column in columns if simplify(column) == simplify(name)]


def columns_of(choice: Any) -> list[Any]:
    """Return the columns that a role has, which may be none."""
    if choice is None or choice is False:
        return []
    return choice if isinstance(choice, list) else [choice]


def with_all_roles(choices: Mapping[str, Any]) -> dict[str, Any]:
    """Fill in the roles that were not given. A wave or a group is never found by its name."""
    design = {role: False for role in ("wave", "group") if choices.get(role) is None}
    return {**dict.fromkeys(COLUMN_NAMES), **choices, **design}


def find_columns(columns: Iterable[Hashable], **choices: Any) -> dict[str, Any]:
    """Map "layer", "source", "target" and "weight" to their columns, or None where there is none.

    A role that is not given is found by its common names, one that is False has no column, and a
    list of names gives a list. Raises ValueError if source or target is not found, or if two
    columns fit one role.
    """
    columns = list(columns)
    free, found = columns.copy(), dict.fromkeys(COLUMN_NAMES) | choices

    def claim(matches: list[Hashable], role: str) -> Hashable:
        if len(matches) > 1:
            raise ValueError(
                f"The columns {preview(matches)} could each be the {role}. Choose with {role}=."
            )
        return free.pop(free.index(matches[0])) if matches else None

    def claim_named(name: Hashable, role: str) -> Hashable:
        if matches := columns_called(free, name):
            return claim(matches, role)
        raise ValueError(
            f"{role}={name!r} names no unused column; the columns are {preview(free)}."
        )

    # Given names go first, so that a guess cannot take their column.
    for role, name in sorted(found.items(), key=lambda item: item[1] is None):
        if name is None:
            by_node = NODE_NAMES if role == "source" and isinstance(found["target"], list) else ()
            tiers = (USUAL_NAMES[role], by_node, COLUMN_NAMES[role])
            common = ([column for column in free if simplify(column) in names] for names in tiers)
            found[role] = claim(next(filter(None, common), []), role)
        elif _is_several(name, columns):
            if role in ("source", "wave") or len(name) == 0:
                raise ValueError(f"{role} must name {'one' if len(name) else 'a'} column.")
            found[role] = [claim_named(one, role) for one in name]
        else:
            found[role] = None if name is False else claim_named(name, role)
    for role in ("source", "target"):
        if found[role] is None:
            if len(columns) != 2 or not free:
                raise ValueError(
                    f"Found no {role} among the columns {preview(columns)}. Name it with {role}=."
                )
            found[role] = free.pop(0)
    return found


def _is_several(name: Any, columns: list[Hashable]) -> bool:
    if isinstance(name, tuple | range):
        return name not in columns
    return not isinstance(name, Hashable) and hasattr(name, "__len__")


def find_end_layers(columns: Collection[Hashable]) -> list[Hashable]:
    """Return the columns of the source's layer and of the target's, if the table has both."""
    sides = [[name for name in columns if simplify(name) in x] for x in _END_LAYER_NAMES]
    if any(len(side) != 1 for side in sides):
        return []
    # layer1 and layer2 belong to the ends only beside such as node1 and node2.
    marks, endings = ([simplify(name)[-1:] for name in x] for x in (sides[0] + sides[1], columns))
    is_lone = "".join(marks) in ("12", "ab", "ij") and min(map(endings.count, marks)) < 2
    return [] if is_lone else sides[0] + sides[1]
