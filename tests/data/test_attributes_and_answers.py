"""What a survey says of its people reaches the right ones, and codes are not taken for amounts."""

import numpy as np
import pandas as pd
import pytest
from inputs import chain, from_table, refused, warns

from lsmmn.covariates import absolute_difference, sender

ROSTER = pd.DataFrame({"id": [1, 2, 3, 4], "age": [10, 20, 30, 40]})
PATH = [(1, 2), (2, 3)]


def test_row_numbers_beside_ids_from_one():
    data = from_table(PATH)
    for attributes in ({"age": ROSTER.age}, ROSTER[["age"]]):
        refused("row 0 would go unused", data.with_node_attributes, attributes)
    refused("row 0 would go unused", data.with_covariates, {"age": sender(ROSTER.age)})
    beyond = from_table([*PATH, (3, 9)])
    refused("row 0 would go unused", beyond.with_covariates, {"age": sender(ROSTER.age[:3])})
    by_id = data.with_node_attributes({"age": ROSTER.set_index("id").age})
    assert dict(by_id.node_attributes["age"]) == {1: 10, 2: 20, 3: 30}
    by_row = data.with_node_attributes({"age": ROSTER.age.rename_axis("node")})
    assert dict(by_row.node_attributes["age"]) == {1: 20, 2: 30, 3: 40}


def with_values(values):
    ring = [(at, (at + 1) % len(values)) for at in range(len(values))]
    return from_table(ring).with_covariates({"x": absolute_difference(dict(enumerate(values)))})


@pytest.mark.parametrize("code", [-1, -9, -99, 99, 999, -99.0])
def test_a_code_among_ages(code):
    with warns(f"took {code:g} for a number"):
        with_values([31, 42, code, 25, 58])


@pytest.mark.parametrize(
    "values",
    [[-1, 1, 1], [-1, 0, 1], [-9, -3, 0, 4, 9], [20, 55, 88, 99], [0, 1, 2, 9], [1, 2, 500]],
)
def test_numbers_that_are_no_codes(values):
    assert np.asarray(with_values(values).covariates["x"]).max() == np.ptp(values)


def test_the_name_of_the_groups_tells_them_from_the_ids():
    rooms, ids = np.repeat([1, 2, 3], 3), np.tile([1, 2, 3], 3)
    data = from_table({"room": rooms, "from": ids, "to": ids % 3 + 1}, group="room")
    roster = pd.DataFrame({"id": ids, "room": rooms, "age": 10 * rooms + ids})
    for table in (roster, roster.set_index(["id", "room"]), roster.set_index(["room", "id"])):
        ages = data.with_node_attributes(table).node_attributes["age"]
        assert dict(ages) == {(room, own): 10 * room + own for room, own in data.nodes}


def test_respondents_as_flags_or_as_numbers_for_text():
    data = from_table([(0, 1), (1, 2), (2, 3), (4, 0)], nodes=range(5))
    flags = pd.Series([1, 1, 1, 0, 1])
    assert data.with_respondents(flags) == data.with_respondents([0, 1, 2, 4]) != data
    with pytest.raises(TypeError, match="Flags need their nodes"):
        data.with_respondents(flags.astype(bool).tolist())
    assert from_table([("1", "2"), ("2", "3")]).with_respondents([1, 2]).n_dyads == 4


def test_levels_that_end_in_never():
    levels = ["daily", "weekly", "never"]
    with pytest.raises(ValueError, match="'never' above 'daily'"):
        from_table(chain(weight=pd.Categorical(levels, levels, ordered=True)))
    assert from_table(chain(weight=pd.Categorical(levels, levels[::-1], True))).n_edges == 2
