"""The figures of picks that were chosen for all rows, of which f has only a sample as reference.

docs/theory.md, "Picks for all rows", proves what they state.
"""

import math
from typing import NamedTuple

import numpy as np

from ..data.repeats import count_distinct
from ..data.rows import Rows
from ..methods import uniform
from ..methods.answer import Answer
from ..methods.regions import estimates
from ..methods.sample import Sample
from ..methods.settings import Settings
from ..objectives.function import Function
from . import claims
from .bounds import bound_of_thresholds, bound_over_all_rows
from .figures import Figures, OverAllRows
from .gains import ranked, value_of

_TYPICAL = 0.05  # first rows that value the picks within this share stand for all rows
_CLOSE = 0.99  # of the maximum; from there on a tighter bound would tell little
_LOOSE = "the upper bound is only the objective's maximum"


class _Bounded(NamedTuple):
    """A function, and what no allowed set of the input is worth more than under it."""

    function: Function
    bound: float


def figures(answer: Answer) -> Figures:
    run, fitted = answer.run, answer.for_all_rows
    settings, thresholds, sample = run.settings, run.thresholds, run.sample
    assert thresholds is not None and sample is not None and fitted is not None
    first, scored = thresholds.function, thresholds.ledger.scoring

    bound = bound_of_thresholds(answer.ground, thresholds)
    claim = claims.claim_of(run, first, answer.promise, answer.best_value, bound)
    if scored:  # else they may have seen only a sample
        bound = claims.reported(bound, answer.best_value, claim, thresholds.ledger.gains()[1])
    function, bound = _reported_under(settings, _Bounded(first, bound), fitted, answer.picks)
    picks, gains, value = ranked(settings, function, sample, answer.picks)
    bound = claims.mended(bound, value)

    notes = []
    for term, fit in zip(fitted.terms, fitted.fits, strict=True):
        notes += term.objective._fit_notes(fit)
    if not scored and value < _CLOSE * bound:
        remedy = "earlier rows were not scored" if settings.certify else "--certify tightens it"
        notes.append(f"{_LOOSE}; {remedy}")
    elif function is not first and settings.certify:
        notes.append(f"{_LOOSE}: the first rows, by which all were scored, are not typical")

    bound_all = fitted.maximum
    if fitted is first:
        bound_all = bound_over_all_rows(settings, first, bound, sample.population)
    return Figures(
        picks,
        gains,
        value,
        claims.proved_by_run(claim, value, bound),
        bound,
        run.basis if function is first else "sample",
        count_distinct(np.concatenate([sample.rows.tags, thresholds.union.tags])),
        notes,
        _measured(settings, fitted, sample, picks, bound_all),
    )


def _reported_under(settings: Settings, first: _Bounded, fitted: Function, picks: Rows) -> _Bounded:
    """The function that the summary's value, bound and guarantee are for. No pick depends on it.

    That is the one from the uniform sample. But one pass has scored the rows under an f from the
    first rows, so only that has a tight bound. It serves if those rows prove typical.
    """
    if fitted is first.function:
        return first
    bound = fitted.maximum
    if not any(fit for term, fit in enumerate(fitted.fits) if term not in settings.covering):
        # The other terms are the same in both, and facility location is from 0 to its weight.
        weights = sum(fitted.terms[term].weight for term in settings.covering)
        bound = min(bound, first.bound + weights)
    if bound == math.inf:
        return first
    if first.bound < bound:
        before, now = (value_of(settings, f, picks) for f in (first.function, fitted))
        if abs(before - now) <= _TYPICAL * abs(now):
            return first
    return _Bounded(fitted, bound)


def _measured(
    settings: Settings, function: Function, sample: Sample, picks: Rows, bound: float
) -> OverAllRows:
    """The picks beside uniform sets, on the same rows."""
    parts = [term.objective for term in function.terms]
    if any(part._samples_reference and not part._covers_all_rows for part in parts):
        return OverAllRows()
    rows = sample.rows.bare()
    sets = [rows[own] for own in uniform.sets_of(settings, sample, len(picks))]
    found = estimates.measure(settings, function, sample, [picks, *sets])
    value, ours = float(found.values[0]), np.append(1.0, np.zeros(len(sets)))
    known_bound = max(bound, value) if bound < math.inf else None
    if not sets:
        return OverAllRows(value, None, known_bound, found.error(ours))
    theirs = np.append(0.0, np.full(len(sets), 1 / len(sets)))
    random = float(theirs @ found.values)
    return OverAllRows(value, random, known_bound, found.error(ours), found.error(ours - theirs))
