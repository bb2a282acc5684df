"""The one builder of a `Summary`: a method's picks and evidence go in."""

from typing import NamedTuple

from ..data.rows import Rows
from ..methods.answer import Answer
from ..methods.sample import Sample
from ..methods.settings import Settings
from ..objectives.function import Function, Ground
from ..summary import Summary
from . import all_rows, candidates
from .notes import notes_of


class Outcome(NamedTuple):
    summary: Summary  # with neither ids nor records
    picks: Rows | None = None  # best first; None if no row ever came
    ground: Ground | None = None  # the candidates, if the picks are among them
    function: Function | None = None  # by whose similarity rows are assigned to picks
    sample: Sample | None = None  # of all rows, if one is held


def certify(settings: Settings, answer: Answer | None) -> Outcome:
    """Without an answer there were no rows."""
    if answer is None:
        return nothing(settings, 0, "there were no usable rows")
    figures = candidates.figures(answer) if answer.ranking else all_rows.figures(answer)
    over_all_rows = figures.over_all_rows
    summary = Summary(
        ids=None,
        gains=figures.gains.tolist(),
        value=figures.value,
        guarantee=figures.claim.ratio,
        in_expectation=figures.claim.in_expectation,
        upper_bound=figures.bound,
        basis=figures.basis,
        seen=answer.run.seen,
        stored=figures.stored,
        notes=[*notes_of(answer.run, len(figures.picks)), *figures.notes, *figures.claim.notes],
        value_all_rows=over_all_rows.value,
        value_random=over_all_rows.random,
        upper_bound_all_rows=over_all_rows.bound,
        value_error=over_all_rows.value_error,
        lead_error=over_all_rows.lead_error,
        cost=settings.limit.spent(figures.picks.charged),
        method=answer.method.name,
    )
    ground = answer.ground if answer.ranking else None
    function = answer.for_all_rows or answer.ground.function
    return Outcome(summary, figures.picks, ground, function, answer.run.sample)


def nothing(settings: Settings, seen: int, why: str) -> Outcome:
    """No picks, whose value and bound are given as 0."""
    terms = settings.objective._terms
    plans = settings.plans(all(term.objective._is_non_negative(None) for term in terms))
    summary = Summary(
        ids=None,
        gains=[],
        value=0.0,
        guarantee=next((plan.ratio for plan in plans if plan.ratio), None),
        in_expectation=False,
        upper_bound=0.0,
        basis="fixed",
        seen=seen,
        stored=0,
        notes=[why],
        cost=None if settings.budget is None else 0.0,
    )
    return Outcome(summary)
