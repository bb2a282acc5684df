"""The first pass over bounded input: a uniform sample of each key and window.

A sample is the rows of lowest priority, so samples merge, and the order of rows does not matter.
"""

import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import compress
from typing import Any

import apache_beam as beam
import numpy as np

from ...data.records import record_bytes
from ...data.rows import Rows
from ..config import Config
from ..key_state import Widths
from ..messages import Batch, Message, Reasons, add_reasons
from ..parcels import NO_CUTOFF, Arrival, Beginning, Sampled, decode
from ..step import in_window
from . import small_keys

_KEY_BYTES = 128 << 20  # the most that one key's sample may take
_FEW_ROWS = 32  # a sample may have this many, however large they are
_HELD_BYTES = 256 << 20  # past this, a bundle sends on what it holds


def _limit(config: Config, row_bytes: int) -> int:
    return min(config.sample_rows, max(_KEY_BYTES // (row_bytes + 1), _FEW_ROWS))


class _Pile:
    """The samples of all keys of one window, in common arrays, as keys may be many and small."""

    def __init__(self) -> None:
        self.index: dict[bytes, int] = {}
        self.counts, self.cutoffs = np.zeros(0, np.int64), np.zeros(0, np.uint64)
        self.rejected: dict[bytes, Reasons] = {}
        self.parts: list[tuple[Rows, np.ndarray, np.ndarray]] = []
        self.held = self.held_after_trim = self.row_bytes = 0

    def add(self, config: Config, batch: Batch) -> None:
        index = self.index
        places = np.array([index.setdefault(key, len(index)) for key in batch.keys], np.int64)
        if len(index) > len(self.counts):
            more = len(index) + len(self.counts)
            self.counts = np.append(self.counts, np.zeros(more, np.int64))
            self.cutoffs = np.append(self.cutoffs, np.full(more, NO_CUTOFF, np.uint64))
        self.counts[places] += np.bincount(batch.codes, minlength=len(places))
        for key, reasons in batch.rejected.items():
            add_reasons(self.rejected.setdefault(key, {}), reasons)
        # Not the seed with which f then samples the sample: that would favour the lowest again.
        rows, priorities = batch.rows, batch.rows.priorities(config.settings.seed ^ 1)
        codes = places[batch.codes]
        low = np.flatnonzero(priorities <= self.cutoffs[codes])
        if len(low) < len(rows):
            rows, codes, priorities = rows[low], codes[low], priorities[low]
        self.parts.append((rows, codes, priorities))
        self.held, self.row_bytes = self.held + len(rows), max(self.row_bytes, batch.row_bytes)
        limit = _limit(config, self.row_bytes)
        if self.held > 1.5 * max(self.held_after_trim, limit) and self.counts.max() > limit:
            self._trim(limit)

    def _trim(self, limit: int) -> None:
        """Leaves one part, sorted by key and priority, with at most `limit` rows of each key."""
        rows = Rows.join([part[0] for part in self.parts])
        codes, priorities = (np.concatenate([part[i] for part in self.parts]) for i in (1, 2))
        self.parts = []
        order = np.lexsort((priorities, codes))
        codes, priorities = codes[order], priorities[order]
        ranks = np.arange(len(codes)) - np.searchsorted(codes, codes)
        last = np.flatnonzero(ranks == limit) - 1
        self.cutoffs[codes[last]] = priorities[last]
        low = ranks < limit
        self.parts = [(rows[order[low]], codes[low], priorities[low])]
        self.held = self.held_after_trim = int(low.sum())

    def parcels(self, bucketed: np.ndarray) -> Iterator[tuple[bytes, Sampled | Arrival]]:
        """Of the keys that are not `crowded`."""
        rows, codes, priorities = self.parts[0]
        ends = np.searchsorted(codes, np.arange(len(self.index) + 1)).tolist()
        counts, cutoffs = self.counts.tolist(), self.cutoffs.tolist()
        for key, at in compress(self.index.items(), ~bucketed):
            span, rejected = slice(ends[at], ends[at + 1]), self.rejected.get(key, {})
            if counts[at]:
                yield key, Sampled(rows[span], priorities[span], counts[at], cutoffs[at], rejected)
            elif rejected:
                yield key, Arrival(rejected=rejected)

    def outputs(self, config: Config, bucketing: bool) -> Iterator[tuple[str | None, Any]]:
        """Each with its tag."""
        bucketed, small = np.zeros(len(self.index), bool), None
        many = (
            len(self.index) >= small_keys.MANY_KEYS and self.row_bytes <= small_keys.SMALL_ROW_BYTES
        )
        self._trim(_limit(config, self.row_bytes))
        if bucketing and many:
            bucketed = ((self.counts <= small_keys.FEW_ROWS) & (self.cutoffs == NO_CUTOFF))[
                : len(bucketed)
            ]
            bucketed[[self.index[key] for key in self.rejected]] = False
            rows, codes, priorities = self.parts[0]
            if len(at := np.flatnonzero(bucketed[codes])):
                small = small_keys.SmallKeys(list(self.index), codes[at], rows[at], priorities[at])
        for key, parcel in self.parcels(bucketed):
            yield from ((None, (key, encoded)) for encoded in parcel.encode())
        if bucketing:
            elsewhere = compress(self.index, ~bucketed)
            yield from (
                (small_keys.BUCKETS, message)
                for message in small_keys.into_buckets(small, elsewhere)
            )


@beam.typehints.with_output_types(Message)
class Sample(beam.DoFn):
    def __init__(self, config: Config, bucketing: bool) -> None:
        """With `crowds`, many small keys leave by that tag."""
        self.config, self._bucketing = config, bucketing

    def start_bundle(self) -> None:
        self._piles: dict[tuple[Any, Widths], _Pile] = {}
        self._bytes = 0

    def process(self, batch: Batch, window: Any = beam.DoFn.WindowParam) -> Iterable[Any]:
        pile = self._piles.setdefault((window, batch.rows.widths), _Pile())
        self._bytes -= pile.held * pile.row_bytes
        pile.add(self.config, batch)
        self._bytes += pile.held * pile.row_bytes
        return self.finish_bundle() if self._bytes > _HELD_BYTES else ()

    def finish_bundle(self) -> Iterator[Any]:
        piles, self._piles, self._bytes = self._piles, {}, 0
        for (window, _), pile in piles.items():
            timestamp = window.max_timestamp()
            for tag, output in pile.outputs(self.config, self._bucketing):
                yield in_window(output, window, timestamp, tag)


class Merged:
    """One key's samples as one for each shape of row."""

    def __init__(self, config: Config, encoded: Iterable[bytes]) -> None:
        self.config = config
        self.counts: Counter[Widths] = Counter()
        self.rejected: Reasons = {}
        self.saved: dict[str, Any] | None = None
        self._parts: dict[Widths, list[Sampled]] = {}
        for parcel in map(decode, encoded):
            if isinstance(parcel, Beginning):
                self.saved = parcel.state
                continue
            add_reasons(self.rejected, parcel.rejected)
            if isinstance(parcel, Sampled):
                widths = parcel.rows.widths
                self.counts[widths] += parcel.count
                self._parts.setdefault(widths, []).append(parcel)
                if len(self._parts[widths]) > 4:
                    self._parts[widths] = [self.sample(widths)]

    def sample(self, widths: Widths) -> Sampled:
        parts = self._parts[widths]
        if len(parts) == 1:
            return parts[0]
        rows = Rows.join([part.rows for part in parts])
        priorities = np.concatenate([part.priorities for part in parts])
        cutoff, order = min(part.cutoff for part in parts), np.argsort(priorities, kind="stable")
        if cutoff != NO_CUTOFF:
            order = order[priorities[order] <= np.uint64(cutoff)]
        limit = self.config.sample_rows
        if len(rows) > _FEW_ROWS:
            limit = _limit(self.config, rows.nbytes // len(rows) + record_bytes(rows.records))
        if len(order) > limit:
            order, cutoff = order[:limit], int(priorities[order[limit - 1]])
        return Sampled(rows[order], priorities[order], self.counts[widths], cutoff)


def spread(message: Message, shards: int) -> tuple[tuple[bytes, int], bytes]:
    """Sends a hot key's samples, one from each bundle, to several workers to be merged."""
    key, encoded = message
    return (key, zlib.crc32(encoded) % shards), encoded


def merge_some(
    group: tuple[tuple[bytes, int], Iterable[bytes]], config: Config
) -> Iterator[Message]:
    (key, _), encoded = group
    merged = Merged(config, encoded)
    samples = [replace(merged.sample(widths), rejected={}) for widths in merged.counts]
    parcels: list[Arrival | Sampled] = [Arrival(rejected=merged.rejected), *samples]
    for parcel in parcels:
        yield from ((key, piece) for piece in parcel.encode())
