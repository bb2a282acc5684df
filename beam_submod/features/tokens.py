"""Text and token lists as sparse rows, and ids as 64-bit numbers."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..data.hashing import string_ids
from ..data.matrix import Sparse
from . import access
from .access import Column

_PLAIN = 10**18  # whole numbers below this are their own ids
_NOT_WORD = r"[^\pL\pN\pM]+"


def ids_of(values: Any) -> np.ndarray:
    """Of a column or an array. Values that read the same are one: 17, 17.0 and "17"."""
    if isinstance(values, pa.Array):
        values = access.plain(values)
        if access.is_string(values.type):
            return _string_ids(values)
        values = values.fill_null(0).to_numpy() if pa.types.is_integer(values.type) else values
    if isinstance(values, np.ndarray):
        if values.dtype.kind in "iu" and values.min(initial=0) > -_PLAIN:  # noqa: SIM102
            if values.max(initial=0) < _PLAIN:
                return values.astype(np.int64)
        values = values.tolist()
    texts = [_spelling(value) for value in access.as_values(values)]
    return _string_ids(pa.array(texts, pa.large_binary()))


def _spelling(value: Any) -> bytes:
    if isinstance(value, bytes):
        return value
    if isinstance(value, float | np.floating) and float(value).is_integer():
        value = int(value)
    return str(value).encode("utf-8", "surrogatepass")


def _string_ids(strings: pa.Array) -> np.ndarray:
    if not len(strings):
        return np.empty(0, np.int64)
    strings = strings.cast(pa.large_binary())
    _, offsets, data = strings.buffers()
    starts = np.frombuffer(offsets, np.int64)
    starts = starts[strings.offset : strings.offset + len(strings) + 1].copy()
    text = np.frombuffer(data or b"", np.uint8)[starts[0] : starts[-1]].copy()
    return string_ids(starts - starts[0], text)


def text_rows(cells: Column, problems: dict[int, str]) -> Sparse:
    """Counts of words: runs of letters and digits, in lower case."""
    if isinstance(cells, list) or not access.is_string(cells.type):
        texts: list[bytes | None] = []
        for row, value in enumerate(access.as_values(cells)):
            if isinstance(value, str):
                texts.append(value.encode("utf-8", "replace"))
                continue
            texts.append(None if access.is_missing(value) else b"")
            if texts[-1] is not None:
                problems[row] = f"{access.shown(value)} is not text"
        cells = pa.array(texts, pa.large_string())
    problems.update(dict.fromkeys(access.missing(cells), "is missing"))
    words = pc.split_pattern_regex(pc.utf8_lower(cells), _NOT_WORD)
    flat = words.flatten()
    counts = pc.greater(pc.binary_length(flat), 0).to_numpy(zero_copy_only=False)
    return _rows(access.lengths(words), _string_ids(flat), counts)


def token_rows(cells: Column, problems: dict[int, str]) -> Sparse:
    """From lists of tokens, dicts from token to value, their JSON, or tokens between spaces."""
    if not isinstance(cells, list) and access.is_list(cells.type):
        flat = access.plain(cells.flatten())
        if not flat.null_count and (access.is_string(flat.type) or pa.types.is_integer(flat.type)):
            problems.update(dict.fromkeys(access.missing(cells), "is missing"))
            return _rows(access.lengths(cells), ids_of(flat), np.ones(len(flat)))
    is_map = not isinstance(cells, list) and pa.types.is_map(cells.type)
    sizes, tokens, values = np.zeros(len(cells), np.int64), [], []
    for row, cell in enumerate(access.as_values(cells)):
        try:
            names, amounts = _tokens(dict(cell) if is_map and cell is not None else cell)
        except (TypeError, ValueError, OverflowError):
            missing = access.is_missing(cell)
            problems[row] = "is missing" if missing else f"{access.shown(cell)} is not a token list"
        else:
            sizes[row] = len(names)
            tokens += names
            values += amounts
    return _rows(sizes, ids_of(tokens), np.array(values, np.float64))


def _tokens(cell: Any) -> tuple[list[Any], list[float]]:
    if isinstance(cell, str):
        cell = json.loads(cell) if cell.lstrip()[:1] in ("[", "{") else cell.split()
    if isinstance(cell, Mapping):
        return list(cell), [float(value) for value in cell.values()]
    if not isinstance(cell, list | tuple | set | frozenset | np.ndarray):
        raise TypeError
    names = list(cell)
    if any(access.is_missing(name) or isinstance(name, list | tuple | dict) for name in names):
        raise TypeError
    return names, [1.0] * len(names)


def _rows(sizes: np.ndarray, ids: np.ndarray, values: np.ndarray) -> Sparse:
    return Sparse.from_cells(np.concatenate([[0], np.cumsum(sizes)]), ids, values)
