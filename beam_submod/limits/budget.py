"""A limit on the picks' total cost, and f as the algorithms see it under that limit."""

import copy
import math
from typing import Any, NamedTuple

import numpy as np

from ..data.chance import Stream, generator
from ..data.rows import Rows
from ..objectives.function import Function, Ground
from ..objectives.state import add, clear, gain
from .count import uniform_set_count

_SLACK = 1 + 1e-12  # so that 0.1 and 0.2 fit into 0.3
_PASSED_OVER = 256
_FREE = 1e-9  # the weight of a row that costs nothing; such rows go first, by their gain


class Budget(NamedTuple):
    amount: float
    most: int  # picks
    counted: bool  # `most` is the user's k, and not only the largest set that can be held

    @property
    def room(self) -> float:
        return self.amount * _SLACK

    @property
    def mixes(self) -> tuple[float, ...]:
        return (0.0, 0.25, 0.5, 0.75, 1.0) if self.counted else (0.0,)

    def weights(self, costs: np.ndarray, mix: float) -> np.ndarray:
        """The weights of an allowed set add up to at most 1. `mix` goes from cost to number."""
        return (1 - mix) / self.room * costs + mix / self.most

    def shares(self, costs: np.ndarray) -> np.ndarray:
        """What each row takes of the limit that it strains more."""
        return np.maximum(costs / self.room, 1 / self.most)

    def prefix(self, costs: np.ndarray) -> int:
        """How many of the rows fit, taken in this order."""
        return int(np.searchsorted(np.cumsum(costs[: self.most]), self.room, "right"))

    def fitting(self, costs: np.ndarray) -> int:
        """The size of the largest allowed set."""
        return self.prefix(np.sort(costs))

    def in_turn(self, costs: np.ndarray) -> np.ndarray:
        """The rows that are taken in this order, passing over those that no longer fit."""
        taken, left = list[int](), self.room
        for row, cost in enumerate(costs.tolist()):
            if cost <= left and len(taken) < self.most:
                taken.append(row)
                left -= cost
        return np.array(taken, np.int64)

    def ground(self, function: Function, rows: Rows) -> Ground:
        """f over the rows, for the sets that the limit allows."""
        ground = function.bind(rows, min(self.fitting(rows.charged) + 1, self.most))
        ground.allowed = np.flatnonzero(rows.charged <= self.room)
        return ground

    def uniform_sets(self, costs: np.ndarray, size: int, seed: int) -> list[np.ndarray]:
        """Each takes rows in a random order, until it has passed over many that no longer fit."""
        rng, sets = generator(seed, Stream.UNIFORM_SETS), list[np.ndarray]()
        fits = np.flatnonzero(costs <= self.room)
        while not sets or len(sets) < uniform_set_count(len(sets[0])):
            order, drawn = fits[:0], _PASSED_OVER
            while len(order) < min(len(fits), self.prefix(costs[order]) + _PASSED_OVER):
                drawn = min(4 * drawn, len(fits))
                order = rng.choice(fits, drawn, replace=False)
            order = order[: self.prefix(costs[order]) + _PASSED_OVER]
            sets.append(order[self.in_turn(costs[order])])
        return sets

    def spent(self, costs: np.ndarray) -> float:
        total = math.fsum(costs.tolist())
        return self.amount if self.amount < total <= self.room * _SLACK else total


class PerWeight(NamedTuple):
    """A state whose gains are per weight, and 0 for a row that no longer fits."""

    inner: Any
    costs: np.ndarray
    weights: np.ndarray
    room: float
    tiny: float
    spent: np.ndarray

    def clear(self) -> None:
        clear(self.inner)
        self.spent[0] = 0.0

    def gain(self, row: int, floor: float) -> float:
        if self.spent[0] + self.costs[row] > self.room:
            return 0.0
        weight = self.weights[row]
        # A little lower, so that rounding cannot lift a mere bound up to the floor.
        gained = gain(self.inner, row, (floor - 1e-12 * abs(floor)) * weight)
        return gained / weight if gained > self.tiny else 0.0

    def add(self, row: int) -> None:
        add(self.inner, row)
        if row < len(self.costs):  # kept rows come after these, and are paid for
            self.spent[0] += self.costs[row]


def per_weight(ground: Ground, weights: np.ndarray, room: float) -> Ground:
    """A view of the ground for the usual loops. Only its gains have a meaning, not its values."""
    costs, weights = ground.rows.charged, np.maximum(weights, _FREE)
    view = copy.copy(ground)
    view._state = PerWeight(ground._state, costs, weights, room, ground.tiny, np.zeros(1))
    hopeful = (ground.singles > ground.tiny) & (costs <= room)
    view.singles, view.tiny, view.states = ground.singles / weights * hopeful, 0.0, ()
    return view
