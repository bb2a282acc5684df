"""The step that gathers a PCollection's elements into batches."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.transforms.window import GlobalWindow

from ..data.records import record_bytes
from ..passes.job import Job
from ..passes.messages import Absent, Batch
from ..passes.prepare import TOO_DEEP, Loaded, as_pair, counted
from . import absent
from .step import REJECTED, in_window

_ARROW = pa.Table, pa.RecordBatch
_BATCH_ROWS = 16_384
_BATCH_BYTES = 16 << 20
_ARROW_BYTES = 4 << 20


@beam.typehints.with_output_types(Batch)
class Collect(beam.DoFn):
    """Gathers a bundle's elements into batches, one window at a time."""

    def __init__(self, job: Job, bounded: bool = True) -> None:
        self.job = job
        self._bounded = bounded
        self._watched = [*absent.key_columns(job), *absent.optional_columns(job)]
        self._counts: dict[Any, int] = {}  # of each window's rows so far, if they come in order

    def start_bundle(self) -> None:
        self._waiting: dict[Any, list[Any]] = {}  # by window: the earliest time, then the elements
        self._count, self._limit = 0, 1  # the first element shows how large they are

    def process(
        self,
        element: Any,
        window: Any = beam.DoFn.WindowParam,
        timestamp: Any = beam.DoFn.TimestampParam,
    ) -> Iterable[Any]:
        return self._collect(element, window, timestamp)

    def _collect(self, element: Any, window: Any, timestamp: Any) -> Iterable[Any]:
        key, record = as_pair(element) if self.job.pairs else (None, element)
        if isinstance(record, _ARROW):
            return self._arrow(key, record, window, timestamp)
        waiting = self._waiting.get(window)
        if waiting is None:
            waiting = self._waiting[window] = [timestamp]
        elif timestamp is not None and timestamp.micros < waiting[0].micros:
            waiting[0] = timestamp
        waiting.append(element)
        self._count += 1
        if self._count < self._limit:
            return ()
        try:
            size = record_bytes(waiting[1:]) + 1
        except TOO_DEEP:  # `prepare` will tell what is wrong with the record
            size = _BATCH_BYTES
        self._limit = max(16, min(_BATCH_ROWS, _BATCH_BYTES // size))
        return self.finish_bundle() if self._count >= self._limit else ()

    def finish_bundle(self) -> Iterator[Any]:
        waiting, self._waiting, self._count = self._waiting, {}, 0
        for window, (timestamp, *elements) in waiting.items():
            loaded = Loaded(elements)
            if self.job.pairs:
                loaded = Loaded([pair[1] for pair in elements], [pair[0] for pair in elements])
            yield from self._outputs(loaded, window, timestamp)

    def _arrow(self, key: Any, table: Any, window: Any, timestamp: Any) -> Iterator[Any]:
        size = table.nbytes // max(table.num_rows, 1) + 1
        rows = max(1, min(4 * _BATCH_ROWS, _ARROW_BYTES // size))
        for batch in pa.table(table).to_batches(rows):
            loaded = Loaded(batch, [key] * len(batch) if self.job.pairs else None)
            yield from self._outputs(loaded, window, timestamp)

    def _outputs(self, loaded: Loaded, window: Any, timestamp: Any) -> Iterator[Any]:
        if self.job.runner.in_order:
            start = self._counts.get(window, 0)
            self._counts[window] = start + len(loaded)
            loaded = replace(loaded, positions=np.arange(start, start + len(loaded)))
        lacking = self._absent(loaded)
        for output in counted(self.job, loaded, packed=True):
            tag: str | None = REJECTED
            if isinstance(output, Batch):
                output.absent, tag = lacking, None
            yield in_window(output, GlobalWindow() if window is None else window, timestamp, tag)

    def _absent(self, loaded: Loaded) -> Absent:
        """The columns that these records lack, for the check at the end of bounded input.

        A stream has no end, so there each worker logs what its first records lack.
        """
        if not isinstance(loaded.records, list):  # Arrow's schema has been checked
            return {}
        lacking = absent.among(loaded.records, self._watched)
        if self._bounded:
            return lacking
        for complaint in lacking.values():
            logging.getLogger(__name__).warning("In the first rows, %s", complaint)
        self._watched = []
        return {}


class CollectUntimed(Collect):
    """For bounded input in the global window. Asking Beam for each element's window and time
    would take longer than all else that happens to the element."""

    def process(self, element: Any) -> Any:  # type: ignore[override]
        if type(element) is dict and 0 < self._count < self._limit - 1 and not self.job.pairs:
            self._waiting[None].append(element)  # the common case, in fewer steps
            self._count += 1
            return ()
        return self._collect(element, None, None)
