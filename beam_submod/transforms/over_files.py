"""The steps of `Summarize.Files`."""

import logging
import os
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import apache_beam as beam
from apache_beam.options import pipeline_options
from apache_beam.pvalue import AsList, AsSingleton, TaggedOutput
from apache_beam.transforms.window import FixedWindows, TimestampedValue
from apache_beam.utils.timestamp import Timestamp

from ..api import ignored
from ..api.arguments import Arguments
from ..errors import SubmodError
from ..files.describe import describe
from ..files.file_set import FileSet
from ..files.reading import Counted, Event, Progress, read_split
from ..files.tally import Tally
from ..io import Split
from ..io.filesystem import is_local
from ..passes.balance import Accounted
from ..passes.messages import Batch, Pass, SmallResults, with_notes
from . import balance, engines, plans
from .assign import assign, check_resumable
from .base import Base
from .rows import Layout, picks_as_rows
from .splits import Splits, with_fingerprints
from .step import typed

_TALLIES = "tallies"
_USUAL_MAX_REJECTED = 0.5  # the default, which a caller cannot be said to have given


class OverFiles(Base):
    def __init__(self, given: Arguments) -> None:
        self.files = describe(given)
        super().__init__(self.files.job, given, self.files.ignored)

    def expand(self, start: Any) -> Any:
        pipeline = getattr(start, "pipeline", start)
        if self._save:
            engines.check_can_commit(pipeline)
        for note in self.files.notes:
            logging.getLogger(__name__).info("%s", note)
        files, notes = replace(self.files, job=self._config), []
        if self._threshold is not None:
            if files.max_rejected not in (_USUAL_MAX_REJECTED, self._threshold):
                notes = ["max_rejected is ignored: with_exception_handling has its own threshold"]
                ignored.warn(notes)
            files = replace(files, max_rejected=self._threshold)
        results, chunks, parts, _, splits = file_steps(pipeline, files)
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


class FileOutputs(NamedTuple):
    """PCollections, and what it takes to check them."""

    results: Any
    tallies: Any  # each with some rejected rows
    parts: Any  # None if no state is saved
    assignments: Any  # Arrow batches, or None
    splits: int


def file_steps(
    pipeline: Any, files: FileSet, progress: Progress = None, assignments: bool = False
) -> FileOutputs:
    """Adds the steps from the files to their results. The caller checks them, and commits state."""
    engines.make_safe(pipeline, bounded=True)
    job = plans.for_runner(files.job, pipeline)
    if files.folders and files.folders.resume:
        check_resumable(job)
    if job.passes == 1:
        job = plans.for_one_pass(job)
    workers = max(job.shards, _workers(pipeline.options))
    splits = Splits(pipeline, files.dataset, files.unread, workers)
    if progress:
        progress(Event.SPLITS, len(splits))
    for_workers = replace(files.for_workers(), job=job)

    def read(name: str, which: Pass, *sides: Any) -> Any:
        step = beam.ParDo(Read(for_workers, which, progress), *sides)
        if which is Pass.FIRST:
            step = step.with_outputs(_TALLIES, main="main")
        return splits.of_pass(name) | f"{name}Read" >> step

    def windowed(name: str, batches: Any) -> Any:
        batches = typed(batches, Batch)
        if not files.window_seconds:
            return batches
        return batches | f"{name}Windows" >> beam.WindowInto(FixedWindows(files.window_seconds))

    def second(hot: Any) -> Any:
        """A second read keeps memory flat: a runner would keep a collection used twice."""
        return windowed("Second", read("Second", Pass.SECOND, hot))

    first = read("First", Pass.FIRST)
    # Its rejects are vectors of odd length, which `Roles.load` has set aside already.
    outputs = plans.bounded(job, windowed("First", first.main), second, files.folders)
    results, lines = outputs.results, None
    if job.weights and job.passes == 2:
        third = windowed("Third", read("Third", Pass.ASSIGNING))
        results, lines = assign(job, results, third, assignments)
    parts = with_fingerprints(outputs.parts, files.sources)
    return FileOutputs(results, first[_TALLIES], parts, lines if assignments else None, len(splits))


@beam.typehints.with_output_types(Batch)
class Read(beam.DoFn):
    """Emits a split's batches, and in the first pass its tallies."""

    def __init__(self, files: FileSet, which: Pass, progress: Progress) -> None:
        self._files, self._progress = files, progress
        self.which = which

    def process(self, numbered: tuple[int, Split], hot: Any = (True,)) -> Iterator[Any]:
        """`hot` has the keys that need this pass. Without any, nothing is read."""
        if not any(hot):
            return
        for found in read_split(self._files, *numbered, self.which, self._progress):
            if isinstance(found, Counted):
                yield TaggedOutput(_TALLIES, tuple(found))
                continue
            span, batch = found
            yield TimestampedValue(batch, Timestamp(micros=span.start)) if span else batch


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
    files.check_balance(splits, tallies, Accounted(*counts))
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
    result = with_notes(result, [*files.ignored, note] if unkeyed else files.ignored)
    if isinstance(result, SmallResults):
        table = result.table
        columns = {**table.columns, "key": list(map(files.typed_key, table.columns["key"]))}
        return replace(result, table=table._replace(columns=columns))
    return replace(result, summary=replace(result.summary, key=files.typed_key(result.summary.key)))


def _rejects(_: Tally, rejects: list[Any]) -> list[Any]:
    return rejects
