"""Rows that a slow step holds up, while the rest of their window or input has gone ahead.

The pauses only bring about the order in question. Any other order must give the same answers.
"""

import math
import time

import apache_beam as beam
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from apache_beam.transforms import window
from apache_beam.transforms.periodicsequence import PeriodicImpulse

from beam_submod import Summarize, objectives
from beam_submod.transforms import balance
from beam_submod.transforms import shards as routing
from beam_submod.transforms.saved import WriteParts
from beam_submod.transforms.two_pass import Sift
from tests.transforms.helpers import Emit, arrivals, batches, check, data, dicts, globally, start_of

from .test_bounded import HOT

MATRIX = data(200)
either_plan = pytest.mark.parametrize("passes", [1, 2])
either_sharding = pytest.mark.parametrize("shards", [1, 2])


def slowly(element):
    time.sleep(1)
    return element


@beam.ptransform_fn
def HeldUp(rows):
    """A grouping dates its output at the window's last moment, and the watermark waits there."""
    return (
        rows
        | beam.Map(lambda row: (0, row))
        | beam.GroupByKey()
        | beam.FlatMap(lambda group: slowly(group[1]))
    )


@beam.ptransform_fn
def HalfHeldUp(rows):
    first, second = rows | beam.Partition(lambda row, _: row["id"] % 2, 2)
    return (first | beam.Map(dict), second | HeldUp()) | beam.Flatten()


@beam.ptransform_fn
def InWindows(pipeline, rows):
    """Bounded input."""
    return (
        pipeline
        | Emit(rows)
        | beam.Map(lambda row: window.TimestampedValue(row, row["t"]))
        | beam.WindowInto(window.FixedWindows(10))
    )


@beam.ptransform_fn
def WindowByWindow(pipeline, rows):
    """The window from 0 to 10 is complete while later rows are still on their way."""
    first = pipeline | "First" >> InWindows([row for row in rows if row["t"] < 10])
    later = pipeline | "Later" >> InWindows([row for row in rows if row["t"] >= 10]) | HeldUp()
    return (first, later) | beam.Flatten()


@either_sharding
def test_a_window_of_a_stream_waits_for_rows_of_its_last_moment(runner, shards):
    def build(pipeline):
        rows = arrivals(pipeline, dicts(MATRIX, t=1), 10, 20)
        return rows | HalfHeldUp() | globally(shards=shards)

    (summary,) = runner.run(build, stream=True)
    check(summary, MATRIX)


def test_the_same_in_a_stream_paced_by_the_clock(runner):
    """With such a source, Prism fires a timer without waiting for the watermark to move."""
    begin = math.ceil(time.time())

    def build(pipeline):
        return (
            pipeline
            | PeriodicImpulse(begin, begin + 1.25, 0.5)
            | beam.FlatMap(lambda moment: dicts(MATRIX) if moment == begin else [])
            | beam.WindowInto(window.FixedWindows(1))
            | HalfHeldUp()
            | globally(shards=2)
        )

    (summary,) = runner.run(build, stream=True)
    check(summary, MATRIX)


@either_plan
def test_a_window_of_bounded_input_waits_for_rows_of_its_last_moment(runner, passes):
    (summary,) = runner.run(
        lambda p: p | InWindows(dicts(MATRIX, t=1)) | HalfHeldUp() | globally(passes=passes)
    )
    check(summary, MATRIX)


def test_the_second_pass_is_waited_for_beside_a_stream(runner, monkeypatch):
    matrix, begin = data(HOT), time.time()
    start_bundle = Sift.start_bundle
    monkeypatch.setattr(Sift, "start_bundle", lambda step: start_bundle(slowly(step)))

    def build(pipeline):
        _ = pipeline | PeriodicImpulse(begin, begin + 4, 0.5)
        return pipeline | Emit(batches(matrix)) | globally()

    (summary,) = runner.run(build, stream=True)
    check(summary, matrix)


@either_sharding
def test_saved_state_waits_for_the_rows(either_mode, tmp_path, monkeypatch, shards):
    transform = globally(passes=1, shards=shards, id="id", save_state=tmp_path, resume=tmp_path)
    either_mode.apply(transform, batches(MATRIX[:100]))
    route = routing.route
    monkeypatch.setattr(routing, "route", lambda *arguments: route(*slowly(arguments)))
    (summary,) = either_mode.apply(transform, batches(MATRIX[100:], start=100))
    check(summary, MATRIX)


@either_plan
def test_an_early_window_waits_to_hear_if_the_input_is_a_repeat(runner, tmp_path, passes):
    transform = globally(passes=passes, save_state=tmp_path, resume=tmp_path)
    runner.run(lambda p: p | InWindows(dicts(MATRIX[:50], t=1)) | transform)
    today = dicts(MATRIX[50:], 50, t=lambda at: at // 100 * 10)
    found = runner.run(lambda p: p | WindowByWindow(today) | transform)
    first, second = sorted(found, key=start_of)
    check(first, MATRIX, range(100))
    check(second, MATRIX, range(100, 200))


@either_plan
def test_an_early_window_waits_for_the_checks_of_the_run(runner, tmp_path, passes):
    rows = [*dicts(MATRIX, t=1), {"id": -1, "v": None, "t": 11}]
    transform, emitted = globally(passes=passes), tmp_path / "emitted"

    def build(pipeline):
        good, _ = pipeline | WindowByWindow(rows) | transform.with_exception_handling(threshold=0)
        return good | beam.Map(lambda _: emitted.touch())

    with pytest.raises(RuntimeError, match="1 of 201 rows were rejected"):
        runner.run(build)
    assert not emitted.exists()


@pytest.mark.parametrize("source", ["elements", "files"])
def test_the_checks_wait_for_the_state_to_be_written(runner, tmp_path, monkeypatch, source):
    """Otherwise the commit would be the very next step, which Prism may start after a failure."""
    state, checks = tmp_path / "state", []

    def summaries(pipeline, day):
        rows, options = batches(MATRIX + day), {"save_state": state, "resume": state}
        if source == "elements":
            return pipeline | Emit(rows) | globally(**options)
        pq.write_table(pa.Table.from_batches(rows), path := tmp_path / f"{day}.parquet")
        return pipeline | Summarize.Files(path, objectives.FeatureBased(), 5, vector="v", **options)

    def full_disk(_):
        time.sleep(2)
        raise OSError("the disk is full")

    runner.run(lambda p: summaries(p, 1))
    before = {path: path.read_bytes() for path in state.iterdir()}
    monkeypatch.setattr(WriteParts, "finish_bundle", full_disk)
    monkeypatch.setattr(balance, "check", lambda *counts: checks.append(counts))
    with pytest.raises(RuntimeError, match="the disk is full"):
        runner.run(lambda p: summaries(p, 2))
    assert checks == []
    assert {path: path.read_bytes() for path in state.iterdir()} == before
