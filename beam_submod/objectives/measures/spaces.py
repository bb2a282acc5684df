"""Points in the form in which compiled loops compare two of them."""

import math
from typing import Any, NamedTuple

import numpy as np
from numba.extending import intrinsic

from ...jit import dispatched, helper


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


class Sets(NamedTuple):
    """For Tanimoto."""

    starts: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    totals: np.ndarray
    bits: np.ndarray  # [row, word]: the same rows, or no words unless that is the quicker form

    def between(self, a: int, b: int) -> float:
        starts, columns, values, totals, bits = self
        if bits.shape[1]:
            count = 0
            for word in range(bits.shape[1]):
                count += ones(bits[a, word] & bits[b, word])
            return tanimoto(count, totals[a] + totals[b])
        i, j, shared = starts[a], starts[b], 0.0
        while i < starts[a + 1] and j < starts[b + 1]:
            shared += min(values[i], values[j]) if columns[i] == columns[j] else 0.0
            i, j = i + (columns[i] <= columns[j]), j + (columns[j] <= columns[i])
        return tanimoto(shared, totals[a] + totals[b])


@helper
def tanimoto(shared: float, both: float) -> float:
    """From the sum of two rows' minima, and the sum of all their cells."""
    return min(shared / (both - shared), 1.0) if shared > 0 else 0.0


@intrinsic
def ones(typing: Any, word: Any) -> Any:
    """How many bits of a word are set. Processors have an instruction for it, and numba no name."""
    return word(word), lambda context, builder, signature, args: builder.ctpop(args[0])


Space = DensePoints | SparsePoints | Sets


@dispatched
def between(space: Space, a: int, b: int) -> float:
    """sim of two rows; a cosine is not clipped."""
    return space.between(a, b)
