"""The answer for an objective with sampled reference rows: the best known set for all rows."""

import math
from typing import NamedTuple

import numpy as np

from ..data.repeats import once
from ..data.rows import Rows
from ..methods import final_stage as paper
from ..methods import uniform
from ..methods.regions import budgeted
from ..methods.regions import estimates as all_rows
from ..methods.regions.estimates import Estimates
from ..methods.regions.picks import choose, filled
from ..methods.sample import Sample
from ..methods.selection import Selection
from ..methods.settings import Settings
from ..objectives.function import Function
from ..summary import Summary
from . import claims
from .bounds import bound_of_selector
from .gains import ranked, value_of

_LEAD = np.array([1.0, -1.0])  # of the first of two sets over the second
_CLEARLY = 3  # standard errors
_TYPICAL = 0.05  # first rows that value the picks within this share stand for all rows
_LOOSE = "the upper bound is only the objective's maximum"


class _Bounded(NamedTuple):
    """A function, and what no allowed set of the input is worth more than under it."""

    function: Function
    bound: float


def refined(selection: Selection) -> tuple[Summary, Rows, Function]:
    """The summary, the picks, and the f that was fitted to a uniform sample."""
    settings, selector, reservoir = selection.settings, selection.selector, selection.reservoir
    assert selector is not None and reservoir is not None
    sample, first = reservoir.sample(), selector.function
    fitted = first if selection.is_uniform else selection.fit_to(sample)[0]
    method = choose if settings.budget is None else budgeted.choose
    found = method(settings, fitted, sample, all_rows.choosing_rows(sample), selector.stored)

    ground = selector.ground()
    members, promise = paper.choose(selection, ground, swaps=False)
    papers_value = ground.empty_value + ground.gained(members)
    papers = once(ground.rows[members], by_features=len(first.terms) == 1)
    if first.monotone and settings.budget is None:
        papers = filled(papers, len(found), sample.rows, sample.everything())
    picks = _better(settings, fitted, sample, found, papers)
    if settings.fills:
        picks = filled(picks, settings.k, sample.rows, sample.everything())

    bound = bound_of_selector(ground, selector)
    bound = claims.widened(first, bound, ground.empty_value, first.rounding)
    claim = claims.claim_of(selection, first, promise, papers_value, bound)
    if selector.ledger.scoring:  # else it may have seen only a sample
        bound = claims.reported(bound, papers_value, claim, selection.conflict_gain)
    function, bound = _reported_under(selection, _Bounded(first, bound), fitted, picks)
    picks, gains, value = ranked(settings, function, sample, picks)
    bound = claims.mended(bound, value)
    claim = claims.proved_by_run(claim, value, bound)

    notes = [*claims.notes_of(selection, None, len(picks)), *claim.notes]
    for term, fit in zip(fitted.terms, fitted.fits, strict=True):
        notes += term.objective._fit_notes(fit)
    if function is not first and settings.certify:
        notes.append(f"{_LOOSE}: the first rows, by which all were scored, are not typical")
    elif not selector.ledger.scoring and value < 0.99 * bound:
        remedy = "earlier rows were not scored" if settings.certify else "--certify tightens it"
        notes.append(f"{_LOOSE}; {remedy}")
    measured = {}
    if settings.knows_all_rows():
        measured = _over_all_rows(settings, fitted, sample, picks)
        bound_all = fitted.maximum
        if fitted is first:
            bound_all = all_rows.bound(settings, first, bound, sample.population)
        if bound_all < math.inf:
            measured["upper_bound_all_rows"] = max(bound_all, measured["value_all_rows"])
    summary = Summary(
        ids=None,
        gains=gains.tolist(),
        value=value,
        guarantee=claim.ratio,
        in_expectation=claim.in_expectation,
        upper_bound=bound,
        basis=claims.basis_of(selection) if function is first else "sample",
        seen=selection.arrived,
        stored=len(np.union1d(sample.rows.tags, selector.stored.tags)),
        notes=notes,
        cost=settings.cost_of(picks),
        **measured,  # type: ignore[arg-type]
    )
    return summary, picks, fitted


def _better(
    settings: Settings, function: Function, sample: Sample, found: Rows, papers: Rows
) -> Rows:
    """The search's set, unless the paper's is clearly better for all rows."""

    def decided(estimates: Estimates) -> bool:
        lead = _LEAD @ estimates.values
        return abs(lead) > _CLEARLY * estimates.error(_LEAD) or estimates.is_precise()

    estimates = all_rows.measure(settings, function, sample, [found, papers], decided)
    doubt = _CLEARLY * estimates.error(_LEAD) + function.rounding * abs(estimates.values[0])
    return papers if _LEAD @ estimates.values < -doubt else found


def _reported_under(
    selection: Selection, first: _Bounded, fitted: Function, picks: Rows
) -> _Bounded:
    """The function that the summary's value, bound and guarantee are for. No pick depends on it.

    That is the one from the uniform sample. But one pass has scored the rows under an f from the
    first rows, so only that has a tight bound. It serves if those rows prove typical.
    """
    settings, selector = selection.settings, selection.selector
    assert selector is not None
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


def _over_all_rows(
    settings: Settings, function: Function, sample: Sample, picks: Rows
) -> dict[str, float]:
    """The summary's fields for the picks beside uniform sets."""
    rows = sample.rows.bare()
    sets = [rows[own] for own in uniform.sets_of(settings, sample, len(picks))]
    estimates = all_rows.measure(settings, function, sample, [picks, *sets])
    ours = np.append(1.0, np.zeros(len(sets)))
    fields = {"value_all_rows": float(estimates.values[0]), "value_error": estimates.error(ours)}
    if sets:
        theirs = np.append(0.0, np.full(len(sets), 1 / len(sets)))
        fields["value_random"] = float(theirs @ estimates.values)
        fields["lead_error"] = estimates.error(ours - theirs)
    return fields
