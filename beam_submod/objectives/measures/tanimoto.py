"""Tanimoto: the sum of two rows' minima over the sum of their maxima, for cells of 0 or more.

For sets that is the share of their union that both have. It is the chance that a consistent
weighted sample of each row is the same, so it is an inner product. Every point is a sparse row.
"""

import numpy as np

from ...data.hashing import number_densely
from ...data.matrix import Matrix, Sparse
from ...jit import kernel
from ..fit import Fit
from .points import Index, common_columns, of_length_one, sparse, weighted
from .spaces import Sets, Space, ones, tanimoto

_WORDS_A_STEP = 4  # words of bits that are compared in the time of one step through an index


def place(fit: Fit, matrix: Matrix) -> Sparse:
    if isinstance(matrix, Sparse):
        return weighted(fit, matrix)
    rows, width = matrix.shape
    cells = np.flatnonzero(matrix != 0)  # NumPy finds booleans several times as fast as numbers
    starts = np.searchsorted(cells, np.arange(rows + 1) * width)
    return Sparse(starts, cells % max(width, 1), matrix.take(cells).astype(np.float64), width)


def compare(fit: Fit, points: Matrix, others: Matrix, precise: bool) -> np.ndarray:
    points, others = sparse(points), sparse(others)
    out = np.empty((len(points), len(others)), np.float64 if precise else np.float32)
    totals = points.row_sums(points.values), others.row_sums(others.values)
    if not 0 < points.width == others.width <= len(points.columns) + len(others.columns):
        others, points = common_columns(others, points)
    holders = [np.bincount(side.columns, minlength=side.width) for side in (points, others)]
    quicker = _words(points) * out.size < _WORDS_A_STEP * int(holders[0] @ holders[1])
    if quicker and _is_binary(points) and _is_binary(others):
        _of_bits(out, _bits(points), np.ascontiguousarray(_bits(others).T), *totals)
    else:
        cells = points.starts, points.columns.astype(np.int32, copy=False), points.values
        _of_counts(out, *cells, Index.of(others, np.float64), *totals)
    return out


def to_itself(fit: Fit, points: Matrix) -> np.ndarray:
    """1, except for a row of zeros."""
    return (np.diff(sparse(points).starts) > 0).astype(np.float64)


def space_of(fit: Fit, points: Matrix) -> Space:
    points = sparse(points)
    codes, tokens = number_densely(points.columns)
    numbered = Sparse(points.starts, codes, points.values, len(tokens))
    small = _words(numbered) * len(points) <= 2 * len(codes)  # no more memory than the cells take
    bits = _bits(numbered) if small and _is_binary(points) else np.empty((0, 0), np.int64)
    return Sets(points.starts, points.columns, points.values, points.row_sums(points.values), bits)


def coordinates(fit: Fit, points: Matrix) -> Matrix:
    return of_length_one(points)


def _is_binary(points: Sparse) -> bool:
    return bool((points.values == 1).all())


def _words(points: Sparse) -> int:
    return -(-points.width // 64)


def _bits(points: Sparse) -> np.ndarray:
    return _packed(points.starts, points.columns.astype(np.int32, copy=False), _words(points))


@kernel
def _packed(starts: np.ndarray, columns: np.ndarray, words: int) -> np.ndarray:
    """The rows of a sparse matrix as sets of bits, (rows, words).

    `starts` (rows + 1,) and `columns` (cells,) are those of a `Sparse`.
    """
    bits = np.zeros((len(starts) - 1, words), np.int64)
    for row in range(len(bits)):
        for at in range(starts[row], starts[row + 1]):
            bits[row, columns[at] >> 6] |= 1 << (columns[at] & 63)
    return bits


@kernel
def _of_bits(
    out: np.ndarray, bits: np.ndarray, others: np.ndarray, totals: np.ndarray, theirs: np.ndarray
) -> None:
    """Fills `out` (n, m) with the similarities of two lists of sets.

    `bits` is (n, words) and `others` is (words, m). `totals` (n,) and `theirs` (m,) count the bits.
    """
    shared = np.empty(len(theirs), np.int64)
    for row in range(len(out)):
        shared[:] = 0
        for word in range(len(others)):
            mine = bits[row, word]
            if mine:
                for other in range(len(shared)):
                    shared[other] += ones(mine & others[word, other])
        for other in range(len(shared)):
            out[row, other] = tanimoto(shared[other], totals[row] + theirs[other])


@kernel
def _of_counts(
    out: np.ndarray,
    starts: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    others: Index,
    totals: np.ndarray,
    theirs: np.ndarray,
) -> None:
    """Fills `out` (n, m) with the similarities of the rows of two sparse matrices.

    The first has `starts` (n + 1,), `columns` (cells,) and `values` (cells,). `totals` (n,) and
    `theirs` (m,) are the sums of the rows.
    """
    first, holders, held = others
    shared = np.empty(len(theirs))
    for row in range(len(out)):
        shared[:] = 0.0
        for at in range(starts[row], starts[row + 1]):
            token, value = columns[at], values[at]
            for entry in range(np.uint64(first[token]), np.uint64(first[token + 1])):
                shared[holders[entry]] += min(value, held[entry])
        for other in range(len(shared)):
            out[row, other] = tanimoto(shared[other], totals[row] + theirs[other])
