"""Tables with one row per edge, as text or xlsx."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from lsmmn._data import Multiplex
from lsmmn._data.ingest.columns import columns_of, find_columns, simplify, with_all_roles
from lsmmn._data.ingest.joining import join_records
from lsmmn._data.ingest.records import Record
from lsmmn._data.ingest.tables import read_order, table_record
from lsmmn._data.ingest.values import parse_number, parse_value
from lsmmn._data.labels import preview
from lsmmn._data.spelling import SPREADSHEET_ERRORS
from lsmmn._data.text.files import Sources, is_one_file, read_each
from lsmmn._data.text.grid import SHEET, Grid
from lsmmn._data.text.numbers import values_in
from lsmmn._data.text.table import Dialect, Table
from lsmmn._data.text.workbook import refuse_errors
from lsmmn.io._table import Choices, is_position, open_table, warn_of_lost_rows

_Columns = str | int | Sequence[str | int] | None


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
    The edge lists of Gephi, KONECT, SNAP and networkx are recognised.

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
        ``{"round": "final", "year": range(1998, 2016)}``.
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
    choices = _check_choices(with_all_roles(roles | {"wave": wave, "group": group}))
    dialect = Dialect(header, delimiter, sheet, encoding)
    if where is not None and not isinstance(where, Mapping):
        raise TypeError("where must be a dict from columns to values, as in {'round': 'final'}.")

    is_alone, order = is_one_file(path), read_order(order)

    def read(file: Any, key: Hashable = None) -> Record:
        table, named, preamble = open_table(file, choices, dialect)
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


def _check_choices(choices: dict[str, Any]) -> Choices:
    for role, choice in choices.items():
        if choice is None or (choice is False and role not in ("source", "target")):
            continue
        takes_list = role not in ("source", "wave")
        if takes_list and isinstance(choice, Iterable) and not isinstance(choice, str):
            choice = choices[role] = list(choice)
        columns = choice if takes_list and isinstance(choice, list) else [choice]
        if not columns or not all(isinstance(one, str) or is_position(one) for one in columns):
            raise TypeError(f"{role} must be a column's name or position, not {choice!r}.")
    return choices


def _as_frame(
    table: Table, choices: Choices, where: Mapping[Any, Any], signed: bool, decimal: str | None
) -> tuple[Any, Grid]:
    """Return every column that could matter, with numbers as weights, and the rows it is from."""
    names, found = table.names, find_columns(table.names, **choices)
    roles = {names.index(name): role for role, own in found.items() for name in columns_of(own)}
    warn_of_lost_rows(table, [names.index(columns_of(found[x])[0]) for x in ("source", "target")])
    rows, settled = _select_rows(table, where), set(map(table.position, where))
    refuse_errors(rows, roles, allowed=SPREADSHEET_ERRORS)
    columns: dict[Hashable, Any] = {}
    for at, name in enumerate(names):
        if roles.get(at) == "weight":
            if rows.delimiter != SHEET and not isinstance(choices["target"], list):
                rows.refuse(rows.widths <= at, "the weight is missing. Fill it in, or write NA.")
            refuse_errors(rows, [at], allowed=["#N/A"])
            columns[name] = values_in(rows, at, signed, decimal)
        elif at in roles or at not in settled or simplify(name) == "type":
            if at in roles and rows.holds("\n"):
                problem = f"the {roles[at]} runs over several lines; look for a stray quote."
                rows.refuse(rows.test(at, lambda cell: "\n" in cell), problem)
            places, texts = rows.column(at)
            if at in roles or any(texts):
                columns[name] = pd.Categorical.from_codes(places, pd.Index(texts, dtype=object))
    return pd.DataFrame(columns, copy=False), rows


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
