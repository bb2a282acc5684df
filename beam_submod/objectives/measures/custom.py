"""A user's own function of two matrices. Everything that it returns is checked here."""

import pkgutil
from typing import NamedTuple

import numpy as np

from ...data.matrix import Matrix, Sparse
from ...errors import SubmodError
from ..fit import Fit, OwnSimilarity
from .points import common_columns, dense, scaled, sparse, weighted

ROUNDING = 1e-5  # errors up to this are taken for those of single precision
PAIRS = 1 << 16  # in one call, so that a function may hold a row of differences for each
INDEFINITE = "gives a matrix that is not positive semidefinite, as log-det needs"
_SIDE = 256
_SQUARE = 64  # rows that are compared with each other for the diagonal


def name_of(function: OwnSimilarity) -> str:
    function = getattr(function, "func", function)  # of a partial
    return getattr(function, "__name__", type(function).__name__)


def imported(params: dict[str, object]) -> dict[str, object]:
    """With the function that a similarity names as module:function. Never for saved data."""
    name = params.get("similarity")
    if not isinstance(name, str) or ":" not in name:
        return params
    try:
        function = pkgutil.resolve_name(name)
    except (ImportError, AttributeError, ValueError) as error:
        raise SubmodError(
            f"similarity {name!r} cannot be imported: {error}. Write module:function, "
            "for a module that is installed or on PYTHONPATH"
        ) from error
    if not callable(function):
        raise SubmodError(f"similarity {name!r} is a {type(function).__name__}, not a function")
    return {**params, "similarity": function}


def place(fit: Fit, matrix: Matrix) -> Matrix:
    return weighted(fit, matrix) if isinstance(matrix, Sparse) else scaled(fit, matrix)


def compare(fit: Fit, points: Matrix, others: Matrix, precise: bool) -> np.ndarray:
    out = np.empty((len(points), len(others)), np.float64 if precise else np.float32)
    width = max(min(len(others), _SIDE), 1)
    for top in range(0, len(points), PAIRS // width):
        rows = slice(top, top + PAIRS // width)
        for left in range(0, len(others), width):
            columns = slice(left, left + width)
            out[rows, columns] = _called(fit["function"], points[rows], others[columns])
    return out


def to_itself(fit: Fit, points: Matrix) -> np.ndarray:
    squares = (points[at : at + _SQUARE] for at in range(0, len(points), _SQUARE))
    return np.concatenate([[], *(among_first(fit, square).diagonal() for square in squares)])


def among_first(fit: Fit, points: Matrix) -> np.ndarray:
    """sim of the first few points to each other, which shows most faults of the function."""
    sims = compare(fit, points[:_SQUARE], points[:_SQUARE], precise=True)
    if (gaps := np.abs(sims - sims.T)).max(initial=0.0) > ROUNDING:
        a, b = np.unravel_index(gaps.argmax(), gaps.shape)
        raise refusal(
            fit["function"],
            f"is not symmetric: it gave {sims[a, b]:.6g} for {_pair(points, a, points, b)}, "
            f"and {sims[b, a]:.6g} the other way round",
        )
    if fit["definite"] and len(sims) and np.linalg.eigvalsh(sims)[0] < -ROUNDING * len(sims):
        raise refusal(fit["function"], INDEFINITE)
    return sims


class Custom(NamedTuple):
    """No compiled loop can call the function, so `blocks` has the states for this space."""

    fit: Fit
    points: Matrix

    def sims(self, rows: slice | np.ndarray, members: np.ndarray) -> np.ndarray:
        return compare(self.fit, self.points[rows], self.points[members], precise=True)


def space_of(fit: Fit, points: Matrix) -> Custom:
    among_first(fit, points)
    return Custom(fit, points)


def coordinates(fit: Fit, points: Matrix) -> Matrix:
    return points


def refusal(function: OwnSimilarity, fault: str) -> SubmodError:
    return SubmodError(f"the similarity {name_of(function)} {fault}")


def _called(function: OwnSimilarity, points: Matrix, others: Matrix) -> np.ndarray:
    result, shape = function(*_arguments(points, others)), (len(points), len(others))
    try:
        sims = np.asarray(result.toarray() if hasattr(result, "toarray") else result)
    except (TypeError, ValueError):
        sims = np.array(None)
    if sims.dtype.kind not in "fiub":
        raise refusal(function, f"must return a matrix of real numbers, not {result!r:.80}")
    if sims.shape != shape:
        raise refusal(
            function,
            f"gave the shape {sims.shape} for {shape[0]} and {shape[1]} rows, not {shape}; "
            "it must compare each row of its first argument with each row of its second",
        )
    low, high = sims.min(), sims.max()
    if not (low >= -ROUNDING and high <= 1 + ROUNDING):
        a, b = np.argwhere(~((sims >= -ROUNDING) & (sims <= 1 + ROUNDING)))[0]
        raise refusal(
            function,
            f"gave {sims[a, b]:.6g} for {_pair(points, a, others, b)}; "
            "it must give a number from 0 to 1 for any two rows",
        )
    return sims if low >= 0 and high <= 1 else sims.clip(0, 1)


def _arguments(points: Matrix, others: Matrix) -> list[object]:
    """Copies, which the function may overwrite."""
    if not isinstance(points, Sparse):
        return [points.copy(), dense(others).copy()]
    others = sparse(others)
    from scipy.sparse import csr_array  # it is slow to import, and dense rows do without it

    if not points.width:
        points, others = common_columns(points, others)
    arrays = []
    for side in (points, others):
        shape = len(side), max(side.width, 1)
        array = csr_array((side.values, side.columns, side.starts), shape, copy=True)
        array.sort_indices()
        arrays.append(array)
    return arrays


def _pair(points: Matrix, a: int, others: Matrix, b: int) -> str:
    return f"{_shown(points[a : a + 1])} and {_shown(others[b : b + 1])}"


def _shown(row: Matrix) -> str:
    if isinstance(row, Sparse):
        return f"a row of {len(row.values)} cells" if len(row.values) else "an empty row"
    if not row.any():
        return "a row of zeros"
    more = ", …" if row.shape[1] > 6 else ""
    return f"[{', '.join(f'{cell:.6g}' for cell in row[0, :6])}{more}]"
