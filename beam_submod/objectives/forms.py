"""The forms in which an objective can describe itself, to get quicker methods and tighter bounds.

Methods know these forms, and no objective. `base.Basic` has the calls by which one is offered.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..data.matrix import Sparse
from .fit import ColumnWeights, Fit
from .measures.spaces import Space
from .state import State


class ConcaveTotals(NamedTuple):
    """f is a weighted sum over the columns of a concave function of each column's total."""

    concave: str  # sqrt, log1p, min for min(x, cap), or chance for 1 - exp(-x)
    weights: ColumnWeights
    cap: float = 1.0
    # From the cells that are not 0 to what they add to the totals; by default, themselves.
    amounts: Callable[[np.ndarray], np.ndarray] | None = None


class Maxima(NamedTuple):
    """f is the mean over the columns of `sims` of the largest entry that a pick has there."""

    sims: np.ndarray  # [row, column]


class MaximaAndRoots(NamedTuple):
    """As `Maxima`, and each column adds at most √(1 + the picks' total of `amounts`) - 1."""

    sims: np.ndarray  # [row, column]
    amounts: Sparse  # [row, column]


PricedForm = ConcaveTotals | Maxima | MaximaAndRoots


class PairPenalty(NamedTuple):
    """Each pick lowers another row's gain by `penalty` times their similarity, clipped at 0."""

    space: Space
    penalty: float


class LogDeterminant(NamedTuple):
    """f is log det(I + scale · K), where K has the picks' similarities."""

    space: Space
    scale: float
    diagonal: np.ndarray  # (rows,): `scale` times each row's similarity to itself


# From the rows' gains over some picks to the slopes of a concave extension of f at those picks.
Tangent = Callable[[np.ndarray], np.ndarray]


class GroupedMaxima(NamedTuple):
    """`Maxima` in which each small group of dense rows has its own reference and scales."""

    rbf: bool  # or else the cosine
    scaled: bool


class GroupedTotals(NamedTuple):
    """One compiled state over dense rows serves every group, since the fit depends on no row."""

    state_over: Callable[[Fit, np.ndarray], State]


GroupedForm = GroupedMaxima | GroupedTotals
