"""What goes in, and that it comes out as it was."""

import dataclasses
import datetime as dt
import enum
import pickle
from decimal import Decimal
from typing import NamedTuple

import apache_beam as beam
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from beam_submod import SubmodError, Summarize, objectives
from beam_submod.data import wire
from beam_submod.transforms import keys

from .helpers import batches, check, data, dicts, globally, per_key, picked


class Colour(enum.Enum):
    RED = 1


class Level(enum.IntEnum):
    LOW = 1


class Point(NamedTuple):
    id: int
    v: list


@dataclasses.dataclass(frozen=True)
class Item:
    id: int
    v: tuple


KEYS = [
    *(1, 1.0, True, "1", b"1", None, "", 2**70, Decimal("1.5"), Colour.RED, Level.LOW),
    *(dt.date(2024, 2, 29), dt.datetime(2024, 2, 29), dt.datetime(2024, 2, 29, tzinfo=dt.UTC)),
    *((1,), (1.0,), ("a", None), np.datetime64("2024-02-29"), Item(1, ()), beam.Row(a=1)),
]


@pytest.mark.parametrize("stream", [False, True])
def test_awkward_keys_are_told_apart_and_given_back(runner, small, stream):
    matrix = data(10 * len(KEYS))
    rows = dicts(matrix, t=1, key=lambda at: KEYS[at // 10])
    found = runner.play(per_key(), rows) if stream else runner.apply(per_key(), rows)
    found.sort(key=lambda pair: picked(pair[1])[0])
    assert [repr(key) for key, _ in found] == [repr(key) for key in KEYS]
    for at, (key, summary) in enumerate(found):
        assert repr(summary.key) == repr(key)
        check(summary, matrix, range(10 * at, 10 * at + 10))


@pytest.mark.parametrize(
    ("key", "same"),
    [
        (np.int32(3), 3),
        (np.float32(0.5), 0.5),
        (np.bool_(True), True),
        (np.str_("a"), "a"),
        (-0.0, 0.0),
        (float("nan"), None),
        (pd.NaT, None),
        (Decimal("1.50"), Decimal("1.5")),
        ((np.int64(1), "a"), (1, "a")),
        (pd.Timestamp("2024-01-01"), dt.datetime(2024, 1, 1)),
        (pd.Timestamp(5), np.datetime64(5, "ns")),
        (pd.Timedelta(seconds=3), dt.timedelta(seconds=3)),
        (pd.Timestamp("2024-01-01T01:00+01:00"), dt.datetime(2024, 1, 1, tzinfo=dt.UTC)),
    ],
    ids=repr,
)
def test_equal_keys_of_one_kind_are_one_key(key, same):
    assert keys.encode(key) == keys.encode(same)
    assert keys.decode(keys.encode(key)) == same


def test_a_key_without_a_stable_encoding_is_refused():
    with pytest.raises(SubmodError, match="no stable encoding"):
        keys.encode(object())


@pytest.mark.parametrize(
    "make",
    [
        lambda at, v: {"id": at, "v": v, "extra": (Decimal("0.10"), dt.date(2024, 1, 1), {1})},
        lambda at, v: beam.Row(id=at, v=v, extra=np.float32(1), colour=Colour.RED),
        Point,
        lambda at, v: Item(at, tuple(v)),
    ],
    ids=["dict", "Row", "NamedTuple", "dataclass"],
)
def test_records_come_back_whole(runner, small, make):
    records = [make(at, v) for at, v in enumerate(data(200).tolist())]
    (summary,) = runner.apply(globally(id="id"), records)
    assert len(summary.ids) == 5
    assert [(type(r), repr(r)) for r in summary.records] == [
        (type(records[at]), repr(records[at])) for at in summary.ids
    ]


def test_a_pcollection_with_a_schema(runner, small):
    matrix = data(200, width=2)

    def build(pipeline):
        return (
            pipeline
            | beam.Create(dicts(matrix))
            | beam.Select(
                id=lambda r: int(r["id"]),
                a=lambda r: float(r["v"][0]),
                b=lambda r: float(r["v"][1]),
            )
            | beam.Reshuffle()
            | Summarize.Globally(objectives.FeatureBased(), 3, features=["a", "b"], id="id")
            | "Later" >> beam.Reshuffle()
        )

    (summary,) = runner.run(build)
    assert len(summary.ids) == 3
    assert [(r.id, r.a, r.b) for r in summary.records] == [(at, *matrix[at]) for at in summary.ids]


def test_a_local_named_tuple_has_a_stand_in_that_pickles():
    class Local(NamedTuple):
        a: int

    once = wire.unpack(wire.pack(Local(1)))
    twice = pickle.loads(pickle.dumps(once))
    assert (twice.a, repr(twice), type(twice)) == (1, "Local(a=1)", type(once))
    assert wire.pack(twice) == wire.pack(Local(1))


def test_a_record_that_cannot_travel_is_named():
    with pytest.raises(SubmodError, match="holds a function, which cannot be sent"):
        wire.pack({"callback": lambda: 0}, objects=True)


def test_arrow_types(runner, small):
    matrix = data(200)
    table = pa.table(
        {
            "id": np.arange(200),
            "key": pa.array(["a", "b"] * 100).dictionary_encode(),
            "at": pa.array(np.arange(200) // 100 + 1, pa.timestamp("ns")),
            "nested": [{"v": row, "tags": ["x", None]} for row in matrix.tolist()],
            "price": pa.array([Decimal("1.10")] * 200),
        }
    )
    transform = Summarize.PerKey(
        objectives.FeatureBased(), 3, key=["key", "at"], vector="nested.v", id="id"
    )
    found, rows = runner.apply(transform, table.to_batches(70)), table.to_pylist()
    assert sorted(key for key, _ in found) == [
        (name, np.datetime64(at, "ns")) for name in "ab" for at in (1, 2)
    ]
    for _, summary in found:
        assert (summary.seen, len(summary.ids)) == (50, 3)
        assert summary.records == [rows[at] for at in summary.ids]


def test_pairs_of_records_and_of_batches(runner, small):
    matrix = data(300)
    pairs = [("a", row) for row in dicts(matrix[:100])]
    pairs += [(key, b) for key in "ab" for b in batches(matrix[100:], 50, start=100)]
    found = dict(runner.apply(per_key(key=None), pairs))
    check(found["a"], matrix)
    check(found["b"], matrix, range(100, 300))


def test_what_is_no_pair_is_refused(runner):
    with pytest.raises(SubmodError, match="give key="):
        runner.apply(per_key(key=None), dicts(data(3)))


def test_fewer_rows_than_k(runner):
    matrix = data(3)
    (summary,) = runner.apply(globally(), dicts(matrix))
    check(summary, matrix)
    assert summary.notes == ["3 picks instead of 5: there were no more usable rows"]


def test_identical_rows_are_distinct_records(runner, small):
    matrix = np.ones((700, 8))
    (summary,) = runner.apply(globally(k=30), batches(matrix, 50))
    check(summary, matrix, k=30)
    assert summary.gains == sorted(summary.gains, reverse=True)


def test_rows_that_add_nothing_are_not_picked(runner, small):
    (summary,) = runner.apply(globally(), dicts(np.zeros((200, 8))))
    assert (summary.seen, summary.records, summary.value) == (200, [], 0)
