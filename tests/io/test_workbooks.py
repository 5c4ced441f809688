"""Sheets of xlsx workbooks."""

import io
import zipfile

import openpyxl
import pytest
from texts import edges, file, sheets

from lsmmn import Multiplex
from lsmmn.io import read_edgelist


def workbook(*rows, merge=None, replace=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    if merge:
        book.active.merge_cells(merge)
    saved, changed = io.BytesIO(), io.BytesIO()
    book.save(saved)
    with zipfile.ZipFile(saved) as before, zipfile.ZipFile(changed, "w") as after:
        for name in before.namelist():
            part = before.read(name)
            for old, new in replace:
                part = part.replace(old, new)
            after.writestr(name, part)
    return io.BytesIO(changed.getvalue())


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (["a", "#N/A", 1], "lookup"),
        (["a", "c", "#DIV/0!"], "spreadsheet's error"),
        (["a", "c", "=1+1"], "never calculated"),
        (["=B2", "=A2", "=C2"], "never calculated"),
    ],
)
def test_formulas_without_a_result(row, cause):
    with pytest.raises(ValueError, match=f"line 3.*{cause}"):
        read_edgelist(workbook(["from", "to", "weight"], ["a", "b", 1], row))


def test_formulas_with_a_result():
    def with_result(result):
        stored = [
            (empty, b"</f><v>%d</v>" % result)
            for empty in (b"</f><v />", b"</f><v></v>", b"</f><v/>")
        ]
        return workbook(["from", "to", "weight"], ["a", "b", "=1+1"], replace=stored)

    assert read_edgelist(with_result(2)).values()[0, 0, 1] == 2
    with pytest.raises(ValueError, match="never calculated"):
        read_edgelist(with_result(0))  # XlsxWriter's placeholder


def test_numbers_that_a_sheet_holds_as_text():
    def weights(*cells, **options):
        rows = [["a", end, cell] for end, cell in zip("bc", cells, strict=True)]
        data = read_edgelist(workbook(["from", "to", "weight"], *rows), **options)
        return data.values()[0, 0, 1:].tolist()

    assert weights(1.234, 7) == weights(1.234, 7, decimal=",") == [1.234, 7]
    assert weights("1,234", 2.5, decimal=",") == [1.234, 2.5]
    assert weights("1,234", 2.5, decimal=".") == [1234, 2.5]
    assert weights("1.200", "2,5") == [1200, 2.5]
    with pytest.warns(UserWarning, match="line 2, 1,200 was read as 1200"):
        weights("1,200", 2.5)


def test_merged_cells():
    rows = ["round", "from", "to"], ["final", "a", "b"], [None, "b", "c"], [None, "c", "a"]
    assert read_edgelist(workbook(*rows, merge="A2:A4"), where={"round": "final"}).n_edges == 3
    titled = workbook(["A title"], ["a", "b"], merge="A1:B1")
    assert read_edgelist(titled, source=0, target=1, header=False).nodes == ("a", "b")
    vast = workbook(*rows, merge="A2:A4", replace=[(b"A2:A4", b"A2:XFD1048576")])
    with pytest.raises(ValueError, match="limit"):
        read_edgelist(vast)


def test_escapes_truth_values_and_strict_workbooks():
    usual, strict = b"http://schemas.openxmlformats.org/", b"http://purl.oclc.org/ooxml/"
    names = [
        (usual + b"spreadsheetml/2006/main", strict + b"spreadsheetml/main"),
        (usual + b"officeDocument/2006/relationships", strict + b"officeDocument/relationships"),
    ]
    rows = ["from", "to", "ok"], ["a_x000D_", "b", True], ["b", "a", True], ["b", "c", False]
    data = read_edgelist(workbook(*rows), where={"ok": True})
    assert edges(data) == {0: [("a", "b"), ("b", "a")]}
    with pytest.raises(ValueError, match="save it as xlsx or CSV"):
        read_edgelist(workbook(*rows, replace=names))


def test_a_sheet_with_a_named_range():
    name = b'<definedName name="ties" localSheetId="0">Sheet!$A$1:$B$2</definedName>'
    names = [
        (x, b"<definedNames>%s</definedNames>" % name)
        for x in (b"<definedNames />", b"<definedNames/>")
    ]
    book = workbook(["from", "to"], ["a", "b"], replace=names)
    assert "ties" in openpyxl.load_workbook(book).active.defined_names
    assert read_edgelist(io.BytesIO(book.getvalue())).n_edges == 1


def test_the_remedy_for_a_sheet_in_each_wave_works():
    def book():
        return sheets(t1="from,to / a,b", t2="from,to / b,c")

    with pytest.raises(ValueError, match=r"sheet=\..*Multiplex\.join.*keys='waves'"):
        read_edgelist(book())
    parts = {x: read_edgelist(book(), sheet=x, nodes=[*"abc"]) for x in ("t1", "t2")}
    expected = read_edgelist(file("from,to,t / a,b,t1 / b,c,t2"), wave="t")
    assert Multiplex.join(parts, keys="waves") == expected


def test_attributes_come_from_the_one_sheet_with_a_table():
    data = read_edgelist(file("from,to / a,b / b,c"))
    people = "Staff /  / age,name / 25,c / 30,a / 41,b"
    found = data.with_node_attributes(sheets(notes="Read me", people=people)).node_attributes
    assert found["age"] == {"a": 30, "b": 41, "c": 25}
    with pytest.raises(ValueError, match=r"\['old', 'new'\] each.*read_excel"):
        data.with_node_attributes(sheets(old=people, new=people))
