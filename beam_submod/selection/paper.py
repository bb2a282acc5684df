"""The paper's final stage: the offline algorithm on the candidate union, and the ranking."""

import numpy as np

from .. import offline
from ..objectives.function import Ground
from ..offline.greedy import greedy
from ..offline.swap import swap_search
from .selection import Selection


def choose(selection: Selection, ground: Ground) -> tuple[np.ndarray, offline.Promise]:
    """The best of the offline algorithm's set and the selector's own."""
    settings = selection.settings.of_selector if selection.selector else selection.settings
    solved, promise = offline.solve(settings.offline, ground, settings.k, settings.seed)
    sets = [solved]
    if selection.selector is not None:
        sets += selection.selector.answers(ground)
    if settings.polish and settings.offline not in ("auto", "greedy", "guided"):
        sets.append(greedy(ground, settings.k, ground.everything)[0])
    best = max(sets, key=ground.gained) if len(sets) > 1 else solved
    return swap_search(ground, settings.k, best) if settings.polish else best, promise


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
