"""The steps of `Summarize.Files`."""

import logging
import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import apache_beam as beam
from apache_beam.options import pipeline_options
from apache_beam.pvalue import AsList, AsSingleton

from ...errors import SubmodError
from ..base import Arguments, Base
from ..messages import Batch, Result
from ..step import typed
from ..two_pass.graph import two_passes
from .describe import describe
from .file_set import FileSet, windows
from .reading import TALLIES, Read
from .tally import Tally


class Handover(NamedTuple):
    """For a caller that checks the run, writes files and commits the state by itself."""

    state_folder: str | None = None  # where the state's parts wait
    progress: Callable[[bool, int], None] | None = None  # told if it is the first pass, and rows
    preview: bool = False  # results carry what a report shows


class Undelivered(NamedTuple):
    """PCollections."""

    results: Any
    tallies: Any  # each with the rejected rows of its chunk
    parts: Any  # None if no state is saved


class OverFiles(Base):
    def __init__(self, given: Arguments) -> None:
        self.files = describe(given)
        super().__init__(self.files.config, given)

    def expand(self, start: Any, handover: Handover | None = None) -> Any:
        """With a `handover`, gives the PCollections of `Undelivered`."""
        if handover is not None:
            return self._steps(start, handover)
        for note in self.files.notes:
            logging.getLogger(__name__).info("%s", note)
        files = self.files
        if self._threshold is not None:
            files = replace(files, max_rejected=self._threshold)
        results, chunks, parts = self._steps(start, Handover())
        tallies = AsList(chunks | "Tallies" >> beam.Keys())
        checked = (
            start
            | "Once" >> beam.Impulse()
            | "Conclude" >> beam.Map(_conclude, files, tallies, parts and AsList(parts))
        )
        results |= "AddNotes" >> beam.Map(_completed, files, AsSingleton(checked))
        rejects = chunks | "ListRejects" >> beam.FlatMapTuple(_rejects)
        return self._present(results, [rejects])

    def _steps(self, start: Any, handover: Handover) -> Undelivered:
        config = replace(self._config, preview=handover.preview)
        files, folders = replace(self.files, config=config), self.files.folders
        workers = max(config.shards, _workers(getattr(start, "pipeline", start).options))
        splits = list(enumerate(files.dataset.splits(workers, files.unread)))
        first = (
            start
            | "FirstSplits" >> beam.Create(splits)
            | "FirstRead"
            >> beam.ParDo(Read(files, True, handover.progress)).with_outputs(TALLIES, main="main")
        )
        # A second read keeps memory flat: a runner would keep a collection that is used twice.
        second = (
            start
            | "SecondSplits" >> beam.Create(splits)
            | "SecondRead" >> beam.ParDo(Read(files, False, handover.progress))
        )
        batches = [typed(first.main, Batch), second]
        if files.window_seconds:
            batches = [
                branch | f"{name}Windows" >> beam.WindowInto(windows(files.window_seconds))
                for name, branch in zip(("First", "Second"), batches, strict=True)
            ]
        if folders and handover.state_folder:
            folders = replace(folders, save=handover.state_folder)
        # Its rejects are vectors of odd length, which `Roles.load` has set aside already.
        outputs = two_passes(config, batches[0], batches[1], folders)
        return Undelivered(outputs.results, first[TALLIES], outputs.parts)


def _workers(options: Any) -> int:
    return max(
        options.view_as(pipeline_options.DirectOptions).direct_num_workers or os.cpu_count() or 1,
        options.view_as(pipeline_options.WorkerOptions).num_workers or 1,
        options.view_as(pipeline_options.FlinkRunnerOptions).parallelism or 1,
    )


def _conclude(_: bytes, files: FileSet, tallies: list[Tally], parts: list[Any] | None) -> int:
    """Checks the run and commits its state. Returns how many rejects no summary counts."""
    files.check_unchanged()
    if complaint := files.too_many_rejected(tallies):
        raise SubmodError(complaint)
    if parts is not None:
        files.commit(tallies, parts)
    return files.unkeyed(tallies).total()


def _completed(result: Result, files: FileSet, unkeyed: int) -> Result:
    summary = replace(result.summary, key=files.typed_key(result.summary.key))
    if unkeyed:
        note = f"rejected rows without key or window, which no summary counts: {unkeyed:,}"
        summary = replace(summary, notes=[*summary.notes, note])
    return replace(result, summary=summary)


def _rejects(_: Tally, rejects: list[Any]) -> list[Any]:
    return rejects
