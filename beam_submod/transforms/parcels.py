"""What one key and window is sent, as bytes in pieces that every runner can shuffle and keep.

Running jobs hold these in their state, so all three kinds keep one layout: a list of rows, count,
rejected, priorities, cutoff, spent and state, with nil or zero where a kind has no such field.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import limits
from ..data import wire
from ..data.rows import Rows
from ..errors import SubmodError
from .messages import Reasons

NO_CUTOFF = 2**64 - 1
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

    def encode(self) -> Iterator[bytes]:
        return _pieces(self.rows, self.count, self.rejected, None, NO_CUTOFF, self.spent)


@dataclass(slots=True)
class Sampled:
    """Of `count` usable rows, all those whose priority is at most `cutoff`."""

    rows: Rows
    priorities: np.ndarray
    count: int = 0
    cutoff: int = NO_CUTOFF
    rejected: Reasons = field(default_factory=dict)

    def encode(self) -> Iterator[bytes]:
        return _pieces(self.rows, self.count, self.rejected, self.priorities, self.cutoff, None)


@dataclass(slots=True)
class Beginning:
    """The data of a `KeyState` from which to go on."""

    state: dict[str, Any]
    expected: int = 0  # the rows that the second pass will account for

    def encode(self) -> bytes:
        fields: list[Any] = [None, -self.expected, {}, None, NO_CUTOFF, None, self.state]
        return wire.pack(fields, objects=True)


def decode(encoded: bytes) -> Any:
    """An `Arrival`, a `Sampled` or a `Beginning`."""
    rows, count, rejected, priorities, cutoff, spent, state = wire.unpack(encoded, objects=True)
    if state is not None:
        return Beginning(state, -count)
    if priorities is not None:
        return Sampled(Rows.from_data(rows), priorities, count, cutoff, rejected)
    return Arrival(rows and Rows.from_data(rows), count, rejected, spent)


def _pieces(
    rows: Rows | None, count: int, rejected: Reasons, priorities: Any, cutoff: int, spent: Any
) -> Iterator[bytes]:
    """Halves the rows until each piece is small enough. The first piece has the counts."""
    data = None if rows is None else rows.to_data()
    encoded = wire.pack([data, count, rejected, priorities, cutoff, spent, None], objects=True)
    spare = 0 if priorities is None else _PRIORITY_BYTES
    if rows is None or len(encoded) <= limits.RECORD_BYTES + spare:
        yield encoded
        return
    if len(rows) == 1:
        raise TooLarge(
            f"a record takes {len(encoded):,} bytes with its features and the limit is "
            f"{limits.RECORD_BYTES:,}; leave its large fields out and join them back by id"
        )
    del encoded
    half = len(rows) // 2
    first, second = (None, None) if priorities is None else np.split(priorities, [half])
    yield from _pieces(rows[:half], count, rejected, first, cutoff, spent)
    yield from _pieces(rows[half:], 0, {}, second, cutoff, None)
