import bz2
import csv
import gzip
import io
import lzma
import zipfile
from unittest import mock

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from beam_submod.errors import SubmodError
from beam_submod.io import text
from beam_submod.io.csv import source as csv_source
from tests.io.helpers import opened, read, text_file

CLEAN = 'id,shop,price\n007,"Café, Zürich",1234.5\n008,Köln,-2.25\n009,Paris,3\n'
SEMICOLONS = "id;shop;price\n007;Café, Zürich;1.234,5\n008;Köln;-2,25\n009;Paris;3\n"
WANTED = {"id": "key", "shop": "text", "price": "number"}
VALUES = {
    "id": ["007", "008", "009"],
    "shop": ["Café, Zürich", "Köln", "Paris"],
    "price": [1234.5, -2.25, 3.0],
}


def zipped(data, names=("data.csv", "__MACOSX/._data.csv")):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, data)
    return buffer.getvalue()


PACKERS = {
    "csv.gz": gzip.compress,
    "csv.bz2": bz2.compress,
    "csv.xz": lzma.compress,
    "csv.zst": lambda data: pa.compress(data, "zstd", asbytes=True),
    "zip": zipped,
}
SPELLINGS = {
    "clean": (CLEAN, ""),
    "bom": (CLEAN.encode("utf-8-sig"), ""),
    "utf-16": (CLEAN.encode("utf-16"), "read as utf-16"),
    "utf-16 unmarked": (CLEAN.encode("utf-16-be"), "read as utf-16-be"),
    "crlf": (CLEAN.replace("\n", "\r\n"), ""),
    "cr": (CLEAN.replace("\n", "\r"), ""),
    "no final line end": (CLEAN.rstrip(), ""),
    "combining accents": (CLEAN.replace("é", "e\u0301"), ""),
    "european": (SEMICOLONS.encode("cp1252"), "read as cp1252, semicolons, decimal commas"),
    "sep line": ("sep=;\n" + SEMICOLONS, "semicolons"),
    "title": ("Sales, 2024\n\n" + CLEAN, "header in row 3"),
    "title over semicolons": ("Sales\n" + SEMICOLONS, "header in row 2"),
    "padded title": ("Sales,,\nExported,2024-01-01,\n,,\n" + CLEAN, "header in row 4"),
    "blank rows": ("\n" + CLEAN.replace("008", "\n  \n,,\n008") + ",,\n\n", ""),
    "trailing delimiter": (CLEAN.replace("\n", ",\n"), ""),
    "trailing delimiter in data": (CLEAN.replace("\n", ",\n").replace("price,", "price"), ""),
    "padded": ('id, shop, price\n007, "Café, Zürich", 1234.5\n008, Köln, -2.25\n009, Paris, 3', ""),
    "accounting": (CLEAN.replace("1234.5", '"$1,234.50"').replace("-2.25", "(2.25)"), ""),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_reads_as_the_clean_file(tmp_path, spelling):
    content, note = SPELLINGS[spelling]
    dataset = opened(text_file(tmp_path / "a.csv", content))
    result = read(dataset, WANTED)
    assert (result.values, result.problems, result.broken) == (VALUES, {}, [])
    assert dataset.kinds == {"id": "text", "shop": "text", "price": "number"}
    assert note in dataset.notes[0] if note else dataset.notes == []


@pytest.mark.parametrize("extension", PACKERS)
def test_compressed_files_are_read_and_truncated_ones_refused(tmp_path, extension):
    data = PACKERS[extension](CLEAN.encode())
    path = text_file(tmp_path / f"a.{extension}", data)
    assert read(opened(path), WANTED).values == VALUES
    path.write_bytes(data[:-6])
    with pytest.raises(SubmodError, match="truncated"):
        read(opened(path))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf\n \n", "empty"),
        (gzip.compress(b""), "empty"),
        (CLEAN + "010,Ro", "row 5: the file is truncated"),
        (CLEAN + '010,"Ro', "row 5: a quote is never closed"),
        (CLEAN.encode("utf-16")[:-1], "truncated"),
        ("a,b\n1,Привет мир\n".encode("cp1251"), "line 2.*--encoding"),
        ("a,b\n1,Wałęsa\n".encode("cp1250"), "line 2.*--encoding"),
        ("a,b\n1,東京都\n".encode("shift_jis"), "line 2.*--encoding"),
        ("1.5,2.5\n3.5,4.5\n", "--header-row 0"),
        (zipped(CLEAN, ["a.csv", "b.csv"]), "2 tables"),
        (zipped(CLEAN, ["xl/workbook.xml"]), "Excel"),
        (bytes(100), "not a text file"),
    ],
)
def test_refusals_name_file_and_cause(tmp_path, content, message):
    with pytest.raises(SubmodError, match=rf"a\.csv.*{message}"):
        read(opened(text_file(tmp_path / "a.csv", content)))


def test_flags_override_detection(tmp_path):
    path = text_file(tmp_path / "a.txt", "x:y\nимя:n\nмир:1.500\n", "cp1251")
    flags = {"encoding": "cp1251", "delimiter": ":", "decimal": ",", "input_format": "csv"}
    result = read(opened(path, header_row=2, **flags), {"имя": "text", "n": "number"})
    assert (result.values, result.rows) == ({"имя": ["мир"], "n": [1500]}, [3])


def test_a_file_without_a_header(tmp_path):
    result = read(opened(text_file(tmp_path / "a.csv", "1.5,2\n3,4\n"), header_row=0))
    assert result.records[0] == {"column_1": "1.5", "column_2": "2"}
    assert result.rows == [1, 2]


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        ("a,b", ["a", "b"]),
        ("0,1,2\n0.5,1.5,2\n", ["0", "1", "2"]),
        ("land,2020,2021\nPeru,5,7\n", ["land", "2020", "2021"]),
        (",a\n0,x\n1,y\n", ["column_1", "a"]),
        ("a,a,a_2\nx,y,z\n", ["a", "a_3", "a_2"]),
        ("text\nred; green\nblue; pink\n", ["text"]),
        ("a,b,c\n1,2\n3,4\n5,6,7\n", ["a", "b", "c"]),
        ("name,tags\nann,a;b;c\nbob,d;e;f\n", ["name", "tags"]),
    ],
)
def test_headers(tmp_path, content, columns):
    assert opened(text_file(tmp_path / "a.csv", content)).columns == columns


def test_rows_are_numbered_as_in_a_spreadsheet(tmp_path):
    content = 'Title\na,b\n1,"two\nlines"\n\nonly one\nabc,5" nail\n4,x\n5,y\nTotal,10\n'
    result = read(opened(text_file(tmp_path / "a.csv", content)), {"a": "number"})
    assert result.rows == [3, 6, 7, 8]
    assert [record["b"] for record in result.records] == ["two\nlines", '5" nail', "x", "y"]
    assert result.problems == {6: "column 'a': 'abc' is not a number"}
    assert [(b.row, b.text, b.reason) for b in result.broken] == [
        (5, "only one", "has 1 fields, not 2"),
        (9, "Total,10", "is a row of totals"),
    ]


@given(
    st.lists(st.tuples(*[st.text('ab," \r\né', max_size=6)] * 2), max_size=12), st.integers(1, 30)
)
def test_cells_survive_any_cut_into_blocks(tmp_path_factory, cells, block_bytes):
    buffer = io.StringIO()
    rows = [(str(n), *pair) for n, pair in enumerate(cells, 2)]
    csv.writer(buffer).writerows([("n", "a", "b"), *rows])
    path = text_file(tmp_path_factory.mktemp("cut") / "a.csv", buffer.getvalue())
    with mock.patch.object(csv_source, "BLOCK_BYTES", block_bytes):
        result = read(opened(path))
    assert [tuple(record.values()) for record in result.records] == rows
    assert result.rows == list(range(2, len(rows) + 2))


def test_what_shows_only_far_down(tmp_path):
    filler = "1,," + "x" * 100 + "\n"
    content = ("a,b,c\n" + filler * 12_000).encode() + b"2.5,7,ok\n3,8,caf\xe9\n"
    path = text_file(tmp_path / "a.csv", content)
    wanted = {"a": "number", "b": "number", "c": "text"}
    with pytest.raises(SubmodError, match=r"row 12003.*--encoding cp1252"):
        read(opened(path), wanted)
    values = read(opened(path, encoding="cp1252"), wanted).values
    assert [values[name][-2:] for name in wanted] == [[2.5, 3], [7, 8], ["ok", "café"]]
    assert [row.row for row in read(opened(path, encoding="utf-8")).broken] == [12_003]


def test_a_runaway_quote_does_not_swallow_the_file(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MAX_RECORD_BYTES", 1_000)
    monkeypatch.setattr(csv_source, "BLOCK_BYTES", 100)
    path = text_file(tmp_path / "a.csv", 'a,b\n1,x\n2,"y\n' + "3,z\n" * 1_000)
    with pytest.raises(SubmodError, match=r"row 3: .*quote"):
        read(opened(path))


def test_files_with_other_orders_spellings_and_columns(tmp_path):
    text_file(tmp_path / "1.csv", "Unit price,b\n1.5,x\n")
    text_file(tmp_path / "2.tsv", "B\tunit Price \tc\ny\t2,5\tz\n")
    dataset = opened(tmp_path)
    result = read(dataset, {"Unit price": "number"})
    assert result.values == {"Unit price": [1.5, 2.5]}
    assert result.records == [
        {"Unit price": "1.5", "b": "x", "c": None},
        {"Unit price": "2,5", "b": "y", "c": "z"},
    ]
    assert "no column 'c'" in dataset.notes[0]
