"""The second pass over bounded input: each row goes to the sieve of its key, if that has one."""

from collections.abc import Callable, Container, Iterator
from dataclasses import replace

from ..data.rows import Rows
from . import pieces
from .job import Job
from .messages import Batch, Sent, Window
from .sieve import Sieve

_HELD_BYTES = 512 << 20  # of sieves
_WAITING_BYTES = 96 << 20  # of batches with several keys, which are sorted by key together
_SHARD_ROWS = 256  # the fewest rows that are worth sending to a shard


class Sifter:
    """Sends each key an `Arrival` of survivors, or a `Rejected` for a row of another shape."""

    def __init__(
        self,
        job: Job,
        keys_in: Callable[[Window], Container[bytes]],
        snapshot_of: Callable[[Window, bytes], bytes],
    ) -> None:
        """`keys_in` gives the keys of a window that have a snapshot."""
        self._job, self._keys_in, self._snapshot_of = job, keys_in, snapshot_of
        self._sieves: dict[tuple[Window, bytes], Sieve] = {}
        self._waiting: dict[Window, list[Batch]] = {}
        self._shard = self._bytes = self._waiting_bytes = 0

    def add(self, window: Window, batch: Batch) -> Iterator[Sent]:
        if not self._keys_in(window):
            return
        if batch.shard != self._shard:
            yield from self.flush()
            self._shard = batch.shard
        self._waiting.setdefault(window, []).append(batch)
        self._waiting_bytes += len(batch.rows) * batch.row_bytes
        if len(batch.keys) == 1 or batch.lasting or self._waiting_bytes > _WAITING_BYTES:
            yield from self._sift_waiting()

    def flush(self) -> Iterator[Sent]:
        yield from self._sift_waiting()
        sieves, self._sieves, self._bytes = self._sieves, {}, 0
        for (window, key), sieve in sieves.items():
            yield Sent(window, key, sieve.rest())

    def _sift_waiting(self) -> Iterator[Sent]:
        waiting, self._waiting, self._waiting_bytes = self._waiting, {}, 0
        for window, batches in waiting.items():
            for batch in Batch.joined(batches):
                for key, rows in batch.by_key(self._keys_in(window)):
                    yield from self._sift(window, key, rows, batch.row_bytes)

    def _sift(self, window: Window, key: bytes, rows: Rows, row_bytes: int) -> Iterator[Sent]:
        """A sieve for which there is no room serves these rows, and goes."""
        sieve = self._sieves.get((window, key))
        if sieve is None:
            sieve = Sieve(self._job, key, self._snapshot_of(window, key))
            size = sieve.nbytes + self._job.settings.chunk_rows * row_bytes
            if not self._sieves or self._bytes + size <= _HELD_BYTES:
                self._sieves[window, key] = sieve
                self._bytes += size
        sieve.count += len(rows)
        fitting = rows.widths == sieve.state.widths
        for message in sieve.add(rows) if fitting else sieve.state.rejects(rows):
            yield Sent(window, key, message)
        if (window, key) not in self._sieves:
            yield Sent(window, key, sieve.rest())


def deal(batch: Batch, job: Job) -> Iterator[tuple[int, Batch]]:
    """Cuts a batch into runs of rows and gives each to a shard, which its first row chooses."""
    count = len(batch.rows)
    run = max(_SHARD_ROWS, -(-count // job.shards))
    shard = int(batch.rows[:1].priorities(job.settings.seed).sum())
    for start in range(0, count, run):
        length = min(run, count - start)
        for span in pieces.spans(length, length * batch.row_bytes):
            piece = batch.take(slice(start + span.start, start + span.stop))
            yield shard % job.shards, replace(piece, shard=shard % job.shards)
            shard += 1
