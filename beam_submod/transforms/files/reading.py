"""The step that reads a split. Only batches of features leave it, and a tally of each chunk."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.transforms.window import TimestampedValue
from apache_beam.utils.timestamp import Timestamp

from ...io import Chunk, Split
from ...passes import prepare
from ...passes.messages import Batch
from ...passes.metrics import ROWS_REJECTED, ROWS_SEEN
from ...passes.rejects import Rejected
from .file_set import FileSet
from .tally import Tally, reasons_of

TALLIES = "tallies"
# Python's datetime, in microseconds from the epoch.
_EARLIEST, _LATEST = -62_135_596_800 * 10**6, 253_402_300_799 * 10**6


@beam.typehints.with_output_types(Batch)
class Read(beam.DoFn):
    def __init__(
        self, files: FileSet, first: bool, progress: Callable[[bool, int], None] | None
    ) -> None:
        """The `first` pass also emits each chunk's tally, with its rejected rows."""
        self._files, self._first, self._progress = files, first, progress

    def process(self, numbered: tuple[int, Split], hot: Any = (True,)) -> Iterator[Any]:
        """`hot` has the keys that need this pass. Without any, nothing is read."""
        if not any(hot):
            return
        index, split = numbered
        files = self._files
        for chunk in files.dataset.read(split, {}):
            pieces, unkeyed = self._by_window(chunk)
            unkeyed += [Rejected(b.text, b.reason, chunk.file, b.row) for b in chunk.broken]
            keyed = []
            for start, loaded in pieces:
                for found in self._prepare(loaded):
                    if isinstance(found, Rejected):
                        keyed.append(found)
                        continue
                    found.shard = index % files.config.shards
                    yield found if start is None else TimestampedValue(found, start)
            seen = len(chunk) + len(chunk.broken)
            if self._first and seen:
                ROWS_SEEN.report(len(unkeyed))
                ROWS_REJECTED.report(len(unkeyed))
                yield beam.pvalue.TaggedOutput(TALLIES, _tally(chunk, seen, keyed, unkeyed))
            if self._progress:
                self._progress(self._first, seen)

    def _prepare(self, loaded: prepare.Loaded) -> Iterator[Batch | Rejected]:
        if self._first:
            return prepare.counted(self._files.config, loaded)
        return (batch for batch, _ in prepare.prepare(self._files.config, loaded))

    def _by_window(self, chunk: Chunk) -> tuple[list[tuple[Any, prepare.Loaded]], list[Rejected]]:
        """The records of each window with its start, and those that have no usable time."""
        files = self._files
        if not len(chunk):
            return [], []
        loaded = files.roles.load(files.dataset, chunk)
        if files.timestamp is None or files.window_seconds is None:
            return [(None, loaded)], []
        times, problems = files.dataset.parse(chunk, files.timestamp, "time")
        size = files.window_seconds * 10**6
        starts = times.cast(pa.int64()).fill_null(0).to_numpy() // size * size
        missing = times.is_null().to_numpy(zero_copy_only=False)
        bad = missing | (starts < _EARLIEST) | (starts > _LATEST - size)
        reasons = {
            at: problems.get(at)
            or f"column {files.timestamp!r} is {'missing' if missing[at] else 'out of range'}"
            for at in np.flatnonzero(bad).tolist()
        }
        order = np.flatnonzero(~bad)[np.argsort(starts[~bad], kind="stable")]
        runs = np.split(order, np.flatnonzero(np.diff(starts[order])) + 1) if len(order) else []
        pieces = [(Timestamp(micros=int(starts[run[0]])), loaded.take(run)) for run in runs]
        return pieces, replace(loaded, values={}).rejects(reasons) if reasons else []


def _tally(
    chunk: Chunk, seen: int, keyed: list[Rejected], unkeyed: list[Rejected]
) -> tuple[Tally, list[Rejected]]:
    rejects = sorted([*keyed, *unkeyed], key=lambda reject: reject.row or 0)
    first_row = int(chunk.rows[0]) if len(chunk) else chunk.broken[0].row
    return Tally(chunk.file, first_row, seen, reasons_of(rejects), reasons_of(unkeyed)), rejects
