"""One k or budget in total, divided among keys."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..certify import summary as answer
from ..data.repeats import once
from ..data.rows import Rows
from ..methods.sample import Sample
from ..methods.selection import Selection
from ..methods.settings import Settings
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


class Share(NamedTuple):
    k: int | None  # 0 if the key gets nothing, even where only a budget is divided
    budget: float | None

    def applied(self, settings: Settings) -> Settings:
        return _applied(settings, max(self.k or 1, 1) if settings.counted else None, self.budget)


@lru_cache(maxsize=256)
def _applied(settings: Settings, k: int | None, budget: float | None) -> Settings:
    same = (k or settings.k, budget) == (settings.k, settings.budget)
    return settings if same else replace(settings, k=k or settings.k, budget=budget)


def size_of(selection: Selection, sample: Sample | None, used: int) -> Size:
    """For a selection that is about to get the sample. Only rows at hand count as pickable."""
    settings, selector, reservoir = selection.settings, selection.selector, selection.reservoir
    parts = [*selection.pending, *([sample.rows] if sample else [])]
    if reservoir:
        parts += [rows for rows, _ in reservoir.parts]
    elif selector:
        parts.append(selector.stored)
    if not parts:
        return Size(used, 0, 0.0)
    rows = Rows.gather([part.bare() for part in parts])
    rows = selection.kept.others(rows) if selection.kept else rows
    rows = once(rows, by_features=settings.refines or settings.distinct)
    room = settings.allowance.room if settings.allowance else math.inf
    costs = rows.charged[rows.charged <= room]  # the others exceed even the total
    total = math.inf
    if selector is None and (sample is None or sample.has_every_id):
        total = float(costs.sum())
    elif selector is None and sample is not None and len(sample.order):
        sampled = sample.rows.charged[sample.order]
        total = float(np.where(sampled <= room, sampled, 0).mean()) * sample.population
    paid = costs[costs > 0]
    if not len(paid):
        return Size(used, len(costs), total)
    has_free_rows = len(paid) < len(costs)
    return Size(used, len(costs), total, float(paid.min()), float(paid.max()), has_free_rows)


def shares_of(settings: Settings, sizes: Sequence[Size]) -> list[Share]:
    """Of two keys with an equal claim to a last pick, the larger or else the earlier gets it."""
    weights = [size.rows if settings.split == "proportional" else 1 for size in sizes]
    weights = [weight * bool(size.pickable) for weight, size in zip(weights, sizes, strict=True)]
    if settings.budget is None:
        counts = _counts(settings.k, weights, sizes, [size.pickable for size in sizes])
        return [Share(count, None) for count in counts]
    amounts = _amounts(settings.budget, weights, sizes)
    if not settings.counted:
        return list(map(_share, sizes, [None] * len(sizes), amounts))
    # Picks go to the keys that can pay for them, and then the budget to the keys that have picks.
    counts = _counts(settings.k, weights, sizes, list(map(_affordable, sizes, amounts)))
    amounts = _amounts(settings.budget, weights, list(map(_limited, sizes, counts)))
    return list(map(_share, sizes, counts, amounts))


def _share(size: Size, count: int | None, amount: float) -> Share:
    return Share(count if _affordable(size, amount) else 0, amount)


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


def finish(selection: Selection, share: Share) -> answer.Outcome:
    """The selection was made for the share, or for the total."""
    settings = share.applied(selection.settings)
    if share.k == 0 and selection.arrived:
        lack = "is 0" if settings.budget is None else "buys none of its rows"
        notes = [f"no picks: the key's share of the total {lack}"]
        nothing = answer.nothing(settings)
        return answer.Outcome(replace(nothing, seen=selection.arrived, notes=notes), None, None)
    if settings is not selection.settings:
        selection.narrow(settings)
    return answer.finish(selection)
