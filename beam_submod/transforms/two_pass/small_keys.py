"""Many small keys. They cross the shuffle in buckets, since a parcel costs more than a few rows.

A bundle also tells each bucket which of its keys went as parcels. A key that none did, and that is
small in all, is whole in the bucket and goes straight to the final stage. Any other is sent on.
"""

import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import apache_beam as beam
import numpy as np
from apache_beam.pvalue import TaggedOutput

from ...data import wire
from ...data.rows import Rows
from ...methods.sample import Sample
from ...passes import spool
from ...passes.job import Job
from ...passes.key_state import KeyState
from ...passes.messages import Candidates, SmallResults
from ...passes.parcels import Sampled
from ..messages import Message
from . import together

BUCKETS, WHOLE = "crowds", "whole"
SMALL_ROWS = 256  # the most that a key may have, to be finished in its bucket
MANY_KEYS = 1024  # in one bundle and window; with fewer, buckets save nothing
FEW_ROWS, SMALL_ROW_BYTES = 64, 4096  # the most that a key brings into a bucket from one bundle
_BUCKETS = 256
_BUCKET_BYTES = 32 << 20  # a larger bucket is not held, but sent on key by key


class SmallKeys(NamedTuple):
    """All the rows that one bundle had of some keys."""

    keys: list[bytes]
    codes: np.ndarray  # each row's position in `keys`
    rows: Rows
    priorities: np.ndarray

    def by_key(self) -> Iterator[tuple[bytes, Rows, np.ndarray]]:
        order = np.lexsort((self.priorities, self.codes))
        rows, priorities = self.rows[order], self.priorities[order]
        ends = np.searchsorted(self.codes[order], np.arange(len(self.keys) + 1)).tolist()
        for key, start, stop in zip(self.keys, ends, ends[1:], strict=False):
            if start < stop:
                yield key, rows[start:stop], priorities[start:stop]

    def take(self, at: np.ndarray) -> "SmallKeys":
        return SmallKeys(self.keys, self.codes[at], self.rows[at], self.priorities[at])


def into_buckets(
    small: SmallKeys | None, elsewhere: Iterable[bytes], folder: str | None
) -> Iterator[tuple[int, bytes]]:
    others: dict[int, list[bytes]] = {}
    for key in elsewhere:
        others.setdefault(_bucket(key), []).append(key)
    for bucket, keys in others.items():
        yield bucket, wire.pack([keys, None])
    if small is None:
        return
    buckets = np.fromiter(map(_bucket, small.keys), np.uint8, len(small.keys))[small.codes]
    order = np.argsort(buckets, kind="stable")
    for at in np.split(order, np.flatnonzero(np.diff(buckets[order])) + 1):
        present, codes = np.unique(small.codes[at], return_inverse=True)
        keys = [small.keys[code] for code in present.tolist()]
        fields = [codes, small.rows[at].to_data(), small.priorities[at]]
        yield int(buckets[at[0]]), spool.put(folder, wire.pack([keys, fields], objects=True))


def _bucket(key: bytes) -> int:
    return zlib.crc32(key) % _BUCKETS


@beam.typehints.with_output_types(Message)
class Disperse(beam.DoFn):
    def __init__(self, job: Job, saves: bool) -> None:
        """A key whose state is saved must leave as candidates."""
        self.job, self._finishes = job, not saves and together.applies(job)

    def process(
        self, group: tuple[int, Iterable[bytes]], window: Any = beam.DoFn.WindowParam
    ) -> Iterator[Any]:
        elsewhere: set[bytes] = set()
        held: list[SmallKeys] = []
        size, holding = 0, True
        for encoded in map(spool.get, group[1]):
            keys, fields = wire.unpack(encoded, objects=True)
            size += len(encoded)
            if fields is not None:
                held.append(SmallKeys(keys, fields[0], Rows.from_data(fields[1]), fields[2]))
                holding &= held[0].rows.widths == held[-1].rows.widths
            elif holding:
                elsewhere.update(keys)
            holding &= size <= _BUCKET_BYTES
            while held and not holding:
                for key, rows, priorities in held.pop().by_key():
                    yield from _sent_on(key, rows, priorities)
        if not held:
            return
        small = _joined(held)
        if self._finishes:
            small, results = self._finish(small, elsewhere, window)
            yield from (TaggedOutput(WHOLE, result) for result in results)
        for key, rows, priorities in small.by_key():
            key_state = KeyState.new(self.job, key)
            if (
                key in elsewhere
                or len(rows) > SMALL_ROWS
                or key_state.widths not in (None, rows.widths)
            ):
                yield from _sent_on(key, rows, priorities)
            else:
                key_state.settle_widths(Counter({rows.widths: len(rows)}))
                key_state.begin(Sample(rows, priorities, len(rows)))
                yield TaggedOutput(WHOLE, Candidates(key, key_state.to_data()))

    def _finish(
        self, small: SmallKeys, elsewhere: set[bytes], window: Any
    ) -> tuple[SmallKeys, list[SmallResults]]:
        """The rows that are left, and the results of the others."""
        sizes = np.bincount(small.codes, minlength=len(small.keys))
        whole = (sizes <= SMALL_ROWS) & [key not in elsewhere for key in small.keys]
        if not len(codes := np.flatnonzero(whole)):
            return small, []
        order = np.lexsort((small.rows.tags, small.codes))
        names, rows = [small.keys[at] for at in codes], small.rows[order[whole[small.codes[order]]]]
        done, results = together.finish(self.job, names, rows, sizes[codes], window)
        return small.take(np.flatnonzero(~np.isin(small.codes, codes[done]))), results


def _joined(held: list[SmallKeys]) -> SmallKeys:
    index: dict[bytes, int] = {}
    codes = [
        np.array([index.setdefault(key, len(index)) for key in small.keys])[small.codes]
        for small in held
    ]
    rows = Rows.gather([small.rows for small in held])
    priorities = np.concatenate([small.priorities for small in held])
    return SmallKeys(list(index), np.concatenate(codes), rows, priorities)


def _sent_on(key: bytes, rows: Rows, priorities: np.ndarray) -> Iterator[Message]:
    return ((key, encoded) for encoded in Sampled(rows, priorities, len(rows)).encode())
