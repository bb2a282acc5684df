"""Jobs that fail and go on, on a cluster with RocksDB. The test paces a stream, not the clock."""

import uuid

import apache_beam as beam
import pytest
from apache_beam.io.restriction_trackers import OffsetRange, OffsetRestrictionTracker
from apache_beam.io.watermark_estimators import ManualWatermarkEstimator
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.transforms import window
from apache_beam.utils.timestamp import Duration, Timestamp

from tests.transforms.helpers import batches, check, data, dicts, globally, per_key, start_of

from . import inside, paper
from .flink import wait_for

ROWS, KEYS = 1000, 4  # of a tick
TICKS, WINDOW = 50, 40  # in the first window, each key fills more than a chunk
MATRIX = data(TICKS * ROWS)
_STREAMS = {}  # LOOPBACK workers are threads of this process


class Ticks(beam.DoFn, beam.RestrictionProvider):
    """Emits the ticks that the test has allowed. Its position is part of each checkpoint."""

    def initial_restriction(self, name):
        return OffsetRange(0, TICKS)

    def create_tracker(self, restriction):
        return OffsetRestrictionTracker(restriction)

    def restriction_size(self, name, restriction):
        return restriction.size()

    @beam.DoFn.unbounded_per_element()
    def process(
        self,
        name,
        tracker=beam.DoFn.RestrictionParam(),  # noqa: B008
        watermark=beam.DoFn.WatermarkEstimatorParam(ManualWatermarkEstimator.default_provider()),  # noqa: B008
    ):
        tick = tracker.current_restriction().start
        while tick < _STREAMS[name].allowed or tick == TICKS:
            if not tracker.try_claim(tick):
                return
            yield window.TimestampedValue((name, tick), tick)
            tick += 1
        watermark.set_watermark(Timestamp(tick))
        tracker.defer_remainder(Duration(0.05))


def rows_of(name, tick):
    stream, start = _STREAMS[name], tick * ROWS
    stream.delivered.append(tick)
    if tick == stream.fail_at:
        stream.fail_at = None
        raise RuntimeError("the planned failure")
    # Single rows, since the transform holds those back until their bundle ends.
    return dicts(MATRIX[start : start + ROWS], start, key=lambda at: at % KEYS)


def paper_rows_of(name, tick):
    _STREAMS[name].delivered.append(tick)
    start = tick * paper.BUNDLE
    return batches(paper.MATRIX[start : start + paper.BUNDLE], start=start)


def record(summary, name):
    _STREAMS[name].found.append(summary)


def record_held(held, name, case):
    _STREAMS[name].found.append((case, held))


class Stream:
    def __init__(self, options):
        self.name, self.options, self.job = uuid.uuid4().hex, options, None
        self.allowed, self.fail_at, self.delivered, self.found = 0, None, [], []
        _STREAMS[self.name] = self

    def start(self, **more):
        options = {**self.options, "streaming": True, "checkpointing_interval": 500, **more}
        pipeline = beam.Pipeline(options=PipelineOptions([], **options))
        self._summarize(pipeline | beam.Create([self.name]) | beam.ParDo(Ticks()))
        self.job = pipeline.run()

    def _summarize(self, ticks):
        _ = (
            ticks
            | beam.Reshuffle()
            | beam.FlatMapTuple(rows_of)
            | beam.WindowInto(window.FixedWindows(WINDOW))
            | per_key(20)  # no ids, which would hide a row that came twice
            | beam.Map(record, self.name)
        )

    def _wait_for(self, condition, what):
        def holds():
            if self.job.state == "FAILED":
                self.job.wait_until_finish()  # raises the job's error
            return condition()

        wait_for(holds, what)

    def advance(self, ticks):
        self.allowed = ticks
        self._wait_for(lambda: len(set(self.delivered)) == ticks, f"{ticks} ticks")

    def finish_and_check(self):
        """A summary may be emitted again after a failure, and each one must be exact."""
        self.advance(TICKS)
        expected = {(key, start) for key in range(KEYS) for start in (0, WINDOW)}
        self._wait_for(
            lambda: {(key, start_of(summary)) for key, summary in self.found} >= expected,
            "a summary of each key and window",
        )
        for key, summary in self.found:
            first = int(start_of(summary)) * ROWS
            last = min(first + WINDOW * ROWS, len(MATRIX))
            check(summary, MATRIX, range(first + key, last, KEYS), k=20)
        assert self.delivered.count(0) == 1, "the job began again instead of going on"


class PaperStream(Stream):
    """Runs the paper's algorithms alone. With no shuffle of its own, its rows keep their order."""

    def _summarize(self, ticks):
        rows = ticks | beam.FlatMapTuple(paper_rows_of)
        rows |= beam.WindowInto(window.FixedWindows(WINDOW))
        for case in paper.CASES:
            _, held = paper.summarize(rows, case)
            _ = held | f"Record {case}" >> beam.Map(record_held, self.name, case)

    def finish_and_check(self):
        self.advance(TICKS)
        self._wait_for(lambda: len(dict(self.found)) == len(paper.CASES), "a union of each case")
        for case, held in self.found:
            assert held.rows == paper.ROWS
            paper.check_held(case, held)
        assert self.delivered.count(0) == 1, "the job began again instead of going on"


@pytest.fixture
def stream(request, cluster, on_cluster):
    stream = getattr(request, "param", Stream)(on_cluster.options)
    yield stream
    cluster.cancel()  # a job with checkpoints stays up when its sources have ended


@pytest.mark.ci
def test_a_restart_from_a_savepoint_at_another_parallelism(cluster, stream):
    stream.start(parallelism=2)
    stream.advance(36)
    savepoint = cluster.stop_with_savepoint()
    assert not stream.found
    stream.start(parallelism=3, savepoint_path=savepoint)
    stream.finish_and_check()
    assert max(step["parallelism"] for step in cluster.ask(cluster.job())["vertices"]) == 3


@pytest.mark.ci
def test_a_task_manager_is_killed_in_mid_stream(cluster, stream):
    stream.start()
    stream.advance(34)
    cluster.wait_for_checkpoint()
    stream.advance(38)
    cluster.kill_a_busy_task_manager()
    stream.finish_and_check()
    assert cluster.checkpoints()["restored"] >= 1
    assert "RocksDB" in cluster.ask(f"{cluster.job()}/checkpoints/config")["state_backend"]


@pytest.mark.ci
@pytest.mark.parametrize("stream", [PaperStream], indirect=True)
def test_the_papers_state_outlives_a_task_manager(cluster, stream, monkeypatch):
    inside.use_chunks_of(monkeypatch, paper.CHUNK)
    stream.start()
    stream.advance(11)  # five chunks, and half of one that waits
    cluster.wait_for_checkpoint()
    stream.advance(14)
    cluster.kill_a_busy_task_manager()
    stream.finish_and_check()
    assert cluster.checkpoints()["restored"] >= 1


def test_a_worker_fails_in_mid_stream(cluster, stream):
    stream.fail_at = 38
    stream.start()
    stream.advance(34)
    cluster.wait_for_checkpoint()
    stream.finish_and_check()
    assert stream.delivered.count(38) >= 2


def test_a_worker_fails_in_a_batch_job(on_cluster, tmp_path):
    failed = tmp_path / "failed"

    def fail_once(summary):
        if not failed.exists():
            failed.touch()
            raise RuntimeError("the planned failure")
        return summary

    matrix = MATRIX[:20_000]
    found = on_cluster.apply(globally() | beam.Map(fail_once), batches(matrix))
    assert failed.exists() and len(found) == 1
    check(found[0], matrix)
