"""Items of any length, back to back in one buffer."""

import numpy as np

from ..jit import in_place


def taken(data: np.ndarray, starts: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The bytes of the items in `rows` (n,), and their starts (n + 1,).

    Item i is the bytes of `data` from `starts[i]` up to `starts[i + 1]`.
    """
    new_starts = starts_of(starts, rows)
    out = np.empty(new_starts[-1], np.uint8)
    _copy(data, starts, rows, new_starts, out)
    return out, new_starts


def starts_of(starts: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Where the items in `rows` (n,) start if they lie back to back, as (n + 1,)."""
    new_starts = np.zeros(len(rows) + 1, np.int64)
    if not _add_lengths(starts, rows, new_starts):
        raise IndexError("there is no such record")
    return new_starts


@in_place
def _add_lengths(starts: np.ndarray, rows: np.ndarray, new_starts: np.ndarray) -> bool:
    """Fills `new_starts` (n + 1,) after its first entry, and says whether all `rows` exist."""
    for at in range(len(rows)):
        row = rows[at]
        if not 0 <= row < len(starts) - 1:
            return False
        new_starts[at + 1] = new_starts[at] + starts[row + 1] - starts[row]
    return True


@in_place
def _copy(
    data: np.ndarray, starts: np.ndarray, rows: np.ndarray, new_starts: np.ndarray, out: np.ndarray
) -> None:
    """Fills `out` (bytes,) with the items in `rows` (n,), at their `new_starts` (n + 1,)."""
    for at in range(len(rows)):
        source, target = np.uint64(starts[rows[at]]), np.uint64(new_starts[at])
        for offset in range(np.uint64(new_starts[at + 1] - new_starts[at])):
            out[target + offset] = data[source + offset]
