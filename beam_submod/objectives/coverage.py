"""Coverage: the weight of the distinct tokens."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..data.hashing import number_densely
from ..data.matrix import as_sparse, cells_of, width_of
from ..errors import SubmodError
from ..features.columns import Needs
from .base import Basic, Fit, Sample, Table
from .state import State
from .weights import Weights, check_weights, fit_weights, weights_of


@dataclass(frozen=True, eq=False)
class Coverage(Basic):
    """Rows that together hold the most distinct words, tokens or non-zero columns. Monotone.

    Args:
        weights: each token's worth, as a dict by token or a list by column; 1 where none is given.
        probabilistic: a value from 0 to 1 is the chance that the row covers the token.
    """

    weights: Weights = None
    probabilistic: bool = False

    name = "coverage"
    _multilinear = True

    def __post_init__(self) -> None:
        self._set("weights", check_weights(self.weights))
        if not isinstance(self.probabilistic, bool):
            raise SubmodError(f"probabilistic must be true or false, not {self.probabilistic!r}")

    def _needs(self) -> Needs:
        return Needs(self.name, low=0.0, high=1.0 if self.probabilistic else math.inf)

    def _fit(self, sample: Sample) -> Fit:
        return fit_weights(self.weights, sample, width_of(sample.matrix))

    def _bind(self, fit: Fit, table: Table) -> Callable[[], State]:
        matrix = as_sparse(table.matrix)
        codes, columns = number_densely(matrix.columns)
        weights = weights_of(fit, columns)
        chances = matrix.values if self.probabilistic else np.ones(len(codes))
        return lambda: Uncovered(
            matrix.starts, codes, chances, table.shares, weights, weights.copy()
        )

    def _cost(self, fit: Fit, table: Table, size: int) -> float:
        return np.count_nonzero(cells_of(table.matrix)) / max(len(table.tags), 1)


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
