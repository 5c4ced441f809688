"""Find the table of edges in a file: its header, and the role of each column."""

import re
from collections import Counter
from collections.abc import Mapping
from functools import partial
from itertools import dropwhile
from numbers import Integral
from typing import Any

import numpy as np

from lsmmn._data.ingest import columns
from lsmmn._data.ingest.columns import COLUMN_NAMES, NODE_NAMES, columns_of, role_of, simplify
from lsmmn._data.ingest.values import parse_number
from lsmmn._data.spelling import are_whole_numbers
from lsmmn._data.text import formats
from lsmmn._data.text.files import Source, read_content
from lsmmn._data.text.formats import COMUNE, EDGE_TABLE, KONECT, MPX, NETWORKX
from lsmmn._data.text.grid import COMMENT_SIGNS, HEAD_ROWS, SHEET, Grid, Row, find_delimiter
from lsmmn._data.text.table import Dialect, Table, are_comments, only_sheet, split_table
from lsmmn._utils.warn import warn
from lsmmn.io import _konect, _networkx

# For each role a name, a position, a list of them, None to look for a common name, or False for
# no column.
Choices = Mapping[str, Any]
_ENDS = ["source", "target"]
_COUNT_COMMENT = re.compile(r"(?i)[#%]+ ?(nodes|vertices|edges|links|arcs)\W+\d")
_SNAP_UNDIRECTED = re.compile(r'(?i)\s*"?#[ \t",;]*undirected[ \t",;]+graph\b')
_TELLING_COUNT = 4  # among fewer edges, the first may count the others by chance


def is_position(column: Any) -> bool:
    return isinstance(column, Integral) and not isinstance(column, bool)


def open_table(
    path: Source, choices: Choices, dialect: Dialect
) -> tuple[Table, Choices, _konect.Preamble | None]:
    """Return a file's table, the choices in terms of its names, and what the file says of it."""
    find = partial(_find_table, choices=choices, header=dialect.header)
    if not isinstance(text := dialect.open(read_content(path)), str):
        return *only_sheet(text, find, "sheet="), None
    found = formats.identify(text, KONECT, NETWORKX)
    if found is NETWORKX:
        table = _networkx.read_table(text)
        return table, _by_name(table, choices), None
    if found is KONECT:
        table, preamble = _konect.read_table(text, dialect.delimiter, choices["weight"] is None)
        return table, _by_name(table, choices), preamble
    delimiter = dialect.delimiter or find_delimiter(text, partial(_find_header, choices=choices))
    is_undirected = _SNAP_UNDIRECTED.match(text)
    return *find(split_table(text, delimiter)), is_undirected and _konect.Preamble("sym", [])


def _find_table(grid: Grid, choices: Choices, header: bool | None) -> tuple[Table, Choices]:
    head = grid.take(slice(HEAD_ROWS))
    rows = head.rows()
    top = None if header is False else _find_header(rows, choices)
    body = list(dropwhile(_is_title, head.take(~are_comments(head)).rows()))
    may_have_header = header is None
    are_pairs = all(len(row.filled()) == 2 and are_whole_numbers(row.filled()) for row in body)
    if are_pairs and top is None and not header and all(choices[role] is None for role in _ENDS):
        choices = {**choices, "source": 0, "target": 1}
        may_have_header = False
    if top is None or not formats.names_both_ends(top):
        is_settled = body and (top is not None or _by_position(choices))
        formats.refuse_other_shape(rows, EDGE_TABLE, *([COMUNE, MPX] if is_settled else []))
    if not body:
        raise ValueError("The file has no rows with two or more columns. Check the delimiter.")
    if header is False and not _by_position(choices):
        raise ValueError("With header=False, give source and target as positions from 0.")
    if top is None and not _by_position(choices):
        raise _explain_missing_ends(grid.take(grid.lines >= body[0].line), choices)
    if top or header or (may_have_header and _starts_with_header(body, choices)):
        table = Table.below(grid, top or body[0])
    else:
        # Nominations may be ragged.
        width = max(
            len(x.cells) for x in (body if isinstance(choices["target"], list) else body[:1])
        )
        table = Table.from_line(grid, body[0].line, width, None)
        if header is None:
            _refuse_counts(table.rows)
    return table, _by_name(table, choices)


def _is_title(row: Row) -> bool:
    """At the top, ``#Nodes 3`` is a comment and ``#a #b`` is not."""
    return len(row.filled()) < 2 or bool(_COUNT_COMMENT.match(" ".join(row.cells)))


def _by_position(choices: Choices) -> bool:
    ends = [columns_of(choices[role]) for role in _ENDS]
    return all(own and all(map(is_position, own)) for own in ends)


def _find_header(head: list[Row], choices: Choices) -> Row | None:
    """Return the row that names the source and the target."""

    def names_role(row: Row, role: str) -> bool:
        common = COLUMN_NAMES[role]
        if isinstance(choices["target"], list):  # nominations, with a row for each node
            if role == "target" and _by_position(choices):
                return True
            common = common | NODE_NAMES
        (choice, *_) = columns_of(choices[role]) or [None]
        if is_position(choice):
            return not _by_position(choices) or simplify(row.cell(choice)) in common
        names = common if choice is None else {simplify(choice)}
        return not names.isdisjoint(map(simplify, row.cells))

    if not (matches := [row for row in head if all(names_role(row, role) for role in _ENDS)]):
        return None
    # Split at its spaces, a title such as "Votes from 1998 to 2015" has both names too.
    # What gives it away is a better header below it, with no row as wide as the table between.
    width = Counter(len(row.cells) for row in head).most_common(1)[0][0]
    first_full = next(row for row in head if len(row.cells) == width)
    return [matches[0], *(row for row in matches if row.line <= first_full.line)][-1]


def _explain_missing_ends(grid: Grid, choices: Choices) -> ValueError:
    (first, *others), cause = grid.rows(HEAD_ROWS), ""
    try:
        _by_name(Table(first.cells, len(first.cells), grid, grid), choices)
    except ValueError as error:
        cause = f" {error}"
    below = {name: {row.cell(at) for row in others} for at, name in enumerate(first.cells) if name}
    is_edge = any(name in cells for name in below for cells in below.values())
    problem = "found no header here or below." if is_edge else "this header lacks a known name."
    return first.error(
        f"{problem}{cause}{columns.suggest_ends(below) * (not is_edge)} If the file starts with an "
        "edge, give positions, such as source=0, target=1, and layer=2 or weight=2."
    )


def _starts_with_header(body: list[Row], choices: Choices) -> bool:
    """Decide from the values whether the first row is a header, and refuse to guess."""
    first, *others = body
    if any(isinstance(one, str) for choice in choices.values() for one in columns_of(choice)):
        return True
    for roles in (_ENDS, ["layer"], ["wave"], ["group"]):
        places = [at for role in roles for at in columns_of(choices[role])]
        below = {row.cell(at) for row in others if row.cells != first.cells for at in places}
        if any(first.cell(at) in below for at in places):
            return False
    for at in columns_of(choices["weight"]):
        if [parse_number(row.cell(at)) is not None for row in body[:2]] == [False, True]:
            return True
    is_default_header = first.cells == list(map(str, range(len(first.cells))))  # as pandas writes
    if (
        are_whole_numbers([first.cell(choices["source"]).lstrip("0") or 0])
        and not is_default_header
    ):
        return False
    raise first.error("this could be the header or an edge. Give header=True or header=False.")


def _by_name(table: Table, choices: Choices) -> dict[str, Any]:
    """Return the choices in terms of the table's names."""
    names, named = table.names, dict(choices)
    for role, choice in choices.items():
        if own := [names[table.position(column)] for column in columns_of(choice)]:
            named[role] = own if isinstance(choice, list) else own[0]
    given = [column for choice in named.values() for column in columns_of(choice)]
    if len(set(given)) < len(given):
        raise ValueError(f"One column is given two roles: {named}. Give each role its own.")
    for name, key in zip(table.header or [], names, strict=False):
        if key != name and key not in given and choices.get(role_of(name) or "", False) is None:
            table.position(name)  # refuses a name that two columns have
    found = columns.find_columns(names, **named)
    # A table in memory may have any two columns, but a file's first row could be an edge.
    if named["target"] is None and role_of(found["target"]) != "target":
        raise ValueError(f"Found no target among the columns {names}. Name it with target=.")
    return named


def warn_of_lost_rows(table: Table, ends: list[int]) -> None:
    """Warn of a line that was left out, though it has the cells of an edge and names a node."""
    grid, lost = table.rows, table.left_out.rows(HEAD_ROWS)
    if grid.delimiter != SHEET and grid.holds("\n"):
        for at in set(range(table.width)).difference(ends):
            for row in grid.take(grid.test(at, lambda cell: "\n" in cell)).rows():
                lines = grid.delimiter.join(row.cells[at:]).split("\n")[1:]
                lost += [Row(row.line, [*map(str.strip, x.split(grid.delimiter))]) for x in lines]

    def could_be_edge(row: Row) -> bool:
        is_note = row.cells[0] in COMMENT_SIGNS or _COUNT_COMMENT.match(" ".join(row.cells))
        is_wide = len(row.cells) >= table.width or grid.delimiter == SHEET
        fits = all(map(row.cell, ends)) and is_wide and not any(row.cells[table.width :])
        return fits and not is_note

    lost = list(filter(could_be_edge, lost))
    nodes = set(grid.column(np.array(ends)).labels if lost else ())
    if edge := next((row for row in lost if any(row.cell(at) in nodes for at in ends)), None):
        warn(
            f"Line {edge.line} has {edge.cells[:10]}, which names a node, but was left out as a "
            "title, a comment or a part of a quoted cell. If it is an edge, put it below the "
            "header, and remove the space after # or %, or the stray quote. Else delete it."
        )


def _refuse_counts(grid: Grid) -> None:
    """Refuse a first row that holds the highest id and the number of the other rows."""
    *sizes, count = grid.row(0).filled()
    if len(grid) > _TELLING_COUNT and count == str(len(grid) - 1) and len(set(sizes)) == 1:
        ids = [*sizes, *grid.take(slice(1, None)).column(np.arange(2)).labels]
        if are_whole_numbers(ids) and max(ids, key=float) == sizes[0]:
            raise grid.row(0).error(
                "this could count the nodes and the edges. If it does, delete it. If it is an "
                "edge, pass header=False, source=0 and target=1."
            )
