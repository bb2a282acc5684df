"""Many small keys. They cross the shuffle in buckets, since a parcel costs more than a few rows.

A sampler also tells each bucket which of its keys went as parcels. A key that none did, and that is
small in all, is whole in the bucket and goes straight to the final stage. Any other is sent on.
"""

import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...data import wire
from ...data.groups import by_code
from ...data.rows import Rows
from ...methods import sample
from .. import spool
from ..job import Job
from ..key_state import KeyState
from ..messages import Batch, Deferred, SmallResults, Span
from ..parcels import Sampled
from . import together

SMALL_ROWS = 256  # the most that a key may have, to be finished in its bucket
MANY_KEYS = 1024  # in one sampler and window; with fewer, buckets save nothing
FEW_ROWS, SMALL_ROW_BYTES = 64, 4096  # the most that a key brings into a bucket from one sampler
_BUCKETS = 256  # a bucket's number fits a byte, which is quick to sort by
_USUAL_BYTES = 1 << 20  # of a bucket, where the input's size is known
_BUCKET_BYTES = 32 << 20  # a larger bucket is not held, but sent on key by key


class ForBucket(NamedTuple):
    """What a sampler sends a bucket."""

    elsewhere: list[bytes]  # keys that it has sent parcels
    batch: Batch | None = None  # all the rows that it had of other keys

    @property
    def nbytes(self) -> int:
        rows = len(self.batch.rows) * self.batch.row_bytes if self.batch else 0
        return rows + sum(map(len, self.elsewhere))

    def encode(self, folder: str | None = None) -> Iterator[bytes]:
        batch = self.batch
        fields = batch and [batch.rows.to_data(), batch.keys, batch.codes, {}, batch.row_bytes]
        yield spool.put(folder, wire.pack([self.elsewhere, fields], objects=True))

    @staticmethod
    def decode(encoded: bytes) -> "ForBucket":
        elsewhere, fields = wire.unpack(spool.get(encoded), objects=True)
        return ForBucket(elsewhere, fields and Batch(Rows.from_data(fields[0]), *fields[1:]))


def count_for(job: Job, input_bytes: int | None = None) -> int:
    """How many buckets a job has, if any. Each costs time, so a small input has few."""
    if not job.keyed or job.settings.split:  # each key must meet its quota of a total
        return 0
    if input_bytes is None:
        return _BUCKETS
    return min(input_bytes // _USUAL_BYTES + 1, _BUCKETS)


def notices(elsewhere: Iterable[bytes], count: int) -> Iterator[tuple[int, ForBucket]]:
    """Tells the buckets of these keys that they went as parcels. There are `count` buckets."""
    by_bucket: dict[int, list[bytes]] = {}
    for key in elsewhere:
        by_bucket.setdefault(zlib.crc32(key) % count, []).append(key)
    return ((bucket, ForBucket(keys)) for bucket, keys in by_bucket.items())


def contents(batch: Batch, places: np.ndarray, count: int) -> Iterator[tuple[int, Deferred]]:
    """Gives the rows at these places to the buckets of their keys."""
    if not len(places):
        return
    of_keys = np.fromiter(map(zlib.crc32, batch.keys), np.int64, len(batch.keys)) % count
    for bucket, at in by_code(of_keys.astype(np.uint8)[batch.codes[places]]):
        yield bucket, Deferred(partial(_content, batch, places[at]))


def _content(batch: Batch, at: np.ndarray) -> ForBucket:
    taken = batch.take(at)
    return ForBucket([], replace(taken, rows=taken.rows.whole()))


def disperse(
    job: Job, messages: Iterable[ForBucket], span: Span | None, finishes: bool = True
) -> Iterator[SmallResults | KeyState | tuple[bytes, Sampled]]:
    """Of one bucket: results, states that have all their rows, and parcels for the other keys.

    Unless it `finishes`, every whole key leaves as a state, which can be saved.
    """
    elsewhere: set[bytes] = set()
    held: list[Batch] = []
    size, holding = 0, True
    for message in messages:
        size += message.nbytes
        if message.batch:
            held.append(message.batch)
            holding &= held[0].rows.widths == held[-1].rows.widths
        holding &= size <= _BUCKET_BYTES
        if holding:
            elsewhere.update(message.elsewhere)
        while held and not holding:
            yield from ((key, _as_parcel(job, rows)) for key, rows in held.pop().by_key())
    for batch in Batch.joined(held):
        sizes = np.bincount(batch.codes, minlength=len(batch.keys))
        whole = (sizes <= SMALL_ROWS) & [key not in elsewhere for key in batch.keys]
        left = np.ones(len(batch.keys), bool)
        if finishes and whole.any() and together.applies(job):
            done, results = together.finish(job, batch, whole, span)
            left[done] = False
            yield from results
        whole_keys = {batch.keys[code] for code in np.flatnonzero(whole & left).tolist()}
        for key, rows in batch.take(np.flatnonzero(left[batch.codes])).by_key():
            state = _begun(job, key, rows) if key in whole_keys else None
            yield state or (key, _as_parcel(job, rows))


def _begun(job: Job, key: bytes, rows: Rows) -> KeyState | None:
    """None if the key's kept rows have another shape, so that these are to be rejected."""
    state = KeyState.new(job, key)
    if state.widths not in (None, rows.widths):
        return None
    state.settle_widths(Counter({rows.widths: len(rows)}))
    state.begin(state.selection.fitter.sample_of(rows))
    return state


def _as_parcel(job: Job, rows: Rows) -> Sampled:
    priorities = sample.priorities(rows, job.settings.seed, job.settings.distinct)
    return Sampled(rows, priorities, len(rows))
