"""What several measures do with rows: scale them, weigh their words, and multiply them."""

from typing import NamedTuple

import numpy as np

from ...data.hashing import number_densely
from ...data.matrix import Matrix, Sparse
from ...jit import in_place
from ..fit import Fit
from ..weights import weights_of
from .mixed import place_mixed


def dense(points: Matrix) -> np.ndarray:
    """Points that are known to be dense. Those of one fit are all dense or all sparse."""
    assert not isinstance(points, Sparse)
    return points


def sparse(points: Matrix) -> Sparse:
    """Points that are known to be sparse."""
    assert isinstance(points, Sparse)
    return points


def moments(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each column's mean and variance, by Welford's method: a constant column gets exactly 0."""
    means, variances = np.zeros(matrix.shape[1]), np.zeros(matrix.shape[1])
    _add_moments(matrix, means, variances)
    return means, variances


@in_place
def _add_moments(matrix: np.ndarray, means: np.ndarray, variances: np.ndarray) -> None:
    """Fills `means` (columns,) and `variances` (columns,), which must be zeros."""
    for row in range(len(matrix)):
        for d in range(len(means)):
            step = matrix[row, d] - means[d]
            means[d] += step / (row + 1)
            variances[d] += step * step * row / (row + 1) / len(matrix)


def scaled(fit: Fit, matrix: np.ndarray) -> np.ndarray:
    """In fresh memory. Categories stay codes in the last columns."""
    if "categories" in fit:
        return place_mixed(fit, matrix)
    points = matrix.astype(np.float64) if fit["centre"] is None else matrix - fit["centre"]
    if fit["spread"] is not None:
        points /= fit["spread"]
    return points


def weighted(fit: Fit, matrix: Sparse) -> Sparse:
    if not fit.get("rarity"):
        return matrix
    values = matrix.values * weights_of(fit["rarity"], matrix.columns)
    return Sparse(matrix.starts, matrix.columns, values, matrix.width)


def squares(points: Matrix) -> np.ndarray:
    if isinstance(points, Sparse):
        return points.row_sums(points.values**2)
    return np.einsum("ij,ij->i", points, points)


def of_length_one(points: Matrix) -> Matrix:
    """Rows of zeros stay as they are. A dense matrix is overwritten."""
    lengths = np.sqrt(squares(points))
    lengths = np.where(lengths > 0, lengths, 1.0)
    if isinstance(points, Sparse):
        values = points.values / lengths[points.row_of_cells()]
        return Sparse(points.starts, points.columns, values, points.width)
    points /= lengths[:, None]
    return points


def common_columns(first: Sparse, second: Sparse) -> tuple[Sparse, Sparse]:
    """With the columns that either uses numbered from 0, so they no longer ascend in a row."""
    codes, tokens = number_densely(np.concatenate([first.columns, second.columns]))
    return (
        Sparse(first.starts, codes[: len(first.columns)], first.values, len(tokens)),
        Sparse(second.starts, codes[len(first.columns) :], second.values, len(tokens)),
    )


class Index(NamedTuple):
    """A sparse matrix by columns."""

    starts: np.ndarray
    rows: np.ndarray
    values: np.ndarray

    @staticmethod
    def of(matrix: Sparse, dtype: type[np.floating]) -> "Index":
        cells = len(matrix.values)
        starts = np.zeros(matrix.width + 1, np.int64)
        index = Index(starts, np.empty(cells, np.uint32), np.empty(cells, dtype))
        _transpose(matrix.starts, matrix.columns, matrix.values, *index)
        return index


@in_place
def _transpose(
    starts: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    first: np.ndarray,
    holders: np.ndarray,
    held: np.ndarray,
) -> None:
    for column in columns:
        first[column] += 1
    for column in range(len(first) - 1):
        first[column + 1] += first[column]
    for row in range(len(starts) - 1):
        for at in range(starts[row], starts[row + 1]):
            first[columns[at]] -= 1
            holders[first[columns[at]]], held[first[columns[at]]] = row, values[at]


def products(points: Matrix, others: Matrix, dtype: type[np.floating]) -> np.ndarray:
    if not isinstance(points, Sparse):
        return points.astype(dtype, copy=False) @ dense(others).astype(dtype, copy=False).T
    out = np.zeros((len(points), len(others)), dtype)
    others, points = common_columns(sparse(others), points)
    _sparse_products(out, points.starts, points.columns, points.values, *Index.of(others, dtype))
    return out


@in_place
def _sparse_products(
    out: np.ndarray,
    starts: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    first: np.ndarray,
    holders: np.ndarray,
    held: np.ndarray,
) -> None:
    for row in range(len(out)):
        for at in range(starts[row], starts[row + 1]):
            token, value = columns[at], out.dtype.type(values[at])
            for entry in range(np.uint64(first[token]), np.uint64(first[token + 1])):
                out[row, holders[entry]] += value * held[entry]
