"""The final stage: the offline algorithm on the candidate union, the ranking, and the bounds."""

from typing import NamedTuple

import numpy as np

from .. import offline
from ..data.hashing import occurrences
from ..data.rows import Rows
from ..objectives.function import Ground
from ..offline.greedy import greedy
from ..offline.swap import swap_search
from ..summary import Summary
from . import drift
from .bounds import bound_of_all, bound_of_selector
from .selection import Selection
from .settings import Settings


class Outcome(NamedTuple):
    summary: Summary  # with neither ids nor records
    picks: Rows | None  # None if no row ever came
    ground: Ground | None


class _Claim(NamedTuple):
    ratio: float | None
    in_expectation: bool = False
    notes: tuple[str, ...] = ()


def finish(selection: Selection) -> Outcome:
    """Consumes the stream: pass a copy to go on with it."""
    settings, k = selection.settings, selection.settings.k
    if selection.selector is None and not selection.pending:
        return Outcome(nothing(settings), None, None)
    if selection.selector is None and settings.polish:
        # All rows are still here, so all are candidates, which is more than any theorem needs.
        rows = selection.pending[0] if len(selection.pending) == 1 else Rows.join(selection.pending)
        again = occurrences(rows.tags)
        if again.any():
            selection.repeats += int(np.count_nonzero(again))
            rows = rows[np.flatnonzero(again == 0)]
        ground = selection.fit(rows, len(rows), closed=True).bind(rows, k)
    else:
        selection.flush(closed=True)
        assert selection.selector is not None
        ground = selection.selector.function.bind(selection.selector.stored, k)
    members, promise = _choose(selection, ground)
    second = drift.refitted(selection, ground.rows[members]) if selection.reservoir else None
    refitted = second is not None
    if second is not None:
        ground, (members, promise) = second, _choose(selection, second)
    picks, gains, value = _rank(ground, members)

    rounding = ground.function.rounding * (not ground.precise or selection.selector is not None)
    if refitted:
        bound = ground.function.maximum
    elif selection.selector is not None:
        bound = bound_of_selector(ground, selection.selector)
    else:
        bound = value if promise.alpha == 1 else bound_of_all(ground, k, picks, gains)
    if bound != value or rounding > 1e-9:  # in single precision, a near tie may hide a better set
        bound += max(rounding, 1e-12) * (abs(bound) + abs(ground.empty_value))
    bound = min(bound, ground.function.maximum)
    claim = _claim(selection, ground, promise, value, bound)
    if refitted:
        claim = _confirmed(claim, value, bound)
    if claim.ratio and not claim.in_expectation:
        bound = min(bound, value / claim.ratio)
    if value < bound + 1e-9 * abs(bound):  # only rounding may be mended; a fault must show
        bound = max(bound, value)

    summary = Summary(
        ids=None,
        gains=gains.tolist(),
        value=value,
        guarantee=claim.ratio,
        in_expectation=claim.in_expectation,
        upper_bound=bound,
        basis="sample" if refitted else _basis(selection),
        seen=selection.arrived,
        stored=len(ground),
        notes=[*_notes(selection, len(picks), refitted), *claim.notes],
    )
    return Outcome(summary, ground.rows[picks], ground)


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
    )


def _choose(selection: Selection, ground: Ground) -> tuple[np.ndarray, offline.Promise]:
    settings, k = selection.settings, selection.settings.k
    solved, promise = offline.solve(settings.offline, ground, k, settings.seed)
    sets = [solved]
    if selection.selector is not None:
        sets += selection.selector.answers(ground)
    if settings.polish and settings.offline not in ("auto", "greedy", "guided"):
        sets.append(greedy(ground, k, ground.everything)[0])
    best = max(sets, key=ground.gained) if len(sets) > 1 else solved
    return swap_search(ground, k, best) if settings.polish else best, promise


def _rank(ground: Ground, members: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Greedy's order, in double precision. Members that add nothing come last and are left out."""
    members = np.sort(members)
    if ground.precise:
        picks, gains = greedy(ground, len(members), members)
    else:
        ground = ground.function.bind(ground.rows.bare()[members], len(members), precise=True)
        order, gains = greedy(ground, len(members), ground.everything)
        picks = members[order]
    # Gains that are equal on paper may rise in the last digit.
    return picks, np.minimum.accumulate(gains), ground.empty_value + float(gains.sum())


def _claim(
    selection: Selection, ground: Ground, kept: offline.Promise, value: float, bound: float
) -> _Claim:
    settings, function = selection.settings, ground.function
    asked = offline.promise(settings.offline, function.monotone, settings.k)
    if not function.non_negative:
        return _Claim(None, notes=("no guarantee: the objective can be negative on large sets",))
    if asked.alpha is None or kept.alpha is None:
        return _Claim(None, notes=("no guarantee: greedy has none for a non-monotone objective",))
    notes = []
    if kept.alpha < asked.alpha:
        notes.append("the exact search reached its work limit, so the polynomial one stands in")
    sampled = settings.algorithm == "extension" and not function.multilinear
    if sampled:
        notes.append("gradients were sampled, which the extension's theorem does not cover")
    if selection.selector is None:
        plans = settings.plans(non_negative=True)
    else:
        plans = [algorithm.plan for algorithm in selection.selector.algorithms]
    plan = next((plan for plan in plans if plan.ratio), None)
    if plan is None or plan.ratio is None:
        if sampled and not settings.polish:
            notes[-1] = f"no guarantee: {notes[-1]}"
        elif settings.epsilon >= plans[-1].factor:
            notes.append(
                f"no guarantee: epsilon {settings.epsilon:g} is so large that it proves nothing; "
                f"take one below {plans[-1].factor:.3f}"
            )
        elif settings.solutions:
            notes.append(f"no guarantee: {settings.solutions} solutions are too few to prove one")
        return _Claim(None, notes=tuple(notes))
    ratio = plan.ratio * (kept.alpha / asked.alpha if plan.uses_offline else 1)
    if settings.estimate and plan is plans[0] and selection.selector and value < ratio * bound:
        notes.append("no guarantee: it rests on the estimate, which this run could not confirm")
        return _Claim(None, notes=tuple(notes))
    random = plan.algorithm != "deterministic" or (plan.uses_offline and kept.in_expectation)
    return _Claim(ratio, random, tuple(notes))


def _confirmed(claim: _Claim, value: float, bound: float) -> _Claim:
    """No theorem covers a second f, but its bound may show that this answer has the ratio."""
    if claim.ratio is None:
        return claim
    if value < claim.ratio * bound:
        return _Claim(None, notes=("no guarantee: it was proved for the f of the first rows",))
    return _Claim(
        claim.ratio, notes=("the guarantee follows from that bound, for this input only",)
    )


def _basis(selection: Selection) -> str:
    if not selection.sample_size:
        return "fixed"
    return "sample" if selection.fitted_at >= selection.arrived else "first rows"


def _notes(selection: Selection, picked: int, refitted: bool) -> list[str]:
    k, usable, notes = selection.settings.k, selection.arrived - selection.repeats, []
    if picked < k:
        why = f"no other {'stored ' * bool(selection.selector)}row adds value"
        why = "there were no more usable rows" if picked == usable else why
        notes.append(f"{picked} pick{'s' * (picked != 1)} instead of {k}: {why}")
    if refitted:
        notes.append(
            "later rows differed from the first, so the objective was fitted again to a sample of "
            "all rows; the upper bound is only its maximum"
        )
    elif _basis(selection) == "first rows" and selection.reservoir is None:
        notes.append(
            "the objective took its reference and scales from the first rows; "
            "if later rows differ, as in sorted input, give it reference="
        )
    if selection.repeats:
        notes.append(f"{selection.repeats:,} rows repeated the id of a stored row and were skipped")
    return notes
