from datetime import date

import numpy as np
import pyarrow as pa
import pytest

from beam_submod.errors import SubmodError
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

NUMBERED = [{"n": n} for n in range(1, 1_001)]


def numbered(path, count=1_000):
    if path.suffix == ".avro":
        return avro_file(path, record_schema(n="long"), NUMBERED[:count], sync_interval=100)
    return parquet_file(path, {"n": np.arange(1, count + 1)}, row_group_size=100)


@pytest.mark.parametrize("name", ["a.avro", "a.parquet"])
@pytest.mark.parametrize("splits", [1, 4, 500])
def test_splits_cover_each_row_once_under_its_own_number(tmp_path, name, splits):
    dataset = opened(numbered(tmp_path / name))
    result = read(dataset, {"n": "number"}, splits)
    assert result.rows == result.values["n"] == list(range(1, 1_001))
    assert min(splits, 10) <= len(dataset.splits(splits)) <= splits


@pytest.mark.parametrize("name", ["a.avro", "a.parquet"])
def test_no_rows_is_valid(tmp_path, name):
    dataset = opened(numbered(tmp_path / name, 0))
    assert (dataset.kinds, read(dataset, {"n": "number"}, 3).rows) == ({"n": "number"}, [])


@pytest.mark.parametrize("name", ["a.avro", "a.parquet"])
@pytest.mark.parametrize("keep", [0, 3, 30, 999, -1])
def test_truncated_files_are_refused_on_opening(tmp_path, name, keep):
    path = numbered(tmp_path / name)
    path.write_bytes(path.read_bytes()[:keep])
    with pytest.raises(SubmodError, match=f"{name}: the file is (truncated|empty)"):
        opened(path)


@pytest.mark.parametrize("codec", ["deflate", "snappy", "zstandard", "bzip2", "xz"])
def test_avro_codecs_and_damage_inside_a_block(tmp_path, codec):
    path = avro_file(tmp_path / "a.avro", record_schema(n="long"), NUMBERED, codec=codec)
    assert read(opened(path)).records == NUMBERED
    data = path.read_bytes()
    path.write_bytes(data[:-300] + data[-200:])
    with pytest.raises(SubmodError, match="damaged"):
        read(opened(path))


def test_avro_unions_and_nested_fields(tmp_path):
    place = record_schema("Place", lat=["null", "double"])
    schema = record_schema(start=["null", place], end="Place", x=["int", "double", "string"])
    records = [
        {"start": {"lat": 1.5}, "end": {"lat": 2.0}, "x": 1},
        {"start": None, "end": {"lat": None}, "x": "2.5"},
    ]
    dataset = opened(avro_file(tmp_path / "a.avro", schema, records))
    wanted = dict.fromkeys(["start.lat", "end.lat", "x"], "number")
    assert list(read(dataset, wanted).values.values()) == [[1.5, None], [2, None], [1, 2.5]]
    assert dataset.kinds["end.lat"] == "number"


def test_an_added_avro_field_takes_its_default_in_older_files(tmp_path):
    new = record_schema(n="double")
    day = {"type": "int", "logicalType": "date"}
    new["fields"].append({"name": "day", "type": day, "default": 1})
    avro_file(tmp_path / "1.avro", record_schema(n="int"), [{"n": 1}])
    avro_file(tmp_path / "2.avro", new, [{"n": 2.5, "day": 2}])
    result = read(opened(tmp_path), {"n": "number"})
    assert result.values["n"] == [1, 2.5]
    assert [record["day"] for record in result.records] == [date(1970, 1, 2), date(1970, 1, 3)]


def test_parquet_files_share_one_schema(tmp_path):
    first = {"n": pa.array([1], pa.int32()), "s": pa.array(["a"]).dictionary_encode()}
    parquet_file(tmp_path / "1.parquet", first | {"at": [{"x": 1}]})
    parquet_file(tmp_path / "2.parquet", {"s": ["b"], "n": [2.5], "at": [{"y": 2}], "new": [True]})
    dataset = opened(tmp_path)
    one, two = chunks(dataset)
    assert one.records.schema == two.records.schema
    assert read(dataset).records == [
        {"n": 1, "s": "a", "at": {"x": 1, "y": None}, "new": None},
        {"n": 2.5, "s": "b", "at": {"x": None, "y": 2}, "new": True},
    ]
    parquet_file(tmp_path / "3.parquet", {"n": ["text"]})
    with pytest.raises(SubmodError, match=r"3\.parquet: column 'n' is string"):
        opened(tmp_path)


def test_wide_rows_come_in_small_chunks(tmp_path):
    path = parquet_file(tmp_path / "a.parquet", {"body": pa.repeat("x" * 100_000, 400)})
    sizes = [chunk.records.nbytes for chunk in chunks(opened(path))]
    assert len(sizes) == 3
    assert max(sizes) <= 17 << 20


def test_jsonl_broken_lines_are_kept_with_their_line_numbers(tmp_path):
    content = '{"a": 1}\n\n{"a": \n[1]\n{"a": "\\ud800"}\r\n{"a": {"b": 2}}'
    result = read(opened(text_file(tmp_path / "a.jsonl", content, "utf-16")))
    assert (result.rows, result.records) == ([1, 6], [{"a": 1}, {"a": {"b": 2}}])
    assert [(row.row, row.text) for row in result.broken[:2]] == [(3, '{"a": '), (4, "[1]")]
    assert "surrogate" in result.broken[2].reason


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ('{"a": 1}\n{"a": 2', "row 2: the file is truncated"),
        ("a,b\n1,2\n", "not JSON Lines"),
    ],
)
def test_jsonl_refusals(tmp_path, content, message):
    with pytest.raises(SubmodError, match=message):
        read(opened(text_file(tmp_path / "a.jsonl", content)))


def test_jsonl_kinds_and_a_field_that_appears_far_down(tmp_path):
    records = [{"at": {"x": n}, "bag": {f"w{n}": 1}} for n in range(1_500)] + [{"Late": 2.5}]
    dataset = opened(jsonl_file(tmp_path / "a.jsonl", records))
    assert dataset.kinds == {"at": "other", "at.x": "number", "bag": "tokens"}
    values = read(dataset, {dataset.resolve("late"): "number", "bag": "tokens"}).values
    assert values["Late"][-2:] == [None, 2.5]
    assert values["bag"][3] == [("w3", 1)]


def test_parquet_text_that_is_not_utf8_is_damage(tmp_path):
    path = parquet_file(tmp_path / "a.parquet", {"s": pa.array([b"\xff"]).view(pa.string())})
    with pytest.raises(SubmodError, match=r"a\.parquet: .*damaged"):
        opened(path)
