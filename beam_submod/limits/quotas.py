"""One k or budget in total, divided among keys."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from . import spending

_NEXT_TO_NOTHING = 1e-12  # of the budget, for a key whose rows are all free or too dear


class Size(NamedTuple):
    """Of one key."""

    rows: int  # that are usable
    pickable: int  # at least so many can be picked
    cost: float  # of all that can be picked; infinite if that is not known
    cheapest: float = 0.0  # the least that a row costs, free rows aside; 0 if that is not known
    dearest: float = math.inf  # the most that one costs
    has_free_rows: bool = False

    @staticmethod
    def of(rows: int, costs: np.ndarray, total: float) -> "Size":
        """`costs` are those of the rows at hand that can be picked."""
        paid = costs[costs > 0]
        if not len(paid):
            return Size(rows, len(costs), total)
        has_free_rows = len(paid) < len(costs)
        return Size(rows, len(costs), total, float(paid.min()), float(paid.max()), has_free_rows)


class Quota(NamedTuple):
    """A total, or a key's part of it."""

    k: int | None  # 0 if the key gets nothing, even where only a budget is divided
    budget: float | None


def quotas_of(total: Quota, split: str | None, sizes: Sequence[Size]) -> list[Quota]:
    """Of two keys with an equal claim to a last pick, the larger or else the earlier gets it."""
    weights = [size.rows if split == "proportional" else 1 for size in sizes]
    weights = [weight * bool(size.pickable) for weight, size in zip(weights, sizes, strict=True)]
    if total.budget is None:
        assert total.k is not None
        counts = _counts(total.k, weights, sizes, [size.pickable for size in sizes])
        return [Quota(count, None) for count in counts]
    amounts = _amounts(total.budget, weights, sizes)
    if total.k is None:
        return list(map(_quota, sizes, [None] * len(sizes), amounts))
    # Picks go to the keys that can pay for them, and then the budget to the keys that have picks.
    counts = _counts(total.k, weights, sizes, list(map(_affordable, sizes, amounts)))
    amounts = _amounts(total.budget, weights, list(map(_limited, sizes, counts)))
    return list(map(_quota, sizes, counts, amounts))


def _quota(size: Size, count: int | None, amount: float) -> Quota:
    return Quota(count if _affordable(size, amount) else 0, amount)


def _counts(k: int, weights: list[int], sizes: Sequence[Size], limits: list[int]) -> list[int]:
    exact = _divided(Fraction(k), weights, limits)
    whole = [math.floor(part) for part in exact]
    order = sorted(range(len(sizes)), key=lambda at: (whole[at] - exact[at], -sizes[at].rows))
    for at in order[: int(sum(exact)) - sum(whole)]:
        whole[at] += 1
    return whole


def _amounts(budget: float, weights: list[int], sizes: Sequence[Size]) -> list[float]:
    limits = [min(size.cost, budget) for size in sizes]
    parts = np.array(_divided(Fraction(budget), weights, limits), np.float64)
    prices = spending.Prices(
        np.array([size.cheapest for size in sizes]),
        np.array([size.dearest for size in sizes]),
        np.array(limits, np.float64),
    )
    order = np.argsort([-size.rows for size in sizes], kind="stable")
    amounts = spending.passed_on(budget, parts, prices, order)
    return [amount or _NEXT_TO_NOTHING * budget for amount in amounts.tolist()]


def _affordable(size: Size, amount: float) -> int:
    """The most rows that a key could pick for the amount."""
    if size.has_free_rows or not size.cheapest:
        return size.pickable
    return int(min(size.pickable, spending.rows_for(amount, size.cheapest)))


def _limited(size: Size, count: int) -> Size:
    """The size of a key that may pick only so many rows."""
    return size._replace(cost=min(size.cost, count * size.dearest) if count else 0.0)


def _divided(total: Fraction, weights: list[int], limits: Sequence[float]) -> list[Fraction]:
    """In proportion to the weights, except that none gets more than it can use while others can."""
    parts, left, weight = [Fraction(0)] * len(weights), total, sum(weights)
    takers = np.flatnonzero(weights).tolist()
    for at in sorted(takers, key=lambda at: Fraction(limits[at]) / weights[at]):
        parts[at] = min(left * weights[at] / weight, Fraction(limits[at]))
        left, weight = left - parts[at], weight - weights[at]
    # What none can use is handed out too, so that the summaries say what they lack.
    rest = left / max(sum(weights), 1)
    return [part + rest * weight for part, weight in zip(parts, weights, strict=True)]
