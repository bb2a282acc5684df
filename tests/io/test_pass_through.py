"""Values that only pass through come out as they went in."""

import csv
import datetime as dt
import json
import struct
import uuid
from decimal import Decimal

import duckdb
import fastavro
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from beam_submod.data import records, wire
from beam_submod.data.values import as_python, time_count, time_text
from beam_submod.errors import SubmodError
from beam_submod.io import open_dataset, to_jsonable, write_rows
from beam_submod.io.arrays import map_leaves
from tests.io.helpers import avro_file, chunks, opened, parquet_file, read, record_schema

ORDER = uuid.UUID(int=1 << 120 | 1)
INTERVAL = pa.month_day_nano_interval()
MOST = 2**63 - 1
# Each type with values, and the JSON that they must become.
LEAVES = [
    (pa.bool_(), [(True, True), (False, False)]),
    (pa.int8(), [(-128, -128)]),
    (pa.uint32(), [(2**32 - 1, 2**32 - 1)]),
    (pa.int64(), [(MOST, MOST), (0, 0)]),
    (pa.float16(), [(np.float16(0.5), 0.5)]),
    (pa.float32(), [(0.25, 0.25)]),
    (pa.float64(), [(0.1, 0.1), (1e300, 1e300)]),
    (pa.decimal128(20, 2), [(Decimal("-123456789012345678.90"), "-123456789012345678.90")]),
    (pa.decimal256(50, 0), [(Decimal(10**49), str(10**49))]),
    (pa.string(), [('é\n,"', 'é\n,"')]),
    (pa.large_string(), [("a", "a")]),
    (pa.string_view(), [("longer than twelve", "longer than twelve")]),
    (pa.binary(), [(b"\xff\0", "/wA=")]),
    (pa.binary(2), [(b"\xff\0", "/wA=")]),
    (pa.dictionary(pa.int32(), pa.string()), [("a", "a"), ("b", "b")]),
    (pa.uuid(), [(ORDER.bytes, str(ORDER))]),
    (pa.time32("s"), [(61, "00:01:01")]),
    (pa.time64("us"), [(1, "00:00:00.000001")]),
    (pa.date64(), [(86_400_000, "1970-01-02")]),
    (
        pa.date32(),
        [
            (2**31 - 1, "infinity"),
            (1 - 2**31, "-infinity"),
            (2_932_896, "9999-12-31"),
            (2_932_897, "+10000-01-01"),
            (-719_163, "0000-12-31"),
            (-719_529, "-0001-12-31"),
        ],
    ),
    (
        pa.timestamp("us"),
        [
            (MOST, "infinity"),
            (-MOST, "-infinity"),
            (1, "1970-01-01T00:00:00.000001"),
            (253_402_300_800_000_001, "+10000-01-01T00:00:00.000001"),
        ],
    ),
    (
        pa.timestamp("ms", "UTC"),
        [
            (0, "1970-01-01T00:00:00+00:00"),
            (253_402_300_800_500, "+10000-01-01T00:00:00.500000+00:00"),
        ],
    ),
    (pa.timestamp("s"), [(MOST, "infinity"), (1, "1970-01-01T00:00:01")]),
    (
        INTERVAL,
        [((14, 3, 1_500_000_000), "P14M3DT1.5S"), ((-1, 0, 1), "P-1M0DT0.000000001S")],
    ),
]


def nested(inner):
    """Like an entry of LEAVES, one level deeper."""

    def wrap(entry, kind):
        type_, pairs = entry
        values, texts = ([*side, None] for side in zip(*pairs, strict=True))
        if kind == "struct":
            rows = [({"a": v}, {"a": t}) for v, t in zip(values, texts, strict=True)]
            return pa.struct([("a", type_)]), rows
        if kind == "map":
            keys = [f"k{at}" for at in range(len(values))]
            pair = list(zip(keys, values, strict=True)), dict(zip(keys, texts, strict=True))
            return pa.map_(pa.string(), type_), [pair, ([], {})]
        if kind == "fixed":
            return pa.list_(type_, len(values)), [(values, texts)]
        return kind(type_), [(values, texts), ([], [])]

    kinds = ["struct", "map", "fixed", pa.list_, pa.large_list]
    return st.builds(wrap, inner, st.sampled_from(kinds))


def array_of(type_, values):
    stored = map_leaves(type_, lambda leaf: getattr(leaf, "storage_type", leaf))
    return pa.array(values, stored).cast(type_)


def arrow_file(path, table):
    with pa.ipc.new_file(path, table.schema) as writer:
        writer.write_table(table)
    return path


def passed(source, target):
    """All records go to the target as picks do: taken one by one, encoded, and joined."""
    dataset = opened(source)
    taken = [
        wire.unpack(wire.pack(records.take(chunk.records, np.array([at]))))
        for chunk in chunks(dataset)
        for at in range(len(chunk))
    ]
    picks = records.join(taken)
    write_rows(str(target), dataset, [picks], {"submod_rank": pa.array(range(len(picks)))})
    return target


def column_in_json(path, name="v"):
    with passed(path, path.with_name("seen.jsonl")).open() as file:
        return [json.loads(line)[name] for line in file]


def check_every_pair(folder, type_, pairs):
    values, texts = ([*side, None] for side in zip(*pairs, strict=True))
    table = pa.table({"v": array_of(type_, values)})
    first = arrow_file(folder / "in.arrow", table)
    assert column_in_json(first) == texts
    for source in ("arrow", "parquet", "avro"):
        middle = passed(first, folder / f"middle.{source}")
        for target in ("arrow", "parquet", "avro", "jsonl"):
            assert column_in_json(passed(middle, folder / f"out.{target}")) == texts, (
                source,
                target,
            )
        with passed(middle, folder / "out.csv").open(newline="") as file:
            cells = [row["v"] for row in csv.DictReader(file)]
        spelled = [t if isinstance(t, str) else json.dumps(t, ensure_ascii=False) for t in texts]
        assert cells == [*spelled[:-1], ""]


@pytest.mark.parametrize(("type_", "pairs"), LEAVES, ids=[str(type_) for type_, _ in LEAVES])
def test_each_type_in_every_pair_of_formats(tmp_path, type_, pairs):
    check_every_pair(tmp_path, type_, pairs)


@settings(max_examples=20)
@given(nested(st.recursive(st.sampled_from(LEAVES), nested, max_leaves=3)))
def test_each_type_at_any_depth(tmp_path_factory, entry):
    check_every_pair(tmp_path_factory.mktemp("pairs"), *entry)


ODD = {
    "run ends": (pa.RunEndEncodedArray.from_arrays([2], ["a"]), ["a", "a"]),
    "list view": (pa.array([[1], None], pa.list_view(pa.int8())), [[1], None]),
    "no fields": (pa.array([{}], pa.struct([])), None),
    "union": (
        pa.UnionArray.from_dense(
            pa.array([0, 1], pa.int8()), pa.array([0, 0], pa.int32()), [pa.array(["a"])] * 2
        ),
        ["a", "a"],
    ),
    "null": (pa.nulls(1), [None]),
    "nanoseconds": (pa.array([1], pa.time64("ns")), ["00:00:00.000000001"]),
    "no such zone": (pa.array([0], pa.timestamp("ms", "Mars/Base")), ["1970-01-01T00:00:00+00:00"]),
    "negative scale": (pa.array([Decimal(100)], pa.decimal128(3, -2)), ["100"]),
    "tensor": (pa.FixedShapeTensorArray.from_numpy_ndarray(np.ones((1, 2, 1))), [[1, 1]]),
}


@pytest.mark.parametrize("name", ODD)
def test_types_that_other_formats_lack(tmp_path, name):
    array, texts = ODD[name]
    source = arrow_file(tmp_path / "in.arrow", pa.table({"v": array}))
    for target in ("arrow", "parquet", "avro", "jsonl"):
        found = column_in_json(passed(source, tmp_path / f"out.{target}"))
        assert found == texts if texts else found in ([{}], ["{}"])


def test_durations_are_exact(tmp_path):
    source = parquet_file(tmp_path / "a.parquet", {"v": pa.array([1, MOST], pa.duration("ns"))})
    assert column_in_json(source) == [1e-9, "9223372036.854775807"]


@given(st.integers(-MOST, MOST), st.sampled_from(["s", "ms", "us", "ns"]))
def test_the_text_of_any_time_gives_its_count_back(count, unit):
    type_ = pa.timestamp(unit, "UTC")
    assert time_count(time_text(count, type_), type_) == count


def test_python_gets_text_only_for_the_dates_that_it_cannot_hold():
    days = pa.array(
        [[("k", {"d": 1})], [("k", {"d": 2**31 - 1})]],
        pa.map_("string", pa.struct([("d", pa.date32())])),
    )
    assert as_python(days) == [[("k", {"d": dt.date(1970, 1, 2)})], [("k", {"d": "infinity"})]]
    assert to_jsonable(pa.MonthDayNano([1, 2, 0])) == "P1M2DT0S"


@pytest.mark.xfail(int(pa.__version__.split(".")[0]) < 21, reason="UUIDs are written as bytes")
def test_what_duckdb_writes_it_reads_back_unchanged(tmp_path):
    query = f"""select '{ORDER}'::uuid id, 'infinity'::date d, '-infinity'::timestamp t,
        interval '14 months 45 days 1.5 seconds' span,
        [{{'span': interval 2 day, 'id': '{ORDER}'::uuid}}] deep,
        map {{'k': interval 1 month}} spans"""
    with duckdb.connect(config={"autoinstall_known_extensions": False, "threads": 1}) as db:
        db.execute(f"copy ({query}) to '{tmp_path}/in.parquet'")
        direct = passed(tmp_path / "in.parquet", tmp_path / "direct.parquet")
        round_trip = passed(passed(direct, tmp_path / "a.avro"), tmp_path / "back.parquet")
        expected = db.sql(query)
        for path in (direct, round_trip):
            found = db.sql(f"select * exclude (submod_rank) from '{path}'")
            assert (found.types, found.fetchall()) == (expected.types, expected.fetchall())


def int96_file(path, **columns):
    return parquet_file(path, columns, use_deprecated_int96_timestamps=True, store_schema=False)


def test_int96_keeps_far_dates_and_nanoseconds_at_any_depth(tmp_path):
    ends = [dt.datetime(9999, 12, 31), dt.datetime(1, 1, 1)]
    fine = pa.array([[-1], [1_700_000_000_123_456_789]], pa.list_(pa.timestamp("ns")))
    source = int96_file(tmp_path / "a.parquet", to=ends, deep=[[{"to": e}] for e in ends], at=fine)
    table = pq.read_table(passed(source, tmp_path / "out.parquet"))
    assert table["to"].to_pylist() == [row[0]["to"] for row in table["deep"].to_pylist()] == ends
    assert table["at"].combine_chunks().cast(fine.type) == fine
    assert open_dataset([str(source)], rules=1).schema.field("to").type == pa.timestamp("ns")


@pytest.mark.parametrize("moment", [dt.datetime(1950, 5, 6, 7), dt.datetime(1, 1, 1, 7)], ids=str)
def test_int96_with_the_negative_time_of_day_that_older_pyarrow_wrote(tmp_path, moment):
    def stored(hours, day):
        return struct.pack("<qI", hours * 3600 * 10**9, day)

    path, day = tmp_path / "a.parquet", moment.toordinal() + 1_721_425
    options = {"compression": "none", "use_deprecated_int96_timestamps": True}
    data = parquet_file(path, {"at": [[moment]]}, **options).read_bytes()
    path.write_bytes(data := data.replace(stored(7, day), stored(-17, day + 1)))
    assert stored(-17, day + 1) in data
    assert read(opened(path)).records == [{"at": [moment]}]


def test_int96_that_no_type_can_hold_stops_the_run(tmp_path):
    int96_file(tmp_path / "1.parquet", at=pa.array([1], pa.timestamp("ns")))
    int96_file(tmp_path / "2.parquet", at=[dt.datetime(9999, 12, 31)])
    with pytest.raises(SubmodError, match=r"2\.parquet: a value does not fit"):
        read(opened(tmp_path))


@pytest.mark.parametrize("mutual", [False, True])
def test_nested_records_of_a_recursive_schema_gain_no_fields(tmp_path, mutual):
    colour = {"type": "enum", "name": "Colour", "symbols": ["red"]}
    link = record_schema("Link", to=["null", "Node"]) if mutual else ["null", "Node"]
    day = {"type": "int", "logicalType": "date"}
    schema = {**record_schema("Node", next=link, colour=colour, day=day), "namespace": "shop"}

    def node(following, day):
        return {"next": {"to": following} if mutual else following, "colour": "red", "day": day}

    source = avro_file(tmp_path / "a.avro", schema, [node(node(None, 1), 2)])
    with passed(source, tmp_path / "out.avro").open("rb") as file:
        inner = node(None, dt.date(1970, 1, 2))
        assert list(fastavro.reader(file)) == [
            node(inner, dt.date(1970, 1, 3)) | {"submod_rank": 0}
        ]
    far = avro_file(tmp_path / "far.avro", schema, [node(node(None, 2**31 - 1), 2)])
    assert (
        read(opened(passed(far, tmp_path / "out.avro"))).records[0]["next"]
        == node(node(None, "infinity"), 2)["next"]
    )
