"""The assigning pass on Beam. The picks reach it as a side input, and its counts their results."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import apache_beam as beam
from apache_beam.pvalue import AsIter, AsMultiMap, TaggedOutput
from apache_beam.transforms.window import GlobalWindows

from ..data import wire
from ..data.matrix import stack
from ..errors import SubmodError
from ..passes import pieces
from ..passes.assign import Assigner, Counts, Picks, weighed
from ..passes.job import Job
from ..passes.messages import Batch, Result, Sent
from . import keys
from .messages import Message
from .step import PerBundle, in_window, span_of, typed

_LINES = "lines"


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
    named = results | "NamePieces" >> beam.Map(_piece).with_output_types(tuple[bytes, Any])
    with_weights = (
        (named, typed(found.main, tuple[bytes, Any]))
        | "PiecesAndWeights" >> beam.Flatten()
        | "GroupWeights" >> beam.GroupByKey()
        | "AddWeights" >> beam.FlatMap(_weighed).with_output_types(Result)
    )
    return Assigned(with_weights, found[_LINES])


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
    for span in pieces.spans(len(points), points.nbytes):
        rank = result.first + span.start
        fit = None if rank else result.fit
        yield name, wire.pack([rank, result.first, fit, result.widths, points[span]])


def _piece(result: Result) -> tuple[bytes, Result]:
    name = wire.pack([keys.encode(result.summary.key), result.first])
    return name, replace(result, fit=None, points=None)


def _weighed(group: tuple[bytes, Iterable[Any]]) -> Iterator[Result]:
    items = list(group[1])
    counts = [Counts(*wire.unpack(item)) for item in items if isinstance(item, bytes)]
    return (weighed(item, counts) for item in items if isinstance(item, Result))


class Assign(PerBundle):
    limits_blas = False  # its work is one matrix product

    def __init__(self, job: Job, window_coder: Any, lines: bool) -> None:
        super().__init__(job)
        self._window_coder, self._lines = window_coder, lines

    def process(
        self, batch: Batch, _: Any, named: Any, window: Any = beam.DoFn.WindowParam
    ) -> Iterator[Any]:
        picks_of = partial(self._picks_of, named)
        return self.add(window, batch, partial(Assigner, self.job, picks_of, span_of, self._lines))

    def _picks_of(self, named: Any, window: Any, key: bytes) -> Picks | None:
        encoded = named[wire.pack([self._window_coder.encode(window), key])]
        parts = sorted(map(wire.unpack, encoded), key=lambda part: part[0])
        if not parts:
            return None
        _, firsts, fits, widths, matrices = zip(*parts, strict=True)
        return Picks(fits[0], stack(matrices), tuple(widths[0]), tuple(sorted(set(firsts))))

    def outputs(self, sent: Sent) -> Iterator[Any]:
        window, key, message = sent
        if isinstance(message, Counts):
            yield in_window((wire.pack([key, message.first]), wire.pack(list(message))), window)
            return
        for span in pieces.spans(len(message), message.nbytes):
            yield TaggedOutput(_LINES, message[span])
