"""The first pass over bounded input: a uniform sample of each key and window.

A sample is the rows of lowest priority, so samples merge.
"""

import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import compress
from typing import Any

import apache_beam as beam
import numpy as np

from ...data.records import Slim
from ...data.rows import Rows
from ...limits.quotas import Quota
from ...methods.sample import NO_CUTOFF, Part, merged, retain, thin, thin_parts
from ...methods.sample import priorities as priorities_of
from ...methods.sample_size import RowSize
from ...passes.job import Job
from ...passes.key_state import Widths
from ...passes.messages import Batch
from ...passes.parcels import Arrival, Beginning, Granted, Piece, Sampled, decode, put_together
from ...passes.rejects import Reasons, add_reasons
from ..messages import Message
from ..step import in_window
from . import small_keys

_HELD_BYTES = 256 << 20  # past this, and past what one key may take, a bundle sends what it holds
_SPARE_BYTES = 96 << 20  # a trim copies the whole sample, so it waits for this much more
_TRIMMED_ROWS = 4096
_SORTED_BYTES = 16 << 20  # rows are sorted by key in runs of this size


class _Pile:
    """The samples of all keys of one window, in common arrays, as keys may be many and small."""

    def __init__(self) -> None:
        self.index: dict[bytes, int] = {}
        self.counts, self.cutoffs = np.zeros(0, np.int64), np.zeros(0, np.uint64)
        self.gates = np.zeros(0, np.uint64)  # the cutoff, once a key has enough distinct rows
        self.dear = np.zeros(0)  # under a budget, a key's sample has every row that costs less
        self.rejected: dict[bytes, Reasons] = {}
        self.parts: list[tuple[Rows, np.ndarray, np.ndarray]] = []  # with codes and priorities
        self.held = self.held_after_trim = self.row_bytes = 0
        self.size = RowSize()

    def add(self, job: Job, batch: Batch) -> None:
        index = self.index
        places = np.array([index.setdefault(key, len(index)) for key in batch.keys], np.int64)
        if len(index) > len(self.counts):
            more = np.full(len(index) + len(self.counts), NO_CUTOFF, np.uint64)
            self.counts = np.append(self.counts, np.zeros(len(more), np.int64))
            self.cutoffs, self.gates = np.append(self.cutoffs, more), np.append(self.gates, more)
            self.dear = np.append(self.dear, np.full(len(more), np.inf))
        self.counts[places] += np.bincount(batch.codes, minlength=len(places))
        for key, reasons in batch.rejected.items():
            add_reasons(self.rejected.setdefault(key, {}), reasons)
        rows, codes, priorities = (
            batch.rows,
            places[batch.codes],
            priorities_of(batch.rows, job.settings.seed, job.settings.distinct),
        )
        if job.settings.method.keeps_sample and len(batch.keys) < small_keys.MANY_KEYS:
            slim = Slim.of(rows.records, job.inputs[0][1].vector, rows.matrices[0])
            rows = replace(rows, records=slim)
        wanted = priorities <= self.gates[codes]
        if job.settings.allowance and job.settings.method.keeps_sample:
            wanted |= rows.charged < self.dear[codes]
        low = np.flatnonzero(wanted)
        if len(low):  # a copy in any case, since a reader's batch may hold on to much more
            self.parts.append((rows[low], codes[low], priorities[low]))
            self.size = max(self.size, RowSize.of(self.parts[-1][0]))
            self.row_bytes = max(self.row_bytes, self.size.nbytes)
        self.held += len(low)
        spare = min(self.held_after_trim // 2, _SPARE_BYTES // (self.row_bytes + 1))
        if self.held > max(self.held_after_trim + spare, 1.1 * self.held_after_trim):
            self._trim(job)

    def _trim(self, job: Job) -> None:
        """Leaves no key more than its sample."""
        self.held_after_trim = self.held
        least = job.sample_needs(self.size, 0, self.cutoffs[:0]).size
        if not len(large := np.flatnonzero(self.counts > least)) or not self.parts:
            return
        codes, priorities = (np.concatenate([part[i] for part in self.parts]) for i in (1, 2))
        order, held = np.argsort(codes, kind="stable"), np.ones(len(codes), bool)
        starts, stops = np.searchsorted(codes[order], [large, large + 1])
        rows = [part[0] for part in self.parts]
        for code, start, stop in zip(large, starts, stops, strict=True):
            own, count = order[start:stop], int(self.counts[code])
            needs = job.sample_needs(self.size, count, priorities[own])
            thinning = thin(rows, own, priorities[own], int(self.cutoffs[code]), needs)
            held[own], held[thinning.held] = False, True
            self.cutoffs[code], self.dear[code] = thinning.cutoff, thinning.cheap_below
            self.gates[code] = NO_CUTOFF if thinning.lacking else thinning.cutoff
        del rows
        retain(self.parts, held)
        self.held = self.held_after_trim = int(held.sum())

    def outputs(self, job: Job, bucketing: bool) -> Iterator[tuple[str | None, Any]]:
        """Each with its tag. The pile is emptied on the way."""
        self._trim(job)
        keys, small = list(self.index), None
        bucketed = np.zeros(len(keys), bool)
        many = len(keys) >= small_keys.MANY_KEYS and self.row_bytes <= small_keys.SMALL_ROW_BYTES
        if bucketing and many and self.parts:
            held = np.bincount(
                np.concatenate([part[1] for part in self.parts]), minlength=len(keys)
            )
            few = (self.counts[: len(keys)] == held) & (held <= small_keys.FEW_ROWS)
            few &= self.cutoffs[: len(keys)] == NO_CUTOFF
            bucketed = few
            bucketed[[self.index[key] for key in self.rejected]] = False
            chosen = bucketed[np.concatenate([part[1] for part in self.parts])]
            taken = list(self.parts)
            retain(taken, chosen)
            retain(self.parts, ~chosen)
            rows, codes, priorities = _joined(taken)
            if len(rows):
                small = small_keys.SmallKeys(keys, codes, rows.whole(), priorities)
        for key, reasons in self.rejected.items():
            yield None, (key, next(Arrival(rejected=reasons).encode()))
        for key, parcel in self._parcels(keys):
            yield from ((None, (key, encoded)) for encoded in parcel.encode(job.runner.spool))
        if bucketing:
            for message in small_keys.into_buckets(
                small, compress(keys, ~bucketed), job.runner.spool
            ):
                yield small_keys.BUCKETS, message

    def _parcels(self, keys: list[bytes]) -> Iterator[tuple[bytes, Sampled]]:
        """A key's first parcel has its count."""
        counts, cutoffs = self.counts.tolist(), self.cutoffs.tolist()
        # With many keys, short runs would make each of them many small parcels.
        most = max(_SORTED_BYTES // (self.row_bytes + 1), 1024 * len(keys))
        while self.parts:
            sizes = np.cumsum([len(part[1]) for part in self.parts])
            run = int(np.searchsorted(sizes, most)) + 1
            rows, codes, priorities = _joined([self.parts.pop(0) for _ in sizes[:run]])
            order = np.argsort(codes, kind="stable")
            for own in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
                if len(own):
                    at = codes[own[0]]
                    part = rows if len(own) == len(rows) else rows[own]
                    yield keys[at], Sampled(part, priorities[own], counts[at], cutoffs[at])
                    counts[at] = 0


def _joined(parts: list[Any]) -> tuple[Rows, np.ndarray, np.ndarray]:
    rows, codes, priorities = zip(*parts, strict=True)
    return Rows.gather(rows), np.concatenate(codes), np.concatenate(priorities)


@beam.typehints.with_output_types(Message)
class Sample(beam.DoFn):
    def __init__(self, job: Job, bucketing: bool) -> None:
        """With `crowds`, many small keys leave by that tag."""
        self.job, self._bucketing = job, bucketing

    def start_bundle(self) -> None:
        self._piles: dict[tuple[Any, Widths], _Pile] = {}
        self._bytes = 0

    def process(self, batch: Batch, window: Any = beam.DoFn.WindowParam) -> Iterable[Any]:
        pile = self._piles.setdefault((window, batch.rows.widths), _Pile())
        self._bytes -= pile.held * pile.row_bytes
        pile.add(self.job, batch)
        self._bytes += pile.held * pile.row_bytes
        most = max(
            _HELD_BYTES, 1.45 * self.job.sample_bytes * self.job.settings.method.keeps_sample
        )
        return self.finish_bundle() if self._bytes > most else ()

    def finish_bundle(self) -> Iterator[Any]:
        piles, self._piles, self._bytes = self._piles, {}, 0
        for (window, _), pile in piles.items():
            timestamp = window.max_timestamp()
            for tag, output in pile.outputs(self.job, self._bucketing):
                yield in_window(output, window, timestamp, tag)


class Merged:
    """One key's samples as one for each shape of row, and its saved state."""

    def __init__(self, job: Job, encoded: Iterable[bytes]) -> None:
        self.job = job
        self.counts: Counter[Widths] = Counter()
        self.rejected: Reasons = {}
        self.saved: dict[str, Any] | None = None
        self.quota: Quota | None = None
        self._parts: dict[Widths, list[Part]] = {}
        self._cutoffs: dict[Widths, int] = {}
        pieces, held, after_trim = [], 0, 0
        for parcel in map(decode, encoded):
            if isinstance(parcel, Piece):
                pieces.append(parcel)
            elif isinstance(parcel, Beginning):
                self.saved = parcel.state
            elif isinstance(parcel, Granted):
                self.quota = parcel.quota
            else:
                add_reasons(self.rejected, parcel.rejected)
            if isinstance(parcel, Sampled):
                widths = parcel.rows.widths
                self.counts[widths] += parcel.count
                self._cutoffs[widths] = min(self._cutoffs.get(widths, NO_CUTOFF), parcel.cutoff)
                self._parts.setdefault(widths, []).append((parcel.rows, parcel.priorities))
                if (held := held + len(parcel.rows)) > 1.2 * after_trim + _TRIMMED_ROWS:
                    held = after_trim = sum(map(self._trim, self._parts))
        if pieces:
            self.saved = put_together(pieces).state

    def _trim(self, widths: Widths) -> int:
        """Returns how many rows are left."""
        parts = self._parts[widths]
        priorities = np.concatenate([part[1] for part in parts])
        if len(priorities) <= 32:  # no sample is smaller
            return len(priorities)
        size = RowSize.of(max((rows for rows, _ in parts), key=len))
        needs = self.job.sample_needs(size, self.counts[widths], priorities)
        thinning = thin_parts(parts, self._cutoffs[widths], needs)
        self._cutoffs[widths] = thinning.cutoff
        return len(thinning.held)

    def take(self, widths: Widths) -> Sampled:
        self._trim(widths)
        rows, priorities = merged(self._parts.pop(widths))
        return Sampled(rows, priorities, self.counts[widths], self._cutoffs[widths])


def spread(message: Message, shards: int) -> tuple[tuple[bytes, int], bytes]:
    """Sends a hot key's samples, one from each bundle, to several workers to be merged."""
    key, encoded = message
    return (key, zlib.crc32(encoded) % shards), encoded


def merge_some(group: tuple[tuple[bytes, int], Iterable[bytes]], job: Job) -> Iterator[Message]:
    (key, _), encoded = group
    samples = Merged(job, encoded)
    yield key, next(Arrival(rejected=samples.rejected).encode())
    for widths in samples.counts:
        yield from ((key, piece) for piece in samples.take(widths).encode(job.runner.spool))
