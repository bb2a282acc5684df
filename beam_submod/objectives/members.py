"""The set that a state holds, if the state compares rows with its members."""

from typing import NamedTuple

import numpy as np

from ..jit import helper
from .measures.panel import LANES, PointPanel, put, sweep
from .measures.spaces import Space, between

_FEW = 4  # up to so many pairs are quicker one at a time


class Members(NamedTuple):
    space: Space
    rows: np.ndarray  # (capacity,): the members, in the order in which they came
    size: np.ndarray  # (1,): how many there are
    panel: PointPanel
    sims: np.ndarray  # (capacity + LANES,): what `compare` found, by the members' places

    @staticmethod
    def of(space: Space, capacity: int) -> "Members":
        rows = np.empty(capacity, np.int64)
        size = np.zeros(1, np.int64)
        panel = PointPanel.of(space, capacity)
        return Members(space, rows, size, panel, np.empty(capacity + LANES))


@helper
def enrol(members: Members, row: int) -> None:
    """Makes the row the last member."""
    put(members.panel, members.size[0], row)
    members.rows[members.size[0]] = row
    members.size[0] += 1


@helper
def compare(members: Members, row: int, start: int, most: int) -> int:
    """Compares the row with the members from `start` on, and returns where it stopped.

    Writes into `members.sims`. It takes `most` of them only if they are cheap together, since the
    caller may not need all.
    """
    if members.panel.gamma and members.size[0] - start > _FEW:
        stop = min(start + most, members.size[0])
        sweep(members.panel, row, start, stop, members.sims)
        return stop
    stop = min(start + _FEW, members.size[0])
    for at in range(start, stop):
        members.sims[at] = between(members.space, row, members.rows[at])
    return stop
