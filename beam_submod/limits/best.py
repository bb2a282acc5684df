"""The most that the scores of an allowed set can add up to, from little about each row.

For k picks that is the k best scores, and for a budget a fractional knapsack.
"""

import math
from typing import NamedTuple, overload

import numpy as np

from ..errors import FormatError
from . import Budget, Count, Limit

Costs = np.ndarray | None  # of the rows that have the scores; None where there is no budget
SavedBest = np.ndarray | list[list[np.ndarray | int]]  # the k scores, or each frontier's fields
_LEAST_WEIGHT = 1e-9  # stands in for none where rows are ranked by score / weight
_UNEVEN = "the saved prices have parts of different lengths"
_STEP = math.log(1.005)  # between the densities at which a knapsack is evaluated
_TOP = 130_000  # the level of rows that weigh nothing, whose density is still a finite number


def highest(scores: np.ndarray, count: int) -> np.ndarray:
    """The positions of the `count` highest, in no order."""
    if len(scores) <= count:
        return np.arange(len(scores))
    return np.argpartition(scores, len(scores) - count)[len(scores) - count :]


class BestK(NamedTuple):
    scores: np.ndarray  # k of them, descending

    @property
    def limit(self) -> Count:
        return Count(len(self.scores))

    @property
    def total(self) -> float:
        return float(self.scores.sum())

    def floors(self, costs: Costs) -> float:
        """A score that is no higher changes nothing, now or later."""
        return self.scores[-1]

    def plus(self, scores: np.ndarray, costs: Costs = None) -> "BestK":
        every = np.concatenate([self.scores, scores[scores > self.scores[-1]]])
        return BestK(np.sort(every[highest(every, len(self.scores))])[::-1].copy())

    def joined(self, other: "Best") -> "BestK":
        assert isinstance(other, BestK)
        return self.plus(other.scores)

    def emptied(self) -> "BestK":
        """For more rows, to be joined to this one. It has the same floors."""
        return BestK(np.full(len(self.scores), self.scores[-1]))

    def narrowed(self, limit: Limit) -> "BestK":
        return BestK(self.scores[: limit.most])

    def choose(self, scores: np.ndarray, costs: Costs) -> tuple[float, np.ndarray]:
        """The total with these rows, and those of them that are part of it."""
        every = np.concatenate([scores, self.scores])
        chosen = highest(every, len(self.scores))
        return float(every[chosen].sum()), chosen[chosen < len(scores)]

    def merits(self, scores: np.ndarray, costs: Costs) -> np.ndarray:
        """What rows are ranked by."""
        return scores

    def set_size(self, scores: np.ndarray, costs: Costs) -> int:
        """How many of the best rows make a set."""
        return len(self.scores)

    def least_merit(self, scores: np.ndarray, costs: Costs) -> float:
        """Of the rows in the total with these."""
        return float(self.plus(scores).scores[-1])

    def to_data(self) -> SavedBest:
        return self.scores


class _Frontier(NamedTuple):
    """Rows added up by the level of their density, which is score / weight.

    For every λ, the scores of a set of weight at most 1 add up to at most λ + Σ (score - λ·weight)⁺
    over all rows. That sum is known wherever λ is at a level, from the lowest one up.
    """

    levels: np.ndarray  # descending
    scores: np.ndarray
    weights: np.ndarray
    lowest: int = -_TOP

    @property
    def floor(self) -> float:
        return 0.0 if self.lowest == -_TOP else math.exp(self.lowest * _STEP)

    def plus(self, scores: np.ndarray, weights: np.ndarray) -> "_Frontier":
        matter = np.flatnonzero(scores > self.floor * weights)
        if not len(matter):
            return self
        scores, weights = scores[matter], weights[matter]
        with np.errstate(divide="ignore"):
            levels = np.floor((np.log(scores) - np.log(weights)) / _STEP)
        levels = np.clip(levels, self.lowest, _TOP).astype(np.int64)
        return self.joined(_Frontier(levels, scores, weights, self.lowest))

    def joined(self, other: "_Frontier") -> "_Frontier":
        levels, codes = np.unique(-np.append(self.levels, other.levels), return_inverse=True)
        scores = np.bincount(codes, np.append(self.scores, other.scores))
        weights = np.bincount(codes, np.append(self.weights, other.weights))
        levels, lowest = -levels, max(self.lowest, other.lowest)
        if (full := int(np.searchsorted(np.cumsum(weights), 1.0))) < len(levels):
            lowest = max(lowest, int(levels[full]))  # more rows can only raise the best λ
        end = int(np.count_nonzero(levels >= lowest))
        return _Frontier(levels[:end], scores[:end], weights[:end], lowest)

    def total(self, capacity: float) -> float:
        """For sets of this weight. λ lies just above each level in turn, and at the floor."""
        prices = np.append(np.exp((self.levels + 1) * _STEP), self.floor)
        scores, weights = (np.append(0.0, np.cumsum(x)) for x in (self.scores, self.weights))
        return float((scores + prices * (capacity - weights)).min())


class Knapsack(NamedTuple):
    """A frontier for each way in which the budget weighs rows. Each gives a bound."""

    limit: Budget
    frontiers: tuple[_Frontier, ...]
    whole: Budget  # by which rows are weighed; `limit` may be a part of it

    @property
    def total(self) -> float:
        return min(self._totals())

    def _totals(self) -> list[float]:
        limit, whole = self.limit, self.whole
        money, picks = limit.amount / whole.amount, limit.most / whole.most
        pairs = zip(whole.mixes, self.frontiers, strict=True)
        return [frontier.total((1 - mix) * money + mix * picks) for mix, frontier in pairs]

    def floors(self, costs: Costs) -> np.ndarray:
        assert costs is not None
        pairs = zip(self.whole.mixes, self.frontiers, strict=True)
        floors = np.min([f.floor * self.whole.weights(costs, mix) for mix, f in pairs], axis=0)
        return np.where(costs <= self.limit.room, floors, np.inf)

    def plus(self, scores: np.ndarray, costs: Costs = None) -> "Knapsack":
        assert costs is not None
        scores = np.where(costs <= self.limit.room, scores, 0.0)
        pairs = zip(self.whole.mixes, self.frontiers, strict=True)
        frontiers = tuple(f.plus(scores, self.whole.weights(costs, mix)) for mix, f in pairs)
        same = all(new is old for new, old in zip(frontiers, self.frontiers, strict=True))
        return self if same else self._replace(frontiers=frontiers)

    def joined(self, other: "Best") -> "Knapsack":
        assert isinstance(other, Knapsack)
        return self._replace(
            frontiers=tuple(map(_Frontier.joined, self.frontiers, other.frontiers))
        )

    def emptied(self) -> "Knapsack":
        return self._replace(frontiers=tuple(_empty(f.lowest) for f in self.frontiers))

    def narrowed(self, limit: Limit) -> "Knapsack":
        assert isinstance(limit, Budget)
        return self._replace(limit=limit)

    def choose(self, scores: np.ndarray, costs: Costs) -> tuple[float, np.ndarray]:
        assert costs is not None
        both = self.plus(scores, costs)
        totals = both._totals()
        at = int(np.argmin(totals))
        floors = both.frontiers[at].floor * self.whole.weights(costs, self.whole.mixes[at])
        return totals[at], np.flatnonzero((scores > floors) & (costs <= self.limit.room))

    def merits(self, scores: np.ndarray, costs: Costs) -> np.ndarray:
        """Per weight, by the weights that give these rows the least bound."""
        assert costs is not None
        mixes = self.whole.mixes
        at = int(np.argmin(self.plus(scores, costs)._totals())) if len(mixes) > 1 else 0
        weights = np.maximum(self.whole.weights(costs, mixes[at]), _LEAST_WEIGHT)
        return np.where(costs <= self.limit.room, scores / weights, 0.0)

    def set_size(self, scores: np.ndarray, costs: Costs) -> int:
        assert costs is not None
        best_first = np.argsort(-self.merits(scores, costs))
        return self.limit.prefix(costs[best_first]) + 1  # the one that fits only in part

    def least_merit(self, scores: np.ndarray, costs: Costs) -> float:
        merits = np.sort(self.merits(scores, costs))
        count = self.set_size(scores, costs)
        return float(merits[-count]) if count <= len(merits) else 0.0

    def to_data(self) -> SavedBest:
        return [[f.levels, f.scores, f.weights, f.lowest] for f in self.frontiers]


Best = BestK | Knapsack  # each meets only its own kind, and its own kind of limit


def _empty(lowest: int = -_TOP) -> _Frontier:
    return _Frontier(np.zeros(0, np.int64), np.zeros(0), np.zeros(0), lowest)


@overload
def best_of(limit: Budget, saved: SavedBest | None = None) -> Knapsack: ...
@overload
def best_of(limit: Count, saved: SavedBest | None = None) -> BestK: ...
def best_of(limit: Limit, saved: SavedBest | None = None) -> Best:
    """Of no rows, or from `to_data`."""
    if isinstance(limit, Budget):
        frontiers = [_empty() for _ in limit.mixes] if saved is None else _frontiers(saved)
        if len(frontiers) != len(limit.mixes):
            raise FormatError(_UNEVEN)
        return Knapsack(limit, tuple(frontiers), limit)
    scores = np.zeros(limit.most) if saved is None else np.asarray(saved)
    if len(scores) != limit.most:
        raise FormatError(_UNEVEN)
    return BestK(scores)


def _frontiers(saved: SavedBest) -> list[_Frontier]:
    frontiers = [_Frontier._make(fields) for fields in saved]
    if not all(len(f.levels) == len(f.scores) == len(f.weights) for f in frontiers):
        raise FormatError(_UNEVEN)
    return frontiers
