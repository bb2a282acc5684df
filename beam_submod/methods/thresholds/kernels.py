"""The loops that offer rows to threshold solutions.

Rows are positions in the state's table. Every loop changes the state, and its sets include the
`kept` rows. The solutions of one threshold are three arrays:

- `members` (solutions, k): each one's rows, in the order in which it took them.
- `sizes` (solutions,): how many of those are in use.
- `values` (solutions,): the sum of their gains.
"""

import math

import numpy as np

from ...jit import kernel, loop
from ...objectives.kernels import load
from ...objectives.state import State, add, gain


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
    """Adds each row to the first solution over which it gains the threshold.

    Changes the solutions, and overwrites `rows` (n,). A solution depends only on what the ones
    before it turned down, so each sees all rows in one go. Returns the solution that became full,
    where it stops, or -1.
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
    """Offers `rows[i]` to the solution `cells[repetition, i]` of each repetition.

    `cells` is (repetitions, n), and the solutions lie repetition by repetition. Changes them, and
    returns as `first_fit`.
    """
    count = len(sizes) // len(cells)
    chosen = np.empty(len(rows), np.int64)
    for solution in range(len(sizes)):
        repetition, cell = solution // count, solution % count
        size = 0
        for i in range(len(rows)):
            chosen[size] = rows[i]
            size += cells[repetition, i] == cell
        one = slice(solution, solution + 1)
        offered = chosen[:size]
        if first_fit(state, kept, members[one], sizes[one], values[one], offered, threshold) >= 0:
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
    """Marks in `wanted` (all rows,) the `rows` (n,) that gain the threshold over any solution."""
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
    """The sum of the k largest positive `gains` (n,)."""
    if k == 0:
        return 0.0
    heap = np.empty(k)  # binary, with the least first
    heap[:] = 0.0
    for gained in gains:
        if gained > heap[0]:
            at = 0
            while 2 * at + 1 < k:
                child = 2 * at + 1
                child += child + 1 < k and heap[child + 1] <= heap[child]
                if heap[child] > gained:
                    break
                heap[at] = heap[child]
                at = child
            heap[at] = gained
    total = 0.0
    for at in range(k):
        total += heap[at]
    return total


@loop
def best_gains(state: State, kept: np.ndarray, members: np.ndarray, rows: int, k: int) -> float:
    """The sum of the k largest positive gains over the `members` (m,) of the table's other rows."""
    load(state, kept, members)
    gains = np.empty(rows)
    gains[:] = 1.0  # marks the rows to score
    for row in members:
        gains[row] = 0.0
    for row in range(rows):
        if gains[row]:
            gains[row] = gain(state, row, 0.0)
    return sum_of_best(gains, k)
