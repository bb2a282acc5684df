"""Feature matrices: a 2-D NumPy array, or `Sparse`, whose columns are any 64-bit ids."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import FormatError
from ..jit import in_place
from .ragged import starts_of


@dataclass(frozen=True, slots=True)
class Sparse:
    """Compressed rows. Within a row the columns ascend and no value is zero."""

    starts: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    width: int = 0  # 0 for hashed tokens, which have no last column

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, rows: slice | np.ndarray) -> "Sparse":
        if isinstance(rows, slice):
            first, last, _ = rows.indices(len(self))
            starts = self.starts[first : max(first, last) + 1]
            span = slice(starts[0], starts[-1])
            return Sparse(starts - starts[0], self.columns[span], self.values[span], self.width)
        rows = rows.astype(np.int64)
        starts = starts_of(self.starts, rows)
        cells = np.empty(starts[-1], np.int64)
        _list_cells(self.starts, rows, cells)
        return Sparse(starts, self.columns[cells], self.values[cells], self.width)

    @property
    def nbytes(self) -> int:
        return self.starts.nbytes + self.columns.nbytes + self.values.nbytes

    def row_of_cells(self) -> np.ndarray:
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    def row_sums(self, values: np.ndarray) -> np.ndarray:
        sums = np.empty(len(self))
        _sum_rows(self.starts, values, sums)
        return sums

    @staticmethod
    def from_cells(
        starts: np.ndarray, columns: np.ndarray, values: np.ndarray, width: int = 0
    ) -> "Sparse":
        """Sorts each row, adds up repeated columns and drops zeros."""
        columns, values = columns.astype(np.int64), values.astype(np.float64)  # which are copies
        new_starts = np.zeros(len(starts), np.int64)
        cells = _tidy(starts.astype(np.int64), columns, values, new_starts)
        return Sparse(new_starts, columns[:cells], values[:cells], width)


Matrix = np.ndarray | Sparse


@in_place
def _sum_rows(starts: np.ndarray, values: np.ndarray, sums: np.ndarray) -> None:
    """Fills `sums` (rows,) with the sums of the `values` (cells,) between the `starts`."""
    for row in range(len(sums)):
        total = 0.0
        for at in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            total += values[at]
        sums[row] = total


@in_place
def _list_cells(starts: np.ndarray, rows: np.ndarray, cells: np.ndarray) -> None:
    """Fills `cells` with the positions of the cells of the `rows` (n,), one row after another."""
    count = 0
    for row in rows:
        first = starts[row]
        length = starts[row + 1] - first
        for step in range(length):
            cells[count + step] = first + step
        count += length


@in_place
def _tidy(
    starts: np.ndarray, columns: np.ndarray, values: np.ndarray, new_starts: np.ndarray
) -> int:
    """Does the work of `Sparse.from_cells`, and returns how many cells are left.

    Those move to the start of `columns` (cells,) and `values` (cells,). Fills `new_starts`
    (rows + 1,) after its first entry.
    """
    kept = 0
    for row in range(len(starts) - 1):
        start, stop = starts[row], starts[row + 1]
        gap = 1  # Shell sort: rows are short and mostly in order already, and it needs no memory
        while gap * 9 < stop - start:
            gap = gap * 3 + 1
        while gap:
            for at in range(start + gap, stop):
                column, value = columns[at], values[at]
                to = at
                while to - gap >= start and columns[to - gap] > column:
                    columns[to], values[to] = columns[to - gap], values[to - gap]
                    to -= gap
                columns[to], values[to] = column, value
            gap //= 3
        total = 0.0
        for at in range(start, stop):
            total += values[at]
            if at + 1 == stop or columns[at + 1] != columns[at]:
                if total != 0:
                    columns[kept], values[kept] = columns[at], total
                    kept += 1
                total = 0.0
        new_starts[row + 1] = kept
    return kept


def width_of(matrix: Matrix) -> int:
    return matrix.width if isinstance(matrix, Sparse) else matrix.shape[1]


def stack(matrices: Sequence[Any]) -> Matrix:
    """The rows of all matrices, which are all dense or all sparse, in fresh memory."""
    if not isinstance(matrices[0], Sparse):
        return np.concatenate(matrices)
    starts, cells = [np.zeros(1, np.int64)], 0
    for matrix in matrices:
        starts.append(matrix.starts[1:] + cells)
        cells += len(matrix.columns)
    return Sparse(
        np.concatenate(starts),
        np.concatenate([matrix.columns for matrix in matrices]),
        np.concatenate([matrix.values for matrix in matrices]),
        matrices[0].width,
    )


def as_sparse(matrix: Matrix) -> Sparse:
    if isinstance(matrix, Sparse):
        return matrix
    rows, columns = np.nonzero(matrix)
    starts = np.searchsorted(rows, np.arange(len(matrix) + 1))
    values = matrix[rows, columns].astype(np.float64)
    return Sparse(starts, np.ascontiguousarray(columns), values, matrix.shape[1])


def rows_where(matrix: Matrix, cells: np.ndarray) -> np.ndarray:
    """The rows that hold a cell of the mask, which has the shape of `cells_of(matrix)`."""
    if isinstance(matrix, Sparse):
        return np.unique(matrix.row_of_cells()[cells])
    return np.flatnonzero(cells.any(axis=1))


def cells_of(matrix: Matrix) -> np.ndarray:
    return matrix.values if isinstance(matrix, Sparse) else matrix


def check_sparse(matrix: Sparse) -> Sparse:
    """Kernels check no bounds, so a matrix that was read from bytes is checked here."""
    starts = matrix.starts
    if not (
        starts.dtype == matrix.columns.dtype == np.int64
        and starts[0] == 0
        and starts[-1] == len(matrix.columns) == len(matrix.values)
        and (starts[1:] >= starts[:-1]).all()
    ):
        raise FormatError("a sparse matrix in the saved data is inconsistent")
    return matrix
