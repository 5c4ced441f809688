"""Tables of nodes and of pairs, from a frame or a file, and the labels that choose layers."""

from io import StringIO

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from inputs import CYCLE, FRAME, GAPS, NAMES, PAIRS, from_arrays, from_table, table, warns
from numpy.testing import assert_allclose, assert_array_equal

from lsmmn import Multiplex
from lsmmn._data import as_multiplex
from lsmmn.cluster import Communities
from lsmmn.covariates import distance, same_value, sender
from lsmmn.io import read_edgelist

IDS = from_table([("001", "002"), ("002", "NA")])
PEOPLE = [["id", "age", "team"], ["NA", 40.5, "x"], ["001", 20, "y"], ["002", 30, None]]
LAYERS = [(relation, wave) for relation in ("x", "y") for wave in (2020, 2021)]
PANEL = from_arrays([CYCLE] * 4, nodes=NAMES, layers=LAYERS).with_waves()


@pytest.mark.parametrize(
    "text",
    [
        "id,age,team\nNA,40.5,x\n001,20,y\n002,30,",
        "Pupils, 2024\n\nid;age;team\nNA ;40,5;x\n;;\n001;20;y\n002;30;\n",
        '"id" "age" "team"\n"1" "NA" 40.5 "x"\n"2" "001" 20 "y"\n"3" "002" 30 NA\n',
        "id,age,team\n,years,-\nNA,40.5,x\n001,20,y\n002,30,",
        "id,age,team\nNA,40.5 years,x\n001,20 years,y\n002,30 years,",
        None,
    ],
)
def test_a_file_of_nodes_is_read_as_one_of_edges_is(text, tmp_path):
    if text is None:
        book = openpyxl.Workbook()
        for row in [["Pupils"], *PEOPLE]:
            book.active.append(row)
        book.save(tmp_path / "nodes")
    else:
        (tmp_path / "nodes").write_text(text, encoding="utf-16")
    found = IDS.with_node_attributes(tmp_path / "nodes").node_attributes
    assert found["age"] == {"001": 20, "002": 30, "NA": 40.5}
    assert found["team"] == {"001": "y", "002": None, "NA": "x"}


@pytest.mark.parametrize(
    ("people", "message"),
    [
        (pd.read_csv(StringIO("id;age\n001;20\n002;30")), "'id;age'.*path"),
        (pd.DataFrame({"id": [1, 2], "age": [20, 30]}), "has 1 for the node '001'"),
        (pd.DataFrame({"id": ["001 ", "002 "], "age": [20, 30]}), "has '001 ' for the node"),
        (StringIO("id,age\na,20\nb,30"), "None of the columns 'id', 'age'"),
    ],
)
def test_a_table_that_names_no_nodes_is_told_why(people, message):
    with pytest.raises(ValueError, match=message):
        IDS.with_node_attributes(people)


def test_a_near_miss_of_one_label_is_named():
    with warns("node '002', and that for '002 '"):
        IDS.with_node_attributes(pd.DataFrame({"id": ["001", "002 ", "NA"], "age": [1, 2, 3]}))
    with pytest.raises(ValueError, match="It looks like 'al'"):
        from_table(PAIRS).select_nodes(["Al"])


@pytest.mark.parametrize(
    ("odd", "message"), [("unknown", "but 'unknown' for the node 3"), ("50", "as text")]
)
def test_a_word_among_ages_is_named(odd, message):
    ages = dict(enumerate(["20", "30", "40", odd]))
    with pytest.raises(ValueError, match=message):
        from_arrays(np.roll(np.eye(4), 1, 1)).with_covariates({"age": sender(ages)})


@pytest.mark.parametrize("make", [sender, distance])
def test_a_word_among_few_ages_is_named(make):
    ages = dict(enumerate([11, 12, "unknown", 12]))
    with pytest.raises(ValueError, match="but 'unknown' for the node 2"):
        from_arrays(np.roll(np.eye(4), 1, 1)).with_covariates({"age": make(ages)})


@pytest.mark.parametrize("ages", [[11, 12, 11, 12, 11], [11] * 5, ["11", "12", "13", "11", "12"]])
def test_any_word_among_ages_is_named_wherever_they_are_used(ages):
    data, ages = from_arrays(np.roll(np.eye(6), 1, 1)), pd.Series([*ages, "unbekannt"])
    with pytest.raises(ValueError, match="but 'unbekannt' for the node 5"):
        data.with_covariates({"age": sender(ages)})
    with pytest.raises(ValueError, match="the text 'unbekannt'"):
        data.with_node_features(ages)
    with warns("took 'unbekannt' for a category"):
        data.with_covariates({"age": same_value(ages)})
    assert data.with_node_features(ages.astype("category")).node_features.sum() == 6
    rooms = data.with_covariates({"room": same_value(ages.replace("unbekannt", "11b"))})
    assert rooms.covariates["room"].at(0, 5) == 0


def test_pairs_under_other_names_are_told_which():
    rows = pd.DataFrame([(i, j, i + j) for i in range(4) for j in range(4)], columns=[*"abc"])
    with pytest.raises(ValueError, match="called 'source' and 'target'"):
        from_arrays(np.roll(np.eye(4), 1, 1)).with_covariates({"km": rows})


def test_a_column_that_may_hold_the_waves_is_not_ignored():
    data = from_arrays([CYCLE] * 2, nodes=NAMES, layers=[1, 2]).with_waves()
    rows = pd.DataFrame({"from": ["al"], "to": ["bo"], "weight": 1})
    assert data.hide(rows).n_dyads == 10
    with pytest.raises(ValueError, match="If 'Welle' holds the waves"):
        data.hide(rows.assign(Welle=2))


@pytest.mark.parametrize("dtype", ["boolean", "Int64", float, object])
def test_a_blank_flag_is_no_answer(dtype):
    data = from_table([("a", "b"), ("b", "c")])
    flags = pd.Series([True, True, None], [*"abc"], dtype=dtype)
    assert data.with_respondents(flags) == data.with_respondents(["a", "b"])
    with pytest.raises(TypeError, match="Flags need their nodes"):
        data.with_respondents(["yes", "yes", "no"])


@pytest.mark.parametrize(
    "roster",
    [
        "Class 1b\n\nname;came\nc;no\na;Yes\nb;yes",
        "age,name,came,note\n30,a,1,\n41,b,1,\n25,c,0,",
        "name,came\na,x\nb,x\nc,",
        pd.DataFrame({"name": [*"cab"], "came": ["no", "yes", "yes"]}),
        pd.DataFrame({"came": [True, True, False]}, [*"abc"]),
        pd.DataFrame({"name": [*"ab"]}),
        {"a": True, "b": True, "c": False},
        {"a": "yes", "b": "yes", "c": None},
    ],
)
def test_respondents_come_as_attributes_do(roster, tmp_path):
    if isinstance(roster, str):
        (tmp_path / "roster").write_text(roster)
        roster = str(tmp_path / "roster")
    data = read_edgelist(StringIO("from,to,t\na,b,1\nb,c,2"), wave="t")
    expected = data.with_respondents(["a", "b"], layer=2)
    assert expected.n_dyads == 10
    assert data.with_respondents(roster, layer=2) == data.with_respondents({2: roster}) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name;came\na;ja\nb;ja\nc;nein", "0 of 'came'.*write yes and no"),
        ("name,came,smokes\na,yes,no\nb,yes,yes\nc,no,no", "2 of 'came', 'smokes'"),
    ],
)
def test_a_roster_needs_one_column_of_flags(text, message):
    with pytest.raises(ValueError, match=message):
        from_table([("a", "b"), ("b", "c")]).with_respondents(StringIO(text))


def test_a_roster_of_groups():
    data = from_table({"room": [*"ppqq"], "from": [1, 2, 1, 2], "to": [2, 3, 2, 3]}, group="room")
    roster = pd.DataFrame({"room": [*"pppqqq"], "id": [1, 2, 3] * 2, "came": [1, 1, 0] * 2})
    indexed = roster.set_index(["room", "id"])
    listed = roster.loc[roster.came == 1, ["room", "id"]]
    for given in (roster, indexed, indexed.came, listed):
        assert data.with_respondents(given).n_dyads == 8


def test_a_files_words_stay_as_typed_beside_missing_numbers():
    text = "id,age,land\nal,NA,NA\nbo,30,DE\ncy,None,"
    found = from_arrays(FRAME).with_node_attributes(StringIO(text)).node_attributes
    assert found["land"] == {"al": "NA", "bo": "DE", "cy": None}
    assert np.isnan([found["age"]["al"], found["age"]["cy"]]).all()
    found = IDS.with_node_attributes(StringIO("id,age\nNA,20\n001,NA\n002,30")).node_attributes
    assert found["age"]["NA"] == 20


@pytest.mark.parametrize("mark", ["unknown", "Missing", "?", "NA"])
def test_a_category_that_may_be_missing_is_named(mark):
    data = from_arrays(FRAME).with_node_attributes(StringIO(f"id;team\nal;X\nbo;X\ncy;{mark}"))
    with warns("for a category like any other"):
        data.with_covariates({"same": same_value("team")})


def test_a_covariate_may_be_a_table_of_pairs():
    data = from_arrays(FRAME)
    rows = pd.DataFrame({"from": ["al", "cy", "bo", "di"], "to": ["bo", "al", "cy", "al"]})
    rows["km"] = [1.5, 2, 3, 4]
    expected = data.with_covariates({"km": [[0, 1.5, 2], [1.5, 0, 3], [2, 3, 0]]})
    for given in ({"km": rows}, rows, StringIO(rows.to_csv(index=False, sep=";", decimal=","))):
        assert data.with_covariates(given) == expected
    turned = rows.rename(columns={"from": "to", "to": "from"}).assign(km=9)
    assert data.with_covariates(pd.concat([rows, turned])).covariates["km"].at(1, 0) == 9
    for bad, message in [
        (pd.concat([rows, turned[:1]]), "missing for the observed dyad"),
        (pd.concat([rows, rows.assign(km=7)]), r"two values for the pair \('al', 'bo'\)"),
        (rows.assign(hours=1), "one column beside the pairs"),
    ]:
        with pytest.raises(ValueError, match=message):
            data.with_covariates({"km": bad})


def test_a_covariate_may_go_by_wave_or_by_relation():
    def values(given):
        return np.asarray(PANEL.with_covariates({"c": given}).covariates["c"])[:, 0, 1].tolist()

    assert values({2020: GAPS, 2021: 2 * GAPS}) == [1, 2, 1, 2]
    assert values({"x": GAPS, "y": 2 * GAPS}) == [1, 1, 2, 2]
    rows = pd.DataFrame({"from": NAMES * 2, "to": ["bo", "cy", "al"] * 2})
    assert values(rows.assign(year=[2020] * 3 + [2021] * 3, c=range(6))) == [0, 3, 0, 3]


def test_coordinates_may_be_an_array_or_a_frame():
    places = np.array([[0, 0], [3, 4], [3, 0]])
    for given in (places, pd.DataFrame(places, NAMES)[::-1]):
        found = from_arrays(FRAME).with_covariates({"km": distance(given)}).covariates["km"]
        assert_allclose(np.asarray(found)[0], [0, 5, 3])
    with warns("by position"):
        from_table([(2, 0), (0, 1)]).with_covariates({"km": distance(places)})
    with pytest.raises(ValueError, match="2 rows for 3 nodes"):
        from_arrays(FRAME).with_covariates({"km": distance(places[:2])})


@pytest.mark.parametrize(
    ("columns", "layer", "hidden"),
    [
        ({"year": 2021, "relation": "x"}, None, [0, 1, 0, 0]),
        ({"when": "2021"}, None, [0, 1, 0, 1]),
        ({"wave": 2020}, "y", [0, 0, 1, 0]),
        ({"layer": "y"}, None, [0, 0, 1, 1]),
        ({}, 2020, [1, 0, 1, 0]),
    ],
)
def test_rows_are_hidden_in_their_own_wave(columns, layer, hidden):
    rows = pd.DataFrame({"from": ["al"], "to": ["bo"], **columns})
    for given in (rows, StringIO(rows.to_csv(index=False))):
        assert (6 - PANEL.hide(given, layer).describe()["dyads"]).tolist() == hidden


def test_a_name_of_both_a_wave_and_a_relation_is_refused():
    data = from_arrays([GAPS * [[1], [1], [0]]] * 2, layers=[(0, 1), (1, 0)]).with_waves()
    with pytest.raises(ValueError, match="both a wave and a relation"):
        data.with_respondents([0, 1], layer=1)
    assert data.with_respondents([0, 1], layer=(0, 1)).n_dyads == 10


def test_numbers_find_a_files_waves_and_words_flag_its_respondents():
    data = read_edgelist(StringIO("from,to,t\na,b,1\nb,c,2"), wave="t")
    expected = data.with_respondents(["a", "b"], layer="1")
    assert data.with_respondents(pd.Series(["Yes", "yes", "no"], [*"abc"]), layer=1) == expected
    with pytest.raises(ValueError, match="Pass booleans"):
        data.with_respondents(pd.Series(["ja", "ja", "nein"], [*"abc"]))
    assert data.select_layers([2]).layers == ("2",)
    assert data.hide([("a", "b")], layer=1).n_edges == 1
    mask = pd.DataFrame(GAPS != 2, [*"abc"], [*"abc"])
    assert as_multiplex(data, mask={2: mask}) == data.hide([("a", "c")], "2")


def test_an_answer_in_words_is_no_pupil():
    rows = table("id,f1,f2 / 1,2,3 / 2,1,don't know / 3,1,2")
    with pytest.raises(ValueError, match='row 1 names "don\'t know"'):
        from_table(rows, target=["f1", "f2"])
    assert from_table(rows, target=["f1", "f2"], nodes=[1, 2, 3, "don't know"]).n_edges == 6


def test_a_bare_na_among_quoted_names_is_no_node():
    text = '"id","f1","f2"\n"al","NA",NA\n"NA","al","x,NA,y"\n'
    data = read_edgelist(StringIO(text), target=["f1", "f2"])
    assert (data.nodes, data.n_edges) == (("al", "NA", "x,NA,y"), 3)
    with warns("taken for a missing value"):
        assert read_edgelist(StringIO('"from","to"\n"a","b"\n"c",NA')).nodes == ("a", "b", "c")


@pytest.mark.parametrize("kind", [int, str])
@pytest.mark.parametrize("n", [9, 60, 90])
def test_every_code_above_the_ids_is_named(n, kind):
    ring = [(i, i % n + 1) for i in range(1, n + 1)]
    rows = pd.DataFrame([*ring, (1, 98), (2, 99), (3, 99)], columns=["id", "f1"]).astype(kind)
    for options in ({}, {"target": ["f1"]}):
        with warns("98'? looks like a mark.*99"):
            from_table(rows, **options)


def test_the_last_ids_are_no_codes_though_they_name_nobody():
    assert from_table([(i, j) for i in range(1, 98) for j in (i + 1, i + 2)]).n_edges == 194


@pytest.mark.parametrize("size", [5, 10])
def test_a_code_for_all_dyads_between_classes_is_named(size):
    rooms = np.arange(2 * size) // size
    ties = np.random.default_rng(0).random((2 * size,) * 2) < 0.3
    with warns(f"{2 * size**2} of 10"):
        from_arrays(np.where(rooms[:, None] == rooms, ties, 10))


def test_a_respondents_own_column_is_neither_a_weight_nor_a_layer():
    rows = table("id,f1,f2 / a,b,c / b,a,c / c,a,d / d,b,a").assign(sex=[0, 1, 1, 0], eye=[*"ppqq"])
    long = rows.melt(["id", "sex", "eye"], value_name="to").drop(columns="variable")
    assert from_table(rows, target=["f1", "f2"]).n_edges == 8
    assert from_table(long, source="id").n_edges == 8
    panel = pd.concat([rows.assign(t=1, smokes=0), rows.assign(t=2, smokes=[0, 1, 0, 1])])
    assert from_table(panel, target=["f1", "f2"], wave="t").n_edges == 16


def test_a_frame_whose_rows_receive_is_turned():
    turned = FRAME.T.rename_axis(index="target", columns="source")
    assert_array_equal(from_arrays(turned).values()[0], CYCLE)


@pytest.mark.parametrize("word", ["Non orienté", "Ungerichtet", "无向"])
def test_gephis_types_in_another_language_are_named(word):
    rows = pd.DataFrame(PAIRS, columns=["Source", "Target"]).assign(Type=word)
    with warns("column 'Type' says"):
        assert from_table(rows) == from_table(rows, directed=True)


def test_networks_in_the_wrong_place_are_sent_to_the_right_one():
    with pytest.raises(TypeError, match=r"Multiplex\.join"):
        Multiplex.from_arrays([PANEL, PANEL])
    for network in (nx.path_graph(3), [nx.path_graph(3)], PANEL):
        with pytest.raises(TypeError, match="make_pipeline"):
            Communities().fit(network)
    graph = type("Graph", (), {"__module__": "igraph"})()
    for given in (graph, [graph], {"x": graph}):
        with pytest.raises(TypeError, match=r"igraph graph.*to_networkx"):
            as_multiplex(given)
