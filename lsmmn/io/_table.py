"""Find the table of edges among a file's rows: its header, its columns and its rows of data."""

import re
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from itertools import dropwhile, islice
from numbers import Integral
from typing import Any, NamedTuple

from lsmmn._data.ingest import columns
from lsmmn._data.ingest.columns import COLUMN_NAMES, NODE_NAMES, columns_of, role_of, simplify
from lsmmn._data.ingest.values import parse_number
from lsmmn._data.text import opening
from lsmmn._data.text.formats import COMUNE, EDGE_TABLE, KONECT, MPX, NETWORKX, identify
from lsmmn._data.text.grid import Grid, grid_of_rows, grid_of_text
from lsmmn._data.text.opening import Dialect, names_both_ends, refuse_other_shape, try_sheets
from lsmmn._data.text.rows import (
    COMMENT_SIGNS,
    HEAD_ROWS,
    Row,
    likely_delimiters,
    mark_bare_na,
    split_rows,
)
from lsmmn._data.text.unpack import Source, read_content
from lsmmn.io import _konect, _networkx

# For each role a name, a position, a list of them, None to look for a common name, or False for
# no column.
Choices = Mapping[str, Any]
_ENDS = ["source", "target"]
_COUNT_COMMENT = re.compile(r"(?i)[#%]+ ?(nodes|vertices|edges|links|arcs)\W+\d")
_NOT_A_NUMBER = re.compile(r"(?m)^[-+.\deE \t]*+[^%\n]")
_RULE = re.compile(r"[:+]?[-=]{3}[-=:+]*")  # what databases and Markdown draw below a header
_SNAP_UNDIRECTED = re.compile(r'(?i)\s*"?#[ \t",;]*undirected[ \t",;]+graph\b')


class Heading(NamedTuple):
    """A table's header, if it has one, and the line from which its data run."""

    header: list[str] | None
    width: int
    first_line: int
    titles: Sequence[Row] = ()  # the rows above the header

    @property
    def names(self) -> list[Hashable]:
        """Distinct names for the columns: those of the header, or else the positions."""
        header = self.header or [""] * self.width
        counts = Counter(header)
        return [name if counts[name] == 1 and self.header else at for at, name in enumerate(header)]

    def position(self, column: Any) -> int:
        """Return the position of a column that is given by name or position."""
        if is_position(column):
            if not 0 <= column < self.width:
                raise ValueError(
                    f"There is no column {column}: positions run from 0 to {self.width - 1}."
                )
            return int(column)
        names = self.header or []
        matches = columns.columns_called(names, column)
        if len(matches) != 1:
            raise ValueError(
                f"{column!r} names {len(matches)} of the columns {names[:20]}. "
                "Give the name of exactly one, or its position from 0."
            )
        return names.index(matches[0])

    def name_choices(self, choices: Choices) -> dict[str, Any]:
        """Return the choices in terms of ``names``."""
        names, named = self.names, dict(choices)
        for role, choice in choices.items():
            if own := [names[self.position(column)] for column in columns_of(choice)]:
                named[role] = own if isinstance(choice, list) else own[0]
        given = [column for choice in named.values() for column in columns_of(choice)]
        if len(set(given)) < len(given):
            raise ValueError(f"One column is given two roles: {named}. Give each role its own.")
        for role in (role for role, choice in choices.items() if choice is None):
            for name, at in zip(self.header or [], names, strict=False):
                if at != name and at not in given and simplify(name) in columns.USUAL_NAMES[role]:
                    self.position(name)  # refuses a name that two columns have
        found = columns.find_columns(names, **named)
        # A table in memory may have any two columns, but a file's first row could be an edge.
        if named["target"] is None and role_of(found["target"]) != "target":
            raise ValueError(f"Found no target among the columns {names}. Name it with target=.")
        return named


class Table(NamedTuple):
    """A table of edges, with what its file says beside the rows."""

    heading: Heading
    choices: dict[str, Any]
    grid: Grid
    delimiter: str | None = None  # None in a workbook
    preamble: _konect.Preamble | None = None

    def positions(self) -> dict[str, list[int]]:
        """Return the columns of each role, whether it was given or found."""
        names = self.heading.names
        found = columns.find_columns(names, **self.choices)
        return {role: list(map(names.index, columns_of(own))) for role, own in found.items()}


def is_position(column: Any) -> bool:
    return isinstance(column, Integral) and not isinstance(column, bool)


def open_table(path: Source, choices: Choices, dialect: Dialect) -> Table:
    """Return the table under the likeliest delimiter, or on the one sheet, that has the columns."""
    text = opening.text_or_sheets(read_content(path), dialect)
    if not isinstance(text, str):
        tables, _ = try_sheets(text, lambda rows: _table_of_sheet(rows, choices, dialect.header))
        if len(tables) > 1:
            raise ValueError(f"The sheets {list(tables)} each hold edges. Choose one with sheet=.")
        return tables.popitem()[1]
    found = identify(text, KONECT, NETWORKX)
    if found is NETWORKX:
        header, *rows = _networkx.split_edges(text)
        heading = Heading(header.cells, len(header.cells), 1)
        grid = grid_of_rows(rows, heading.width)
        return Table(heading, heading.name_choices(choices), grid, " ")

    delimiters = [dialect.delimiter] if dialect.delimiter else likely_delimiters(text)
    if found is KONECT:
        is_plain = not (dialect.delimiter or _NOT_A_NUMBER.search(text[:100_000]))
        return _konect_table(text, " " if is_plain else delimiters[0], choices)
    errors = []
    # Any split has a column 0 and 1, so a second try would hide an error.
    for delimiter in delimiters[: 1 if _by_position(choices) else None]:
        try:
            head = list(islice(split_rows(text, delimiter), HEAD_ROWS))
            heading, named = _find_heading(head, choices, dialect.header)
        except ValueError as error:
            errors.append(error)
            continue
        comments = not (heading.header and heading.header[0] in COMMENT_SIGNS)
        body = mark_bare_na(text, delimiter)
        grid = grid_of_text(body, delimiter, heading.first_line, heading.width, comments)
        preamble = _konect.Preamble("sym", []) if _SNAP_UNDIRECTED.match(text) else None
        return Table(heading, named, grid, delimiter, preamble)
    raise errors[0]


def _konect_table(text: str, delimiter: str, choices: Choices) -> Table:
    head = islice(split_rows(text, delimiter), HEAD_ROWS)
    if not (body := [row for row in head if not row.cells[0].startswith(COMMENT_SIGNS)]):
        raise ValueError("The file has a header but no rows.")
    names = _konect.COLUMNS[: max(2, *(len(row.filled()) for row in body))]
    heading = Heading(names, len(names), body[0].line)
    grid = grid_of_text(text, delimiter, heading.first_line, heading.width, comments=True)
    preamble = _konect.read_preamble(text, len(grid.lines), choices["weight"] is None)
    return Table(heading, heading.name_choices(choices), grid, delimiter, preamble)


def _table_of_sheet(rows: list[Row], choices: Choices, header: bool | None) -> Table:
    # A sheet does not store the empty cells at the end of a row.
    width = max((len(row.cells) for row in rows), default=0)
    head = [Row(line, cells + [""] * (width - len(cells))) for line, cells in rows[:HEAD_ROWS]]
    heading, named = _find_heading(head, choices, header)
    is_numbered = bool(heading.header) and heading.names[0] in COMMENT_SIGNS
    body = (row for row in rows if row.line >= heading.first_line)
    grid = grid_of_rows(body, heading.width, comments=not is_numbered)
    grid.widths[:] = heading.width
    return Table(heading, named, grid)


def _find_heading(
    head: list[Row], choices: Choices, header: bool | None
) -> tuple[Heading, dict[str, Any]]:
    body = _below_titles(head)
    if not body:
        refuse_other_shape(head, EDGE_TABLE)
        raise ValueError("The file has no rows with two or more columns. Check the delimiter.")
    top = None if header is False else _find_header(head, choices)
    are_pairs = all(len(row.filled()) == 2 and _has_numbers(row, [0, 1]) for row in body)
    if are_pairs and top is None and not header and all(choices[role] is None for role in _ENDS):
        choices, header = {**choices, "source": 0, "target": 1}, False
    if top is None or not names_both_ends(top):
        is_settled = top is not None or _by_position(choices)
        refuse_other_shape(head, EDGE_TABLE, *([COMUNE, MPX] if is_settled else []))
    if header is False and not _by_position(choices):
        raise ValueError("With header=False, give source and target as positions from 0.")
    if top is None and not _by_position(choices):
        raise _explain_missing_ends(body, choices)
    if top is None and (header or (header is None and _starts_with_header(body, choices))):
        top = body[0]

    heading = _bare_heading(body, choices) if top is None else _heading_at(top, head, body)
    return heading, heading.name_choices(choices)


def _bare_heading(body: list[Row], choices: Choices) -> Heading:
    rows = body if isinstance(choices["target"], list) else body[:1]  # nominations may be ragged
    return Heading(None, max(len(row.cells) for row in rows), body[0].line)


def _has_numbers(row: Row, places: list[int]) -> bool:
    return all(re.fullmatch(r"-?\d+(\.0+)?", row.cell(at)) for at in places)


def _below_titles(head: list[Row]) -> list[Row]:
    """Leave out titles and comments. At the top, ``#Nodes 3`` is a comment and ``#a #b`` is not."""
    rows = [row for row in head if not row.is_comment()]
    plain = [row for row in rows if not row.cells[0].startswith(COMMENT_SIGNS)]
    has_ids = bool(plain) and all(_has_numbers(row, [0]) for row in plain)

    def is_title(row: Row) -> bool:
        is_marked = row.cells[0].startswith(COMMENT_SIGNS) and row.cells[0] != "#N/A"
        is_comment = is_marked and (has_ids or _COUNT_COMMENT.match(" ".join(row.cells)))
        return len(row.filled()) < 2 or bool(is_comment)

    return list(dropwhile(is_title, rows))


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

    matches = [row for row in head if all(names_role(row, role) for role in _ENDS)]
    if not matches:
        return None
    # Split at its spaces, a title such as "Votes from 1998 to 2015" has both names too.
    # What gives it away is a better header below it, with no row as wide as the table between.
    width = Counter(len(row.cells) for row in head).most_common(1)[0][0]
    first_full = next(row for row in head if len(row.cells) == width)
    return [matches[0], *(row for row in matches if row.line <= first_full.line)][-1]


def _explain_missing_ends(body: list[Row], choices: Choices) -> ValueError:
    """A first row of words that no other row repeats is a header, if the rest looks like edges."""
    (first, *others), cause = body, ""
    try:
        Heading(first.cells, len(first.cells), first.line).name_choices(choices)
    except ValueError as error:
        cause = f" {error}"
    below = {name: {row.cell(at) for row in others} for at, name in enumerate(first.cells) if name}
    cells, ends = set().union(*below.values()), columns.suggest_ends(below)
    are_words = cells.isdisjoint(below) and all(parse_number(name) is None for name in below)
    is_header = are_words and (ends or any(map(parse_number, cells - {""})))
    problem = "this header lacks a known name." if is_header else "found no header here or below."
    return first.error(
        f"{problem}{cause}{ends * are_words} If the file starts with an edge, give positions, such "
        "as source=0, target=1, and layer=2 or weight=2."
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
    if _has_numbers(first, [choices["source"]]) and not is_default_header:
        return False
    raise first.error("this could be the header or an edge. Give header=True or header=False.")


def _heading_at(top: Row, head: list[Row], body: list[Row]) -> Heading:
    names, below = top.cells, [row for row in head if row.line > top.line]
    widths = {len(row.cells) for row in below if not row.is_comment()}
    counts_rows = all(row.cells[0] == str(number) for number, row in enumerate(below, start=1))
    if names[0] in COMMENT_SIGNS and max(widths, default=0) < len(top.filled()):
        names = names[1:]  # "# source target"
    elif widths == {len(names) + 1} and counts_rows and below[0].cells[-1]:
        names = ["", *names]  # R's write.table gives the column of row numbers no name
    below = below[1:] if below and _RULE.fullmatch("".join(below[0].cells)) else below
    first_line = below[0].line if below else top.line + 1 + "".join(top.cells).count("\n")
    return Heading(names, len(names), first_line, [row for row in body if row.line < top.line])
