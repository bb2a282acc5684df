"""The one baseline: the uniform sets with which picks are compared."""

import numpy as np

from ..objectives.function import Function
from .sample import Sample
from .settings import Settings


def sets_of(settings: Settings, sample: Sample, size: int) -> list[np.ndarray]:
    """Places in the sample: sets of this size, or of what the budget buys.

    There are none if such a set would have more rows than the sample.
    """
    order = sample.order
    sets = settings.limit.uniform_sets(sample.rows.charged[order], size, settings.seed)
    if len(sets[0]) == len(order) and not sample.has_every_id:
        return []
    return [order[own] for own in sets]


def mean_gains(settings: Settings, function: Function, sample: Sample) -> np.ndarray | None:
    """Of the first 1, 2, … k rows of the uniform sets. Under a budget, only of the whole sets.

    It is for a sample that will be gone when the number of picks is known.
    """
    gains = []
    for own in sets_of(settings, sample, settings.k):
        ground = function.bind(sample.rows.bare()[own], max(len(own), 1))
        in_turn = ground.gains_in_turn(ground.everything)
        gains.append([in_turn.sum()] if settings.allowance else np.cumsum(in_turn))
    return np.mean(gains, axis=0) if gains else None
