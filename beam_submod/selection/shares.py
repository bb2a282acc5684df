"""One k or budget in total, divided among keys."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..data.rows import Rows
from . import answer
from .refine.picks import once
from .reservoir import Sample
from .selection import Selection
from .settings import Settings

_NEXT_TO_NOTHING = 1e-12  # of the budget, for a key whose rows are all free


class Size(NamedTuple):
    """Of one key."""

    rows: int  # that are usable
    pickable: int  # at least so many can be picked
    cost: float  # of all that can be picked; infinite if that is not known


class Share(NamedTuple):
    k: int | None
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
    rows = once(selection.kept.others(rows) if selection.kept else rows, settings.refines)
    if selector is None and (sample is None or len(sample.order) == sample.population):
        return Size(used, len(rows), float(rows.charged.sum()))
    if selector is None and sample is not None and len(sample.order):
        return Size(used, len(rows), float(sample.rows.charged[sample.order].mean()) * used)
    return Size(used, len(rows), math.inf)


def shares_of(settings: Settings, sizes: Sequence[Size]) -> list[Share]:
    """Of two keys with an equal claim to a last pick, the larger or else the earlier gets it."""
    weights = [size.rows if settings.split == "proportional" else 1 for size in sizes]
    weights = [weight * bool(size.pickable) for weight, size in zip(weights, sizes, strict=True)]
    counts: list[int | None] = [None] * len(sizes)
    amounts: list[float | None] = [None] * len(sizes)
    if settings.counted:
        exact = _divided(Fraction(settings.k), weights, [size.pickable for size in sizes])
        whole = [math.floor(part) for part in exact]
        order = sorted(range(len(sizes)), key=lambda at: (whole[at] - exact[at], -sizes[at].rows))
        for at in order[: int(sum(exact)) - sum(whole)]:
            whole[at] += 1
        counts = [*whole]
    if (budget := settings.budget) is not None:
        least = _NEXT_TO_NOTHING * budget
        exact = _divided(Fraction(budget), weights, [min(size.cost, budget) for size in sizes])
        amounts = [float(part) or least for part in exact]
    return list(map(Share, counts, amounts))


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
        notes = ["no picks: the key's share of the total is 0"]
        nothing = answer.nothing(settings)
        return answer.Outcome(replace(nothing, seen=selection.arrived, notes=notes), None, None)
    if settings is not selection.settings:
        selection.narrow(settings)
    return answer.finish(selection)
