"""The second pass over bounded input: workers drop the rows that a key's snapshot turns down.

Gains only fall, so every later state would turn them down too, and the theorem holds unchanged.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import apache_beam as beam
import numpy as np

from ...data import wire
from ...data.rows import Rows
from ..config import Config
from ..key_state import KeyState
from ..messages import Batch, Message
from ..parcels import Arrival
from ..step import Step, dead_letters, in_window

_SEND_ROWS = 2048  # survivors are sent when there are this many
_HELD_BYTES = 512 << 20
_PIECE_ROWS = 256  # the fewest rows that are worth sending to a shard
_HINT_BITS = 20


class _Sieve:
    """A private copy of one snapshot. Its solutions stay as they are; its greedy pool goes on."""

    def __init__(self, config: Config, key: bytes, snapshot: bytes) -> None:
        data, sampled = wire.unpack(snapshot, objects=True)
        self.key_state = KeyState.from_data(data, config, key)
        self.selector = self.key_state.selection.selector
        if self.selector is not None:
            self._own = self.selector.stored.tags
            self.selector.forget_spent()
        self._sampled = np.sort(sampled)
        self._hints = np.zeros(1 << _HINT_BITS, bool)  # spares most rows the search
        self._hints[sampled & len(self._hints) - 1] = True
        self._waiting: list[Rows] = []
        self._survivors: list[Rows] = []
        self.count, self.nbytes = 0, len(snapshot) + len(self._hints)

    def add(self, rows: Rows) -> None:
        maybe = np.flatnonzero(self._hints[rows.tags & len(self._hints) - 1])
        at = np.searchsorted(self._sampled, rows.tags[maybe]) % max(len(self._sampled), 1)
        sampled = maybe[self._sampled[at] == rows.tags[maybe]]
        if len(sampled):
            rows = rows[np.delete(np.arange(len(rows)), sampled)]
        kept = self.key_state.selection.kept
        self._waiting.append(kept.others(rows) if kept else rows)
        if sum(map(len, self._waiting)) >= self.key_state.config.settings.chunk_rows:
            self._sift()

    def _sift(self) -> None:
        if not self._waiting or self.selector is None:
            return
        rows, self._waiting = Rows.gather(self._waiting), []
        pieces = max(round(len(rows) / self.key_state.config.settings.chunk_rows), 1)
        size = -(-len(rows) // pieces)
        for start in range(0, len(rows), size or 1):
            chunk = rows[start : start + size]
            if self.key_state.config.id is not None:
                chunk = self.selector.fresh(chunk)
            if len(wanted := np.flatnonzero(self.selector.sift(chunk))):
                self._survivors.append(chunk[wanted])

    def survivors(self) -> Arrival | None:
        if sum(map(len, self._survivors)) < _SEND_ROWS and len(self._survivors) < 256:
            return None
        rows, self._survivors = Rows.join(self._survivors), []
        return Arrival(rows)

    def rest(self) -> Arrival:
        """The last survivors, and the winners of this worker's greedy."""
        self._sift()
        if self.selector is None:
            return Arrival(count=self.count)
        stored = self.selector.stored
        winners = stored[np.flatnonzero(~np.isin(stored.tags, self._own))]
        rows = Rows.join([*self._survivors, winners])
        return Arrival(rows, self.count, spent=self.selector.spent())


@beam.typehints.with_output_types(Message)
class Sift(Step):
    def __init__(self, config: Config, window_coder: Any) -> None:
        super().__init__(config)
        self._window_coder = window_coder

    def start_bundle(self) -> None:
        super().start_bundle()
        self._hot: dict[bytes, dict[bytes, bytes]] | None = None  # names, by window and key
        self._sieves: dict[tuple[Any, bytes], _Sieve] = {}
        self._shard, self._bytes = 0, 0

    def process(
        self,
        batch: Batch,
        hot: Iterable[bytes],
        snapshots: Any,
        window: Any = beam.DoFn.WindowParam,
    ) -> Iterator[Any]:
        if self._hot is None:
            self._hot = {}
            for name in hot:
                place, key = wire.unpack(name)
                self._hot.setdefault(place, {})[key] = name
        names = self._hot.get(self._window_coder.encode(window))
        if not names:
            return
        if batch.shard != self._shard or self._bytes > _HELD_BYTES:
            yield from self._send_all()
            self._shard = batch.shard
        for key, rows in batch.by_key(names):
            sieve = self._sieves.get((window, key))
            if sieve is None:
                (snapshot,) = snapshots[names[key]]
                sieve = self._sieves[window, key] = _Sieve(self.config, key, snapshot)
                self._bytes += sieve.nbytes + self.config.settings.chunk_rows * batch.row_bytes
            sieve.count += len(rows)
            if rows.widths != sieve.key_state.widths:
                yield from dead_letters(sieve.key_state.rejects(rows), window)
                continue
            sieve.add(rows)
            if parcel := sieve.survivors():
                yield from (in_window((key, encoded), window) for encoded in parcel.encode())

    def _send_all(self) -> Iterator[Any]:
        sieves, self._sieves, self._bytes = self._sieves, {}, 0
        for (window, key), sieve in sieves.items():
            yield from (in_window((key, encoded), window) for encoded in sieve.rest().encode())

    def finish_bundle(self) -> Iterator[Any]:
        yield from self._send_all()
        super().finish_bundle()


def named(snapshot: Message, window_coder: Any, window: Any = beam.DoFn.WindowParam) -> Message:
    return wire.pack([window_coder.encode(window), snapshot[0]]), snapshot[1]


def deal(batch: Batch, config: Config) -> Iterator[tuple[int, Batch]]:
    """Cuts a batch into runs of rows and gives each to a shard, which its first row chooses."""
    rows = batch.rows
    size = max(_PIECE_ROWS, -(-len(rows) // config.shards))
    first = int(rows[:1].priorities(config.settings.seed).sum()) % config.shards
    for piece, start in enumerate(range(0, len(rows), size)):
        span, shard = slice(start, start + size), (first + piece) % config.shards
        present, codes = np.unique(batch.codes[span], return_inverse=True)
        names = [batch.keys[at] for at in present.tolist()]
        yield (
            shard,
            replace(batch, rows=rows[span], keys=names, codes=codes, rejected={}, shard=shard),
        )
