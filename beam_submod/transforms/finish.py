"""The final stage. It keeps no state, so a summary leaves as soon as its candidates arrive."""

import copy
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import apache_beam as beam

from ..data import records
from ..errors import SubmodError
from ..passes import pieces
from ..passes.finish import result_of
from ..passes.job import Job
from ..passes.key_state import KeyState
from ..passes.messages import Candidates, Result, SmallResults, Span
from ..passes.pieces import size_of
from .step import Step, span_of

_LARGE_BYTES = 4 << 20  # of candidates
_SUMMARY_BYTES = 64 << 20  # Dataflow allows 80 MB for a value
_PICK_BYTES, _SMALL_SUMMARY_BYTES = 32, 64  # roughly, without records and keys


@beam.typehints.with_output_types(Result)
class Finish(Step):
    def process(self, candidates: Any, window: Any = beam.DoFn.WindowParam) -> Iterator[Any]:
        """It lets through what `finished_if_large` has finished already."""
        if isinstance(candidates, Candidates):
            yield from _for_transport(self.job, self._finish(candidates, span_of(window)))
        elif isinstance(candidates, Result):
            yield candidates

    def _finish(self, candidates: Candidates, span: Span | None) -> Result:
        state = KeyState.from_data(candidates.data, self.job, candidates.key)
        return result_of(state, state.finish(), span, candidates.final)


def _for_transport(job: Job, result: Result) -> Iterable[Result]:
    """The result, in pieces if it is large and the job takes those."""
    if not result.picked or not (job.in_pieces or job.runner.capped):
        return [result]
    size = size_of(result.records) + size_of(result.points) + _PICK_BYTES * result.picked
    if job.in_pieces:
        return (_part(result, span) for span in pieces.spans(result.picked, size))
    if size > _SUMMARY_BYTES:
        raise SubmodError(
            f"a summary with its {result.picked:,} records takes about {size >> 20} MB, which is "
            "too much for one element on this runner; use .as_rows() for a row for each pick"
        )
    return [result]


def _part(result: Result, span: slice) -> Result:
    if span.stop - span.start == result.picked:
        return result
    lists = {name: getattr(result.summary, name) for name in ("ids", "gains", "weights")}
    return replace(
        result,
        summary=replace(result.summary, **{name: own and own[span] for name, own in lists.items()}),
        records=records.take(result.records, span),
        preview=None if span.start else result.preview,
        first=span.start,
        points=None if result.points is None else result.points[span],
    )


def small_pieces(whole: SmallResults) -> Iterator[SmallResults]:
    """The results of many keys, cut between keys."""

    def make(span: slice) -> tuple[SmallResults, int]:
        table, picks = whole.table.part(span.start, span.stop)
        picked = records.take(whole.records, picks)
        size = size_of(table.columns["key"]) + size_of(table.per_pick) + size_of(picked)
        return SmallResults(table, picked), size + _SMALL_SUMMARY_BYTES * len(table.counts)

    return pieces.cut(len(whole.table.counts), make)


class Written(NamedTuple):
    """A part of saved state, on its way past the step that writes the others."""

    part: Any


def finished_if_large(
    candidates: Candidates, window: Any, finish: Any, write: Any
) -> Iterator[Any]:
    """Candidates that are too large to travel are saved and finished by the step that has them.

    `finish` and `write`, which may be None, are the steps that would come next.
    """
    if size_of(candidates.data) <= _LARGE_BYTES:
        yield candidates
        return
    if write is not None:
        write = copy.copy(write)
        write.start_bundle()
        outputs = [*write.process(candidates, window), *write.finish_bundle()]
        yield from (Written(output.value) for output in outputs)
    yield from finish.process(candidates, window)


class WriteState(beam.DoFn):
    def __init__(self, write: Any) -> None:
        self._write = write

    def start_bundle(self) -> None:
        self._write.start_bundle()

    def process(self, element: Any, window: Any = beam.DoFn.WindowParam) -> Iterable[Any]:
        if isinstance(element, Candidates):
            return self._write.process(element, window)
        return [element.part] if isinstance(element, Written) else []

    def finish_bundle(self) -> Iterable[Any]:
        return self._write.finish_bundle()
