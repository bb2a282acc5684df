"""Runs the command's job in the plain loop, without Beam."""

import sys
import tempfile
from typing import Any

import pyarrow as pa

from ..files.reading import Counted, Progress, Reader
from ..passes import loop
from ..threads import one_blas_thread
from . import progress
from .failures import in_one_line
from .scratch import Scratch
from .task import Task
from .workspace import AssignmentWriter, ResultWriter, Workspace, put_index, put_rejects


def run(task: Task, workspace: Workspace, show_progress: bool) -> None:
    """Fills the workspace as the command's pipeline does."""
    # As in a pipeline's steps, BLAS has one thread, or the last digits would depend on the cores.
    with progress.shown(sys.stderr, show_progress) as meter, in_one_line(), one_blas_thread():
        _fill(task, workspace.results, meter)


def _fill(task: Task, scratch: Scratch, meter: Progress) -> None:
    files = task.to_run()
    results, assignments = ResultWriter(task, scratch), AssignmentWriter(scratch)
    result_files: list[str] = []
    tallies: list[list[Any]] = []
    line_files: list[list[Any]] = []

    def on_counted(counted: Counted) -> None:
        tallies.append(put_rejects(counted, task, scratch))

    def on_assigned(lines: pa.RecordBatch) -> None:
        line_files.extend(assignments.add(lines))

    read = Reader(files, on_counted, meter)
    for result in loop.run(
        files.job,
        read,
        windowed=files.window_seconds is not None,
        spill=tempfile.gettempdir(),
        assigned=on_assigned if task.targets.assignments else None,
    ):
        result_files.extend(results.add(result))
    result_files.extend(results.flush())
    line_files.extend(assignments.flush())
    put_index(scratch, len(read.splits), result_files, tallies, line_files)
