"""Points in the form in which compiled loops compare two of them."""

import math
from typing import NamedTuple

import numpy as np

from .state import dispatched


class DensePoints(NamedTuple):
    points: np.ndarray
    gamma: float

    def between(self, a: int, b: int) -> float:
        points, total = self.points, 0.0
        if self.gamma == 0:
            for d in range(points.shape[1]):
                total += points[a, d] * points[b, d]
            return total
        for d in range(points.shape[1]):
            step = points[a, d] - points[b, d]
            total += step * step
        return math.exp(-self.gamma * total)


class SparsePoints(NamedTuple):
    starts: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    gamma: float

    def between(self, a: int, b: int) -> float:
        starts, columns, values, gamma = self
        i, j, product, distance = starts[a], starts[b], 0.0, 0.0
        while i < starts[a + 1] and j < starts[b + 1]:
            left = values[i] if columns[i] <= columns[j] else 0.0
            right = values[j] if columns[j] <= columns[i] else 0.0
            product += left * right
            distance += (left - right) * (left - right)
            i, j = i + (columns[i] <= columns[j]), j + (columns[j] <= columns[i])
        if gamma == 0:
            return product
        for at in range(i, starts[a + 1]):
            distance += values[at] * values[at]
        for at in range(j, starts[b + 1]):
            distance += values[at] * values[at]
        return math.exp(-gamma * distance)


Space = DensePoints | SparsePoints


@dispatched
def between(space: Space, a: int, b: int) -> float:
    """sim of two rows; a cosine is not clipped."""
    return space.between(a, b)
