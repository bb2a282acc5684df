"""Arrow values of any type and nesting as Python objects, even those it has no type for."""

from collections.abc import Callable
from decimal import Decimal
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

Leaves = Callable[[pa.Array], list[Any]]
_DIGITS = {"s": 0, "ms": 3, "us": 6, "ns": 9}
_LISTS = pa.ListType, pa.LargeListType, pa.FixedSizeListType, pa.ListViewType, pa.LargeListViewType
_UNFIT = OverflowError, ValueError, LookupError, pa.ArrowException


def as_python(array: pa.Array) -> list[Any]:
    """Like `to_pylist`. A time that is out of Python's range comes as ISO 8601 or "infinity"."""
    try:
        return array.to_pylist()
    except _UNFIT:
        return walk(array, leaf_values, list)


def leaf_values(array: pa.Array) -> list[Any]:
    try:
        return array.to_pylist()
    except _UNFIT:
        return list(map(_leaf_value, array))


def _leaf_value(scalar: pa.Scalar) -> Any:
    try:
        return scalar.as_py()
    except _UNFIT:
        type_, count = scalar.type, scalar.value
    if pa.types.is_duration(type_):
        return np.timedelta64(count, "ns") if type_.unit == "ns" else seconds(count, type_.unit)
    if pa.types.is_time(type_):
        return scalar.cast(pa.string()).as_py()
    if pa.types.is_timestamp(type_) and type_.unit == "ns":
        return np.datetime64(count, "ns")
    return time_text(count, type_)


def time_text(count: int, type_: pa.DataType) -> str:
    """A date or timestamp of any year. Postgres and DuckDB store infinity as the largest count."""
    if abs(count) >= 2 ** (type_.bit_width - 1) - 1:
        return "infinity" if count > 0 else "-infinity"
    if pa.types.is_date(type_):
        return _with_sign(
            np.datetime64(count if type_ == pa.date32() else count // 86_400_000, "D")
        )
    whole, fraction = divmod(count, 10 ** (digits := _DIGITS[type_.unit]))
    text = _with_sign(np.datetime64(whole, "s"))
    if fraction:
        text += f".{fraction:0{digits}d}".ljust(7, "0")
    return text + ("+00:00" if type_.tz else "")


def _with_sign(moment: np.datetime64) -> str:
    year, _, rest = (text := str(moment)).removeprefix("-").partition("-")
    return f"{'-' if text[0] == '-' else '+' * (len(year) > 4)}{year:0>4}-{rest}"


def time_count(text: str, type_: pa.DataType) -> int:
    """Undoes `time_text`."""
    if text in ("infinity", "-infinity"):
        return (2 ** (type_.bit_width - 1) - 1) * (-1 if text[0] == "-" else 1)
    if pa.types.is_date(type_):
        return int(np.datetime64(text, "D").astype(np.int64))
    whole, _, fraction = text.removesuffix("+00:00").partition(".")
    digits = _DIGITS[type_.unit]
    start = int(np.datetime64(whole, "s").astype(np.int64))
    return start * 10**digits + int(fraction.ljust(digits, "0")[:digits] or 0)


def seconds(count: int, unit: str) -> float | Decimal:
    """A float, unless that would round it."""
    exact = Decimal(count).scaleb(-_DIGITS[unit])
    return float(exact) if Decimal(repr(float(exact))) == exact else exact


def interval_text(interval: pa.MonthDayNano) -> str:
    span = Decimal(interval.nanoseconds).scaleb(-9).normalize()
    return f"P{interval.months}M{interval.days}DT{span:f}S"


def walk(array: pa.Array, leaves: Leaves, of_pairs: Callable[[Any], Any]) -> list[Any]:
    """`leaves` converts each innermost array, and `of_pairs` the keys and values of a map."""
    array = _decoded(array)
    type_ = array.type
    if pa.types.is_union(type_):
        children = [walk(array.field(at), leaves, of_pairs) for at in range(type_.num_fields)]
        by_code = dict(zip(type_.type_codes, children, strict=True))
        codes, *offsets = (
            np.frombuffer(buffer or b"", kind, array.offset + len(array))[array.offset :].tolist()
            for buffer, kind in zip(array.buffers()[1 : type_.num_buffers], "bi", strict=False)
        )
        places = offsets[0] if offsets else range(len(array))
        return [by_code[code][at] for code, at in zip(codes, places, strict=True)]
    values: list[Any]
    if pa.types.is_struct(type_):
        columns = [walk(child, leaves, of_pairs) for child in array.flatten()]
        names = [field.name for field in type_]
        values = [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]
        values = values if names else [{} for _ in range(len(array))]
    elif pa.types.is_map(type_):
        offsets, entries = _items(array)
        pairs = list(
            zip(*(walk(part, leaves, of_pairs) for part in entries.flatten()), strict=True)
        )
        values = [of_pairs(pairs[a:b]) for a, b in pairwise(offsets)]
    elif isinstance(type_, _LISTS):
        offsets, entries = _items(array)
        items = walk(entries, leaves, of_pairs)
        values = [items[a:b] for a, b in pairwise(offsets)]
    else:
        return leaves(array)
    present = array.is_valid().to_pylist()
    return [value if valid else None for value, valid in zip(values, present, strict=True)]


def rebuilt(array: pa.Array, change: Callable[[pa.Array], pa.Array]) -> pa.Array:
    """The array with each innermost one changed, in their order, and in the plainest containers."""
    array = _decoded(array)
    type_ = array.type
    if pa.types.is_struct(type_) and type_.num_fields:
        children = [rebuilt(array.field(at), change) for at in range(type_.num_fields)]
        fields = [field.with_type(c.type) for field, c in zip(type_, children, strict=True)]
        return pa.StructArray.from_arrays(children, fields=fields, mask=array.is_null())
    if not isinstance(type_, (*_LISTS, pa.MapType)):
        return change(array)
    offsets, entries = _items(array)
    starts = pa.array(offsets, pa.int32(), mask=np.array([*array.is_null().to_pylist(), False]))
    if pa.types.is_map(type_):
        return pa.MapArray.from_arrays(starts, *(rebuilt(c, change) for c in entries.flatten()))
    return pa.ListArray.from_arrays(starts, rebuilt(entries, change))


def _decoded(array: pa.Array) -> pa.Array:
    """Without the wrappers that do not change a value. That of a UUID does."""
    type_ = array.type
    if pa.types.is_dictionary(type_):
        return _decoded(array.dictionary_decode())
    if pa.types.is_run_end_encoded(type_):
        return _decoded(pc.run_end_decode(array))
    if isinstance(type_, pa.Bool8Type):
        return array.storage.cast(pa.bool_())
    if isinstance(type_, pa.BaseExtensionType) and type_ != pa.uuid():
        return _decoded(array.storage)
    return array


def _items(array: pa.Array) -> tuple[list[int], pa.Array]:
    """The items of all lists in one array, and where each list starts."""
    if pa.types.is_map(array.type):
        offsets = array.offsets.to_numpy()
        return (offsets - offsets[0]).tolist(), array.values[offsets[0] : offsets[-1]]
    lengths = pc.list_value_length(array).fill_null(0).to_numpy()
    return [0, *np.cumsum(lengths).tolist()], array.flatten()
