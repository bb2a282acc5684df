"""The uniform sets with which picks are compared."""

import numpy as np

from ..data.chance import Stream, generator
from ..limits.budget import Budget
from ..objectives.function import Function
from ..objectives.kernels import gains_in_turn
from .sample import Sample
from .settings import Settings

SETS, _ROWS = 8, 800
_PASSED_OVER = 256


def set_count(size: int, rows: int | None = None) -> int:
    """Large sets differ little, so they need fewer. With `rows`, the sets are disjoint."""
    size = max(size, 1)
    return max(1, min(SETS, _ROWS // size, SETS if rows is None else rows // size))


def within(budget: Budget, costs: np.ndarray, seed: int) -> list[np.ndarray]:
    """Each set takes rows in a random order, until it has passed over many that no longer fit."""
    rng, sets = generator(seed, Stream.UNIFORM_SETS), list[np.ndarray]()
    fits = np.flatnonzero(costs <= budget.room)
    while not sets or len(sets) < set_count(len(sets[0])):
        order, drawn = fits[:0], _PASSED_OVER
        while len(order) < len(fits) and budget.prefix(costs[order]) + _PASSED_OVER > len(order):
            drawn = min(4 * drawn, len(fits))
            order = rng.choice(fits, drawn, replace=False)
        order = order[: budget.prefix(costs[order]) + _PASSED_OVER]
        sets.append(order[budget.in_turn(costs[order])])
    return sets


def sets_of(settings: Settings, sample: Sample, size: int) -> list[np.ndarray]:
    """Places in the sample: sets of this size, or of what the budget buys.

    There are none if the sample is too small for that.
    """
    order = sample.order
    if budget := settings.allowance:
        sets = within(budget, sample.rows.charged[order], settings.seed)
    else:
        rng, size = generator(settings.seed, Stream.UNIFORM_SETS), min(size, len(order))
        sets = [rng.choice(len(order), size, replace=False) for _ in range(set_count(size))]
    if len(sets[0]) == len(order) and not sample.has_every_id:
        return []
    return [order[own] for own in sets]


def mean_gains(settings: Settings, function: Function, sample: Sample) -> np.ndarray | None:
    """Of the first 1, 2, … k rows of uniform sets. Under a budget, only of the whole sets."""
    rows, order = sample.rows.bare(), sample.order
    if budget := settings.allowance:
        sets = [order[own] for own in within(budget, rows.charged[order], settings.seed)]
        if len(sets[0]) == len(order) < sample.population:  # it buys more than the sample has
            return None
        grounds = (function.bind(rows[own], max(len(own), 1)) for own in sets)
        return np.array([np.mean([ground.gained(ground.everything) for ground in grounds])])
    size = min(settings.k, len(order))
    count = set_count(size, len(order))
    ground = function.bind(rows[order[-count * size :]], size)
    gains = [ground.run(gains_in_turn, own) for own in np.split(ground.everything, count)]
    return np.cumsum(np.mean(gains, axis=0))
