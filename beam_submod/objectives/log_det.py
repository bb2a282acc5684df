"""Log-determinant: picks that are unlike each other."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..jit import helper
from ..validate import number
from .base import FitSample, Table
from .blocks import CholeskyBlocks
from .fit import Fit
from .forms import LogDeterminant, Tangent
from .measures.custom import Custom
from .members import Members, compare, enrol
from .pairwise import comparison_cost
from .similarity import Similar, place, space_of, to_itself
from .state import State

_SPAN = 32  # members that a row is compared with at once
_LEAST_SIGMA = 1e-3
_SCALES = 0.1, 100.0  # of 1 / sigma², between which single precision can rank the swaps


@dataclass(frozen=True, eq=False, kw_only=True)
class LogDet(Similar[Fit]):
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
        self._set("sigma", number("sigma", self.sigma, at_least=_LEAST_SIGMA))

    @property
    def _compiled(self) -> bool:
        return not self._has_code

    def _fit(self, sample: FitSample) -> Fit:
        return self._fit_similarity(sample)

    def _bind(self, fit: Fit, table: Table) -> Callable[[], State]:
        points = place(fit, table.matrix)
        space = space_of(fit, points)
        rows = len(points)
        scale = self.sigma**-2
        diagonal = scale * to_itself(fit, points)
        if isinstance(space, Custom):
            return lambda: CholeskyBlocks(space, scale, diagonal, min(table.capacity, rows))
        singles = np.log1p(diagonal)
        return lambda: Cholesky(
            members=Members.of(space, table.capacity),
            scale=scale,
            diagonal=diagonal,
            singles=singles,
            factor=np.empty((rows + 1, min(table.capacity, rows))),
            lines=np.empty(rows, np.int32),
            taken=np.zeros(1, np.int64),
            residual=np.empty(rows),
            filled=np.zeros(rows, np.int32),
            inverse_pivots=np.empty(table.capacity),
        )

    def _cost(self, fit: Fit, table: Table, size: int) -> float:
        # An entry of the factor sums over half of the set on average, four entries at a time.
        return size * (size / 8 + comparison_cost(table))

    def _log_determinant(self, state: State) -> LogDeterminant | None:
        low, high = _SCALES
        if not (isinstance(state, Cholesky) and low <= state.scale <= high):
            return None
        return LogDeterminant(state.members.space, state.scale, state.diagonal)

    def _tangent(self, fit: Fit, table: Table, state: State) -> Tangent | None:
        """A row's gain is log(1 + its slope)."""
        return None if self._log_determinant(state) is None else np.expm1


class Cholesky(NamedTuple):
    """A row's gain is the log of what its diagonal entry would be, squared, in the set's factor.

    That square is held less 1, or a large sigma would round the gain away.
    """

    members: Members
    scale: float
    diagonal: np.ndarray
    singles: np.ndarray
    factor: np.ndarray  # rows' would-be lines of the factor, filled only as far as was needed
    lines: np.ndarray  # which of them a row has, if any is filled
    taken: np.ndarray  # how many are in use
    residual: np.ndarray
    filled: np.ndarray
    inverse_pivots: np.ndarray

    def clear(self) -> None:
        self.filled[:] = 0
        self.members.size[0] = self.taken[0] = 0

    def gain(self, row: int, floor: float) -> float:
        if not self.members.size[0]:
            return self.singles[row]
        value = math.log1p(_residual(self, row, math.expm1(floor)))
        exact = self.filled[row] == self.members.size[0]
        return value if exact else min(value, np.nextafter(floor, -1.0))

    def add(self, row: int) -> None:
        self.inverse_pivots[self.members.size[0]] = (1.0 + _residual(self, row, -math.inf)) ** -0.5
        enrol(self.members, row)


@helper
def _residual(state: Cholesky, row: int, floor: float) -> float:
    members, scale, factor, pivots = state.members, state.scale, state.factor, state.inverse_pivots
    done = compared = np.int64(state.filled[row])
    left, sims = state.residual[row] if done else state.diagonal[row], members.sims
    lines = state.lines
    line = lines[row] if done else state.taken[0]
    while done < members.size[0] and left >= floor:
        if done == compared:
            compared = compare(members, row, done, _SPAN)
        if compared - done < 4:
            member, overlap = lines[members.rows[done]], 0.0
            for j in range(done):
                overlap += factor[line, j] * factor[member, j]
            factor[line, done] = entry = (scale * sims[done] - overlap) * pivots[done]
            left, done = left - entry * entry, done + 1
            continue
        # Four entries share one pass over the row, and the processor works on them side by side.
        a, b = lines[members.rows[done]], lines[members.rows[done + 1]]
        c, d = lines[members.rows[done + 2]], lines[members.rows[done + 3]]
        w = x = y = z = 0.0
        for j in range(done):
            own = factor[line, j]
            w, x = w + own * factor[a, j], x + own * factor[b, j]
            y, z = y + own * factor[c, j], z + own * factor[d, j]
        w = (scale * sims[done] - w) * pivots[done]
        x = (scale * sims[done + 1] - x - w * factor[b, done]) * pivots[done + 1]
        y += w * factor[c, done] + x * factor[c, done + 1]
        y = (scale * sims[done + 2] - y) * pivots[done + 2]
        z += w * factor[d, done] + x * factor[d, done + 1] + y * factor[d, done + 2]
        z = (scale * sims[done + 3] - z) * pivots[done + 3]
        factor[line, done], factor[line, done + 1] = w, x
        factor[line, done + 2], factor[line, done + 3] = y, z
        left, done = left - (w * w + x * x + y * y + z * z), done + 4
    # Most rows are turned down soon and for good. Their line goes to the next, and stays in cache.
    if state.filled[row] or done > _SPAN or done == members.size[0]:
        state.taken[0] += done > 0 and not state.filled[row]
        lines[row], state.filled[row], state.residual[row] = line, done, left
    return max(left, 0.0)
