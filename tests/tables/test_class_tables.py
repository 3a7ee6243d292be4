import contextlib
import csv
import io
import warnings

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rsclassify import InputError, InputWarning
from rsclassify.support import limits
from rsclassify.tables import delimited
from rsclassify.tables.class_tables import read_namings

CLEAN = 'id,name,color\n1,Forêt,#00aa00\n2,"sand, dry",\n'
EXPECTED = {1: ("Forêt", "#00aa00"), 2: ("sand, dry", None)}


def read(folder, content):
    path = folder / "classes.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_namings(path, "--table")


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("ê", "e\u0302"),
        "ID;Name;Colour\r\n1,0;Forêt;00AA00\r\n2,0;sand, dry;\r\n",
        "sep=;\nid;name;color\n1;Forêt;#0a0\n2;sand, dry\n",
        "Land cover, 2024\n\n,,\n" + CLEAN + "\n,,\n",
        "color\tnotes\tname\tvalue\n#00aa00\tsure\tForêt\t1\n\t\tsand, dry\t2\n",
        ',id , name , color\n, 1 , Forêt , #00aa00\n, 2 , "sand, dry" ,\n',
        CLEAN.partition("\n")[2],
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, content):
    assert read(tmp_path, content) == EXPECTED


def test_a_windows_code_page_is_read_but_not_silently(tmp_path):
    with pytest.warns(InputWarning, match="Windows-1252, which gives 'Forêt'"):
        assert read(tmp_path, CLEAN.encode("cp1252")) == EXPECTED


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("id,name\n", "only a header"),
        ("number,cover\n1,a\n", "no columns id and name"),
        ("id,cover,color\n1,a,#000000\n", "no column name"),
        ("id,name,name\n1,a,b\n", "two columns"),
        ("id,name\n1,sand, dry\n", "line 2 .* 3 cells"),
        ("id,name,color\n1,a,reddish\n", "line 2 .* colour 'reddish'"),
        ("id,name\n1,a\n1,b\n", "line 3 .* class 1 again"),
        ("id,name\n1.5,a\n", "line 2 .* id '1.5'"),
        ('id,name\n1,"a\n2,b\n', "line 2 .* cannot be read"),
        (CLEAN.encode() + b"3,\xe9\n", "encoding"),
        (b"PK\x03\x04 and so on", "workbook"),
    ],
)
def test_a_table_that_cannot_be_trusted_names_the_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content)


def test_a_huge_table_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "TABLE_BYTES", 10)
    with pytest.raises(InputError, match="limit for a table"):
        read(tmp_path, CLEAN)


@given(
    st.lists(st.text("=+-@'\",;|\t\n <b>&ê1", min_size=1).map(str.strip).filter(bool), min_size=1)
)
def test_names_survive_our_csv_and_are_never_formulas(tmp_path_factory, names):
    text = delimited.to_csv([("id", "name"), *enumerate(names, 1)])
    found = read(tmp_path_factory.mktemp("names"), text)
    assert [naming.name for naming in found.values()] == names
    assert not any(cell[0] in "=+-@" for _, cell in csv.reader(io.StringIO(text, newline="")))


def test_an_apostrophe_that_guards_nothing_is_part_of_the_name(tmp_path):
    assert read(tmp_path, "id,name\n1,'t Zand\n")[1].name == "'t Zand"


@given(st.text('id,name;\t"\r\n12.#sep=') | st.binary())
def test_any_file_gives_a_table_or_a_message(tmp_path_factory, content):
    with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore"):
        assert read(tmp_path_factory.mktemp("any"), content)


@pytest.mark.parametrize(
    ("text", "expected"),
    [("1,234;2", [1.234, 2]), ("1.234;2.5", [1.234, 2.5]), ('"1,234","2,5"', [1.234, 2.5])],
)
def test_the_decimal_mark_follows_from_other_cells_or_the_delimiter(text, expected):
    table = delimited.parse(text, "t.csv")
    assert table.numbers(table.rows, [0, 1]) == [expected]


@pytest.mark.parametrize("text", ["1.234;2", "1.234;2,5", '"1,234",2', "1,234\t2", "1,5;2.5"])
def test_a_mark_that_may_part_thousands_is_refused(text):
    table = delimited.parse(text, "t.csv")
    with pytest.raises(InputError, match=r"line 1 of t\.csv has 1"):
        table.numbers(table.rows, [0, 1])
