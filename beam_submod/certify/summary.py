"""The final stage: from what a selection holds to its picks and their summary."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..data.repeats import conflicts, firsts
from ..data.rows import Rows
from ..limits.best import best_of, ground_within
from ..methods import final_stage as paper
from ..methods import offline, uniform
from ..methods.regions.picks import filled
from ..methods.sample import Sample
from ..methods.selection import Selection
from ..methods.settings import Settings
from ..methods.thresholds.budget_selector import BudgetSelector
from ..objectives.function import Function, Ground
from ..objectives.similarity import Similar
from ..summary import Summary
from . import claims
from .all_rows import refined
from .bounds import bound_of_all, bound_of_selector


class Outcome(NamedTuple):
    summary: Summary  # with neither ids nor records
    picks: Rows | None  # None if no row ever came
    ground: Ground | None  # the candidates; None if the picks were refined
    function: Function | None = None
    sample: Sample | None = None  # of all rows, if one is held


def finish(selection: Selection) -> Outcome:
    """Consumes the selection: pass a copy to go on with it."""
    settings = selection.settings
    if selection.selector is None and not selection.pending:
        return Outcome(nothing(settings), None, None)
    if selection.selector is None and settings.polish and not selection.outgrows_reference:
        return _of_all_rows(selection)
    selection.flush(closed=True)
    selector, reservoir = selection.selector, selection.reservoir
    assert selector is not None
    selector.ledger.grow(selection.arrived)
    if reservoir and reservoir.parts and settings.refines:
        selection.reservoir = reservoir.trimmed()
        summary, picks, function = refined(selection)
        return Outcome(summary, picks, None, function, selection.reservoir.sample())
    ground = selector.ground()
    members, promise = paper.choose(selection, ground)
    ranked = paper.rank(ground, members)
    bound = bound_of_selector(ground, selector)
    bound = claims.widened(ground.function, bound, ground.empty_value, ground.function.rounding)
    random = selection.random_gains if selection.fitted_at >= selection.arrived else None
    return _outcome(selection, ground, ranked, promise, bound, random)


def _of_all_rows(selection: Selection) -> Outcome:
    """All rows are still here, so all are candidates, which is more than any theorem needs."""
    settings, rows = selection.settings, Rows.gather(selection.pending)
    first, skipped = firsts(rows, settings.distinct), None
    if not first.all():
        selection.repeats += int(np.count_nonzero(~first))
        skipped = rows.bare()[np.flatnonzero(conflicts(rows, first, settings.distinct))]
        rows = rows[np.flatnonzero(first)]
    function, limit = selection.fit(rows, len(rows), closed=True), settings.limit
    ground = ground_within(limit, function, rows)
    if settings.budget is not None:  # greedy by gain per cost has no ratio, so thresholds run too
        selection.selector = BudgetSelector.over(ground, settings)
    members, promise = paper.choose(selection, ground)
    picks, gains, value = ranked = paper.rank(ground, members)
    exact = promise.alpha == 1
    bound = value if exact else bound_of_all(ground, limit, picks, gains, settings.certify)
    if skipped:
        most = best_of(limit).plus(function.bind(skipped, 1).singles, skipped.costs)
        selection.held_conflicts = len(skipped), most.total
        bound += selection.conflict_gain
    rounding = function.rounding * (not ground.precise)
    if bound != value or rounding > 1e-9:  # in single precision, a near tie may hide a better set
        bound = claims.widened(function, bound, ground.empty_value, rounding)
    if settings.allowance:
        sets = uniform.within(settings.allowance, rows.charged, settings.seed)
    else:
        sets = _random_sets(len(rows), len(picks), settings.seed)
    random = np.array([sum(map(ground.gained, sets)) / len(sets)])
    outcome = _outcome(selection, ground, ranked, promise, bound, random, whole=True)
    return outcome._replace(sample=Sample.of_all(rows, settings.seed))


@lru_cache(maxsize=1024)
def _random_sets(rows: int, size: int, seed: int) -> list[np.ndarray]:
    rng = np.random.default_rng([seed, 2])
    count = uniform.set_count(size, rows)
    # Disjoint sets even each other out, so that a few are enough.
    return np.split(rng.permutation(rows)[: count * size].copy(), count)


def _outcome(
    selection: Selection,
    ground: Ground,
    ranked: tuple[np.ndarray, np.ndarray, float],
    promise: offline.Promise,
    bound: float,
    random: np.ndarray | None,
    whole: bool = False,
) -> Outcome:
    """`random` is the mean gain of 1, 2, … uniform rows; its last entry stands for any more."""
    settings, function, (order, gains, value) = selection.settings, ground.function, ranked
    covers = whole and settings.refines and len(function.terms) == 1
    if settings.fills and len(order) < settings.k and not covers:
        order, gains, value = paper.fill(ground, order, settings.k, settings.refines)
        selection.lowered = value < ranked[2]
    claim = claims.claim_of(selection, function, promise, value, bound)
    claim = claims.checked(claim, value, ground.empty_value + ground.best_single)
    bound = claims.reported(min(bound, function.maximum), value, claim, selection.conflict_gain)
    picks = ground.rows[order]
    if covers and not settings.budget and len(picks) < settings.k:
        picks = filled(picks, settings.k, ground.rows, ground.everything)
        gains = np.append(gains, np.zeros(len(picks) - len(gains)))
    repeats = not settings.refines and any(isinstance(t.objective, Similar) for t in function.terms)
    notes = claims.notes_of(selection, picks.digests() if repeats else None, len(picks))
    for term, fit, table in zip(function.terms, function.fits, ground.tables, strict=True):
        notes += term.objective._notes(fit, table, order, settings.k)
    known = settings.has_all_rows(function.fits, len(ground) if whole else selection.arrived)
    if known and random is not None and len(order):
        value_random = ground.empty_value + float(random[min(len(order), len(random)) - 1])
    else:
        value_random = None
    summary = Summary(
        ids=None,
        gains=gains.tolist(),
        value=value,
        guarantee=claim.ratio,
        in_expectation=claim.in_expectation,
        upper_bound=bound,
        basis=claims.basis_of(selection),
        seen=selection.arrived,
        stored=len(ground),
        notes=[*notes, *claim.notes],
        value_all_rows=value if known else None,
        value_random=value_random,
        upper_bound_all_rows=bound if known else None,
        cost=settings.cost_of(picks),
    )
    return Outcome(summary, picks, ground, function)


def nothing(settings: Settings) -> Summary:
    """The summary of no rows at all, whose value and bound are given as 0."""
    terms = settings.objective._terms
    plans = settings.plans(all(term.objective._is_non_negative(None) for term in terms))
    return Summary(
        ids=None,
        gains=[],
        value=0.0,
        guarantee=next((plan.ratio for plan in plans if plan.ratio), None),
        in_expectation=False,
        upper_bound=0.0,
        basis="fixed",
        seen=0,
        stored=0,
        notes=["there were no usable rows"],
        cost=None if settings.budget is None else 0.0,
    )
