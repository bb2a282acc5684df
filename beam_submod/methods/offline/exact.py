"""The best set of the ground, by branch and bound."""

import numpy as np

from ...objectives.function import NO_ROWS, Ground
from .greedy import greedy

WORK_LIMIT = 2e10  # in the units of Ground.cost: some seconds
_NODE_COST = 1e5  # of the Python around one node
_CHILD_COST = 1e4  # of making one
_SORT_COST = 100  # of ranking one row in a node


def branch_and_bound(ground: Ground, k: int) -> tuple[np.ndarray, bool]:
    """The best set found, and whether the search ended within the work limit."""
    best, gains = greedy(ground, k, ground.everything)
    best_gain = float(gains.sum())
    cost = ground.cost(k)
    work = 0.0
    # A node is a set, its gain, the rows that may still join it, and a bound on what it leads to.
    nodes = [(NO_ROWS, 0.0, ground.everything, np.inf)]
    while nodes:
        members, gained, rows, bound = nodes.pop()
        if bound <= best_gain + ground.tiny:
            continue
        if work > WORK_LIMIT:
            return best, False
        work += _NODE_COST + (cost + _SORT_COST) * (len(rows) + len(members))
        gains = ground.gains(members, rows, 0.0)
        order = np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > ground.tiny)]
        rows, gains = rows[order], gains[order]
        room = k - len(members)
        if len(rows) and gained + gains[0] > best_gain:
            best, best_gain = np.append(members, rows[0]), gained + gains[0]
        if room > 1:
            # Child i takes row i and then only later ones, none of which gains more than now.
            totals = np.concatenate([[0.0], np.cumsum(gains)])
            ends = np.minimum(np.arange(len(rows)) + room, len(rows))
            bounds = gained + totals[ends] - totals[:-1]
            for i in np.flatnonzero(bounds > best_gain + ground.tiny)[::-1]:
                child = np.append(members, rows[i])
                nodes.append((child, gained + gains[i], rows[i + 1 :], bounds[i]))
                work += _CHILD_COST
    return best, True
