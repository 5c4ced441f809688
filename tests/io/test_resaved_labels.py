"""Labels, dates and totals as spreadsheets write them in other languages and formats."""

import numpy as np
import pandas as pd
import pytest
from texts import file, warns

from lsmmn import Multiplex
from lsmmn.io import read_edgelist, read_matrix


@pytest.mark.parametrize(
    "months",
    [("11.2023", "12.2023", "01.2024"), ("2023.09", "2023.10", "2023.11"), ("9/2023", "10/2023")],
)
def test_months_in_numbers(months):
    rows = " / ".join(f"a,b,{month}" for month in months[::-1])
    assert read_edgelist(file(f"from,to,m / {rows}"), wave="m").waves == months


def test_packed_dates_that_end_in_the_year_are_no_numbers():
    with pytest.raises(ValueError, match="could be numbers or dates"):
        read_edgelist(file("from,to,m / a,b,01122023 / a,b,01012024"), wave="m")


def test_a_comment_that_could_be_a_row():
    with warns("Line 3 has.*left out as a title, a comment"):
        read_edgelist(file("from,to / age,pay / % urban,pay"))
    assert read_edgelist(file("from,to / age,pay / %urban,pay")).n_edges == 2
    assert read_edgelist(file("from,to / a,b / # later, by phone / b,c")).n_edges == 2


def test_matrices_whose_ids_went_through_floats():
    texts = {"x": ",1,2,3 / 1,0,1,0 / 2,0,0,1 / 3,1,0,0"}
    texts["y"] = ",1.0,2.0,3.0 / 1.0,0,1,0 / 2.0,0,0,1 / 3.0,1,0,0"
    read = read_matrix({name: file(text) for name, text in texts.items()})
    assert read == read_matrix({name: file(texts["x"]) for name in texts})


@pytest.mark.parametrize("error", ["#NV", "#BEZUG!", "#N/D", "#\xa1REF!", "Err:502", "#####"])
def test_errors_in_other_languages(error):
    with warns("looks like a mark for a missing value"):
        read_edgelist(file(f"from;to / a;b / b;c / c;{error}"))
    assert read_edgelist(file(f"from;to / a;#vote / b;{error}")).n_edges == 2


@pytest.mark.parametrize("twin", ["1001,0", "1,001", "1.001"])
def test_ids_that_were_formatted_as_amounts(twin):
    with warns("look alike"):
        read_edgelist(file(f"from;to / 1001;a / a;{twin}"))


def test_a_note_below_nominations():
    text = "ego,f1,f2 / Ann,Bo,Cy / Bo,Ann, / Cy,Bo,Ann / "
    with warns("'Source: own survey' was read as a node"):
        read_edgelist(file(text + "Source: own survey,,"), target=["f1", "f2"])
    assert len(read_edgelist(file(text + "Di Lee,,"), target=["f1", "f2"]).nodes) == 4


def test_a_title_with_a_comma_above_numbered_nodes():
    matrix = ",101,102,103 / 101,0,1,0 / 102,0,0,1 / 103,1,0,0"
    assert read_matrix(file(f"Table 1, friendship / {matrix}")) == read_matrix(file(matrix))


@pytest.mark.parametrize(("margin", "decimals"), [("sum", 1), ("mean", 2)])
def test_totals_of_rounded_cells(margin, decimals):
    cells = np.random.default_rng(0).uniform(0, 3, (8, 8)) * (1 - np.eye(8))
    frame = pd.DataFrame(cells, [*"abcdefgh"], [*"abcdefgh"])
    plain = Multiplex.from_arrays(frame.round(decimals))
    frame["x"] = frame.agg(margin, axis=1)
    frame.loc["x"] = frame.agg(margin)
    with warns("'x' sums the others"):
        assert Multiplex.from_arrays(frame.round(decimals)).equals(plain)


def test_an_accent_is_one_letter_however_it_is_stored():
    text = "from,to / Zo\xeb,a / a,Zoe\u0308"
    assert read_edgelist(file(text)).nodes == ("Zo\xeb", "a")
    assert read_edgelist(file(text), nodes=["a", "Zoe\u0308"]).n_edges == 2


def test_a_header_in_capitals_names_the_rows_of_a_matrix():
    rows = "al,0,1,0 / bo,0,0,1 / cy,1,0,0"
    assert read_matrix(file(f",AL,BO,CY / {rows}")) == read_matrix(file(f",al,bo,cy / {rows}"))


def test_ordinals_with_a_full_stop_count_up():
    rows = "from,to,t / a,b,2. Welle / b,c,1. Welle / c,a,3. Welle"
    assert read_edgelist(file(rows), wave="t").waves == ("1. Welle", "2. Welle", "3. Welle")
    with pytest.raises(ValueError, match="back in time"):
        read_edgelist(file(rows.replace("Welle", "Tag davor")), wave="t")
