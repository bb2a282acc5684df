"""A bound for log-det and the pairwise objectives, which needs all rows and the picks at once."""

import math
from typing import Any

import numpy as np

from ...objectives.function import Ground
from ...objectives.measures.spaces import Sets
from ...objectives.pairwise import Pairwise, Summed
from ...objectives.similarity import place, to_itself
from ..offline.exchange import has_determinant
from ..thresholds.kernels import sum_of_best


def tangent_bound(ground: Ground, k: int, picks: np.ndarray, gained: float) -> float:
    """On any set's gain over ∅, if f extends to a concave function of the rows' shares.

    That function lies under its tangent at the picks. A pick's own slope is that of a copy of it.
    """
    state = ground.states[0] if len(ground.states) == 1 else None
    weight = ground.function.terms[0].weight
    if has_determinant(ground):
        slopes = weight * np.expm1(ground.gains(picks, ground.everything) / weight)
    elif state is not None and _is_inner_product(state):
        fit = ground.function.fits[0]
        own = to_itself(fit, place(fit, ground.tables[0].matrix))[: len(ground)]
        slopes = ground.gains(picks, ground.everything) + weight * state.penalty / 2 * own
    else:
        return math.inf
    rounding = ground.function.rounding * float(np.abs(slopes[picks]).sum())
    return gained - float(slopes[picks].sum()) + sum_of_best(slopes, k) + rounding


def _is_inner_product(state: Any) -> bool:
    """Of a pairwise objective's similarity. A clipped cosine is none, and a user's is not known."""
    if isinstance(state, Pairwise):
        return isinstance(state.members.space, Sets) or bool(state.members.space.gamma)
    return isinstance(state, Summed)
