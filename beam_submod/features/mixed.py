"""Rows that hold categories or missing values beside their numbers.

Such a matrix is dense and of doubles: first the numbers, then one code for each category column.
A missing value is a marker and not NaN, so that equal rows compare and hash as equal.
"""

from typing import Any

import numpy as np
import pyarrow as pa

from ..data.hashing import draws
from . import access
from .access import Column
from .spellings import BOOLEANS, composed
from .tokens import ids_of

MISSING = -1e150
# How far a missing number is from the column's mean, in standard deviations. At 2, being missing
# or not varies at most as much as the numbers do.
GAP = 2.0
_DIRECTIONS = 16
_MARGIN = 2.0  # a picture reaches this many times as far as its usual rows, so outliers stand apart


def category_codes(cells: Column) -> np.ndarray:
    """A whole number for each cell that is the same in every batch, or NaN for a missing one."""
    if not isinstance(cells, list):
        try:
            coded = cells.dictionary_encode()
        except pa.ArrowNotImplementedError:  # nested and extension types
            return category_codes(access.as_values(cells))
        codes = category_codes([*access.as_values(coded.dictionary), None])
        return codes[coded.indices.fill_null(-1).to_numpy()]
    values = [_category(cell) for cell in cells]
    codes = np.fmod(ids_of(values), 2**53).astype(np.float64)
    codes[access.missing(values)] = np.nan
    return codes


def _category(cell: Any) -> Any:
    """Only a blank is missing, since NA is also Namibia."""
    if isinstance(cell, bool | np.bool_):
        cell = str(cell)
    if not isinstance(cell, str):
        return cell
    text = composed(cell.strip())
    return text.lower() if text.lower() in BOOLEANS else text or None


def moments(numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and standard deviation of the values that each column has; 1 if they are equal."""
    present = numbers != MISSING
    counts = np.maximum(present.sum(axis=0), 1)
    # Measured from one of its values, a constant column has a variance of exactly 0.
    origin = np.where(present.any(axis=0), numbers.max(axis=0, initial=MISSING), 0.0)
    offsets = np.where(present, numbers - origin, 0.0)
    means = offsets.sum(axis=0) / counts
    variances = (np.where(present, offsets - means, 0.0) ** 2 / counts).sum(axis=0)
    return origin + means, np.sqrt(np.where(variances > 0, variances, 1.0))


def directions(codes: np.ndarray) -> np.ndarray:
    """For each code a random vector of length 1: a short stand-in for its one-hot columns."""
    words = draws(np.ascontiguousarray(codes).reshape(-1), 0)
    bits = (words[:, None] >> np.arange(_DIRECTIONS, dtype=np.uint64)) & np.uint64(1)
    return ((2.0 * bits - 1) / _DIRECTIONS**0.5).reshape(len(codes), codes.shape[1] * _DIRECTIONS)


def plottable(matrix: np.ndarray, categories: int, usual: np.ndarray) -> np.ndarray:
    """The rows as standardized numbers alone, for a picture.

    The `usual` rows set the scales. A cell far beyond them is drawn at the picture's edge.
    """
    count = matrix.shape[1] - categories
    numbers, codes = np.hsplit(matrix.astype(np.float64), [count])
    usual = usual[:, :count].astype(np.float64)
    means, deviations = moments(usual)

    def standardized(cells: np.ndarray) -> np.ndarray:
        return (np.where(cells == MISSING, means, cells) - means) / deviations

    edges = _MARGIN * np.abs(standardized(usual)).max(axis=0, initial=1.0)
    scaled = standardized(numbers).clip(-edges, edges)
    return np.hstack([scaled, GAP * (numbers == MISSING), directions(codes)])
