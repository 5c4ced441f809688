"""Warnings of lines that may be edges but were not read as such, and the other way round."""

from lsmmn._data.text.rows import Row
from lsmmn._utils.warn import warn
from lsmmn.io._table import Table

# Among fewer edges, the first may count the others by chance.
_TELLING_COUNT = 4


def warn_of_lost_rows(table: Table) -> None:
    """Warn of edges above the header or inside a cell, and of counts that were read as an edge."""
    names, places = table.heading.names, table.positions()
    ends = [places["source"][0], places["target"][0]]
    if table.heading.header is None:
        _warn_of_counts(table, ends)
    hidden = _rows_in_cells(table, ends)
    if not (table.heading.titles or hidden):
        return
    nodes = set(table.grid.distinct(ends)[1])

    def is_edge(row: Row) -> bool:
        fits = all(map(row.cell, ends)) and len(row.filled()) <= len(names) <= len(row.cells)
        return fits and any(row.cell(at) in nodes for at in ends)

    if above := list(filter(is_edge, table.heading.titles)):
        warn(
            f"Line {above[0].line} stands above the header, so it was left out as a title, though "
            "it names a node. If it is an edge, put the header first, or pass header=False."
        )
    if inside := list(filter(is_edge, hidden)):
        warn(
            f"A quoted cell on line {inside[0].line} runs over lines that look like edges, such as "
            f"{inside[0].cells[:10]}. They were not read. If the quote is stray, remove it."
        )


def _rows_in_cells(table: Table, ends: list[int]) -> list[Row]:
    """Return the later lines of the cells that have several, split as if they were rows."""
    grid = table.grid
    if table.delimiter is None or "\n" not in "".join(grid.texts.tolist()):
        return []
    rows = []
    for at in set(range(table.heading.width)).difference(ends):
        for row in grid.test(at, lambda cell: "\n" in cell).nonzero()[0]:
            *lines, last = grid.texts[grid.codes[row, at]].split("\n")[1:]
            last += table.delimiter * (table.heading.width - 1 - at)  # the cells after the quote
            rows += [
                Row(int(grid.lines[row]), [cell.strip() for cell in line.split(table.delimiter)])
                for line in (*lines, last)
            ]
    return rows


def _warn_of_counts(table: Table, ends: list[int]) -> None:
    grid = table.grid
    if len(grid.lines) <= _TELLING_COUNT:
        return
    first = grid.row(0).filled()
    if first[-1] != str(len(grid.lines) - 1) or len(set(first[:-1])) != 1:
        return
    ids = [first[0], *grid.take(slice(1, None)).distinct(ends)[1]]
    if all(x.isdecimal() and len(x) < 19 for x in ids) and max(map(int, ids)) == int(first[0]):
        warn(
            f"Line {grid.lines[0]} was read as an edge, though it could count the nodes and the "
            "edges. If it does, delete it. If it is an edge, put a header above it."
        )
