"""Turns a wanted column into the Arrow array that its use calls for.

Each conversion first tries Arrow's own kernels on the whole column. Only when they refuse do
the parsers of `features` look at the cells, and then at each distinct cell once.
"""

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..data.jsonable import as_text
from ..features import first_rules
from ..features.access import is_list, is_number, is_text, shown
from ..features.columns import RULES
from ..features.lists import parse_tokens, parse_vector
from ..features.spellings import AmbiguousError, canonical_text, parse_number
from ..features.text import parse_text
from ..features.times import parse_time, time_from_number
from ..features.tokens import all_composed
from . import arrays
from .profile import Column

USES = ("number", "vector", "text", "tokens", "time", "key", "category")
TIMESTAMP = pa.timestamp("us", "UTC")
_VECTOR = pa.list_(pa.float64())
_USUAL_MISSING = ["", "NA", "N/A", "NULL", "null", "\\N"]


class Converter:
    """Converts one column of one chunk, and collects by position what it cannot parse."""

    def __init__(self, column: Column, format_: str, rules: int = RULES) -> None:
        self.column = column
        self.format = format_
        self.rules = rules
        self.problems: dict[int, str] = {}
        self.ambiguous: dict[int, str] = {}

    def from_json(self, values: list[Any], use: str) -> pa.Array:
        if use == "tokens":
            return self._token_cells(values)
        if use == "category":
            return self._texts(values, use)
        if use in ("key", "text"):
            # Nothing says which types come further down, so only text is the same in all chunks.
            texts = self._texts(values, use)
            return _trimmed(texts) if use == "key" and self.rules > 1 else texts
        with suppress(*arrays.CONVERSION_ERRORS):
            if dict not in set(map(type, values)):
                return self.from_arrow(pa.array(values), use)
        # The exponent keeps a true number safe from the decimal mark of its text neighbours.
        cells = [
            None if v is None else f"{v:.17e}" if isinstance(v, float) else as_text(v)
            for v in values
        ]
        return self.from_arrow(pa.array(cells, pa.string()), use)

    def from_arrow(self, array: pa.Array, use: str) -> pa.Array:
        if array.type == pa.uuid() and self.rules > 1:
            array = pa.array([cell and str(cell) for cell in array.to_pylist()], pa.string())
        if (plain := arrays.unwrapped(array.type)) != array.type:
            array = array.cast(plain)
        return getattr(self, f"_{use}")(array)

    def _number(self, array: pa.Array) -> pa.Array:
        if pa.types.is_integer(array.type) or array.type in (pa.float32(), pa.float64()):
            return array
        if is_number(array.type) or array.type in (pa.bool_(), pa.null()):
            return array.cast(pa.float64(), safe=False)
        if not is_text(array.type):
            return self._refuse(array, "a number", pa.float64())
        decimal, point_is_usual = self.column.decimal, self.column.point_is_usual
        mark = decimal or ("." if point_is_usual else "")
        cells = _without_missing(array)
        if mark == ".":
            with suppress(pa.ArrowInvalid):
                return cells.cast(pa.float64())
        fraction = f"(?:[{mark}][0-9]+)?" if mark else ""
        cells = pc.ascii_trim_whitespace(cells)
        is_plain = pc.match_substring_regex(cells, f"^-?[0-9]+{fraction}$")
        nothing = pa.scalar(None, pa.string())
        plain = pc.replace_substring(pc.if_else(is_plain, cells, nothing), ",", ".")
        others = self._parse(
            pc.if_else(is_plain, nothing, cells),
            lambda cell: parse_number(cell, decimal, point_is_usual),
            pa.float64(),
        )
        return pc.coalesce(plain.cast(pa.float64()), others)

    def _vector(self, array: pa.Array) -> pa.Array:
        if is_list(array.type):
            item = array.type.value_type
            if pa.types.is_integer(item) or item in (pa.float32(), pa.float64()):
                return array
            with suppress(pa.ArrowException):
                return array.cast(_VECTOR)
            array = self._spelled(array)
        if not is_text(array.type):
            return self._refuse(array, "a list of numbers", _VECTOR)
        cells = _without_missing(array)
        if pc.all(pc.and_(pc.starts_with(cells, "["), pc.ends_with(cells, "]"))).as_py():
            with suppress(pa.ArrowInvalid):
                split = pc.split_pattern(pc.ascii_trim(cells, "[]"), ",")
                items = pc.ascii_trim_whitespace(split.values).cast(pa.float64())
                return pa.ListArray.from_arrays(split.offsets, items, mask=split.is_null())
        parse = parse_vector if self.rules > 1 else first_rules.file_vector
        return self._parse(array, parse, _VECTOR)

    def _text(self, array: pa.Array) -> pa.Array:
        if self.rules > 1 and pa.types.is_nested(array.type):
            return self._texts(arrays.to_python(array), "text")
        return self._spelled(array)

    def _texts(self, cells: list[Any], use: str) -> pa.Array:
        if use == "text" and self.rules > 1:
            cells = [parse_text(c) if isinstance(c, list | dict) else c for c in cells]
        return pa.array([None if c is None else canonical_text(c) for c in cells], pa.string())

    def _spelled(self, array: pa.Array) -> pa.Array:
        if pa.types.is_nested(array.type):
            cells = arrays.to_python(array)
            return pa.array([None if v is None else as_text(v) for v in cells], pa.string())
        try:
            return all_composed(array.cast(pa.string()))
        except pa.ArrowInvalid:
            return self._parse(array, bytes.decode, pa.string())

    def _tokens(self, array: pa.Array) -> pa.Array:
        type_ = array.type
        if pa.types.is_map(type_) and is_number(type_.item_type):
            return array
        if is_list(type_) and (pa.types.is_integer(type_.value_type) or is_text(type_.value_type)):
            return array.cast(pa.list_(type_.value_type))
        cells = arrays.to_python(array)
        if pa.types.is_struct(type_):
            cells = [c and {k: v for k, v in c.items() if v is not None} for c in cells]
        return self._token_cells(cells)

    def _token_cells(self, cells: list[Any]) -> pa.Array:
        """Tokens always become text, so that 7 and "7" are one token in every chunk."""
        parse = parse_tokens if self.rules > 1 else first_rules.file_tokens
        parsed: list[Any] = []
        for position, cell in enumerate(cells):
            try:
                tokens = parse(cell)
                if isinstance(tokens, dict):
                    parsed.append({canonical_text(token): w for token, w in tokens.items()})
                else:
                    parsed.append(tokens and list(map(canonical_text, tokens)))
            except ValueError as error:
                parsed.append(None)
                self.problems[position] = str(error)
        if not any(isinstance(tokens, dict) for tokens in parsed):
            return pa.array(parsed, pa.list_(pa.string()))
        bags = [None if tokens is None else list(Counter(tokens).items()) for tokens in parsed]
        return pa.array(bags, pa.map_(pa.string(), pa.float64()))

    def _time(self, array: pa.Array) -> pa.Array:
        type_, style = array.type, self.column.time_style
        if pa.types.is_timestamp(type_) or pa.types.is_date(type_) or pa.types.is_null(type_):
            return array.cast(TIMESTAMP, safe=False)
        if is_number(type_):
            return self._time_from_numbers(array)
        if not is_text(type_):
            return self._refuse(array, "a date or time", TIMESTAMP)
        cells = _without_missing(array)
        # A failing cast is slow on a whole column, so a few cells choose the cast to try.
        for target in (TIMESTAMP, pa.timestamp("us"), pa.int64(), pa.float64()):
            try:
                cells[:64].cast(target)
                return self._time(cells.cast(target))
            except pa.ArrowInvalid:
                continue
        return self._parse(array, lambda s: parse_time(s, self.column.date_order, style), TIMESTAMP)

    def _time_from_numbers(self, array: pa.Array) -> pa.Array:
        style = self.column.time_style
        floats = array.cast(pa.float64(), safe=False)
        values = floats.to_numpy(zero_copy_only=False)
        missing = np.isnan(values)
        size = np.abs(np.where(missing, 0, values))
        if style != "epoch" or size.max(initial=0) >= 9e18:
            floats = pa.array(values, mask=missing)
            return self._parse(floats, lambda number: time_from_number(number, style), TIMESTAMP)
        # Seconds, milliseconds, microseconds and nanoseconds differ a thousandfold in size.
        scale = np.select([size < 1e11, size < 1e14], [1_000_000, 1_000], 1)
        if pa.types.is_integer(array.type):
            micros = array.cast(pa.int64()).fill_null(0).to_numpy() * scale
        else:
            micros = np.rint(np.where(missing, 0, values) * scale).astype(np.int64)
        return pa.array(np.where(size < 1e17, micros, micros // 1000), TIMESTAMP, mask=missing)

    def _key(self, array: pa.Array) -> pa.Array:
        if self.format == "csv":
            return self._spelled(_trimmed(array))
        return self._spelled(array) if pa.types.is_nested(array.type) else array

    def _category(self, array: pa.Array) -> pa.Array:
        return self._spelled(array) if pa.types.is_nested(array.type) else array

    def _parse(self, array: pa.Array, parse: Callable[[Any], Any], type_: pa.DataType) -> pa.Array:
        encoded = array.dictionary_encode()
        parsed: list[Any] = []
        failures: dict[int, ValueError] = {}
        for code, cell in enumerate(encoded.dictionary.to_pylist()):
            try:
                parsed.append(parse(cell))
            except ValueError as error:
                parsed.append(None)
                failures[code] = error.with_traceback(None)
        if failures:
            codes = encoded.indices.fill_null(-1).to_numpy()
            for position in np.flatnonzero(np.isin(codes, list(failures))).tolist():
                failure = failures[codes[position]]
                found = self.ambiguous if isinstance(failure, AmbiguousError) else self.problems
                found[position] = str(failure)
        return pa.array(parsed, type_).take(encoded.indices)

    def _refuse(self, array: pa.Array, expected: str, type_: pa.DataType) -> pa.Array:
        for position, cell in enumerate(self._spelled(array).to_pylist()):
            if cell is not None:
                self.problems[position] = f"{shown(cell)} is not {expected}"
        return pa.nulls(len(array), type_)


def _trimmed(array: pa.Array) -> pa.Array:
    return _without_missing(pc.utf8_trim_whitespace(array), [""])


def _without_missing(array: pa.Array, spellings: list[str] = _USUAL_MISSING) -> pa.Array:
    missing = pc.is_in(array, pa.array(spellings))
    return pc.if_else(missing, pa.scalar(None, array.type), array) if missing.true_count else array
