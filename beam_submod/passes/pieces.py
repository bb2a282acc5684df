"""The one way to cut what is too large to travel, or to lie in a runner's state, as one element."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")
PIECE_BYTES = 2 << 20  # Flink sorts a record in a buffer of fixed size
_FULLNESS = 7 / 8  # items differ in size, so a cut aims below the limit
_NUMBER_BYTES = 4
_MEASURED_ITEMS = 64
_SCALAR_BYTES = 8


def cut(count: int, make: Callable[[slice], tuple[T, int]], most: int | None = None) -> Iterator[T]:
    """The pieces of `count` items, in order. Each is small enough, or has only one item.

    `make` gives the piece for a span of the items, and its size. `most` is a lower limit on that.
    """
    limit = min(PIECE_BYTES, most or PIECE_BYTES)
    waiting = [slice(0, count)]
    while waiting:
        span = waiting.pop()
        piece, size = make(span)
        length = span.stop - span.start
        if size <= limit or length < 2:
            yield piece
            continue
        del piece
        step = max(int(_FULLNESS * length * limit / size), 1)
        starts = reversed(range(span.start, span.stop, step))
        waiting += [slice(start, min(start + step, span.stop)) for start in starts]


def spans(count: int, nbytes: int) -> list[slice]:
    """Cuts items of about one size, which take `nbytes` together."""
    return list(cut(count, lambda span: (span, nbytes * (span.stop - span.start) // max(count, 1))))


def numbered(data: bytes) -> Iterator[bytes]:
    """Pieces that start with their number, for a bag or a side input, which keeps no order."""
    for number, span in enumerate(spans(len(data), len(data))):
        yield number.to_bytes(_NUMBER_BYTES) + data[span]


def joined(pieces: Iterable[bytes]) -> bytes:
    """The data that was `numbered`."""
    return b"".join(piece[_NUMBER_BYTES:] for piece in sorted(pieces))


def size_of(data: Any) -> int:
    """Roughly the bytes of plain data, once it is encoded."""
    if isinstance(data, dict):
        return sum(map(size_of, data.values()))
    if isinstance(data, list | tuple):
        few = data[:: len(data) // _MEASURED_ITEMS + 1]
        return sum(map(size_of, few)) * len(data) // max(len(few), 1)
    if isinstance(data, bytes | str):
        return len(data)
    return _SCALAR_BYTES if isinstance(data, np.generic) else getattr(data, "nbytes", _SCALAR_BYTES)
