"""Upper bounds on the optimum of the rows that were seen. docs/bounds.md proves each."""

import math
from typing import Any

import numpy as np

from ..limits.best import Limit, best_of
from ..methods.offline.greedy import outside
from ..methods.prices.certificate import Certificate
from ..methods.prices.fit import Pricing
from ..methods.prices.tangent import tangent_bound
from ..methods.prices.terms import Prices, has_prices
from ..methods.thresholds.kernels import best_gains, bound_each, sum_of_best
from ..methods.thresholds.selector import Selector
from ..objectives.function import NO_ROWS, Ground

_WORTH_PRICING = 2048  # with fewer rows, a fit takes longer than the selection


def bound_of_selector(ground: Ground, selector: Selector) -> float:
    """The ground is the selector's stored rows."""
    function, empty = ground.function, ground.empty_value
    if not (ledger := selector.ledger).scoring:
        return function.maximum
    singles, conflicts = ledger.gains()
    bounds = [function.maximum, empty + singles]
    for algorithm in [] if selector.resting else selector.algorithms:
        if algorithm.plan.algorithm != "deterministic":
            continue
        for level, guess in algorithm.guesses.items():
            if guess.full:  # it has not seen every row
                continue
            threshold = algorithm.threshold(level)
            least = empty + float(guess.values.min()) + algorithm.k * threshold
            if function.monotone:
                bounds.append(empty + float(guess.values[0]) + algorithm.k * threshold)
            elif function.non_negative and len(guess.sizes) > 1 and least < min(bounds):
                rest = ground.run(bound_each, guess.members, guess.sizes, threshold)
                bounds.append(_from_disjoint_sets(empty + guess.values + rest))
    if ledger.certificate:
        bounds.append(empty + ledger.certificate.bound(selector.pool.best_gain))
    return min(min(bounds) + conflicts, function.maximum)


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
            pricing = Pricing(ground, [Prices()] * len(function.terms), best_of(limit), picks)
            bound = min(bound, pricing.fit(sum(gained)).bound)
        elif isinstance(limit, int):
            bound = min(bound, tangent_bound(ground, limit, picks, sum(gained)))
    return ground.empty_value + bound


def _best_over(ground: Ground, limit: Limit, members: np.ndarray) -> float:
    """The most that the other rows' gains over the members add up to, in an allowed set."""
    if isinstance(limit, int) and len(members):
        return ground.run(best_gains, members, len(ground), limit)
    if isinstance(limit, int):
        return sum_of_best(ground.singles, limit)
    others = outside(ground, members)
    gains = ground.gains(members, others, 0.0) if len(members) else ground.singles
    return best_of(limit).plus(gains, ground.rows.charged[others]).total


def shard_facts(ground: Ground, selector: Selector | None, limit: Limit) -> dict[str, Any]:
    """What `bound_of_shards` needs of one shard. With no selector, the ground has its rows."""
    function, singles, certificate = ground.function, None, None
    if selector is None:
        singles = best_of(limit).plus(ground.singles, ground.rows.costs).to_data()
        if has_prices(function):
            certificate = Certificate.new(function, limit).noting(ground, ground.everything)
    elif selector.ledger.scoring:
        singles, certificate = selector.ledger.with_conflicts()
    return {"singles": singles, "certificate": certificate and certificate.to_data()}


def bound_of_shards(ground: Ground, limit: Limit, facts: list[Any], bounds: list[float]) -> float:
    """From each shard's facts and its own upper bound, with the margin for rounding added.

    The ground is any over the shards' common f. A shard of format 1 gives only its singles.
    """
    function, empty, gain = ground.function, ground.empty_value, math.inf
    facts = [f if isinstance(f, dict) else {"singles": f, "certificate": None} for f in facts]
    if all(shard["singles"] is not None for shard in facts):
        best = best_of(limit)
        for singles in (shard["singles"] for shard in facts):
            counted = isinstance(limit, int)
            best = best.plus(singles) if counted else best.joined(best_of(limit, singles))
        gain = best.total
    if all(shard["certificate"] for shard in facts):
        united = Certificate.new(function, limit)
        for shard in facts:
            united = united.joined(Certificate.from_data(shard["certificate"], function, limit))
        gain = min(gain, united.bound(0.0))
    gain += function.rounding * (gain + abs(empty))
    return min(empty + min(gain, sum(bound - empty for bound in bounds)), function.maximum)
