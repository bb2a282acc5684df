"""Token lists as sparse rows, and ids as 64-bit numbers."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..data.hashing import string_ids
from ..data.matrix import Sparse
from . import access, first_rules
from .access import Column
from .columns import Needs
from .lists import parse_tokens
from .spellings import composed

_PLAIN = 10**18  # whole numbers below this are their own ids


def ids_of(values: Any) -> np.ndarray:
    """Of a column or an array. Values that read the same are one: 17, 17.0 and "17"."""
    if isinstance(values, pa.Array):
        values = access.plain(values)
        if access.is_text(values.type):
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


def all_composed(strings: pa.Array) -> pa.Array:
    if pc.all(pc.string_is_ascii(strings), min_count=0).as_py():
        return strings
    coded = strings.dictionary_encode()
    distinct = [composed(text) for text in coded.dictionary.to_pylist()]
    return pa.array(distinct, strings.type).take(coded.indices)


def token_rows(cells: Column, problems: dict[int, str], needs: Needs) -> Sparse:
    """From lists of tokens, dicts from token to value, or text that spells one of those."""
    # The ends of edges must stay as the nodes' ids are spelled.
    compose = needs.rules > 1 and not needs.ids
    if not isinstance(cells, list) and access.is_list(cells.type):
        flat = access.plain(cells.flatten())
        if not flat.null_count and (access.is_text(flat.type) or pa.types.is_integer(flat.type)):
            problems.update(dict.fromkeys(access.missing(cells), "is missing"))
            flat = all_composed(flat) if compose and access.is_text(flat.type) else flat
            return rows_of(access.lengths(cells), ids_of(flat), np.ones(len(flat)))
    parse = parse_tokens if needs.rules > 1 else first_rules.record_tokens
    sizes, tokens, values = np.zeros(len(cells), np.int64), list[Any](), list[float]()
    for row, cell in enumerate(access.with_dicts(cells)):
        try:
            parsed = parse(cell)
        except ValueError as error:
            problems[row] = str(error)
            continue
        if parsed is None:
            problems[row] = "is missing"
            continue
        sizes[row] = len(parsed)
        tokens += parsed
        values += parsed.values() if isinstance(parsed, dict) else [1.0] * len(parsed)
    if compose:
        tokens = [composed(token) if isinstance(token, str) else token for token in tokens]
    return rows_of(sizes, ids_of(tokens), np.array(values, np.float64))


def rows_of(sizes: np.ndarray, ids: np.ndarray, values: np.ndarray) -> Sparse:
    return Sparse.from_cells(np.concatenate([[0], np.cumsum(sizes)]), ids, values)
