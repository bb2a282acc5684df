"""Arrow, Hugging Face, NumPy, Excel and JSON documents."""

import datetime as dt
import json
import sys

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from beam_submod.errors import SubmodError
from beam_submod.io import batches, open_dataset, write_rows
from beam_submod.io.json import documents as json_source
from tests.io.helpers import (
    avro_file,
    chunks,
    jsonl_file,
    opened,
    parquet_file,
    read,
    record_schema,
    text_file,
)

ROWS = [{"x": 0.5, "name": "a"}, {"x": 5.5, "name": "b"}, {"x": 9.5, "name": "c"}]
TABLE = pa.Table.from_pylist(ROWS)


def arrow_file(path, table=TABLE, new=pa.ipc.new_stream, compression=None):
    path.parent.mkdir(parents=True, exist_ok=True)
    options = pa.ipc.IpcWriteOptions(compression=compression)
    with new(path, table.schema, options=options) as writer:
        writer.write_table(table, max_chunksize=2)
    return path


def workbook(path, *sheets):
    book = openpyxl.Workbook()
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet(f"s{number}")
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    ("name", "new", "compression"),
    [
        ("a.feather", pa.ipc.new_file, "lz4"),
        ("a.arrow", pa.ipc.new_stream, None),
        ("part-0", pa.ipc.new_file, "zstd"),
    ],
)
def test_arrow_files_and_streams(tmp_path, name, new, compression):
    dataset = opened(arrow_file(tmp_path / name, TABLE, new, compression))
    assert (read(dataset).records, read(dataset).rows) == (ROWS, [1, 2, 3])
    assert dataset.kinds == {"x": "number", "name": "text"}


def test_arrow_batches_of_any_size_become_chunks(monkeypatch):
    monkeypatch.setattr(batches, "CHUNK_ROWS", 4)
    stored = [pa.record_batch({"n": range(a, b)}) for a, b in [(0, 1), (1, 3), (3, 12), (12, 13)]]
    found = [batch["n"].to_pylist() for batch in batches.in_chunks(stored)]
    assert found == [[0, 1, 2], [3, 4, 5], [6, 7, 8], [9, 10, 11], [12]]


def test_a_folder_from_hugging_face(tmp_path):
    text_file(tmp_path / "dataset_dict.json", '{"splits": ["train", "test"]}')
    for split in ("train", "test"):
        arrow_file(tmp_path / split / "data-00000-of-00001.arrow")
        arrow_file(tmp_path / split / "cache-1f.arrow", pa.table({"indices": [1]}))
        text_file(tmp_path / split / "dataset_info.json", '{\n"features": {}}')
        state = {"_data_files": [{"filename": "data-00000-of-00001.arrow"}]}
        text_file(tmp_path / split / "state.json", json.dumps(state, indent=2))
    assert read(opened(tmp_path / "train")).records == ROWS
    assert read(both := opened(tmp_path)).records == ROWS * 2
    assert both.notes == ["Reading all of the splits test, train; for one of them, name its folder"]
    (tmp_path / "test" / "data-00000-of-00001.arrow").unlink()
    with pytest.raises(SubmodError, match="is missing"):
        opened(tmp_path)


def test_a_workbook_beside_other_tables_is_passed_over_with_a_note(tmp_path):
    workbook(tmp_path / "notes.xlsx", [["y"], [2]])
    text_file(tmp_path / "a.csv", "x\n1\n")
    dataset = opened(tmp_path)
    assert read(dataset).records == [{"x": "1"}] and "notes.xlsx: skipped" in dataset.notes[0]


@pytest.mark.parametrize("kind", ["<f4", ">f8", "<f2", "u1"])
@pytest.mark.parametrize("order", ["C", "F"])
def test_numpy_arrays(tmp_path, monkeypatch, kind, order):
    monkeypatch.setattr(batches, "CHUNK_ROWS", 4)
    array = np.arange(180).reshape(30, 2, 3).astype(kind, order=order)
    np.save(tmp_path / "a.npy", array)
    dataset = opened(tmp_path / "a.npy")
    result = read(dataset, {"vector": "vector"}, 3)
    assert result.values["vector"] == array.reshape(30, 6).tolist()
    assert (result.rows, len(dataset.splits(3))) == (list(range(1, 31)), 3)


def test_numpy_columns_and_refusals(tmp_path):
    path = tmp_path / "a.npy"
    np.save(path, np.array([(1, "é", [1, 2])], [("n", "i4"), ("s", "U3"), ("v", "f8", 2)]))
    assert read(opened(path)).records == [{"n": 1, "s": "é", "v": [1, 2]}]
    np.save(path, np.arange(2))
    assert read(opened(path)).records == [{"value": 0}, {"value": 1}]
    for array, cause in [([{}], "runs code"), ([1j], "complex128"), (1, "no table")]:
        np.save(path, np.array(array))
        with pytest.raises(SubmodError, match=cause):
            opened(path)


def test_a_workbook(tmp_path):
    rows = [
        ["Sales"],
        [],
        ["price", "day", "note", "typed"],
        [1.234, dt.date(2024, 3, 28), "+cmd", "12,5"],
        [],
        [2, dt.datetime(2024, 3, 28, 13, 5), "two\nlines"],
    ]
    dataset = opened(workbook(tmp_path / "a.xlsx", rows, [["other"]]), positions=True)
    result = read(dataset, {"price": "number", "day": "time"})
    assert result.values["price"] == [1.234, 2]
    assert [(day.day, day.hour) for day in result.values["day"]] == [(28, 0), (28, 13)]
    assert result.rows == [record["submod_row"] for record in result.records] == [4, 6]
    assert "read the sheet 's0' and not 's1'" in dataset.notes[0]
    write_rows(str(tmp_path / "out.csv"), dataset, [chunks(dataset)[0].records], {})
    assert "1.234,2024-03-28,'+cmd," in (tmp_path / "out.csv").read_text()


def test_a_workbook_without_its_library_names_the_extra(tmp_path, monkeypatch):
    path = workbook(tmp_path / "a.xlsx", [["x"], [1]])
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(SubmodError, match=r"beam-submod\[excel\]"):
        opened(path)


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("orient", ["records", "columns", "index", "split", "table"])
def test_json_as_pandas_writes_it(tmp_path, orient, indent):
    index = {"index": False} if orient == "table" else {}
    pd.DataFrame(ROWS).to_json(tmp_path / "a.json", orient=orient, indent=indent, **index)
    result = read(opened(tmp_path / "a.json"))
    assert (result.records, result.rows) == (ROWS, [1, 2, 3])


@pytest.mark.parametrize(
    "content",
    [
        json.dumps({"count": 3, "results": ROWS}),
        json.dumps(TABLE.to_pydict()),
        "\n".join(json.dumps(row, indent=1) for row in ROWS),
        "\ufeff" + json.dumps(ROWS[:1]) + "\n" + json.dumps(ROWS[1:]),
    ],
    ids=["wrapped", "lists", "one after another", "two lists"],
)
def test_other_json_documents(tmp_path, content):
    assert read(opened(text_file(tmp_path / "a.json", content))).records == ROWS


def test_a_part_with_one_row_is_no_document(tmp_path):
    talk = {"id": 1, "messages": [{"role": "user"}, {"role": "assistant"}]}
    path = jsonl_file(tmp_path / "part-0.json", [talk])
    jsonl_file(tmp_path / "part-1.json", [talk])
    assert read(opened(tmp_path)).records == [talk, talk]
    assert read(open_dataset([str(path)], rules=1)).records == [talk]


@pytest.mark.parametrize("size", [1, 7, 64])
def test_a_json_list_survives_any_cut_into_blocks(tmp_path, monkeypatch, size):
    monkeypatch.setattr(json_source, "BLOCK_BYTES", size)
    values = [{"s": 'é]"😀' * 9, "n": -1.5e-7, "b": False}, 123456789, {"s": {"deep": [None]}}]
    result = read(opened(text_file(tmp_path / "a.json", json.dumps(values, indent=1))))
    assert (result.records, result.rows) == (values[::2], [1, 3])
    assert [(row.row, row.text) for row in result.broken] == [(2, "123456789")]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('[\n{"a": 1},\n{"a": 2}', "line 3: truncated"),
        ('[\n{"a": 1}\n{"a": 2}]', "line 3: .*expecting ','"),
        ('{"a": {"p": 1}, "b": {"p": 2}}', "orient='records'"),
        ('{"a": [{"p": 1}], "b": [{"p": 2}, {}]}', "several lists"),
    ],
)
def test_json_documents_that_cannot_be_read(tmp_path, content, message):
    with pytest.raises(SubmodError, match=message):
        read(opened(text_file(tmp_path / "a.json", content)))


@pytest.mark.parametrize("depth", [101, 600, 5000])
def test_a_record_that_is_nested_too_deeply_is_rejected(tmp_path, depth):
    content = '{"a": 1}\n' + '{"a":' * depth + "1" + "}" * depth + "\n"
    result = read(opened(text_file(tmp_path / "a.jsonl", content)))
    assert result.rows == [1] and "nested too deeply" in result.broken[0].reason


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    arrow_file(folder / "a.arrow")
    arrow_file(folder / "a.feather", new=pa.ipc.new_file)
    parquet_file(folder / "a.parquet", TABLE)
    avro_file(
        folder / "a.avro", record_schema(x="double", name="string"), ROWS, sync_marker=b"m" * 16
    )
    np.save(folder / "a.npy", np.ones((3, 2)))
    workbook(folder / "a.xlsx", [["x"], [1]])
    text_file(folder / "a.json", json.dumps(ROWS, indent=1))
    text_file(folder / "a.csv", 'x,name\n1,"a"\n')
    return {path.name: path.read_bytes() for path in sorted(folder.iterdir())}


@settings(max_examples=150)
@given(data=st.data())
def test_damage_gives_rows_or_one_line_that_names_the_file(tmp_path_factory, samples, data):
    name = data.draw(st.sampled_from(list(samples)))
    content = samples[name]
    at = int(data.draw(st.randoms()).random() * len(content))
    rest = content[at + 1 :] * data.draw(st.sampled_from([1, 1, 1, 0]))
    path = tmp_path_factory.getbasetemp() / name
    path.write_bytes(content[:at] + data.draw(st.binary(min_size=1, max_size=1)) + rest)
    try:
        dataset = opened(path)
        write_rows(f"{path}.jsonl", dataset, [chunk.records for chunk in chunks(dataset)], {})
    except SubmodError as error:
        assert name in str(error) and "\n" not in str(error)
