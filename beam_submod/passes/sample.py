"""The first pass over bounded input: a uniform sample of each key and window.

A `Sampler` takes some of the batches, and `Merged` unites what all samplers have sent one key.
Both thin their rows by `methods.sample`, so the sample does not depend on who had which rows.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from ..data.groups import by_code
from ..data.records import Slim
from ..data.rows import Rows
from ..limits.quotas import Quota
from ..methods import sample
from ..methods.sample import NO_CUTOFF, Part, Sample, Thinning
from ..methods.sample_size import RowSize
from .job import Job
from .key_state import Widths
from .messages import Batch, Deferred, Sent, Window
from .parcels import Arrival, Beginning, Granted, Parcel, Sampled
from .rejects import Reasons, add_reasons
from .small import buckets

_HELD_BYTES = 256 << 20  # past this, and past what one key may take, a sampler sends what it holds
_ONE_KEY = 1.45  # times its sample's features: what one key may take, with records and spare rows
_SPARE_BYTES = 96 << 20  # a trim copies the whole sample, so it waits for this much more
_LEAST_GROWTH, _MOST_GROWTH = 0.1, 0.5  # of a sampler's rows, between two trims
_MERGED_GROWTH, _MERGED_ROWS = 1.2, 4096  # likewise for `Merged`: a factor, and so many more
_SORTED_BYTES = 16 << 20  # rows are sorted by key in runs of this size
_SORTED_ROWS_A_KEY = 1024  # or of this one, since short runs would make many small parcels
_SMALLEST_SAMPLE = 32


class Sampler:
    """The samples of the batches that it is given, for each window, shape of row and key."""

    def __init__(self, job: Job, bucket_count: int, sends_early: bool = True) -> None:
        """With buckets, many small keys leave together. To send early bounds its memory."""
        self._job, self._bucket_count, self._sends_early = job, bucket_count, sends_early
        self._samples: dict[tuple[Window, Widths], _KeySamples] = {}
        self._bytes = 0
        one_key = _ONE_KEY * job.sample_bytes if job.settings.method.keeps_sample else 0
        self._most_bytes = max(_HELD_BYTES, one_key)

    def add(self, window: Window, batch: Batch) -> Iterable[Sent]:
        place = window, batch.rows.widths
        if place not in self._samples:
            self._samples[place] = _KeySamples(self._job)
        samples = self._samples[place]
        self._bytes -= samples.nbytes
        samples.add(batch)
        self._bytes += samples.nbytes
        return self.flush() if self._sends_early and self._bytes > self._most_bytes else ()

    def flush(self) -> Iterator[Sent]:
        held, self._samples, self._bytes = self._samples, {}, 0
        for (window, _), samples in held.items():
            yield from (Sent(window, *pair) for pair in samples.messages(self._bucket_count))


class _Held(NamedTuple):
    rows: Rows
    codes: np.ndarray  # the number of each row's key
    priorities: np.ndarray


class _KeySamples:
    """Of one window and shape of row. All keys share its arrays, as they may be many and small."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._numbers: dict[bytes, int] = {}
        self._rejected: dict[bytes, Reasons] = {}
        # For each key, by its number:
        self._counts = np.zeros(0, np.int64)
        self._cutoffs = np.zeros(0, np.uint64)
        self._wanted_up_to = np.zeros(0, np.uint64)  # the cutoff, once enough of its rows differ
        self._cheap_below = np.zeros(0)  # under a budget, it holds every row that costs less
        self._parts: list[Any] = []  # each has the fields of `_Held`
        self._held = self._held_after_trim = 0
        self._size, self._row_bytes = RowSize(), 0
        self._borrowed = False  # its rows are its caller's, and to thin them would copy them

    @property
    def nbytes(self) -> int:
        return self._held * self._row_bytes

    def add(self, batch: Batch) -> None:
        codes = self._count(batch)
        settings, rows = self._job.settings, batch.rows
        if settings.method.keeps_sample and len(batch.keys) < buckets.MANY_KEYS:
            slim = Slim.of(rows.records, self._job.inputs[0][1].vector, rows.matrices[0])
            rows = replace(rows, records=slim)
        part = _Held(rows, codes, sample.priorities(rows, settings.seed, settings.distinct))
        self._borrowed |= batch.lasting
        if not batch.lasting:  # a copy in any case, since a reader's batch may hold on to much more
            wanted = np.flatnonzero(self._wanted(part))
            part = _Held(rows[wanted], codes[wanted], part.priorities[wanted])
        if len(part.rows):
            self._parts.append(part)
            self._held += len(part.rows)
            self._size = max(self._size, RowSize.of(part.rows))
            self._row_bytes = max(self._row_bytes, self._size.nbytes)
        before = self._held_after_trim
        spare = min(_MOST_GROWTH * before, _SPARE_BYTES // (self._row_bytes + 1))
        if self._held > before + max(spare, _LEAST_GROWTH * before):
            self._trim()

    def _count(self, batch: Batch) -> np.ndarray:
        """Returns the number of each row's key."""
        numbers = batch.key_numbers(self._numbers)
        if len(self._numbers) > len(self._counts):
            more = (0, len(self._numbers))  # the arrays at least double
            self._counts = np.pad(self._counts, more)
            unlimited = np.full(more[1], NO_CUTOFF, np.uint64)
            self._cutoffs = np.append(self._cutoffs, unlimited)
            self._wanted_up_to = np.append(self._wanted_up_to, unlimited)
            self._cheap_below = np.pad(self._cheap_below, more, constant_values=np.inf)
        self._counts[numbers] += np.bincount(batch.codes, minlength=len(numbers))
        for key, reasons in batch.rejected.items():
            add_reasons(self._rejected.setdefault(key, {}), reasons)
        return numbers[batch.codes]

    def _wanted(self, part: _Held) -> np.ndarray:
        settings = self._job.settings
        wanted = part.priorities <= self._wanted_up_to[part.codes]
        if settings.allowance and settings.method.keeps_sample:
            wanted |= part.rows.charged < self._cheap_below[part.codes]
        return wanted

    def _trim(self) -> None:
        """Leaves no key more than its sample."""
        self._held_after_trim = self._held
        if self._borrowed or not self._parts:
            return
        least = self._job.sample_needs(self._size, 0, self._cutoffs[:0]).size
        large = self._counts > least
        if not large.any():
            return
        codes = np.concatenate([part[1] for part in self._parts])
        priorities = np.concatenate([part[2] for part in self._parts])
        held = ~large[codes]
        places = np.flatnonzero(~held)
        for code, at in by_code(codes[places]):
            own = places[at]
            thinning = _thin(
                self._job,
                [part[0] for part in self._parts],
                own,
                priorities[own],
                _SoFar(int(self._counts[code]), int(self._cutoffs[code]), self._size),
            )
            held[thinning.held] = True
            self._cutoffs[code], self._cheap_below[code] = thinning.cutoff, thinning.cheap_below
            self._wanted_up_to[code] = NO_CUTOFF if thinning.lacking else thinning.cutoff
        sample.retain(self._parts, held)
        self._held = self._held_after_trim = int(held.sum())

    def messages(self, bucket_count: int) -> Iterator[tuple[bytes | int, Any]]:
        """Each with its key, or its bucket's number. It lets go of its rows on the way."""
        self._trim()
        keys = list(self._numbers)
        small = self._small_keys() if bucket_count else np.zeros(len(keys), bool)
        for key, reasons in self._rejected.items():
            yield key, Arrival(rejected=reasons)
        if bucket_count:
            yield from buckets.notices(compress(keys, ~small), bucket_count)
        counts, cutoffs = self._counts.tolist(), self._cutoffs.tolist()
        for run in self._runs():
            in_bucket = small[run.codes]
            places = np.flatnonzero(~in_bucket)
            for code, at in by_code(run.codes[places]):
                parcel = partial(_sampled, run, places[at], counts[code], cutoffs[code])
                yield keys[code], Deferred(parcel)
                counts[code] = 0  # a key's first parcel has its count
            batch = Batch(run.rows, keys, run.codes, row_bytes=self._row_bytes)
            yield from buckets.contents(batch, np.flatnonzero(in_bucket), bucket_count)

    def _small_keys(self) -> np.ndarray:
        """Marks the keys that go in buckets: it has all their rows, and those are few."""
        count = len(self._numbers)
        if count < buckets.MANY_KEYS or self._row_bytes > buckets.SMALL_ROW_BYTES:
            return np.zeros(count, bool)
        held = np.zeros(count, np.int64)
        if self._parts:
            held = np.bincount(np.concatenate([part[1] for part in self._parts]), minlength=count)
        small = (self._counts[:count] == held) & (held <= buckets.FEW_ROWS)
        small &= self._cutoffs[:count] == NO_CUTOFF
        small[[self._numbers[key] for key in self._rejected]] = False
        return small

    def _runs(self) -> Iterator[_Held]:
        most = max(_SORTED_BYTES // (self._row_bytes + 1), _SORTED_ROWS_A_KEY * len(self._numbers))
        while self._parts:
            ends = np.cumsum([len(part[1]) for part in self._parts])
            length = int(np.searchsorted(ends, most)) + 1
            codes = np.concatenate([part[1] for part in self._parts[:length]])
            priorities = np.concatenate([part[2] for part in self._parts[:length]])
            rows = [part[0] for part in self._parts[:length]]
            del self._parts[:length]
            yield _Held(Rows.absorb(rows), codes, priorities)


def _sampled(run: _Held, at: np.ndarray, count: int, cutoff: int) -> Sampled:
    if len(at) == len(run.rows):
        return Sampled(run.rows, run.priorities, count, cutoff)
    return Sampled(run.rows[at], run.priorities[at], count, cutoff)


class _SoFar(NamedTuple):
    """What is known of one key's rows."""

    rows: int
    cutoff: int
    size: RowSize


def _thin(
    job: Job, parts: list[Rows], places: np.ndarray, priorities: np.ndarray, so_far: _SoFar
) -> Thinning:
    """Which of one key's rows, at these places of the joined parts, its sample needs."""
    needs = job.sample_needs(so_far.size, so_far.rows, priorities)
    thinning = sample.thin(parts, places, priorities, so_far.cutoff, needs)
    chance = min(job.share_cutoff, so_far.cutoff)
    if thinning.cutoff < chance and needs.size >= job.drawn(priorities):
        # It holds every row that a share draws, so rows that come later have the same chance.
        return thinning._replace(cutoff=chance)
    return thinning


class Merged:
    """All that one key and window was sent: a sample for each shape of row, and saved state."""

    def __init__(self, job: Job, parcels: Iterable[Parcel]) -> None:
        self._job = job
        self.counts: Counter[Widths] = Counter()
        self.rejected: Reasons = {}
        self.saved: dict[str, Any] | None = None
        self.quota: Quota | None = None
        self._parts: dict[Widths, list[Part]] = {}
        self._cutoffs: dict[Widths, int] = {}
        self._held = self._held_after_trim = 0
        for parcel in parcels:
            self._add(parcel)

    def _add(self, parcel: Parcel) -> None:
        if isinstance(parcel, Beginning):
            self.saved = parcel.state
        elif isinstance(parcel, Granted):
            self.quota = parcel.quota
        else:
            add_reasons(self.rejected, parcel.rejected)
        if not isinstance(parcel, Sampled):
            return
        widths = parcel.rows.widths
        self.counts[widths] += parcel.count
        self._cutoffs[widths] = min(self._cutoffs.get(widths, NO_CUTOFF), parcel.cutoff)
        self._parts.setdefault(widths, []).append((parcel.rows, parcel.priorities))
        self._held += len(parcel.rows)
        if self._held > _MERGED_GROWTH * self._held_after_trim + _MERGED_ROWS:
            self._held = self._held_after_trim = sum(map(self._trim, self._parts))

    def _trim(self, widths: Widths) -> int:
        """Returns how many rows are left."""
        parts = self._parts[widths]
        priorities = np.concatenate([own for _, own in parts])
        if len(priorities) <= _SMALLEST_SAMPLE:
            return len(priorities)
        size = RowSize.of(max((rows for rows, _ in parts), key=len))
        so_far = _SoFar(self.counts[widths], self._cutoffs[widths], size)
        every = np.arange(len(priorities))
        thinning = _thin(self._job, [rows for rows, _ in parts], every, priorities, so_far)
        held = np.zeros(len(priorities), bool)
        held[thinning.held] = True
        sample.retain(parts, held)
        self._cutoffs[widths] = thinning.cutoff
        return len(thinning.held)

    def take(self, widths: Widths) -> Sample:
        """Gives up the sample of this shape."""
        self._trim(widths)
        rows, priorities = sample.merged(self._parts.pop(widths))
        count, cutoff = self.counts[widths], self._cutoffs[widths]
        return Sample(rows, priorities, count, cutoff, self._job.settings.distinct)


def merge(job: Job, parcels: Iterable[Parcel]) -> Iterator[Arrival | Sampled]:
    """Fewer parcels that say the same as some of one key's."""
    merged = Merged(job, parcels)
    yield Arrival(rejected=merged.rejected)
    for widths in merged.counts:
        own = merged.take(widths)
        yield Sampled(own.rows, own.priorities, own.count, own.cutoff)
