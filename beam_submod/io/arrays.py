"""Moves values between Python objects and Arrow arrays of any nesting."""

from collections.abc import Callable
from itertools import repeat
from typing import Any
from uuid import UUID

import pyarrow as pa

from ..data.jsonable import as_text
from ..data.values import leaf_values, rebuilt, time_count, walk
from ..features.access import is_list, is_text

CONVERSION_ERRORS = (pa.ArrowException, TypeError, ValueError, OverflowError)
# Objects with more distinct keys than this are maps in all but name, and make no useful struct.
MAX_STRUCT_FIELDS = 1_000


def map_leaves(type_: pa.DataType, change: Callable[[pa.DataType], pa.DataType]) -> pa.DataType:
    """The type with each leaf changed, and dictionaries and extension types unwrapped.

    A UUID is a leaf, as it means more than the bytes that it wraps.
    """
    if isinstance(type_, pa.BaseExtensionType) and type_ != pa.uuid():
        return map_leaves(type_.storage_type, change)
    if pa.types.is_dictionary(type_):
        return map_leaves(type_.value_type, change)
    if pa.types.is_struct(type_) and type_.num_fields:
        return pa.struct([field.with_type(map_leaves(field.type, change)) for field in type_])
    if pa.types.is_map(type_):
        return pa.map_(map_leaves(type_.key_type, change), map_leaves(type_.item_type, change))
    if is_list(type_):
        item = type_.value_field.with_type(map_leaves(type_.value_type, change))
        if pa.types.is_fixed_size_list(type_):
            return pa.list_(item, type_.list_size)
        return pa.large_list(item) if pa.types.is_large_list(type_) else pa.list_(item)
    return change(type_)


def unwrapped(type_: pa.DataType) -> pa.DataType:
    def plain(leaf: pa.DataType) -> pa.DataType:
        return pa.string() if is_text(leaf) else getattr(leaf, "storage_type", leaf)

    return map_leaves(type_, plain)


def leaf_types(type_: pa.DataType) -> list[pa.DataType]:
    if isinstance(type_, pa.BaseExtensionType) and type_ != pa.uuid():
        return leaf_types(type_.storage_type)
    if pa.types.is_dictionary(type_):
        return leaf_types(type_.value_type)
    if not type_.num_fields or pa.types.is_union(type_):
        return [type_]
    return [leaf for at in range(type_.num_fields) for leaf in leaf_types(type_.field(at).type)]


def leaves(array: pa.Array) -> list[pa.Array]:
    found: list[pa.Array] = []

    def note(leaf: pa.Array) -> pa.Array:
        found.append(leaf)
        return leaf

    rebuilt(array, note)
    return found


def child(array: pa.Array, name: str) -> pa.Array:
    """A struct's field, null wherever the struct is."""
    return array.flatten()[array.type.get_field_index(name)]


def dig(records: list[Any], path: tuple[str, ...]) -> list[Any]:
    for name in path:
        try:
            records = list(map(dict.get, records, repeat(name)))
        except TypeError:  # not all are dicts
            records = [record.get(name) if isinstance(record, dict) else None for record in records]
    return records


def to_array(values: list[Any], type_: pa.DataType) -> pa.Array:
    """Wherever the type asks for text, any other value goes in as JSON text."""
    try:
        return pa.array(values, type_)
    except CONVERSION_ERRORS:
        stored = map_leaves(type_, lambda leaf: getattr(leaf, "storage_type", leaf))
        array = pa.array([_conform(value, type_) for value in values], stored)
        return array if stored == type_ else array.cast(type_)


def to_batch(records: list[dict[str, Any]], schema: pa.Schema) -> pa.RecordBatch:
    columns = [to_array(dig(records, (field.name,)), field.type) for field in schema]
    return pa.record_batch(columns, schema=schema)


def _conform(value: Any, type_: pa.DataType) -> Any:
    if value is None:
        return None
    if is_text(type_):
        return as_text(value)
    if pa.types.is_floating(type_):
        return float(value)
    if isinstance(value, str) and pa.types.is_temporal(type_):
        return time_count(value, type_)
    if isinstance(value, UUID):
        return value.bytes
    if pa.types.is_struct(type_):
        return {field.name: _conform(value.get(field.name), field.type) for field in type_}
    if pa.types.is_map(type_):
        return [(key, _conform(item, type_.item_type)) for key, item in value.items()]
    if is_list(type_):
        return [_conform(item, type_.value_type) for item in value]
    return value


def json_type(values: list[Any]) -> pa.DataType:
    """The narrowest type that holds all these JSON values exactly; text if none does."""
    present = [value for value in values if value is not None]
    classes = set(map(type, present))
    if not classes:
        return pa.null()
    if classes == {bool}:
        return pa.bool_()
    if classes == {int} and min(present) >= -(2**63) and max(present) < 2**63:
        return pa.int64()
    if classes <= {int, float} and all(type(v) is float or abs(v) <= 2**53 for v in present):
        return pa.float64()
    if classes == {list}:
        return pa.list_(json_type([item for value in present for item in value]))
    if classes == {dict}:
        names = field_names(present)
        if is_bag(present, names):
            return pa.map_(pa.string(), json_type([v for bag in present for v in bag.values()]))
        return pa.struct([(name, json_type(dig(present, (name,)))) for name in names])
    return pa.string()


def field_names(records: list[dict[str, Any]]) -> list[str]:
    return list(dict.fromkeys(name for record in records for name in record))


def is_bag(objects: list[dict[str, Any]], names: list[str]) -> bool:
    """Whether the keys are data, as in word counts, rather than the fields of a record."""
    if not 0 < len(names) <= MAX_STRUCT_FIELDS:
        return True
    counts = all(type(value) in (int, float) for bag in objects for value in bag.values())
    return counts and len(names) * len(objects) >= 2 * sum(map(len, objects))


def to_python(
    array: pa.Array | pa.ChunkedArray, convert: Callable[[pa.Array], list[Any]] = leaf_values
) -> list[Any]:
    """Like to_pylist, but maps come as dicts with text keys. `convert` is given the leaves."""
    chunks = array.chunks if isinstance(array, pa.ChunkedArray) else [array]
    return [value for chunk in chunks for value in walk(chunk, convert, _as_dict)]


def _as_dict(pairs: list[tuple[Any, Any]]) -> dict[str, Any]:
    return {as_text(key): item for key, item in pairs}
