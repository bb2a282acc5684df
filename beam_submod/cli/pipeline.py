"""Builds the command's pipeline. Nothing here runs it or touches a file."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import apache_beam as beam
import pyarrow as pa
from apache_beam.pvalue import AsList
from apache_beam.transforms.window import GlobalWindows

from ..data.records import record_bytes
from ..io import to_jsonable
from ..io.added import FILE, ROW
from ..transforms import Handover, Result, Tally, in_window
from . import progress, results
from .scratch import Scratch
from .task import Task

EXAMPLES = 20  # of rejected rows, in a report
INDEX = "index"
_FILE_BYTES = 32 << 20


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


def build(
    pipeline: Any, transform: Any, task: Task, workspace: Workspace, meter: str | None = None
) -> Any:
    """Adds the steps. Returns a PCollection whose one element comes when the index is written."""
    task, scratch = task.for_workers(), workspace.results
    handover = Handover(
        state_folder=workspace.state.path if workspace.state else None,
        progress=partial(progress.advance, meter) if meter else None,
        preview=task.targets.report is not None,
        assignments=task.targets.assignments is not None,
    )
    # Expanded in place, because applying it would put its name before every step's label.
    outputs = transform.expand(pipeline, handover)
    tallies = outputs.tallies | "WriteRejects" >> beam.Map(_listed, task, scratch)
    files = (
        outputs.results
        | "WriteResults" >> beam.ParDo(WriteResults(task, scratch))
        | "AllResults" >> beam.WindowInto(GlobalWindows())
    )
    lines = []
    if outputs.assignments is not None:
        lines = AsList(
            outputs.assignments
            | "WriteAssignments" >> beam.ParDo(WriteAssignments(scratch))
            | "AllAssignments" >> beam.WindowInto(GlobalWindows())
        )
    parts = [] if outputs.parts is None else AsList(outputs.parts)
    index = beam.Map(_index, scratch, outputs.splits, AsList(files), AsList(tallies), parts, lines)
    return pipeline | "Once" >> beam.Impulse() | "WriteIndex" >> index


def _listed(chunk: tuple[Tally, list[Any]], task: Task, scratch: Scratch) -> list[Any]:
    """The tally's fields, and the scratch file with its rejected rows if anything shows them."""
    tally, rejects = chunk
    if not task.targets.rejects:
        rejects = rejects[: EXAMPLES if task.targets.report else 0]
    listing = [[reject.reason, reject.row, to_jsonable(reject.element)] for reject in rejects]
    return [*tally, scratch.put(listing) if listing else None]


class WriteResults(beam.DoFn):
    def __init__(self, task: Task, scratch: Scratch) -> None:
        self._task, self._scratch = task, scratch

    def start_bundle(self) -> None:
        self._waiting: list[Any] = []
        self._bytes = 0

    def process(self, element: Any, window: Any = beam.DoFn.WindowParam) -> Iterator[Any]:
        self._window = window
        for result in [element] if isinstance(element, Result) else element.results():
            self._waiting.append(results.to_data(result, self._task))
            self._bytes += 8192 + len(result.records) * record_bytes(result.records)
            if self._bytes > _FILE_BYTES:
                yield from self.finish_bundle()

    def finish_bundle(self) -> Iterator[Any]:
        waiting, self._waiting, self._bytes = self._waiting, [], 0
        if waiting:
            yield in_window(self._scratch.put(waiting), self._window)


class WriteAssignments(beam.DoFn):
    """Emits the first line's file and row, the number of lines, and the scratch file."""

    def __init__(self, scratch: Scratch) -> None:
        self._scratch = scratch

    def start_bundle(self) -> None:
        self._waiting: list[pa.RecordBatch] = []
        self._bytes = 0

    def process(self, lines: pa.RecordBatch, window: Any = beam.DoFn.WindowParam) -> Iterator[Any]:
        if self._waiting and self._waiting[0][FILE][0] != lines[FILE][0]:
            yield from self.finish_bundle()
        self._waiting.append(lines)
        self._bytes += lines.nbytes
        self._window = window
        if self._bytes > _FILE_BYTES:
            yield from self.finish_bundle()

    def finish_bundle(self) -> Iterator[Any]:
        waiting, self._waiting, self._bytes = self._waiting, [], 0
        if waiting:
            (lines,) = pa.Table.from_batches(waiting).sort_by(ROW).combine_chunks().to_batches()
            entry = [lines[FILE][0].as_py(), lines[ROW][0].as_py(), len(lines)]
            yield in_window([*entry, self._scratch.put(lines)], self._window)


def _index(
    _: bytes, scratch: Scratch, splits: int, files: Any, tallies: Any, parts: Any, lines: Any
) -> str:
    index = {
        "splits": splits,
        "files": list(files),
        "tallies": list(tallies),
        "parts": list(map(list, parts)),
        "assignments": sorted(lines),
    }
    return scratch.put(index, INDEX)
