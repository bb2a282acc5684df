"""The second pass for one key: a worker drops the rows that a snapshot of its state turns down.

Gains only fall, so every later state would turn them down too, and the theorem holds unchanged.
"""

from collections.abc import Iterator

import numpy as np

from ..data import wire
from ..data.rows import Rows
from .job import Job
from .key_state import KeyState
from .parcels import Arrival

_SEND_ROWS, _SEND_PARTS = 2048, 256  # survivors are sent when there are this many of either
_HINTS_A_ROW = 16


def snapshot(state: KeyState, sampled: Rows | None) -> bytes:
    """What a worker needs to filter the key's rows. `sampled` have their tags of the first pass."""
    tags = np.empty(0, np.int64) if sampled is None else sampled.tags
    versions = sampled.versions() if sampled and state.job.has_versions else None
    return wire.pack([state.to_data(with_sample=False), tags, versions], objects=True)


class Sieve:
    """A private copy of one snapshot. Its solutions stay as they are; its greedy pool goes on."""

    def __init__(self, job: Job, key: bytes, encoded: bytes) -> None:
        data, sampled, versions = wire.unpack(encoded, objects=True)
        self.state = KeyState.from_data(data, job, key)
        selection = self.state.selection
        self._thresholds = selection.thresholds if selection.method else None
        if self._thresholds is not None:
            union = self._thresholds.union
            if not job.has_tags:  # its numbers are not the places by which new rows come
                self._thresholds.union = union = union.numbered(-len(union))
            self._own = union.tags
            self._thresholds.ledger.forget()
        self._sampled = np.sort(sampled)
        self._versions = None if versions is None else np.sort(sampled ^ versions)
        # These spare most rows the search.
        self._hints = np.zeros(_HINTS_A_ROW << len(sampled).bit_length(), bool)
        self._hints[self._slots(sampled)] = True
        self._waiting: list[Rows] = []
        self._survivors: list[Rows] = []
        self.count = 0  # the rows that it stands for, which its caller adds up
        self.nbytes = len(encoded) + len(self._hints)

    def add(self, rows: Rows) -> Iterator[Arrival]:
        """Rows are filtered in chunks of one size, so the answer does not depend on batches."""
        selection = self.state.selection
        if self._thresholds is None or not selection.wants_every_row:
            return
        rows = self._not_sampled(rows)
        self._waiting.append(selection.kept.others(rows) if selection.kept else rows)
        size = selection.needed
        if sum(map(len, self._waiting)) < size:
            return
        rows = Rows.gather(self._waiting)
        whole = len(rows) // size * size
        self._waiting = [rows[whole:]]
        for start in range(0, whole, size):
            self._sift(rows[start : start + size])
            if sum(map(len, self._survivors)) >= _SEND_ROWS or len(self._survivors) >= _SEND_PARTS:
                yield Arrival(Rows.join(self._survivors))
                self._survivors = []

    def rest(self) -> Arrival:
        """The last survivors, and the winners of this worker's greedy."""
        if self._thresholds is None:
            return Arrival(count=self.count)
        if self._waiting:
            self._sift(Rows.gather(self._waiting))
        union = self._thresholds.union
        winners = union[np.flatnonzero(~np.isin(union.tags, self._own))]
        rows = Rows.join([*self._survivors, winners])
        return Arrival(rows, self.count, spent=self._thresholds.spent())

    def _slots(self, tags: np.ndarray) -> np.ndarray:
        return tags & (len(self._hints) - 1)

    def _not_sampled(self, rows: Rows) -> Rows:
        """A row with a sampled row's id and other features is noted as a conflict."""
        assert self._thresholds is not None
        maybe = np.flatnonzero(self._hints[self._slots(rows.tags)])
        sampled = maybe[_among(rows.tags[maybe], self._sampled)]
        if not len(sampled):
            return rows
        if self._versions is not None:
            again = rows.bare()[sampled]
            differing = np.flatnonzero(~_among(again.tags ^ again.versions(), self._versions))
            self._thresholds.ledger.note_conflicts(again[differing])
        return rows[np.delete(np.arange(len(rows)), sampled)]

    def _sift(self, chunk: Rows) -> None:
        assert self._thresholds is not None
        if self.state.job.has_tags:
            chunk = self._thresholds.fresh(chunk)
        if len(chunk) and len(wanted := np.flatnonzero(self._thresholds.sift(chunk))):
            self._survivors.append(chunk[wanted])


def _among(values: np.ndarray, ascending: np.ndarray) -> np.ndarray:
    if not len(ascending):
        return np.zeros(len(values), bool)
    return ascending[np.searchsorted(ascending, values) % len(ascending)] == values
