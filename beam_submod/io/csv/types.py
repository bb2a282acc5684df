"""Gives a CSV column a type, for a typed output, where no value is changed by it."""

import re
from decimal import Decimal
from typing import Any

import pyarrow as pa

from ...features.spellings import BOOLEANS, means_missing, parse_number
from ..profile import Column

# No leading zero, plus sign, currency or percent: a number would not carry them.
_INTEGER = re.compile(r"0|-?[1-9]\d{0,18}", re.A)
_DECIMAL = re.compile(r"-?(?!0\d)[\d.,][\d.,'\s]*(?:[eE][-+]?\d{1,3})?")


def typed(cells: pa.ChunkedArray, head: pa.Array, column: Column) -> pa.ChunkedArray | pa.Array:
    """The head has a say so that the type does not hang on which few rows were picked."""
    encoded = cells.combine_chunks().dictionary_encode()
    picked = encoded.dictionary.to_pylist()
    present = {
        c for c in picked + head.unique().to_pylist() if c is not None and not means_missing(c)
    }
    if not present:
        return cells
    values: dict[str, Any]
    if all(cell.strip().lower() in BOOLEANS for cell in present):
        type_, values = pa.bool_(), {cell: BOOLEANS[cell.strip().lower()] for cell in present}
    elif all(_INTEGER.fullmatch(cell.strip()) and abs(int(cell)) < 2**63 for cell in present):
        type_, values = pa.int64(), {cell: int(cell) for cell in present}
    else:
        try:
            type_, values = pa.float64(), {cell: _exact_float(cell, column) for cell in present}
        except ValueError:
            return cells
    return pa.array([values.get(cell) for cell in picked], type_).take(encoded.indices)


def _exact_float(cell: str, column: Column) -> float:
    cell = cell.strip()
    if cell.lower() in ("inf", "-inf"):
        return float(cell)
    value = parse_number(cell, column.decimal, column.point_is_usual)
    if value is None or not _DECIMAL.fullmatch(cell):
        raise ValueError(f"{cell!r} is more than a number")
    digits = re.sub(r"[eE].*|\D", "", cell).strip("0")
    # Programs print floats with up to 19 digits; such a cell is a float's own spelling.
    own = "".join(map(str, Decimal(f"{value:.{max(len(digits) - 1, 0)}e}").as_tuple().digits))
    if digits != own.strip("0") or (cell.lstrip("-").isdigit() and abs(value) > 2**53):
        raise ValueError(f"{cell!r} does not fit a float")
    return value
