"""One more pass over the rows finds the nearest pick of each: exact weights, and assignments."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.pvalue import AsIter, AsMultiMap, TaggedOutput
from apache_beam.transforms.window import GlobalWindows, IntervalWindow

from ..data import wire
from ..data.matrix import Matrix, stack
from ..errors import SubmodError
from ..methods.nearest import Nearest, similar_term
from ..objectives.base import Basic
from ..passes.job import Job
from ..passes.messages import Batch, Result
from . import keys
from .messages import Message
from .step import in_window, typed

_LINES = "lines"
_PIECE_BYTES = 2 << 20
_HELD_BYTES = 512 << 20  # of picks; past this, a bundle sends on its counts and forgets them
_KEY_BYTES = 2048  # what holding a key costs, apart from its picks


class Assigned(NamedTuple):
    """PCollections."""

    results: Any  # with their weights
    lines: Any  # Arrow batches, if they were asked for


def check_resumable(job: Job) -> None:
    """Otherwise the first night would succeed, and the second fail."""
    if job.weights and not job.settings.method.keeps_sample:
        raise SubmodError(
            "with resumed state, weights and assignments need a sample of all rows, which only "
            "facility-location keeps, and not with reference= or polish=False"
        )


def assign(job: Job, results: Any, batches: Any, lines: bool = False) -> Assigned:
    """With `lines`, the batches' records are Arrow batches, which leave with their picks."""
    coder = results.windowing.windowfn.get_window_coder()
    picks = (
        results
        | "NamePicks" >> beam.FlatMap(_named, coder, lines).with_output_types(Message)
        | "AllPicks" >> beam.WindowInto(GlobalWindows())
    )
    # Prism may show a step an empty side input too early, unless one comes from an impulse.
    ready = (
        results.pipeline
        | "AfterPicks" >> beam.Impulse()
        | "PicksReady" >> beam.Map(_any, AsIter(picks | "PickNames" >> beam.Keys()))
    )
    step = beam.ParDo(Assign(job, coder, lines), AsIter(ready), AsMultiMap(picks))
    found = batches | "Assign" >> step.with_outputs(_LINES, main="main")
    pieces = results | "NamePieces" >> beam.Map(_piece).with_output_types(tuple[bytes, Any])
    weighed = (
        (pieces, typed(found.main, tuple[bytes, Any]))
        | "PiecesAndWeights" >> beam.Flatten()
        | "GroupWeights" >> beam.GroupByKey()
        | "AddWeights" >> beam.FlatMap(_weighed).with_output_types(Result)
    )
    return Assigned(weighed, found[_LINES])


def without_records(batch: Batch) -> Batch:
    """For batches that the passes read too. Were `assign` to wait on that very collection,
    FnApiRunner would never take the second pass for finished."""
    return replace(batch, rows=batch.rows.bare())


def _any(_: bytes, names: Iterable[bytes]) -> bool:
    return next(iter(names), None) is not None


def _named(
    result: Result, coder: Any, lines: bool, window: Any = beam.DoFn.WindowParam
) -> Iterator[Message]:
    points = result.points
    if not result.summary.gains or (result.earlier and not lines):
        return
    name = wire.pack([coder.encode(window), keys.encode(result.summary.key)])
    size = max(1, _PIECE_BYTES * len(points) // max(points.nbytes, 1))
    for at in range(0, len(points), size):
        fit = None if result.first + at else result.fit
        data = [result.first + at, result.first, fit, result.widths, points[at : at + size]]
        yield name, wire.pack(data)


def _piece(result: Result) -> tuple[bytes, Result]:
    name = wire.pack([keys.encode(result.summary.key), result.first])
    return name, replace(result, fit=None, points=None)


def _weighed(group: tuple[bytes, Iterable[Any]]) -> Iterator[Result]:
    results, weights = [], np.zeros(0, np.int64)
    for item in group[1]:
        if isinstance(item, Result):
            results.append(item)
            continue
        picks, counts = wire.unpack(item)
        weights = np.pad(weights, (0, max(0, picks[-1] + 1 - len(weights))))
        weights[picks] += counts
    for result in results:
        if result.earlier:  # those rows are gone, so the estimate stands
            yield result
            continue
        exact = np.pad(weights, (0, len(result.summary.gains) - len(weights))).tolist()
        yield replace(result, summary=replace(result.summary, weights=exact))


class _Picks:
    """Of one key and window, with the rows that each has drawn so far."""

    def __init__(self, encoded: list[bytes], objective: Basic) -> None:
        pieces = sorted(map(wire.unpack, encoded), key=lambda piece: piece[0])
        _, firsts, fits, widths, matrices = zip(*pieces, strict=True)
        points: Matrix = stack(matrices)
        self.nearest, self.widths = Nearest(objective._with_code(fits[0]), points), tuple(widths[0])
        self.weights, self.nbytes = np.zeros(len(points), np.int64), 2 * points.nbytes
        self._bounds = [*sorted(set(firsts)), len(points)]

    def counts(self) -> Iterator[tuple[int, bytes]]:
        """For each piece of the result, by its `first`."""
        for first, stop in zip(self._bounds, self._bounds[1:], strict=False):
            weights = self.weights[first:stop]
            if len(picks := np.flatnonzero(weights)):
                yield first, wire.pack([picks, weights[picks]])


class Assign(beam.DoFn):
    """Its work is one matrix product, so it leaves BLAS its threads."""

    def __init__(self, job: Job, window_coder: Any, lines: bool) -> None:
        term, self._matrix = similar_term(job.settings.objective)
        self._objective = job.settings.objective._terms[term].objective
        self._window_coder, self._lines = window_coder, lines

    def start_bundle(self) -> None:
        self._picks: dict[tuple[Any, bytes], _Picks | None] = {}
        self._bytes = 0

    def process(
        self, batch: Batch, _: Any, named: Any, window: Any = beam.DoFn.WindowParam
    ) -> Iterator[Any]:
        rows = batch.rows
        ranks, similarities = np.zeros(len(rows), np.int64), np.zeros(len(rows))
        order = np.argsort(batch.codes, kind="stable")
        ends = np.searchsorted(batch.codes[order], np.arange(len(batch.keys) + 1)).tolist()
        matrix = rows.matrices[self._matrix]
        for key, start, stop in zip(batch.keys, ends, ends[1:], strict=False):
            if start == stop:
                continue
            if (window, key) not in self._picks and self._bytes > _HELD_BYTES:
                yield from self.finish_bundle()
            picks = self._picks_of(window, key, named)
            if picks is not None and picks.widths == rows.widths:
                at = order[start:stop]
                which, close = picks.nearest(matrix if len(at) == len(rows) else matrix[at])
                np.add.at(picks.weights, which, 1)
                ranks[at], similarities[at] = which + 1, close
        if self._lines and len(rows):
            none = ranks == 0  # the key has no picks
            lines: pa.RecordBatch = rows.records
            if isinstance(window, IntervalWindow):
                start = pa.scalar(window.start.micros, pa.timestamp("us", "UTC"))
                lines = lines.append_column("submod_window_start", pa.repeat(start, len(lines)))
            lines = lines.append_column("submod_pick", pa.array(ranks, mask=none))
            lines = lines.append_column("submod_similarity", pa.array(similarities, mask=none))
            size = max(1, _PIECE_BYTES * len(lines) // lines.nbytes)
            for first in range(0, len(lines), size):
                yield TaggedOutput(_LINES, lines.slice(first, size))

    def _picks_of(self, window: Any, key: bytes, named: Any) -> _Picks | None:
        if (window, key) not in self._picks:
            encoded = list(named[wire.pack([self._window_coder.encode(window), key])])
            picks = self._picks[window, key] = _Picks(encoded, self._objective) if encoded else None
            self._bytes += _KEY_BYTES + (picks.nbytes if picks else 0)
        return self._picks[window, key]

    def finish_bundle(self) -> Iterator[Any]:
        held, self._picks, self._bytes = self._picks, {}, 0
        for (window, key), picks in held.items():
            for first, counts in picks.counts() if picks else ():
                yield in_window((wire.pack([key, first]), counts), window)
