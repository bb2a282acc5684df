"""Which selections can be finished together, and their summaries."""

from collections.abc import Collection
from dataclasses import MISSING, fields
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ...certify import claims
from ...certify.notes import notes_of
from ...data.chance import priorities_of
from ...data.hashing import draws, occurrences
from ...data.rows import Rows
from ...limits.count import UNIFORM_SETS
from ...methods import offline
from ...methods.answer import Run
from ...methods.choose import IN_MEMORY
from ...methods.fitting import Fitter
from ...methods.offline.swap import _ROUNDS
from ...methods.settings import Settings
from ...objectives.fit import Fit
from ...objectives.forms import GroupedMaxima
from ...objectives.function import Function
from ...objectives.measures.points import moments
from ...objectives.measures.rbf import _TINY
from ...objectives.measures.wild import untamed_groups
from ...objectives.similarity import to_reference
from . import kernels
from .summaries import Summaries

# The settings that may differ from their defaults. Any other sends a key to the general path.
_SETTINGS = (
    "objective",
    "k",
    "epsilon",
    "algorithm",
    "offline",
    "seed",
    "estimate",
    "solutions",
    "spacing",
    "distinct",
)
_HELD_SIMS = 1 << 18


class Answers(NamedTuple):
    groups: np.ndarray  # those that have an answer
    summaries: Summaries  # with neither ids nor records
    picks: np.ndarray  # of those groups in turn, as positions among all rows


def sets_only(options: Any, names: Collection[str]) -> bool:
    """Whether every field of a dataclass, other than those named, has its default."""
    for field in fields(options):
        default = field.default if field.default_factory is MISSING else field.default_factory()
        if field.name not in names and getattr(options, field.name) != default:
            return False
    return True


def handles(settings: Settings, kinds: tuple[str, ...]) -> bool:
    """Whether `finish` can do all that the settings ask for."""
    (weight, part, columns), *others = settings.objective._terms
    if others or weight != 1 or columns.mixed:
        return False
    return (
        kinds[0] in ("features", "vector")
        and part._grouped_form(kinds[0]) is not None
        and settings.offline in ("auto", "greedy")
        and sets_only(settings, _SETTINGS)
    )


def finish(settings: Settings, kinds: tuple[str, ...], rows: Rows, starts: np.ndarray) -> Answers:
    """Group g has the rows from `starts[g]` up to `starts[g + 1]`, from 1 to a few hundred.

    A group with anything unusual, such as a repeated id or a wild cell, gets no answer here.
    """
    sizes = np.diff(starts)
    groups = np.repeat(np.arange(len(sizes)), sizes)
    example = rows.bare()[:1]
    fitter = Fitter(settings, kinds)
    function = fitter.fit_to_all(example, closed=True)
    digests = rows.digests()
    # As the general path's sample has them, so that rounding breaks ties alike.
    words = digests if settings.distinct else rows.tags
    order = np.lexsort((priorities_of(words, settings.seed), groups))
    last_first = order[starts[groups] + starts[groups + 1] - 1 - np.arange(len(rows))]
    shuffled = last_first - starts[groups]
    task = kernels.Groups(starts, shuffled, settings.k, _ROUNDS, 1 << 60, UNIFORM_SETS)
    per_row = np.zeros(len(rows), np.int64), np.zeros(len(rows))
    found = kernels.Finished(*per_row, np.zeros_like(sizes), *np.zeros((3, len(sizes))))
    matrix = np.ascontiguousarray(rows.matrices[0], np.float64)
    form = settings.objective._terms[0].objective._grouped_form(kinds[0])
    assert form is not None
    if isinstance(form, GroupedMaxima):
        points, gammas = _placed(form, matrix, order, starts)
        if gammas.all() and int(sizes @ sizes) * points.shape[1] <= _TINY * len(sizes):
            kernels.narrow_rbf(points, order, gammas, task, found)
        else:
            _facility_location(points, points[order], gammas, task, found)
        # Rows that add nothing measurable would have to make up the number.
        found.counts[found.counts < np.minimum(_distinct(digests, groups), settings.k)] = 0
        if form.rbf or form.scaled:
            found.counts[untamed_groups(matrix, starts, form.scaled)] = 0
    else:
        kernels.feature_based(form.state_over(function.fits[0], matrix), task, found)
    found.counts[_distinct(rows.tags, groups) < sizes] = 0
    if settings.distinct:
        found.counts[_distinct(digests, groups) < sizes] = 0
    picked = np.arange(len(rows)) - starts[groups] < found.counts[groups]
    done = np.flatnonzero(found.counts)
    found = kernels.Finished(*(own[picked] for own in found[:2]), *(own[done] for own in found[2:]))
    summaries = _summaries(fitter, function, sizes[done].tolist(), found)
    return Answers(done, summaries, found.picks)


def _distinct(words: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """How many different words each group has."""
    first = occurrences(words ^ draws(groups, 0).view(np.int64)) == 0
    return np.bincount(groups[first], minlength=groups[-1] + 1)


def _placed(
    form: GroupedMaxima, matrix: np.ndarray, order: np.ndarray, starts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The points and each group's gamma, as `Similar._fit_similarity` and `place` have them."""
    rbf, scaled = form
    sizes = np.diff(starts)
    gammas = np.zeros(len(sizes))
    if rbf or scaled:
        sample = matrix[order]
        both = np.array([moments(sample[a:b]) for a, b in pairwise(starts.tolist())])
        means, variances = both[:, 0], both[:, 1]
        matrix = matrix - np.repeat(means, sizes, axis=0)
    if scaled:
        matrix /= np.repeat(np.sqrt(np.where(variances > 0, variances, 1.0)), sizes, axis=0)
    if rbf:
        total = np.count_nonzero(variances, axis=1) if scaled else variances.sum(axis=1)
        return matrix, 1 / np.where(total > 1e-300, total, 1.0)
    lengths = np.sqrt(np.einsum("ij,ij->i", matrix, matrix))
    return matrix / np.where(lengths > 0, lengths, 1.0)[:, None], gammas


def _facility_location(
    points: np.ndarray,
    references: np.ndarray,
    gammas: np.ndarray,
    task: kernels.Groups,
    found: kernels.Finished,
) -> None:
    sims, held, spans = [], 0, pairwise(task.starts.tolist())
    for stop, ((a, b), gamma) in enumerate(zip(spans, gammas.tolist(), strict=True), 1):
        fit: Fit = {"gamma": gamma, "reference": references[a:b]}
        sims.append(to_reference(fit, points[a:b], precise=True).ravel())
        held += len(sims[-1])
        if held > _HELD_SIMS or stop == len(gammas):
            kernels.facility_location(np.concatenate(sims), stop - len(sims), stop, task, found)
            sims, held = [], 0


def _summaries(
    fitter: Fitter, function: Function, sizes: list[int], found: kernels.Finished
) -> Summaries:
    settings, basis = fitter.settings, fitter.basis(0, 0)
    promise = offline.promise(settings.offline, function.monotone, settings.k)
    # Without thresholds, the claim does not depend on the value or the bound.
    claim = claims.claim_of(Run(settings, 0, basis), function, promise, 0.0, 0.0)
    counts, values, bounds = found.counts.tolist(), found.values.tolist(), []
    for value, bound in zip(
        values, np.minimum(found.bounds, function.maximum).tolist(), strict=True
    ):
        wide = bound if bound == value else claims.widened(function, bound, 0.0, 0.0)
        bounds.append(claims.reported(wide, value, claim, 0.0))
    shapes: dict[tuple[int, int], int] = {}
    columns = {
        **dict.fromkeys(("value", "value_all_rows"), values),
        **dict.fromkeys(("upper_bound", "upper_bound_all_rows"), bounds),
        **dict.fromkeys(("seen", "stored"), sizes),
        "value_random": found.random_values.tolist(),
        "notes": [shapes.setdefault(pair, len(shapes)) for pair in zip(sizes, counts, strict=True)],
    }
    notes = [[*notes_of(Run(settings, size, basis), count), *claim.notes] for size, count in shapes]
    shared: dict[str, Any] = {
        "ids": None,
        "guarantee": claim.ratio,
        "in_expectation": claim.in_expectation,
        "basis": basis,
        "method": IN_MEMORY.name,
    }
    return Summaries(shared, columns, {"gains": found.gains.tolist()}, counts, notes)
