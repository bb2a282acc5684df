"""What needs a runner that holds its watermark for timers, as the embedded ones do not."""

import math
import time

import apache_beam as beam
from apache_beam.transforms.periodicsequence import PeriodicImpulse

from tests.transforms.helpers import arrivals, batches, check, data, dicts, per_key

from .flink import in_order


def test_summaries_are_on_time_for_a_later_grouping(runner):
    matrix = data(20)

    def build(pipeline):
        stream = arrivals(pipeline, dicts(matrix, t=1, key="a"), 100, lateness=20)
        return stream | per_key() | beam.GroupByKey() | beam.FlatMap(lambda group: group[1])

    (summary,) = runner.run(build, stream=True)
    check(summary, matrix)


def test_a_watermark_that_rests_on_the_last_moment_leaves_the_window_open(runner):
    matrix = data(30)
    events = dicts(matrix[:20], t=1, key="a"), 9.999, dicts(matrix[20:], 20, t=9.999, key="a"), 10
    ((_, summary),) = in_order(runner).play(per_key(), *events)
    check(summary, matrix)


def test_rows_that_are_too_late_are_counted_if_the_runner_delivers_them(runner):
    rows = dicts(data(33), t=1, key="a")
    ((_, summary),) = in_order(runner).play(per_key(), rows[:30], 11, 12, rows[30:], 13)
    assert summary.seen == 30
    delivered = runner.options["runner"] == "PrismRunner"
    assert runner.count("rows_too_late") == (3 if delivered else 0)


def test_a_stream_paced_by_the_clock(runner):
    ticks, interval, size = 24, 0.125, 1000
    matrix, begin = data(ticks * size), math.ceil(time.time())

    def rows(moment):
        start = round((float(moment) - begin) / interval) * size
        return batches(matrix[start : start + size], start=start, key=lambda at: at % 2)

    def build(pipeline):
        return (
            pipeline
            | PeriodicImpulse(begin, begin + (ticks - 0.5) * interval, interval)
            | beam.FlatMap(rows)
            | beam.WindowInto(beam.window.FixedWindows(3600, offset=begin % 3600))
            | per_key(20)  # no ids, which would hide a row that came twice
        )

    found = runner.run(build, stream=True)
    assert sorted(key for key, _ in found) == [0, 1]
    for key, summary in found:
        check(summary, matrix, range(key, len(matrix), 2), k=20)
