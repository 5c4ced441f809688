"""The text format of multinet."""

import pytest
from texts import file

from lsmmn.io import read_mpx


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
