"""Judges from a file's first records what each column holds and how its cells are spelled."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ..features import spellings, times
from ..features.access import is_list, is_number, is_text
from ..features.defaults import kind_of, kind_of_strings
from ..features.lists import is_printed_list, is_shortened, parse_tokens, parse_vector
from . import arrays
from .model import Record

# Leading zeros, phone numbers, and more digits than a float holds: these name, not measure.
CODE = r"^(?:0\d+|\+\d{8,}|\d{17,})$"
_WITH_UNIT = re.compile(r"[-+]?[\d.,]+ ?([^\W\d]{1,4}|°[CF]?)")
_SAMPLE = 200


@dataclass(frozen=True)
class Column:
    path: tuple[str, ...]
    # None while no value has been seen.
    kind: str | None = None
    decimal: str | None = None
    point_is_usual: bool = True
    date_order: str | None = None
    time_style: str = "epoch"
    unit: str | None = None


def profile(head: pa.RecordBatch | list[Record], format_: str) -> dict[str, Column]:
    """The top-level columns and their nested fields, by dotted path."""
    if isinstance(head, list):
        found = [
            column
            for name in arrays.field_names(head)
            for column in _walk_json((name,), arrays.dig(head, (name,)))
        ]
    else:
        found = [
            column
            for name, array in zip(head.schema.names, head.columns, strict=True)
            for column in _walk((name,), array, format_)
        ]
    columns: dict[str, Column] = {}
    for column in found:
        # A column that is really called "a.b" goes before the field b of a.
        if len(column.path) == 1 or ".".join(column.path) not in columns:
            columns[".".join(column.path)] = column
    return columns


def agreed(values: Iterable[str | None]) -> str | None:
    """The one value that all who have an opinion share."""
    distinct = set(values) - {None}
    return distinct.pop() if len(distinct) == 1 else None


def _walk_json(path: tuple[str, ...], values: list[Any]) -> Iterator[Column]:
    present = [value for value in values if value is not None]
    usual = Counter(map(type, present)).most_common(1)
    if usual and usual[0][0] in (dict, list):
        present = [value for value in present if type(value) is usual[0][0]][:_SAMPLE]
    type_ = arrays.json_type(present)
    if pa.types.is_struct(type_):
        yield Column(path, "other")
        for field in type_:
            yield from _walk_json((*path, field.name), arrays.dig(present, (field.name,)))
    else:
        yield from _walk(path, arrays.to_array(present, type_), "jsonl")


def _walk(path: tuple[str, ...], array: pa.Array, format_: str) -> Iterator[Column]:
    type_ = arrays.unwrapped(array.type)
    if pa.types.is_struct(array.type):
        yield Column(path, "other")
        for field, values in zip(type_, array.flatten(), strict=True):
            yield from _walk((*path, field.name), values, format_)
    elif is_text(type_):
        yield _judge_text(Column(path), array.cast(type_), format_)
    elif is_number(type_):
        yield _number_column(Column(path), array.cast(type_), format_)
    else:
        yield Column(path, _kind_of_type(type_, array, format_))


def _kind_of_type(type_: pa.DataType, array: pa.Array, format_: str) -> str | None:
    if pa.types.is_null(type_):
        return None
    if not (is_list(type_) or pa.types.is_map(type_)):
        return kind_of(pa.nulls(0, type_))
    if format_ == "jsonl" and is_list(type_) and is_text(type_.value_type):
        items = _judge_text(Column(()), array.flatten(), format_)
        if items.kind == "number" and len(array.value_lengths().unique()) == 1:
            return "vector"
    return kind_of(array.cast(type_))


def _number_column(column: Column, values: pa.Array, format_: str) -> Column:
    span = pc.min_max(values.cast(pa.float64(), safe=False)).as_py()
    if span["min"] is None:
        return replace(column, kind="number")
    style = times.number_style(span["min"], span["max"], spreadsheet=format_ == "csv")
    return replace(column, kind="number", time_style=style)


def _mostly(good: int, total: int) -> bool:
    """Allows a stray cell in a short column, and one in ten in a long one."""
    return good > total - good and total - good <= max(1, total // 10)


def _judge_text(column: Column, array: pa.Array, format_: str) -> Column:
    typed = format_ in ("avro", "parquet")
    array = pc.utf8_trim_whitespace(array.drop_null())
    array = array.filter(pc.invert(pc.is_in(pc.utf8_lower(array), pa.array(spellings.MISSING))))
    if not len(array):
        return replace(column, kind="text" if typed else None)
    may_be_number = not typed and not pc.any(pc.match_substring_regex(array, CODE)).as_py()
    try:
        values = array.cast(pa.float64())
    except pa.ArrowInvalid:
        pass
    else:
        # Any point shows the decimal mark, unless it could be the one in 1.234.
        doubtful = pc.match_substring_regex(array, r"^[^.]*$|^[-+]?[1-9]\d{0,2}\.\d{3}$")
        column = replace(column, decimal=None if pc.all(doubtful).as_py() else ".")
        column = _number_column(column, values, format_)
        return column if may_be_number else replace(column, kind="text", decimal=None)

    # Spread over the head, since a sorted file starts with a run of like values.
    cells: list[str] = array[:: -(-len(array) // _SAMPLE)].to_pylist()
    found = [reading for cell in cells if len(cell) < 40 and (reading := spellings.readings(cell))]
    if _mostly(len(found), len(cells)):
        mark = spellings.decimal_mark(found)
        values = pa.array([r[mark or "."] for r in found if (mark or ".") in r], pa.float64())
        column = _number_column(replace(column, decimal=mark), values, format_)
        return column if may_be_number else replace(column, kind="text")
    if _mostly(sum(map(is_printed_list, cells[:20])), len(cells[:20])):
        return replace(column, kind=_kind_of_printed(cells[:20]))
    if all(cell.lower() in spellings.BOOLEANS for cell in cells):
        return replace(column, kind="text" if typed else "other")
    if _mostly(sum(map(times.looks_like_time, cells[:30])), len(cells[:30])):
        return replace(column, kind="time", date_order=times.date_order(array.unique().to_pylist()))
    units = {match and match[1] for match in map(_WITH_UNIT.fullmatch, cells)}
    return replace(column, kind="text", unit=units.pop() if len(units) == 1 and not typed else None)


def _kind_of_printed(cells: list[str]) -> str:
    vectors = []
    bags = []
    for cell in cells:
        try:
            vectors.append(parse_vector(cell) or [])
        except ValueError:
            if is_shortened(cell) and not re.search("['\"]", cell):
                return "vector"  # reading it will say what is wrong
            with suppress(ValueError):
                bags.append(parse_tokens(cell) or [])
    if _mostly(len(vectors), len(cells)):
        whole = all(item is not None and item % 1 == 0 for vector in vectors for item in vector)
        return "tokens" if whole and len(set(map(len, vectors))) > 1 else "vector"
    if not _mostly(len(bags) + len(vectors), len(cells)):
        return "text"
    return kind_of_strings([str(token) for bag in bags for token in bag])
