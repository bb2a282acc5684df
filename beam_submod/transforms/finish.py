"""The final stage. It keeps no state, so a summary leaves as soon as its candidates arrive."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam.transforms.window import IntervalWindow

from ..data import wire
from ..features import access
from ..selection import answer
from . import keys
from .key_state import KeyState
from .messages import Candidates, Preview, Result
from .step import ROWS_STORED, Step, in_window

_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
_RANDOM_SETS = 8
_RUN_ROWS = 2048


@beam.typehints.with_output_types(Result)
class Finish(Step):
    def process(self, candidates: Candidates, window: Any = beam.DoFn.WindowParam) -> Iterator[Any]:
        yield self._finish(candidates, window)

    def _finish(self, candidates: Candidates, window: Any) -> Result:
        key_state = KeyState.from_data(candidates.data, self.config, candidates.key)
        result = result_of(key_state, answer.finish(key_state.selection), window, candidates.final)
        ROWS_STORED.update(result.summary.stored)
        return result


class FinishSmall(Finish):
    """Finishes small keys in runs. Taking turns with the steps around it for each key would push
    its code out of the processor's caches, which costs about as much as running it."""

    def start_bundle(self) -> None:
        super().start_bundle()
        self._waiting: list[tuple[Candidates, Any]] = []
        self._rows = 0

    def process(self, candidates: Candidates, window: Any = beam.DoFn.WindowParam) -> Iterator[Any]:
        self._waiting.append((candidates, window))
        self._rows += candidates.data["used"] + 1
        if self._rows >= _RUN_ROWS:
            yield from self._run()

    def finish_bundle(self) -> Iterator[Any]:
        yield from self._run()
        super().finish_bundle()

    def _run(self) -> list[Any]:
        waiting, self._waiting, self._rows = self._waiting, [], 0
        return [in_window(self._finish(*pair), pair[1]) for pair in waiting]


def result_of(key_state: KeyState, outcome: answer.Outcome, window: Any, is_final: bool) -> Result:
    picked: Any = [] if outcome.picks is None or not len(outcome.picks) else outcome.picks.records
    picked = picked.values() if isinstance(picked, wire.Packed) else picked
    rejected, ids = sum(key_state.rejected.values()), None
    if key_state.config.id is not None:
        ids = access.as_values(access.column(picked, key_state.config.id))
    notes = [*outcome.summary.notes, *key_state.notes]
    if rejected:
        reason = max(key_state.rejected, key=key_state.rejected.__getitem__)
        notes.append(f"rejected rows: {rejected:,}; the most common reason: {reason}")
    timed = isinstance(window, IntervalWindow)
    summary = replace(
        outcome.summary,
        ids=ids,
        seen=key_state.used + rejected,
        rejected=rejected,
        notes=notes,
        key=keys.decode(key_state.key),
        window_start=_moment(window.start) if timed else None,
        window_end=_moment(window.end) if timed else None,
        final=is_final,
    )
    return Result(summary, picked, key_state.rejected, _preview(key_state, outcome), 0, len(picked))


def _moment(timestamp: Any) -> dt.datetime | None:
    """None for the window of elements that have no timestamp, which lies before the year 1."""
    try:
        return _EPOCH + dt.timedelta(microseconds=timestamp.micros)
    except OverflowError:
        return None


def _preview(key_state: KeyState, outcome: answer.Outcome) -> Preview | None:
    if not key_state.config.preview or outcome.picks is None or outcome.ground is None:
        return None
    picks, sample = outcome.picks, key_state.preview
    if sample is None:  # a resumed key: a sample of today's rows would not stand for all
        return Preview(outcome.ground.rows.matrices[0], picks.matrices[0], None)
    ground = outcome.ground.function.bind(sample, len(picks))
    rng = np.random.default_rng(key_state.config.settings.seed)
    sets = (rng.permutation(len(ground))[: len(picks)] for _ in range(_RANDOM_SETS))
    value = ground.empty_value + float(np.mean([ground.gained(members) for members in sets]))
    return Preview(sample.matrices[0], picks.matrices[0], value)
