"""Tables with a column of waves or of groups, and multiplexes that are joined as such."""

import tracemalloc
from functools import partial
from io import StringIO

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from inputs import CYCLE, advice, edges, from_arrays, from_graphs, from_table, table

from lsmmn import Multiplex
from lsmmn._data import as_multiplex
from lsmmn.covariates import different_value
from lsmmn.io import read_edgelist

YEARS = table("from,to,relation,year / a,b,x,2010 / b,c,y,2004 / b,a,x,2002 / a,c,x,2004")
ROOMS = table("room,from,to / p,1,2 / q,2,1 / p,2,3")


def from_file(rows, **options):
    return read_edgelist(StringIO(rows.to_csv(index=False)), **options)


both = pytest.mark.parametrize("read", [from_table, from_file])


def survey(sizes=(20, 26, 32), restart=False, column="room", relations=("likes", "helps")):
    """Everyone names four others of their room, in each relation."""
    rng, rows = np.random.default_rng(0), []
    for room, size in enumerate(sizes):
        ids = np.arange(size) + 1 + (0 if restart else 100 * room)
        for relation in relations:
            for own in ids:
                named = rng.choice(ids[ids != own], 4, replace=False)
                rows += [(f"r{room}", relation, str(own), str(other)) for other in named]
    return pd.DataFrame(rows, columns=[column, "relation", "from", "to"])


@both
def test_layers_stand_in_order_of_time_and_a_missed_wave_is_none(read):
    data = read(YEARS, wave="year")
    assert data.layers == (("x", "2002"), ("x", "2004"), ("x", "2010"), ("y", "2004"))
    assert (data.waves, data.relations) == (("2002", "2004", "2010"), ("x", "y"))
    assert data._waves.time.tolist() == [0, 1, 4, 1]
    assert edges(data)["x", "2002"] == [("b", "a")]
    assert data == read(YEARS, layer=["relation", "year"]).select_layers(data.layers).with_waves()
    assert read(YEARS, wave="year", layer=False).layers == data.waves


@both
@pytest.mark.parametrize(
    "labels",
    [
        ("2021-05-01", "2021-01-01", "2021-02-01", "2021-03-01"),
        ("w12", "w8", "w9", "w10"),
        ("202203", "202111", "202112", "202201"),
        ("2022/03/31", "2021/11/30", "2021/12/31", "2022/01/31"),
        ("31.03.2022", "30.11.2021", "31.12.2021", "31.01.2022"),
        ("Mar 2022", "Nov 2021", "Dec 2021", "Jan 2022"),
    ],
)
def test_dates_and_numbered_texts_give_order_and_spacing(read, labels):
    data = read(pd.DataFrame({"from": "a", "to": "b", "when": labels}), wave="when")
    assert data.layers == (*labels[1:], labels[0])
    assert data._waves.time.tolist() == [0, 1, 2, 4]


@both
def test_dates_that_may_start_with_the_day_or_the_month_are_not_guessed(read):
    rows = table("from,to,when / a,b,01/02/2021 / a,b,02/01/2021")
    with pytest.raises(ValueError, match=r"'%d %m %Y' or .*'%m %d %Y'.*order="):
        read(rows, wave="when")
    assert read(rows, wave="when", order=rows.when[::-1]).waves == ("02/01/2021", "01/02/2021")


@both
@pytest.mark.parametrize("role", ["layer", "wave", "group"])
def test_two_spellings_of_a_relation_a_wave_or_a_group_are_reported(read, role):
    rows = table("from,to,x,year / a,b,North A,1 / b,c,North\xa0a,1")
    with pytest.warns(UserWarning) as caught:
        order = rows["x" if role == "wave" else "year"].unique()
        read(rows, **{"wave": "year", "layer": False, role: "x"}, order=order)
    assert f"look alike but are different {role}s" in str(caught[0].message)


def test_ordered_categories_give_the_order():
    rows = table("from,to,term / a,b,fall / b,c,spring")
    with pytest.raises(ValueError, match="order is unknown"):
        from_table(rows, wave="term")
    rows["term"] = pd.Categorical(rows["term"], ["spring", "summer", "fall"], ordered=True)
    data = from_table(rows, wave="term")
    assert (data.layers, data._waves.time.tolist()) == (("spring", "fall"), [0, 2])
    years = YEARS.assign(year=pd.Categorical(YEARS["year"], ordered=True))
    assert from_table(years, wave="year")._waves.time.tolist() == [0, 1, 4, 1]


@both
def test_a_relation_has_one_direction(read):
    by_relation = read(YEARS, wave="year", directed={"x": False, "y": True})
    assert by_relation.directed.tolist() == [False, False, False, True]
    typed = YEARS.assign(Type=["Directed", "Undirected", "Undirected", "Undirected"])
    data = read(typed, wave="year")
    assert data.directed.tolist() == [True, True, True, False]
    assert edges(data)["x", "2002"] == [("a", "b"), ("b", "a")]


@both
def test_a_node_without_a_row_in_a_wave_is_isolated_or_missing(read):
    assert read(YEARS, wave="year").describe()["nodes"].tolist() == [3, 3, 3, 3]
    assert read(YEARS, wave="year", absent="missing").describe()["nodes"].tolist() == [2, 3, 2, 3]


@both
@pytest.mark.parametrize("role", ["wave", "group"])
def test_a_wave_or_a_group_is_a_name(read, role):
    with pytest.raises(ValueError, match=f"The {role} is empty in"):
        read(table("from,to,x / a,b,1 / b,c,"), **{role: "x"})
    with pytest.raises(ValueError, match="'y'"):
        read(table("from,to,x / a,b,1"), **{role: "y"})
    floats = read(table("from,to,x / a,b,1 / b,c,1.0"), **{role: "x"})
    assert set(floats.waves or floats.groups) == {"1"}


@both
def test_ids_that_restart_are_different_people(read):
    data = read(ROOMS, group="room")
    assert data.nodes == (("p", "1"), ("p", "2"), ("q", "2"), ("q", "1"), ("p", "3"))
    assert data.groups == tuple("ppqqp") == tuple(data.node_attributes["room"].values())
    assert (data.n_edges, data.n_dyads) == (3, 8)
    assert data == data.within("room")
    assert from_graphs(data.to_networkx()).n_edges == 3


@both
def test_nodes_lists_pairs(read):
    roster = [("q", 1), ("q", 2), ("q", 3), ("p", 1), ("p", 2), ("p", 3)]
    data = read(ROOMS, group="room", nodes=roster)
    assert (data.nodes, data.n_dyads) == (tuple(roster), 12)
    assert edges(data)[0] == [(("p", 1), ("p", 2)), (("p", 2), ("p", 3)), (("q", 2), ("q", 1))]
    with pytest.raises(ValueError, match=r"leaves out: \('p', 3\)"):
        read(ROOMS, group="room", nodes=roster[:-1])
    with pytest.raises(ValueError, match=r"a pair \(group, id\)"):
        read(ROOMS, group="room", nodes=[1, 2, 3])


@both
def test_groups_combine_with_waves_and_kinds(read):
    data = read(ROOMS.assign(year=[1, 1, 2]), group="room", wave="year")
    assert data.describe()["dyads"].tolist() == [8, 6]
    visits = table("room,from,to / p,al,gala / p,bo,fair / q,al,gala")
    data = read(visits, group="room", bipartite=True)
    assert data.n_dyads == 5
    assert read(visits, group="room", bipartite=data.bipartite[1]) == data


@both
def test_ids_are_checked_within_their_group(read):
    names = table("room,from,to / p,Ann,bo / q,ann,bo")
    assert len(read(names, group="room").nodes) == 4
    with pytest.warns(UserWarning, match="In group 'p', 'Ann' and 'ann' look alike"):
        read(names.assign(room="p"), group="room")
    rows = survey()
    rows.loc[0, "to"] = "101"
    with pytest.raises(ValueError, match=r"outside their own.*\('r0', '101'\)"):
        read(rows, group="room", absent="isolated")


def test_many_groups_need_nothing_n_by_n():
    n, ids = 30_000, np.arange(30_000)
    rows = pd.DataFrame({"room": ids // 10, "from": ids % 10, "to": (ids + 1) % 10})
    tracemalloc.start()
    try:
        data = from_table(rows, group="room")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert data.n_dyads == 9 * n
    assert peak < n * n / 20


@pytest.mark.parametrize(
    "form",
    [
        lambda people: people,
        lambda people: people.to_dict("list"),
        lambda people: people.set_index("pupil"),
        lambda people: people.set_index(["room", "pupil"]),
        lambda people: {"age": people},
    ],
)
def test_attributes_are_matched_by_group_and_id(form):
    people = pd.DataFrame({"age": [9, 8, 7, 6, 5], "pupil": [1, 2, 1, 2, 3], "room": [*"qqppp"]})
    data = from_file(ROOMS, group="room").with_node_attributes(form(people))
    assert list(data.node_attributes["age"].values()) == [7, 6, 8, 9, 5]


def test_several_columns_may_give_the_group():
    data = from_table(ROOMS.assign(school=[*"sst"]), group=["school", "room"])
    assert data.nodes[-1] == (("t", "p"), "3")
    assert list(data.node_attributes["school"].values()) == [*"sssstt"]
    people = pd.DataFrame([(*group, int(own)) for group, own in data.nodes[::-1]])
    people = people.set_axis(["school", "room", "id"], axis=1).assign(age=range(10, 16))
    assert data.with_node_attributes(people).node_attributes["age"][("t", "p"), "3"] == 10


@pytest.mark.parametrize(
    ("rows", "design"), [(YEARS, {"wave": "year"}), (ROOMS, {"group": "room"})]
)
def test_a_file_for_each_wave_or_group_is_part_of_one_table(tmp_path, rows, design):
    parts = dict(list(rows.groupby(*design.values())))
    for key, part in parts.items():
        part.to_csv(tmp_path / f"file {key}.csv", index=False)
    whole = from_table(pd.concat(parts.values()), **design)
    assert read_edgelist(sorted(tmp_path.iterdir()), **design) == whole
    assert from_table(parts, **design) == whole


def test_a_table_for_each_relation_may_have_waves():
    parts = {key: part.drop(columns="relation") for key, part in YEARS.groupby("relation")}
    assert from_table(parts, wave="year") == from_table(YEARS, wave="year")


@both
@pytest.mark.parametrize("relation", [[], ["relation"]])
def test_an_unused_column_of_waves_is_named(read, relation):
    rows = YEARS[["from", "to", *relation, "year"]]
    with advice("For waves in time") as message:
        read(rows)
    assert read(rows, **message.arguments("wave")).waves == ("2002", "2004", "2010")


@both
@pytest.mark.parametrize("as_layer", [True, False])
@pytest.mark.parametrize(
    "design",
    [
        {"column": "site"},
        {"column": "site", "restart": True},
        {"column": "room", "restart": True, "sizes": (20, 20, 20)},
    ],
)
def test_undeclared_groups_are_named(read, design, as_layer):
    rows, column = survey(**design), design["column"]
    layer = [column] * as_layer + ["relation"]
    with advice("look like groups") as message:
        read(rows, layer=layer)
    assert "spelling" not in message.text
    data = read(rows, **message.arguments("group", *["layer"] * as_layer))
    assert (len(data), len(set(data.groups)), data.n_edges) == (2, 3, len(rows))
    confirmed = read(rows, layer=[column, "relation"], **message.arguments("absent"))
    assert confirmed.groups is None


@both
def test_absent_nodes_do_not_explain_ids_that_restart(read):
    with advice("group='site'"):
        data = read(survey(column="site", restart=True), absent="missing")
    apart = read(survey(column="site"), layer=["site", "relation"], absent="missing")
    assert (len(data.nodes), len(apart.nodes)) == (32, 78)


def test_tables_and_graphs_by_group_get_no_advice_on_spelling():
    parts = {key: x[["from", "to"]] for key, x in survey(relations=["likes"]).groupby("room")}
    graphs = {key: nx.DiGraph(part.to_numpy().tolist()) for key, part in parts.items()}
    for read in (partial(from_table, parts), partial(from_graphs, graphs)):
        with advice("group=") as message:
            read()
        assert "spelling" not in message.text


def test_layers_of_the_same_people_are_no_groups():
    rows = survey([30], restart=True, relations=["likes"])
    grown = [rows[rows[["from", "to"]].astype(int).max(axis=1) <= n] for n in (22, 26, 30)]
    rows = pd.concat([x.assign(room=k) for k, x in enumerate(grown)])
    assert len(from_table(rows, layer="room")) == 3
    assert len(from_table(survey((20, 20, 20), True, "year"), layer=["year", "relation"])) == 6


@both
def test_nodes_that_are_named_without_a_row_did_not_answer(read):
    rows = table("id,f1,f2 / a,b,c / b,a, / d,,")
    data, asked = (read(rows, target=["f1", "f2"], absent=x) for x in (None, "isolated"))
    assert (data.n_dyads, asked.n_dyads) == (9, 12)
    assert asked.with_respondents(rows["id"]) == data


def test_an_answer_may_be_missing_in_one_wave():
    rows = table("id,f1,t / a,b,1 / b,a,1 / a,b,2 / c,a,2")
    assert from_table(rows, target=["f1"], wave="t").describe()["dyads"].tolist() == [4, 4]
    data = from_table(rows, target=["f1"], wave="t", absent="missing")
    assert data.describe()["dyads"].tolist() == [2, 4]


def test_a_list_of_edges_is_a_survey_if_its_degrees_show_it():
    rows = survey([14], relations=["likes", "helps", "meets"])
    with advice("are named") as message:
        data = from_table(answers := rows[rows["from"] != "3"], group="room")
    answered = set(zip(answers["room"], answers["from"], strict=True))
    assert message.run(data=data, answered=answered).n_dyads == 3 * 13 * 13
    citations = [(i, j) for i in range(3, 30) for j in range(i - 3, i)]
    assert from_table(citations).n_edges == 81


def classroom(size, layers=("likes", "helps"), start=0):
    rng = np.random.default_rng(size)
    values = rng.choice([0, 1, 2, np.nan], (len(layers), size, size))
    data = from_arrays(values, layers=layers, nodes=range(start, start + size), directed=True)
    data = data.with_node_attributes({"sex": rng.integers(2, size=size)})
    gaps = {"gap": rng.random((size, size)), "hours": list(rng.random(values.shape))}
    return data.with_covariates({"other": different_value("sex"), **gaps})


def test_multiplexes_are_joined_as_groups():
    parts = {"p": classroom(5), "q": classroom(7, ("helps", "meets", "likes"), start=10)}
    data = as_multiplex(parts)
    assert data.layers == ("likes", "helps", "meets")
    assert data.groups == (*"p" * 5, *"q" * 7) == tuple(data.node_attributes["group"].values())
    assert data.n_dyads == sum(part.n_dyads for part in parts.values())
    for key, part in parts.items():
        own = data.select_nodes([(key, node) for node in part.nodes]).select_layers(part.layers)
        assert own._dyads.equals(part._dyads)
        assert own.covariates == part.covariates
        assert [*own.node_attributes["sex"].values()] == [*part.node_attributes["sex"].values()]


def test_shared_nodes_and_layers_may_be_read_in_three_ways():
    parts = {2001: classroom(5), 2002: classroom(5)}
    with advice("labels in common", ValueError) as message:
        as_multiplex(parts)
    groups, layers, waves = (message.run(at, Multiplex=Multiplex, parts=parts) for at in range(3))
    assert (set(groups.groups), len(groups.nodes)) == ({2001, 2002}, 10)
    assert (layers.layers[1], len(layers.nodes)) == ((2001, "helps"), 5)
    assert (waves.waves, waves.relations) == ((2001, 2002), ("likes", "helps"))


def test_joining_keeps_waves_and_groups():
    early, late = (
        classroom(n, years, 9 * n).with_waves() for n, years in [(4, [1, 2]), (5, [2, 6])]
    )
    assert as_multiplex({"p": early, "q": late}).waves == (1, 2, 6)
    relations = Multiplex.join({"x": early, "y": early[:1]}, keys="layers")
    assert (relations.layers, relations.waves) == ((("x", 1), ("x", 2), ("y", 1)), (1, 2))
    data = from_table(ROOMS.assign(year=[1, 1, 2]), group="room", wave="year")
    assert as_multiplex(list(data)) == data


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda part: part.select_covariates([]), "'q' lack the covariate"),
        (lambda part: part.with_waves(), "agree on their waves"),
        (
            lambda _: from_table([(1, 2, 1)], source=0, target=1, layer=2, directed=False),
            "directed",
        ),
        (lambda _: nx.path_graph(3), "Multiplex objects"),
    ],
)
def test_groups_that_differ_are_refused(other, message):
    part = classroom(4, [1, 2])
    with pytest.raises((ValueError, TypeError), match=message):
        Multiplex.join({"p": part, "q": other(part)}, keys="groups")


@pytest.mark.parametrize("layer", [CYCLE, nx.DiGraph(CYCLE)])
def test_a_dict_by_relation_and_wave_takes_waves(layer):
    data = as_multiplex(dict.fromkeys([("x", 2002), ("y", 2001), ("x", 2001)], layer)).with_waves()
    assert (data.relations, data.waves) == (("x", "y"), (2001, 2002))
