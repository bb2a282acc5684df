"""The final stage. It keeps no state, so a summary leaves as soon as its candidates arrive."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import apache_beam as beam
from apache_beam.transforms.window import IntervalWindow

from ..certify.summary import Outcome
from ..data import records, wire
from ..errors import SubmodError
from ..features import access
from ..methods.nearest import Nearest, counts_of, similar_term
from ..objectives.base import as_data
from ..passes.key_state import PREVIEW_ROWS, KeyState
from ..passes.messages import Candidates, Preview, Result, SmallResults
from ..passes.metrics import ROWS_STORED
from ..passes.parcels import PIECE_BYTES
from ..threads import spans
from . import keys
from .outlet import size_of
from .step import Step, in_window

_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
_PREVIEW_PICKS = 5000
_SUMMARY_BYTES = 64 << 20  # Dataflow allows 80 MB for a value
_RUN_ROWS = 2048


@beam.typehints.with_output_types(Result)
class Finish(Step):
    def process(self, candidates: Any, window: Any = beam.DoFn.WindowParam) -> Iterator[Any]:
        """Large candidates were finished by an `Outlet`."""
        if isinstance(candidates, Candidates):
            yield from self._finish(candidates, window)
        elif isinstance(candidates, Result):
            yield candidates

    def _finish(self, candidates: Candidates, window: Any) -> Iterator[Result]:
        state = KeyState.from_data(candidates.data, self.job, candidates.key)
        return results_of(state, state.finish(), window, candidates.final)


@beam.typehints.with_output_types(Any)  # `SmallResults` too, in a job whose later steps take them
class FinishSmall(Finish):
    """Finishes small keys in runs. Taking turns with the steps around it for each key would push
    its code out of the processor's caches, which costs about as much as running it."""

    def start_bundle(self) -> None:
        super().start_bundle()
        self._waiting: list[tuple[Candidates, Any]] = []
        self._rows = 0

    def process(self, candidates: Any, window: Any = beam.DoFn.WindowParam) -> Iterator[Any]:
        if isinstance(candidates, SmallResults):
            yield in_window(candidates, window)
            return
        self._waiting.append((candidates, window))
        self._rows += candidates.data["used"] + 1
        if self._rows >= _RUN_ROWS:
            yield from self._run()

    def finish_bundle(self) -> Iterator[Any]:
        yield from self._run()
        super().finish_bundle()

    def _run(self) -> list[Any]:
        waiting, self._waiting, self._rows = self._waiting, [], 0
        return [in_window(result, pair[1]) for pair in waiting for result in self._finish(*pair)]


def results_of(state: KeyState, outcome: Outcome, window: Any, is_final: bool) -> Iterator[Result]:
    """One, or its pieces."""
    job, picks = state.job, outcome.picks
    ROWS_STORED.report(outcome.summary.stored)
    picked: Any = picks.records if picks else []
    picked = picked.values() if isinstance(picked, wire.Packed) else picked
    rejected, ids = sum(state.rejected.values()), None
    if job.id is not None:
        ids = access.as_values(access.column(picked, job.id))
    notes = [*outcome.summary.notes, *state.notes]
    if rejected:
        reason = max(state.rejected, key=state.rejected.__getitem__)
        notes.append(f"rejected rows: {rejected:,}; the most common reason: {reason}")
    fit, points, weights = _weights(state, outcome) if job.weights else (None, None, None)
    summary = replace(
        outcome.summary,
        ids=ids,
        seen=state.used + rejected,
        rejected=rejected,
        notes=notes,
        key=keys.decode(state.key),
        **times_of(window),
        final=is_final,
        weights=weights,
    )
    rest = 0, len(picked), state.earlier, fit, points, state.widths
    result = Result(summary, picked, state.rejected, _preview(state, outcome), *rest)
    if not picks or not (job.in_pieces or job.runner.capped):
        return iter([result])
    size = size_of(picks.records) + 32 * len(picks) + (0 if points is None else points.nbytes)
    if job.in_pieces:
        return _pieces(result, len(picks) * PIECE_BYTES // size + 1)
    if size > _SUMMARY_BYTES:
        raise SubmodError(
            f"a summary with its {len(picks):,} records takes about {size >> 20} MB, which is "
            "too much for one element on this runner; use .as_rows() for a row for each pick"
        )
    return iter([result])


def _pieces(result: Result, size: int) -> Iterator[Result]:
    if size >= result.picked:
        yield result
        return
    summary = result.summary
    for span in spans(result.picked, size):
        lists = {name: getattr(summary, name) for name in ("ids", "gains", "weights")}
        yield replace(
            result,
            summary=replace(summary, **{name: own and own[span] for name, own in lists.items()}),
            records=records.take(result.records, span),
            preview=None if span.start else result.preview,
            first=span.start,
            points=None if result.points is None else result.points[span],
        )


def _weights(state: KeyState, outcome: Outcome) -> tuple[Any, Any, list[int] | None]:
    """The similarity and the picks' features. And estimates, if no pass over all rows follows."""
    if not outcome.picks or outcome.function is None:
        return None, None, []
    term, place = similar_term(state.job.settings.objective)
    fit = outcome.function.fits[term].copy()
    fit.pop("reference", None)
    points, sample = outcome.picks.matrices[place], outcome.sample
    if state.job.passes == 2 and not state.earlier:
        return as_data(fit), points, None
    if sample is None:
        raise SubmodError(
            "in one pass or with resumed state, weights need a sample of all rows, which only "
            "facility-location keeps, and not with reference= or polish=False"
        )
    counts = counts_of(Nearest(fit, points), sample.rows.matrices[place], sample.order, state.used)
    return as_data(fit), points, counts


def times_of(window: Any) -> dict[str, Any]:
    """A summary's fields."""
    if not isinstance(window, IntervalWindow):
        return {}
    return {"window_start": _moment(window.start), "window_end": _moment(window.end)}


def _moment(timestamp: Any) -> dt.datetime | None:
    """None for the window of elements that have no timestamp, which lies before the year 1."""
    try:
        return _EPOCH + dt.timedelta(microseconds=timestamp.micros)
    except OverflowError:
        return None


def _preview(state: KeyState, outcome: Outcome) -> Preview | None:
    if not state.job.preview or outcome.picks is None:
        return None
    sample, picks = state.preview, outcome.picks.bare()
    if outcome.sample is not None and sample is None:
        sample = outcome.sample.rows.bare()[outcome.sample.order[:PREVIEW_ROWS]]
    elif sample is None:  # today's rows would not stand for those of a resumed key
        sample = outcome.ground.rows[:PREVIEW_ROWS] if outcome.ground else picks
    shown = min(_PREVIEW_PICKS, len(picks) * 4 * PIECE_BYTES // max(picks.nbytes, 1) + 1)
    return Preview(sample.matrices[0], picks.matrices[0][:shown])
