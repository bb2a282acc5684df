"""What picks are worth with every row as a reference row, and what the best ones could be worth."""

import math

import numpy as np

from ...data.matrix import Matrix
from ...data.rows import Rows
from ...objectives.base import Sum
from ...objectives.function import Function
from .. import uniform
from ..nearest import Nearest
from ..reservoir import Sample
from ..settings import HELD_OUT, Settings
from ..threads import in_parallel, spans

_RISK = 0.01  # that `bound` fails
_ERROR = 0.002  # the standard error at which an estimate stops, as a share of it
_CHEAP = 1 << 24  # similarities for which no estimate is worth making


def judges_of(sample: Sample) -> np.ndarray:
    """The rows that choose the picks. The rest of the order is held out."""
    order = sample.order
    if len(order) >= sample.population:
        return order
    return order[: len(order) - min(HELD_OUT, len(order) // 2)]


def values(
    settings: Settings, function: Function, sample: Sample, picks: Rows
) -> tuple[float, float]:
    """Of the picks, and on average of as many uniform rows, or of those that the budget buys."""
    rng, judges = np.random.default_rng([settings.seed, 2]), judges_of(sample)
    if budget := settings.allowance:
        sets = [
            judges[s] for s in uniform.within(budget, sample.rows.charged[judges], settings.seed)
        ]
    else:
        count = min(len(picks), len(judges))
        sets = [rng.choice(judges, count, replace=False) for _ in range(uniform.set_count(count))]
    rows, error = sample.rows.bare(), _ERROR * len(sets)
    random = [_value(settings, function, sample, rows[own], error) for own in sets]
    return _value(settings, function, sample, picks.bare(), _ERROR), float(np.mean(random))


def _value(
    settings: Settings, function: Function, sample: Sample, picks: Rows, error: float
) -> float:
    judges, value = judges_of(sample), _of_other_terms(settings, function, picks)
    if function.kept is not None:
        picks = Rows.join([picks, function.kept])
    # The rows that chose are better served than the others, so each kind counts by its number.
    share = len(judges) / sample.population if len(judges) < len(sample.order) else 1.0
    kinds = (judges, share), (sample.order[len(judges) :], 1 - share)
    for term, place in settings.covering.items() if len(picks) else ():
        nearest = Nearest(function.fits[term], picks.matrices[place])
        for rows, weight in kinds:
            if weight:
                sims = _enough(nearest, sample.rows.matrices[place], rows, error / weight**0.5)
                value += function.terms[term].weight * weight * float(sims.mean())
    return value


def _enough(nearest: Nearest, matrix: Matrix, rows: np.ndarray, error: float) -> np.ndarray:
    """The similarities of as many of the rows as it takes to know their mean."""
    sims = np.zeros(0)
    wanted = max(1024, _CHEAP // max(len(nearest), 1)) if error <= 2 * _ERROR else 1024
    while len(sims) < len(rows):
        more = rows[len(sims) : max(wanted, 2 * len(sims))]
        found = in_parallel(
            lambda at: nearest(matrix[at])[1], [more[s] for s in spans(len(more), 512)]
        )
        sims = np.concatenate([sims, *found])
        if sims.std() <= error * sims.mean() * math.sqrt(len(sims)):
            break
    return sims


def _of_other_terms(settings: Settings, function: Function, picks: Rows) -> float:
    others = [term for term in range(len(function.terms)) if term not in settings.covering]
    if not others:
        return 0.0

    def own(rows: Rows) -> Rows:
        places = set(settings.covering.values())
        return Rows(tuple(m for at, m in enumerate(rows.matrices) if at not in places), rows.tags)

    objective = Sum(tuple(function.terms[term] for term in others))
    kept = None if function.kept is None else own(function.kept)
    rest = Function(objective, [function.fits[term] for term in others], kept)
    ground = rest.bind(own(picks), len(picks), precise=True)
    return ground.empty_value + ground.gained(ground.everything)


def bound(settings: Settings, function: Function, under_f: float, population: int) -> float:
    """From a bound under f, whose reference rows are uniform and independent of its scales."""
    sizes = {term: len(function.fits[term]["reference"]) for term in settings.covering}
    sizes = {term: size for term, size in sizes.items() if 0 < size < population}
    if not sizes:
        return under_f
    surprise = math.log(len(sizes) / _RISK)
    if len(function.terms) == 1:
        weight = function.terms[0].weight
        return weight * _highest_mean(under_f / weight, surprise / sizes[0])
    slack = (function.terms[t].weight * math.sqrt(surprise / 2 / n) for t, n in sizes.items())
    return min(under_f + sum(slack), function.maximum)


def _highest_mean(seen: float, divergence: float) -> float:
    """The largest mean whose relative entropy from the `seen` one is within the divergence."""
    if seen >= 1 - 1e-9:
        return 1.0
    seen = max(seen, 1e-12)
    low, high = seen, 1.0
    for _ in range(30):
        mean = (low + high) / 2
        entropy = seen * math.log(seen / mean) + (1 - seen) * math.log((1 - seen) / (1 - mean))
        low, high = (mean, high) if entropy < divergence else (low, mean)
    return high
