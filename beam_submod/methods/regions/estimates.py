"""What sets are worth with every row as a reference row."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...data.chance import Stream, generator
from ...data.repeats import once
from ...data.rows import Rows
from ...objectives.base import Sum
from ...objectives.function import Function, Ground
from ...objectives.similarity import place
from ...threads import in_parallel, spans
from ..nearest import Nearest, work_against
from ..sample import Sample
from ..sample_size import HELD_OUT
from ..settings import Settings

PRECISION = 0.002  # a standard error of this share of the value is small enough
_FIRST_ROWS = 1024  # that are measured before the error is first looked at
_LEAST_ROWS = 128  # of a stratum, so that its variance is known
_CHEAP_WORK = 1 << 29  # so few multiplications are not worth saving by an estimate
_BLOCK_ROWS = 512
_CLEARLY = 3  # standard errors


def choosing_rows(sample: Sample) -> np.ndarray:
    """The rows that choose the picks. The rest of the order is held out, to measure them."""
    order = sample.order
    if sample.has_every_id:
        return order
    return order[: len(order) - min(HELD_OUT, len(order) // 2)]


class Estimates(NamedTuple):
    """The values of some sets, measured on the same rows."""

    values: np.ndarray  # [set]
    covariance: np.ndarray  # [set, set], of their errors

    def error(self, weights: np.ndarray) -> float:
        """The standard error of this weighted sum of the values."""
        return math.sqrt(max(float(weights @ self.covariance @ weights), 0.0))

    def is_precise(self) -> bool:
        """Whether the first set's value is known well enough."""
        return self.covariance[0, 0] <= (PRECISION * self.values[0]) ** 2


class _Stratum(NamedTuple):
    rows: Rows
    order: np.ndarray  # those that can be measured, in random order
    population: float  # the rows of the input that they stand for


def measure(
    settings: Settings,
    function: Function,
    sample: Sample,
    sets: list[Rows],
    enough: Callable[[Estimates], bool] = Estimates.is_precise,
) -> Estimates:
    """A stratified estimate, from twice as many rows each time until it is `enough` or has all."""
    strata = _strata(sample, sets, settings.seed)
    population = sum(stratum.population for stratum in strata)
    score = _scorer(settings, function, sets)
    exact = np.array([_value_of(other_terms(settings, function, rows)) for rows in sets])
    places = settings.covering.values()
    work_a_row = sum(work_against(rows.matrices[at]) for rows in sets for at in places)
    least = max(_LEAST_ROWS, _CHEAP_WORK // max(work_a_row, 1))
    scores = [np.zeros((0, len(sets))) for _ in strata]
    count = _FIRST_ROWS
    while True:
        values, covariance = exact.copy(), np.zeros((len(sets), len(sets)))
        for at, (rows, order, own_population) in enumerate(strata):
            share = own_population / population
            wanted = order[len(scores[at]) : max(least, math.ceil(count * share))]
            blocks = [(rows, wanted[span]) for span in spans(len(wanted), _BLOCK_ROWS)]
            scores[at] = np.concatenate([scores[at], *in_parallel(score, blocks)])
            values += share * scores[at].mean(axis=0)
            covariance += share**2 * _covariance_of_mean(scores[at], own_population)
        estimates = Estimates(values, covariance)
        done = all(len(own) == len(s.order) for own, s in zip(scores, strata, strict=True))
        if done or enough(estimates):
            return estimates
        count *= 2


def is_clearly_better(
    settings: Settings, function: Function, sample: Sample, rows: Rows, than: Rows
) -> bool:
    """Whether one set's lead over another is beyond the errors of measuring and rounding."""
    lead = np.array([-1.0, 1.0])

    def decided(found: Estimates) -> bool:
        return abs(lead @ found.values) > _CLEARLY * found.error(lead) or found.is_precise()

    found = measure(settings, function, sample, [than, rows], decided)
    doubt = _CLEARLY * found.error(lead) + function.rounding * abs(found.values[0])
    return lead @ found.values > doubt


def _strata(sample: Sample, sets: list[Rows], seed: int) -> list[_Stratum]:
    """Members serve themselves, and the rows that chose them are served better than others.

    So each of those kinds counts by its number, and only held-out rows stand for the rest.
    """
    rng, rows = generator(seed, Stream.MEASURED_ROWS), sample.rows.bare()
    members = once(Rows.join([own.bare() for own in sets]))
    is_member = np.isin(rows.tags, members.tags)
    choosing = choosing_rows(sample)
    held_out = sample.order[len(choosing) :]
    choosing, held_out = choosing[~is_member[choosing]], held_out[~is_member[held_out]]
    rest = max(sample.population - len(members) - len(choosing), len(held_out))
    strata = [
        _Stratum(members, rng.permutation(len(members)), len(members)),
        _Stratum(rows, rng.permutation(choosing), len(choosing)),
        _Stratum(rows, rng.permutation(held_out), rest),
    ]
    return [stratum for stratum in strata if len(stratum.order)]


def _covariance_of_mean(scores: np.ndarray, population: float) -> np.ndarray:
    """For rows that were drawn without replacement."""
    count = len(scores)
    centred = scores - scores.mean(axis=0)
    return centred.T @ centred / max(count - 1, 1) / count * max(1 - count / population, 0.0)


def _scorer(
    settings: Settings, function: Function, sets: list[Rows]
) -> Callable[[tuple[Rows, np.ndarray]], np.ndarray]:
    """A function that gives [row, set]: the row's similarity to the set's nearest member."""
    kept = sets[0][:0] if function.kept is None else function.kept
    searches = {
        term: [Nearest(function.fits[term], rows.matrices[at]) for rows in (kept, *sets)]
        for term, at in settings.covering.items()
    }

    def score(block: tuple[Rows, np.ndarray]) -> np.ndarray:
        rows, places = block
        total = np.zeros((len(places), len(sets)))
        for term, at in settings.covering.items():
            points = place(function.fits[term], rows.matrices[at][places])
            to_kept, *to_sets = (nearest.similarities(points) for nearest in searches[term])
            total += function.terms[term].weight * np.maximum(to_kept, to_sets).T
        return total

    return score


def other_terms(settings: Settings, function: Function, picks: Rows) -> Ground | None:
    """Over the picks, the terms of a sum that have no sampled reference rows to stand for all."""
    others = [term for term in range(len(function.terms)) if term not in settings.covering]
    if not others:
        return None

    def own(rows: Rows) -> Rows:
        places = set(settings.covering.values())
        return Rows(tuple(m for at, m in enumerate(rows.matrices) if at not in places), rows.tags)

    objective = Sum(tuple(function.terms[term] for term in others))
    kept = None if function.kept is None else own(function.kept)
    rest = Function(objective, [function.fits[term] for term in others], kept)
    return rest.bind(own(picks), max(len(picks), 1), precise=True)


def _value_of(ground: Ground | None) -> float:
    return 0.0 if ground is None else ground.empty_value + ground.gained(ground.everything)
