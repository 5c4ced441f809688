"""Files that could give a wrong network in silence."""

import io
import zipfile

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest

from lsmmn import io as readers
from lsmmn.io import read_comune, read_edgelist, read_mpx


def file(text):
    return io.StringIO(text.replace(" / ", "\n"))


def edges(data):
    return {
        layer: sorted(tuple(edge) for edge in graph.edges)
        for layer, graph in data.to_networkx().items()
    }


def test_gephi_says_the_direction():
    text = "Source,Target,Type / a,b,Undirected"
    assert read_edgelist(file(text)).directed.tolist() == [False]
    assert read_edgelist(file(text), directed=True).directed.tolist() == [True]
    mixed = read_edgelist(file("Source,Target,Type,Id / a,b,Directed,0 / b,c,Undirected,1"))
    assert edges(mixed) == {0: [("a", "b"), ("b", "c"), ("c", "b")]}


@pytest.mark.parametrize(("kind", "directed"), [("sym", False), ("asym", True)])
def test_konect(kind, directed):
    text = f"% {kind} unweighted / % 3 3 3 / 1 2 / 1 3 / 2 3"
    data = read_edgelist(file(text))
    assert (data.nodes, data.n_edges, data.directed[0]) == (("1", "2", "3"), 3, directed)
    assert read_edgelist(file(text), source=0, target=1, header=False) == data


def test_konect_with_two_kinds_weights_and_isolates():
    data = read_edgelist(file("% bip posweighted / % 3 2 3 / 1 1 5 / 1 2 1 / 2 1 2"))
    assert (list(map(len, data.bipartite)), data.n_edges, data.n_dyads) == ([2, 3], 3, 6)
    assert np.nanmax(data.values()) == 5
    with pytest.warns(UserWarning, match="Line 2 does not hold the counts"):
        read_edgelist(file("% sym unweighted / % 1 3 x / 1 2"))
    with pytest.warns(UserWarning, match="counts 9 edges"):
        read_edgelist(file("% sym unweighted / % 9 2 2 / 1 2"))
    with pytest.raises(ValueError, match="above the limit"):
        read_edgelist(file("% sym unweighted / % 1 1000000000 1000000000 / 1 2"))
    with pytest.raises(ValueError, match="dynamic"):
        read_edgelist(file("% sym dynamic / 1 2 +1 5"))


@pytest.mark.parametrize("options", [{}, {"source": 0, "target": 1, "header": False}])
@pytest.mark.parametrize("top", ["#Nodes 3 / #Edges 2", "%made by hand", "#nodes: 3 edges: 2"])
def test_comments_that_touch_their_sign(top, options):
    assert read_edgelist(file(f"{top} / 1 2 / 1 3"), **options).nodes == ("1", "2", "3")


def test_konect_as_a_spreadsheet_saves_it():
    text = "%\tsym\tunweighted\t / %\t1.0\t3.0\t3.00E+00 / 1.0\t2.0\t\t"
    assert read_edgelist(file(text)).nodes == ("1", "2", "3")


def test_konect_with_a_file_for_each_layer():
    data = read_edgelist({"a": file("% bip unweighted / 1 2"), "b": file("% bip unweighted / 2 1")})
    assert (list(map(len, data.bipartite)), data.n_edges, data.n_dyads) == ([2, 2], 2, 8)


@pytest.mark.parametrize(("kind", "directed"), [("Undirected", False), ("Directed", True)])
def test_snap_says_the_direction(kind, directed):
    text = f"# {kind} graph: x.txt / # Nodes: 3 Edges: 2 / # FromNodeId\tToNodeId / 0\t1 / 1\t2"
    data = read_edgelist(file(text))
    assert (data.nodes, data.directed.tolist()) == (("0", "1", "2"), [directed])


@pytest.mark.parametrize("label", ["1e+05", "1.23457E+11"])
def test_ids_in_scientific_notation(label):
    with pytest.warns(UserWarning, match="line 3.*scientific notation"):
        read_edgelist(file(f"from,to / 100000,2 / {label},3"))


def test_a_last_row_of_sums():
    with pytest.warns(UserWarning, match="line 4, 'Total' was read as a node"):
        read_edgelist(file("from,to,weight / 1,2,1 / 2,3,1 / Total,5,2"))
    assert read_edgelist(file("from,to / BP,Eni / Eni,Total / Total,BP / BP,Total")).n_edges == 4


def test_hashtags_are_labels():
    data = read_edgelist(file("#a #b / #b #c"), source=0, target=1, header=False)
    assert data.nodes == ("#a", "#b", "#c")
    with pytest.warns(UserWarning, match="line 3.*comment"):
        read_edgelist(file("from to / 1 2 / #part two / 2 3"))


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
def test_networkx_edge_list(delimiter):
    graph = nx.MultiDiGraph()
    graph.add_edge("a", "b", weight=2, layer="x")
    graph.add_edge("b", "c", layer="it's {y}, z", weight=np.float64(0.5))
    graph.add_edge("c", "a", layer="x")
    data = read_edgelist(io.StringIO("\n".join(nx.generate_edgelist(graph, delimiter))))
    assert edges(data) == {"x": [("a", "b"), ("c", "a")], "it's {y}, z": [("b", "c")]}
    assert np.nansum(data.values()) == 3.5


def test_networkx_attributes_named_like_the_ends():
    assert read_edgelist(file("a b {'source': 'survey', 'to': 1999}")).nodes == ("a", "b")


def test_networkx_attributes_are_never_run(tmp_path):
    with pytest.raises(ValueError, match=r"line 1.*not a number"):
        read_edgelist(io.StringIO(f"a b {{'weight': open({str(tmp_path / 'x')!r}, 'w')}}"))
    assert not list(tmp_path.iterdir())
    assert read_edgelist(file("(0, 1) (0, 2) {}")).nodes == ("(0, 1)", "(0, 2)")


def test_comune_with_other_columns():
    with pytest.warns(UserWarning, match="read as layer, node and node.*read_edgelist"):
        read_comune(file("1 2 5 / 1 3 2 / 2 3 7"), directed=True)
    data = read_comune(file("source target layer / 1 2 5 / 1 3 2"), directed=True)
    assert edges(data) == {2: [(1, 3)], 5: [(1, 2)]}
    data = read_comune(file("node1 node2 weight / 1 2 5 / 1 3 2"), directed=True)
    assert (len(data), np.nansum(data.values())) == (1, 7)


def test_rows_between_layers_are_left_out():
    with pytest.warns(UserWarning, match=r"\b1\b.*layers"):
        data = read_edgelist(file("source,source_layer,target,target_layer / a,x,b,x / b,x,c,y"))
    assert edges(data)["x"] == [("a", "b")]
    for top in ("", "node layer node layer weight / "):
        with pytest.warns(UserWarning, match=r"\b1\b.*layers"):
            data = read_comune(file(f"{top}1 1 2 1 4 / 2 2 3 2 1 / 1 1 3 2 1"), directed=True)
        assert edges(data) == {1: [(1, 2)], 2: [(2, 3)]}


def test_ids_that_pandas_wrote_as_floats():
    data = read_edgelist(file("source,target / 1,2.0 / 2,3.0 / 3,1.0"))
    assert (data.nodes, data.n_edges) == (("1", "2", "3"), 3)
    with pytest.warns(UserWarning, match="look alike"):
        assert read_edgelist(file("source,target / a,2.0 / 2,007")).nodes == (
            "a",
            "2.0",
            "2",
            "007",
        )


def test_isolates_as_r_marks_them():
    with pytest.warns(UserWarning, match="missing value.*line 4"):
        data = read_edgelist(file("from,to / 1,2 / 2,3 / 4,NA / 5,NA"))
    assert (data.nodes, data.n_edges) == (("1", "2", "3", "4", "5"), 2)


def test_blank_weights():
    with pytest.warns(UserWarning, match="unobserved"):
        assert read_edgelist(file("source,target,weight / a,b, / b,c,1")).n_dyads == 5
    with pytest.raises(ValueError, match="weight"):
        read_edgelist(file("source,target,weight / a,b, / b,c,"))
    with pytest.raises(ValueError, match=r"line 2.*weight is missing"):
        read_edgelist(file("source,target,weight / a,b / b,c,1"))


def test_waves():
    text = "source,target,layer,wave,weight / a,b,mail,1,1 / a,b,mail,2,0"
    with pytest.warns(UserWarning) as caught:
        read_edgelist(file(text))
    assert "'wave'" in str(caught[0].message)
    data = read_edgelist(file(text), layer=["layer", "wave"])
    assert edges(data) == {("mail", "1"): [("a", "b")], ("mail", "2"): []}


@pytest.mark.parametrize(
    "options",
    [{"source": "id", "target": ["friend1", "Friend 2"]}, {"source": 0, "target": [1, 2]}],
)
def test_nominations(options):
    data = read_edgelist(file("id,friend1,friend2 / 1,2,3 / 2,1, / 4,,"), **options)
    assert data.nodes == ("1", "2", "3", "4")
    assert edges(data) == {0: [("1", "2"), ("1", "3"), ("2", "1")]}


def test_a_layer_for_each_column_of_weights():
    data = read_edgelist(file("from;to;asks;helps / a;b;1,5;0 / b;c;0;2"), weight=["asks", "helps"])
    assert edges(data) == {"asks": [("a", "b")], "helps": [("b", "c")]}


def test_a_file_for_each_layer(tmp_path):
    (tmp_path / "work.csv").write_text("from,to,weight\na,b,2\n")
    (tmp_path / "lunch.tsv").write_text("Target\tSource\nc\tb\n")
    (tmp_path / "none.csv").write_text("from,to\n")
    paths = [tmp_path / name for name in ("work.csv", "lunch.tsv", "none.csv")]
    data = read_edgelist(paths)
    assert edges(data) == {"work": [("a", "b")], "lunch": [("b", "c")], "none": []}
    assert read_edgelist({1998: paths[0], 1999: paths[1]}).layers == (1998, 1999)
    paths[1].write_text("from,to\na,b\na,\n")
    with pytest.raises(ValueError, match="line 3 of 'lunch'"):
        read_edgelist(paths)


def test_nodes_are_matched_by_their_text():
    data = read_edgelist(file("from,to / 2,1"), nodes=[1, 2, 3])
    assert (data.nodes, edges(data)) == ((1, 2, 3), {0: [(2, 1)]})


def test_bipartite_and_signed():
    data = read_edgelist(file("from,to,weight / a,x,-1 / b,y,2"), bipartite=True, signed=True)
    assert (data.bipartite, data.n_dyads) == ((("a", "b"), ("x", "y")), 4)
    assert np.nanmin(data.values()) == -1
    assert np.nanmin(read_comune(file("1 1 2 -2"), True, signed=True).values()) == -2


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        (["1,234", "2,5"], {}, [1.234, 2.5]),
        (["1,234", "2.5"], {}, [1234, 2.5]),
        (["1.234", "2,5"], {}, [1234, 2.5]),
        (["1.234", "1.234.567"], {}, [1234, 1234567]),
        (["1.234", "7"], {"decimal": ","}, [1234, 7]),
        (["1 234,5", "50%"], {}, [1234.5, 0.5]),
    ],
)
def test_the_other_values_settle_the_decimal_mark(cells, options, expected):
    data = read_edgelist(file("from;to;weight / a;b;{} / a;c;{}".format(*cells)), **options)
    assert data.values()[0, 0, 1:].tolist() == expected


def test_a_doubtful_decimal_mark_is_announced():
    with pytest.warns(UserWarning, match="line 2, 1,234 was read as 1234.*decimal="):
        read_edgelist(file('from,to,weight / a,b,"1,234" / a,c,7'))
    assert read_edgelist(file("from,to,weight / a,b,1.234")).values()[0, 0, 1] == 1.234


def workbook(*rows, merge=None, replace=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    if merge:
        book.active.merge_cells(merge)
    saved, changed = io.BytesIO(), io.BytesIO()
    book.save(saved)
    with zipfile.ZipFile(saved) as before, zipfile.ZipFile(changed, "w") as after:
        for name in before.namelist():
            part = before.read(name)
            for old, new in replace:
                part = part.replace(old, new)
            after.writestr(name, part)
    return io.BytesIO(changed.getvalue())


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (["a", "#N/A", 1], "lookup"),
        (["a", "c", "#DIV/0!"], "spreadsheet's error"),
        (["a", "c", "=1+1"], "never calculated"),
        (["=B2", "=A2", "=C2"], "never calculated"),
    ],
)
def test_formulas_without_a_result(row, cause):
    with pytest.raises(ValueError, match=f"line 3.*{cause}"):
        read_edgelist(workbook(["from", "to", "weight"], ["a", "b", 1], row))


def test_formulas_with_a_result():
    def with_result(result):
        stored = [
            (empty, b"</f><v>%d</v>" % result)
            for empty in (b"</f><v />", b"</f><v></v>", b"</f><v/>")
        ]
        return workbook(["from", "to", "weight"], ["a", "b", "=1+1"], replace=stored)

    assert read_edgelist(with_result(2)).values()[0, 0, 1] == 2
    with pytest.raises(ValueError, match="never calculated"):
        read_edgelist(with_result(0))  # XlsxWriter's placeholder


def test_numbers_that_a_sheet_holds_as_text():
    def weights(*cells, **options):
        rows = [["a", end, cell] for end, cell in zip("bc", cells, strict=True)]
        data = read_edgelist(workbook(["from", "to", "weight"], *rows), **options)
        return data.values()[0, 0, 1:].tolist()

    assert weights(1.234, 7) == weights(1.234, 7, decimal=",") == [1.234, 7]
    assert weights("1,234", 2.5, decimal=",") == [1.234, 2.5]
    assert weights("1,234", 2.5, decimal=".") == [1234, 2.5]
    for cells in (("1.200", "2,5"), ("1,200", 2.5)):
        with pytest.warns(UserWarning, match="stored as text, and on line 2"):
            weights(*cells)


def test_merged_cells():
    rows = ["round", "from", "to"], ["final", "a", "b"], [None, "b", "c"], [None, "c", "a"]
    assert read_edgelist(workbook(*rows, merge="A2:A4"), where={"round": "final"}).n_edges == 3
    titled = workbook(["A title"], ["a", "b"], merge="A1:B1")
    assert read_edgelist(titled, source=0, target=1, header=False).nodes == ("a", "b")
    vast = workbook(*rows, merge="A2:A4", replace=[(b"A2:A4", b"A2:XFD1048576")])
    with pytest.raises(ValueError, match="limit"):
        read_edgelist(vast)


def test_escapes_truth_values_and_strict_workbooks():
    usual, strict = b"http://schemas.openxmlformats.org/", b"http://purl.oclc.org/ooxml/"
    names = [
        (usual + b"spreadsheetml/2006/main", strict + b"spreadsheetml/main"),
        (usual + b"officeDocument/2006/relationships", strict + b"officeDocument/relationships"),
    ]
    rows = ["from", "to", "ok"], ["a_x000D_", "b", True], ["b", "a", True], ["b", "c", False]
    for replace in ((), names):
        data = read_edgelist(workbook(*rows, replace=replace), where={"ok": True})
        assert edges(data) == {0: [("a", "b"), ("b", "a")]}


def test_mpx_labels_that_look_like_marks():
    text = "#ACTORS / #COVID19 / #USA / --x / #EDGES / -- a note / #COVID19,--x,w / --x,#USA,w"
    data = read_mpx(file(text))
    assert (data.nodes, data.n_edges) == (("#COVID19", "#USA", "--x"), 2)
    with pytest.warns(UserWarning, match="line 3.*comment"):
        assert read_mpx(file("#EDGES / a,b,w / --x,b,w")).n_edges == 1
    with pytest.raises(ValueError, match="unknown section"):
        read_mpx(file("#ACTORS / a / #EDGS / a,b,w"))


def test_mpx_loops_and_attributes():
    top = "#LAYERS / w,LOOPS,DIRECTED / #ACTOR ATTRIBUTES / role,STRING / age,NUMERIC / #ACTORS / "
    data = read_mpx(file(top + "a,NA,3 / b,boss, / c / #EDGES / a,b,w"))
    assert data.directed.tolist() == [True]
    assert dict(data.node_attributes) == {"role": {"b": "boss"}, "age": {"a": 3}}
    with pytest.warns(UserWarning, match="line 5, the unknown type 'NUMBER'"):
        read_mpx(file(top.replace("NUMERIC", "NUMBER") + "#EDGES / a,b,w"))
    with pytest.raises(ValueError, match=r"line 7.*fewer values"):
        read_mpx(file(top + "a,3 / #EDGES / a,b,w"))


def test_mpx_values():
    text = "#EDGE ATTRIBUTES / w,cost,NUMERIC / w,rank,NUMERIC / #EDGES / a,b,w,-5,3 / a,b,v"
    with pytest.warns(UserWarning, match="'cost', 'rank'.*weight="):
        assert read_mpx(file(text)).values()[:, 0, 1].tolist() == [1, 1]
    assert read_mpx(file(text), weight="rank").values()[:, 0, 1].tolist() == [3, 1]
    assert read_mpx(file(text), weight="cost", signed=True).values()[0, 0, 1] == -5
    with pytest.raises(ValueError, match="weight='size'"):
        read_mpx(file(text), weight="size")


SAMPLES = {
    "read_pajek": '*Vertices 3 / 1 "a" / *Arcs :1 "likes" / 1 2 1 / 2 3 1',
    "read_ucinet": "DL N=3 NM=1 / DATA: / 0 1 0 / 1 0 1 / 0 0 0",
    "read_mpx": "#LAYERS / w,DIRECTED / #EDGES / a,b,w",
    "read_matrix": ",a,b,c / a,0,1,0 / b,1,0,1 / c,0,0,0",
    "read_edgelist": "source,target,layer / a,b,w / b,c,w",
    "read_comune": "1 1 2 1 / 1 2 3 1 / 2 3 1 1",
}
FOREIGN = [
    *SAMPLES.items(),
    ("read_matrix", "0 1 0 1 / 1 0 1 1 / 0 0 0 1 / 1 1 0 0"),
    ("read_edgelist", "% sym unweighted / 1 2 1 / 2 3 1"),
    ("read_edgelist", "1 2 {'weight': 2, 'layer': 'x'}"),
    ("read_graphml", "\n".join(nx.generate_graphml(nx.path_graph(3)))),
    ("read_gexf", "\n".join(nx.generate_gexf(nx.path_graph(3)))),
    ("read_gml", "\n".join(nx.generate_gml(nx.path_graph(3)))),
    ("read_dot", "digraph G { / a -> b / }"),
    ("json.load", pd.DataFrame({"from": [1], "to": [2]}).to_json(orient="records")),
    ("mmread", "%%MatrixMarket matrix coordinate real general / 3 3 1 / 1 2 1"),
]


@pytest.mark.parametrize(("fitting", "text"), FOREIGN, ids=[name for name, _ in FOREIGN])
def test_a_foreign_format_is_named_with_its_reader(fitting, text):
    for name in sorted(SAMPLES.keys() - {fitting}):
        with pytest.raises(ValueError, match=fitting):
            getattr(readers, name)(file(text))
    if fitting not in ("read_edgelist", "read_comune"):
        with pytest.raises(ValueError, match=fitting):
            read_edgelist(file(text), source=0, target=1, header=False)


def test_a_foreign_binary_format_is_named():
    saved = io.BytesIO()
    np.save(saved, np.eye(3))
    with pytest.raises(ValueError, match=r"numpy\.load"):
        readers.read_matrix(io.BytesIO(saved.getvalue()))
