"""rbf on few columns. Points that lie side by side are compared with one row in vector steps."""

import math
from typing import NamedTuple, TypeGuard

import numpy as np

from ...jit import helper, kernel
from .spaces import DensePoints, Space

NARROW = 32  # columns up to which that beats one pair at a time
LANES = 8  # a loop over a multiple of this has no slow remainder


class PointPanel(NamedTuple):
    points: np.ndarray  # [row, column]
    gamma: float  # 0 if the space is not narrow, and then the panel is empty
    columns: np.ndarray  # [column, slot], with columns of zeros up to a multiple of 4

    @staticmethod
    def of(space: Space, slots: int) -> "PointPanel":
        if not is_narrow(space):
            return _NONE
        width = -(-space.points.shape[1] // 4) * 4
        return PointPanel(space.points, space.gamma, np.zeros((width, slots + LANES)))

    @staticmethod
    def holding(space: Space, points: np.ndarray, slots: int) -> "PointPanel":
        panel = PointPanel.of(space, slots)
        panel.columns[: points.shape[1], : len(points)] = points.T
        return panel


_NONE = PointPanel(np.empty((0, 0)), 0.0, np.empty((0, 0)))


def is_narrow(space: object) -> TypeGuard[DensePoints]:
    """Whether a panel can hold the points of the space."""
    return (
        isinstance(space, DensePoints) and space.gamma > 0 and 0 < space.points.shape[1] <= NARROW
    )


@helper
def put(panel: PointPanel, slot: int, row: int) -> None:
    """Copies the point of that row into a slot of `panel.columns`."""
    for d in range(panel.points.shape[1]):
        panel.columns[d, slot] = panel.points[row, d]


@helper
def sweep(panel: PointPanel, row: int, start: int, stop: int, out: np.ndarray) -> None:
    """Writes the row's sim to each slot from `start` up to `stop` into `out`.

    `out` (slots + LANES,) is indexed by slot, and up to `LANES` more entries are overwritten.
    """
    points, gamma, columns = panel
    width = points.shape[1]
    first = np.uint64(start)
    last = np.uint64(stop + (start - stop) % LANES)
    for d in range(0, width, 4):
        w = points[row, d]
        x = points[row, d + 1] if d + 1 < width else 0.0
        y = points[row, d + 2] if d + 2 < width else 0.0
        z = points[row, d + 3] if d + 3 < width else 0.0
        for at in range(first, last):
            total = (w - columns[d, at]) ** 2 + (x - columns[d + 1, at]) ** 2
            total += (y - columns[d + 2, at]) ** 2 + (z - columns[d + 3, at]) ** 2
            out[at] = out[at] + total if d else total
    for at in range(first, last):
        out[at] = _exp(-gamma * out[at])


@kernel
def totals(panel: PointPanel, slots: int) -> np.ndarray:
    """The sum of each row's sim to the first slots, as (rows,)."""
    out, sims = np.empty(len(panel.points)), np.empty(slots + LANES)
    for row in range(len(out)):
        sweep(panel, row, 0, slots, sims)
        total = 0.0
        for at in range(slots):
            total += sims[at]
        out[row] = total
    return out


@helper
def _exp(x: float) -> float:
    """For x ≤ 0, to 13 digits. A call to the library's would keep a loop from vectorizing."""
    x = x if x > -700.0 else -700.0
    twos = np.floor(x * (1 / math.log(2)) + 0.5)
    r = x - twos * math.log(2)
    high = 1 / 5040 + r * (1 / 40320 + r * (1 / 362880 + r * (1 / 3628800 + r * (1 / 39916800))))
    low = 1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720 + r * high)))
    power = np.int64((np.int64(np.int32(twos)) + 1023) << 52).view(np.float64)
    return (1 + r * (1 + r * (0.5 + r * low))) * power
