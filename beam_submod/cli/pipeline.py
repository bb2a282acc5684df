"""Builds the command's pipeline. Nothing here runs it or touches a file."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import apache_beam as beam
from apache_beam.pvalue import AsList
from apache_beam.transforms.window import GlobalWindows

from ..transforms import graph
from ..transforms.messages import Batch, Result
from ..transforms.prepare import record_bytes
from ..transforms.step import in_window
from . import results
from .reading import TALLIES, Read
from .scratch import Scratch
from .task import Task, windows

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


def build(pipeline: Any, task: Task, workspace: Workspace, meter: str | None = None) -> Any:
    """Adds the steps. Returns a PCollection whose one element comes when the index is written."""
    scratch = workspace.results
    first = _splits(pipeline, task, "FirstSplits") | "FirstRead" >> beam.ParDo(
        Read(task, scratch, meter, first=True)
    ).with_outputs(TALLIES, main="main")
    first.main.element_type = Batch
    # A second read keeps memory flat: a runner would hold on to a collection that is used twice.
    second = _splits(pipeline, task, "SecondSplits") | "SecondRead" >> beam.ParDo(
        Read(task, scratch, meter, first=False)
    )
    batches = [first.main, second]
    if task.window_seconds:
        batches = [
            branch | f"{name}Windows" >> beam.WindowInto(windows(task.window_seconds))
            for name, branch in zip(("First", "Second"), batches, strict=True)
        ]
    folders = task.folders
    if folders and workspace.state:
        folders = replace(folders, save=workspace.state.path)
    # Its rejects are vectors of odd length, which `Roles.load` has set aside already.
    outputs = graph.two_passes(task.config, batches[0], batches[1], folders)
    files = (
        outputs.results
        | "WriteResults" >> beam.ParDo(WriteResults(task, scratch))
        | "AllResults" >> beam.WindowInto(GlobalWindows())
    )
    parts = [] if outputs.parts is None else AsList(outputs.parts)
    return (
        pipeline
        | "Once" >> beam.Impulse()
        | "WriteIndex" >> beam.Map(_index, scratch, AsList(files), AsList(first[TALLIES]), parts)
    )


def _splits(pipeline: Any, task: Task, label: str) -> Any:
    return pipeline | label >> beam.Create(list(enumerate(task.splits)))


class WriteResults(beam.DoFn):
    def __init__(self, task: Task, scratch: Scratch) -> None:
        self._config, self._scratch = task.config, scratch

    def start_bundle(self) -> None:
        self._waiting: list[Any] = []
        self._bytes = 0

    def process(self, result: Result, window: Any = beam.DoFn.WindowParam) -> Iterable[Any]:
        self._waiting.append(results.to_data(result, self._config))
        self._bytes += 8192 + len(result.records) * record_bytes(result.records)
        self._window = window
        return self.finish_bundle() if self._bytes > _FILE_BYTES else ()

    def finish_bundle(self) -> Iterator[Any]:
        waiting, self._waiting, self._bytes = self._waiting, [], 0
        if waiting:
            yield in_window(self._scratch.put(waiting), self._window)


def _index(_: bytes, scratch: Scratch, files: list[str], tallies: list[Any], parts: Any) -> str:
    index = {"files": files, "tallies": list(map(list, tallies)), "parts": list(map(list, parts))}
    return scratch.put(index, INDEX)
