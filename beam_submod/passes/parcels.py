"""What one key and window is sent, as bytes in pieces that every runner can shuffle and keep.

Running jobs hold these in their state, so all kinds keep one layout: a list of rows, count,
rejected, priorities, cutoff, spent and state, with nil or zero where a kind has no such field.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import caps
from ..data import wire
from ..data.rows import Rows
from ..errors import SubmodError
from ..limits.quotas import Quota
from ..methods.sample import NO_CUTOFF
from . import pieces, spool
from .rejects import Reasons

_AWAITING, _GRANTED = "awaiting", "granted"
_PRIORITY_BYTES = 64  # so that a record which was let in is not too large once it is sampled


class TooLarge(SubmodError):
    """One record is past the limit on size."""


@dataclass(slots=True)
class Arrival:
    """Rows for the stateful step, or in its state."""

    rows: Rows | None = None
    count: int = 0  # the usable rows that it stands for, those that were filtered out included
    rejected: Reasons = field(default_factory=dict)
    spent: Any = None  # what the bounds must know of the rows that were filtered out
    awaiting: bool = False  # it must wait for the `Beginning` of its key

    def encode(self, folder: str | None = None) -> Iterator[bytes]:
        """`folder` is the spool, if there is one."""
        rest = [NO_CUTOFF, self.spent, _AWAITING if self.awaiting else None]
        return _pieces(self.rows, self.count, self.rejected, None, rest, folder)


@dataclass(slots=True)
class Sampled:
    """Of `count` usable rows, all those whose priority is at most `cutoff`."""

    rows: Rows
    priorities: np.ndarray
    count: int = 0
    cutoff: int = NO_CUTOFF
    rejected: Reasons = field(default_factory=dict)

    def encode(self, folder: str | None = None) -> Iterator[bytes]:
        rest = [self.cutoff, None, None]
        return _pieces(self.rows, self.count, self.rejected, self.priorities, rest, folder)


@dataclass(slots=True)
class Beginning:
    """The data of a `KeyState` from which to go on."""

    state: dict[str, Any]
    expected: int = 0  # the rows that the second pass will account for

    def encode(self) -> bytes:
        fields: list[Any] = [None, -self.expected, {}, None, NO_CUTOFF, None, self.state]
        return wire.pack(fields, objects=True)


@dataclass(slots=True)
class Granted:
    """A key's quota of a total."""

    quota: Quota

    def encode(self) -> bytes:
        return wire.pack([None, 0, {}, None, NO_CUTOFF, list(self.quota), _GRANTED])


@dataclass(slots=True)
class Piece:
    """Of a `Beginning` that is too large to travel whole."""

    index: int
    count: int
    data: bytes


Parcel = Arrival | Sampled | Beginning | Granted


def cut(beginning: bytes, folder: str | None) -> Iterator[bytes]:
    """An encoded `Beginning`, whole or in pieces."""
    spans = pieces.spans(len(beginning), len(beginning))
    if folder is not None or len(spans) == 1:
        yield spool.put(folder, beginning)
        return
    for index, span in enumerate(spans):
        yield wire.pack([None, 0, {}, None, NO_CUTOFF, None, [index, len(spans), beginning[span]]])


def decoded(encoded: Iterable[bytes]) -> Iterator[Parcel]:
    """All that one key and window was sent, with any pieces put together."""
    parts = []
    for parcel in map(decode, encoded):
        if isinstance(parcel, Piece):
            parts.append(parcel)
        else:
            yield parcel
    if parts:
        yield put_together(parts)


def put_together(parts: list[Piece]) -> Beginning:
    return decode(b"".join(piece.data for piece in sorted(parts, key=lambda piece: piece.index)))


def decode(encoded: bytes) -> Any:
    """An `Arrival`, a `Sampled`, a `Beginning`, a `Granted` or a `Piece`."""
    fields = wire.unpack(spool.get(encoded), objects=True)
    rows, count, rejected, priorities, cutoff, spent, state = fields
    if isinstance(state, dict):
        return Beginning(state, -count)
    if isinstance(state, list):
        return Piece(*state)
    if state == _GRANTED:
        return Granted(Quota(*spent))
    if priorities is not None:
        return Sampled(Rows.from_data(rows), priorities, count, cutoff, rejected)
    return Arrival(rows and Rows.from_data(rows), count, rejected, spent, state == _AWAITING)


def _pieces(
    rows: Rows | None,
    count: int,
    rejected: Reasons,
    priorities: Any,
    rest: list[Any],
    folder: str | None,
) -> Iterator[bytes]:
    """Cuts the rows until each piece is small enough. The first piece has the counts."""
    cutoff, spent, state = rest
    if not rows or spent is not None:  # what was spent may be large by itself
        data = None if rows is None else rows[:0].to_data()
        fields = [data, count, rejected, priorities, *rest]
        yield spool.put(folder, wire.pack(fields, objects=True))
        count, rejected = 0, {}
    if not rows:
        return
    largest = caps.RECORD_BYTES + (0 if priorities is None else _PRIORITY_BYTES)

    def make(span: slice) -> tuple[bytes, int]:
        own = rows if span.stop - span.start == len(rows) else rows[span]
        if len(own) > 1 and own.nbytes > pieces.PIECE_BYTES:  # to encode them would be waste
            return b"", own.nbytes
        counts = [0, {}] if span.start else [count, rejected]
        drawn = None if priorities is None else priorities[span]
        encoded = wire.pack([own.to_data(), *counts, drawn, cutoff, None, state], objects=True)
        if len(own) == 1 and len(encoded) > largest:
            raise TooLarge(
                f"a record takes {len(encoded):,} bytes with its features and the limit is "
                f"{caps.RECORD_BYTES:,}; leave its large fields out and join them back by id"
            )
        return encoded, len(encoded)

    for encoded in pieces.cut(len(rows), make, caps.RECORD_BYTES):
        yield spool.put(folder, encoded)
