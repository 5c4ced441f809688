"""Tables with one row per edge, as text or xlsx."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import partial
from itertools import dropwhile
from typing import Any

import numpy as np
import pandas as pd

from lsmmn._data import Multiplex
from lsmmn._data.ingest import columns
from lsmmn._data.ingest.columns import COLUMN_NAMES, NODE_NAMES, columns_of, simplify
from lsmmn._data.ingest.joining import join_records
from lsmmn._data.ingest.records import Record
from lsmmn._data.ingest.tables import read_order, table_record
from lsmmn._data.ingest.values import parse_number, parse_value
from lsmmn._data.labels import preview
from lsmmn._data.spelling import are_whole_numbers
from lsmmn._data.text import formats
from lsmmn._data.text.files import PLACE, Sources, is_one_file, read_each
from lsmmn._data.text.formats import COMUNE, EDGE_TABLE, KONECT, NETWORKX
from lsmmn._data.text.numbers import Notation, refuse_errors
from lsmmn._data.text.rows import HEAD_ROWS, Rows, Sheet, distinct, each, filled, on_line, refuse
from lsmmn._data.text.table import Dialect, comments_among, read_table
from lsmmn._utils.warn import warn
from lsmmn.io._dialects import Preamble, read_konect, read_networkx, read_snap

_Columns = str | int | Sequence[str | int] | None
# For each role a name, a position or a list of them. None looks for a common name.
_Choices = dict[str, Any]
_ENDS = ["source", "target"]
_IF_SEVERAL_SHEETS = (
    "Choose one with sheet=. If each is a layer, use `Multiplex.join({x: read_edgelist(path, "
    "sheet=x) for x in sheets}, keys='layers')`, or keys='waves'. A node that a sheet lacks is "
    "then unobserved there, unless each reading has all nodes in nodes=."
)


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
    find = partial(_find_table, choices=choices, header=header)

    def read(file: Any, key: Hashable = None) -> Record:
        rows, named, mark, preamble = dialect.find_one(
            file, find, _IF_SEVERAL_SHEETS, KONECT, NETWORKX
        )
        if not len(rows) and is_alone:
            raise ValueError("The file has a header but no rows.")
        found = columns.find_columns(rows.columns, **named)
        used = [name for own in found.values() for name in columns_of(own)]
        rows = _select_rows(rows, where or {}, used)
        for name in columns_of(found["weight"]):
            rows[name] = Notation(signed, decimal, mark).values(rows[name])
        record = table_record(
            rows,
            **named,
            directed=directed if is_alone or directed is None else True,
            unlisted=unlisted,
            order=order,
            absent=absent,
            lists_nodes=nodes is not None,
            bipartite=bipartite,
            name_row=lambda row: f"line {rows.index[row]}",
        )
        return preamble.apply(record, nodes is None, weight is None) if preamble else record

    by_key = isinstance(path, Mapping)
    record = read(path) if is_alone else join_records(read_each(path, read), by_key, directed)
    return Multiplex._from_record(record, nodes=nodes, signed=signed)


def _check_choices(choices: _Choices) -> _Choices:
    for role, choice in choices.items():
        if choice is None or (choice is False and role not in _ENDS):
            continue
        is_list = isinstance(choice, Iterable) and not isinstance(choice, str)
        own = list(choice) if is_list and role not in ("source", "wave") else [choice]
        if not own or not all(isinstance(x, str | np.integer) or type(x) is int for x in own):
            raise TypeError(f"{role} must be a column's name or position, not {choice!r}.")
        choices[role] = own if is_list else choice
    return choices


def _find_table(
    sheet: Sheet, choices: _Choices, header: bool | None
) -> tuple[pd.DataFrame, _Choices, str, Preamble | None]:
    """Return the rows, the choices by name, the delimiter, and what the file says of its edges."""
    if (found := formats.identify(sheet.text, KONECT, NETWORKX)) is not None:
        rows, preamble = (
            read_konect(sheet) if found is KONECT else (read_networkx(sheet.text), None)
        )
        return rows, _by_name(rows, choices), sheet.delimiter, preamble
    head = sheet.rows(HEAD_ROWS)
    comments = comments_among([cells[0] for cells in head.values()])
    lines = (line for line, cells in head.items() if cells[0] not in comments)
    body = {line: head[line] for line in dropwhile(lambda x: not any(head[x][1:]), lines)}
    if (top := None if header is False else _find_header(head, choices)) is None:
        are_pairs = all(len(x) == 2 and are_whole_numbers(x) for x in map(filled, body.values()))
        is_bare = are_pairs and not header and choices["source"] is choices["target"] is None
        choices = choices | {"source": 0, "target": 1} if is_bare else choices
        formats.refuse_other_shape(head, EDGE_TABLE, *[COMUNE] * _by_position(choices))
        if not body:
            raise ValueError("The file has no rows with two or more columns. Check the delimiter.")
        if not _by_position(choices):
            raise on_line(
                min(body),
                f"the table starts with {preview(body[min(body)])}, and no header names its source "
                "and target. Name their columns with source= and target=. If the file starts with "
                "an edge, give positions, such as source=0, target=1, and layer=2 or weight=2.",
            )
        if header or (header is None and not is_bare and _starts_with_header(body, choices)):
            top = min(body)
    if top is not None:
        rows, left_out = read_table(sheet, top, head[top])
    else:  # nominations may be ragged
        widths = list(map(len, body.values()))
        width = max(widths) if isinstance(choices["target"], list) else widths[0]
        rows, left_out = read_table(sheet, min(body) - 1, [""] * width)
        if header is None:
            _refuse_counts(rows)
    choices = _by_name(rows, choices)
    found_columns = columns.find_columns(rows.columns, **choices)
    _check_lost_rows(sheet, rows, left_out, found_columns)
    return rows, choices, sheet.delimiter, read_snap(sheet.text, len(rows))


def _by_position(choices: _Choices) -> bool:
    ends = [columns_of(choices[role]) for role in _ENDS]
    return all(own and not any(isinstance(x, str) for x in own) for own in ends)


def _find_header(head: Rows, choices: _Choices) -> int | None:
    """Return the line that names the source and the target."""

    def names_role(cells: list[str], role: str) -> bool:
        has_nominations = isinstance(choices["target"], list)
        names = COLUMN_NAMES[role] | (NODE_NAMES if has_nominations else set())
        (choice, *_) = columns_of(choices[role]) or [None]
        if not isinstance(choice, str | None):
            is_free = not _by_position(choices) or (has_nominations and role == "target")
            return is_free or not names.isdisjoint(map(simplify, cells[choice:][:1]))
        return not (names if choice is None else {simplify(choice)}).isdisjoint(
            map(simplify, cells)
        )

    # Split at its spaces, a title such as "Votes from 1998 to 2015" has both names too. So look
    # upwards from the first row that is as wide as most, and only then below it.
    widths, lines = list(map(len, head.values())), list(head)
    at = widths.index(Counter(widths).most_common(1)[0][0]) if head else 0
    lines = lines[at::-1] + lines[at + 1 :]
    return next((x for x in lines if all(names_role(head[x], role) for role in _ENDS)), None)


def _starts_with_header(body: Rows, choices: _Choices) -> bool:
    """Decide from the values whether the first row is a header, and refuse to guess."""
    given = {at: role for role, own in choices.items() for at in columns_of(own)}
    if any(isinstance(at, str) for at in given):
        return True
    first, *others = body.values()
    places = [at for at, role in given.items() if role != "weight"]
    labels = [{x for at in places for x in row[at:][:1]} for row in body.values()]
    if any(labels[0] & own for own, row in zip(labels[1:], others, strict=True) if row != first):
        return False
    if any(parse_value(x) is None for at in columns_of(choices["weight"]) for x in first[at:][:1]):
        return True
    is_numbered = first == list(map(str, range(len(first))))  # as pandas writes a header
    if "".join(first[choices["source"] :][:1]).isdecimal() and not is_numbered:
        return False
    raise on_line(
        min(body), "this could be the header or an edge. Give header=True or header=False."
    )


def _column(rows: pd.DataFrame, key: str | int) -> Hashable:
    """Return the name of the one column that a name or a position means."""
    names = list(rows.columns)
    if isinstance(key, str):
        matches = columns.columns_called(names, key)
    else:
        matches = [name for name in names if key in range(len(names)) and name == names[key]]
    if len(matches) != 1:
        raise ValueError(
            f"{key!r} fits {len(matches)} of the columns {names[:20]}. Give the name, or the "
            "position from 0, of a column with a name of its own."
        )
    return matches[0]


def _by_name(rows: pd.DataFrame, choices: _Choices) -> _Choices:
    named = dict(choices)
    for role, choice in choices.items():
        if own := [_column(rows, key) for key in columns_of(choice)]:
            named[role] = own if isinstance(choice, list) else own[0]
    return named


def _check_lost_rows(sheet: Sheet, rows: Any, left_out: Any, found: _Choices) -> None:
    """Refuse to leave out a line that joins two nodes, and warn of one that names one node."""
    lost = [(line, cells) for line, *cells in left_out[:HEAD_ROWS].itertuples()]
    roles = {name: role for role, own in found.items() for name in columns_of(own)}
    has_breaks = len(rows) and '"' in sheet.text
    has_breaks = has_breaks and sheet.text.count("\n") > rows.index[-1] - (sheet.text[-1] != "\n")
    for name, cells in rows.items() if has_breaks else ():
        is_broken = each(cells, lambda cell: "\n" in cell)
        if name in roles:
            refuse(
                cells,
                is_broken,
                f"the {roles[name]} runs over several lines; look for a stray quote.",
            )
        for line, cell in cells[is_broken].items():
            lost += [
                (line, [*map(str.strip, x.split(sheet.delimiter))]) for x in cell.split("\n")[1:]
            ]
    if not (lost and len(rows)):
        return
    ends = [columns_of(found[role])[0] for role in _ENDS]
    nodes = {node for name in ends for node in distinct(rows[name])[1]}
    places, width = list(map(list(rows).index, ends)), len(filled(rows.iloc[0].tolist()))
    n_known = [
        sum(cells[at] in nodes for at in places if cells[at:])
        * (width <= len(filled(cells)) <= rows.shape[1] and cells[0] not in ("#", "%"))
        for _, cells in lost
    ]
    line, cells = lost[np.argmax(n_known)]
    remedy = (
        "a title, a comment or a part of a quoted cell. If it is an edge, put it below the header, "
        "and remove the space after # or %, or the stray quote. Else delete it."
    )
    if max(n_known) == 2:
        raise on_line(line, f"{filled(cells)[:10]} joins two nodes, but stands as {remedy}")
    if max(n_known):
        warn(
            f"{PLACE.get()}Line {line} has {filled(cells)[:10]}, which names a node, but was left "
            f"out as {remedy}"
        )


def _refuse_counts(rows: pd.DataFrame) -> None:
    """Refuse a first row that holds the highest id and the number of the other rows."""
    # Among fewer edges, the first may count the others by chance.
    if len(rows) > 4 and filled(rows.iloc[0].tolist())[-1] == str(len(rows) - 1):
        ids = [rows.iloc[0, 0], *distinct(rows.iloc[1:, :2])[1]]
        if are_whole_numbers(ids) and max(ids, key=float) == ids[0]:
            raise on_line(
                rows.index[0],
                "this could count the nodes and the edges. If it does, delete it. If it is an "
                "edge, pass header=False, source=0 and target=1.",
            )


def _select_rows(rows: pd.DataFrame, where: Mapping[Any, Any], used: list[Hashable]) -> Any:
    """Return the rows that meet ``where``, less the columns that it settles or that are empty."""
    kept, settled = rows, [_column(rows, key) for key in where]
    for name, rule in zip(settled, where.values(), strict=True):
        kept = kept[each(kept[name], rule) if callable(rule) else _meets(kept[name], rule)]
    if len(rows) and not len(kept):
        seen = "; ".join(preview(distinct(rows[name])[1]) for name in settled)
        raise ValueError(f"No row meets where={where!r}. Those columns start with: {seen}.")
    settled = [name for name in settled if simplify(name) != "type"]  # which may say Undirected
    is_needed = [x in used or (x not in settled and (y != "").any()) for x, y in kept.items()]
    return kept.loc[:, is_needed].copy(deep=False)


def _meets(cells: pd.Series, rule: Any) -> np.ndarray:
    """Tell which cells are a value, or among some."""
    refuse_errors(cells)
    if isinstance(rule, range):  # which may be too long to list
        return each(
            cells, lambda x: (y := parse_number(x)) is not None and y % 1 == 0 and int(y) in rule
        )
    values = set(rule if isinstance(rule, Iterable) and not isinstance(rule, str) else [rule])
    texts, values = set(map(str, values)), values - {None}
    meets = each(cells, lambda x: x in texts or parse_value(x) in values)
    kept = set(map(str.casefold, distinct(cells[meets])[1]))
    refuse(
        cells,
        ~meets & each(cells, lambda x: x.casefold() in kept),
        "where would keep some rows, and leave out those with {} for their case alone. To keep "
        "both, list both. To keep one, give a function of the cell.",
    )
    return meets
