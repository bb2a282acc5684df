"""The radial basis function exp(-gamma * distance²)."""

import math

import numpy as np

from ...data.matrix import Matrix, Sparse, cells_of, stack
from ...features.mixed import directions
from ...jit import in_place
from ..fit import Fit
from .mixed import discount, one_hot
from .points import dense, products, scaled, squares
from .spaces import DensePoints, Space, SparsePoints, between

_TINY = 10_000  # products up to which NumPy's calls take longer than a plain loop
# The largest gamma·|r|² at which a matrix product keeps the exponent to about 1e-5 and 1e-11.
NEAR_IN_SINGLE, _NEAR_IN_DOUBLE = 64.0, 1e4
_FEW_FAR = 1 / 32  # the share of far reference rows up to which they are measured directly
_REMOTE = 1e15  # coordinates are cut here, so that their squares add up in single precision


def place(fit: Fit, matrix: Matrix) -> Matrix:
    return matrix if isinstance(matrix, Sparse) else scaled(fit, matrix)


def compare(fit: Fit, points: Matrix, others: Matrix, precise: bool) -> np.ndarray:
    gamma, count = fit["gamma"], fit.get("categories")
    if not count:
        return _of_numbers(gamma, points, others, precise)
    points, others = dense(points), dense(others)
    # Most columns have no missing values, and so leave their axis for those unused.
    used = np.flatnonzero(points[:, :-count].any(axis=0) | others[:, :-count].any(axis=0))
    if len(used):
        out = _of_numbers(gamma, points.take(used, axis=1), others.take(used, axis=1), precise)
    else:
        out = np.ones((len(points), len(others)), np.float64 if precise else np.float32)
    discount(out, points[:, -count:], others[:, -count:], gamma)
    return out


def to_itself(fit: Fit, points: Matrix) -> np.ndarray:
    return np.ones(len(points))


def space_of(fit: Fit, points: Matrix) -> Space:
    count = fit.get("categories")
    return _space(fit["gamma"], one_hot(dense(points), count) if count else points)


def coordinates(fit: Fit, points: Matrix) -> Matrix:
    if count := fit.get("categories"):
        points = dense(points)
        return np.hstack([points[:, :-count], directions(points[:, -count:])])
    return points


def _space(gamma: float, points: Matrix) -> Space:
    if isinstance(points, Sparse):
        return SparsePoints(points.starts, points.columns, points.values, gamma)
    return DensePoints(points, gamma)


def _of_numbers(gamma: float, points: Matrix, reference: Matrix, precise: bool) -> np.ndarray:
    if len(points) * cells_of(reference).size <= _TINY:
        return _directly(_space(gamma, stack([points, reference])), len(points), len(reference))
    # The exponent is a difference of squared lengths, which cancel for rows far from the centre.
    # A few such reference rows are measured directly; many are worth double precision first.
    with np.errstate(over="ignore", invalid="ignore"):
        norms = gamma * squares(reference)
        far = np.flatnonzero(norms > NEAR_IN_SINGLE)
        precise = precise or len(far) > _FEW_FAR * len(norms)
        if precise:
            far = np.flatnonzero(norms > _NEAR_IN_DOUBLE)
        out = _exponents(points, reference, gamma, norms, np.float64 if precise else np.float32)
        np.exp(out, out=out)
    if len(far):
        out[:, far] = _directly(_space(gamma, stack([points, reference[far]])), len(out), len(far))
    return out


def _exponents(
    points: Matrix, reference: Matrix, gamma: float, norms: np.ndarray, dtype: type[np.floating]
) -> np.ndarray:
    """-gamma * distance² from each point to each reference row."""
    if isinstance(points, Sparse):
        out = products(points, reference, dtype)
        out *= dtype(2 * gamma)
        out -= norms.astype(dtype)
        out -= (gamma * squares(points)).astype(dtype)[:, None]
        return np.nan_to_num(out, copy=False, nan=-np.inf)  # a point so remote that it overflowed
    # Two more columns make one matrix product yield it.
    left = np.ones((len(points), points.shape[1] + 2), dtype)
    right = np.ones((len(reference), points.shape[1] + 2), dtype)
    root = math.sqrt(2 * gamma)
    left[:, 2:] = np.clip(points * root, -_REMOTE, _REMOTE)
    left[:, 0] = -0.5 * squares(left[:, 2:].astype(np.float64))
    right[:, 2:], right[:, 1] = dense(reference) * root, -norms
    return left @ right.T


def _directly(space: Space, rows: int, others: int) -> np.ndarray:
    """sim of each of the first `rows` points to the `others` after them, as (rows, others)."""
    out = np.empty((rows, others))
    _compare_pairs(space, out)
    return out


@in_place
def _compare_pairs(space: Space, out: np.ndarray) -> None:
    """Writes the result of `_directly` into `out` (rows, others)."""
    rows, others = out.shape
    for row in range(rows):
        for other in range(others):
            out[row, other] = between(space, row, rows + other)
