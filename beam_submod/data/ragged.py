"""Items of any length, back to back in one buffer."""

import numpy as np

from ..jit import kernel


@kernel
def taken(data: np.ndarray, starts: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The bytes of those items, and their starts."""
    new = np.zeros(len(rows) + 1, np.int64)
    for at in range(len(rows)):
        if not 0 <= rows[at] < len(starts) - 1:
            raise IndexError("there is no such record")
        new[at + 1] = new[at] + starts[rows[at] + 1] - starts[rows[at]]
    out = np.empty(new[-1], np.uint8)
    for at in range(len(rows)):
        source, target = np.uint64(starts[rows[at]]), np.uint64(new[at])
        for offset in range(np.uint64(new[at + 1] - new[at])):
            out[target + offset] = data[source + offset]
    return out, new
