"""KONECT's edge lists, whose first two lines give their kind and their counts."""

import re
from collections.abc import Hashable, Iterable
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from lsmmn._data.ingest.records import Column, Record
from lsmmn._data.ingest.values import parse_number
from lsmmn._data.spelling import as_text
from lsmmn._data.text.grid import WHITESPACE, Row, find_delimiter, lines_of, split_cells
from lsmmn._data.text.table import Table, are_comments
from lsmmn._utils.limits import check_size
from lsmmn.io._numbered import parse_count, refuse_cut_short

_COLUMNS = ["source", "target", "weight", "time"]
_ID = re.compile(r"[1-9][0-9]{0,9}")
_NOT_A_NUMBER = re.compile(r"(?m)^[-+.\deE \t]*+[^%\n]")


class Preamble(NamedTuple):
    """The kind is "sym", "asym" or "bip". Counts are of edges, sources and targets."""

    kind: str
    counts: list[int]
    lists_edges: bool = False  # whether each row is one, even with a rating of 0

    def apply(self, record: Record, list_nodes: bool) -> Record:
        """Set the direction and the kinds, and add the nodes that are counted but have no edge."""
        if self.lists_edges and record.values is not None and (zeros := record.values == 0).any():
            raise ValueError(
                f"{zeros.sum():,} rows have the value 0, first {record.name_row(zeros.argmax())}. "
                "In KONECT each row is an edge, and 0 may be a rating. To keep every row, pass "
                "weight=False. To read the values, with 0 as no edge, pass weight=2."
            )
        if record.directed is None:
            record = replace(record, directed=self.kind == "asym")
        counts = self.counts[1:] if list_nodes and len(self.counts) == 3 else [0, 0]
        if self.kind != "bip" or record.bipartite is False:
            used = [*record.source.labels, *record.target.labels]
            return replace(record, nodes=_ids(used, counts[0]))
        check_size(max(1, sum(counts)), 1)
        source, first = _kind("source", record.source, counts[0])
        target, second = _kind("target", record.target, counts[1])
        return replace(record, source=source, target=target, nodes=first + second, bipartite=second)


def read_table(text: str, delimiter: str | None, lists_edges: bool) -> tuple[Table, Preamble]:
    lines = enumerate(lines_of(text), start=1)
    filled = (Row(number, re.findall(r'%|[^\s%",;]+', line)) for number, line in lines)
    first, second, *_ = 2 * list(islice((row for row in filled if row.cells), 2))
    if first.cell(2).lower() == "dynamic":
        raise first.error(
            "a dynamic KONECT network, whose edges come and go, is not read. Load it with pandas, "
            "keep the edges of the times wanted, and use Multiplex.from_edgelist."
        )
    # The second line may also be an edge or a comment.
    numbers = [parse_number(cell) for cell in second.cells[1:4] if second.cells[0] == "%"]
    numbers = numbers if numbers[:1] != [None] else []
    if None in numbers:
        raise second.error("expected the counts of edges, sources and targets. Correct the line.")
    counts = [parse_count(second, as_text(number)) for number in numbers]
    check_size(max([1, *counts[1:]]), 1)
    is_plain = not _NOT_A_NUMBER.search(text[:100_000])
    grid = split_cells(text, delimiter or (WHITESPACE if is_plain else find_delimiter(text)))
    grid = grid.take(grid.lines > first.line)
    names = _COLUMNS[: grid.filled[~are_comments(grid)].max(initial=2)]
    table = Table.from_line(grid, 1, len(names), names)
    refuse_cut_short(len(table.rows), sum(counts[:1]), f"Line {second.line}", "edges")
    return table, Preamble(first.cell(1).lower(), counts, lists_edges)


def _kind(role: str, end: Column, count: int) -> tuple[Column, list[Hashable]]:
    """Both kinds count from 1, so a node's label is its role and its id."""
    used = list(map(as_text, end.labels))
    nodes: list[Hashable] = [(role, label) for label in _ids(used, count) or dict.fromkeys(used)]
    return Column(end.codes, [(role, label) for label in used]), nodes


def _ids(used: Iterable[Hashable], count: int) -> list[Hashable]:
    """Return the ids from 1 to the count, unless the rows show that they are numbered otherwise."""
    numbers = map(as_text, used)
    if not all(_ID.fullmatch(number) and int(number) <= count for number in numbers):
        return []
    return list(map(str, range(1, count + 1)))
