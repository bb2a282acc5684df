"""The second pass over bounded input: workers drop the rows that a key's snapshot turns down.

Gains only fall, so every later state would turn them down too, and the theorem holds unchanged.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import apache_beam as beam
import numpy as np

from ...data.rows import Rows
from ...passes import spool
from ...passes.job import Job
from ...passes.key_state import KeyState
from ...passes.messages import Batch
from ...passes.parcels import PIECE_BYTES, Arrival
from ...passes.sieve import Sieve, snapshot
from ..messages import Message
from ..shared_steps import names_by_window
from ..step import Step, dead_letters, in_window

_HELD_BYTES = 512 << 20
_PIECE_ROWS = 256  # the fewest rows that are worth sending to a shard
_WAITING_BYTES = 96 << 20  # of batches with several keys, which are sorted by key together


def snapshot_pieces(state: KeyState, sampled: Rows | None) -> Iterator[bytes]:
    """Numbered, since a side input keeps no order."""
    encoded = snapshot(state, sampled)
    for index, start in enumerate(range(0, len(encoded), PIECE_BYTES)):
        piece = encoded[start : start + PIECE_BYTES]
        yield index.to_bytes(4) + spool.put(state.job.runner.spool, piece)


@beam.typehints.with_output_types(Message)
class Sift(Step):
    def __init__(self, job: Job, window_coder: Any) -> None:
        super().__init__(job)
        self._window_coder = window_coder

    def start_bundle(self) -> None:
        super().start_bundle()
        self._hot: dict[bytes, dict[bytes, bytes]] | None = None  # names, by window and key
        self._sieves: dict[tuple[Any, bytes], Sieve] = {}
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
                        sieve = Sieve(self.job, key, _joined(self._snapshots[names[key]]))
                        size = sieve.nbytes + self.job.settings.chunk_rows * batch.row_bytes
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
                in_window((key, data), window) for data in arrival.encode(self.job.runner.spool)
            )

    def _send_all(self) -> Iterator[Any]:
        yield from self._filter()
        sieves, self._sieves, self._bytes = self._sieves, {}, 0
        for (window, key), sieve in sieves.items():
            yield from self._send(key, [sieve.rest()], window)

    def finish_bundle(self) -> Iterator[Any]:
        yield from self._send_all()
        super().finish_bundle()


def _joined(pieces: Iterable[bytes]) -> bytes:
    return b"".join(spool.get(piece[4:]) for piece in sorted(pieces))


def deal(batch: Batch, job: Job) -> Iterator[tuple[int, Batch]]:
    """Cuts a batch into runs of rows and gives each to a shard, which its first row chooses."""
    rows = batch.rows
    size = min(
        max(_PIECE_ROWS, -(-len(rows) // job.shards)), PIECE_BYTES // (batch.row_bytes + 1) + 1
    )
    first = int(rows[:1].priorities(job.settings.seed).sum()) % job.shards
    for piece, start in enumerate(range(0, len(rows), size)):
        span, shard = slice(start, start + size), (first + piece) % job.shards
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
            ),
        )
