"""Coverage: the weight of the distinct tokens."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..data.hashing import number_densely
from ..data.matrix import as_sparse, cells_of, width_of
from ..errors import SubmodError
from ..features.columns import Needs
from .base import Basic, FitSample, Table
from .forms import ConcaveTotals
from .state import State
from .weights import WeightedFit, Weights, check_weights, fit_weights, in_order_of, weights_of

_CERTAIN = 50.0  # -log of a chance to miss that double precision cannot tell from none


@dataclass(frozen=True, eq=False)
class Coverage(Basic[WeightedFit]):
    """Rows that together hold the most distinct words, tokens or non-zero columns. Monotone.

    Args:
        weights: each token's worth, as a dict by token or a list by column; 1 where none is given.
        probabilistic: a value from 0 to 1 is the chance that the row covers the token.
    """

    weights: Weights = None
    probabilistic: bool = False

    name = "coverage"
    _multilinear = True
    _has_prices = True

    def __post_init__(self) -> None:
        self._set("weights", check_weights(self.weights))
        if not isinstance(self.probabilistic, bool):
            raise SubmodError(f"probabilistic must be true or false, not {self.probabilistic!r}")

    def _needs(self) -> Needs:
        return Needs(self.name, low=0.0, high=1.0 if self.probabilistic else math.inf)

    def _for_features(self, names: Sequence[str | int]) -> Basic:
        if not isinstance(self.weights, dict):
            return self
        return replace(self, weights=in_order_of(names, self.weights))

    def _fit(self, sample: FitSample) -> WeightedFit:
        return fit_weights(self.weights, sample.kind, sample.rules, width_of(sample.matrix))

    def _bind(self, fit: WeightedFit, table: Table) -> Callable[[], State]:
        matrix = as_sparse(table.matrix)
        codes, columns = number_densely(matrix.columns)
        weights = weights_of(fit, columns)
        chances = matrix.values if self.probabilistic else np.ones(len(codes))
        return lambda: Uncovered(
            matrix.starts, codes, chances, table.shares, weights, weights.copy()
        )

    def _cost(self, fit: WeightedFit, table: Table, size: int) -> float:
        return np.count_nonzero(cells_of(table.matrix)) / max(len(table.tags), 1)

    def _priced_form(self, fit: WeightedFit, state: State) -> ConcaveTotals:
        if self.probabilistic:
            return ConcaveTotals("chance", fit, amounts=_log_misses)
        return ConcaveTotals("min", fit, cap=1.0, amounts=_ones)


def _ones(cells: np.ndarray) -> np.ndarray:
    return np.ones(len(cells))


def _log_misses(chances: np.ndarray) -> np.ndarray:
    """Chances to miss a token multiply, so their negative logarithms add up."""
    with np.errstate(divide="ignore"):
        return np.minimum(-np.log1p(-chances), _CERTAIN)


class Uncovered(NamedTuple):
    starts: np.ndarray
    columns: np.ndarray
    chances: np.ndarray
    shares: np.ndarray
    weights: np.ndarray
    left: np.ndarray  # each token's weight times the chance that it is not covered yet

    def clear(self) -> None:
        for token in range(len(self.left)):
            self.left[token] = self.weights[token]

    def gain(self, row: int, floor: float) -> float:
        total = 0.0
        for at in range(self.starts[row], self.starts[row + 1]):
            total += self.chances[at] * self.left[self.columns[at]]
        return total

    def add(self, row: int) -> None:
        for at in range(self.starts[row], self.starts[row + 1]):
            self.left[self.columns[at]] *= 1.0 - self.shares[row] * self.chances[at]
