"""The labels, values and layers of a table of edges in a file."""

import numpy as np
import pytest
from texts import edges, file, warns

from lsmmn.io import read_comune, read_edgelist, read_matrix, read_mpx, read_pajek


@pytest.mark.parametrize("label", ["1e+05", "1.23457E+11"])
def test_ids_in_scientific_notation(label):
    with pytest.warns(UserWarning, match="scientific notation"):
        read_edgelist(file(f"from,to / 100000,2 / {label},3"))


def test_a_last_row_of_sums():
    with pytest.warns(UserWarning, match="line 4, 'Total' was read as a node"):
        read_edgelist(file("from,to,weight / 1,2,1 / 2,3,1 / Total,5,2"))
    assert read_edgelist(file("from,to / BP,Eni / Eni,Total / Total,BP / BP,Total")).n_edges == 4


def test_hashtags_are_labels():
    data = read_edgelist(file("#a #b / #b #c"), source=0, target=1, header=False)
    assert data.nodes == ("#a", "#b", "#c")
    assert read_edgelist(file("from to / 1 2 / #part two / 2 3")).nodes == ("1", "2", "3")
    with warns("Line 3.*left out"):
        read_edgelist(file("from to / 1 2 / #tag 2 / 2 3"))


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
    with warns("blank or NaN weight, first line 2"):
        assert read_edgelist(file("source,target,weight / a,b / b,c,1")).n_dyads == 5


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


def test_an_ambiguous_decimal_mark_is_announced():
    with pytest.warns(UserWarning, match="line 2, 1,234 was read as 1234.*decimal="):
        read_edgelist(file('from,to,weight / a,b,"1,234" / a,c,7'))
    assert read_edgelist(file("from,to,weight / a,b,1.234")).values()[0, 0, 1] == 1.234


def test_where_refuses_a_near_miss():
    text = "from,to,round / a,b,Final / b,c,final"
    with pytest.raises(ValueError, match="leave out those with 'Final'"):
        read_edgelist(file(text), where={"round": "final"})
    exact = read_edgelist(file(text), where={"round": lambda cell: cell == "final"})
    assert exact == read_edgelist(file("from,to,round / b,c,final"), where={"round": "final"})
    assert read_edgelist(file(text), where={"round": ["final", "Final"]}).n_edges == 2


@pytest.mark.parametrize(
    "text",
    [
        "| from | to | / |---|---| / | a | b | / | b | c |",
        "from | to / -----+---- / a | b / b | c",
        '"Friends" survey, 2024 / from,to,note / a,b,"a 5"" disc, red" / b,c,"a 5"" disc, red"',
        "from,to,weight / a,b,yes / b,c,Y / a,c,no",
        "from,to,directed / a,b,1 / b,c,",
    ],
)
def test_rules_and_words_are_understood(text):
    assert read_edgelist(file(text)) == read_edgelist(file("from,to / a,b / b,c"))


def test_marks_for_missing_values_are_pointed_out():
    with warns("blank or NaN weight"):
        assert read_edgelist(file("from,to,weight / a,b,\\N / b,c,1")).n_dyads == 5
    with warns("The layer 'NA'"):
        read_edgelist(file("from,to,layer / a,b,1 / b,c,NA"))


def test_numbers_that_could_be_ids_or_values_are_pointed_out():
    text = "p,gala,fair / 7,3,0 / 2,0,4 / 5,1,1 / 9,2,2"
    with pytest.raises(ValueError, match=r"'7', '2', '5', '9'.*row_names=True"):
        read_matrix(file(text), bipartite=True)
    data = read_matrix(file(text), bipartite=True, row_names=True)
    assert data.bipartite == (("7", "2", "5", "9"), ("gala", "fair"))
    with pytest.raises(ValueError, match="could be ids"):
        read_matrix(file("0,30,10,20 / 30,0,1,0 / 10,0,0,1 / 20,1,0,0"))


def test_empty_cells_can_be_confirmed_as_missing():
    assert read_matrix(file(",a,b,c / a,,1, / b,,,1 / c,1,,"), empty="missing").n_dyads == 3


def test_a_bare_covariate_follows_the_nodes_that_a_file_lists():
    gaps = np.ones((3, 3))
    for data in (
        read_pajek(file("*Vertices 3 / 1 z / 2 y / 3 x / *Edges / 1 2")),
        read_mpx(file("#ACTORS / z / y / x / #EDGES / z,y,work")),
    ):
        assert data.with_covariates(gaps).nodes == ("z", "y", "x")
    with warns("by position"):
        read_edgelist(file("source,target / 3,2 / 2,1")).with_covariates(gaps)
