"""Text and token lists as sparse rows, and ids as 64-bit numbers."""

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
_NOT_WORD = r"[^\pL\pN\pM]+"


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


def text_rows(cells: Column, problems: dict[int, str], needs: Needs) -> Sparse:
    """Counts of words: runs of letters and digits, in lower case."""
    if isinstance(cells, list) or not access.is_text(cells.type):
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
    cells = all_composed(cells) if needs.rules > 1 else cells
    words = pc.split_pattern_regex(pc.utf8_lower(cells), _NOT_WORD)
    flat = words.flatten()
    counts = pc.greater(pc.binary_length(flat), 0).to_numpy(zero_copy_only=False)
    return _rows(access.lengths(words), _string_ids(flat), counts)


def token_rows(cells: Column, problems: dict[int, str], needs: Needs) -> Sparse:
    """From lists of tokens, dicts from token to value, or text that spells one of those."""
    # The ends of edges must stay as the nodes' ids are spelled.
    compose = needs.rules > 1 and not needs.ids
    if not isinstance(cells, list) and access.is_list(cells.type):
        flat = access.plain(cells.flatten())
        if not flat.null_count and (access.is_text(flat.type) or pa.types.is_integer(flat.type)):
            problems.update(dict.fromkeys(access.missing(cells), "is missing"))
            flat = all_composed(flat) if compose and access.is_text(flat.type) else flat
            return _rows(access.lengths(cells), ids_of(flat), np.ones(len(flat)))
    parse = parse_tokens if needs.rules > 1 else first_rules.record_tokens
    is_map = not isinstance(cells, list) and pa.types.is_map(cells.type)
    sizes, tokens, values = np.zeros(len(cells), np.int64), list[Any](), list[float]()
    for row, cell in enumerate(access.as_values(cells)):
        try:
            parsed = parse(dict(cell) if is_map and cell is not None else cell)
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
    return _rows(sizes, ids_of(tokens), np.array(values, np.float64))


def _rows(sizes: np.ndarray, ids: np.ndarray, values: np.ndarray) -> Sparse:
    return Sparse.from_cells(np.concatenate([[0], np.cumsum(sizes)]), ids, values)
