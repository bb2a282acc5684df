"""The steps of `Summarize.Files`."""

import logging
import os
from dataclasses import replace
from typing import Any, NamedTuple

import apache_beam as beam
from apache_beam.options import pipeline_options
from apache_beam.pvalue import AsList, AsSingleton

from ...api import ignored
from ...api.arguments import Arguments
from ...errors import SubmodError
from ...io.filesystem import is_local
from ...passes.messages import Batch, SmallResults, with_notes
from .. import balance, engines, plans
from ..assign import assign, check_resumable
from ..base import Base
from ..rows import Layout, picks_as_rows
from ..step import typed
from .describe import describe
from .file_set import FileSet, windows
from .reading import TALLIES, Read
from .reads import Event, FirstRead, LabelledRead, Progress, told
from .sources import with_fingerprints
from .splits import Splits
from .tally import Tally

_USUAL_MAX_REJECTED = 0.5  # the default, which a caller cannot be said to have given


class Handover(NamedTuple):
    """For a caller that checks the run, writes files and commits the state by itself."""

    state_folder: str | None = None  # where the state's parts wait
    progress: Progress = None
    preview: bool = False  # results carry what a report shows
    assignments: bool = False


class Undelivered(NamedTuple):
    """PCollections, and what it takes to check them."""

    results: Any
    tallies: Any  # each with some rejected rows
    parts: Any  # None if no state is saved
    assignments: Any  # Arrow batches, or None
    splits: int


class OverFiles(Base):
    def __init__(self, given: Arguments) -> None:
        self.files = describe(given)
        super().__init__(self.files.config, given, self.files.ignored)

    def expand(self, start: Any, handover: Handover | None = None) -> Any:
        """With a `handover`, gives the PCollections of `Undelivered`."""
        pipeline = getattr(start, "pipeline", start)
        engines.make_safe(pipeline, bounded=True)
        if handover is not None:
            return self._in_pieces()._steps(pipeline, handover)
        if self._save:
            engines.check_can_commit(pipeline)
        for note in self.files.notes:
            logging.getLogger(__name__).info("%s", note)
        files, notes = self.files, []
        if self._threshold is not None:
            if files.max_rejected not in (_USUAL_MAX_REJECTED, self._threshold):
                notes = ["max_rejected is ignored: with_exception_handling has its own threshold"]
                ignored.warn(notes)
            files = replace(files, max_rejected=self._threshold)
        results, chunks, parts, _, splits = self._steps(pipeline, Handover())
        tallies = AsList(chunks | "Tallies" >> beam.Keys())
        once = start | "Once" >> beam.Impulse()
        counts = balance.of_results(results, parts)
        # Readers check the files on a store themselves, and a long list would swell the graph.
        local = replace(files, unread=[f for f in files.unread if is_local(f.path)], sources=[])
        balanced = once | "CheckBalance" >> beam.Map(_check_balance, local, splits, tallies, counts)
        checked = balanced | "Conclude" >> beam.Map(
            _conclude, replace(files, unread=[]), tallies, parts and AsList(parts)
        )
        results |= "AddNotes" >> beam.Map(_completed, files.for_workers(), AsSingleton(checked))
        rejects = chunks | "ListRejects" >> beam.FlatMapTuple(_rejects)
        return self._present(start, results, [rejects], balanced, notes)

    def _rows(self, pieces: Any, source: Any) -> Any:
        dataset, layout = self.files.dataset, self._layout
        if layout is None:
            schema = dataset.schema
            layout = Layout.guess(dataset.head()) if schema is None else Layout.of(schema)
        return picks_as_rows(pieces, self._config, layout, bool(self.files.window_seconds))

    def _steps(self, pipeline: Any, handover: Handover) -> Undelivered:
        weights = self._config.weights or handover.assignments
        config = replace(self._config, preview=handover.preview, weights=weights)
        config = plans.for_runner(config, pipeline)
        if self._resume:
            check_resumable(config)
        if config.passes == 1:
            config = plans.for_one_pass(config)
        files, folders = replace(self.files.for_workers(), config=config), self.files.folders
        workers = max(config.shards, _workers(pipeline.options))
        splits = Splits(pipeline, files.dataset, self.files.unread, workers)
        if handover.progress:
            handover.progress(Event.SPLITS, len(splits))

        def read(name: str, step: Any) -> Any:
            return splits.of_pass(name) | f"{name}Read" >> step

        def windowed(name: str, batches: Any) -> Any:
            if not files.window_seconds:
                return batches
            return batches | f"{name}Windows" >> beam.WindowInto(windows(files.window_seconds))

        step = beam.ParDo(FirstRead(files, handover.progress))
        first = read("First", step.with_outputs(TALLIES, main="main"))

        def second(hot: Any) -> Any:
            """A second read keeps memory flat: a runner would keep a collection used twice."""
            step = beam.ParDo(Read(files, False, told(handover.progress, Event.SECOND)), hot)
            return windowed("Second", read("Second", step))

        if folders and handover.state_folder:
            folders = replace(folders, save=handover.state_folder)
        # Its rejects are vectors of odd length, which `Roles.load` has set aside already.
        outputs = plans.bounded(
            config, windowed("First", typed(first.main, Batch)), second, folders
        )
        results, lines = outputs.results, None
        if weights and config.passes == 2:
            third = read("Third", beam.ParDo(LabelledRead(files, handover.progress)))
            third = windowed("Third", typed(third, Batch))
            results, lines = assign(config, results, third, handover.assignments)
        if self._notes:
            results |= "NoteIgnored" >> beam.Map(with_notes, self._notes)
        lines = lines if handover.assignments else None
        parts = with_fingerprints(outputs.parts, self.files.sources)
        return Undelivered(results, first[TALLIES], parts, lines, len(splits))


def _workers(options: Any) -> int:
    return max(
        options.view_as(pipeline_options.DirectOptions).direct_num_workers or os.cpu_count() or 1,
        options.view_as(pipeline_options.WorkerOptions).num_workers or 1,
        options.view_as(pipeline_options.FlinkRunnerOptions).parallelism or 1,
    )


def _check_balance(
    _: bytes, files: FileSet, splits: int, tallies: list[Tally], counts: Any
) -> bool:
    files.check_unchanged()
    files.check_balance(splits, tallies, balance.Accounted(*counts))
    return True


def _conclude(_: bool, files: FileSet, tallies: list[Tally], parts: list[Any] | None) -> int:
    """Checks the rejects and commits the state. Returns how many rejects no summary counts."""
    if complaint := files.too_many_rejected(tallies):
        raise SubmodError(complaint)
    if parts is not None:
        files.commit(tallies, parts)
    return files.unkeyed(tallies).total()


def _completed(result: Any, files: FileSet, unkeyed: int) -> Any:
    balance.demand(unkeyed)
    note = f"rejected rows without key or window, which no summary counts: {unkeyed:,}"
    result = with_notes(result, [note] if unkeyed else [])
    if isinstance(result, SmallResults):
        table = result.table
        columns = {**table.columns, "key": list(map(files.typed_key, table.columns["key"]))}
        return replace(result, table=table._replace(columns=columns))
    return replace(result, summary=replace(result.summary, key=files.typed_key(result.summary.key)))


def _rejects(_: Tally, rejects: list[Any]) -> list[Any]:
    return rejects
