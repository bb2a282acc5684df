"""Unbounded input, from a TestStream."""

import apache_beam as beam
import pytest
from apache_beam.transforms import window

from tests.transforms.helpers import (
    arrivals,
    batches,
    check,
    data,
    dicts,
    globally,
    per_key,
    start_of,
)

from .flink import in_order, is_flink

MATRIX = data(200)
either_sharding = pytest.mark.parametrize("shards", [1, 3])


def rows(start, stop, t, **fields):
    return dicts(MATRIX[start:stop], start, t=t, **fields)


def by_size(summaries):
    return sorted(summaries, key=lambda summary: (summary.seen, summary.final))


@pytest.mark.ci
@either_sharding
def test_each_key_and_window_has_one_summary(runner, shards):
    def keyed(start, stop, t):
        return rows(start, stop, t, key=lambda at: at % 2)

    events = keyed(0, 20, 1), keyed(40, 60, 12), 5, keyed(20, 40, 7), 11, keyed(60, 80, 19)
    found = runner.play(per_key(shards=shards, id="id"), *events)
    assert sorted((key, start_of(s)) for key, s in found) == [(0, 0), (0, 10), (1, 0), (1, 10)]
    for key, summary in found:
        first = 4 * int(start_of(summary))
        check(summary, MATRIX, range(first + key, first + 40, 2))
        assert summary.final


@either_sharding
def test_a_hot_key_goes_through_the_sketch_in_state(runner, shards):
    matrix = data(30_000)
    events = [[batch] for batch in batches(matrix, 2500, t=1)]
    (summary,) = runner.play(globally(shards=shards), *events)
    check(summary, matrix, share=0.99)
    assert summary.stored < 3000
    assert 0.4 / shards <= summary.guarantee <= 0.5 / shards


def test_sliding_windows(runner):
    events = rows(0, 20, 5), 10, rows(20, 40, 15)
    found = runner.play(globally(), *events, windows=window.SlidingWindows(20, 10))
    spans = {-10: range(20), 0: range(40), 10: range(20, 40)}
    assert sorted(map(start_of, found)) == sorted(spans)
    for summary in found:
        check(summary, MATRIX, spans[start_of(summary)])


@either_sharding
def test_a_late_row_updates_the_summary_and_one_too_late_does_not(runner, shards):
    events = rows(0, 30, 1), 11, 12, rows(30, 31, 2), 13, 50, 51, rows(31, 32, 3), 52
    found = by_size(in_order(runner).play(globally(shards=shards), *events, lateness=20))
    marks = [(summary.seen, summary.final) for summary in found]
    # On Flink, a shard's update can reach the union before the watermark that ends the window.
    merged = is_flink(runner) and shards > 1 and marks == [(31, True)]
    assert merged or marks == [(30, True), (31, True)]
    for summary in found:
        check(summary, MATRIX, range(summary.seen))


@either_sharding
def test_without_lateness_a_late_row_starts_no_second_summary(runner, shards):
    events = rows(0, 30, 1), 11, 12, rows(30, 31, 2), 13
    (summary,) = in_order(runner).play(globally(shards=shards), *events)
    check(summary, MATRIX, range(30))


@either_sharding
def test_a_window_whose_only_rows_are_late(runner, shards):
    found = runner.play(globally(shards=shards), 15, rows(0, 20, 1), 16, lateness=20)
    check(by_size(found)[-1], MATRIX, range(20))


@either_sharding
@pytest.mark.parametrize(
    "windows", [window.FixedWindows(100), window.GlobalWindows()], ids=["fixed", "global"]
)
def test_running_summaries(runner, shards, windows):
    events = rows(0, 20, 1), 11, 12, rows(20, 40, 15), 21, 45, rows(40, 60, 95)
    transform = globally(emit_every=10, shards=shards)
    found = by_size(in_order(runner).play(transform, *events, windows=windows))
    marks = [(summary.seen, summary.final) for summary in found]
    # The last interval ends with a fixed window; before the global one's end it may get its turn.
    assert [mark for mark in marks if mark != (60, False)] == [(20, False), (40, False), (60, True)]
    for summary in found:
        check(summary, MATRIX, range(summary.seen))


def test_late_rows_and_running_summaries_whenever_the_watermark_comes(runner):
    events = rows(0, 20, 1), 6, rows(20, 40, 7), 11, rows(40, 50, 2), 15, rows(50, 60, 3)
    found = by_size(runner.play(globally(emit_every=5, shards=3), *events, lateness=20))
    check(found[-1], MATRIX, range(60))
    assert found[-1].final


def test_twice_side_by_side_and_chained_in_a_stream(runner):
    def build(pipeline):
        events = rows(0, 40, 1, key=lambda at: at % 4), 11, rows(40, 80, 12, key=0)
        stream = arrivals(pipeline, *events)
        keyed = stream | "First" >> per_key()
        picks = keyed | beam.FlatMap(lambda pair: pair[1].records)
        return keyed, stream | "Beside" >> globally(), picks | "After" >> globally()

    keyed, beside, after = runner.run(build, stream=True)
    assert sorted(summary.seen for _, summary in keyed) == [10, 10, 10, 10, 40]
    assert sorted((start_of(s), s.seen) for s in beside) == [(0, 40), (10, 40)]
    assert sorted((start_of(s), s.seen) for s in after) == [(0, 20), (10, 5)]


@pytest.mark.parametrize("shards", [1, 16])
def test_bad_rows_of_a_stream(runner, shards):
    # With 16 shards, some have more short vectors than whole ones.
    bad = [{"id": -at, "v": [float(at)], "t": 1} for at in range(1, 13)]
    bad += [{"id": -13, "v": [-1.0] * 8, "t": 1}, {"id": -14, "v": None, "t": 1}]
    transform = globally(shards=shards).with_exception_handling()
    (summary,), letters = runner.play(transform, bad, rows(0, 20, 2))
    check(summary, MATRIX, range(20))
    assert summary.rejected == 14
    assert sorted((element for element, _ in letters), key=lambda row: -row["id"]) == bad
