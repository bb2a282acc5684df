"""How far the package is from the arithmetic that it cannot avoid."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from beam_submod.features import inputs

from .. import problems, timing
from ..results import Result, Size, Table, figure

_K = 50
_CHUNK_ROWS = 4096
_METHOD = f"""
The *bare kernel* computes one gain for each row, in single precision with no checks: a loop of
square roots for feature-based, and a matrix product, `exp` and a loop of maxima for facility
location ({problems.REFERENCE_ROWS} reference rows). The *hot loop* is the package's own code for
those same gains, over {_CHUNK_ROWS:,} rows at a time. The *whole sketch*, with k = {_K}, needs
several gains for each row, and also checks the input, keeps the pool and runs the final stage.
"""


@numba.njit(fastmath=True)
def _root_gains(rows: np.ndarray, totals: np.ndarray) -> np.ndarray:
    gains, level = np.empty(len(rows), np.float32), np.sqrt(totals).sum()
    for row in range(len(rows)):
        total = np.float32(0)
        for column in range(len(totals)):
            total += np.sqrt(totals[column] + rows[row, column])
        gains[row] = total - level
    return gains


@numba.njit(fastmath=True)
def _nearest_gains(sims: np.ndarray, nearest: np.ndarray) -> np.ndarray:
    gains = np.empty(len(sims), np.float32)
    for row in range(len(sims)):
        total = np.float32(0)
        for column in range(len(nearest)):
            total += max(sims[row, column] - nearest[column], np.float32(0))
        gains[row] = total / len(nearest)
    return gains


def _bare_feature_based(f: Any) -> Callable[[np.ndarray], np.ndarray]:
    return lambda rows: _root_gains(rows, rows[0])


def _bare_facility_location(f: Any) -> Callable[[np.ndarray], np.ndarray]:
    # With two more columns, one product gives -gamma · distance², as it does in the package.
    squares = np.square(f.reference).sum(axis=1, keepdims=True)
    right = f.gamma * np.hstack([2 * f.reference, -squares, -np.ones_like(squares)])

    def gains(rows: np.ndarray) -> np.ndarray:
        left = np.ones((len(rows), right.shape[1]), np.float32)
        left[:, :-2], left[:, -1] = rows, np.einsum("ij,ij->i", rows, rows)
        sims = left @ right.T
        return _nearest_gains(np.exp(sims, out=sims), sims[0])

    return gains


_BARE = {"feature-based": _bare_feature_based, "facility-location": _bare_facility_location}


def run(size: Size) -> Result:
    header = ["objective", "bare kernel, ns a row", "hot loop, ns a row", "÷ bare"]
    header += ["whole sketch, ns a row", "÷ bare"]
    rows = [_row(name, problems.PROBLEMS[name](size.limit)) for name in _BARE]
    return Result("The hot loop", _METHOD, [Table(header, rows)])


def _row(name: str, problem: problems.Problem) -> list[str]:
    sketch, kernel = problem.sketch(_K), _BARE[name](problem.formula)
    function, first = sketch._stream.selector.function, np.zeros(1, np.int64)
    chunks = [problem.rows[at : at + _CHUNK_ROWS] for at in range(0, len(problem), _CHUNK_ROWS)]
    parsed = [inputs.parse(sketch._settings.inputs, c, None, None, "X", None).rows for c in chunks]

    def hot_loop() -> list[np.ndarray]:
        grounds = (function.bind(chunk, _K) for chunk in parsed)
        return [ground.gains(first, ground.everything) for ground in grounds]

    bare, expected = timing.warm(lambda: [kernel(chunk) for chunk in chunks])
    hot, found = timing.warm(hot_loop)
    # The comparison means something only if both did the same work.
    np.testing.assert_allclose(found[0], expected[0], rtol=1e-3, atol=1e-4)
    whole, _ = timing.warm(lambda: problem.sketch(_K).finish())
    scale = 1e9 / len(problem)
    return [
        name,
        *map(figure, (bare * scale, hot * scale, hot / bare, whole * scale, whole / bare)),
    ]
