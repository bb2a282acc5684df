"""What a summary may say: its guarantee, and its bound as it is reported."""

from typing import NamedTuple

import numpy as np

from ..methods import offline
from ..methods.answer import Run
from ..methods.thresholds.budgeted import ratio_of
from ..objectives.function import Function

_ROUNDING = 1e-9
_NARROWED = "the saved state is for the total, not for this key's share"
LOWERED = "rows that lower the value fill the key's share"


class Claim(NamedTuple):
    ratio: float | None
    in_expectation: bool = False
    notes: tuple[str, ...] = ()


def claim_of(
    run: Run, function: Function, kept: offline.Promise, value: float, bound: float
) -> Claim:
    """For the final stage's set. `kept` is the promise that the offline algorithm kept."""
    if not function.non_negative:
        return Claim(None, notes=("no guarantee: the objective can be negative on large sets",))
    if run.settings.budget is None:
        claim = _for_k(run, function, kept, value, bound)
    else:
        claim = _for_budget(run)
    return if_confirmed(claim, value, bound, _NARROWED) if run.narrowed else claim


def if_confirmed(claim: Claim, value: float, bound: float, doubt: str) -> Claim:
    """For a claim whose proof does not cover this run. It stands if the bound confirms it."""
    if claim.ratio and value < claim.ratio * bound:
        return Claim(None, notes=(f"no guarantee: {doubt}",))
    return claim


def _for_budget(run: Run) -> Claim:
    thresholds, budget = run.thresholds, run.settings.allowance
    assert thresholds is not None and budget is not None
    plan = thresholds.algorithms[0].plan
    # Thresholds that rest have reached the higher ratio, times the maximum.
    least_cost = np.inf if thresholds.resting else thresholds.ledger.least_cost
    return Claim(ratio_of(plan, budget, least_cost), plan.solutions > 1)


def _for_k(
    run: Run, function: Function, kept: offline.Promise, value: float, bound: float
) -> Claim:
    settings = run.settings
    asked = offline.promise(settings.offline, function.monotone, settings.for_thresholds.k)
    if asked.alpha is None or kept.alpha is None:
        return Claim(None, notes=("no guarantee: greedy has none for a non-monotone objective",))
    notes = []
    if kept.alpha < asked.alpha:
        notes.append("the exact search reached its work limit, so the polynomial one stands in")
    sampled = settings.algorithm == "extension" and not function.multilinear
    if sampled:
        notes.append("gradients were sampled, which the extension's theorem does not cover")
    if run.thresholds is None:
        plans = settings.plans(non_negative=True)
    else:
        plans = [algorithm.plan for algorithm in run.thresholds.algorithms]
    main = plans[0]
    # The randomized proof needs an order that its coins do not shape, and a fixed offline ratio.
    if run.thresholds and main.algorithm == "randomized":  # noqa: SIM102
        if run.sifted or settings.offline == "exact":
            why = "behind the parallel filter" if run.sifted else "with offline=exact"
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
    if settings.estimate and plan is main and run.thresholds and value < ratio * bound:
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
