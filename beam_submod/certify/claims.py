"""What a summary may say: its guarantee, its bound as it is reported, and its notes."""

from typing import NamedTuple

import numpy as np

from ..methods import offline
from ..methods.selection import Selection
from ..methods.thresholds.budget_selector import BudgetSelector
from ..methods.thresholds.budgeted import ratio_of
from ..objectives.function import Function

_ROUNDING = 1e-9


class Claim(NamedTuple):
    ratio: float | None
    in_expectation: bool = False
    notes: tuple[str, ...] = ()


def claim_of(
    selection: Selection, function: Function, kept: offline.Promise, value: float, bound: float
) -> Claim:
    """`kept` is the promise that the offline algorithm kept in this run."""
    if not function.non_negative:
        return Claim(None, notes=("no guarantee: the objective can be negative on large sets",))
    if selection.settings.budget is None:
        claim = _for_k(selection, function, kept, value, bound)
    else:
        claim = _for_budget(selection)
    unproved = selection.narrowed or selection.lowered
    if unproved and claim.ratio and value < claim.ratio * bound:
        why = "the saved state is for the total, not for this key's share"
        why = "rows that lower the value fill the key's share" if selection.lowered else why
        return Claim(None, notes=(f"no guarantee: {why}",))
    return claim


def _for_budget(selection: Selection) -> Claim:
    selector = selection.selector
    assert isinstance(selector, BudgetSelector)
    plan = selector.algorithms[0].plan
    # A selector that rests has reached the higher ratio, times the maximum.
    least_cost = np.inf if selector.resting else selector.ledger.least_cost
    return Claim(ratio_of(plan, selector.budget, least_cost), plan.solutions > 1)


def _for_k(
    selection: Selection, function: Function, kept: offline.Promise, value: float, bound: float
) -> Claim:
    settings = selection.settings
    asked = offline.promise(settings.offline, function.monotone, settings.of_selector.k)
    if asked.alpha is None or kept.alpha is None:
        return Claim(None, notes=("no guarantee: greedy has none for a non-monotone objective",))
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
    main = plans[0]
    # The randomized proof needs an order that its coins do not shape, and a fixed offline ratio.
    if selection.selector and main.algorithm == "randomized":  # noqa: SIM102
        if selection.sifted or settings.offline == "exact":
            why = "behind the parallel filter" if selection.sifted else "with offline=exact"
            if not (plans := plans[1:]):
                return Claim(None, notes=(f"no guarantee: none is proved for randomized {why}",))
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
        return Claim(None, notes=tuple(notes))
    ratio = plan.ratio * (kept.alpha / asked.alpha if plan.uses_offline else 1)
    if settings.estimate and plan is main and selection.selector and value < ratio * bound:
        notes.append("no guarantee: it rests on the estimate, which this run could not confirm")
        return Claim(None, notes=tuple(notes))
    random = plan.algorithm != "deterministic" or (plan.uses_offline and kept.in_expectation)
    return Claim(ratio, random, tuple(notes))


def widened(function: Function, bound: float, empty_value: float, rounding: float) -> float:
    return min(bound + max(rounding, 1e-12) * (abs(bound) + abs(empty_value)), function.maximum)


def proved_by_run(claim: Claim, value: float, bound: float) -> Claim:
    """For other picks than the paper's, whose claim this is: what their own value proves."""
    if claim.ratio is None:
        return claim
    if value >= claim.ratio * bound * (1 - _ROUNDING):
        return Claim(claim.ratio, notes=claim.notes)
    if value <= 0:
        return Claim(None, notes=("no guarantee: the picks serve none of the reference rows",))
    return Claim(value / bound * (1 - _ROUNDING), notes=claim.notes)


def checked(claim: Claim, value: float, attained: float) -> Claim:
    """Some allowed set has the value `attained`. A claim that this refutes must not be made."""
    if claim.ratio and not claim.in_expectation and value < claim.ratio * attained * (1 - 1e-6):
        return Claim(None, notes=("no guarantee: a single row refutes it, which is a fault",))
    return claim


def reported(bound: float, value: float, claim: Claim, skipped_gain: float) -> float:
    """`skipped_gain` is the most that rows with a conflicting id could add."""
    if claim.ratio and not claim.in_expectation:
        bound = min(bound, value / claim.ratio + skipped_gain)
    return mended(bound, value)


def mended(bound: float, value: float) -> float:
    """Only rounding may be mended; a fault must show."""
    return max(bound, value) if value < bound + _ROUNDING * abs(bound) else bound


def basis_of(selection: Selection) -> str:
    if not selection.sample_size:
        return "fixed"
    return "sample" if selection.fitted_at >= selection.arrived else "first rows"


def notes_of(selection: Selection, digests: np.ndarray | None, picked: int) -> list[str]:
    """`digests` are those of the picks, if identical ones are worth a note."""
    settings, selector, notes = selection.settings, selection.selector, []
    if settings.budget is not None:
        notes += _budget_notes(selection, picked)
    elif picked < settings.k:
        why = f"no other {'stored ' * bool(selector)}row adds value"
        why = "there are no other distinct rows" if settings.refines and settings.monotone else why
        why = "there were no more usable rows" if picked == selection.usable else why
        notes.append(f"{picked:,} pick{'s' * (picked != 1)} instead of {settings.k:,}: {why}")
    if basis_of(selection) == "first rows" and selection.reservoir is None:
        notes.append(
            "the objective took its reference and scales from the first rows; "
            "if later rows differ, as in sorted input, give it reference="
        )
    if digests is not None and len(set(digests.tolist())) < picked:
        notes.append("some picks have identical features; --distinct (distinct=True) bars that")
    if not settings.distinct:
        notes += _repeat_notes(selection)
    if selection.conflicts:
        same, other = "id", "other features" + " or costs" * bool(settings.budget)
        if settings.distinct:
            same, other = "features", "another cost"
        notes.append(
            f"{selection.conflicts:,} rows had the {same} of a stored row but {other}; they "
            "were skipped, and the upper bound allows for them"
        )
    return notes


def _repeat_notes(selection: Selection) -> list[str]:
    skipped = "rows repeated the id of a stored row and were skipped"
    if selection.selector is None:
        return [f"{selection.repeats:,} {skipped}"] if selection.repeats else []
    sample = (
        selection.reservoir.sample() if selection.reservoir and selection.reservoir.parts else None
    )
    if sample and (repeats := sample.count - sample.population) > 0:
        if sample.has_every_id:
            return [f"{repeats:,} {skipped}"]
        return [f"about {float(f'{repeats:.2g}'):,.0f} {skipped} (an estimate)"]
    if selection.repeats:
        return [f"at least {selection.repeats:,} {skipped} (a low estimate of all repeats)"]
    return []


def _budget_notes(selection: Selection, picked: int) -> list[str]:
    settings = selection.settings
    if not picked and selection.usable:
        return [f"no picks: no row that adds value costs {settings.budget:,.15g} or less"]
    if picked == settings.most and not settings.counted:
        return [f"the picks stop at {picked:,}, which is the most that this objective handles"]
    return []
