"""Feature-based: a concave function of each column's total."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..data.hashing import number_densely
from ..data.matrix import Sparse, width_of
from ..features.columns import Needs
from ..jit import helper
from ..validate import choice, number
from .base import Basic, Fit, Sample, Table
from .state import State, add, clear, gain
from .weights import Weights, check_weights, fit_weights, weights_of

_CONCAVE = ("sqrt", "log1p", "min")
_WIDE = 16  # columns from which a first look in single precision pays


@dataclass(frozen=True, eq=False)
class FeatureBased(Basic):
    """Rows that together have much of every column: Σ_d w_d φ(Σ_{e∈S} x_ed). Monotone.

    Args:
        concave: φ: sqrt, log1p, or min for min(·, cap).
        cap: where min levels off.
        weights: w, as a list by column or a dict by token; 1 where none is given.
    """

    concave: str = "sqrt"
    cap: float = 1.0
    weights: Weights = None

    name = "feature-based"
    _chunk_rows = 4096

    def __post_init__(self) -> None:
        choice("concave", self.concave, _CONCAVE)
        self._set("cap", number("cap", self.cap, above=0))
        self._set("weights", check_weights(self.weights))

    def _needs(self) -> Needs:
        return Needs(self.name, low=0.0)

    def _fit(self, sample: Sample) -> Fit:
        return fit_weights(self.weights, sample, width_of(sample.matrix))

    def _bind(self, fit: Fit, table: Table) -> Callable[[], State]:
        matrix, shape = table.matrix, (_CONCAVE.index(self.concave), self.cap)
        if isinstance(matrix, Sparse):
            codes, columns = number_densely(matrix.columns)
            weights = weights_of(fit, columns)
            cells = matrix.starts, codes, matrix.values
            return lambda: SparseTotals(*cells, weights, *_empty(weights), *shape)
        weights = weights_of(fit, np.arange(matrix.shape[1]))
        if self.concave != "sqrt" or len(weights) < _WIDE:
            return lambda: DenseTotals(matrix, weights, *_empty(weights), *shape)
        with np.errstate(over="ignore"):
            rough = matrix.astype(np.float32, copy=False), weights.astype(np.float32)
        return lambda: Screened(
            DenseTotals(matrix, weights, *_empty(weights), *shape),
            *rough,
            np.zeros(len(weights), np.float32),
            np.zeros(1),
            1e-18 * (len(weights) + float(weights.sum())),
        )

    def _cost(self, fit: Fit, table: Table, size: int) -> float:
        return table.width * (20 if self.concave == "log1p" else 2)


def _empty(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.zeros(len(weights)), np.zeros(len(weights))


@helper
def _phi(total: float, concave: int, cap: float) -> float:
    if concave == 0:
        return math.sqrt(total)
    return math.log1p(total) if concave == 1 else min(total, cap)


class DenseTotals(NamedTuple):
    matrix: np.ndarray
    weights: np.ndarray
    totals: np.ndarray
    levels: np.ndarray  # φ of the totals
    concave: int
    cap: float

    def clear(self) -> None:
        self.totals[:] = 0.0
        self.levels[:] = 0.0

    def gain(self, row: int, floor: float) -> float:
        matrix, weights, totals, levels, concave, cap = self
        total = 0.0
        if concave == 0:  # on its own, so that the loop has no branch and vectorizes
            for d in range(len(totals)):
                total += weights[d] * (math.sqrt(totals[d] + matrix[row, d]) - levels[d])
            return total
        for d in range(len(totals)):
            if matrix[row, d] != 0:
                total += weights[d] * (_phi(totals[d] + matrix[row, d], concave, cap) - levels[d])
        return total

    def add(self, row: int) -> None:
        for d in range(len(self.totals)):
            self.totals[d] += self.matrix[row, d]
            self.levels[d] = _phi(self.totals[d], self.concave, self.cap)


class Screened(NamedTuple):
    """Square roots in single precision are four times as quick, and rule out most rows."""

    exact: DenseTotals
    matrix: np.ndarray
    weights: np.ndarray
    totals: np.ndarray
    value: np.ndarray  # f of the set
    underflow: float  # the most that numbers too small for single precision can add

    def clear(self) -> None:
        clear(self.exact)
        self.totals[:] = 0
        self.value[0] = 0.0

    def gain(self, row: int, floor: float) -> float:
        if floor > 0:
            matrix, weights, totals = self.matrix, self.weights, self.totals
            total = np.float32(0)
            for d in range(len(totals)):
                total += weights[d] * np.sqrt(totals[d] + matrix[row, d])
            # No term is negative, so this covers the rounding of a sum in any order.
            most = np.float64(total) * (1 + 6e-8 * (len(totals) + 8)) + self.underflow
            if most - self.value[0] < floor:
                return most - self.value[0]
        return gain(self.exact, row, floor)

    def add(self, row: int) -> None:
        add(self.exact, row)
        value = 0.0
        for d in range(len(self.totals)):
            self.totals[d] = self.exact.totals[d]
            value += self.exact.weights[d] * self.exact.levels[d]
        self.value[0] = value


class SparseTotals(NamedTuple):
    starts: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    weights: np.ndarray
    totals: np.ndarray
    levels: np.ndarray
    concave: int
    cap: float

    def clear(self) -> None:
        self.totals[:] = 0.0
        self.levels[:] = 0.0

    def gain(self, row: int, floor: float) -> float:
        total = 0.0
        for at in range(self.starts[row], self.starts[row + 1]):
            d = self.columns[at]
            level = _phi(self.totals[d] + self.values[at], self.concave, self.cap)
            total += self.weights[d] * (level - self.levels[d])
        return total

    def add(self, row: int) -> None:
        for at in range(self.starts[row], self.starts[row + 1]):
            d = self.columns[at]
            self.totals[d] += self.values[at]
            self.levels[d] = _phi(self.totals[d], self.concave, self.cap)
