"""Numeric columns and vector columns as dense rows."""

import json
from collections import Counter
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from ..jit import in_place
from . import access
from .access import Column
from .columns import RULES
from .lists import parse_vector
from .spellings import AmbiguousError, parse_number

_BLOCK_ROWS = 4000  # no power of two, at which the columns would compete for the same cache lines
_STRIP_ROWS = 64
_UNREADABLE = (TypeError, ValueError, OverflowError)


def numbers(cells: Column, problems: dict[int, str], rules: int = RULES) -> np.ndarray:
    """A missing value becomes NaN; so does one that is no number, which is also a problem."""
    if not isinstance(cells, list):
        if pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type):
            return cells.to_numpy(zero_copy_only=False)
        cells = cells.to_pylist()
    try:
        values = np.array(cells, np.float64)
        if values.ndim == 1:
            return values
    except _UNREADABLE:
        pass
    values = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        try:
            values[row] = _number(cell, rules)
        except AmbiguousError as error:
            problems[row] = str(error).partition(";")[0]  # the rest names the command's flag
        except _UNREADABLE:
            problems[row] = f"{access.shown(cell)} is not a number"
    return values


def _number(cell: Any, rules: int) -> float | None:
    try:
        return None if cell is None else float(cell)
    except ValueError:
        if isinstance(cell, str) and (rules > 1 or not cell):
            return parse_number(cell, None)
        raise


def side_by_side(columns: list[np.ndarray]) -> np.ndarray:
    single = all(column.dtype == np.float32 for column in columns)
    out = np.empty((len(columns[0]), len(columns)), np.float32 if single else np.float64)
    for start in range(0, len(out), _BLOCK_ROWS):
        block = slice(start, start + _BLOCK_ROWS)
        _transpose(np.array([column[block] for column in columns], out.dtype), out[block])
    return out


@in_place
def _transpose(columns: np.ndarray, out: np.ndarray) -> None:
    """Copies `columns` (width, rows) into `out` (rows, width).

    It goes by strips that stay in the cache; NumPy's own copy is several times slower.
    """
    width, rows = columns.shape
    for start in range(0, rows, _STRIP_ROWS):
        stop = start + _STRIP_ROWS if start + _STRIP_ROWS < rows else rows
        for column in range(width):
            for row in range(start, stop):
                out[row, column] = columns[column, row]


def vectors(
    cells: Column, width: int | None, problems: dict[int, str], rules: int
) -> tuple[np.ndarray, dict[int, int]]:
    """Returns the matrix, and the length of each vector that is not `width` long.

    Without a width, the most common length is taken.
    """
    if not isinstance(cells, list) and access.is_list(cells.type):
        sizes = access.lengths(cells)
        if len(sizes) and 0 < sizes.min() == sizes.max() == (width or sizes[0]):
            flat = cells.flatten()
            if pa.types.is_integer(flat.type) or pa.types.is_floating(flat.type):
                return floats(numbers(flat, {}).reshape(len(cells), -1)), {}
    cells = access.as_values(cells)
    try:
        matrix = np.array(cells)
        if (
            matrix.ndim == 2
            and matrix.dtype.kind in "fiu"
            and 0 < matrix.shape[1] == (width or matrix.shape[1])
        ):
            return floats(matrix), {}
    except _UNREADABLE:
        pass
    parsed = {}
    for row, cell in enumerate(cells):
        try:
            vector = _vector(cell, rules)
        except ValueError as error:
            problems[row] = str(error)
            continue
        if vector is None:
            problems[row] = "is missing"
        else:
            parsed[row] = vector
    common = Counter(map(len, parsed.values())).most_common(1)
    matrix = np.zeros((len(cells), width or (common[0][0] if common else 1)))
    others = {}
    for row, vector in parsed.items():
        if len(vector) == matrix.shape[1]:
            matrix[row] = vector
        else:
            others[row] = len(vector)
    return matrix, others


def _vector(cell: Any, rules: int) -> np.ndarray | None:
    items = parse_vector(cell) if isinstance(cell, str) and rules > 1 else cell
    if access.is_missing(items):
        return None
    with suppress(*_UNREADABLE):
        vector = np.asarray(json.loads(items) if isinstance(items, str) else items, np.float64)
        if vector.ndim == 1 and len(vector):
            return vector
    raise ValueError(f"{access.shown(cell)} is not a vector")


def floats(matrix: np.ndarray) -> np.ndarray:
    """Single precision stays so, since it halves the state; all else becomes double."""
    small = matrix.dtype in (np.float32, np.float16, np.uint8, np.int8, np.bool_)
    return np.ascontiguousarray(matrix, np.float32 if small else np.float64)
