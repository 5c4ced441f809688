from io import StringIO

import networkx as nx
import numpy as np
import pytest
from inputs import advice

from lsmmn.io import read_pajek, read_ucinet


def pajek(text, **options):
    return read_pajek(StringIO(text.replace(" / ", "\n")), **options)


def ucinet(text, **options):
    return read_ucinet(StringIO(text.replace(" / ", "\n")), **options)


ARCS = [[0, 2, 0], [0, 0, 1], [1, 0, 0]]
PATH = [[0, 2, 0], [2, 0, 1], [0, 1, 0]]
VERTICES = '*Vertices 3 / 1 "Ann Lee" 0.1 0.2 ic Red / 2 b / 3 "007" box / '


def values(data):
    return np.nan_to_num(data.values()).tolist()


@pytest.mark.parametrize(
    ("text", "directed", "expected"),
    [
        ("*Arcs / 1 2 2 / 2 3 / 3 1 c Blue", True, ARCS),
        ("*arcs 3 / % a note / 1 2 2.0 / 2 3 1 / 3 1 1 / *Edges", True, ARCS),
        ("*Arcs / *Edges / 2 1 2 / 2 3 1", False, PATH),
        ("*Matrix / 0 2 0 / 0 0 1 / 1 0 0", True, ARCS),
        ("*Matrix / 0 2 0 2 0 / 1 0 1 0", False, PATH),
        ("*Arcslist / 1 2 3 / 2 / 3 1", True, [[0, 1, 1], [0, 0, 0], [1, 0, 0]]),
        ("*Edgeslist / 2 1 3", False, [[0, 1, 0], [1, 0, 1], [0, 1, 0]]),
        ("*Arcs / 3 1 / *Edges / 1 2 2", True, [[0, 2, 0], [2, 0, 0], [1, 0, 0]]),
    ],
)
def test_pajek_sections(text, directed, expected):
    data = pajek(VERTICES + text)
    assert (data.nodes, data.directed.tolist()) == (("Ann Lee", "b", "007"), [directed])
    assert values(data) == [expected]


def test_pajek_relations_in_headings_or_on_lines():
    headings = '*Arcs :1 "likes" / 1 2 2 / 2 3 / 3 1 / *Edges:2 / 1 2 2 / 2 3 / *Arcs :7 "no one"'
    on_lines = (
        '*Arcs :1 "likes" / *Arcs :7 "no one" / *Arcs / 1: 1 2 2 / 1: 2 3 / 1: 3 1 / '
        "*Edges / 2: 1 2 2 / 2: 2 3"
    )
    for text in (headings, on_lines):
        data = pajek(f"*Network x / *Vertices 3 / {text}")
        assert (data.nodes, data.layers) == ((1, 2, 3), ("likes", 2, "no one"))
        assert data.directed.tolist() == [True, False, True]
        assert values(data) == [ARCS, PATH, [[0] * 3] * 3]


@pytest.mark.parametrize(
    ("reader", "text"),
    [
        (pajek, "*Vertices 5 2 / *Edges / 1 3 / 4 1 / 2 5"),
        (pajek, "*Vertices 5 2 / *Matrix / 1 1 0 / 0 0 1"),
        (ucinet, "DL NR=2, NC=3 / DATA: / 1 1 0 / 0 0 1"),
        (ucinet, "DL NR=2 NC=3 FORMAT=EDGELIST2 / DATA: / 1 1 / 1 2 / 2 3"),
        (ucinet, "DL NR=2 NC=3 FORMAT=NODELIST2 / DATA: / 1 1 2 / 2 3"),
    ],
)
def test_two_modes(reader, text):
    data = reader(text)
    assert (data.bipartite, data.n_dyads) == (((1, 2), (3, 4, 5)), 6)
    assert np.argwhere(np.triu(values(data)[0])).tolist() == [[0, 2], [0, 3], [1, 4]]


def test_pajek_project():
    text = (
        "*Network first / *Vertices 2 / *Arcs / 1 2 / *Network second one / *Vertices 3 / *Edges / "
        "1 3 / *Partition class / *Vertices 3 / 1 / 1 / 2"
    )
    with pytest.raises(ValueError, match=r"'first', 'second one'.*network="):
        pajek(text)
    assert pajek(text, network="second one").node_attributes["class"] == {1: 1, 2: 1, 3: 2}
    with pytest.warns(UserWarning, match="'class' on line 9 was not read"):
        assert pajek(text, network=0).nodes == (1, 2)


def test_pajek_as_networkx_writes_it():
    graph = nx.les_miserables_graph()
    data = pajek("\n".join(nx.generate_pajek(graph)))
    assert data.nodes == tuple(graph)
    assert values(data) == [nx.to_numpy_array(graph).tolist()]
    nx.set_edge_attributes(graph, "x", "layer")
    with pytest.warns(UserWarning, match="attributes 'layer'"):
        pajek("\n".join(nx.generate_pajek(graph)))


def test_vertices_that_share_a_label_stay_apart():
    with pytest.warns(UserWarning, match="'a'.*numbers serve as names"):
        assert pajek("*Vertices 3 / 1 a / 2 a / 3 b / *Arcs / 1 2").nodes == (1, 2, 3)


@pytest.mark.parametrize(
    ("text", "directed", "expected"),
    [
        ("labels: a,b,n / data: / 0 2 0 / 0 0 1 / 1 0 0", True, ARCS),
        ("diagonal=absent labels:a b n / data: 2 0 / 0 1 / 1 0", True, ARCS),
        ("labels embedded / data: / a b n / a 0 2 0 / b 0 0 1 / n 1 0 0", True, ARCS),
        ("labels embedded / data: / n a b / a 0 0 2 / b 1 0 0 / n 0 1 0", True, ARCS),
        ("row labels embedded / data: / a 0 2 0 / b 2 0 1 / n 0 1 0", False, PATH),
        ("format=lowerhalf / labels: / a b n / data: / 0 / 2 0 / 0 1 0", False, PATH),
        ("format = lh diagonal absent / labels: a b n / data: / 2 / 0 1", False, PATH),
        ("format=upperhalf / labels: / a b n / data: / 0 2 0 / 0 1 / 0", False, PATH),
        ('format=edgelist1 / labels: "a" b n / data: / 1 2 2 / 2,3 / 3 1', True, ARCS),
        ("format=el1 / labels embedded: / data: / a b 2 / b n / n a", True, ARCS),
        ("format=el1 labels: a b n labels embedded data: / N A / A B 2 / B N", True, ARCS),
        (
            "format=nodelist1 labels embedded data: / a b / b a n / n b",
            False,
            np.sign(PATH).tolist(),
        ),
    ],
)
def test_ucinet_formats(text, directed, expected):
    data = ucinet(f"dl n = 3 {text}")
    assert (data.nodes, data.directed.tolist()) == (("a", "b", "n"), [directed])
    assert values(data) == [expected]


@pytest.mark.parametrize(
    "text",
    [
        'MATRIX LABELS: x "y z" / DATA: / 0 2 0 / 0 0 1 / 1 0 0 / 0 2 0 / 2 0 1 / 0 1 0',
        'MATRIX LABELS EMBEDDED / DATA: / x / 0 2 0 0 0 1 1 0 0 / "y z" / 0 2 0 2 0 1 0 1 0',
        'FORMAT=EL1 LEVEL LABELS: x "y z" DATA: 1 2 2 / 2 3 / 3 1 / ! / 1 2 2 / 2 1 2 / 2 3 / 3 2',
    ],
)
def test_ucinet_with_several_matrices(text):
    data = ucinet(f"DL / N=3 NM=2 / {text}")
    assert (data.layers, data.directed.tolist()) == (("x", "y z"), [True, False])
    assert values(data) == [ARCS, PATH]


def test_ucinet_missing_values_and_direction():
    assert ucinet("DL N=3 DATA: / 0 1 NA / 1E38 0 0 / . 0 0").n_dyads == 3
    symmetric = "DL N=2 DATA: / 0 1 / 1 0"
    assert (ucinet(symmetric).n_edges, ucinet(symmetric, directed=True).n_edges) == (1, 2)
    with pytest.warns(UserWarning, match="counts 9 nodes, but the data name only 2"):
        assert ucinet("DL N=9 FORMAT=EL1 LABELS EMBEDDED DATA: / a b").nodes == ("a", "b")


@pytest.mark.parametrize(
    ("reader", "text"),
    [(pajek, "*Vertices 2 / *Arcs / 1 2 -3"), (ucinet, "DL N=2 / DATA: / 0 -3 0 0")],
)
def test_negative_values_need_signed(reader, text):
    with pytest.raises(ValueError, match=r"line 3.*signed=True"):
        reader(text)
    assert reader(text, signed=True).values()[0, 0, 1] == -3


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (pajek, "*Vertices 1000000000 / *Arcs / 1 2", "above the limit"),
        (pajek, f"*Vertices {'9' * 5000}", "line 1.*limit"),
        (pajek, "*Vertices 4000000 / *Matrix / 0 1", "line 3.*has 2 cells"),
        (pajek, "*Vertices 2 / *Arcs / 1 3", "line 3.*from 1 to 2"),
        (pajek, "*Vertices 2 / *Arcs / 0 1", "line 3.*from 1 to 2"),
        (pajek, "*Vertices 3 / *Arcslist / 1 -2 3", "line 3.*negative vertex numbers"),
        (pajek, "*Vertices;3 / *Arcs; / 1;2", "line 1.*spaces or tabs"),
        (pajek, "*Vertices 2 / 1 Ann Lee", "line 2.*quotes"),
        (pajek, '*Vertices 2 / 1 "Ann Lee', "line 2.*stray quote"),
        (pajek, "*Vertices 2 / *Arcs / 1 2 1 [1-3]", "line 3.*temporal"),
        (pajek, "*Vertices 2 / *Events / TI 1", r"line 2.*\*Events"),
        (pajek, "*Vertices 2 / *Hyperedges", r"line 2.*\*Hyperedges is not read"),
        (pajek, "*Vertices 3 2 / *Edges / 1 2", "line 3.*two modes"),
        (ucinet, "DL N=1000000000 / DATA: / 0 1", "above the limit"),
        (ucinet, "DL N=2 NM=1000000000 / DATA: / 0 1", "above the limit"),
        (ucinet, "DL N=4000000 / DATA: / 0 1", "2 cells, which do not make"),
        (ucinet, "DL N=2 / DATA: / 0 1 / 1 0 / 0 1", "6 cells, which do not make"),
        (ucinet, "DL N=2 NM=2 FORMAT=EL1 / DATA: / 1 2", "NM=2"),
        (ucinet, "DL N=2 FORMAT=EL1 / DATA: / a b", "line 3.*LABELS EMBEDDED"),
        (ucinet, "DL N=2 LABELS: Ann Lee, Bo / DATA: / 0 1 1 0", "BO is not read.*double quotes"),
        (ucinet, "DL N=3 LABELS: a b / DATA: / 0 1 1 0", "list of 3 labels"),
        (ucinet, "DL N=4 LABELS: a b FORMAT=EL1 / DATA: / 1 2", "list of 4 labels"),
        (ucinet, "DL N=2 FORMAT=BLOCKMATRIX / DATA:", "BLOCKMATRIX is not read"),
        (ucinet, "DL N=2 FORMAT=NODELIST1B / DATA:", "NODELIST1B is not read"),
        (ucinet, "DL N=2 DATAFILE x.dat", "DATAFILE"),
    ],
)
def test_refusals(reader, text, message):
    with pytest.raises(ValueError, match=message):
        reader(text)


@pytest.mark.parametrize(
    "text",
    [
        '*Matrix 1: likes / 0 2 0 / 0 0 1 / 1 0 0 / *Matrix 2: "meets" / 0 2 0 / 2 0 1 / 0 1 0',
        '*Arcs : 1 "likes" / 1 2 2 / 2 3 / 3 1 / *Matrix :2 meets / 0 2 0 / 2 0 1 / 0 1 0',
        '*Arcs :1 likes / *Edges :2 meets / /* a note */ / 1 2 2 / 2 3 / *Arcs / 1:1 2 2 / %"x / '
        '1:2 3 1 l "Bezier arc" / 1:3 1 1 p Dashed l "Oval arc"',
    ],
)
def test_pajek_as_other_programs_write_it(text):
    data = pajek(
        f'*NETWORK x.net; 1.1.2009 / *Vertices  3 / 1 "Zo&#235;" circle / 3 "[c]" / {text}'
    )
    assert (data.nodes, data.layers) == (("Zoë", "2", "[c]"), ("likes", "meets"))
    assert (data.directed.tolist(), values(data)) == ([True, False], [ARCS, PATH])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("*Arcs / 1 2 1 l likes / 2 3 1 l owes", "labels 'likes', 'owes'"),
    ],
)
def test_pajek_warns_of_what_may_be_lost(text, message):
    with pytest.warns(UserWarning, match=message):
        assert pajek(f"*Vertices 3 / {text}").n_edges == 2


@pytest.mark.parametrize(
    ("text", "nodes"),
    [
        ("dl n 3 format nodelist1 / labels embedded / data: / a b / %c", ("a", "b", "%c")),
        (
            'dl n 2 format el1 / labels: / "a b" / c / labels embedded / data: / "a b" c',
            ("a b", "c"),
        ),
        ("dl n=2 / labels: / data / model / data: / 0 1 / 0 0", ("data", "model")),
        ("dl / format=edgelist / n=2 / data / 1 2", (1, 2)),
    ],
)
def test_ucinet_as_people_write_it(text, nodes):
    data = ucinet(text)
    assert (data.nodes, data.n_edges) == (nodes, 1)


def test_quoted_labels_stay_as_typed():
    assert pajek('*Vertices 2 / 1 "a\xa0b" / 2 "c d" / *Arcs / 1 2').nodes == ("a\xa0b", "c d")
    with pytest.raises(ValueError, match="put double quotes"):
        pajek("*Vertices 2 / 2 \u201cc d\u201d / *Arcs / 1 2")


def test_two_modes_may_share_their_labels():
    with pytest.warns(UserWarning, match="numbers serve as names"):
        data = ucinet("DL NR=2 NC=2 FORMAT=EL2 LABELS EMBEDDED DATA: / 1 1 / 2 1 / 2 2")
    assert (data.bipartite, data.n_edges) == (((1, 2), (3, 4)), 3)


@pytest.mark.parametrize("code", ["9999998", "999999998", "9999998.0000"])
@pytest.mark.parametrize("kind", ["Partition", "Vector"])
def test_pajeks_code_for_missing_is_no_value(kind, code):
    data = pajek(f"*Vertices 3 / *Arcs / 1 2 / *{kind} x / *Vertices 3 / 4 / {code} / 5")
    assert data.node_attributes["x"] == {1: 4, 3: 5}


def test_pajek_takes_the_decimal_mark_that_its_warning_asks_for():
    text = "*Vertices 2 / *Arcs / 1 2 1,500"
    with advice("was read as 1500") as message:
        pajek(text)
    assert pajek(text, **message.arguments("decimal", which=1)).values().max() == 1.5


@pytest.mark.parametrize(
    ("reader", "text"),
    [
        (pajek, "*Vertices 3 / 1 a / 2 b"),
        (pajek, VERTICES + "*Arcs"),
        (ucinet, "DL N=3 FORMAT=EDGELIST1 / data:"),
        (ucinet, "DL N=3 FORMAT=NODELIST1 / LABELS: a b c / data: / "),
    ],
)
def test_a_file_that_ends_before_its_ties_is_pointed_out(reader, text):
    with advice("no edges.*cut short"):
        assert reader(text).n_edges == 0


@pytest.mark.parametrize(
    "text",
    [
        "N=2 FORMAT=EL1 LABELS EMBEDDED DATA: / Ann Bo / BO ann 0",
        "N=2 FORMAT=NL1 LABELS EMBEDDED DATA: / Ann Bo / bo / ann",
        "N=2 LABELS EMBEDDED DATA: / BO ANN / Ann 1 0 / Bo 0 0",
    ],
)
def test_embedded_labels_are_one_node_in_any_case(text):
    data = ucinet(f"DL {text}")
    assert (data.nodes, values(data)) == (("Ann", "Bo"), [[[0, 1], [0, 0]]])


def test_a_matrix_may_have_a_row_for_each_case():
    with advice("look alike"):
        assert ucinet("DL N=2 LABELS EMBEDDED DATA: / a A / a 0 1 / A 0 0").nodes == ("a", "A")


@pytest.mark.parametrize(
    ("read", "texts"),
    [
        (read_pajek, ["*Vertices 2\n1 a\n2 b\n*Arcs\n1 2 3", "*Vertices 2\n1 c\n2 b\n*Edges\n1 2"]),
        (read_ucinet, ["DL N=2 LABELS: a b DATA: 0 3 0 0", "DL N=2 LABELS: c b DATA: 0 1 1 0"]),
    ],
)
def test_a_layer_for_each_file(tmp_path, read, texts):
    paths = [tmp_path / "work.txt", tmp_path / "lunch.txt"]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text)
    data = read(paths)
    assert (data.layers, data.nodes, data.n_dyads) == (("work", "lunch"), ("a", "b", "c"), 3)
    assert values(data) == [[[0, 3, 0], [0] * 3, [0] * 3], [[0] * 3, [0, 0, 1], [0, 1, 0]]]
    by_year = read({1998: paths[0], 1999: paths[1]}, directed={1998: False, 1999: True})
    assert (by_year.layers, by_year.directed.tolist()) == ((1998, 1999), [False, True])
    paths[1].write_text("from,to\na,b")
    with pytest.raises(ValueError, match=r"file of 'lunch'.*read_edgelist"):
        read(paths)


def test_fewer_ties_than_a_heading_counts_are_refused():
    with pytest.raises(ValueError, match="line 2 counts 5 ties, but 2"):
        pajek("*Vertices 3 / *Arcs 5 / 1 2 / 2 3")
