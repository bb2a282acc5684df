"""Arrays, sparse matrices and plain lists as feature matrices, and the checks on their values."""

import math
from collections.abc import Mapping, Sequence, Set
from typing import Any

import numpy as np

from .. import caps
from ..data.matrix import Matrix, Sparse, cells_of, rows_where
from ..errors import SubmodError
from ..jit import in_place
from .columns import Needs
from .numbers import floats
from .text import is_message, text_rows
from .tokens import token_rows

_LARGEST = 1e150  # its square is still finite


def as_matrix(data: Any, name: str, needs: Needs) -> tuple[Matrix, str]:
    """Returns the matrix and its kind. It may share memory with `data`."""
    if isinstance(data, Sparse):
        return data, "sparse"
    if hasattr(data, "tocsr"):
        if data.ndim != 2:
            raise SubmodError(f"{name} must have 2 dimensions, not {data.ndim}")
        if data.dtype.kind not in "fiub":
            raise SubmodError(f"{name} is not a rectangle of numbers: its type is {data.dtype}")
        csr = data.tocsr()
        if csr.has_canonical_format and csr.data.all():
            starts, columns = csr.indptr.astype(np.int64), csr.indices.astype(np.int64)
            values = np.require(csr.data, np.float64, ["C", "W"])
            return Sparse(starts, columns, values, csr.shape[1]), "sparse"
        return Sparse.from_cells(csr.indptr, csr.indices, csr.data, csr.shape[1]), "sparse"
    if isinstance(data, str | bytes | Mapping | Set) or not hasattr(data, "__len__"):
        raise SubmodError(
            f"{name} must be a 2-D array, a table or a list, not {type(data).__name__}"
        )
    kind = _kind_of_cells(data)
    if kind != "features":
        problems: dict[int, str] = {}
        rows = (text_rows if kind == "text" else token_rows)(list(data), problems, needs)
        for row, reason in problems.items():
            raise SubmodError(f"{name}, row {row}: {reason}")
        return rows, kind
    try:
        array = np.asarray(data.filled(np.nan) if np.ma.isMaskedArray(data) else data)
        if array.dtype.kind not in "fiubO":
            raise TypeError(f"its type is {array.dtype}")
        array = floats(array)
    except (TypeError, ValueError, OverflowError) as error:
        hint = "; for numbers that are tokens, such as set bits, give each row as a set"
        hint *= "inhomogeneous" in str(error)
        raise SubmodError(f"{name} is not a rectangle of numbers: {error}{hint}") from error
    if array.shape == (0,):
        return array.reshape(0, 0), kind
    if array.ndim != 2 or (len(array) and not array.shape[1]):
        raise SubmodError(f"{name} must have a row of numbers per record, not shape {array.shape}")
    check_width(array.shape[1], name)
    return array, kind


def _kind_of_cells(data: Any) -> str:
    if getattr(data, "ndim", 1) != 1:
        return "features"
    for cell in data:
        if isinstance(cell, str):
            return "text"
        if isinstance(cell, dict | set | frozenset):
            return "tokens"
        if isinstance(cell, Sequence | np.ndarray) and len(cell):
            if is_message(cell[0]):
                return "text"
            return "tokens" if isinstance(cell[0], str) else "features"
    # Rows of numbers are never empty, but a batch of token lists may all be.
    empty = len(data) and all(isinstance(cell, Sequence | np.ndarray) for cell in data)
    return "tokens" if empty else "features"


def check_width(width: int, name: str) -> None:
    if width > caps.DIMENSIONS:
        raise SubmodError(
            f"{name} has {width:,} dimensions and the limit for dense rows is "
            f"{caps.DIMENSIONS:,}; reduce them, or pass tokens or a sparse matrix"
        )


def faults(
    matrix: Matrix, needs: Needs, labels: Sequence[str]
) -> tuple[dict[int, str], dict[int, str]]:
    """Rows that are not finite, and rows that the objective does not allow, with reasons.

    `labels` has a name for each column, or one for all.
    """
    cells = cells_of(matrix)
    if _all_within(cells.reshape(-1), max(needs.low, -_LARGEST), min(needs.high, _LARGEST)):
        return {}, {}

    def found(mask: np.ndarray) -> list[tuple[int, str, float]]:
        rows = rows_where(matrix, mask)
        if isinstance(matrix, Sparse):
            hits = np.flatnonzero(mask)
            values = cells[hits[np.searchsorted(hits, matrix.starts[rows])]]
            names = [labels[0]] * len(rows)
        else:
            columns = mask[rows].argmax(axis=1)
            values = cells[rows, columns]
            names = [labels[column % len(labels)] for column in columns.tolist()]
        return list(zip(rows.tolist(), names, values.tolist(), strict=True))

    finite = np.abs(cells) <= np.float64(_LARGEST)
    broken = {row: f"{name} {_why(value)}" for row, name, value in found(~finite)}
    allowed = f"from 0 to {needs.high:g}" if needs.high < math.inf else "that are not negative"
    barred = {
        row: f"{name} has {value:g}, and {needs.objective} needs values {allowed}"
        for row, name, value in found(finite & ((cells < needs.low) | (cells > needs.high)))
    }
    return broken, barred


@in_place
def _all_within(cells: np.ndarray, low: float, high: float) -> bool:
    """Whether all `cells` (n,) lie in the range. `min` and `max` would read them twice."""
    inside = 0
    for at in range(len(cells)):
        inside += (cells[at] >= low) & (cells[at] <= high)
    return inside == len(cells)


def _why(value: float) -> str:
    if math.isnan(value):
        return "is missing or NaN"
    return "is infinite" if math.isinf(value) else f"is beyond ±{_LARGEST:g}"


def check_finite(matrix: Matrix, name: str, needs: Needs | None = None) -> Matrix:
    sparse = isinstance(matrix, Sparse)
    labels = ["a value"] if sparse else [f"column {i}" for i in range(cells_of(matrix).shape[1])]
    broken, barred = faults(matrix, needs or Needs(name), labels)
    if broken or barred:
        row, reason = min({**barred, **broken}.items())
        raise SubmodError(f"{name}, row {row}: {reason}")
    return matrix
