"""The figures of picks that the final stage chose among its candidates, under their f."""

import numpy as np

from ..limits.best import best_of
from ..methods.answer import Answer, Ranking
from ..methods.choose import IN_MEMORY
from . import claims
from .bounds import bound_of_all, bound_of_thresholds
from .figures import Figures, OverAllRows

_DOUBLE_PRECISION = 1e-9  # a larger share of rounding error means single precision


def figures(answer: Answer) -> Figures:
    run, ground, ranking = answer.run, answer.ground, answer.ranking
    assert ranking is not None
    function, value = ground.function, ranking.value
    if answer.method is IN_MEMORY:
        bound, conflict_gain = _bound_in_memory(answer, ranking)
    else:
        assert run.thresholds is not None
        bound = bound_of_thresholds(ground, run.thresholds)
        conflict_gain = run.thresholds.ledger.gains()[1]
    claim = claims.claim_of(run, function, answer.promise, value, bound)
    if value < answer.best_value:
        claim = claims.if_confirmed(claim, value, bound, claims.LOWERED)
    claim = claims.checked(claim, value, ground.empty_value + ground.best_single)
    bound = claims.reported(min(bound, function.maximum), value, claim, conflict_gain)
    return Figures(
        answer.picks,
        ranking.gains,
        value,
        claim,
        bound,
        run.basis,
        len(ground),
        _notes(answer, ranking.order),
        _over_all_rows(answer, value, bound),
    )


def _bound_in_memory(answer: Answer, ranking: Ranking) -> tuple[float, float]:
    """The bound, and the part of it that is for conflicts."""
    settings, ground, function = answer.run.settings, answer.ground, answer.ground.function
    if answer.promise.alpha == 1:
        bound = answer.best_value
    else:
        bound = bound_of_all(ground, settings.limit, ranking.order, ranking.gains, settings.certify)
    conflict_gain = 0.0
    if conflicting := answer.conflicting:
        singles = function.bind(conflicting, 1).singles
        conflict_gain = best_of(settings.limit).plus(singles, conflicting.costs).total
    bound += conflict_gain
    rounding = 0.0 if ground.precise else function.rounding
    # In single precision, a near tie may hide a better set.
    if bound != answer.best_value or rounding > _DOUBLE_PRECISION:
        bound = claims.widened(function, bound, ground.empty_value, rounding)
    return bound, conflict_gain


def _notes(answer: Answer, order: np.ndarray) -> list[str]:
    settings, ground, notes = answer.run.settings, answer.ground, []
    compares = any(needs.similarity for needs, _ in settings.inputs)
    if compares and not settings.picks_differ and len(set(answer.picks.digests())) < len(order):
        notes.append("some picks have identical features; --distinct (distinct=True) bars that")
    function = ground.function
    for term, fit, table in zip(function.terms, function.fits, ground.tables, strict=True):
        notes += term.objective._notes(fit, table, order, settings.k)
    return notes


def _over_all_rows(answer: Answer, value: float, bound: float) -> OverAllRows:
    """They are known if every row is a reference row of f, or if f has none from the data."""
    ground, function = answer.ground, answer.ground.function
    rows = len(ground) if answer.method is IN_MEMORY else answer.run.seen
    for term, fit in zip(function.terms, function.fits, strict=True):
        if term.objective._samples_reference and len(fit["reference"]) < rows:
            return OverAllRows()
    gains, picked = answer.random_gains, len(answer.picks)
    if gains is None or not picked:
        return OverAllRows(value, None, bound)
    random = ground.empty_value + float(gains[min(picked, len(gains)) - 1])
    return OverAllRows(value, random, bound)
