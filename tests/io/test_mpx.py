"""The text format of multinet."""

import pytest
from inputs import advice
from texts import file

from lsmmn.io import read_mpx


def test_mpx_labels_that_look_like_marks():
    text = "#ACTORS / #COVID19 / #USA / #EDGES / -- a note / #COVID19,#USA,w"
    data = read_mpx(file(text))
    assert (data.nodes, data.n_edges) == (("#COVID19", "#USA"), 1)
    with pytest.raises(ValueError, match="'--x' starts as a comment does"):
        read_mpx(file(text + " / #USA,--x,w"))
    with pytest.raises(ValueError, match="If a section starts above, check its name"):
        read_mpx(file("#ACTORS / a / #EDGS / a,b,w"))
    with pytest.raises(ValueError, match="unknown section"):
        read_mpx(file("#LAYERS / w,DIRECTED / #EDGS / a,b,w"))


def test_mpx_loops_and_attributes():
    top = "#LAYERS / w,LOOPS,DIRECTED / #ACTOR ATTRIBUTES / role,STRING / age,NUMERIC / #ACTORS / "
    data = read_mpx(file(top + "a,NA,3 / b,boss, / c / #EDGES / a,b,w"))
    assert data.directed.tolist() == [True]
    assert dict(data.node_attributes) == {"role": {"b": "boss"}, "age": {"a": 3}}
    with pytest.raises(ValueError, match=r"line 5, .*the type 'NUMBER' is unknown"):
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


def test_attributes_of_edges_between_layers_shift_no_column():
    text = (
        "#TYPE multilayer / #EDGE ATTRIBUTES / l1,l2,cost,NUMERIC / l1,l1,year,STRING / "
        "l2,l2,cost,NUMERIC / #EDGES / a,l1,b,l1,1999 / a,l2,b,l2,4"
    )
    assert read_mpx(file(text)).values()[:, 0, 1].tolist() == [1, 4]
    with advice("2 of the 4 rows join two layers"):
        data = read_mpx(file(text + " / a,l1,b,l2,7 / a,l2,b,l1"))
    assert data.values()[:, 0, 1].tolist() == [1, 4]


def test_a_repeated_edge_is_the_same_edge():
    text = "#EDGE ATTRIBUTES / l,weight,NUMERIC / #EDGES / a,b,v / a,b,v / a,b,l,2 / "
    for again in ("a,b,l,2", "b,a,l,2.0"):
        assert read_mpx(file(text + again)).values()[:, 0, 1].tolist() == [1, 2]
    for again in ("a,b,l,5", "b,a,l,5"):
        with advice("line 7 is listed above with another value", ValueError) as message:
            read_mpx(file(text + again))
        assert read_mpx(file(text + again), **message.arguments("weight")).n_edges == 2
    directed = read_mpx(file(f"#LAYERS / l,DIRECTED / v,DIRECTED / {text}b,a,l,5"))
    assert directed.values()[0].tolist() == [[0, 2], [5, 0]]


@pytest.mark.parametrize("comment", ["-- x,b,w", "--a,b,w", "--from,to,layer", "--note", "-----"])
def test_a_line_with_dashes_is_a_comment(comment):
    assert read_mpx(file(f"#EDGES / a,b,w / {comment} / b,c,w")).n_edges == 2


@pytest.mark.parametrize("top", ["", "#EDGES / ", "#ACTORS / a;1 / b;2 / #EDGES / "])
def test_labels_may_hold_semicolons(top):
    data = read_mpx(file(top + "a;1,b;2,w"))
    assert (data.nodes, data.layers) == (("a;1", "b;2"), ("w",))
    assert read_mpx(file("#ACTORS / Lee, A / Li, B / #EDGES / Lee, A;c;w")).nodes[1] == "Li, B"


@pytest.mark.parametrize(("decimal", "income"), [(".", 1200), (",", 1.2)])
def test_attributes_are_read_as_the_values_are(decimal, income):
    text = '#ACTOR ATTRIBUTES / income,NUMERIC / #ACTORS / a,"1,200" / b,950 / #EDGES / a,b,w'
    assert read_mpx(file(text), decimal=decimal).node_attributes["income"] == {
        "a": income,
        "b": 950,
    }
    with advice("line 4, 1,200 was read as 1200") as message:
        data = read_mpx(file(text))
    assert read_mpx(file(text), **message.arguments("decimal")) == data


def test_a_file_that_ends_among_its_actors_is_pointed_out():
    with advice("cut short"):
        read_mpx(file("#LAYERS / w,DIRECTED / #ACTORS / a / b"))
