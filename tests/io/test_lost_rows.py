"""A line that may be an edge is read as one, or pointed out."""

import pytest
from inputs import advice
from texts import file, warns

from lsmmn.io import read_edgelist


def test_an_edge_above_the_header_is_pointed_out():
    with warns(r"Line 1 has \['a', 'b'\].*left out"):
        data = read_edgelist(file("a,b / from,to / b,c"))
    assert read_edgelist(file("Survey,2024 / from,to / b,c")) == data


def test_edges_inside_stray_quotes_are_pointed_out():
    text = 'from,to,note / a,b,"hi / {} / so long" / d,a,z'
    with warns(r"Line 2 has \['b', 'c', 'x'\]"):
        data = read_edgelist(file(text.format("b,c,x")), layer=False)
    assert read_edgelist(file(text.format("well, then")), layer=False) == data


def test_a_line_that_may_hold_counts_is_refused():
    text = "4 5 / 1 2 / 2 3 / 3 4 / 4 1 / 1 3"
    with advice("could count the nodes", ValueError) as message:
        read_edgelist(file(text))
    data = read_edgelist(file(text), **message.arguments("header", "source", "target"))
    assert read_edgelist(file(f"from to / {text}")) == data


@pytest.mark.parametrize("text", ["b,a / from,to / a,b", 'from,to,note / a,b,"hi / b,a,x / bye"'])
def test_a_line_between_two_nodes_is_never_left_out(text):
    with pytest.raises(ValueError, match="joins two nodes, but stands as a title"):
        read_edgelist(file(text), layer=False)


@pytest.mark.parametrize("gap", [",", ",,", ", ,", ',"",', ",,,,"])
def test_a_cell_beyond_the_table_is_refused_however_far_it_lies(gap):
    text = f"source,target\na,b\nb,c{gap}d\nc,a\n"
    with pytest.raises(ValueError, match="On line 3, 'd' lies beyond the table's 2 columns"):
        read_edgelist(file(text))
    assert read_edgelist(file(text.replace("d\n", "\n"))).n_edges == 3
