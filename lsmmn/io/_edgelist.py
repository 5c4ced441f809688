"""Tables with one row per edge, as text or xlsx."""

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import partial
from itertools import compress, dropwhile
from typing import Any

import numpy as np
import pandas as pd

from lsmmn._data import Multiplex
from lsmmn._data.ingest import columns
from lsmmn._data.ingest.columns import COLUMN_NAMES, NODE_NAMES, columns_of, role_of, simplify
from lsmmn._data.ingest.joining import join_records
from lsmmn._data.ingest.records import Record
from lsmmn._data.ingest.tables import read_order, table_record
from lsmmn._data.ingest.values import parse_number, parse_value
from lsmmn._data.labels import preview
from lsmmn._data.spelling import SPREADSHEET_ERRORS, are_whole_numbers
from lsmmn._data.text import formats
from lsmmn._data.text.files import PLACE, Source, Sources, is_one_file, read_content, read_each
from lsmmn._data.text.formats import COMUNE, EDGE_TABLE, KONECT, MPX, NETWORKX
from lsmmn._data.text.grid import COMMENT_SIGNS, HEAD_ROWS, SHEET, Grid, Row, find_delimiter
from lsmmn._data.text.numbers import values_in
from lsmmn._data.text.table import Dialect, Table, are_comments, only_sheet, split_table, try_sheets
from lsmmn._data.text.workbook import refuse_errors
from lsmmn._utils.warn import warn
from lsmmn.io._dialects import Preamble, read_konect, read_networkx
from lsmmn.io._numbered import parse_count, refuse_cut_short

_Columns = str | int | Sequence[str | int] | None
# For each role a name, a position or a list of them. None looks for a common name.
_Choices = Mapping[str, Any]
_ENDS = ["source", "target"]
_COUNT_COMMENT = re.compile(r"(?i)[#%]+ ?(nodes|vertices|edges|links|arcs)\W+\d")
_SNAP_UNDIRECTED = re.compile(r'(?i)\s*"?#[ \t",;]*undirected[ \t",;]+graph\b')
_SNAP_COUNTS = re.compile(r"(?i)# ?nodes: ?\d+ +edges: ?(\d+)")
_IF_SEVERAL_SHEETS = (
    "Choose one with sheet=. If each is a layer, use `Multiplex.join({x: read_edgelist(path, "
    "sheet=x) for x in sheets}, keys='layers')`, or keys='waves'. A node that a sheet lacks is "
    "then unobserved there, unless each reading has all nodes in nodes=."
)
_TELLING_COUNT = 4  # among fewer edges, the first may count the others by chance


def read_edgelist(
    path: Sources,
    *,
    layer: _Columns = None,
    source: str | int | None = None,
    target: _Columns = None,
    weight: _Columns = None,
    wave: str | int | None = None,
    order: Iterable[Hashable] | None = None,
    group: _Columns = None,
    absent: str | None = None,
    where: Mapping[Any, Any] | None = None,
    directed: bool | Mapping[Any, bool] | None = None,
    unlisted: str = "non_edge",
    signed: bool = False,
    bipartite: bool | Iterable[Hashable] | None = None,
    nodes: Iterable[Hashable] | None = None,
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> Multiplex:
    """Read a multiplex from a table with one row per edge: CSV, TSV, plain text or xlsx.

    Labels of nodes and layers are strings, as typed apart from the spaces around them.
    Gephi's column ``Type`` gives each row's direction; one that is blank or ``Mixed`` is directed.
    networkx's attributes become columns, and are never run. KONECT's counts keep its isolates,
    and the nodes of a ``bip`` file are ``("source", id)`` and ``("target", id)``. Its dynamic
    networks are refused, and so are ratings of 0 unless ``weight`` is given.

    Parameters
    ----------
    path : path or open file, or a list or dict of them
        The file, which may be compressed with gzip, bzip2, xz, zip or tar. Several files give a
        layer each, named by its key or by the file's name, unless each holds one wave or group.
    layer, source, target, weight : str, int or list, optional
        Each column's name, whatever its case and spacing, or its position from 0. Common names
        such as "from" and "to" are found without being given. ``layer=False`` makes one layer,
        and ``weight=False`` makes every row an edge. A positive weight or "yes" is an edge, 0 or
        "no" is none, and an empty cell or NA is unobserved. A list of columns gives layers named by
        tuples (``layer``), an edge for each filled cell (``target``), or a layer for each
        (``weight``).
    wave : str or int, optional
        The column of waves: numbers, dates such as 2024-05-31, or texts such as
        "wave 2". The layers are then ``(relation, wave)`` in order of time, or the waves
        if there is no column of layers, and ``directed`` goes by relation. A relation or a
        group is unobserved in a wave in which it has no row.
    order : list, optional
        The waves from the earliest on, which are then evenly spaced. It is needed where their
        labels are words, or could be read in two ways.
    group : str, int or list, optional
        The column of groups that were surveyed apart, such as classrooms. Nodes are then
        ``(group, id)``, in ``nodes`` too, and no dyad between two groups is observed. The
        node attribute of the column's name holds the group.
    absent : {"isolated", "missing"}, optional
        Whether the dyads of a node that no row of a layer names are non-edges, as by default,
        or unobserved. In waves, a row in any relation makes it present. With a list of targets,
        those without a row of their own did not answer, unless this is "isolated".
    where : dict, optional
        Keep only the rows that meet a condition on each of these columns: a value, a collection
        of values, or a function of the cell's text. For example
        ``{"round": "final", "year": range(1998, 2016)}``. A miss by case alone is refused.
    directed : bool or dict of layer to bool, optional
        By default as the file says, and else directed, unless every edge is listed both ways.
    unlisted : {"non_edge", "missing"}, default="non_edge"
        What a dyad without a row is. Use "missing" if the table lists every observed dyad.
    signed : bool, default=False
        Whether weights may be negative.
    bipartite : bool or list, optional
        True if sources and targets are two kinds of node, or the labels of the second kind.
    nodes : list, optional
        All nodes, in the order wanted, which are matched by their text. By default, in order of
        first appearance.
    header : bool, optional
        Whether there is a header. It is needed only if the columns are given by position and the
        first row could be either.
    delimiter : str, optional
        One character; a space stands for any run of spaces and tabs. By default it is detected.
    decimal : {".", ","}, optional
        The decimal mark. It is needed only where nothing else tells how to read ``1,234``.
    sheet : str or int, optional
        The name or position of a workbook's sheet. By default, the one that holds edges.
    encoding : str, optional
        The text encoding. By default it is detected, with a warning if that takes a guess.

    Returns
    -------
    Multiplex

    Examples
    --------
    >>> from io import StringIO
    >>> read_edgelist(StringIO("From;To;Layer\\nNA;007;work\\n007;b;lunch")).nodes
    ('NA', '007', 'b')
    """
    roles = {"layer": layer, "source": source, "target": target, "weight": weight}
    choices = _check_choices(columns.with_all_roles(roles | {"wave": wave, "group": group}))
    dialect = Dialect(header, delimiter, sheet, encoding)
    if where is not None and not isinstance(where, Mapping):
        raise TypeError("where must be a dict from columns to values, as in {'round': 'final'}.")

    is_alone, order = is_one_file(path), read_order(order)

    def read(file: Any, key: Hashable = None) -> Record:
        table, named, preamble = _open_table(file, choices, dialect)
        if not len(table.rows) and is_alone:
            raise ValueError("The file has a header but no rows.")
        frame, rows = _as_frame(table, named, where or {}, signed, decimal)
        record = table_record(
            frame,
            **named,
            directed=directed if is_alone or directed is None else True,
            unlisted=unlisted,
            order=order,
            absent=absent,
            lists_nodes=nodes is not None,
            bipartite=bipartite,
            name_row=rows.name_row,
        )
        return preamble.apply(record, nodes is None) if preamble else record

    by_key = isinstance(path, Mapping)
    record = read(path) if is_alone else join_records(read_each(path, read), by_key, directed)
    return Multiplex._from_record(record, nodes=nodes, signed=signed)


def _check_choices(choices: dict[str, Any]) -> _Choices:
    for role, choice in choices.items():
        if choice is None or (choice is False and role not in ("source", "target")):
            continue
        takes_list = role not in ("source", "wave")
        if takes_list and isinstance(choice, Iterable) and not isinstance(choice, str):
            choice = choices[role] = list(choice)
        own = choice if takes_list and isinstance(choice, list) else [choice]
        if not own or not all(isinstance(x, str | np.integer) or type(x) is int for x in own):
            raise TypeError(f"{role} must be a column's name or position, not {choice!r}.")
    return choices


def _open_table(
    path: Source, choices: _Choices, dialect: Dialect
) -> tuple[Table, _Choices, Preamble | None]:
    """Return a file's table, the choices in terms of its names, and what the file says of it."""
    find = partial(_find_table, choices=choices, header=dialect.header)
    if not isinstance(text := dialect.open(read_content(path)), str):
        return *only_sheet(try_sheets(text, find)[0], _IF_SEVERAL_SHEETS), None
    found = formats.identify(text, KONECT, NETWORKX)
    if found is NETWORKX:
        table = read_networkx(text)
        return table, _by_name(table, choices), None
    if found is KONECT:
        table, preamble = read_konect(text, dialect.delimiter, choices["weight"] is None)
        return table, _by_name(table, choices), preamble
    delimiter = dialect.delimiter or find_delimiter(text, partial(_find_header, choices=choices))
    table, named = find(split_table(text, delimiter))
    for row in table.left_out.rows(HEAD_ROWS):
        if counts := _SNAP_COUNTS.fullmatch(" ".join(row.filled())):
            refuse_cut_short(len(table.rows), parse_count(row, counts[1]), row, "edges")
    return table, named, Preamble("sym", []) if _SNAP_UNDIRECTED.match(text) else None


def _find_table(grid: Grid, choices: _Choices, header: bool | None) -> tuple[Table, _Choices]:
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
        raise _explain_missing_ends(grid.start_at(body[0].line), choices)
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


def _by_position(choices: _Choices) -> bool:
    ends = [columns_of(choices[role]) for role in _ENDS]
    return all(own and not any(isinstance(x, str) for x in own) for own in ends)


def _find_header(head: list[Row], choices: _Choices) -> Row | None:
    """Return the row that names the source and the target."""

    def names_role(row: Row, role: str) -> bool:
        common = COLUMN_NAMES[role]
        if isinstance(choices["target"], list):  # nominations, with a row for each node
            if role == "target" and _by_position(choices):
                return True
            common = common | NODE_NAMES
        (choice, *_) = columns_of(choices[role]) or [None]
        if not isinstance(choice, str | None):
            return not _by_position(choices) or simplify(row.cell(choice)) in common
        names = common if choice is None else {simplify(choice)}
        return not names.isdisjoint(map(simplify, row.cells))

    if not head:
        return None
    # Split at its spaces, a title such as "Votes from 1998 to 2015" has both names too.
    # What gives it away is a better header below it, with no row as wide as the table between.
    width = Counter(len(row.cells) for row in head).most_common(1)[0][0]
    at = next(at for at, row in enumerate(head) if len(row.cells) == width)
    rows = [*head[at::-1], *head[at + 1 :]]
    return next((row for row in rows if all(names_role(row, role) for role in _ENDS)), None)


def _explain_missing_ends(grid: Grid, choices: _Choices) -> ValueError:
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


def _starts_with_header(body: list[Row], choices: _Choices) -> bool:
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


def _by_name(table: Table, choices: _Choices) -> dict[str, Any]:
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


def _check_lost_rows(table: Table, ends: list[int]) -> None:
    """Refuse to leave out a line that joins two nodes, and warn of one that names one node."""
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
    n_known = [sum(row.cell(at) in nodes for at in ends) for row in lost]
    if not any(n_known):
        return
    edge = lost[np.argmax(n_known)]
    remedy = (
        "a title, a comment or a part of a quoted cell. If it is an edge, put it below the header, "
        "and remove the space after # or %, or the stray quote. Else delete it."
    )
    if max(n_known) == 2:
        raise edge.error(f"this joins two nodes, but stands as {remedy}")
    warn(
        f"{PLACE.get()}Line {edge.line} has {edge.cells[:10]}, which names a node, but was left "
        f"out as {remedy}"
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


def _as_frame(
    table: Table, choices: _Choices, where: Mapping[Any, Any], signed: bool, decimal: str | None
) -> tuple[Any, Grid]:
    """Return every column that could matter, with numbers as weights, and the rows it is from."""
    names, found = table.names, columns.find_columns(table.names, **choices)
    roles = {names.index(name): role for role, own in found.items() for name in columns_of(own)}
    _check_lost_rows(table, [names.index(columns_of(found[x])[0]) for x in ("source", "target")])
    rows, settled = _select_rows(table, where), set(map(table.position, where))
    refuse_errors(rows, roles, allowed=SPREADSHEET_ERRORS)
    cells: dict[Hashable, Any] = {}
    for at, name in enumerate(names):
        if roles.get(at) == "weight":
            if rows.delimiter != SHEET and not isinstance(choices["target"], list):
                rows.refuse(rows.widths <= at, "the weight is missing. Fill it in, or write NA.")
            refuse_errors(rows, [at], allowed=["#N/A"])
            cells[name] = values_in(rows, at, signed, decimal)
        elif at in roles or at not in settled or simplify(name) == "type":
            if at in roles and rows.holds("\n"):
                problem = f"the {roles[at]} runs over several lines; look for a stray quote."
                rows.refuse(rows.test(at, lambda cell: "\n" in cell), problem)
            places, texts = rows.column(at)
            if at in roles or any(texts):
                cells[name] = pd.Categorical.from_codes(places, pd.Index(texts, dtype=object))
    return pd.DataFrame(cells, copy=False), rows


def _select_rows(table: Table, where: Mapping[Any, Any]) -> Grid:
    kept = table.rows
    for column, rule in where.items():
        at = table.position(column)
        refuse_errors(kept, [at], allowed=SPREADSHEET_ERRORS if callable(rule) else ())
        kept = kept.take(kept.test(at, rule) if callable(rule) else _meets(kept, at, rule))
    if len(table.rows) and not len(kept):
        seen = "; ".join(preview(table.rows.column(table.position(at)).labels) for at in where)
        raise ValueError(f"No row meets where={where!r}. Those columns start with: {seen}.")
    return kept


def _meets(grid: Grid, at: int, rule: Any) -> np.ndarray:
    """Tell which cells of a column are a value, or among some."""
    places, cells = grid.column(at)
    if isinstance(rule, range):  # which may be too long to list
        numbers = map(parse_number, cells)
        meets = [x is not None and x % 1 == 0 and int(x) in rule for x in numbers]
    else:
        values = set(rule if isinstance(rule, Iterable) and not isinstance(rule, str) else [rule])
        texts, values = set(map(str, values)), values - {None}
        meets = [cell in texts or parse_value(cell) in values for cell in cells]
    kept = {cell.casefold(): cell for cell in compress(cells, meets)}
    if near := [x for x, met in zip(cells, meets, strict=True) if not met and x.casefold() in kept]:
        raise ValueError(
            f"where would keep the rows with {kept[near[0].casefold()]!r} and leave out those with "
            f"{near[0]!r}. To keep both, list both. To keep one, give a function of the cell."
        )
    return np.array(meets, dtype=bool)[places]
