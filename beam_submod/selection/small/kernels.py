"""Loops over groups of rows. Group g has the rows from `starts[g]` up to `starts[g + 1]`."""

import math
from typing import NamedTuple

import numpy as np

from ...jit import kernel
from ...objectives.facility_location import Nearest
from ...objectives.feature_based import DenseTotals
from ...objectives.kernels import gains_in_turn, gains_over
from ...objectives.measures.spaces import DensePoints, between
from ...objectives.state import State
from ...offline.kernels import lazy_greedy, swap_members
from ...thresholds.kernels import best_gains, sum_of_best

# The general path has compiled these for the same states, so they need only be linked.
_greedy, _swap, _best_gains = lazy_greedy.compiled, swap_members.compiled, best_gains.compiled
_gains_over, _gains_in_turn = gains_over.compiled, gains_in_turn.compiled


class Task(NamedTuple):
    starts: np.ndarray
    shuffled: np.ndarray  # for each group, its rows' positions in it, in a random order
    k: int
    swap_rounds: int
    swap_budget: int
    random_sets: int


class Found(NamedTuple):
    """For each row, and then for each group. A group's picks lie at the start of its rows."""

    picks: np.ndarray  # positions among all rows
    gains: np.ndarray
    counts: np.ndarray  # of picks; 0 also if a gain was not finite
    values: np.ndarray
    bounds: np.ndarray
    random_values: np.ndarray


@kernel
def feature_based(state: DenseTotals, task: Task, found: Found) -> None:
    matrix, weights, totals, levels, concave, cap = state
    for group in range(len(found.counts)):
        own = matrix[task.starts[group] : task.starts[group + 1]]
        _finish(DenseTotals(own, weights, totals, levels, concave, cap), group, task, found)


@kernel
def facility_location(sims: np.ndarray, first: int, stop: int, task: Task, found: Found) -> None:
    """For the groups from `first` up to `stop`. `sims` has their square matrices in turn."""
    at = 0
    for group in range(first, stop):
        size = task.starts[group + 1] - task.starts[group]
        own = sims[at : at + size * size].reshape(size, size)
        _finish(Nearest(own, np.zeros(size)), group, task, found)
        at += size * size


@kernel
def narrow_rbf(
    points: np.ndarray, order: np.ndarray, gammas: np.ndarray, task: Task, found: Found
) -> None:
    """Facility location for all groups, where a call for each one's similarities would cost more
    than they do. `order` has each group's rows as reference rows."""
    for group in range(len(gammas)):
        start, size = task.starts[group], task.starts[group + 1] - task.starts[group]
        space, sims = DensePoints(points, gammas[group]), np.empty((size, size))
        for row in range(size):
            for other in range(size):
                sims[row, other] = between(space, start + row, order[start + other])
        _finish(Nearest(sims, np.zeros(size)), group, task, found)


@kernel
def _finish(state: State, group: int, task: Task, found: Found) -> None:
    """As `paper.choose`, `paper.rank`, `bound_of_all` and the random sets of `answer`."""
    start, size, k = task.starts[group], task.starts[group + 1] - task.starts[group], task.k
    none, free = np.empty(0, np.int64), np.empty(size, np.int64)
    for row in range(size):
        free[row] = row
    singles, tiny = _gains_over(state, none, none, free, -math.inf), 0.0
    if not math.isfinite(_sum(singles)):
        return
    for single in singles:
        tiny = max(tiny, single * 1e-12)

    members, count = np.empty(size, np.int64), 0
    for turn in range(task.swap_rounds + 1):  # the first is plain greedy
        if count < min(k, size):
            rows, known = _among(members[:count], singles, np.False_)
            more = min(k, size) - count
            for row in _greedy(state, none, members[:count], rows, known, more, tiny)[0]:
                members[count] = row
                count += 1
        if turn and not _swap(state, none, members[:count], singles, tiny * 1e3, task.swap_budget):
            break
    rows, known = _among(members[:count], singles, np.True_)
    picks, gains = _greedy(state, none, none, rows, known, count, tiny)
    count, value = len(picks), _sum(gains)
    if not count or not math.isfinite(value):
        return
    for at in range(count):
        gains[at] = min(gains[at], gains[max(at - 1, 0)])
        found.picks[start + at], found.gains[start + at] = start + picks[at], gains[at]

    bound = sum_of_best(singles, min(k, size))
    for first in (count, (count + 3) // 4):
        rest = _best_gains(state, none, picks[:first], size, min(k, size))
        bound = min(bound, _sum(gains[:first]) + rest)
    sets, random = max(1, min(task.random_sets, 800 // count, size // count)), 0.0
    for at in range(start, start + sets * count, count):
        random += _sum(_gains_in_turn(state, none, task.shuffled[at : at + count]))
    found.counts[group], found.values[group] = count, value
    found.bounds[group], found.random_values[group] = bound, random / sets


@kernel
def _among(members: np.ndarray, singles: np.ndarray, inside: bool) -> tuple[np.ndarray, np.ndarray]:
    """The members, or else the other rows, in ascending order and with their singles."""
    rows, known, count = np.empty(len(singles), np.int64), np.empty(len(singles)), 0
    for row in range(len(singles)):
        rows[row] = 0
    for row in members:
        rows[row] = 1
    for row in range(len(singles)):
        if rows[row] == inside:
            rows[count], known[count] = row, singles[row]
            count += 1
    return rows[:count], known[:count]


@kernel
def _sum(values: np.ndarray) -> float:
    total = 0.0
    for value in values:
        total += value
    return total
