import bz2
import csv
import gzip
import io
import lzma
import warnings
import zipfile

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lsmmn import Multiplex
from lsmmn.io import read_comune, read_edgelist, read_mpx

ROWS = [
    ("work", "José", "Zoë", "1.5"),
    ("work", "007", "NA", "2"),
    ("lunch", "Zoë", "Anna Müller", "1"),
    ("lunch", "NA", "José", "0"),
]
HEADER = ("layer", "source", "target", "weight")
EXPECTED = Multiplex.from_edgelist(
    dict(zip(HEADER, zip(*[(*row[:3], float(row[3])) for row in ROWS], strict=True), strict=True))
)
MPX = """#LAYERS
work,DIRECTED
lunch,UNDIRECTED
#ACTOR ATTRIBUTES
age,NUMERIC
#ACTORS
José,31.5
007,28
NA,40
#EDGES
José,NA,work
007,José,work
NA,007,lunch
"""
EDGES = "1 1 2 1.5\n1 2 30 1\n2 30 1 2\n"


def zipped(content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("data", content)
    return buffer.getvalue()


savings = st.fixed_dictionaries(
    {
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
        "end": st.sampled_from(["\n", "\r\n", "\r"]),
        "title": st.sampled_from(["", "Ties from 1998 to 2015\n\n"]),
        "gaps": st.booleans(),
        "pack": st.sampled_from([bytes, gzip.compress, bz2.compress, lzma.compress, zipped]),
    }
)


def read_as_saved(reader, text, encoding, end, title, gaps, pack):
    text = (title + text).replace("\n", end * (1 + gaps))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", UnicodeWarning)
        return reader(io.BytesIO(pack(text.encode(encoding))))


@settings(max_examples=150)
@given(
    saving=savings,
    delimiter=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    header=st.sampled_from([HEADER, ("Layer", " FROM ", "To", "Weight ")]),
    order=st.permutations(range(4)),
)
def test_tables_as_people_save_them(saving, delimiter, decimal, quoting, header, order):
    text, rows = io.StringIO(), [header, *((*r[:3], r[3].replace(".", decimal)) for r in ROWS)]
    writer = csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator="\n")
    writer.writerows([row[at] for at in order] for row in rows)
    assert read_as_saved(read_edgelist, text.getvalue(), **saving) == EXPECTED


@given(saving=savings, delimiter=st.sampled_from(",;\t"))
def test_mpx_as_people_save_it(saving, delimiter):
    text = MPX.replace(",", delimiter).replace(".", "," if delimiter == ";" else ".")
    data = read_as_saved(read_mpx, text, **saving)
    assert (data.nodes, data.layers) == (("José", "007", "NA"), ("work", "lunch"))
    assert data.directed.tolist() == [True, False]
    assert (data.n_edges, data.n_dyads) == (3, 9)
    assert data.node_attributes["age"] == {"José": 31.5, "007": 28, "NA": 40}


@given(saving=savings, delimiter=st.sampled_from(" ;\t"), decimal=st.sampled_from(".,"))
def test_comune_as_people_save_it(saving, delimiter, decimal):
    text = EDGES.replace(" ", delimiter).replace(".", decimal)
    data = read_as_saved(lambda file: read_comune(file, directed=True), text, **saving)
    assert data.nodes == (1, 2, 30)
    assert [list(graph.edges) for graph in data.to_networkx().values()] == [
        [(1, 2), (2, 30)],
        [(30, 1)],
    ]


def test_mpx_vertices_say_who_is_in_a_layer():
    assert read_mpx(io.StringIO(MPX + "#VERTICES\nNA,lunch\n")).n_dyads == 7
    assert read_mpx(io.StringIO(MPX), absent="missing").n_dyads == 7


def test_comune_finds_its_other_files(tmp_path):
    (tmp_path / "x_multiplex.edges").write_text(EDGES)
    (tmp_path / "x_layers.txt").write_text("layerID layerLabel\n1 work\n2 long lunch\n")
    (tmp_path / "x_nodes.txt").write_text("nodeID nodeLabel age\n1 NA 3\n2 007 4\n30 c 5\n31 d 6\n")
    data = read_comune(tmp_path / "x_multiplex.edges", directed=False)
    assert (data.nodes, data.layers) == (("NA", "007", "c", "d"), ("work", "long lunch"))
    assert data.node_attributes["age"]["007"] == 4
    with pytest.warns(UserWarning, match="directed=False"):
        read_comune(tmp_path / "x_multiplex.edges")


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the survey"])
    sheet = book.create_sheet("ties")
    for row in [["A title"], [], HEADER, *([*row[:3], float(row[3])] for row in ROWS)]:
        sheet.append(row)
    sheet["B5"].value, sheet["B5"].number_format = 7, "000"
    book.save(tmp_path / "ties.xlsx")
    assert read_edgelist(tmp_path / "ties.xlsx") == EXPECTED


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (read_edgelist, "from,to,weight\na,b,1\na,c,1,5\n", "line 3.*decimal comma"),
        (read_edgelist, "from,to,weight\na,b,1\n\na,c,-1\n", "line 4.*negative"),
        (read_edgelist, 'from,to\na,b\n"a,c\nb,c\n', "line 3.*stray quote"),
        (read_edgelist, '"from","to","n"\n"a","b",1\n"b,"c",1\n', "line 3.*stray quote"),
        (read_edgelist, "a,b\nb,c\n", "line 1.*no header"),
        (read_edgelist, "", "no rows"),
        (read_comune, "1 1 2 1\n1 1000000000000 2 1\n", "line 2.*limit"),
        (read_comune, "1 1 2 1\n1 a 2 1\n", "line 2.*whole number"),
        (read_mpx, "#LAYERS\nwork,SIDEWAYS\n", "line 2.*DIRECTED"),
        (read_mpx, "#TYPE multilayer\n#EDGES\na,x,b,y\n", "line 3.*between layers"),
    ],
)
def test_errors_name_the_line_and_the_cause(reader, text, message):
    with pytest.raises(ValueError, match=message):
        reader(io.StringIO(text))


def test_endless_empty_lines_are_refused():
    with pytest.raises(ValueError, match="empty lines in a row"):
        read_edgelist(io.StringIO("from,to" + "\n" * 2**20 + "a,b"))


@pytest.mark.parametrize("twin", ["ZOË", "Zoë."])
def test_labels_that_look_alike_are_kept_with_a_warning(twin):
    with pytest.warns(UserWarning, match="look alike"):
        assert read_edgelist(io.StringIO(f"from,to\na,Zoë\na,{twin}")).nodes == ("a", "Zoë", twin)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("name", ["Ann", "Zoë", "東京上"])
def test_unicode_is_known_in_a_long_file(encoding, name):
    text = "from,to\n" + f"{name},b\n" * 1500 + "b,Éric"
    assert read_edgelist(io.BytesIO(text.encode(encoding))).nodes == (name, "b", "Éric")


def test_a_guessed_code_page_is_announced():
    content = "\n".join(["from;to", "Нижний Новгород;Великие Луки"]).encode("cp1251")
    with pytest.warns(UnicodeWarning, match="Give encoding"):
        read_edgelist(io.BytesIO(content))
    assert read_edgelist(io.BytesIO(content), encoding="cp1251").nodes[0] == "Нижний Новгород"


@pytest.mark.parametrize("pack", [gzip.compress, zipped])
def test_swollen_and_truncated_archives(pack):
    with pytest.raises(ValueError, match="unpacks to more than"):
        read_edgelist(io.BytesIO(pack(bytes(10**8))))
    with pytest.raises(ValueError, match="damaged"):
        read_edgelist(io.BytesIO(pack(b"from,to\na,b\n")[:-10]))


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=300)
@given(
    case=st.sampled_from(
        [(read_edgelist, "from,to,weight\na,b,1\nb,c,2\n"), (read_comune, EDGES), (read_mpx, MPX)]
    ),
    place=st.integers(0, 140),
    cut=st.integers(0, 8),
    junk=st.binary(max_size=4) | st.text('",;\t\n#-. 019e', max_size=6).map(str.encode),
)
def test_damaged_text_gives_a_multiplex_or_a_value_error(case, place, cut, junk):
    reader, content = case[0], case[1].encode()
    place %= len(content)
    try:
        data = reader(io.BytesIO(content[:place] + junk + content[place + cut :]))
    except ValueError as error:
        assert type(error) is ValueError
    else:
        assert data.n_edges <= 6


@pytest.mark.parametrize("n_rows", [0, 30])
@pytest.mark.parametrize(
    "names", ["Zoë", "François Hélène", "Muñoz", "Peña", "José", "Søren Åse", "Noël Éric"]
)
def test_a_few_western_names_are_read(names, n_rows):
    text = "from,to\n" + "Ann,Bo\n" * n_rows + "".join(f"Ann,{name}\n" for name in names.split())
    with pytest.warns(UnicodeWarning, match=f"line {n_rows + 2}"):
        data = read_edgelist(io.BytesIO(text.encode("cp1252")))
    assert data.nodes[1 + bool(n_rows) :] == tuple(names.split())


@pytest.mark.parametrize(
    ("encoding", "name"), [("cp1250", "Wałęsa"), ("cp1251", "Мария"), ("cp932", "さくら")]
)
def test_other_code_pages_ask_for_their_encoding(encoding, name):
    content = f"from,to\nAnn,{name}\n".encode(encoding)
    with pytest.raises((UnicodeWarning, ValueError), match=r"(?i)give (its )?encoding"):
        read_edgelist(io.BytesIO(content))
    assert read_edgelist(io.BytesIO(content), encoding=encoding).nodes == ("Ann", name)
