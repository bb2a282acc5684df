"""`beam-submod plan`: what a job is proved to deliver and the most it can cost, without data."""

import argparse
import math

import numpy as np

from .. import caps
from ..errors import counted
from ..methods import offline
from ..methods.sample_size import RowSize, needs_of
from ..methods.settings import Settings
from ..methods.thresholds.plan import Plan
from ..methods.thresholds.pool import pool_size
from ..objectives.function import sample_size
from ..validate import whole
from . import formula
from .arguments import UsageError
from .console import Console, guarantee_text

_NUMBER_BYTES = 8


def run(args: argparse.Namespace, console: Console) -> None:
    if isinstance(args.k, str):
        raise UsageError(f"a plan knows no rows to take {args.k} of; give --k a number")
    dimensions = whole("--dimensions", args.dimensions, 1, caps.DIMENSIONS)
    # A reference file is not read; a sample of the default size stands in for it.
    objective = formula.objective_of(args)[0]
    parts = [term.objective for term in objective._terms]
    stand_in = np.zeros((1, dimensions))  # the examples do not bear on a plan
    objective = objective._with([part._with_examples(stand_in) for part in parts])
    names = "k", "epsilon", "algorithm", "offline", "seed", "estimate", "solutions", "spacing"
    settings = Settings(objective, **{name: getattr(args, name) for name in names})
    terms = objective._terms
    non_negative = all(term.objective._is_non_negative(None) for term in terms)
    plans, selector = settings.plans(non_negative), settings.for_thresholds
    pool = pool_size(selector.k)

    stored = sum(_most_rows(plan, selector) for plan in plans) + pool + selector.k
    fitted = sample_size(settings.objective, ["features"] * len(terms), args.k)
    waiting = max(settings.chunk_rows, fitted)
    if settings.method.keeps_sample:  # The sample is trimmed lazily, so it may be held twice over.
        row_bytes = (dimensions + 1) * _NUMBER_BYTES
        fitted += 2 * needs_of(settings, RowSize(row_bytes, row_bytes, dimensions)).size
    size = (stored + waiting + fitted) * (dimensions + 1) * _NUMBER_BYTES
    gains = 1 + sum(_most_guesses(plan, selector) * _gains_per_guess(plan) for plan in plans)
    facts = [
        ("guarantee", _guarantee(settings, plans, non_negative)),
        *(("algorithm", _method(plan, selector)) for plan in plans),
        ("stored rows", f"at most {stored:,}, of which {pool:,} in the greedy pool"),
        (
            "other rows",
            f"at most {waiting:,} that wait for their turn, and {fitted:,} in samples",
        ),
        ("state size", f"at most {_size(size)} of features, plus the records of the rows"),
        ("work per row", f"at most {gains:,} gains for the solutions, plus the pool's greedy step"),
    ]
    title = f"{formula.written(args)}, k = {args.k:,}, epsilon = {args.epsilon:g}"
    console.show(
        [
            f"{title}, {counted(dimensions, 'dimension')}",
            *(f"  {name:14}{text}" for name, text in facts),
            "These are upper bounds for one key and window, however many rows it has.",
            "Real data needs far less: solutions share rows, and most rows skip most guesses.",
        ]
    )


def _guarantee(settings: Settings, plans: list[Plan], non_negative: bool) -> str:
    promise = offline.promise(settings.offline, settings.monotone, settings.k)
    for plan in plans:
        if plan.ratio:
            by_offline = plan.uses_offline and promise.in_expectation
            text = guarantee_text(plan.ratio, plan.algorithm != "deterministic" or by_offline)
            return f"at least {text}" + (", if the estimate is right" if settings.estimate else "")
    if not non_negative:
        return "none in advance: the objective can be negative on large sets"
    if promise.alpha is None:
        return "none: greedy has none for a non-monotone objective"
    if settings.epsilon >= plans[-1].factor:
        return f"none: this epsilon proves nothing; take one below {plans[-1].factor:.3f}"
    return "none: these --solutions and --spacing prove nothing"


def _method(plan: Plan, settings: Settings) -> str:
    each = counted(plan.solutions * plan.repetitions, "solution")
    if plan.algorithm == "extension":
        each = f"a fractional solution in steps of 1/{plan.solutions}"
    return (
        f"{plan.algorithm}: at most {_most_guesses(plan, settings):,} guesses, "
        f"{plan.spacing:.1%} apart, each with {each}"
    )


def _has_estimate(plan: Plan, settings: Settings) -> bool:
    return settings.estimate is not None and plan.algorithm == settings.algorithm


def _most_guesses(plan: Plan, settings: Settings) -> int:
    """Guesses lie between m / (1 + ε′) and m·k / c, where m is the best value so far."""
    if _has_estimate(plan, settings):
        return 1
    return 2 + math.floor(math.log(settings.k / plan.factor) / math.log1p(plan.spacing))


def _most_rows(plan: Plan, settings: Settings) -> int:
    """Each row of a solution adds c·τ/k and none is worth more than m, so high guesses hold few."""
    guesses = _most_guesses(plan, settings)
    sampled = plan.algorithm == "extension" and not settings.multilinear
    shares = float(guesses)
    if not sampled and not _has_estimate(plan, settings):
        shares = sum(min(1, (1 + plan.spacing) ** (1 - at) / plan.factor) for at in range(guesses))
    return math.ceil(shares * settings.k * plan.solutions * plan.repetitions)


def _gains_per_guess(plan: Plan) -> int:
    """First-fit tries every solution; the others try one in each repetition."""
    return plan.solutions if plan.algorithm == "deterministic" else plan.repetitions


def _size(count: int) -> str:
    unit, scale = ("GB", 1e9) if count >= 1e9 else ("MB", 1e6)
    return f"{math.ceil(10 * count / scale) / 10:,.1f} {unit}"
