"""Builds the command's pipeline. Nothing here runs it or touches a file."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import apache_beam as beam
from apache_beam.pvalue import AsList
from apache_beam.transforms.window import GlobalWindows

from ..files.reading import Progress
from ..transforms import file_steps, in_window
from . import delivery
from .task import Task
from .workspace import AssignmentWriter, ResultWriter, Workspace, put_index, put_rejects

_NewWriter = Callable[[], ResultWriter | AssignmentWriter]


def build(pipeline: Any, task: Task, workspace: Workspace, progress: Progress = None) -> Any:
    """Adds the steps. Returns a PCollection whose one element comes when the index is written."""
    files = task.to_run()
    if files.folders and workspace.state:
        files = replace(files, folders=replace(files.folders, save=workspace.state.path))
    outputs = file_steps(pipeline, files, progress, bool(task.targets.assignments))
    task, scratch = task.for_workers(), workspace.results
    tallies = outputs.tallies | "WriteRejects" >> beam.Map(put_rejects, task, scratch)
    results = _written(outputs.results, "Results", partial(ResultWriter, task, scratch))
    lines = []
    if outputs.assignments is not None:
        lines = _written(outputs.assignments, "Assignments", partial(AssignmentWriter, scratch))
    parts = [] if outputs.parts is None else AsList(outputs.parts)
    index = beam.Map(_index, scratch, outputs.splits, results, AsList(tallies), lines, parts)
    return pipeline | "Once" >> beam.Impulse() | "WriteIndex" >> index


def _written(elements: Any, name: str, new_writer: _NewWriter) -> Any:
    """A side input with all that the writers give for the elements."""
    return AsList(
        elements
        | f"Write{name}" >> beam.ParDo(Write(new_writer))
        | f"All{name}" >> beam.WindowInto(GlobalWindows())
    )


class Write(beam.DoFn):
    def __init__(self, new_writer: _NewWriter) -> None:
        self._new_writer = new_writer

    def start_bundle(self) -> None:
        self.writer = self._new_writer()

    def process(self, element: Any, window: Any = beam.DoFn.WindowParam) -> Iterator[Any]:
        self._window = window
        return (in_window(entry, window) for entry in self.writer.add(element))

    def finish_bundle(self) -> Iterator[Any]:
        return (in_window(entry, self._window) for entry in self.writer.flush())


def _index(_: bytes, *listed: Any) -> str:
    return put_index(*listed)


def deliver_in_pipeline(indexed: Any, task: Task, workspace: Workspace) -> None:
    """The last steps of a template's job, which has no command waiting for it."""
    _ = (
        indexed
        | "Deliver" >> beam.Map(deliver_on_worker, task, workspace)
        # A retry needs the workspace: without it, an older run's output would pass for this one's.
        # So it goes in a stage of its own, once the runner has recorded the delivery.
        | "Delivered" >> beam.Reshuffle()
        | "CleanUp" >> beam.Map(_clean_up, workspace)
    )


def deliver_on_worker(index: str, task: Task, workspace: Workspace) -> str:
    """Safe to repeat, wherever an earlier attempt stopped."""
    delivery.deliver(task, workspace)
    return index


def _clean_up(_: str, workspace: Workspace) -> None:
    workspace.remove()
