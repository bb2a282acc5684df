"""Similarity of rows with categories or missing values, whose matrix `features.mixed` describes.

A category column acts as its one-hot columns would, which are never built densely. A missing number
is the column's mean, and a step along an axis of its own.
"""

import math

import numpy as np

from ...data.hashing import draws, number_densely
from ...data.matrix import Sparse
from ...features.columns import Columns
from ...features.mixed import GAP, MISSING, moments
from ...jit import kernel
from ..fit import Fit


def fit_mixed(matrix: np.ndarray, columns: Columns, scaled: bool, rbf: bool) -> tuple[Fit, float]:
    """The fit without its gamma, and the sum of the variances along all axes."""
    categories = len(columns.categories or ())
    means, deviations = moments(_split(matrix, categories)[0])
    fit: Fit = {
        "centre": means if scaled or rbf else None,
        "spread": deviations if scaled else None,
        "categories": categories,
        "fill": means if columns.missing else None,
        "gaps": np.full(len(means), GAP) if scaled else GAP * deviations,
    }
    if not len(matrix):
        return fit, 0.0
    numbers, codes = _split(place_mixed(fit, matrix), categories)
    shares = (np.unique(column, return_counts=True)[1] / len(column) for column in codes.T)
    return fit, float(numbers.var(axis=0).sum() + sum(1 - share @ share for share in shares))


def place_mixed(fit: Fit, matrix: np.ndarray) -> np.ndarray:
    """The scaled numbers, then the axes for missing ones, then the codes."""
    numbers, codes = _split(matrix, fit["categories"])
    axes = []
    if fit["fill"] is not None:
        missing = numbers == MISSING
        numbers, axes = np.where(missing, fit["fill"], numbers), [missing * fit["gaps"]]
    if fit["centre"] is not None:
        numbers = numbers - fit["centre"]
    if fit["spread"] is not None:
        numbers = numbers / fit["spread"]
    return np.hstack([numbers, *axes, codes])


def one_hot(points: np.ndarray, categories: int) -> Sparse:
    """The same points with a column of its own for each value of each category."""
    width = points.shape[1] - categories
    columns, values = np.tile(np.arange(points.shape[1]), (len(points), 1)), points.copy()
    for at in range(width, points.shape[1]):
        columns[:, at] = draws(points[:, at], at).view(np.int64)
    values[:, width:] = 1.0
    starts = np.arange(len(points) + 1) * points.shape[1]
    return Sparse.from_cells(starts, columns.reshape(-1), values.reshape(-1))


def discount(sims: np.ndarray, codes: np.ndarray, others: np.ndarray, gamma: float) -> None:
    """Lowers rbf similarities for each category in which two rows differ."""
    # Codes of half the size are compared twice as fast.
    both = np.concatenate([codes, others])
    small = number_densely(both.reshape(-1).view(np.int64))[0].reshape(both.shape)
    factor = sims.dtype.type(math.exp(-2 * gamma))
    _discount(sims, small[: len(codes)], small[len(codes) :].T.copy().reshape(-1), factor)


@kernel
def _discount(sims: np.ndarray, codes: np.ndarray, others: np.ndarray, factor: float) -> None:
    one, width = sims.dtype.type(1), sims.shape[1]
    for row in range(len(sims)):
        out = sims[row]
        for column in range(codes.shape[1]):
            code, theirs = codes[row, column], others[column * width : (column + 1) * width]
            for other in range(width):
                out[other] *= one if theirs[other] == code else factor


def _split(matrix: np.ndarray, categories: int) -> list[np.ndarray]:
    return np.hsplit(matrix.astype(np.float64, copy=False), [matrix.shape[1] - categories])
