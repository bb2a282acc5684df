"""What our steps share: metrics, the limit on threads, and the handling of outputs."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import apache_beam as beam
from apache_beam.metrics import Metrics
from apache_beam.transforms.window import IntervalWindow
from apache_beam.typehints.typehints import normalize
from apache_beam.utils.windowed_value import WindowedValue

from .. import threads
from ..passes import metrics
from ..passes.job import Job
from ..passes.messages import Accumulator, Batch, Sent, Span, made
from ..passes.metrics import ROWS_REJECTED
from ..passes.rejects import Rejected

REJECTED = "rejected"  # the tag of the dead-letter output
_NAMESPACE = "beam_submod"
ROWS_TOO_LATE = Metrics.counter(_NAMESPACE, "rows_too_late")
STATE_BYTES = Metrics.distribution(_NAMESPACE, "state_bytes")
STATE_BYTES_WRITTEN = Metrics.counter(_NAMESPACE, "state_bytes_written")
for _metric in metrics.ALL:
    if _metric.is_total:
        _metric.listener = Metrics.counter(_NAMESPACE, _metric.name).inc
    else:
        _metric.listener = Metrics.distribution(_NAMESPACE, _metric.name).update


class Step(beam.DoFn):
    """Runners start a process or thread for each core, so BLAS gets one thread while we run."""

    limits_blas = True

    def __init__(self, job: Job) -> None:
        self.job = job

    def start_bundle(self) -> None:
        if self.limits_blas:
            threads.limit_blas(self)

    def finish_bundle(self) -> Any:
        self.teardown()

    def teardown(self) -> None:
        threads.release_blas(self)


class PerBundle(Step):
    """Runs a plain pass: each bundle has an accumulator. A subclass encodes what that sends."""

    def start_bundle(self) -> None:
        super().start_bundle()
        self._accumulator: Accumulator | None = None

    def add(self, window: Any, batch: Batch, new: Callable[[], Accumulator]) -> Iterator[Any]:
        """`new` makes the accumulator. It is called here, since side inputs come with elements."""
        if self._accumulator is None:
            self._accumulator = new()
        return self._all_outputs(self._accumulator.add(window, batch))

    def finish_bundle(self) -> Iterator[Any]:
        accumulator, self._accumulator = self._accumulator, None
        if accumulator is not None:
            yield from self._all_outputs(accumulator.flush())
        super().finish_bundle()

    def outputs(self, sent: Sent) -> Iterator[Any]:
        raise NotImplementedError

    def _all_outputs(self, all_sent: Iterable[Sent]) -> Iterator[Any]:
        for window, to, message in all_sent:
            yield from self.outputs(Sent(window, to, made(message)))


def span_of(window: Any) -> Span | None:
    if isinstance(window, IntervalWindow):
        return Span(window.start.micros, window.end.micros)
    return None


def in_window(value: Any, window: Any, timestamp: Any = None, tag: str | None = None) -> Any:
    """An output for a window other than the current element's, or at the end of a bundle."""
    last = window.max_timestamp()  # a later time would fall behind the timer for the window's end
    timestamp = last if timestamp is None else min(timestamp, last)
    windowed = WindowedValue(value, timestamp, (window,))
    return windowed if tag is None else beam.pvalue.TaggedOutput(tag, windowed)


def dead_letters(rejects: list[Rejected], window: Any) -> Iterator[Any]:
    ROWS_REJECTED.report(len(rejects))
    return (in_window(reject, window, tag=REJECTED) for reject in rejects)


class Outputs(NamedTuple):
    results: Any
    rejects: list[Any]  # PCollections
    parts: Any = None  # of saved state, in the global window; not yet committed


def split(outputs: Any, main: Any) -> tuple[Any, Any]:
    """The main and the dead-letter output."""
    return typed(outputs.main, main), outputs[REJECTED]


def typed(output: Any, element_type: Any) -> Any:
    """Beam types none of a step's several outputs by itself."""
    output.element_type = normalize(element_type)
    return output


def with_rejects(step: beam.ParDo, *tags: str) -> Any:
    return step.with_outputs(REJECTED, *tags, main="main")
