"""Labels beat positions, and a match by position is pointed out."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from inputs import (
    CYCLE,
    FRAME,
    GAPS,
    NAMES,
    PAIRS,
    SYMMETRIC,
    advice,
    from_arrays,
    from_table,
    table,
    warned,
    warns,
)
from marks import any_advice, any_draws
from numpy.testing import assert_allclose

from lsmmn import LatentSpaceMultiplex
from lsmmn._data import as_multiplex


def test_bare_arrays_beside_unsorted_ids_are_pointed_out():
    pairs, x = [(0, 2), (2, 1)], np.arange(9.0).reshape(3, 3)
    warned("nodes=", from_table, pairs, covariates=x)
    warned("nodes=", from_table(pairs).hide([(0, 1)]).with_covariates, {"x": [x]})
    warned("nodes=", from_table(pairs).with_node_attributes, {"age": [30, 40, 50]})
    warned("nodes=", as_multiplex, nx.DiGraph(pairs), mask=x != 3)
    assert from_table(pairs, covariates=pd.DataFrame(x)).covariates["x0"].at(0, 1) == x[0, 2]
    assert from_table(pairs, nodes=[0, 2, 1], covariates=x).covariates["x0"].at(0, 1) == x[0, 1]


def test_attributes_are_matched_by_their_id_column():
    data = from_table([(2, 1), (1, 0)])
    columns = {"id": [2, 1, 0], "age": [52, 41, 30]}
    for people in (pd.DataFrame(columns), columns, pd.DataFrame(columns).astype({"id": str})):
        assert data.with_node_attributes(people).node_attributes["age"] == {2: 52, 1: 41, 0: 30}
    one = data.with_node_attributes({"years": pd.DataFrame(columns)})
    assert one.node_attributes["years"] == {2: 52, 1: 41, 0: 30}
    named = from_table([("b", "a")]).with_node_attributes(
        pd.DataFrame({"who": [*"ab"], "x": [1, 2]})
    )
    assert named.node_attributes["x"] == {"a": 1, "b": 2}


def test_row_numbers_are_not_taken_for_ids():
    data, ages = from_table([(2, 1), (1, 0)]), {2: 52, 1: 41, 0: 30}
    people = pd.DataFrame(ages.items(), columns=["id", "age"]).assign(boss_id=[1, 0, 2])
    for frame in (people.sort_values("age"), people.rename(columns={"id": "person_id"})):
        assert data.with_node_attributes(frame).node_attributes["age"] == ages
    warned(r"set_index\('who'\)", data.with_node_attributes, people.rename(columns={"id": "who"}))
    classes = pd.DataFrame({"label": [0, 1, 1], "age": [30, 41, 52]})
    assert data.with_node_attributes(classes).node_attributes["age"] == ages
    with pytest.raises(ValueError, match="given for 0, 1, 2, but the nodes are 1, 2, 3"):
        from_table([(1, 2), (2, 3)]).with_node_attributes(classes)


def test_a_frame_with_one_labelled_axis_takes_those_labels():
    expected = from_arrays(CYCLE, nodes=[*"abc"])
    frame = pd.DataFrame(CYCLE, columns=[*"abc"])
    with_names = pd.concat([pd.Series([*"abc"], name="who"), frame], axis=1).iloc[::-1]
    for source in (frame, pd.DataFrame(CYCLE, index=[*"abc"])):
        assert as_multiplex(source) == from_arrays(source) == expected
    assert from_arrays(with_names.reset_index(drop=True), nodes=[*"abc"]) == expected
    assert as_multiplex(pd.DataFrame(CYCLE, columns=[1, 2, 3])).nodes == (1, 2, 3)


def test_xarray_coordinates_label_nodes_and_layers():
    xr = pytest.importorskip("xarray")
    stack = np.array([CYCLE, CYCLE.T, 1 - CYCLE])
    expected = from_arrays(stack, nodes=[*"abc"], layers=[*"xyz"])
    array = xr.DataArray(stack, {"kind": [*"xyz"], "sender": [*"abc"], "receiver": [*"abc"]})
    for dimensions in [("sender", "receiver", "kind"), ("receiver", "kind", "sender"), array.dims]:
        assert as_multiplex(array.transpose(*dimensions)) == expected
    assert as_multiplex(array.sel(receiver=[*"cab"]).rename(sender="i", receiver="j")) == expected
    assert as_multiplex(array.to_dataset("kind")) == expected
    assert as_multiplex(xr.DataArray(stack)) == from_arrays(stack)
    turned = array.isel(kind=[2, 0, 1], sender=[1, 2, 0])
    data = as_multiplex(expected, mask=turned > 0, covariates={"x": turned})
    assert data == as_multiplex(expected, mask=stack > 0, covariates={"x": stack})


def test_hide_finds_the_columns_of_a_table():
    data = from_arrays({"x": CYCLE, "y": CYCLE}, nodes=[*"abc"])
    rows = table("probability,target,source / 0.5,b,a / 0.4,a,c")
    assert data.hide(rows) == data.hide(rows.iloc[:, 1:]) == data.hide([("a", "b"), ("c", "a")])
    each = data.hide([("a", "b")], "x").hide([("c", "a")], "y")
    assert data.hide(rows.assign(layer=["x", "y"])) == each
    assert data.hide(rows.assign(layer=["x", "y"]).to_dict("records")) == each
    assert data.hide(pd.DataFrame([("a", "b")], columns=["u", "v"]), "x").n_dyads == 11
    with pytest.raises(ValueError, match="contradicts"):
        data.hide(rows.assign(layer=["x", "y"]), "x")


@any_advice
@any_draws
def test_predict_edges_finds_the_columns_of_a_table():
    data = from_arrays({"x": np.triu(SYMMETRIC), "y": SYMMETRIC}, directed=True)
    model = LatentSpaceMultiplex(1, sender="shared", n_chains=1, n_warmup=20, n_draws=10)
    chance = model.set_params(random_state=0).fit(data).predict_proba()
    rows = pd.DataFrame({"target": [1, 5], "source": [0, 2], "layer": ["y", "x"], "note": "new"})
    assert_allclose(model.predict_edges(rows), chance[[1, 0], [0, 2], [1, 5]])
    assert_allclose(model.predict_edges(rows.iloc[:, :2]), chance[:, [0, 2], [1, 5]])
    links = model.top_missing_links("x")
    assert_allclose(model.predict_edges(links, "x"), links["probability"])


@pytest.mark.parametrize(
    "add",
    [
        lambda data: data.with_covariates(GAPS),
        lambda data: as_multiplex(data.by_node(), covariates={"gap": GAPS}),
        lambda data: as_multiplex(data, mask=GAPS != 3),
        lambda data: data.with_node_attributes({"age": [30, 40, 50]}),
    ],
)
def test_bare_values_follow_a_multiplex_unless_its_numbers_suggest_another_order(add):
    assert add(from_table(PAIRS)) == add(as_multiplex(nx.DiGraph(PAIRS)))
    data = from_table([(2, 0), (0, 1)])
    with warns("by position.*2, 0, 1"):
        guessed = add(data)
    assert add(data.select_nodes(data.nodes)) == guessed


def test_orders_that_nobody_chose_are_not_trusted():
    with warns("by position"):
        as_multiplex([nx.DiGraph(PAIRS), nx.DiGraph(PAIRS[::-1])], covariates=GAPS)
    with pytest.raises(TypeError, match="nodes is a set"):
        from_arrays(CYCLE, nodes=set(NAMES))
    with pytest.raises(TypeError, match="nodes is a dict"):
        from_arrays(CYCLE, nodes={"cy": 2, "al": 0, "bo": 1})
    with pytest.raises(TypeError, match="layers is a set"):
        from_arrays([CYCLE, CYCLE], layers={"x", "y"})
    assert from_arrays(CYCLE, nodes={"al": 0, "bo": 1, "cy": 2}) == from_arrays(FRAME)
    mixed = [FRAME, FRAME.iloc[::-1, ::-1], CYCLE]
    with pytest.raises(ValueError, match="Layer 2 has no labels"):
        from_arrays(mixed)
    assert from_arrays(mixed, nodes=NAMES) == from_arrays([FRAME] * 3)


def test_numbers_find_ids_that_are_text():
    data = from_table([("3", "1"), ("1", "2")])
    gaps = pd.DataFrame(GAPS, [1, 2, 3], [1, 2, 3])
    for frame in (gaps, gaps.rename(columns=str)):
        assert data.with_covariates(frame).covariates["x0"].at(0, 1) == gaps.loc[3, 1]
    visits = from_table([("2", "x"), ("1", "y")], bipartite=True, directed=False)
    fees = pd.DataFrame({"x": [5, 6], "y": [7, 8]}, [1, 2])
    assert visits.with_covariates(fees).covariates["x0"].at(0, 1) == 6
    ages = pd.Series([10, 20, 30], gaps.index)
    for values in (ages.to_dict(), ages.rename_axis("id")):
        found = data.with_node_attributes({"age": values}).node_attributes["age"]
        assert found == {"1": 10, "2": 20, "3": 30}
    with pytest.raises(ValueError, match="Index it by node label"):  # perhaps only row numbers
        data.with_node_attributes({"age": ages})


def test_row_numbers_find_no_ids_that_are_text():
    data = from_table([("3", "1"), ("1", "2")])
    with pytest.raises(ValueError, match="no rows for the nodes"):
        data.with_covariates(pd.DataFrame(np.ones((4, 3)), columns=[*"123"]))


def test_an_attribute_of_a_misspelt_node_is_pointed_out():
    data = from_table(PAIRS)
    with warns("'al', and that for 'Al'"):
        data.with_node_attributes({"age": {"Al": 1, "bo": 2}})
    assert data.with_node_attributes({"age": {"di": 1, "bo": 2}}).node_attributes["age"] == {
        "bo": 2
    }


def test_arguments_by_label_are_matched_by_label():
    directed = pd.Series({"y": False, "x": True})
    data = from_table({"x": PAIRS, "y": PAIRS[:1]}, directed=directed)
    assert data.directed.tolist() == [True, False]
    data = from_table(PAIRS, bipartite={"al": 1, "bo": 0, "cy": 0}, directed=False)
    assert data.bipartite == (("cy", "bo"), ("al",))
    with pytest.raises(TypeError, match="not a table"):
        from_arrays(CYCLE, nodes=pd.DataFrame({"id": NAMES, "age": 1, "team": 2}))


@pytest.mark.parametrize(
    "arrange",
    [
        lambda people: people,
        lambda people: people[["age", "user"]],
        lambda people: people.sort_values("age", ascending=False),
        lambda people: people.astype({"user": float}),
        lambda people: people.astype({"user": str}),
        lambda people: people.set_axis([*"wxyz"]),
        lambda people: people.to_dict("list"),
    ],
)
def test_any_column_that_holds_the_labels_is_the_key(arrange):
    people = pd.DataFrame({"user": [0, 2, 3, 4], "age": [20, 30, 40, 50]})
    data = from_table([(0, 2), (2, 3)]).with_node_attributes(arrange(people))
    assert data.node_attributes["age"] == {0: 20, 2: 30, 3: 40}


def test_a_key_that_lacks_a_node_still_beats_row_numbers_and_one_that_repeats_is_refused():
    data = from_table([(0, 2), (2, 3), (3, 5)])
    people = pd.DataFrame({"user": [0, 2, 3, 4, 7, 9], "age": range(20, 26)})
    assert data.with_node_attributes(people).node_attributes["age"] == {0: 20, 2: 21, 3: 22}
    with pytest.raises(ValueError, match="'user' lists a node twice"):
        data.with_node_attributes(people.assign(user=[0, 0, 2, 3, 5, 5]))


@pytest.mark.parametrize(("order", "first_age"), [(["user", "age"], 30), (["age", "user"], 20)])
def test_a_column_that_fits_as_well_as_the_row_numbers_is_pointed_out(order, first_age):
    data = from_table([(0, 1), (1, 2)])
    people = pd.DataFrame({"user": [2, 0, 1], "age": [20, 30, 40]})[order]

    def age(table):
        return data.with_node_attributes(table).node_attributes["age"][0]

    with advice("column 'user'") as message:
        assert age(people) == first_age
    assert (age(message.run(0, table=people)), age(message.run(1, table=people))) == (30, 20)
