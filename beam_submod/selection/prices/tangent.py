"""A bound for log-det and the pairwise objectives, which needs all rows and the picks at once."""

import math

import numpy as np

from ...objectives.function import Ground
from ...objectives.pairwise import Narrow, Pairwise, Summed
from ...offline.exchange import has_determinant
from ...thresholds.kernels import sum_of_best


def tangent_bound(ground: Ground, k: int, picks: np.ndarray, gained: float) -> float:
    """On any set's gain over ∅, if f extends to a concave function of the rows' shares.

    That function lies under its tangent at the picks. A pick's own slope is that of a copy of it.
    """
    state = ground.states[0] if len(ground.states) == 1 else None
    weight = ground.function.terms[0].weight
    if has_determinant(ground):
        slopes = weight * np.expm1(ground.gains(picks, ground.everything) / weight)
    elif isinstance(state, Summed) or (isinstance(state, Pairwise | Narrow) and state.space.gamma):
        slopes = ground.gains(picks, ground.everything) + weight * state.penalty / 2
    else:  # a clipped cosine is no inner product
        return math.inf
    rounding = ground.function.rounding * float(np.abs(slopes[picks]).sum())
    return gained - float(slopes[picks].sum()) + sum_of_best(slopes, k) + rounding
