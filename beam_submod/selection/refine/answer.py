"""The answer for an objective with sampled reference rows: refined picks, under a true claim."""

from typing import NamedTuple

import numpy as np

from ... import offline
from ...data.repeats import once
from ...data.rows import Rows
from ...objectives.function import Function
from ...objectives.kernels import gains_in_turn
from ...objectives.similarity import place, to_reference
from ...offline.greedy import greedy, outside
from ...summary import Summary
from .. import claims, paper
from ..bounds import bound_of_selector
from ..selection import Selection
from ..threads import spans
from . import all_rows, budgeted
from .kernels import gains_in_order
from .picks import choose, filled

_RANKED = 512  # more picks than this are too many for f's reference rows to put in order
_PRECISE = 20_000
_CLEARLY = 0.02  # by so much the first f must certify more, to be preferred to a uniform one
_LOOSE = "the upper bound is only the objective's maximum"


class _Valued(NamedTuple):
    function: Function
    picks: Rows
    gains: np.ndarray
    value: float


def refined(selection: Selection) -> tuple[Summary, Rows, Function]:
    """The summary, the picks, and the f that was fitted to a uniform sample."""
    settings, selector, reservoir = selection.settings, selection.selector, selection.reservoir
    assert selector is not None and reservoir is not None
    sample, first = reservoir.sample(), selector.function
    uniform = first if selection.is_uniform else selection.fit_to(sample)[0]
    method = choose if settings.budget is None else budgeted.choose
    picks = method(settings, uniform, sample, all_rows.judges_of(sample), selector.stored)
    ratio = selector.ratio

    # Under a second f no other row was scored, so only its maximum bounds the optimum.
    second = None if uniform is first else _valued(uniform, picks)
    if second and not second.value >= ratio * uniform.maximum:
        second = None
    answer, bound, bound_all = second, uniform.maximum, uniform.maximum
    if second is None or selector.ledger.scoring:
        answer, bound = _under_first(selection, picks, ratio)
        share = answer.value / bound if bound > 0 else 1.0
        if second and share < second.value / uniform.maximum + _CLEARLY:
            answer, bound = second, uniform.maximum
    assert answer is not None
    refitted = answer is second
    if settings.fills and len(answer.picks) < settings.k:
        more = filled(answer.picks, settings.k, sample.rows, np.arange(len(sample.rows)))
        before, answer = answer.value, _valued(answer.function, more)
        selection.lowered = answer.value < before
    promise = offline.promise(settings.offline, first.monotone, settings.of_selector.k)
    claim = claims.claim_of(selection, first, promise, answer.value, bound)
    if claim.ratio and not selector.ledger.scoring and answer.value < claim.ratio * bound:
        claim = claims.Claim(None, notes=("no guarantee: one pass with shards saw only a sample",))
    bound = claims.reported(bound, answer.value, claim, selection.conflict_gain)
    if uniform is first:
        bound_all = all_rows.bound(settings, first, bound, sample.population)
    notes = [*claims.notes_of(selection, None, len(answer.picks)), *claim.notes]
    if refitted and settings.certify:
        notes.append(f"{_LOOSE}: the objective was fitted again, to a sample of all rows")
    elif not selector.ledger.scoring and answer.value < 0.99 * bound:
        remedy = "earlier rows were not scored" if settings.certify else "--certify tightens it"
        notes.append(f"{_LOOSE}; {remedy}")
    found = {}
    if settings.knows_all_rows():
        value, random = all_rows.values(settings, uniform, sample, answer.picks)
        found = {"value_all_rows": value, "value_random": random}
        if bound_all < np.inf:
            found["upper_bound_all_rows"] = max(bound_all, value)
    summary = Summary(
        ids=None,
        gains=answer.gains.tolist(),
        value=answer.value,
        guarantee=claim.ratio,
        in_expectation=claim.in_expectation,
        upper_bound=bound,
        basis="sample" if refitted else claims.basis_of(selection),
        seen=selection.arrived,
        stored=len(np.union1d(sample.rows.tags, selector.stored.tags)),
        notes=notes,
        cost=settings.cost_of(answer.picks),
        **found,  # type: ignore[arg-type]
    )
    return summary, answer.picks, uniform


def _under_first(selection: Selection, picks: Rows, ratio: float) -> tuple[_Valued, float]:
    """The picks under the selector's f, with as many of the paper's as its guarantee needs."""
    selector = selection.selector
    assert selector is not None
    function, answer = selector.function, _valued(selector.function, picks)
    unscored = not selector.ledger.scoring
    if unscored and answer.value >= ratio * function.maximum:
        return answer, function.maximum
    ground = selector.ground()
    if unscored and not selector.is_met(selector.pool.best_gain, ground.empty_value):
        return answer, function.maximum
    bound = bound_of_selector(ground, selector)
    bound = claims.widened(function, bound, ground.empty_value, function.rounding)
    if not ratio or (function.monotone and answer.value >= ratio * bound):
        return answer, bound
    order, _, value = paper.rank(ground, paper.choose(selection, ground)[0])
    # A ratio that holds only in expectation needs the paper's value in every run.
    enough = min(value, ratio * bound) if function.monotone else value
    theirs, count, k = ground.rows[order], 1, selection.settings.k
    while answer.value < enough and count < 2 * len(theirs) and not selection.settings.budget:
        both = once(Rows.join([theirs[:count], picks]), by_features=len(function.terms) == 1)
        answer, count = _valued(function, both[:k]), 2 * count
    if answer.value < enough * (1 - 1e-6):
        answer = _valued(function, theirs)
    return answer, bound


def _valued(function: Function, picks: Rows) -> _Valued:
    if not 0 < len(picks) <= _RANKED and len(function.terms) == 1:
        return _in_blocks(function, picks)
    ground = function.bind(picks.bare(), len(picks), precise=True)
    order = ground.everything
    if len(picks) <= _RANKED:
        order = greedy(ground, len(picks), order)[0]
        order = np.concatenate([order, outside(ground, order)])
    gains = ground.run(gains_in_turn, order)
    value = min(ground.empty_value + float(gains.sum()), function.maximum)
    if len(picks) <= _RANKED:  # gains that are equal on paper may rise in the last digit
        gains = np.minimum.accumulate(gains)
    return _Valued(function, picks[order], gains, value)


def _in_blocks(function: Function, picks: Rows) -> _Valued:
    """For facility location alone, without holding all picks' similarities at once."""
    fit, weight = function.fits[0], function.terms[0].weight
    rows = picks.bare() if function.kept is None else Rows.join([function.kept, picks.bare()])
    best, gains = np.zeros(len(fit["reference"])), np.empty(len(rows))
    for span in spans(len(rows), 256):
        sims = to_reference(fit, place(fit, rows.matrices[0][span]), len(rows) <= _PRECISE)
        gains[span] = gains_in_order(sims, best)
    gains *= weight / len(best)
    value = min(float(gains.sum()), function.maximum)
    return _Valued(function, picks, gains[len(rows) - len(picks) :], value)
