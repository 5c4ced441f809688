"""One multiplex, written in each format, is read back the same. Damaged, it is refused clearly."""

import csv
import io
from typing import NamedTuple

import networkx as nx
import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from lsmmn import Multiplex
from lsmmn._data.text.rows import Sheet, as_frame
from lsmmn.io import (
    read_comune,
    read_edgelist,
    read_matrix,
    read_mpx,
    read_pajek,
    read_ucinet,
)


class Network(NamedTuple):
    values: np.ndarray
    nodes: list
    layers: list
    directed: dict

    def rows(self):
        """Yield the layer, both ends and the value of each dyad that is not a non-edge."""
        for k, i, j in np.argwhere(self.values != 0):
            if i < j or self.directed[self.layers[k]]:
                yield k, i, j, cell(self.values[k, i, j])

    def named_rows(self):
        return [(self.nodes[i], self.nodes[j], self.layers[k], x) for k, i, j, x in self.rows()]

    def named_matrix(self, k):
        body = zip(self.nodes, self.values[k], strict=True)
        return [["", *self.nodes], *([node, *map(cell, row)] for node, row in body)]


def cell(value):
    return "NA" if np.isnan(value) else f"{value:g}"


@st.composite
def networks(draw):
    names = st.sampled_from(["a", "Zoë", "Ann Lee", "007", "x,y", "O'Neil", "12", "N", "東京"])
    nodes = draw(st.lists(names, min_size=3, max_size=6, unique=True))
    layers = draw(st.lists(st.sampled_from(["w", "long lunch", "1999"]), min_size=1, unique=True))
    directed = {layer: draw(st.booleans()) for layer in layers}
    choices = st.sampled_from([0, 0, 1, 2, 0.25, -3, np.nan])
    values = draw(arrays(float, (len(layers), len(nodes), len(nodes)), elements=choices))
    for layer, matrix in zip(layers, values, strict=True):
        matrix[0, 1], matrix[1, 0] = 1, 0  # a table holds no layer without a row
        np.fill_diagonal(matrix, 0)
        if not directed[layer]:
            matrix[:] = np.triu(matrix) + np.triu(matrix).T
    return Network(values, nodes, layers, directed)


def as_text(rows, delimiter=","):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(rows)
    return text.getvalue()


def as_workbook(sheets):
    book, saved = openpyxl.Workbook(write_only=True), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(saved)
    return io.BytesIO(saved.getvalue())


def edge_table(net, source):
    return read_edgelist(source, nodes=net.nodes, directed=net.directed, signed=True)


def as_csv(net, folder):
    return edge_table(net, io.StringIO(as_text([HEADER, *net.named_rows()])))


def as_xlsx(net, folder):
    return edge_table(net, as_workbook({"ties": [HEADER, *net.named_rows()]}))


def as_file_for_each_layer(net, folder):
    for layer in net.layers:
        rows = [(a, b, x) for a, b, own, x in net.named_rows() if own == layer]
        text = as_text([("from", "to", "weight"), *rows], "\t")
        (folder / f"{layer}.tsv").write_text(text, encoding="utf-8")
    return edge_table(net, [folder / f"{layer}.tsv" for layer in net.layers])


def as_gephi(net, folder):
    kinds = {True: "Directed", False: "Undirected"}
    rows = [(*row, kinds[net.directed[row[2]]]) for row in net.named_rows()]
    text = as_text([(*HEADER, "Type"), *rows])
    return read_edgelist(io.StringIO(text), nodes=net.nodes, signed=True)


def as_networkx(net, folder):
    lines = []
    for a, b, layer, x in net.named_rows():
        graph = nx.DiGraph([(a, b, {"layer": layer, "weight": float(x.replace("NA", "nan"))})])
        lines += nx.generate_edgelist(graph, delimiter="\t")
    return edge_table(net, io.StringIO("\n".join(lines)))


def as_matrices(net, folder):
    files = {layer: io.StringIO(as_text(net.named_matrix(k))) for k, layer in enumerate(net.layers)}
    return read_matrix(files, signed=True)


def as_bare_matrices(net, folder):
    for layer, matrix in zip(net.layers, net.values, strict=True):
        np.savetxt(folder / f"{layer}.txt", matrix)
    paths = [folder / f"{layer}.txt" for layer in net.layers]
    return read_matrix(paths, nodes=net.nodes, signed=True)


def as_sheets(net, folder):
    sheets = {layer: net.named_matrix(k) for k, layer in enumerate(net.layers)}
    data = read_matrix(as_workbook(sheets), signed=True)
    return (
        data if len(sheets) > 1 else read_matrix({net.layers[0]: as_workbook(sheets)}, signed=True)
    )


def as_comune(net, folder):
    files = {
        "multiplex.edges": [(k + 1, i + 1, j + 1, x) for k, i, j, x in net.rows()],
        "layers.txt": [("layerID", "layerLabel"), *enumerate(net.layers, 1)],
        "nodes.txt": [("nodeID", "nodeLabel"), *enumerate(net.nodes, 1)],
    }
    for name, rows in files.items():
        (folder / f"x_{name}").write_text(as_text(rows, " "), encoding="utf-8")
    return read_comune(folder / "x_multiplex.edges", net.directed, signed=True)


def mpx_text(net):
    kinds = [(layer, "DIRECTED" if net.directed[layer] else "UNDIRECTED") for layer in net.layers]
    return as_text(
        [
            ["#LAYERS"],
            *kinds,
            ["#EDGE ATTRIBUTES"],
            ["value", "NUMERIC"],
            ["#ACTORS"],
            *([node] for node in net.nodes),
            ["#EDGES"],
            *net.named_rows(),
        ]
    )


def pajek_text(net, matrices):
    lines = [f"*Vertices {len(net.nodes)}", *(f'{i} "{a}"' for i, a in enumerate(net.nodes, 1))]
    for k, layer in enumerate(net.layers):
        keyword = "Matrix" if matrices else "Arcs" if net.directed[layer] else "Edges"
        lines.append(f'*{keyword} :{k + 1} "{layer}"')
        if matrices:
            lines += [" ".join(map(cell, row)) for row in net.values[k]]
        else:
            lines += [f"{i + 1} {j + 1} {x}" for own, i, j, x in net.rows() if own == k]
    return "\n".join(lines)


def dl_text(net, matrices):
    lines = [f"DL N={len(net.nodes)} NM={len(net.layers)} FORMAT={'FM' if matrices else 'EL1'}"]
    lines += ["LABELS:", *(f'"{node}"' for node in net.nodes)]
    lines += ["MATRIX LABELS:", *(f'"{layer}"' for layer in net.layers), "DATA:"]
    for matrix in net.values:
        if matrices:
            lines += [" ".join(map(cell, row)) for row in matrix]
        else:
            lines += [f"{i + 1} {j + 1} {cell(matrix[i, j])}" for i, j in np.argwhere(matrix != 0)]
            lines.append("!")
    return "\n".join(lines)


HEADER = ("source", "target", "layer", "weight")
FORMS = {
    form.__name__.removeprefix("as_"): form
    for form in (
        *(as_csv, as_xlsx, as_file_for_each_layer, as_gephi, as_networkx),
        *(as_matrices, as_bare_matrices, as_sheets, as_comune),
    )
} | {
    "mpx": lambda net, _: read_mpx(io.StringIO(mpx_text(net)), signed=True),
    "pajek_lines": lambda net, _: read_pajek(io.StringIO(pajek_text(net, False)), signed=True),
    "pajek_matrices": lambda net, _: read_pajek(io.StringIO(pajek_text(net, True)), signed=True),
    "dl_lists": lambda net, _: read_ucinet(io.StringIO(dl_text(net, False)), signed=True),
    "dl_matrices": lambda net, _: read_ucinet(io.StringIO(dl_text(net, True)), signed=True),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("form", FORMS)
@given(net=networks())
def test_each_format_gives_the_same_multiplex(form, net, tmp_path_factory):
    expected = Multiplex.from_arrays(net.values, nodes=net.nodes, layers=net.layers, signed=True)
    data = FORMS[form](net, tmp_path_factory.mktemp(form))
    assert data == expected
    np.testing.assert_array_equal(data.values(), expected.values())


SMALL = Network(
    np.array([[[0, 2, 0], [0, 0, 1], [np.nan, 0, 0]], [[0, 1, 0], [1, 0, 0.5], [0, 0.5, 0]]]),
    ["a", "Ann Lee", "007"],
    ["w", "x"],
    {"w": True, "x": False},
)
TEXTS = [
    (read_edgelist, as_text([HEADER, *SMALL.named_rows()])),
    (read_edgelist, "% bip posweighted\n% 3 2 3\n1 1 5\n1 2 1\n2 1 2\n"),
    (read_edgelist, "a b {'weight': 2, 'layer': 'x'}\nb c {'layer': 'y'}\n"),
    (read_matrix, as_text(SMALL.named_matrix(0))),
    (read_matrix, "0 1 0\n1 0 2\n0 1 0\n"),
    (read_comune, "node layer node layer weight\n1 1 2 1 4\n2 2 3 2 1\n"),
    (read_mpx, mpx_text(SMALL)),
    (read_pajek, "*Vertices 4 2\n*Edgeslist\n1 3 4\n*Partition p\n*Vertices 4\n1\n1\n2\n2\n"),
    *((read_pajek, pajek_text(SMALL, matrices)) for matrices in (False, True)),
    *((read_ucinet, dl_text(SMALL, matrices)) for matrices in (False, True)),
    (read_ucinet, "dl nr=2 nc=2 labels embedded\ndata:\nx y\na 1 0\nb 1 1\n"),
]
JUNK = st.text("\",;:\t\n#%*!{}'=-. 0129e²", max_size=4).map(str.encode) | st.binary(max_size=3)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("reader", "text"), TEXTS, ids=[reader.__name__ for reader, _ in TEXTS])
@settings(max_examples=100)
@given(st.lists(st.tuples(st.integers(0, 300), st.integers(0, 12), JUNK), min_size=1, max_size=3))
def test_damage_gives_a_multiplex_or_an_error_of_ours(reader, text, cuts):
    content = text.encode()
    for place, length, junk in cuts:
        place %= len(content) + 1
        content = content[:place] + junk + content[place + length :]
    try:
        data = reader(io.BytesIO(content))
    except ValueError as error:
        # Ours are whole sentences; those of Python, NumPy and pandas have no full stop.
        assert type(error) is ValueError and str(error).endswith(".")
    else:
        assert data.n_edges <= len(content)


CELLS = st.sampled_from(["a", " b ", "", "", '"c,d"', '"e ""f"""', 'g"', '"h"i', '"j\nk"', "é\t"])


@settings(max_examples=200)
@given(st.lists(st.lists(CELLS, max_size=4), min_size=1, max_size=5), st.sampled_from(",\t§"))
def test_cells_and_lines_agree_with_the_csv_module(rows, delimiter):
    text = "\n".join(map(delimiter.join, rows))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    trimmed = enumerate(([cell.strip() for cell in cells] for cells in reader), start=1)
    sheet, expected = Sheet(text, delimiter), {at: cells for at, cells in trimmed if any(cells)}
    assert sheet.rows() == expected
    assert sheet.frame(4).T.to_dict("list") == as_frame(expected, 4).T.to_dict("list")


@pytest.mark.parametrize("filler", ["", ",,,,,,,", "a,b"])
def test_many_rows_with_fewer_bytes_than_columns(filler):
    text = "from,to,,,,,,\nc,d\n" + f"{filler}\n" * 100_000 + "d,e"
    assert read_edgelist(io.StringIO(text)).n_edges == 2 + (filler == "a,b")


@pytest.mark.parametrize("length", [7, 8, 16, 39, 40, 100])
def test_long_labels_far_from_both_ends_stay_whole(length):
    first, second, filler = "é" * length + "1", "é" * length + "2", "a,b\n" * 20_000
    data = read_edgelist(io.StringIO(f"from,to\n{filler}{first},{second}\n{filler}"))
    assert data.nodes == ("a", "b", first, second)


def test_labels_with_one_hash_stay_apart(monkeypatch):
    monkeypatch.setattr("lsmmn._data.text.rows._mix", lambda hashes, words: hashes)
    data = read_edgelist(io.StringIO("from,to\nAnn Lee 1,a\nAnn Lee 2,Ann Lee 1"))
    assert (data.nodes, data.n_edges) == (("Ann Lee 1", "a", "Ann Lee 2"), 2)
