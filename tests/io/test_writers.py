import json
import os
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from uuid import UUID

import fastavro
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from beam_submod.errors import SubmodError
from beam_submod.io import atomic_write, check_output, to_jsonable, write_dicts, write_rows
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

INPUTS = ["avro", "parquet", "csv", "jsonl"]
OUTPUTS = [*INPUTS, "tsv", "csv.gz"]
MOMENT = datetime(2024, 3, 28, 13, 5, tzinfo=UTC)
RECORDS = [{"id": "007", "n": 1, "x": 0.5}, {"id": 'é,\r"\n', "n": 2, "x": None}]


def sample(folder, extension):
    path = folder / f"in.{extension}"
    if extension == "avro":
        return avro_file(path, record_schema(id="string", n="long", x=["null", "double"]), RECORDS)
    if extension == "parquet":
        return parquet_file(path, pa.Table.from_pylist(RECORDS))
    if extension == "csv":
        return text_file(path, 'id,n,x\n007,1,0.5\n"é,\r""\n",2,NA\n')
    return jsonl_file(path, RECORDS)


def copy(source, target, everything=True):
    """Writes all rows, or none, as picks, and returns the notes."""
    dataset = opened(source)
    records = [chunk.records for chunk in chunks(dataset)] if everything else []
    parts = [part if isinstance(part, list) else pa.table(part) for part in records]
    count = sum(map(len, parts))
    extra = {
        "submod_rank": pa.array(range(1, count + 1), pa.int64()),
        "submod_window_start": pa.array([MOMENT] * count, pa.timestamp("us", "UTC")),
    }
    return write_rows(str(target), dataset, parts, extra)


def inputs_of(path):
    records = read(opened(path)).records
    return [{k: v for k, v in r.items() if not k.startswith("submod_")} for r in records]


def avro_fields(path):
    with path.open("rb") as file:
        return json.loads(fastavro.reader(file).metadata["avro.schema"])["fields"]


@pytest.mark.parametrize("output", OUTPUTS)
@pytest.mark.parametrize("extension", INPUTS)
def test_every_format_to_every_format(tmp_path, extension, output):
    source, target = sample(tmp_path, extension), tmp_path / f"out.{output}"
    assert copy(source, target) == []
    wanted = {"id": "text", "x": "number", "submod_rank": "number", "submod_window_start": "time"}
    values = list(read(opened(target), wanted).values.values())
    assert values == [[r["id"] for r in RECORDS], [0.5, None], [1, 2], [MOMENT] * 2]
    if output in ("avro", "parquet", "jsonl"):
        assert inputs_of(target) == RECORDS

    again = tmp_path / f"again.{output}"
    assert "replaced" in copy(target, again)[0]
    assert read(opened(again)).records == read(opened(target)).records
    assert opened(target).kinds["submod_rank"] == "other"

    copy(source, target, everything=False)
    if output == "jsonl":
        assert target.read_bytes() == b""
    else:
        assert opened(target).columns == ["id", "n", "x", "submod_rank", "submod_window_start"]
        assert read(opened(target)).rows == []


def test_avro_keeps_its_schema_and_reaches_other_formats(tmp_path):
    node = record_schema("Node", next=["null", "Node"])
    schema = record_schema(
        "shop.Event",
        money={"type": "bytes", "logicalType": "decimal", "precision": 6, "scale": 2},
        at={"type": "long", "logicalType": "timestamp-millis"},
        uid={"type": "string", "logicalType": "uuid"},
        colour={"type": "enum", "name": "Colour", "symbols": ["RED"]},
        other="Colour",
        mixed=["null", "long", "string"],
        counts={"type": "map", "values": "int"},
        chain=node,
    )
    values = [Decimal("1.50"), MOMENT, UUID(int=1), "RED", "RED", 7, {"a": 1}]
    values.append({"next": {"next": None}})
    record = {f["name"]: value for f, value in zip(schema["fields"], values, strict=True)}
    source = avro_file(tmp_path / "in.avro", schema, [record])
    for extension in ("avro", "parquet", "jsonl"):
        copy(source, tmp_path / f"out.{extension}")
    assert inputs_of(tmp_path / "out.avro") == [record]
    written, original = (
        fastavro.parse_schema({**schema, "fields": avro_fields(tmp_path / name)[:8]})["fields"]
        for name in ("out.avro", "in.avro")
    )
    assert written == original
    assert inputs_of(tmp_path / "out.jsonl") == [to_jsonable(record)]
    changed = {"mixed": "7", "counts": [("a", 1)], "chain": {"next": '{"next": null}'}}
    assert inputs_of(tmp_path / "out.parquet") == [record | changed]


def test_evolved_avro_schemas_are_merged(tmp_path):
    def schema(symbol, inner, **fields):
        enum = {"type": "enum", "name": "E", "symbols": [symbol]}
        return record_schema(e=enum, at=record_schema("At", **inner), **fields)

    old = [{"e": "A", "at": {"x": 1}, "gone": "g"}]
    avro_file(tmp_path / "1.avro", schema("A", {"x": "int"}, gone="string"), old)
    new = [{"e": "B", "at": {"x": 2**40, "y": 1}}]
    avro_file(tmp_path / "2.avro", schema("B", {"x": "long", "y": "int"}), new)
    copy(tmp_path / "?.avro", tmp_path / "out.avro")
    assert inputs_of(tmp_path / "out.avro") == [
        {"e": "A", "at": {"x": 1, "y": None}, "gone": "g"},
        {"e": "B", "at": {"x": 2**40, "y": 1}, "gone": None},
    ]


def test_parquet_keeps_its_schema_and_reaches_other_formats(tmp_path):
    columns = {
        "shop": pa.array(["a"]).dictionary_encode(),
        "big": pa.array([2**64 - 1], pa.uint64()),
        "vector": pa.array([[0.1, 2]], pa.list_(pa.float32(), 2)),
        "half": pa.array(np.array([0.5], np.float16)),
        "nanos": pa.array([1], pa.timestamp("ns")),
        "clock": [time(1, 2)],
        "wait": [timedelta(seconds=2)],
        "bag": pa.array([[(1, 2.5)]], pa.map_(pa.int32(), pa.float64())),
        "nested": [[{"a b": date(2024, 1, 2)}]],
        "raw": [b"\xff"],
        "nothing": [None],
    }
    source = parquet_file(tmp_path / "in.parquet", pa.table(columns, metadata={"owner": "me"}))
    for extension in ("avro", "parquet", "jsonl"):
        copy(source, tmp_path / f"out.{extension}")
    written = pq.read_table(tmp_path / "out.parquet")
    assert written.select(list(columns)).equals(pq.read_table(source))
    assert written.schema.metadata[b"owner"] == b"me"
    assert list(inputs_of(tmp_path / "out.jsonl")[0].values()) == [
        *("a", 2**64 - 1, [0.1, 2], 0.5, "1970-01-01 00:00:00.000000001", "01:02:00", 2),
        *({"1": 2.5}, [{"a b": "2024-01-02"}], "/w==", None),
    ]
    assert list(inputs_of(tmp_path / "out.avro")[0].values()) == [
        *("a", 2**64 - 1, pytest.approx([0.1, 2]), 0.5, 1, time(1, 2), 2_000_000),
        *({"1": 2.5}, [{"a_b": date(2024, 1, 2)}], b"\xff", None),
    ]


def test_json_values_without_one_type_become_text(tmp_path):
    records = [{"a": 1, "b": {}, "c": [1], "d": 2**70}, {"a": "x", "c": [2.5], "e": {"f": True}}]
    source = jsonl_file(tmp_path / "in.jsonl", records)
    for extension in ("avro", "parquet"):
        copy(source, tmp_path / f"out.{extension}")
        first, second = inputs_of(tmp_path / f"out.{extension}")
        assert (first["a"], first["c"], first["d"]) == ("1", [1.0], str(2**70))
        assert (second["a"], second["c"], second["e"]) == ("x", [2.5], {"f": True})


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1", "NA"], [1, None]),
        (["1,50", "1.234,5"], [1.5, 1234.5]),
        (["0.30000000000000004", "1.000000000000000056e-01"], [0.1 + 0.2, 0.1]),
        (["TRUE", "false"], [True, False]),
        (["1", "007"], None),
        (["1", "+49"], None),
        (["1", "5%"], None),
        (["1", "12345678901234567890"], None),
        (["1", "0.12345678901234567890123"], None),
        (["NA", "DE"], None),
    ],
)
def test_csv_columns_get_a_type_only_without_loss(tmp_path, cells, expected):
    source = text_file(tmp_path / "in.csv", "k;x\n" + "".join(f"a;{cell}\n" for cell in cells))
    copy(source, tmp_path / "out.parquet")
    written = [record["x"] for record in inputs_of(tmp_path / "out.parquet")]
    assert repr(written) == repr(expected or cells)


def test_the_head_keeps_a_code_column_text_whatever_is_picked(tmp_path):
    dataset = opened(text_file(tmp_path / "in.csv", "zip\n01234\n54321\n"))
    write_rows(str(tmp_path / "out.jsonl"), dataset, [pa.table({"zip": ["54321"]})], {})
    assert inputs_of(tmp_path / "out.jsonl") == [{"zip": "54321"}]


def test_names_that_avro_forbids(tmp_path):
    source = text_file(tmp_path / "in.csv", "unit price,unit_price,2é,价格\n1,2,3,4\n")
    assert "'unit price' is unit_price_2" in copy(source, tmp_path / "out.avro")[0]
    assert [
        (f["name"], f.get("original_name")) for f in avro_fields(tmp_path / "out.avro")[:4]
    ] == [
        ("unit_price_2", "unit price"),
        ("unit_price", None),
        ("_2e", "2é"),
        ("column", "价格"),
    ]


def test_text_does_not_become_a_formula_and_csv_cells_do_not_change(tmp_path):
    record = {"=a": "=1+1", "b": "@ann", "c": -1, "d": "-1.5"}
    copy(jsonl_file(tmp_path / "in.jsonl", [record]), tmp_path / "out.csv")
    assert inputs_of(tmp_path / "out.csv") == [
        {"'=a": "'=1+1", "b": "'@ann", "c": "-1", "d": "-1.5"}
    ]
    copy(text_file(tmp_path / "in.csv", "a,b\n=1+1, 1.50\n"), tmp_path / "out.csv")
    assert inputs_of(tmp_path / "out.csv") == [{"a": "=1+1", "b": " 1.50"}]


@pytest.mark.parametrize("output", OUTPUTS)
def test_write_dicts(tmp_path, output):
    rows = ({"key": ["a", n], "value": None if n else 0.5} for n in range(2))
    path = tmp_path / f"stats.{output}"
    write_dicts(str(path), rows, {"key": pa.string(), "value": pa.float64()})
    values = read(opened(path), {"key": "key", "value": "number"}).values
    assert values == {"key": ['["a", 0]', '["a", 1]'], "value": [0.5, None]}


def test_to_jsonable():
    value = {1: (np.float32("nan"), float("inf"), np.arange(2), Decimal("1.10"), b"a", MOMENT)}
    assert to_jsonable(value) == {"1": [None, None, [0, 1], "1.10", "YQ==", MOMENT.isoformat()]}


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = text_file(tmp_path / "out.csv", "old")
    with pytest.raises(KeyboardInterrupt), atomic_write(str(path)) as file:
        file.write(b"new")
        raise KeyboardInterrupt
    assert (os.listdir(tmp_path), path.read_text()) == (["out.csv"], "old")


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("out.xlsx", "output format"),
        ("data", "folder"),
        ("link.csv/out.csv", "cannot be written"),
        ("data/../data/a.csv", "also an input"),
        ("link.csv", "also an input"),
    ],
)
def test_check_output(tmp_path, monkeypatch, path, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "link.csv").symlink_to(text_file(tmp_path / "data" / "a.csv", "x\n1\n"))
    check_output("new/folder/out.csv", ["data"])
    with pytest.raises(SubmodError, match=message):
        check_output(path, [str(tmp_path / "data")])
    assert sorted(os.listdir()) == ["data", "link.csv"]
