"""A bound for objectives that have a tangent. It needs all rows and the picks at once."""

import math

import numpy as np

from ...objectives.function import Ground
from ..thresholds.kernels import sum_of_best


def tangent_bound(ground: Ground, k: int, picks: np.ndarray, gained: float) -> float:
    """On any set's gain over ∅, if f extends to a concave function of the rows' shares.

    That function lies under its tangent at the picks. A pick's own slope is that of a copy of it.
    """
    if len(ground.states) != 1:
        return math.inf
    weight, objective, _ = ground.function.terms[0]
    tangent = objective._tangent(ground.function.fits[0], ground.tables[0], ground.states[0])
    if tangent is None:
        return math.inf
    slopes = weight * tangent(ground.gains(picks, ground.everything) / weight)
    rounding = ground.function.rounding * float(np.abs(slopes[picks]).sum())
    return gained - float(slopes[picks].sum()) + sum_of_best(slopes, k) + rounding
