"""Upper bounds on the optimum of the rows that were seen. docs/bounds.md proves each."""

import math

import numpy as np

from ..limits import Count, Limit
from ..limits.best import best_of
from ..methods.offline.greedy import outside
from ..methods.prices.fit import Pricing
from ..methods.prices.tangent import tangent_bound
from ..methods.prices.terms import TermPrices, has_prices
from ..methods.settings import Settings
from ..methods.thresholds.deterministic import Deterministic
from ..methods.thresholds.kernels import best_gains, bound_each, sum_of_best
from ..methods.thresholds.state import Thresholds
from ..objectives.function import NO_ROWS, Function, Ground
from .claims import widened

_RISK = 0.01  # that the bound over all rows fails
_WORTH_PRICING = 2048  # with fewer rows, a fit takes longer than the selection


def bound_of_thresholds(ground: Ground, thresholds: Thresholds) -> float:
    """The ground is their union. The bound is widened for rounding."""
    function, empty = ground.function, ground.empty_value
    if not (ledger := thresholds.ledger).scoring:
        return function.maximum
    singles, conflicts = ledger.gains()
    bounds = [function.maximum, empty + singles]
    for algorithm in thresholds.algorithms:
        if algorithm.plan.algorithm == "deterministic" and not thresholds.resting:
            bounds.append(_from_guesses(ground, algorithm, min(bounds)))
    if ledger.certificate:
        bounds.append(empty + ledger.certificate.bound(thresholds.pool.best_gain))
    return widened(function, min(bounds) + conflicts, empty, function.rounding)


def _from_guesses(ground: Ground, algorithm: Deterministic, bound: float) -> float:
    """Lowers the bound by the guesses that have turned down every row outside their solutions."""
    function, empty = ground.function, ground.empty_value
    for level, guess in algorithm.guesses.items():
        if guess.full:  # it has not seen every row
            continue
        threshold = algorithm.threshold(level)
        turned_down = algorithm.k * threshold  # the most that k such rows add
        least = empty + float(guess.values.min()) + turned_down
        if function.monotone:
            bound = min(bound, empty + float(guess.values[0]) + turned_down)
        elif function.non_negative and len(guess.sizes) > 1 and least < bound:
            rest = ground.run(bound_each, guess.members, guess.sizes, threshold)
            bound = min(bound, _from_disjoint_sets(empty + guess.values + rest))
    return bound


def _from_disjoint_sets(bounds: np.ndarray) -> float:
    """From bounds on f(S_i ∪ OPT), whose mean over q disjoint sets is at least (1 - 1/q)·f(OPT)."""
    totals = np.cumsum(np.sort(bounds))[1:]
    return float((totals / np.arange(1, len(bounds))).min())


def bound_of_all(
    ground: Ground, limit: Limit, picks: np.ndarray, gains: np.ndarray, certify: bool = False
) -> float:
    """The ground holds every row. `picks` is any ranked set."""
    function, gained = ground.function, gains.tolist()
    bound = min(function.maximum - ground.empty_value, _best_over(ground, limit, NO_ROWS))
    if function.monotone:
        for size in {len(picks), math.ceil(len(picks) / 4)}:
            bound = min(bound, sum(gained[:size]) + _best_over(ground, limit, picks[:size]))
    if certify or len(ground) >= _WORTH_PRICING:
        if has_prices(function):
            pricing = Pricing(ground, [TermPrices()] * len(function.terms), best_of(limit), picks)
            bound = min(bound, pricing.fit(sum(gained)).bound)
        elif isinstance(limit, Count):
            bound = min(bound, tangent_bound(ground, limit.most, picks, sum(gained)))
    return ground.empty_value + bound


def _best_over(ground: Ground, limit: Limit, members: np.ndarray) -> float:
    """The most that the other rows' gains over the members add up to, in an allowed set."""
    if isinstance(limit, Count) and len(members):
        return ground.run(best_gains, members, len(ground), limit.most)
    if isinstance(limit, Count):
        return sum_of_best(ground.singles, limit.most)
    others = outside(ground, members)
    gains = ground.gains(members, others, 0.0) if len(members) else ground.singles
    return best_of(limit).plus(gains, ground.rows.charged[others]).total


def bound_over_all_rows(
    settings: Settings, function: Function, under_f: float, population: int
) -> float:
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
