"""A `KeyState` as it lies in Beam state, laid out so that a bundle writes little.

head      counts and flags; the only value that every parcel rewrites
waiting   parcels as they came, until they make a chunk
function  what f took from the data; written once
sketch    the guesses, the solutions, the pool and their rows' features; written if changed
records   the union's records, by serial number; added to, and compacted now and then
sample    the reservoir's rows, if there is one; likewise
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..data import wire
from ..data.rows import Rows
from ..errors import SubmodError
from ..methods.sample import Reservoir
from ..methods.selection import TAGS
from ..passes import spool
from ..passes.job import Job
from ..passes.key_state import KeyState
from ..passes.messages import Candidates
from ..passes.metrics import ROWS_SERIAL
from ..passes.parcels import Arrival, Beginning, Piece, Sampled, decode, put_together
from ..passes.pieces import joined, numbered
from ..passes.rejects import Rejected
from . import keys
from .step import STATE_BYTES, STATE_BYTES_WRITTEN

_WAITING_BYTES = 128 << 20
_SPARE_RECORDS = 256  # that may lie unused beyond as many as are in use


class States(NamedTuple):
    head: Any
    waiting: Any
    function: Any
    sketch: Any
    records: Any
    sample: Any


@dataclass
class Head:
    parcels: int = 0  # received in all
    waiting_rows: int = 0
    waiting_bytes: int = 0
    counts: dict[str, Any] | None = None  # the `KeyState`, less what lies in the other values
    sketch_bytes: int = 0
    function_bytes: int = 0
    serial: int = 0  # of the next record
    records: int = 0  # in that value, used or not
    sampled: int = 0  # the rows in `sample`
    sample_bytes: int = 0
    unsifted: int | None = None  # rows that the second pass still owes; None with one pass
    due: int | None = None  # when the next running summary is, in microseconds
    sent: int = 0  # `parcels` at the last summary
    ended: bool = False  # a final summary went out
    overdue: bool = False  # a timer fired before input that was on its way
    closed: bool = False  # nothing but this flag is left
    pieces: int = 0  # of a `Beginning`, in `waiting`


# Running jobs hold the head under these names, so a field keeps its name for good.
_SAVED_HEAD = (
    "parcels",
    "waiting_rows",
    "waiting_bytes",
    "counts",
    "sketch_bytes",
    "function_bytes",
    "serial",
    "records",
    "sampled",
    "sample_bytes",
    "unsifted",
    "due",
    "sent",
    "ended",
    "overdue",
    "closed",
    "pieces",
)


class Due(NamedTuple):
    """A key's state, in whose selection enough rows wait for an update."""

    state: KeyState
    new: Rows | None  # with their records; None if the selection has them with their records too
    rejects: list[Rejected]


class Store:
    """The part that the timers need. A subclass says what a parcel does and what is emitted."""

    def __init__(self, config: Job, key: bytes, states: States) -> None:
        self.config, self.key, self.states = config, key, states
        saved = states.head.read()
        self.head = Head(**wire.loads(saved, objects=True)[1]) if saved else Head()

    def receive(self, encoded: bytes, sifted: bool) -> Due | None:
        """Takes a parcel. What it returns must be updated, and then given to `save`."""
        raise NotImplementedError

    def save(self, due: Due) -> None:
        raise NotImplementedError

    def union(self, final: bool) -> tuple[list[Candidates], list[Rejected]]:
        """For the final stage, and the rejects that closing now would make. Changes no state."""
        raise NotImplementedError

    def rows_in(self, encoded: bytes) -> int:
        raise NotImplementedError

    def is_complete(self) -> bool:
        """False if input is known to be on its way, whatever the watermark says."""
        return True

    def save_head(self) -> None:
        fields = {name: getattr(self.head, name) for name in _SAVED_HEAD}
        encoded = wire.dumps(b"HEAD", fields, objects=True)
        STATE_BYTES_WRITTEN.inc(len(encoded))
        self.states.head.write(encoded)

    def clear(self) -> None:
        """Each value costs a call to the runner, and most small keys have written only two."""
        small = self.head.counts is None
        for state in (self.states.head, self.states.waiting) if small else self.states:
            state.clear()
        self.head = Head(closed=True)

    def _append(self, state: Any, pieces: Iterable[bytes]) -> None:
        for piece in pieces:
            STATE_BYTES_WRITTEN.inc(len(piece))
            state.add(piece)


class KeyStore(Store):
    """In state, the union has serial numbers for records, so that an update writes no record."""

    def rows_in(self, encoded: bytes) -> int:
        parcel = decode(encoded)
        return parcel.count + sum(parcel.rejected.values())

    def receive(self, encoded: bytes, sifted: bool) -> Due | None:
        head, parcel = self.head, decode(encoded)
        if isinstance(parcel, Piece):
            self._append(self.states.waiting, [encoded])
            head.pieces += 1
            if head.pieces < parcel.count:
                return None
            parcel = self._put_together()
        if isinstance(parcel, Beginning):
            if sifted:
                head.unsifted = (head.unsifted or 0) + parcel.expected
            self._begin(parcel.state, sifted)
            return None
        if sifted:
            head.unsifted = (head.unsifted or 0) - parcel.count
        arrived = len(parcel.rows or ())
        ROWS_SERIAL.report(arrived)
        head.waiting_rows += arrived
        head.waiting_bytes += spool.size(encoded)
        # A survivor may overtake its snapshot, and a row its key's saved state.
        early = (sifted or parcel.awaiting) and head.counts is None
        if early or not self._has_a_chunk():
            self._append(self.states.waiting, [encoded])
            return None
        state, arrivals = self._load(), [*self._waiting(), parcel]
        self.states.waiting.clear()
        head.waiting_rows = head.waiting_bytes = 0
        rows, rejects = state.admit(arrivals, sifted)
        if rows is None:
            return Due(state, None, rejects)
        if state.selection.method is None:  # it will draw its first sample from them
            state.hold(rows, sifted)
            return Due(state, None, rejects)
        state.hold(rows, sifted, stand_ins=self._serials(len(rows)))
        return Due(state, rows, rejects)

    def save(self, due: Due) -> None:
        head, state, new = self.head, due.state, due.new
        method = state.selection.method
        if method and not head.sketch_bytes:  # its union still has the records themselves
            new = method.thresholds.union
            method.thresholds.union = replace(new, records=self._serials(len(new)))
        if method and method.reservoir:
            method.reservoir = self._emptied(method.reservoir)
        data = state.to_data()
        selection = data["stream"]
        head.counts = {**data, "stream": {**selection, "function": None, "selector": None}}
        if method is None:
            return
        if not head.function_bytes:
            head.function_bytes = self._write(self.states.function, b"FUNC", selection["function"])
        if method.thresholds.changed or not head.sketch_bytes:
            tag = TAGS[self.config.settings.algorithm]
            head.sketch_bytes = self._write(self.states.sketch, tag, selection["selector"])
        if new is not None:
            self._save_records(method.thresholds.union, new)

    def union(self, final: bool) -> tuple[list[Candidates], list[Rejected]]:
        """The candidates have the union with its records, and the rows that still wait."""
        head = self.head
        if head.unsifted or head.pieces:
            raise SubmodError(
                f"key {keys.decode(self.key)!r}: the two passes over the input differ by "
                f"{abs(head.unsifted or 0):,} rows; the input changed, or the runner lost rows"
            )
        sizes = head.sketch_bytes, head.function_bytes, head.waiting_bytes, head.sample_bytes
        STATE_BYTES.update(sum(sizes))
        state, sifted = self._load(), head.unsifted is not None
        if method := state.selection.method:
            union = method.thresholds.union
            method.thresholds.union = replace(union, records=self._look_up(union).records)
            method.reservoir = method.reservoir and self._filled(method.reservoir)
        rows, rejects = state.admit(self._waiting(), sifted)
        if rows is not None:
            state.hold(rows, sifted)
        return [Candidates(self.key, state.to_data(), final)], rejects

    def _has_a_chunk(self) -> bool:
        needed = self.config.settings.chunk_rows
        if not self.head.sketch_bytes:
            needed = max(needed, self.config.fit_rows)
        return self.head.waiting_rows >= needed or self.head.waiting_bytes >= _WAITING_BYTES

    def _put_together(self) -> Beginning:
        """Takes its pieces out of `waiting`."""
        parcels = [(encoded, decode(encoded)) for encoded in self.states.waiting.read()]
        self.states.waiting.clear()
        self._append(self.states.waiting, [e for e, p in parcels if not isinstance(p, Piece)])
        self.head.pieces = 0
        return put_together([parcel for _, parcel in parcels if isinstance(parcel, Piece)])

    def _waiting(self) -> list[Arrival]:
        return [decode(encoded) for encoded in self.states.waiting.read()]

    def _begin(self, data: dict[str, Any], sifted: bool) -> None:
        """Goes on from saved state, or from the state after the first pass."""
        state = KeyState.from_data(data, self.config, self.key)
        selection = state.selection
        if selection.method and (sifted or selection.method.reservoir):
            selection.offer()  # its waiting rows are counted or sampled, so they cannot return
        for rows in [] if sifted else selection.release():  # they come again, from `waiting`
            pieces = list(Arrival(rows).encode())
            self._append(self.states.waiting, pieces)
            self.head.waiting_bytes += sum(map(len, pieces))
            state.used -= len(rows)
        self.save(Due(state, None, []))

    def _load(self) -> KeyState:
        head = self.head
        if head.counts is None:
            return KeyState.new(self.config, self.key)
        selection = dict(head.counts["stream"])
        if head.sketch_bytes:
            selection["function"] = self._read(self.states.function)
            selection["selector"] = self._read(self.states.sketch)
        return KeyState.from_data({**head.counts, "stream": selection}, self.config, self.key)

    def _serials(self, count: int) -> list[int]:
        return list(range(self.head.serial, self.head.serial + count))

    def _save_records(self, union: Rows, new: Rows) -> None:
        """`new` are the rows that were given the latest serial numbers."""
        head, serials = self.head, np.array(union.records, np.int64)
        entering = serials[serials >= head.serial]
        self._add_records(Rows((), entering, new[entering - head.serial].records))
        head.serial += len(new)
        if head.records > 2 * len(serials) + _SPARE_RECORDS:
            live = self._look_up(union)
            self.states.records.clear()
            head.records = 0
            self._add_records(live)

    def _add_records(self, rows: Rows) -> None:
        if len(rows):
            self._append(self.states.records, Arrival(rows).encode())
            self.head.records += len(rows)

    def _look_up(self, union: Rows) -> Rows:
        """The union's records, tagged by serial number."""
        wanted = np.array(union.records, np.int64)
        pieces = (decode(encoded).rows for encoded in self.states.records.read())
        found = [rows[np.flatnonzero(np.isin(rows.tags, wanted))] for rows in pieces if rows]
        if not found:
            return Rows((), wanted, [])
        rows = Rows.join(found)
        order = np.argsort(rows.tags)
        return rows[order[np.searchsorted(rows.tags[order], wanted)]]

    def _emptied(self, reservoir: Reservoir) -> Reservoir:
        """Moves its rows, which are those since it was loaded, into state."""
        head = self.head
        if head.sampled + reservoir.held > 2 * reservoir.needs.size:
            reservoir = self._filled(reservoir).trimmed()
            self.states.sample.clear()
            head.sampled = head.sample_bytes = 0
        for rows, priorities in reservoir.parts:
            pieces = list(Sampled(rows, priorities).encode())
            self._append(self.states.sample, pieces)
            head.sample_bytes += sum(map(len, pieces))
        head.sampled += reservoir.held
        return replace(reservoir, parts=())

    def _filled(self, reservoir: Reservoir) -> Reservoir:
        parcels = map(decode, self.states.sample.read())
        held = [(parcel.rows, parcel.priorities) for parcel in parcels]
        return replace(reservoir, parts=(*held, *reservoir.parts))

    def _write(self, state: Any, tag: bytes, value: Any) -> int:
        encoded = wire.dumps(tag, value)
        state.clear()
        self._append(state, numbered(encoded))
        return len(encoded)

    def _read(self, state: Any) -> Any:
        return wire.loads(joined(state.read()))[1]
