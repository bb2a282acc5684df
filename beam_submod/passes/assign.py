"""One more pass over the rows finds the nearest pick of each: exact weights, and assignments."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ..data.groups import by_code
from ..data.keys import NO_KEY
from ..data.matrix import Matrix
from ..methods.nearest import Nearest, similar_term
from .job import Job
from .key_state import Widths
from .messages import Batch, Result, Sent, Span, Window

_HELD_BYTES = 512 << 20  # of picks; past this, an assigner sends its counts and forgets them
_KEY_BYTES = 2048  # what holding a key costs, apart from its picks


class Picks(NamedTuple):
    """Of one key and window, as its result has them."""

    fit: dict[str, Any]
    points: Matrix
    widths: Widths
    firsts: tuple[int, ...] = (0,)  # of each piece of the result


class Counts(NamedTuple):
    """How many rows went to some picks of one piece of a result."""

    first: int  # of the piece
    picks: np.ndarray  # ascending, from the piece's start
    rows: np.ndarray


class _Tally(NamedTuple):
    picks: Picks
    nearest: Nearest
    rows: np.ndarray  # that each pick has drawn so far


class Assigner:
    """Sends each key its `Counts`. Lines, if they are asked for, leave as Arrow batches."""

    def __init__(
        self,
        job: Job,
        picks_of: Callable[[Window, bytes], Picks | None],
        span_of: Callable[[Any], Span | None],
        lines: bool,
    ) -> None:
        """With `lines`, a batch's records are an Arrow batch, which gets each row's pick."""
        term, self._matrix = similar_term(job.settings.objective)
        self._objective = job.settings.objective._terms[term].objective
        self._picks_of, self._span_of, self._lines = picks_of, span_of, lines
        self._tallies: dict[tuple[Window, bytes], _Tally | None] = {}
        self._bytes = 0

    def add(self, window: Window, batch: Batch) -> Iterator[Sent]:
        rows = batch.rows
        ranks, similarities = np.zeros(len(rows), np.int64), np.zeros(len(rows))
        matrix = rows.matrices[self._matrix]
        for code, at in by_code(batch.codes):
            key = batch.keys[code]
            if (window, key) not in self._tallies:
                if self._bytes > _HELD_BYTES:
                    yield from self.flush()
                self._open(window, key)
            tally = self._tallies[window, key]
            if tally is not None and tally.picks.widths == rows.widths:
                which, close = tally.nearest(matrix if len(at) == len(rows) else matrix[at])
                np.add.at(tally.rows, which, 1)
                ranks[at], similarities[at] = which + 1, close
        if self._lines and len(rows):
            lines = _lines(rows.records, self._span_of(window), ranks, similarities)
            yield Sent(window, NO_KEY, lines)

    def flush(self) -> Iterator[Sent]:
        tallies, self._tallies, self._bytes = self._tallies, {}, 0
        for (window, key), tally in tallies.items():
            if tally is None:
                continue
            for first, stop in pairwise([*tally.picks.firsts, len(tally.rows)]):
                rows = tally.rows[first:stop]
                if len(picks := np.flatnonzero(rows)):
                    yield Sent(window, key, Counts(first, picks, rows[picks]))

    def _open(self, window: Window, key: bytes) -> None:
        self._tallies[window, key] = None
        self._bytes += _KEY_BYTES
        if picks := self._picks_of(window, key):
            nearest = Nearest(self._objective._with_code(picks.fit), picks.points)
            self._tallies[window, key] = _Tally(picks, nearest, np.zeros(len(nearest), np.int64))
            self._bytes += 2 * picks.points.nbytes  # as they came, and as `nearest` has them


def _lines(
    labels: Any, span: Span | None, ranks: np.ndarray, similarities: np.ndarray
) -> pa.RecordBatch:
    none = ranks == 0  # the key has no picks
    if span is not None:
        start = pa.scalar(span.start, pa.timestamp("us", "UTC"))
        labels = labels.append_column("submod_window_start", pa.repeat(start, len(labels)))
    labels = labels.append_column("submod_pick", pa.array(ranks, mask=none))
    return labels.append_column("submod_similarity", pa.array(similarities, mask=none))


def weighed(result: Result, counts: Iterable[Counts]) -> Result:
    """A result, or a piece of one, with exact weights."""
    if result.earlier:  # those rows are gone, so the estimate stands
        return result
    weights = np.zeros(len(result.summary.gains), np.int64)
    for own in counts:
        weights[own.picks] += own.rows
    summary = replace(result.summary, weights=weights.tolist())
    return replace(result, summary=summary, fit=None, points=None)
