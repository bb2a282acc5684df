"""From a uniform sample and the cheapest rows to picks within a budget."""

from typing import cast

import numpy as np

from ...data.matrix import Sparse
from ...data.repeats import once
from ...data.rows import Rows
from ...limits.budget import Budget, PerWeight
from ...objectives.facility_location import NearestPick
from ...objectives.function import NO_ROWS, Function
from ...threads import in_parallel
from ..offline import budgeted
from ..offline.greedy import greedy
from ..offline.kernels import lazy_greedy
from ..sample import Sample
from ..sample_size import search_rows
from ..settings import Settings
from .picks import LinksFit, over_links, space_of
from .search import by_gain, parts_of, winner_count
from .space import Space

_AMPLE = 8  # a region may spend this many times its share of the budget
_LEAST_WINNERS = 64  # in a region, whatever they cost
_TINY = 1e-9
_SAMPLE_ROWS, _ROWS_A_PICK = 30_000, 100  # that choose
_SLACK = 1.5  # a sample that is only so much larger is taken whole
_CHEAP_SHARE = 4  # of the others, one cheap row is a candidate for every so many that choose


def choose(
    settings: Settings, function: Function, sample: Sample, choosing: np.ndarray, union: Rows
) -> Rows:
    """As `picks.choose`. The sample's spares are candidates too, since they are its cheapest."""
    budget, rows = settings.allowance, sample.rows
    assert budget is not None
    choosing, cheap = _choosing_and_cheap(settings, budget, sample, choosing)
    every = np.append(choosing, cheap)
    promising, picks = [], 1
    for term in settings.covering:
        space = space_of(settings, function, term, rows, every)
        found, fit = _winners(space, len(choosing), rows.charged[every], budget)
        promising.append(every[found])
        picks = max(picks, fit)
    candidates = once(Rows.join([rows[np.concatenate(promising)].whole(), union]))
    if not len(candidates):
        return candidates
    spaces = {
        term: space_of(settings, function, term, rows, choosing) for term in settings.covering
    }
    linked = over_links(settings, function, spaces, candidates, picks)
    members = budgeted.solve(budget.ground(linked, candidates.bare()), budget, [], polish=True)
    for term, space in spaces.items():  # the links' floors hid what the last rows add
        cast(LinksFit, linked.fits[term])["floors"] = space.floors
    ground = budget.ground(linked, candidates.bare())
    members = np.sort(budgeted.topped_up(ground, budget, members))
    chosen = candidates[greedy(ground, len(members), members)[0]]
    return once(chosen, by_features=len(function.terms) == 1)


def _choosing_and_cheap(
    settings: Settings, budget: Budget, sample: Sample, choosing: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The rows that serve as reference rows, and others that are candidates for being cheap."""
    costs = sample.rows.charged
    wanted = max(_SAMPLE_ROWS, _ROWS_A_PICK * budget.fitting(costs))
    if isinstance(sample.rows.matrices[0], Sparse):
        wanted = max(wanted, search_rows(settings.k, sparse=True))
    if len(choosing) <= _SLACK * wanted:
        return choosing, sample.spares()
    rest = choosing[wanted:]
    cheapest = rest[np.argsort(costs[rest])[: wanted // _CHEAP_SHARE]]
    return choosing[:wanted], np.append(sample.spares(), cheapest)


def _winners(
    space: Space, choosing: int, costs: np.ndarray, budget: Budget
) -> tuple[np.ndarray, int]:
    """Greedy by gain per cost inside each region, merged. Also how many of them fit the budget."""
    shares, floors = budget.shares(costs), space.floors

    def inside(own: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        theirs = own[own < choosing]  # the reference rows come first in the space
        own = own[costs[own] <= budget.room]
        if not len(theirs) or not len(own):
            return NO_ROWS, np.zeros(0)
        sims = space.sims(space.points(own), space.points(theirs)) - floors[theirs]
        room = _AMPLE * len(theirs) / choosing + np.sort(shares[own])[:_LEAST_WINNERS].sum()
        inner, weights = NearestPick(sims, np.zeros(len(theirs), np.float32)), shares[own]
        state = PerWeight(inner, weights, weights, room + weights.max(), _TINY, np.zeros(1))
        places, bounds = np.arange(len(own)), np.full(len(own), np.inf)
        picks, gains = lazy_greedy.compiled(state, NO_ROWS, NO_ROWS, places, bounds, len(own), 0.0)
        return own[picks], gains * len(theirs)

    picks = by_gain(in_parallel(inside, parts_of(space)))
    fit = max(budget.prefix(costs[picks]), 1)
    return picks[: winner_count(space, fit)], fit
