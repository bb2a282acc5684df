"""The steps that read and write the parts of saved state, and that know its input again."""

from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam.transforms.window import IntervalWindow, TimestampedValue
from apache_beam.utils.timestamp import Timestamp

from ..data.hashing import draws
from ..features.tokens import ids_of
from ..formats import saved
from ..passes.job import Job
from ..passes.messages import Batch, Candidates
from ..passes.parcels import Beginning
from . import keys  # noqa: F401  (saved keys may be of Beam's types)
from .messages import Message
from .step import in_window


def name_of_windows(window_fn: Any) -> str:
    spans = {name: getattr(window_fn, name, None) for name in ("size", "period", "offset")}
    seconds = {name: span.micros / 1e6 for name, span in spans.items() if span}
    return saved.name_of_windows(type(window_fn).__name__, **seconds)


def _span(window: Any) -> saved.Span:
    return [window.start.micros, window.end.micros] if isinstance(window, IntervalWindow) else None


def read_part(part: saved.Part, folder: str, expired: int | None = None) -> Iterator[Any]:
    """Each key's `Beginning`, at the start of its window."""
    for span, key, key_state in saved.read_part(part, folder, expired):
        entry = span, key, Beginning(key_state).encode()
        yield TimestampedValue(entry, Timestamp(micros=span[0])) if span else entry


def in_own_window(entry: Any, window: Any = beam.DoFn.WindowParam) -> Iterator[Message]:
    """Sliding windows put an entry into several."""
    span, key, encoded = entry
    if span == _span(window):
        yield key, encoded


class WriteParts(beam.DoFn):
    def __init__(self, folder: str) -> None:
        self._folder = folder

    def start_bundle(self) -> None:
        self._part: saved.PartWriter | None = None

    def process(self, candidates: Candidates, window: Any = beam.DoFn.WindowParam) -> Iterable[Any]:
        if self._part is None:
            self._part = saved.PartWriter(self._folder)
            # A runner may lose what is emitted at a bundle's end. The commit then misses this part.
            yield in_window(self._part.announcement(), window)
        self._part.add(_span(window), candidates.key, candidates.data)
        self._window = window
        if self._part.is_full:
            yield from self.finish_bundle()

    def finish_bundle(self) -> Iterator[Any]:
        part, self._part = self._part, None
        if part is not None:
            yield in_window(part.write(), self._window)


def fingerprint(batch: Batch, job: Job, window: Any = beam.DoFn.WindowParam) -> int:
    """A number whose sum over the batches depends on the rows, not on their order or batching."""
    names = [repr(_span(window)).encode() + key for key in batch.keys]
    words = draws(batch.rows.versions(), 0) + ids_of(names).view(np.uint64)[batch.codes]
    if job.id is not None:
        # Saved state knows its input by this number, which under `distinct` has never had the ids.
        tags = batch.rows.digests() if job.settings.distinct else batch.rows.tags
        words = draws(words, 0) + tags.view(np.uint64)
    rejected = sum(sum(reasons.values()) for reasons in batch.rejected.values())
    return (int(draws(words, 0).sum()) + rejected) % 2**63


def add_fingerprints(numbers: Iterable[int]) -> int:
    return sum(numbers) % 2**63
