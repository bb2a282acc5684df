"""`beam-submod plan`: what a job is proved to deliver and the most it can cost, without data."""

import argparse
import math
from collections.abc import Iterator

import numpy as np

from .. import caps
from ..api.arguments import settings_of
from ..errors import counted
from ..methods import offline
from ..methods.sample_size import RowSize, needs_of
from ..methods.settings import Settings
from ..methods.thresholds.plan import Plan
from ..methods.thresholds.pool import pool_size
from ..objectives.base import Basic, Objective
from ..objectives.function import sample_size
from ..validate import whole
from . import formula
from .arguments import UsageError
from .console import Console

_NUMBER_BYTES = 8
_Fact = tuple[str, str]  # a line's name and text


def run(args: argparse.Namespace, console: Console) -> None:
    if isinstance(args.k, str):
        raise UsageError(f"a plan knows no rows to take {args.k} of; give --k a number")
    dimensions = whole("--dimensions", args.dimensions, 1, caps.DIMENSIONS)
    # A reference file is not read; a sample of the default size stands in for it.
    objective, references = formula.objective_of(args)
    settings = settings_of(vars(args), objective=_with_any_examples(objective, dimensions))
    terms = settings.objective._terms
    non_negative = all(term.objective._is_non_negative(None) for term in terms)
    plans = settings.plans(non_negative)
    searched = []  # the parts for which the search by regions picks
    if settings.method.keeps_sample:
        searched = [terms[at].objective for at in settings.covering if not references[at]]

    facts = [
        ("guarantee", _guarantee(settings, plans, non_negative)),
        *_scope(settings, references, bool(searched)),
        *(("algorithm", _method(plan, settings.for_thresholds)) for plan in plans),
        *_costs(settings, plans, dimensions),
        *_tight_bound(settings, searched),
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


def _with_any_examples(objective: Objective, dimensions: int) -> Objective:
    """Targeted needs examples, but they do not bear on a plan."""
    stand_in = np.zeros((1, dimensions))
    return objective._with([term.objective._with_examples(stand_in) for term in objective._terms])


def _scope(settings: Settings, references: list[str | None], searched: bool) -> Iterator[_Fact]:
    """Which function, set and rows the guarantee is for."""
    pairs = zip(settings.objective._terms, references, strict=True)
    if any(term.objective._samples_reference and not file for term, file in pairs):
        yield "function", "the objective over sampled reference rows, not over all rows"
    elif any(references):
        yield "function", f"the objective with the reference {', '.join(filter(None, references))}"
    if searched:
        yield "picks", "the guarantee is for the paper's set. A run returns the best set that it"
        yield "", "finds for all rows, and reports the ratio that those picks prove"
    if settings.distinct:
        yield "repeats", "rows with the same features count as one, which changes no bound here"


def _costs(settings: Settings, plans: list[Plan], dimensions: int) -> Iterator[_Fact]:
    """The most rows, bytes and work."""
    for_thresholds = settings.for_thresholds
    pool = pool_size(for_thresholds.k) if settings.polish else 0
    stored = sum(_most_rows(plan, for_thresholds) for plan in plans) + pool + for_thresholds.k
    in_pool = f", of which {pool:,} in the greedy pool" if pool else ""
    yield "stored rows", f"at most {stored:,}{in_pool}"

    row_bytes = (dimensions + 1) * _NUMBER_BYTES
    kinds = ["features"] * len(settings.objective._terms)
    sampled = sample_size(settings.objective, kinds, settings.k)
    waiting = max(settings.chunk_rows, sampled)
    if settings.method.keeps_sample:  # The sample is trimmed lazily, so it may be held twice over.
        sampled += 2 * needs_of(settings, RowSize(row_bytes, row_bytes, dimensions)).size
    yield "other rows", f"at most {waiting:,} that wait for their turn, and {sampled:,} in samples"

    size = _size((stored + waiting + sampled) * row_bytes)
    yield "state size", f"at most {size} of features, plus the records of the rows"

    gains = 1 + sum(_most_guesses(plan, for_thresholds) * _gains_per_guess(plan) for plan in plans)
    for_pool = ", plus the pool's greedy step" if pool else ""
    yield "work per row", f"at most {gains:,} gains for the solutions{for_pool}"


def _tight_bound(settings: Settings, searched: list[Basic]) -> Iterator[_Fact]:
    """What --certify changes. Only the search by regions may leave rows unscored."""
    if searched:
        references = sum(part._reference_rows(settings.k) for part in searched)
        when = "always" if settings.certify else "only where that is cheap, or with --certify"
        yield "tight bound", f"compares each row with {references:,} reference rows: {when}"
    elif settings.certify:
        yield "tight bound", "--certify changes none of these figures for this objective and method"


def _guarantee(settings: Settings, plans: list[Plan], non_negative: bool) -> str:
    promise = offline.promise(settings.offline, settings.monotone, settings.k)
    for plan in plans:
        if plan.ratio:
            by_offline = plan.uses_offline and promise.in_expectation
            percent = int(round(100 * plan.ratio, 9))  # in binary, 0.29 is a hair under 29%
            text = f"at least {percent}% of the best possible"
            if plan.algorithm != "deterministic" or by_offline:
                text += ", in expectation"
            return text + (", if the estimate is right" if settings.estimate else "")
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
