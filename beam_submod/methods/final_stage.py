"""The paper's final stage: an offline algorithm on the candidate union. Then the ranking."""

from collections.abc import Iterable

import numpy as np

from ..data.hashing import occurrences
from ..objectives.function import Ground
from . import offline
from .answer import Ranking
from .offline import budgeted
from .offline.greedy import greedy, outside
from .offline.kernels import lazy_greedy
from .offline.swap import swap_search
from .settings import Settings

_ANY_GAIN = -1e300  # as the least gain that greedy takes


def best_set(
    settings: Settings, ground: Ground, built: Iterable[np.ndarray], polish: bool
) -> tuple[np.ndarray, offline.Promise]:
    """The best of the offline algorithm's set and of the allowed sets that the stream has built."""
    if budget := settings.allowance:
        return budgeted.solve(ground, budget, list(built), polish), offline.Promise(None, False)
    solved, promise = offline.solve(settings.offline, ground, settings.k, settings.seed)
    sets = [solved, *built]
    if polish and settings.offline not in ("auto", "greedy", "guided"):
        sets.append(greedy(ground, settings.k, ground.everything)[0])
    best = max(sets, key=ground.gained) if len(sets) > 1 else solved
    if polish:
        best = swap_search(ground, settings.k, best)
    return best, promise


def rank(ground: Ground, members: np.ndarray) -> Ranking:
    """Greedy's order, in double precision. Members that add nothing come last and are left out."""
    members = np.sort(members)
    if ground.precise:
        picks, gains = greedy(ground, len(members), members)
    else:
        ground = ground.function.bind(ground.rows.bare()[members], len(members), precise=True)
        order, gains = greedy(ground, len(members), ground.everything)
        picks = members[order]
    # Gains that are equal on paper may rise in the last digit.
    return Ranking(picks, np.minimum.accumulate(gains), ground.empty_value + float(gains.sum()))


def fill_quota(settings: Settings, ground: Ground, ranking: Ranking) -> Ranking:
    """A key's quota of a total is filled in any case, with the rows that do least harm."""
    ranked = ranking.order
    if not settings.fills or len(ranked) >= settings.k:
        return ranking
    others = outside(ground, ranked)
    if settings.picks_differ:
        digests = ground.rows.digests()[np.append(ranked, others)]
        others = others[occurrences(digests)[len(ranked) :] == 0]
    missing = settings.k - len(ranked)
    more, _ = ground.run(lazy_greedy, ranked, others, ground.singles[others], missing, _ANY_GAIN)
    picks = np.append(ranked, more)
    ground = ground.function.bind(ground.rows.bare()[picks], max(len(picks), 1), precise=True)
    gains = ground.gains_in_turn(ground.everything)
    return Ranking(picks, gains, ground.empty_value + float(gains.sum()))
