"""Where a run's results wait for delivery. Beam's workers and the plain loop write it alike."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import pyarrow as pa

from ..data.records import record_bytes
from ..files.tally import Tally
from ..io import to_jsonable
from ..io.added import FILE, ROW
from ..passes.messages import Result, SmallResults
from ..passes.rejects import Rejected
from . import results
from .scratch import Scratch
from .task import Task

EXAMPLES = 20  # of rejected rows, in a report
INDEX = "index"
_FILE_BYTES = 32 << 20
_SUMMARY_BYTES = 8192  # that a result takes in memory beside its records


class Workspace(NamedTuple):
    """Where a run's files wait until it has succeeded."""

    results: Scratch
    state: Scratch | None

    @staticmethod
    def of(task: Task) -> "Workspace":
        save = task.folders and task.folders.save
        return Workspace(
            Scratch.beside(task.targets.output), Scratch.inside(save) if save else None
        )

    def remove(self) -> None:
        for scratch in filter(None, self):
            scratch.remove()


def put_rejects(counted: tuple[Tally, list[Rejected]], task: Task, scratch: Scratch) -> list[Any]:
    """Gives the tally's fields, and the scratch file with its rejects if anything shows them."""
    tally, rejects = counted
    if not task.targets.rejects:
        rejects = rejects[: EXAMPLES if task.targets.report else 0]
    listing = [[reject.reason, reject.row, to_jsonable(reject.element)] for reject in rejects]
    return [*tally, scratch.put(listing) if listing else None]


class ResultWriter:
    """Gathers results into scratch files. `add` and `flush` give the names of those written."""

    def __init__(self, task: Task, scratch: Scratch) -> None:
        self._task, self._scratch = task, scratch
        self._waiting: list[Any] = []
        self._bytes = 0

    def add(self, found: Result | SmallResults) -> Iterator[str]:
        for result in [found] if isinstance(found, Result) else found.results():
            self._waiting.append(results.to_data(result, self._task))
            self._bytes += _SUMMARY_BYTES + len(result.records) * record_bytes(result.records)
            if self._bytes > _FILE_BYTES:
                yield from self.flush()

    def flush(self) -> Iterator[str]:
        waiting, self._waiting, self._bytes = self._waiting, [], 0
        if waiting:
            yield self._scratch.put(waiting)


class AssignmentWriter:
    """Gathers the lines of one input file at a time into scratch files.

    Of each, `add` and `flush` give the first line's file and row, the number of lines and the name.
    """

    def __init__(self, scratch: Scratch) -> None:
        self._scratch = scratch
        self._waiting: list[pa.RecordBatch] = []
        self._bytes = 0

    def add(self, lines: pa.RecordBatch) -> Iterator[list[Any]]:
        if self._waiting and self._waiting[0][FILE][0] != lines[FILE][0]:
            yield from self.flush()
        self._waiting.append(lines)
        self._bytes += lines.nbytes
        if self._bytes > _FILE_BYTES:
            yield from self.flush()

    def flush(self) -> Iterator[list[Any]]:
        waiting, self._waiting, self._bytes = self._waiting, [], 0
        if waiting:
            (lines,) = pa.Table.from_batches(waiting).sort_by(ROW).combine_chunks().to_batches()
            name = self._scratch.put(lines)
            yield [lines[FILE][0].as_py(), lines[ROW][0].as_py(), len(lines), name]


def put_index(
    scratch: Scratch,
    splits: int,
    files: Iterable[str],
    tallies: Iterable[list[Any]],
    lines: Iterable[list[Any]],
    parts: Iterable[Any] = (),
) -> str:
    """Writes the list of all that the writers above gave, and of the state's parts."""
    index = {
        "splits": splits,
        "files": list(files),
        "tallies": list(tallies),
        "parts": list(map(list, parts)),
        "assignments": sorted(lines),
    }
    return scratch.put(index, INDEX)
