"""What holds for a key whose rows one pass has hashed to several shards.

No theorem of the paper covers their reunion. But the optimum splits over the s shards, so one of
them holds at least 1/s of its value; and the best single gains bound it as ever.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

from ..data.rows import Rows
from ..limits import Count, Limit
from ..limits.best import best_of
from ..methods.prices.certificate import Certificate
from ..methods.prices.terms import has_prices
from ..methods.thresholds.state import Thresholds
from ..objectives.function import Ground
from ..summary import Summary
from .summary import Outcome

Facts = dict[str, Any]  # as plain data: the best single gains, and the certificate


class Shard(NamedTuple):
    summary: Summary
    rows: Rows  # its candidates, its picks first
    facts: Facts


def shard_facts(ground: Ground, thresholds: Thresholds | None, limit: Limit) -> Facts:
    """What `bound_of_shards` needs of one shard. With no thresholds, the ground has its rows."""
    function, singles, certificate = ground.function, None, None
    if thresholds is None:
        singles = best_of(limit).plus(ground.singles, ground.rows.costs).to_data()
        if has_prices(function):
            certificate = Certificate.new(function, limit).noting(ground, ground.everything)
    elif thresholds.ledger.scoring:
        singles, certificate = thresholds.ledger.with_conflicts()
    return {"singles": singles, "certificate": certificate and certificate.to_data()}


def united(outcome: Outcome, shards: list[Shard], limit: Limit, count: int) -> Outcome:
    """`outcome` is for the shards' candidates, as if those were all rows. A key has `count`."""
    ground = outcome.ground
    if ground is None or not shards:
        return outcome
    best = max(shards, key=lambda shard: shard.summary.value)
    if best.summary.value > outcome.summary.value:
        outcome = outcome._replace(summary=best.summary, picks=best.rows[: len(best.summary.gains)])
    summaries, value = [shard.summary for shard in shards], outcome.summary.value
    bounds = [summary.upper_bound for summary in summaries]
    bound = max(bound_of_shards(ground, limit, [shard.facts for shard in shards], bounds), value)
    ratio = min(summary.guarantee or 0.0 for summary in summaries) / count
    summary = replace(
        outcome.summary,
        guarantee=ratio or None,
        in_expectation=any(summary.in_expectation for summary in summaries),
        upper_bound=bound,
        value_all_rows=value,
        value_random=None,
        upper_bound_all_rows=bound,
        method=outcome.summary.method if _all_in_memory(summaries) else "thresholds",
    )
    return outcome._replace(summary=summary, sample=None)


def _all_in_memory(summaries: list[Summary]) -> bool:
    return all(summary.method == "in-memory" for summary in summaries)


def bound_of_shards(ground: Ground, limit: Limit, facts: list[Facts], bounds: list[float]) -> float:
    """From each shard's facts and its own upper bound, with the margin for rounding added.

    The ground is any over the shards' common f.
    """
    function, empty, gain = ground.function, ground.empty_value, math.inf
    if all(shard["singles"] is not None for shard in facts):
        best = best_of(limit)
        for singles in (shard["singles"] for shard in facts):
            counted = isinstance(limit, Count)
            best = best.plus(singles) if counted else best.joined(best_of(limit, singles))
        gain = best.total
    if all(shard["certificate"] for shard in facts):
        joined = Certificate.new(function, limit)
        for shard in facts:
            joined = joined.joined(Certificate.from_data(shard["certificate"], function, limit))
        gain = min(gain, joined.bound(0.0))
    gain += function.rounding * (gain + abs(empty))
    return min(empty + min(gain, sum(bound - empty for bound in bounds)), function.maximum)
