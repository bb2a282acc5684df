"""Greedy by gain per cost. It proves nothing here: the guarantee comes from the thresholds."""

from collections.abc import Iterator

import numpy as np

from ...limits import Limit
from ...limits.budget import Budget, per_weight
from ...objectives.function import NO_ROWS, Ground
from .greedy import greedy, outside
from .kernels import swap_members

_SWAP_WORK = 1e9  # in the units of Ground.cost
_SWAP_GAINS = 40  # that swaps may compute for each candidate
_SPARE_CANDIDATES = 1000  # are added to their number, so that a small ground gets enough swaps
_HALVINGS = 5  # of the range in which the best mix of cost and count is sought
_LARGE_SHARE = 20  # a row is much of a set's value if it has more than one part in so many
_ROUNDS = 3


def by_weight(
    ground: Ground, budget: Budget, rows: np.ndarray, mix: float, start: np.ndarray = NO_ROWS
) -> np.ndarray:
    """The rows that follow `start`. Each is the best for its weight among those that still fit."""
    view = per_weight(ground, budget.weights(ground.rows.charged, mix), budget.room)
    return greedy(view, min(budget.most - len(start), len(rows)), rows, start)[0]


def best_single(ground: Ground, budget: Budget, rows: np.ndarray) -> np.ndarray:
    rows = rows[(ground.rows.charged[rows] <= budget.room) & (ground.singles[rows] > ground.tiny)]
    return rows[[np.argmax(ground.singles[rows])]] if len(rows) else NO_ROWS


def greedy_sets(
    ground: Ground, budget: Budget, rows: np.ndarray, halvings: int = 1
) -> Iterator[np.ndarray]:
    """By cost. If that runs out of picks, by gain; and if that runs out of money, by a mix."""
    low, high = 0.0, 1.0
    for step in range(2 + halvings):
        mix = float(step) if step < 2 else (low + high) / 2
        members = by_weight(ground, budget, rows, mix)
        yield members
        if len(members) == budget.most:
            low = mix
        else:
            high = mix
        if low == high:
            return


def good_set(ground: Ground, limit: Limit) -> np.ndarray:
    """Greedy's, under either kind of limit."""
    if isinstance(limit, Budget):
        return max(greedy_sets(ground, limit, ground.everything), key=ground.gained)
    return greedy(ground, limit.most, ground.everything)[0]


def solve(ground: Ground, budget: Budget, given: list[np.ndarray], polish: bool) -> np.ndarray:
    """The best of the given sets, which must be allowed, and of greedy's."""
    rows = ground.everything
    single = best_single(ground, budget, rows)
    if not polish:
        return max([single, *given], key=ground.gained)
    sets = [*greedy_sets(ground, budget, rows, halvings=_HALVINGS), *given]
    best = max(sets, key=ground.gained)
    # A costly row that greedy came too late for matters only where one row is much of the value.
    if len(single) and _LARGE_SHARE * ground.singles[single[0]] > ground.gained(best):
        others = topped_up(ground, budget, single), by_weight(ground, budget, rows, 1.0)
        best = max(best, *others, key=ground.gained)
    return _swapped(ground, budget, best)


def topped_up(ground: Ground, budget: Budget, members: np.ndarray) -> np.ndarray:
    return np.append(members, by_weight(ground, budget, outside(ground, members), 0.0, members))


def _swapped(ground: Ground, budget: Budget, members: np.ndarray) -> np.ndarray:
    """Members give way to better rows that fit into their place."""
    view = per_weight(ground, np.ones(len(ground)), budget.room)
    members = members.copy()
    affordable = _SWAP_WORK / ground.cost(len(members))
    left = int(min(affordable, _SWAP_GAINS * (len(ground) + _SPARE_CANDIDATES)))
    for _ in range(_ROUNDS):
        if left > 0 and len(members):
            left = view.run(swap_members, members, view.singles, ground.least_swap, left)
            members = topped_up(ground, budget, members)
    return members
