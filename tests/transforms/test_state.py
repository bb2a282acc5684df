"""The stateful step, driven by hand over state that holds bytes and can be rolled back."""

import copy
from collections import Counter

import numpy as np
import pytest
from apache_beam.runners.portability.fn_api_runner import FnApiRunner
from apache_beam.transforms.window import IntervalWindow
from apache_beam.utils.timestamp import Duration, Timestamp
from threadpoolctl import threadpool_info, threadpool_limits

from beam_submod import Sketch, SubmodError, caps, objectives
from beam_submod.data import wire
from beam_submod.methods.sample import Sample
from beam_submod.passes import pieces
from beam_submod.passes.parcels import Arrival, Beginning, decode
from beam_submod.passes.prepare import Loaded, prepare
from beam_submod.transforms import keys, shards, store
from beam_submod.transforms.accumulate import Accumulate
from beam_submod.transforms.base import summary_of
from beam_submod.transforms.finish import Finish

from .helpers import batches, check, data, dicts, globally, picked

WINDOW = IntervalWindow(0, 10)


class Value:
    """Bag state, and a timer that ignores its setting."""

    def __init__(self):
        self.pieces, self.written = [], 0

    def read(self):
        return self.pieces[::-1]  # a bag keeps no order

    def add(self, piece):
        assert type(piece) is bytes
        self.pieces.append(piece)
        self.written += len(piece)

    def clear(self):
        self.pieces = []

    def set(self, time):
        pass


class Single(Value):
    def read(self):
        return self.pieces[0] if self.pieces else None

    def write(self, piece):
        self.clear()
        self.add(piece)


class Key:
    def __init__(self, lateness=0, sifted=False, **options):
        self.job = globally(**options)._config
        self.step = Accumulate(
            Finish(self.job), None, store.KeyStore, Duration(lateness), sifted, False
        )
        self.states = store.States(Single(), *(Value() for _ in range(5)))

    def receive(self, encoded):
        timers = [Value()] * 3
        message = keys.NO_KEY, encoded
        return list(self.step.process(message, WINDOW, Timestamp(1), *self.states, *timers))

    def send(self, rows):
        for batch, _ in prepare(self.job, Loaded(rows)):
            for _, encoded in shards.route(batch, self.job, WINDOW):
                assert self.receive(encoded) == []

    def fire(self, timer="on_end"):
        outputs = getattr(self.step, timer)(keys.NO_KEY, WINDOW, *self.states)
        finish = Finish(self.job)
        return [summary_of(r) for output in outputs for r in finish.process(output.value, WINDOW)]

    def written(self):
        return Counter({name: value.written for name, value in self.states._asdict().items()})


def test_bundles_that_are_rolled_back_and_retried_change_nothing(small):
    matrix, calm, troubled = data(400), Key(), Key()
    for start in range(0, 400, 10):
        rows = dicts(matrix[start : start + 10], start)
        calm.send(rows)
        committed = copy.deepcopy(troubled.states)
        troubled.send(rows)
        troubled.fire()
        troubled.states = committed
        troubled.send(rows)
    (summary,) = troubled.fire()
    assert [summary] == calm.fire()
    check(summary, matrix)


def test_the_embedded_runner_repeats_each_bundle(runner, small):
    matrix = data(300)
    found = runner.apply(globally(), batches(matrix, 50), engine=FnApiRunner(bundle_repeat=1))
    assert len(found) >= 2  # the last step is repeated too
    for summary in found:
        check(summary, matrix)


def test_only_a_flag_outlives_the_window(small):
    key = Key()
    key.send(dicts(data(100)))
    key.send(dicts(data(3), 100))
    assert all(value.pieces for value in key.states[:-1])  # this objective takes no sample
    assert [summary.seen for summary in key.fire()] == [103]
    key.send(dicts(data(1)))
    assert key.fire() == []
    assert not any(value.pieces for value in key.states[1:])
    assert store.Head(**wire.loads(key.states.head.read())[1]) == store.Head(closed=True)


def test_a_small_key_touches_only_the_two_values_that_it_needs():
    key = Key()
    key.states = store.States(Single(), Value(), None, None, None, None)
    key.send(dicts(data(3)))
    assert [summary.seen for summary in key.fire()] == [3]
    assert key.states.waiting.pieces == []


def test_nothing_outlives_a_window_of_bounded_input(small):
    key = Key(sifted=True)
    key.receive(Beginning(store.KeyState.new(key.job, keys.NO_KEY).to_data()).encode())
    assert len(key.fire()) == 1
    assert not any(value.pieces for value in key.states)


def test_survivors_may_overtake_their_snapshot_but_not_go_missing(small):
    matrix, key = data(200), Key(sifted=True)
    cell = store.KeyState.new(key.job, keys.NO_KEY)
    ((batch, _),) = prepare(key.job, Loaded(dicts(matrix)))
    cell.settle_widths(Counter({(8,): 200}))
    cell.selection.add_sample(
        Sample(cell.tagged(batch.rows[:50]), np.arange(50, dtype=np.uint64), 200, 2**62)
    )
    key.receive(next(Arrival(batch.rows[50:150], 150).encode()))
    key.receive(Beginning(cell.to_data(), 200).encode())
    with pytest.raises(SubmodError, match="differ by 50 rows"):
        key.fire()
    key.receive(next(Arrival(batch.rows[150:], 50).encode()))
    check(*key.fire(), matrix)


@pytest.mark.parametrize("order", [("on_end", "on_end", "on_expiry"), ("on_expiry", "on_end")])
def test_timers_that_fire_twice_or_out_of_order_emit_once(order):
    key = Key(lateness=5)
    key.send(dicts(data(10)))
    assert [summary.seen for timer in order for summary in key.fire(timer)] == [10]
    assert not key.states.waiting.pieces


def test_small_arrivals_wait_and_dull_ones_rewrite_no_sketch():
    key = Key()
    key.send(dicts(data(10)))
    assert set(+key.written()) == {"head", "waiting"}
    key.send(dicts(data(5000), 10))
    before = key.written()
    assert before["sketch"] and before["function"] and before["records"]
    key.send(dicts(np.zeros((5000, 8)), 5010))
    assert set(key.written() - before) == {"head"}


def test_values_are_split_and_spent_records_are_dropped(small, monkeypatch):
    monkeypatch.setattr(pieces, "PIECE_BYTES", 500)
    monkeypatch.setattr(caps, "RECORD_BYTES", 2000)
    # Each row is better than all before it, so stored rows keep giving way.
    matrix, key = (data(2000) + 0.1) * 1.02 ** np.arange(2000)[:, None], Key(k=20, polish=False)
    for start in range(0, 2000, 100):
        key.send(dicts(matrix[start : start + 100], start))
        assert max(len(piece) for value in key.states for piece in value.pieces) <= 2004
    assert len(key.states.sketch.pieces) > 1
    assert sum(map(len, key.states.records.pieces)) < key.written()["records"] / 2
    check(*key.fire(), matrix, k=20, share=0.5)


def test_the_reservoir_lies_in_state_and_is_compacted():
    matrix = data(60_000, 3)
    matrix = matrix[np.argsort(matrix[:, 0])]
    objective = objectives.FacilityLocation(similarity="rbf", scale="standard", reference_size=64)
    key, sketch = Key(objective=objective), Sketch(objective, 5)
    for start in range(0, len(matrix), 4096):  # the last rows wait
        key.send(dicts(matrix[start : start + 4096], start))
        sketch.update(matrix[start : start + 4096])
    held = sum(len(decode(piece).rows) for piece in key.states.sample.pieces)
    assert 24_576 <= held <= 2 * 24_576
    (summary,), expected = key.fire(), sketch.finish()
    assert (picked(summary), summary.basis) == (expected.ids, "sample")
    assert [record["v"] for record in summary.records] == matrix[expected.ids].tolist()
    assert not key.states.sample.pieces


def test_metrics_of_state(runner):
    rows = dicts(data(100), t=1)  # more would wait in a file, and state would hold its name
    (summary,) = runner.apply(globally(passes=1), rows)
    assert [stored.max for stored in runner.metrics("rows_stored")] == [summary.stored]
    (size,) = runner.metrics("state_bytes")
    assert 100 * 64 < size.max <= runner.count("state_bytes_written")


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


THREADS_SEEN = set()


def watched(rows):
    if not THREADS_SEEN:
        THREADS_SEEN.update(blas_threads())
    if (rows < 0).any():
        raise RuntimeError("planned")
    return float(len(rows))


def test_blas_has_one_thread_during_a_bundle_only(runner, monkeypatch):
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    transform = globally(1, objectives.SetFunction(watched, monotone=True))
    THREADS_SEEN.clear()
    with threadpool_limits(2, "blas"):
        runner.apply(transform, dicts(data(2)))
        assert (THREADS_SEEN, blas_threads()) == ({1}, {2})
        with pytest.raises(RuntimeError, match="planned"):
            runner.apply(transform, dicts(-data(2)))
        assert blas_threads() == {2}
