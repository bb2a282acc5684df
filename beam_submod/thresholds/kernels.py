"""The loops that offer rows to threshold solutions."""

import heapq
import math

import numpy as np

from ..jit import kernel, loop
from ..objectives.kernels import load
from ..objectives.state import State, add, gain


@loop
def first_fit(
    state: State,
    kept: np.ndarray,
    members: np.ndarray,
    sizes: np.ndarray,
    values: np.ndarray,
    rows: np.ndarray,
    threshold: float,
) -> int:
    """Adds each row to the first solution over which it gains the threshold. Overwrites `rows`.

    A solution depends only on what the ones before it turned down, so each sees all rows in one
    go. Returns the solution that became full, where it stops, or -1.
    """
    waiting = len(rows)
    for solution in range(len(sizes)):
        if waiting == 0:
            break
        load(state, kept, members[solution, : sizes[solution]])
        turned_down = 0
        for row in rows[:waiting]:
            gained = gain(state, row, threshold)
            if gained >= threshold:
                members[solution, sizes[solution]] = row
                sizes[solution] += 1
                values[solution] += gained
                if sizes[solution] == members.shape[1]:
                    return solution
                add(state, row)
            else:
                rows[turned_down] = row
                turned_down += 1
        waiting = turned_down
    return -1


@loop
def fill_cells(
    state: State,
    kept: np.ndarray,
    members: np.ndarray,
    sizes: np.ndarray,
    values: np.ndarray,
    rows: np.ndarray,
    cells: np.ndarray,
    threshold: float,
) -> int:
    """Offers row i to solution cells[repetition, i] of each repetition; returns as `first_fit`."""
    count = len(sizes) // len(cells)
    chosen = np.empty(len(rows), np.int64)
    for solution in range(len(sizes)):
        repetition, cell, size = solution // count, solution % count, 0
        for i in range(len(rows)):
            chosen[size] = rows[i]
            size += cells[repetition, i] == cell
        end = solution + 1
        one = members[solution:end], sizes[solution:end], values[solution:end]
        if first_fit(state, kept, one[0], one[1], one[2], chosen[:size], threshold) >= 0:
            return solution
    return -1


@loop
def mark_wanted(
    state: State,
    kept: np.ndarray,
    members: np.ndarray,
    sizes: np.ndarray,
    rows: np.ndarray,
    threshold: float,
    wanted: np.ndarray,
) -> None:
    """Marks the rows that gain the threshold over any of the solutions."""
    for solution in range(len(sizes)):
        load(state, kept, members[solution, : sizes[solution]])
        for row in rows:
            if not wanted[row] and gain(state, row, threshold) >= threshold:
                wanted[row] = True


@loop
def bound_each(
    state: State,
    kept: np.ndarray,
    members: np.ndarray,
    sizes: np.ndarray,
    threshold: float,
) -> np.ndarray:
    """For each of first-fit's solutions, a bound on the sum of the k best gains over it.

    It turned down every row except those that an earlier solution took.
    """
    k = members.shape[1]
    out = np.empty(len(sizes))
    best = np.empty(k)
    for solution in range(len(sizes)):
        load(state, kept, members[solution, : sizes[solution]])
        best[:] = threshold
        least = 0
        for earlier in range(solution):
            for row in members[earlier, : sizes[earlier]]:
                gained = gain(state, row, best[least])
                if gained > best[least]:
                    best[least] = gained
                    lowest = math.inf
                    for i in range(k):
                        if best[i] < lowest:
                            least, lowest = i, best[i]
        out[solution] = best.sum()
    return out


@kernel
def sum_of_best(gains: np.ndarray, k: int) -> float:
    """Of the k largest positive gains."""
    best = [0.0] * k
    for gained in gains:
        if gained > best[0]:
            heapq.heapreplace(best, gained)
    return sum(best)


@loop
def best_gains(state: State, kept: np.ndarray, members: np.ndarray, rows: int, k: int) -> float:
    """The sum of the k largest positive gains of the other rows over the members."""
    load(state, kept, members)
    gains = np.ones(rows)
    for row in members:
        gains[row] = 0.0
    for row in range(rows):
        if gains[row]:
            gains[row] = gain(state, row, 0.0)
    return sum_of_best(gains, k)
