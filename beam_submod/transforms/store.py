"""A `KeyState` as it lies in Beam state, laid out so that a bundle writes little.

head      counts and flags; the only value that every parcel rewrites
waiting   parcels as they came, until they make a chunk
function  what f took from the data; written once
sketch    the guesses, the solutions, the pool and their rows' features; written if changed
records   the stored rows' records, by serial number; added to, and compacted now and then
sample    the reservoir's rows, if there is one; likewise
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..data import wire
from ..data.rows import Rows
from ..errors import SubmodError
from ..methods.sample import Reservoir
from ..methods.selection import TAGS, Selection
from ..passes import spool
from ..passes.job import Config
from ..passes.key_state import KeyState, Widths
from ..passes.parcels import PIECE_BYTES, Arrival, Beginning, Piece, Sampled, decode, put_together
from . import keys
from .messages import Candidates, Rejected, add_reasons
from .step import ROWS_SERIAL, STATE_BYTES, STATE_BYTES_WRITTEN

_WAITING_BYTES = 128 << 20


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
    records: int = 0  # in that value, stored or not
    sampled: int = 0  # the rows in `sample`
    sample_bytes: int = 0
    unsifted: int | None = None  # rows that the second pass still owes; None with one pass
    due: int | None = None  # when the next running summary is, in microseconds
    sent: int = 0  # `parcels` at the last summary
    ended: bool = False  # a final summary went out
    overdue: bool = False  # a timer fired before input that was on its way
    closed: bool = False  # nothing but this flag is left
    pieces: int = 0  # of a `Beginning`, in `waiting`


class Store:
    """The part that the timers need. A subclass says what a parcel does and what is emitted."""

    def __init__(self, config: Config, key: bytes, states: States) -> None:
        self.config, self.key, self.states = config, key, states
        saved = states.head.read()
        self.head = Head(**wire.loads(saved, objects=True)[1]) if saved else Head()

    def receive(self, encoded: bytes, sifted: bool) -> list[Rejected]:
        raise NotImplementedError

    def emit(self, final: bool) -> tuple[list[Any], list[Rejected]]:
        """The outputs, and the rejects that closing now would make. Changes no state."""
        raise NotImplementedError

    def rows_in(self, encoded: bytes) -> int:
        raise NotImplementedError

    def is_complete(self) -> bool:
        """False if input is known to be on its way, whatever the watermark says."""
        return True

    def save_head(self) -> None:
        encoded = wire.dumps(b"HEAD", vars(self.head), objects=True)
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
    def rows_in(self, encoded: bytes) -> int:
        parcel = decode(encoded)
        return parcel.count + sum(parcel.rejected.values())

    def receive(self, encoded: bytes, sifted: bool) -> list[Rejected]:
        head, parcel = self.head, decode(encoded)
        if isinstance(parcel, Piece):
            self._append(self.states.waiting, [encoded])
            head.pieces += 1
            if head.pieces < parcel.count:
                return []
            parcel = self._put_together()
        if isinstance(parcel, Beginning):
            if sifted:
                head.unsifted = (head.unsifted or 0) + parcel.expected
            self._start(parcel.state, sifted)
            return []
        if sifted:
            head.unsifted = (head.unsifted or 0) - parcel.count
        arrived = len(parcel.rows or ())
        ROWS_SERIAL.inc(arrived)
        head.waiting_rows += arrived
        head.waiting_bytes += spool.size(encoded)
        needed = max(
            self.config.settings.chunk_rows, 0 if head.sketch_bytes else self.config.fit_rows
        )
        # A survivor may overtake its snapshot, and a row its key's saved state.
        early = (sifted or parcel.awaiting) and head.counts is None
        if early or (head.waiting_rows < needed and head.waiting_bytes < _WAITING_BYTES):
            self._append(self.states.waiting, [encoded])
            return []
        key_state = self._load()
        rows, rejects, changed = self._admit(key_state, [*self._waiting(), parcel])
        self.states.waiting.clear()
        head.waiting_rows = head.waiting_bytes = 0
        if rows is not None:
            rows = key_state.tagged(rows)
            if not sifted:
                key_state.selection.watch(rows)
            rows, changed = self._offer(key_state.selection, rows, changed)
        self._save(key_state, rows, changed)
        return rejects

    def _offer(self, selection: Selection, rows: Rows, changed: bool) -> tuple[Rows, bool]:
        """Stored rows get serial numbers for records, but a new reservoir needs the records."""
        if selection.selector is None and selection.settings.refines:
            selection.hold(rows)
            selection.flush()
            assert selection.selector is not None
            rows = selection.selector.stored
            selection.selector.stored = self._numbered(rows)
            return rows, True
        selection.hold(self._numbered(rows))
        return rows, selection.flush() or changed

    def emit(self, final: bool) -> tuple[list[Any], list[Rejected]]:
        head = self.head
        if head.unsifted or head.pieces:
            raise SubmodError(
                f"key {keys.decode(self.key)!r}: the two passes over the input differ by "
                f"{abs(head.unsifted or 0):,} rows; the input changed, or the runner lost rows"
            )
        sizes = head.sketch_bytes, head.function_bytes, head.waiting_bytes, head.sample_bytes
        STATE_BYTES.update(sum(sizes))
        key_state = self._load()
        key_state.selection.reservoir = key_state.selection.reservoir and self._filled(
            key_state.selection.reservoir
        )
        if selector := key_state.selection.selector:
            selector.stored = replace(
                selector.stored, records=self._look_up(selector.stored).records
            )
        rows, rejects, _ = self._admit(key_state, self._waiting())
        if rows is not None:
            rows = key_state.tagged(rows)
            if selector and head.unsifted is None:
                key_state.selection.watch(rows)
            key_state.selection.hold(rows)
        key_state.selection.arrived = max(key_state.selection.arrived, key_state.used)
        return [Candidates(self.key, key_state.to_data(), final)], rejects

    def _put_together(self) -> Beginning:
        """Takes its pieces out of `waiting`."""
        parcels = [(encoded, decode(encoded)) for encoded in self.states.waiting.read()]
        self.states.waiting.clear()
        self._append(self.states.waiting, [e for e, p in parcels if not isinstance(p, Piece)])
        self.head.pieces = 0
        return put_together([parcel for _, parcel in parcels if isinstance(parcel, Piece)])

    def _waiting(self) -> list[Arrival]:
        return [decode(encoded) for encoded in self.states.waiting.read()]

    def _admit(
        self, key_state: KeyState, parcels: list[Arrival]
    ) -> tuple[Rows | None, list[Rejected], bool]:
        """Counts the parcels. Returns their usable rows, the others, and if the sketch changed."""
        parts, changed = [parcel.rows for parcel in parcels if parcel.rows], False
        if self.head.unsifted is None:  # else the first pass has counted them
            counts: Counter[Widths] = Counter()
            for rows in parts:
                counts[rows.widths] += len(rows)
            key_state.settle_widths(counts)
        for parcel in parcels:
            add_reasons(key_state.rejected, parcel.rejected)
            if parcel.spent is not None and key_state.selection.selector:
                changed |= key_state.selection.selector.ledger.note_spent(parcel.spent)
        rejects = [
            r for rows in parts if rows.widths != key_state.widths for r in key_state.rejects(rows)
        ]
        parts = [rows for rows in parts if rows.widths == key_state.widths]
        return Rows.gather(parts) if parts else None, rejects, changed

    def _start(self, data: dict[str, Any], sifted: bool) -> None:
        key_state = KeyState.from_data(data, self.config, self.key)
        selection, stored = key_state.selection, None
        if selection.reservoir:  # it has seen the waiting rows, and must not see them again
            selection.flush()
        for rows in selection.pending:  # they will arrive once more, from `waiting`
            pieces = list(Arrival(rows).encode())
            self._append(self.states.waiting, pieces)
            self.head.waiting_bytes += sum(map(len, pieces))
            selection.arrived -= len(rows)
            key_state.used -= 0 if sifted else len(rows)
        selection.pending, selection.waiting = [], 0
        if selection.selector:
            stored = selection.selector.stored
            selection.selector.stored = self._numbered(stored)
        self._save(key_state, stored, changed=True)

    def _numbered(self, rows: Rows) -> Rows:
        """The rows with serial numbers in the place of their records."""
        return replace(rows, records=list(range(self.head.serial, self.head.serial + len(rows))))

    def _load(self) -> KeyState:
        head = self.head
        if head.counts is None:
            return KeyState.new(self.config, self.key)
        selection = dict(head.counts["stream"])
        if head.sketch_bytes:
            selection["function"] = self._read(self.states.function)
            selection["selector"] = self._read(self.states.sketch)
        return KeyState.from_data({**head.counts, "stream": selection}, self.config, self.key)

    def _save(self, key_state: KeyState, new: Rows | None, changed: bool) -> None:
        """`new` are the rows that `_numbered` was given, with their records."""
        key_state.selection.reservoir = key_state.selection.reservoir and self._emptied(
            key_state.selection.reservoir
        )
        head, selector, data = self.head, key_state.selection.selector, key_state.to_data()
        selection = data["stream"]
        if selector and not head.function_bytes:
            head.function_bytes = self._write(self.states.function, b"FUNC", selection["function"])
        if selector and changed:
            tag = TAGS[self.config.settings.algorithm]
            head.sketch_bytes = self._write(self.states.sketch, tag, selection["selector"])
        head.counts = {**data, "stream": {**selection, "function": None, "selector": None}}
        if selector and new is not None:
            serials = np.array(selector.stored.records, np.int64)
            entering = serials[serials >= head.serial]
            self._add_records(Rows((), entering, new[entering - head.serial].records))
            head.serial += len(new)
            if head.records > 2 * len(serials) + 256:
                live = self._look_up(selector.stored)
                self.states.records.clear()
                head.records = 0
                self._add_records(live)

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
        held = [
            (parcel.rows, parcel.priorities) for parcel in map(decode, self.states.sample.read())
        ]
        return replace(reservoir, parts=(*held, *reservoir.parts))

    def _add_records(self, rows: Rows) -> None:
        if len(rows):
            self._append(self.states.records, Arrival(rows).encode())
            self.head.records += len(rows)

    def _look_up(self, stored: Rows) -> Rows:
        """The records of the stored rows, tagged by serial number."""
        wanted = np.array(stored.records, np.int64)
        pieces = (decode(encoded).rows for encoded in self.states.records.read())
        found = [rows[np.flatnonzero(np.isin(rows.tags, wanted))] for rows in pieces if rows]
        if not found:
            return Rows((), wanted, [])
        rows = Rows.join(found)
        order = np.argsort(rows.tags)
        return rows[order[np.searchsorted(rows.tags[order], wanted)]]

    def _write(self, state: Any, tag: bytes, value: Any) -> int:
        """Pieces start with their number, since a bag keeps no order."""
        encoded = wire.dumps(tag, value)
        starts = enumerate(range(0, len(encoded), PIECE_BYTES))
        state.clear()
        self._append(state, (i.to_bytes(4) + encoded[at : at + PIECE_BYTES] for i, at in starts))
        return len(encoded)

    def _read(self, state: Any) -> Any:
        return wire.loads(b"".join(piece[4:] for piece in sorted(state.read())))[1]
