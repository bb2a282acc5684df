"""The paper's final stage: the offline algorithm on the candidate union, and the ranking."""

import numpy as np

from ..data.hashing import occurrences
from ..objectives.function import Ground
from ..objectives.kernels import gains_in_turn
from . import offline
from .offline import budgeted
from .offline.greedy import greedy, outside
from .offline.kernels import lazy_greedy
from .offline.swap import swap_search
from .selection import Selection


def choose(
    selection: Selection, ground: Ground, swaps: bool = True
) -> tuple[np.ndarray, offline.Promise]:
    """The best of the offline algorithm's set and the selector's own."""
    settings = selection.settings.of_selector if selection.selector else selection.settings
    sets = list(selection.selector.answers(ground)) if selection.selector else []
    if selection.narrowed:
        sets = [members[: settings.fitting(ground.rows.bare()[members])] for members in sets]
    if budget := settings.allowance:
        return budgeted.solve(ground, budget, sets, settings.polish and swaps), offline.Promise(
            None, False
        )
    solved, promise = offline.solve(settings.offline, ground, settings.k, settings.seed)
    sets.insert(0, solved)
    if settings.polish and settings.offline not in ("auto", "greedy", "guided"):
        sets.append(greedy(ground, settings.k, ground.everything)[0])
    best = max(sets, key=ground.gained) if len(sets) > 1 else solved
    return swap_search(ground, settings.k, best) if settings.polish and swaps else best, promise


def rank(ground: Ground, members: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Greedy's order, in double precision. Members that add nothing come last and are left out."""
    members = np.sort(members)
    if ground.precise:
        picks, gains = greedy(ground, len(members), members)
    else:
        ground = ground.function.bind(ground.rows.bare()[members], len(members), precise=True)
        order, gains = greedy(ground, len(members), ground.everything)
        picks = members[order]
    # Gains that are equal on paper may rise in the last digit.
    return picks, np.minimum.accumulate(gains), ground.empty_value + float(gains.sum())


def fill(
    ground: Ground, ranked: np.ndarray, k: int, distinct: bool
) -> tuple[np.ndarray, np.ndarray, float]:
    """As `rank`, with the rows that do least harm added until there are k."""
    others = outside(ground, ranked)
    if distinct:
        digests = ground.rows.digests()[np.append(ranked, others)]
        others = others[occurrences(digests)[len(ranked) :] == 0]
    bounds, count = ground.singles[others], k - len(ranked)
    picks = np.append(ranked, ground.run(lazy_greedy, ranked, others, bounds, count, -1e300)[0])
    ground = ground.function.bind(ground.rows.bare()[picks], max(len(picks), 1), precise=True)
    gains = ground.run(gains_in_turn, ground.everything)
    return picks, gains, ground.empty_value + float(gains.sum())
