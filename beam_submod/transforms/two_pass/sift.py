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
from ...passes import spool
from ...passes.job import Config
from ...passes.key_state import KeyState
from ...passes.parcels import PIECE_BYTES, Arrival
from ..messages import Batch, Message
from ..shared_steps import names_by_window
from ..step import Step, dead_letters, in_window

_SEND_ROWS = 2048  # survivors are sent when there are this many
_HELD_BYTES = 512 << 20
_PIECE_ROWS = 256  # the fewest rows that are worth sending to a shard
_WAITING_BYTES = 96 << 20  # of batches with several keys, which are sorted by key together


def snapshot(state: KeyState, sampled: Rows | None) -> Iterator[bytes]:
    """What a worker needs to filter the key's rows, in numbered pieces."""
    selection = replace(state.selection, reservoir=None)
    tags = np.empty(0, np.int64) if sampled is None else sampled.tags
    digests = sampled.versions() if sampled and state.config.has_versions else None
    data = replace(state, selection=selection, preview=None).to_data()
    encoded = wire.pack([data, tags, digests], objects=True)
    for index, start in enumerate(range(0, len(encoded), PIECE_BYTES)):
        yield index.to_bytes(4) + spool.put(
            state.config.spool, encoded[start : start + PIECE_BYTES]
        )


class _Sieve:
    """A private copy of one snapshot. Its solutions stay as they are; its greedy pool goes on."""

    def __init__(self, config: Config, key: bytes, pieces: Iterable[bytes]) -> None:
        encoded = b"".join(spool.get(piece[4:]) for piece in sorted(pieces))
        data, sampled, digests = wire.unpack(encoded, objects=True)
        self.state = KeyState.from_data(data, config, key)
        self.selector = self.state.selection.selector
        if self.selector is not None:
            self._own = self.selector.stored.tags
            self.selector.ledger.forget()
        self._sampled = np.sort(sampled)
        self._versions = None if digests is None else np.sort(sampled ^ digests)
        # These spare most rows the search.
        self._hints = np.zeros(16 << len(sampled).bit_length(), bool)
        self._hints[sampled & len(self._hints) - 1] = True
        self._waiting: list[Rows] = []
        self._survivors: list[Rows] = []
        self.count, self.nbytes = 0, len(encoded) + len(self._hints)

    def add(self, rows: Rows) -> Iterator[Arrival]:
        """Rows are filtered in chunks of one size, so the answer does not depend on batches."""
        if self.selector is None or self.state.selection.is_idle():
            return
        maybe = np.flatnonzero(self._hints[rows.tags & len(self._hints) - 1])
        sampled = maybe[_among(rows.tags[maybe], self._sampled)]
        if len(sampled) and self._versions is not None:
            again = rows.bare()[sampled]
            differing = np.flatnonzero(~_among(again.tags ^ again.versions(), self._versions))
            if len(differing):
                self.selector.ledger.note_conflicts(again[differing])
        if len(sampled):
            rows = rows[np.delete(np.arange(len(rows)), sampled)]
        kept, size = self.state.selection.kept, self.state.selection.chunk_rows
        self._waiting.append(kept.others(rows) if kept else rows)
        if sum(map(len, self._waiting)) < size:
            return
        rows = Rows.gather(self._waiting)
        whole = len(rows) // size * size
        self._waiting = [rows[whole:]]
        for start in range(0, whole, size):
            self._sift(rows[start : start + size])
            if sum(map(len, self._survivors)) >= _SEND_ROWS or len(self._survivors) >= 256:
                yield Arrival(Rows.join(self._survivors))
                self._survivors = []

    def _sift(self, chunk: Rows) -> None:
        assert self.selector is not None
        if self.state.config.has_tags:
            chunk = self.selector.fresh(chunk)
        if len(chunk) and len(wanted := np.flatnonzero(self.selector.sift(chunk))):
            self._survivors.append(chunk[wanted])

    def rest(self) -> Arrival:
        """The last survivors, and the winners of this worker's greedy."""
        if self.selector is None:
            return Arrival(count=self.count)
        if self._waiting:
            self._sift(Rows.gather(self._waiting))
        stored = self.selector.stored
        winners = stored[np.flatnonzero(~np.isin(stored.tags, self._own))]
        rows = Rows.join([*self._survivors, winners])
        return Arrival(rows, self.count, spent=self.selector.spent())


def _among(values: np.ndarray, ascending: np.ndarray) -> np.ndarray:
    if not len(ascending):
        return np.zeros(len(values), bool)
    return ascending[np.searchsorted(ascending, values) % len(ascending)] == values


@beam.typehints.with_output_types(Message)
class Sift(Step):
    def __init__(self, config: Config, window_coder: Any) -> None:
        super().__init__(config)
        self._window_coder = window_coder

    def start_bundle(self) -> None:
        super().start_bundle()
        self._hot: dict[bytes, dict[bytes, bytes]] | None = None  # names, by window and key
        self._sieves: dict[tuple[Any, bytes], _Sieve] = {}
        self._waiting: dict[Any, list[Batch]] = {}  # by window
        self._shard = self._bytes = self._waiting_bytes = 0

    def process(
        self,
        batch: Batch,
        hot: Iterable[bytes],
        snapshots: Any,
        window: Any = beam.DoFn.WindowParam,
    ) -> Iterator[Any]:
        if self._hot is None:
            self._hot = names_by_window(hot)
        self._snapshots = snapshots
        if self._window_coder.encode(window) not in self._hot:
            return
        if batch.shard != self._shard:
            yield from self._send_all()
            self._shard = batch.shard
        self._waiting.setdefault(window, []).append(batch)
        self._waiting_bytes += len(batch.rows) * batch.row_bytes
        if len(batch.keys) == 1 or self._waiting_bytes > _WAITING_BYTES:
            yield from self._filter()

    def _filter(self) -> Iterator[Any]:
        """Key by key. A sieve for which there is no room serves all the waiting rows, and goes."""
        waiting, self._waiting, self._waiting_bytes = self._waiting, {}, 0
        for window, batches in waiting.items():
            names = (self._hot or {})[self._window_coder.encode(window)]
            for batch in Batch.joined(batches):
                for key, rows in batch.by_key(names):
                    sieve = self._sieves.get((window, key))
                    if sieve is None:
                        sieve = _Sieve(self.config, key, self._snapshots[names[key]])
                        size = sieve.nbytes + self.config.settings.chunk_rows * batch.row_bytes
                        if not self._sieves or self._bytes + size <= _HELD_BYTES:
                            self._sieves[window, key], self._bytes = sieve, self._bytes + size
                    sieve.count += len(rows)
                    if rows.widths != sieve.state.widths:
                        yield from dead_letters(sieve.state.rejects(rows), window)
                    else:
                        yield from self._send(key, sieve.add(rows), window)
                    if (window, key) not in self._sieves:
                        yield from self._send(key, [sieve.rest()], window)

    def _send(self, key: bytes, arrivals: Iterable[Arrival], window: Any) -> Iterator[Any]:
        for arrival in arrivals:
            yield from (
                in_window((key, data), window) for data in arrival.encode(self.config.spool)
            )

    def _send_all(self) -> Iterator[Any]:
        yield from self._filter()
        sieves, self._sieves, self._bytes = self._sieves, {}, 0
        for (window, key), sieve in sieves.items():
            yield from self._send(key, [sieve.rest()], window)

    def finish_bundle(self) -> Iterator[Any]:
        yield from self._send_all()
        super().finish_bundle()


def deal(batch: Batch, config: Config) -> Iterator[tuple[int, Batch]]:
    """Cuts a batch into runs of rows and gives each to a shard, which its first row chooses."""
    rows = batch.rows
    size = min(
        max(_PIECE_ROWS, -(-len(rows) // config.shards)), PIECE_BYTES // (batch.row_bytes + 1) + 1
    )
    first = int(rows[:1].priorities(config.settings.seed).sum()) % config.shards
    for piece, start in enumerate(range(0, len(rows), size)):
        span, shard = slice(start, start + size), (first + piece) % config.shards
        present, codes = np.unique(batch.codes[span], return_inverse=True)
        names = [batch.keys[at] for at in present.tolist()]
        yield (
            shard,
            replace(
                batch,
                rows=rows[span],
                keys=names,
                codes=codes,
                rejected={},
                shard=shard,
                priorities=None,
            ),
        )
