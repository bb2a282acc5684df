"""Loops over groups of rows. Group g has the rows from `starts[g]` up to `starts[g + 1]`."""

import math
from typing import NamedTuple

import numpy as np

from ...jit import helper, kernel, wrapper
from ...methods.offline.kernels import lazy_greedy, swap_members
from ...methods.thresholds.kernels import best_gains, sum_of_best
from ...objectives.facility_location import NearestPick
from ...objectives.feature_based import DenseTotals
from ...objectives.kernels import gains_over
from ...objectives.measures.spaces import DensePoints, between
from ...objectives.state import State

_TINY = 1e-12  # a gain under this part of the largest is rounding error
_SWAP_MARGIN = 1e3  # a swap must gain so many times that
_RANDOM_ROWS = 800  # the most rows in all random sets of a group


class Groups(NamedTuple):
    starts: np.ndarray  # (groups + 1,)
    shuffled: np.ndarray  # (rows,): for each group, its rows' positions in it, in a random order
    k: int
    swap_rounds: int
    swap_budget: int
    random_sets: int


class Finished(NamedTuple):
    """What the loops write: two arrays (rows,), and four (groups,).

    A group's picks lie at the start of its rows.
    """

    picks: np.ndarray  # positions among all rows
    gains: np.ndarray
    counts: np.ndarray  # of picks; 0 also if a gain was not finite
    values: np.ndarray
    bounds: np.ndarray
    random_values: np.ndarray


@kernel
def feature_based(state: DenseTotals, task: Groups, found: Finished) -> None:
    """Fills `found` for all groups, from the state over all their rows, which it changes."""
    matrix, weights, totals, levels, concave, cap = state
    for group in range(len(found.counts)):
        own = matrix[task.starts[group] : task.starts[group + 1]]
        _finish(DenseTotals(own, weights, totals, levels, concave, cap), group, task, found)


@kernel
def facility_location(
    sims: np.ndarray, first: int, stop: int, task: Groups, found: Finished
) -> None:
    """Fills `found` for the groups from `first` up to `stop`.

    `sims` (cells,) has the square matrix of each of them in turn.
    """
    at = 0
    for group in range(first, stop):
        size = task.starts[group + 1] - task.starts[group]
        own = sims[at : at + size * size].reshape(size, size)
        _finish(NearestPick(own, np.zeros(size)), group, task, found)
        at += size * size


@kernel
def narrow_rbf(
    points: np.ndarray, order: np.ndarray, gammas: np.ndarray, task: Groups, found: Finished
) -> None:
    """Fills `found` by facility location for all groups of the `points` (rows, width).

    It serves where a call for each group's similarities would cost more than they do. `order`
    (rows,) has each group's rows as reference rows, and `gammas` (groups,) its kernel width.
    """
    for group in range(len(gammas)):
        start = task.starts[group]
        size = task.starts[group + 1] - start
        space = DensePoints(points, gammas[group])
        sims = np.empty((size, size))
        for row in range(size):
            for other in range(size):
                sims[row, other] = between(space, start + row, order[start + other])
        _finish(NearestPick(sims, np.zeros(size)), group, task, found)


@kernel
def _finish(state: State, group: int, task: Groups, found: Finished) -> None:
    """Writes one group's part of `found`, from a state over its rows alone, which it changes.

    It takes the steps of the general path: greedy and swaps, the order of the picks, a bound on
    the optimum, and the value of random sets.
    """
    start = task.starts[group]
    size = task.starts[group + 1] - start
    k = min(task.k, size)
    none = np.empty(0, np.int64)
    everything = np.empty(size, np.int64)
    for row in range(size):
        everything[row] = row
    singles = gains_over(state, none, none, everything, -math.inf, False)
    if not math.isfinite(_sum(singles)):
        return
    tiny = 0.0
    for single in singles:
        tiny = max(tiny, single * _TINY)

    members = np.empty(size, np.int64)
    count = 0
    for turn in range(task.swap_rounds + 1):  # the first is plain greedy
        if count < k:
            rows, known = _among(members[:count], singles, False)
            more, _ = lazy_greedy(state, none, members[:count], rows, known, k - count, tiny)
            for row in more:
                members[count] = row
                count += 1
        margin = tiny * _SWAP_MARGIN
        if turn and not swap_members(
            state, none, members[:count], singles, margin, task.swap_budget
        ):
            break

    rows, known = _among(members[:count], singles, True)
    picks, gains = lazy_greedy(state, none, none, rows, known, count, tiny)
    count = len(picks)
    value = _sum(gains)
    if not count or not math.isfinite(value):
        return
    for at in range(count):
        gains[at] = min(gains[at], gains[max(at - 1, 0)])  # rounding must not make them rise
        found.picks[start + at] = start + picks[at]
        found.gains[start + at] = gains[at]
    found.counts[group] = count
    found.values[group] = value

    bound = sum_of_best(singles, k)
    for first in (count, (count + 3) // 4):  # all picks, and their first quarter
        rest = best_gains(state, none, picks[:first], size, k)
        bound = min(bound, _sum(gains[:first]) + rest)
    found.bounds[group] = bound

    sets = max(1, min(task.random_sets, _RANDOM_ROWS // count, size // count))
    total = 0.0
    for at in range(start, start + sets * count, count):
        rows = task.shuffled[at : at + count]
        total += _sum(gains_over(state, none, none, rows, -math.inf, True))
    found.random_values[group] = total / sets


@wrapper
def _among(members: np.ndarray, singles: np.ndarray, inside: bool) -> tuple[np.ndarray, np.ndarray]:
    """The `members` (m,), or else the other rows, ascending, and their entries of `singles`."""
    rows = np.empty(len(singles), np.int64)  # at first, whether each row is a member
    known = np.empty(len(singles))
    count = 0
    for row in range(len(singles)):
        rows[row] = 0
    for row in members:
        rows[row] = 1
    for row in range(len(singles)):
        if rows[row] == inside:
            rows[count], known[count] = row, singles[row]
            count += 1
    return rows[:count], known[:count]


@helper
def _sum(values: np.ndarray) -> float:
    """Of the `values` (n,). numba takes several times as long to compile their `sum`."""
    total = 0.0
    for value in values:
        total += value
    return total
