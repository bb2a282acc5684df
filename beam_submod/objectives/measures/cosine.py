"""The cosine. Negative ones are left for the objectives to clip."""

import numpy as np

from ...data.matrix import Matrix, Sparse
from ..fit import Fit
from .mixed import one_hot
from .points import of_length_one, products, scaled, squares, weighted
from .spaces import DensePoints, Space, SparsePoints


def place(fit: Fit, matrix: Matrix) -> Matrix:
    if isinstance(matrix, Sparse):
        return of_length_one(weighted(fit, matrix))
    points, categories = scaled(fit, matrix), fit.get("categories")
    return of_length_one(one_hot(points, categories) if categories else points)


def compare(fit: Fit, points: Matrix, others: Matrix, precise: bool) -> np.ndarray:
    return products(points, others, np.float64 if precise else np.float32)


def to_itself(fit: Fit, points: Matrix) -> np.ndarray:
    """1, except for a row of zeros."""
    return (squares(points) > 0).astype(np.float64)


def space_of(fit: Fit, points: Matrix) -> Space:
    if isinstance(points, Sparse):
        return SparsePoints(points.starts, points.columns, points.values, 0.0)
    return DensePoints(points, 0.0)


def coordinates(fit: Fit, points: Matrix) -> Matrix:
    return points
