"""Feature-based: a concave function of each column's total."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np

from ..data.hashing import number_densely
from ..data.matrix import Sparse, width_of
from ..features.columns import Needs
from ..jit import helper
from ..validate import choice, number
from .base import Basic, FitSample, Table
from .fit import Fit
from .forms import ConcaveTotals, GroupedTotals
from .state import State, add, clear, gain
from .weights import WeightedFit, Weights, check_weights, fit_weights, in_order_of, weights_of

_CONCAVE = ("sqrt", "log1p", "min")
_WIDE = 16  # columns from which a first look in single precision pays
_UNDERFLOW = 1e-18  # more than the root of any number that is too small for single precision
_LOG_COST, _ROOT_COST = 20, 2  # of a cell, in the units of `Ground.cost`


@dataclass(frozen=True, eq=False)
class FeatureBased(Basic[WeightedFit]):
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
    _has_prices = True
    _chunk_rows = 4096

    def __post_init__(self) -> None:
        choice("concave", self.concave, _CONCAVE)
        self._set("cap", number("cap", self.cap, above=0))
        self._set("weights", check_weights(self.weights))

    def _needs(self) -> Needs:
        return Needs(self.name, low=0.0)

    def _for_features(self, names: Sequence[str | int]) -> Basic:
        if not isinstance(self.weights, dict):
            return self
        return replace(self, weights=in_order_of(names, self.weights))

    def _fit(self, sample: FitSample) -> WeightedFit:
        return fit_weights(self.weights, sample.kind, sample.rules, width_of(sample.matrix))

    def _bind(self, fit: WeightedFit, table: Table) -> Callable[[], State]:
        matrix = table.matrix
        if isinstance(matrix, Sparse):
            return self._bind_sparse(fit, matrix)
        weights = weights_of(fit, np.arange(matrix.shape[1]))
        if self.concave != "sqrt" or len(weights) < _WIDE:
            return lambda: self._dense_state(matrix, weights)
        with np.errstate(over="ignore"):
            rough_matrix = matrix.astype(np.float32, copy=False)
            rough_weights = weights.astype(np.float32)
        return lambda: Screened(
            exact=self._dense_state(matrix, weights),
            matrix=rough_matrix,
            weights=rough_weights,
            totals=np.zeros(len(weights), np.float32),
            value=np.zeros(1),
            underflow=_UNDERFLOW * (len(weights) + float(weights.sum())),
        )

    def _bind_sparse(self, fit: WeightedFit, matrix: Sparse) -> Callable[[], State]:
        codes, columns = number_densely(matrix.columns)
        weights = weights_of(fit, columns)
        concave = _CONCAVE.index(self.concave)
        return lambda: SparseTotals(
            matrix.starts, codes, matrix.values, weights, *_empty(weights), concave, self.cap
        )

    def _dense_state(self, matrix: np.ndarray, weights: np.ndarray) -> "DenseTotals":
        concave = _CONCAVE.index(self.concave)
        return DenseTotals(matrix, weights, *_empty(weights), concave, self.cap)

    def _cost(self, fit: WeightedFit, table: Table, size: int) -> float:
        return table.width * (_LOG_COST if self.concave == "log1p" else _ROOT_COST)

    def _priced_form(self, fit: WeightedFit, state: State) -> ConcaveTotals:
        return ConcaveTotals(self.concave, fit, self.cap)

    def _grouped_form(self, kind: str) -> GroupedTotals:
        def state_over(fit: Fit, matrix: np.ndarray) -> State:
            weights = weights_of(cast(WeightedFit, fit), np.arange(matrix.shape[1]))
            return self._dense_state(matrix, weights)

        return GroupedTotals(state_over)


def _empty(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The totals and the levels of the empty set."""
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
