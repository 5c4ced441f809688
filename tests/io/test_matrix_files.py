import io
import re
from io import StringIO

import numpy as np
import openpyxl
import pytest
from texts import sheets

from lsmmn.io import read_matrix

ABC = ("a", "b", "c")


def matrix(text, **options):
    return read_matrix(StringIO(text.replace(" / ", "\n")), **options)


@pytest.mark.parametrize(
    ("text", "nodes"),
    [
        ("0,2,0 / 0,0,1 / NA,0,0", (0, 1, 2)),
        ("# saved by NumPy / 0.0e+00 2.0e+00 0 / 0 0 1 / nan 0 0", (0, 1, 2)),
        ("a,b,c / 0,2,0 / 0,0,1 / NA,0,0", ABC),
        ("a,0,2,0 / b,0,0,1 / c,NA,0,0", ABC),
        ('"","a","b","c" / "a",NA,2,0 / "b",0,NA,1 / "c",NA,0,NA', ABC),
        ('"a" "b" "c" / "a" 0 2 0 / "b" 0 0 1 / "c" NA 0 0', ABC),
        ('"","a","b","c" / "1",0,2,0 / "2",0,0,1 / "3",NA,0,0', ABC),
        ('"","V1","V2","V3" / "1",0,2,0 / "2",0,0,1 / "3",NA,0,0', ("1", "2", "3")),
        (",X7,Ann.Lee,c / 7,0,2,0 / Ann Lee,0,0,1 / c,NA,0,0", ("7", "Ann Lee", "c")),
        ("Survey of 2024 /  / who;c;a;b / a;0;-;2,0 / b;1;0;- / c;-;NA;0", ABC),
        ("Ties from 1998 to 2015 / a b c / a x 2 0 / b 0 x 1 / c NA 0 x", ABC),
        (",,,, / ,,a,b,c, / ,a,,2,0, / ,b,0,,1, / ,c,NA,0,,", ABC),
        (",0,1,2 / 0,0,2,0 / 1,0,0,1 / 2,NA,0,0", ("0", "1", "2")),
        (",7.0,8.0,9.0 / 7,0,2,0 / 8,0,0,1 / 9,NA,0,0", ("7", "8", "9")),
        (",0.5,-1,2 / 0.5,0,2,0 / -1,0,0,1 / 2,NA,0,0", ("0.5", "-1", "2")),
        ("0,\uff12,0 / 0,0,1 / NA,0,0", (0, 1, 2)),
        ("7,8,9 / 0,2,0 / 0,0,1 / NA,0,0", ("7", "8", "9")),
        ("7 8 9 / 7 0 2 0 / 8 0 0 1 / 9 NA 0 0", ("7", "8", "9")),
        ("id,NA,007,b / NA,0,2,0 / 007,0,0,1 / b,NA,0,0", ("NA", "007", "b")),
        (",a,b,c / a,0,2,0 / b,0,0,1 / c,NA,0,0 / Source: a survey,,,", ABC),
        (",a,% b,c / a,0,2,0 / % b,0,0,1 / % a note / c,NA,0,0", ("a", "% b", "c")),
        ("c,b,a, / 0,2,0,a / 1,0,0,b / 0,0,NA,c", ABC),
        ("id,a,note,b,c / a,0,left in May,2,0 / b,0,,0,1 / c,NA,ok,0,0", ABC),
        (",a b,c,d / a\xa0b,0,2,0 / c,0,0,1 / d,NA,0,0", ("a b", "c", "d")),
        (",2,0 / 0,,1 / NA,0,", (0, 1, 2)),
        ("Saved,2024-01-31 / Rows,3 / ,a,b,c / a,0,2,0 / b,0,0,1 / c,NA,0,0", ABC),
        (",Ties,Ties,Ties / ,a,b,c / a,0,2,0 / b,0,0,1 / c,NA,0,0", ABC),
    ],
)
def test_layouts(text, nodes):
    data = matrix(text)
    assert (data.nodes, data.n_dyads) == (nodes, 5)
    assert np.nan_to_num(data.values()).tolist() == [[[0, 2, 0], [0, 0, 1], [0, 0, 0]]]


@pytest.mark.parametrize("text", ["0 / 2 0 / 0 1 0", ",a,b,c / a,,2,0 / b,,,1 / c,,,"])
def test_half_a_matrix_is_undirected(text):
    data = matrix(text)
    assert (data.directed.tolist(), data.n_edges, data.n_dyads) == ([False], 2, 3)


def test_a_long_triangle():
    data = matrix("\n".join("1 " * row + "0" for row in range(230)))
    assert data.n_edges == 230 * 229 // 2


def test_two_kinds_of_node():
    text = ",x,y,z / a,1,1,0 / b,0,0,1"
    data = matrix(text, bipartite=True)
    assert (data.bipartite, data.n_edges, data.n_dyads) == ((("a", "b"), ("x", "y", "z")), 3, 6)
    assert matrix("1,1,0 / 0,0,1", bipartite=True).bipartite == ((0, 1), (2, 3, 4))
    with pytest.raises(ValueError, match="bipartite=True"):
        matrix(text)
    years = matrix("land,1998,1999,2000 / a,3,4,0 / b,5,0,6", bipartite=True)
    assert years.bipartite == (("a", "b"), ("1998", "1999", "2000"))
    data = matrix(",1,2 / 1,1,1 / 2,1,0 / 3,0,1", bipartite=True)
    assert (data.bipartite[1], data.n_edges) == ((("column", "1"), ("column", "2")), 4)


def test_a_layer_for_each_file_or_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the survey"])
    tables = {
        "work": [["", "a", "b"], ["a", 0, 1], ["b", 0, 0]],
        "lunch": [["", "b", "a"], ["b", 0, 1], ["a", 1, 0]],
    }
    for name, rows in tables.items():
        (tmp_path / f"{name}.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "all.xlsx")
    data = read_matrix([tmp_path / "work.csv", tmp_path / "lunch.csv"])
    assert (data.layers, data.directed.tolist(), data.n_edges) == (tuple(tables), [True, False], 2)
    assert data == read_matrix({name: tmp_path / f"{name}.csv" for name in tables})
    assert data == read_matrix(tmp_path / "all.xlsx")
    assert read_matrix(tmp_path / "all.xlsx", sheet="lunch").directed.tolist() == [False]
    (tmp_path / "lunch.csv").write_text(",a,b\na,0,1\nb,?,0")
    with pytest.raises(ValueError, match=r"lunch.*line 3"):
        read_matrix([tmp_path / "work.csv", tmp_path / "lunch.csv"])


@pytest.mark.parametrize(
    ("text", "message", "n_nodes"),
    [
        (",a,b,c / a,,1, / b,1,,0 / c,,1,", "2 empty cells, the first on line 2", 3),
        (",a,b,Total / a,0,1,1 / b,2,0,2 / Total,2,1,3", "'Total' holds the sums", 2),
        ("target,a,b / a,0,1 / b,0,0", "senders, though the corner says 'target'", 2),
    ],
)
def test_doubts_are_announced(text, message, n_nodes):
    with pytest.warns(UserWarning, match=message):
        assert len(matrix(text).nodes) == n_nodes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,1,0 / 1,0,1", "not square"),
        ("0,1,0 / 1,0 / 0,1,1", "line 2.*short"),
        (",a,b / a,0,-1 / b,1,0", "line 2.*signed=True"),
        (",a,b / a,0,#REF! / b,1,0", "line 2.*spreadsheet's error"),
        (",a,b / a,0,1 / a,1,0", "'a' appears twice"),
        (",a,b / x,0,1 / y,1,0", "rows are 'x', 'y'.*columns are 'a', 'b'"),
        ("0,1,about 2 / 1,0,1 / 2,1,0", "line 1.*'about 2' is not a number"),
        ("", "no rows"),
        (",1,2 / 1,,1 / 2,1,", "could be ids or values"),
        ("0,1,2,3 / 1,0,1,0 / 2,1,0,0 / 3,0,0,0", "could be ids.*header=True and row_names=True"),
        (",a,b,c / a,0,2, / b,,0,1 / c,3,,0", "3 empty cells.*no 0.*empty='non_edge'"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(ValueError, match=message):
        matrix(text)


@pytest.mark.parametrize("tick", ["1", "TRUE"])
def test_empty_cells_among_ticks_are_non_edges(tick):
    data = matrix(",a,b,c / a,,1, / b,,,1 / c,1,,".replace("1", tick))
    assert data == matrix(",a,b,c / a,0,1,0 / b,0,0,1 / c,1,0,0")


def test_ids_beside_a_blank_diagonal_are_names_of_a_binary_matrix():
    assert matrix(",7,8,9 / 7,,1,0 / 8,0,,1 / 9,0,0,").nodes == ("7", "8", "9")


SOUND = ",a,b,c / a,0,1,0 / b,0,0,1 / c,1,0,0"
LAYOUTS = [
    ("Who is your friend? / ,a,b,c / a,0,1,0 / b,?,0,? / c,1,0,0", False),
    (",a,b,c / a,0,?,? / b,?,0,? / c,?,?,0", False),
    ("id,7,8,9 / 7,0,?,? / 8,0,0,1 / 9,1,0,0", False),
    (",A,B,C / a,0,1,0 / b,?,0,? / c,1,0,0", False),
    ("a,0,1,0 / b,?,0,? / c,1,0,0", False),
    ("a,b,c / 0,?,? / 0,0,1 / 1,0,0", False),
    ("0,1,0 / ?,0,? / ?,0,0", False),
    (",gala,fair / a,?,? / b,0,1", True),
    (",gala,fair / a,?,later / b,0,1", True),
]


@pytest.mark.parametrize("mark", ["?", "k.A.", "absent", "-", "#NV"])
@pytest.mark.parametrize(("layout", "bipartite"), LAYOUTS)
def test_a_row_of_marks_is_named_and_never_left_out(layout, bipartite, mark):
    sound = layout.replace("?", "1").replace("later", "1")
    faulty, cause = (
        layout.replace("?", mark),
        rf"line \d.*{re.escape(repr(mark))} is not a.*write NA",
    )
    with pytest.raises(ValueError, match=cause):
        matrix(faulty, bipartite=bipartite)
    with pytest.raises(ValueError, match=f"sheet 'w2'.*{cause}"):
        read_matrix(sheets(w1=sound, w2=faulty, w3=sound), bipartite=bipartite)


@pytest.mark.parametrize(
    ("faulty", "cause"),
    [
        (",d,e,f / d,,?, / e,later,,no / f,?,,", "'.' is not a number"),
        (",d,e,f / d,0,1,0 / d,0,0,1 / f,1,0,0 / e,0,0,0", "appears twice"),
        (",a,b,c / a / b / c", "6 empty cells"),
    ],
)
def test_other_faults_of_a_sheet_are_named(faulty, cause):
    with pytest.raises(ValueError, match=cause):
        read_matrix(sheets(w1=SOUND, w2=faulty))


@pytest.mark.parametrize(
    "table",
    [
        "id,age,years,team / a,30,2,red / b,41,3,blue / c,25,1,red",
        "from,to / a,b / b,c / c,a",
        "0,no tie / 1,a tie",
        "0,1,0 / 0,0,1",
    ],
)
def test_other_tables_beside_matrices_are_left_out(table):
    with pytest.warns(UserWarning, match="hold no matrix"):
        assert read_matrix(sheets(w1=SOUND, other=table, w2=SOUND)).layers == ("w1", "w2")


@pytest.mark.parametrize(
    "text",
    [
        ",a,b,c / a,,x, / b,,,x / c,x,,",
        "Friends, 2024 / who,a,b,c / a,-,X, / b,,-,x / c,X,,-",
        ",a,b,c / a,,yes,no / b,no,,yes / c,yes,no,",
        "a,,x, / b,,,x / c,x,,",
        "a,b,c / ,x, / ,,x / x,,",
    ],
)
def test_ticks_and_answers(text):
    assert matrix(text) == read_matrix(sheets(ties=text)) == matrix(SOUND)


def test_ticks_between_two_kinds_and_among_many_nodes():
    text = ",gala,fair / a,x, / b,,x"
    assert matrix(text, bipartite=True) == matrix(",gala,fair / a,1,0 / b,0,1", bipartite=True)
    names = [f"p{at}" for at in range(230)]
    rows = [[name, *("x" * (at == 0) for _ in names)] for at, name in enumerate(names)]
    assert matrix("\n".join(map(",".join, [["", *names], *rows])), directed=True).n_edges == 229


def test_warnings_name_their_file_or_sheet():
    gaps = SOUND.replace("a,0,1,0", "a,0,1,")
    with pytest.warns(UserWarning, match="^In sheet 'w2': 1 empty"):
        read_matrix(sheets(w1=SOUND, w2=gaps))
    text = SOUND.replace(" / ", "\n").replace("a", "Andr\xe9")
    with pytest.warns(UnicodeWarning, match="^In the file of 'w2': The file is not UTF-8"):
        read_matrix({"w1": StringIO(text), "w2": io.BytesIO(text.encode("cp1252"))})
    with pytest.warns(UserWarning, match="^1 empty"):
        matrix(gaps)


def test_a_faulty_matrix_is_no_sheet_of_notes():
    def book(*rows):
        pages, saved = openpyxl.Workbook(), io.BytesIO()
        for page in ([["", "a", "b"], ["a", 0, 1], ["b", 0, 0]], rows):
            sheet = pages.create_sheet()
            for row in page:
                sheet.append(row)
        pages.save(saved)
        return io.BytesIO(saved.getvalue())

    with pytest.raises(ValueError, match=r"sheet 'Sheet2'.*line 3.*negative"):
        read_matrix(book(["", "a", "b"], ["a", 0, 1], ["b", -9, 0]))
    with pytest.warns(UserWarning, match="hold no matrix"):
        assert len(read_matrix(book(["name", "team"], ["a", "red"], ["b", "blue"]))) == 1


def test_arguments():
    ticks = ",a,b,c / a,,1, / b,,,1 / c,1,,"
    assert matrix(ticks, empty="non_edge").n_dyads == 6
    data = matrix("0,7,8 / 7,0,-1 / 8,-1,0", header=True, row_names=True, signed=True, nodes=[8, 7])
    assert (data.nodes, data.values()[0, 0, 1]) == ((8, 7), -1)
    assert matrix("0 1 / 1 0", directed=True, nodes=["x", "y"]).n_edges == 2


@pytest.mark.parametrize("delimiter", [",", "   "])
def test_a_huge_matrix_is_refused_before_it_is_split(monkeypatch, delimiter):
    monkeypatch.setattr("lsmmn.io._matrix.MAX_CELLS", 100)

    def complete(n):
        return io.BytesIO(f"{delimiter.join('1' * n)}\n".encode() * n)

    assert read_matrix(complete(10)).n_edges == 45
    with pytest.raises(ValueError, match=r"121 cells.*read_edgelist"):
        read_matrix(complete(11))
