"""A line that may be an edge is read as one, or pointed out."""

import pytest
from inputs import advice
from texts import file, warns

from lsmmn.io import read_edgelist, read_matrix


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


@pytest.mark.parametrize("note", ["Source: own survey, 2023", "Stand:,15.11.2023", "Made by hand"])
def test_a_footnote_is_no_edge_and_no_row_of_a_matrix(note):
    edges, matrix = "from,to / a,b / b,c / c,a", ",a,b,c / a,0,1,0 / b,0,0,1 / c,1,0,0"
    for read, text in ((read_edgelist, edges), (read_matrix, matrix)):
        assert read(file(f"{text} /  / {note}")) == read(file(text))
    assert read_edgelist(file(f"{edges} /  / d,e")).n_edges == 4


def test_a_note_beside_a_matrix_is_left_out():
    noted = read_matrix(file(";a;b;c;; / a;0;1;0;; / b;0;0;1;;check / c;1;0;0;;"))
    assert noted == read_matrix(file(";a;b;c / a;0;1;0 / b;0;0;1 / c;1;0;0"))


@pytest.mark.parametrize("word", ["nobody", "no one", "k.A."])
def test_a_word_among_nominated_names_is_pointed_out(word):
    text = "id;f1;f2 / Anna;Bernd;Clara / Bernd;Clara; / Clara;Anna; / Dora;{};"
    columns = {"source": "id", "target": ["f1", "f2"]}
    with warns(f"The node {word!r} looks like a mark"):
        read_edgelist(file(text.format(word)), **columns)
    assert "van Dijk" in read_edgelist(file(text.format("van Dijk")), **columns).nodes


def test_weeks_across_a_new_year_are_refused():
    rows = [f"a;b;week {week}" for week in (46, 50, 2, 6)]
    with pytest.raises(ValueError, match="a count that starts again"):
        read_edgelist(file(" / ".join(["from;to;wave", *rows])), wave="wave")
    data = read_edgelist(file(" / ".join(["from;to;wave", *rows[2:], *rows[:2]])), wave="wave")
    assert data.waves[0] == "week 2"
