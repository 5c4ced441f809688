"""Files in which a line may be lost or misread: the warning, and a way to end it."""

import io

import numpy as np
import pytest

from lsmmn.io import read_edgelist, read_matrix, read_mpx, read_pajek


def file(text):
    return io.StringIO(text.replace(" / ", "\n"))


def warns(match):
    return pytest.warns(UserWarning, match=match)


def test_an_edge_above_the_header_is_pointed_out():
    with warns("Line 1 stands above the header"):
        data = read_edgelist(file("a,b / from,to / b,c"))
    assert read_edgelist(file("Survey,2024 / from,to / b,c")) == data


def test_edges_inside_stray_quotes_are_pointed_out():
    text = 'from,to,note / a,b,"hi / {} / so long" / d,a,z'
    with warns(r"line 2 runs over lines.*\['b', 'c', 'x'\]"):
        data = read_edgelist(file(text.format("b,c,x")), layer=False)
    assert read_edgelist(file(text.format("well, then")), layer=False) == data


def test_a_line_of_counts_is_pointed_out():
    text = "4 5 / 1 2 / 2 3 / 3 4 / 4 1 / 1 3"
    with warns("could count the nodes"):
        data = read_edgelist(file(text), source=0, target=1)
    assert read_edgelist(file(f"from to / {text}")) == data


def test_where_points_out_a_near_miss():
    text = "from,to,round / a,b,Final / b,c,final"
    with warns("left out those with 'Final'"):
        data = read_edgelist(file(text), where={"round": "final"})
    assert read_edgelist(file(text), where={"round": lambda cell: cell == "final"}) == data


@pytest.mark.parametrize(
    "text",
    [
        "| from | to | / |---|---| / | a | b | / | b | c |",
        "from | to / -----+---- / a | b / b | c",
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
    with warns("'p' was read as the rows' names"):
        data = read_matrix(file(text), bipartite=True)
    assert read_matrix(file(text), bipartite=True, row_names=True) == data
    with warns("could be ids"):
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
