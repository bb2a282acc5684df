"""Reads a split into batches of features. The first pass also says what became of each chunk."""

import enum
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..data import wire
from ..data.groups import by_code
from ..io import Chunk, Split
from ..io.added import FILE, ROW
from ..passes import pieces, prepare
from ..passes.messages import Batch, Pass, Span
from ..passes.metrics import ROWS_REJECTED, ROWS_SEEN
from ..passes.prepare import Loaded
from ..passes.rejects import Rejected
from .file_set import FileSet
from .tally import Tally, reasons_of

SPLIT_BYTES = 256 << 20  # repays the start of a reader many times, and takes it seconds
# Python's datetime, in microseconds from the epoch.
_EARLIEST, _LATEST = -62_135_596_800 * 10**6, 253_402_300_799 * 10**6


class Event(enum.IntEnum):
    """What a progress meter is told, each with a count."""

    SPLITS = enum.auto()  # are to be read
    SPLIT_READ = enum.auto()  # for the first time
    FIRST = enum.auto()  # rows of each `Pass`
    SECOND = enum.auto()
    ASSIGNING = enum.auto()


Progress = Callable[[Event, int], None] | None


class Counted(NamedTuple):
    """A tally, and some of its chunk's rejected rows."""

    tally: Tally
    rejects: list[Rejected]


def read_split(
    files: FileSet, number: int, split: Split, which: Pass, progress: Progress = None
) -> Iterator[tuple[Span | None, Batch] | Counted]:
    """The batches of the split that has this number, each with its window.

    In the first pass, the counts of each chunk follow its batches, and a last one ends the split.
    """
    for chunk in files.dataset.read(split, {}):
        windows, unkeyed = _by_window(files, chunk)
        unkeyed += [Rejected(row.text, row.reason, chunk.file, row.row) for row in chunk.broken]
        keyed = []
        for span, loaded in windows:
            for found in _prepared(files, loaded, which):
                if isinstance(found, Rejected):
                    keyed.append(found)
                else:
                    found.shard = number % files.job.shards
                    yield span, found
        seen = len(chunk) + len(chunk.broken)
        if which is Pass.FIRST and seen:
            yield from _counted(chunk, seen, keyed, unkeyed)
        if progress:
            progress(Event[which.name], seen)
    if which is Pass.FIRST:
        yield Counted(Tally(split.path, 0, 0, {}, {}, ends=number), [])
        if progress:
            progress(Event.SPLIT_READ, 1)


class Reader:
    """Reads all the files in this process, as a plain loop over the passes needs them."""

    def __init__(
        self, files: FileSet, on_counted: Callable[[Counted], None], progress: Progress = None
    ) -> None:
        self._files, self._on_counted, self._progress = files, on_counted, progress
        self.splits = files.dataset.plan(1, files.unread, SPLIT_BYTES)
        if progress:
            progress(Event.SPLITS, len(self.splits))

    def __call__(self, which: Pass) -> Iterator[tuple[Span | None, Batch]]:
        for number, split in enumerate(self.splits):
            for found in read_split(self._files, number, split, which, self._progress):
                if isinstance(found, Counted):
                    self._on_counted(found)
                else:
                    yield found


def _by_window(
    files: FileSet, chunk: Chunk
) -> tuple[list[tuple[Span | None, Loaded]], list[Rejected]]:
    """The records of each window, and those that have no usable time."""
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
    timed = np.flatnonzero(~bad)
    windows: list[tuple[Span | None, Loaded]] = [
        (Span(start, start + size), loaded.take(timed[at])) for start, at in by_code(starts[timed])
    ]
    return windows, replace(loaded, values={}).rejects(reasons) if reasons else []


def _prepared(files: FileSet, loaded: Loaded, which: Pass) -> Iterator[Batch | Rejected]:
    if which is Pass.FIRST:
        return prepare.counted(files.job, loaded)
    if which is Pass.ASSIGNING:
        loaded = replace(loaded, records=_labels(files, loaded))
    return (batch for batch, _ in prepare.prepare(files.job, loaded))


def _labels(files: FileSet, loaded: Loaded) -> pa.RecordBatch:
    """What a line of assignments says of each row: its key, id, file and row number."""
    job = files.job
    keys = job.key if isinstance(job.key, tuple) else [job.key]
    slots = [slot for slot in (*keys, job.id) if slot is not None]
    labels = {files.roles.slots[str(slot)][0]: loaded.column(slot) for slot in slots}
    labels[FILE] = pa.repeat(pa.scalar(loaded.file, pa.string()), len(loaded))
    labels[ROW] = pa.array(np.asarray(loaded.rows, np.int64))
    return pa.record_batch(labels)


def _counted(
    chunk: Chunk, seen: int, keyed: list[Rejected], unkeyed: list[Rejected]
) -> Iterator[Counted]:
    """The chunk's tally, and then its rejected rows in pieces of modest size."""
    ROWS_SEEN.report(len(unkeyed))
    ROWS_REJECTED.report(len(unkeyed))
    rejects = sorted([*keyed, *unkeyed], key=lambda reject: reject.row or 0)
    first_row = int(chunk.rows[0]) if len(chunk) else chunk.broken[0].row
    yield Counted(Tally(chunk.file, first_row, seen, reasons_of(rejects), reasons_of(unkeyed)), [])
    sizes = [len(wire.pack(list(reject), objects=True)) for reject in rejects]
    for span in pieces.cut(len(rejects), lambda span: (span, sum(sizes[span]))) if rejects else ():
        yield Counted(Tally(chunk.file, rejects[span.start].row or 0, 0, {}, {}), rejects[span])
