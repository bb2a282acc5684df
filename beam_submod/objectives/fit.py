"""What an objective takes from a sample of the data. It is part of f, and is saved as it is.

The keys are part of the saved format. An objective with keys of its own extends `Fit` in its file.
"""

from collections.abc import Callable
from typing import Any, TypedDict

import numpy as np

from ..data.matrix import Matrix

OwnSimilarity = Callable[[Any, Any], Any]  # a user's function of two NumPy or SciPy matrices


class ColumnWeights(TypedDict, total=False):
    """Empty if every column or token has the weight 1."""

    ids: np.ndarray  # ascending
    weights: np.ndarray


class Fit(TypedDict, total=False):
    """These keys define sim. An objective that compares no rows has none of them."""

    gamma: float  # the width of rbf; 0 for every other measure
    measure: str  # absent for cosine and rbf
    definite: bool  # the measure must be positive semidefinite
    function: OwnSimilarity  # never saved
    centre: np.ndarray | None  # is taken from each column
    spread: np.ndarray | None  # then divides each column
    rarity: ColumnWeights  # of words, by inverse document frequency
    wild: list[list[str | int | float]]  # pairs of a column and a cell that its scale leaves out
    categories: int  # how many of the last columns are codes; absent unless columns are mixed
    fill: np.ndarray | None  # what stands in for a missing number, in each column
    gaps: np.ndarray  # how far a missing number lies along its own axis
    reference: Matrix  # the points that f sums over
    independent: bool  # those were drawn apart from the rows that gave the scales
