"""The step that reads a split. Only batches of features leave it, and a tally of each chunk."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.transforms.window import TimestampedValue
from apache_beam.utils.timestamp import Timestamp

from ..io import Chunk, Split, to_jsonable
from ..transforms import prepare
from ..transforms.messages import Batch, Reasons, Rejected, add_reasons
from ..transforms.step import ROWS_REJECTED, ROWS_SEEN
from . import progress
from .scratch import Scratch
from .task import Task

TALLIES = "tallies"
EXAMPLES = 20  # of rejected rows, in a report
# Python's datetime, in microseconds from the epoch.
_EARLIEST, _LATEST = -62_135_596_800 * 10**6, 253_402_300_799 * 10**6
_QUOTED_CELL = re.compile(r"""(?<=['"]: )['"].*(?= (?:is|has) )""")


class Tally(NamedTuple):
    """What became of one chunk."""

    file: str
    first_row: int
    seen: int
    rejected: Reasons
    unkeyed: Reasons  # those of the rejected rows that no summary counts
    listing: str | None  # the scratch file with the rejected rows


@beam.typehints.with_output_types(Batch)
class Read(beam.DoFn):
    def __init__(self, task: Task, scratch: Scratch, meter: str | None, first: bool) -> None:
        self._task, self._scratch, self._meter, self._first = task, scratch, meter, first

    def process(self, numbered: tuple[int, Split]) -> Iterator[Any]:
        index, split = numbered
        task = self._task
        for chunk in task.dataset.read(split, {}):
            pieces, unkeyed = self._by_window(chunk)
            unkeyed += [Rejected(b.text, b.reason, chunk.file, b.row) for b in chunk.broken]
            keyed = []
            for start, loaded in pieces:
                for found in self._prepare(loaded):
                    if isinstance(found, Rejected):
                        keyed.append(found)
                        continue
                    found.shard = index % task.config.shards
                    yield found if start is None else TimestampedValue(found, start)
            seen = len(chunk) + len(chunk.broken)
            if self._first and seen:
                ROWS_SEEN.inc(len(unkeyed))
                ROWS_REJECTED.inc(len(unkeyed))
                yield beam.pvalue.TaggedOutput(TALLIES, self._tally(chunk, seen, keyed, unkeyed))
            progress.advance(self._meter, self._first, seen)

    def _prepare(self, loaded: prepare.Loaded) -> Iterator[Batch | Rejected]:
        if self._first:
            return prepare.counted(self._task.config, loaded)
        return (batch for batch, _ in prepare.prepare(self._task.config, loaded))

    def _by_window(self, chunk: Chunk) -> tuple[list[tuple[Any, prepare.Loaded]], list[Rejected]]:
        """The records of each window with its start, and those that have no usable time."""
        task = self._task
        if not len(chunk):
            return [], []
        loaded = task.roles.load(task.dataset, chunk)
        if task.timestamp is None or task.window_seconds is None:
            return [(None, loaded)], []
        times, problems = task.dataset.parse(chunk, task.timestamp, "time")
        size = task.window_seconds * 10**6
        starts = times.cast(pa.int64()).fill_null(0).to_numpy() // size * size
        missing = times.is_null().to_numpy(zero_copy_only=False)
        bad = missing | (starts < _EARLIEST) | (starts > _LATEST - size)
        reasons = {
            at: problems.get(at)
            or f"column {task.timestamp!r} is {'missing' if missing[at] else 'out of range'}"
            for at in np.flatnonzero(bad).tolist()
        }
        order = np.flatnonzero(~bad)[np.argsort(starts[~bad], kind="stable")]
        runs = np.split(order, np.flatnonzero(np.diff(starts[order])) + 1) if len(order) else []
        pieces = [(Timestamp(micros=int(starts[run[0]])), loaded.take(run)) for run in runs]
        return pieces, replace(loaded, values={}).rejects(reasons) if reasons else []

    def _tally(
        self, chunk: Chunk, seen: int, keyed: list[Rejected], unkeyed: list[Rejected]
    ) -> Tally:
        rejects = sorted([*keyed, *unkeyed], key=lambda reject: reject.row or 0)
        targets, listing = self._task.targets, None
        if rejects and (targets.rejects or targets.report):
            listed = rejects if targets.rejects else rejects[:EXAMPLES]
            listing = self._scratch.put([[r.reason, r.row, to_jsonable(r.element)] for r in listed])
        first_row = int(chunk.rows[0]) if len(chunk) else chunk.broken[0].row
        return Tally(chunk.file, first_row, seen, _reasons(rejects), _reasons(unkeyed), listing)


def _reasons(rejects: list[Rejected]) -> Reasons:
    """Without the cells that they quote, or the commonest fault would count as many rare ones."""
    kinds: Counter[str] = Counter()
    for reason, count in Counter(reject.reason for reject in rejects).items():
        kinds[_QUOTED_CELL.sub("the value", reason)] += count
    reasons: Reasons = {}
    add_reasons(reasons, dict(kinds.most_common()))
    return reasons
