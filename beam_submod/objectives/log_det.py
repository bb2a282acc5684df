"""Log-determinant: picks that are unlike each other."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..jit import helper
from ..validate import number
from .base import Fit, Table
from .blocks import CholeskyBlocks
from .measures.custom import Custom
from .measures.spaces import Space, between
from .similarity import Similar, place, space_of, to_itself
from .state import State


@dataclass(frozen=True, eq=False, kw_only=True)
class LogDet(Similar):
    """Rows that are spread out, outliers included: log det(I + K_S / sigma²). Monotone.

    Takes `similarity`, `gamma`, `scale` and `reference`. Its cosine is not clipped.

    Args:
        sigma: the noise level; the lower it is, the more a repeat is held against a row.
    """

    sigma: float = 1.0

    name = "log-det"
    _definite = True
    _chunk_rows = 16_384  # each chunk factors every solution anew
    _largest_set = 4000  # each candidate keeps a row of the Cholesky factor

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("sigma", number("sigma", self.sigma, at_least=1e-3))

    @property
    def _compiled(self) -> bool:
        return not callable(self.similarity)

    def _bind(self, fit: Fit, table: Table) -> Callable[[], State]:
        points = place(fit, table.matrix)
        space, rows, scale = space_of(fit, points), len(points), self.sigma**-2
        diagonal = scale * to_itself(fit, points)
        if isinstance(space, Custom):
            return lambda: CholeskyBlocks(space, scale, diagonal, min(table.capacity, rows))
        return lambda: Cholesky(
            space,
            scale,
            diagonal,
            np.empty((rows, min(table.capacity, rows))),
            np.empty(rows),
            np.zeros(rows, np.int32),
            np.empty(table.capacity, np.int64),
            np.empty(table.capacity),
            np.zeros(1, np.int64),
        )

    def _cost(self, fit: Fit, table: Table, size: int) -> float:
        return size * (size / 8 + table.width / 2 + 20)


class Cholesky(NamedTuple):
    """A row's gain is the log of what its diagonal entry would be, squared, in the set's factor.

    That square is held less 1, or a large sigma would round the gain away.
    """

    space: Space
    scale: float
    diagonal: np.ndarray
    factor: np.ndarray  # each row's would-be row of the factor, filled only as far as was needed
    residual: np.ndarray
    filled: np.ndarray
    members: np.ndarray
    inverse_pivots: np.ndarray
    size: np.ndarray

    def clear(self) -> None:
        self.filled[:] = 0
        self.size[0] = 0

    def gain(self, row: int, floor: float) -> float:
        value = math.log1p(_residual(self, row, math.expm1(floor)))
        return value if self.filled[row] == self.size[0] else min(value, np.nextafter(floor, -1.0))

    def add(self, row: int) -> None:
        self.inverse_pivots[self.size[0]] = (1.0 + _residual(self, row, -math.inf)) ** -0.5
        self.members[self.size[0]] = row
        self.size[0] += 1


@helper
def _residual(state: Cholesky, row: int, floor: float) -> float:
    factor, done = state.factor, np.int64(state.filled[row])
    left = state.residual[row] if done else state.diagonal[row]
    while done < state.size[0] and left >= floor:
        member, overlap = state.members[done], 0.0
        for j in range(done):
            overlap += factor[row, j] * factor[member, j]
        entry = state.scale * between(state.space, row, member) - overlap
        entry *= state.inverse_pivots[done]
        factor[row, done] = entry
        left -= entry * entry
        done += 1
    state.filled[row], state.residual[row] = done, left
    return max(left, 0.0)
