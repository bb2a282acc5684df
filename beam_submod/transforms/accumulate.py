"""The stateful DoFn, which runs the paper's single pass for each key and window.

paper                                here
the set T of guesses τ, m, and the   the state `sketch`, which is a `Thresholds` as bytes
solutions S^τ_i of each guess
the main loop, for arriving rows     `Thresholds.update`, called by `process`
the union U of the solutions, which  `Store.union`, called when a timer fires. The next step is
goes to the offline algorithm        the final stage
"""

from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam.transforms.timeutil import TimeDomain
from apache_beam.transforms.userstate import (
    BagStateSpec,
    ReadModifyWriteStateSpec,
    TimerSpec,
    on_timer,
)
from apache_beam.utils.timestamp import Duration, Timestamp

from . import prism
from .finish import finished_if_large
from .messages import Message
from .step import ROWS_TOO_LATE, Step, dead_letters, in_window
from .store import States, Store

_BYTES = beam.coders.BytesCoder()
_HEAD = beam.DoFn.StateParam(ReadModifyWriteStateSpec("head", _BYTES))
_WAITING = beam.DoFn.StateParam(BagStateSpec("waiting", _BYTES))  # rows that fill no chunk yet
_FUNCTION = beam.DoFn.StateParam(BagStateSpec("function", _BYTES))  # f
_SKETCH = beam.DoFn.StateParam(BagStateSpec("sketch", _BYTES))  # T, m and the solutions
_RECORDS = beam.DoFn.StateParam(BagStateSpec("records", _BYTES))  # of the solutions' rows
_SAMPLE = beam.DoFn.StateParam(BagStateSpec("sample", _BYTES))  # for the search by regions
# The prefix keeps them apart from a user's timers, with which FnApiRunner may fuse them.
_RUNNING, _END, _EXPIRY = (
    TimerSpec(f"submod_{name}", TimeDomain.WATERMARK) for name in ("running", "end", "expiry")
)
_RUNNING_TIMER, _END_TIMER, _EXPIRY_TIMER = map(beam.DoFn.TimerParam, (_RUNNING, _END, _EXPIRY))


class Accumulate(Step):
    """Runners may fire timers twice or out of order, so a firing emits only what is news."""

    def __init__(
        self,
        finish: Step,
        write: Any,
        store: type[Store],
        lateness: Duration,
        sifted: bool,
        on_prism: bool,
    ) -> None:
        """`sifted` input comes from the two passes. On Prism, other input has been prolonged.

        `finish` and `write`, which may be None, are the steps that come next.
        """
        super().__init__(finish.job)
        self._finish, self._write = finish, write
        self._store, self._lateness = store, lateness
        self._sifted, self._on_prism = sifted, on_prism

    def _true(self, window: Any) -> Any:
        return prism.true_window(window) if self._on_prism and not self._sifted else window

    def process(
        self,
        message: Message,
        window: Any = beam.DoFn.WindowParam,
        timestamp: Any = beam.DoFn.TimestampParam,
        head: Any = _HEAD,
        waiting: Any = _WAITING,
        function: Any = _FUNCTION,
        sketch: Any = _SKETCH,
        records: Any = _RECORDS,
        sample: Any = _SAMPLE,
        running: Any = _RUNNING_TIMER,
        end: Any = _END_TIMER,
        expiry: Any = _EXPIRY_TIMER,
    ) -> Iterator[Any]:
        key, encoded = message
        store = self._store(self.job, key, States(head, waiting, function, sketch, records, sample))
        if store.head.closed:  # a runner that drops late rows itself never gets here
            ROWS_TOO_LATE.inc(store.rows_in(encoded))
            return
        window = self._true(window)
        if due := store.receive(encoded, self._sifted):
            selection = due.state.selection
            for chunk in selection.chunks():
                selection.thresholds.update(chunk, selection.seen)
            store.save(due)
            yield from dead_letters(due.rejects, window)
        last = window.max_timestamp()
        if not store.head.parcels or store.head.ended:  # a late row brings an update at once
            end.set(last)
        if self._on_prism and not store.head.parcels:
            end.set(prism.past_end(window), dynamic_timer_tag=prism.PAST_END)
        if self._lateness.micros and (not store.head.parcels or store.head.overdue):
            expiry.set(last + self._lateness)
        if self.job.emit_every and not self._sifted and not store.head.ended:
            step = round(self.job.emit_every * 1e6)
            moment = (timestamp.micros // step + 1) * step - 1
            if moment < last.micros and (store.head.due is None or moment < store.head.due):
                store.head.due = moment
                running.set(Timestamp(micros=moment))
        store.head.parcels += 1
        store.save_head()

    @on_timer(_RUNNING)
    def on_running(
        self,
        key: Any = beam.DoFn.KeyParam,
        window: Any = beam.DoFn.WindowParam,
        timestamp: Any = beam.DoFn.TimestampParam,
        head: Any = _HEAD,
        waiting: Any = _WAITING,
        function: Any = _FUNCTION,
        sketch: Any = _SKETCH,
        records: Any = _RECORDS,
        sample: Any = _SAMPLE,
    ) -> Iterator[Any]:
        store = self._store(self.job, key, States(head, waiting, function, sketch, records, sample))
        if store.head.sent < store.head.parcels and not store.head.ended:
            yield from self._send(store.union(final=False)[0], self._true(window), timestamp)
            store.head.sent, store.head.due = store.head.parcels, None
            store.save_head()

    @on_timer(_END)
    def on_end(
        self,
        key: Any = beam.DoFn.KeyParam,
        window: Any = beam.DoFn.WindowParam,
        head: Any = _HEAD,
        waiting: Any = _WAITING,
        function: Any = _FUNCTION,
        sketch: Any = _SKETCH,
        records: Any = _RECORDS,
        sample: Any = _SAMPLE,
        end: Any = _END_TIMER,
        tag: Any = beam.DoFn.DynamicTimerTagParam,
    ) -> Iterator[Any]:
        store = self._store(self.job, key, States(head, waiting, function, sketch, records, sample))
        window = self._true(window)
        too_soon = self._on_prism and tag != prism.PAST_END
        if too_soon and store.head.parcels and not store.head.ended:
            end.set(window.max_timestamp())
        else:
            yield from self._end(store, window, close=not self._lateness.micros)

    @on_timer(_EXPIRY)
    def on_expiry(
        self,
        key: Any = beam.DoFn.KeyParam,
        window: Any = beam.DoFn.WindowParam,
        head: Any = _HEAD,
        waiting: Any = _WAITING,
        function: Any = _FUNCTION,
        sketch: Any = _SKETCH,
        records: Any = _RECORDS,
        sample: Any = _SAMPLE,
    ) -> Iterator[Any]:
        store = self._store(self.job, key, States(head, waiting, function, sketch, records, sample))
        return self._end(store, self._true(window), close=True)

    def _send(self, outputs: list[Any], window: Any, timestamp: Any = None) -> Iterator[Any]:
        for candidates in outputs:
            for output in finished_if_large(candidates, window, self._finish, self._write):
                yield in_window(output, window, timestamp)

    def _end(self, store: Store, window: Any, close: bool) -> Iterator[Any]:
        if not store.head.parcels:
            return
        if not store.is_complete():  # what is still to come sets the timers again
            store.head.ended = store.head.overdue = True
            store.save_head()
            return
        news = store.head.sent < store.head.parcels or not store.head.ended
        outputs, rejects = store.union(final=True) if news or close else ([], [])
        if news:
            # At the window's end, not the timer's time, or a later GroupByKey would drop it.
            yield from self._send(outputs, window)
        store.head.sent, store.head.ended = store.head.parcels, True
        if close:
            yield from dead_letters(rejects, window)
            store.clear()
        if not (close and self._sifted):
            store.save_head()
