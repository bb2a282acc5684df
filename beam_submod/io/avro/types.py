"""Translates between Avro schemas and Arrow types."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import count
from typing import Any

import pyarrow as pa

from ...features.access import is_list
from .. import arrays
from ..model import Record
from ..parquet.types import INTERVAL, interval_bytes
from .schema import Schema, branches, type_name

_PRIMITIVES = {
    "null": pa.null(),
    "boolean": pa.bool_(),
    "int": pa.int32(),
    "long": pa.int64(),
    "float": pa.float32(),
    "double": pa.float64(),
    "bytes": pa.binary(),
    "string": pa.string(),
}
_UNITS = {"ms": "millis", "us": "micros", "ns": "nanos"}
LOGICAL = {
    "date": pa.date32(),
    "time-millis": pa.time32("ms"),
    "time-micros": pa.time64("us"),
    **{f"timestamp-{name}": pa.timestamp(unit, "UTC") for unit, name in _UNITS.items()},
    **{f"local-timestamp-{name}": pa.timestamp(unit) for unit, name in _UNITS.items()},
}
# By logical type and size.
_FOR_OUTPUT = {("uuid", None): pa.uuid(), ("uuid", 16): pa.uuid(), ("duration", 12): INTERVAL}
_LEGAL_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")


def arrow_schema(schema: Schema, for_output: bool = False) -> pa.Schema:
    """`for_output`, UUIDs and durations get types of their own: see `avro_values.meaningful`."""
    own = _FOR_OUTPUT if for_output else {}
    return pa.schema(
        pa.field(f["name"], _arrow_type(f["type"], own), nullable="null" in branches(f["type"]))
        for f in schema["fields"]
    )


def _arrow_type(schema: Schema, own: dict[tuple[Any, Any], pa.DataType]) -> pa.DataType:
    """What Arrow and Parquet cannot express, mixed unions and recursion, becomes JSON text."""
    if isinstance(schema, list):
        options = [pa.schema([("value", _arrow_type(branch, own))]) for branch in schema]
        with suppress(pa.ArrowException):
            type_ = pa.unify_schemas(options, promote_options="permissive").field(0).type
            mixes_text = type_ == pa.binary() and "string" in schema
            return pa.string() if mixes_text else type_
        return pa.string()
    kind = type_name(schema)
    logical = schema.get("logicalType") if isinstance(schema, dict) else None
    if logical and (logical, schema.get("size")) in own:
        return own[logical, schema.get("size")]
    if logical == "decimal" and schema["precision"] <= 76:
        decimal = pa.decimal128 if schema["precision"] <= 38 else pa.decimal256
        return decimal(schema["precision"], schema.get("scale", 0))
    if logical in LOGICAL:
        return LOGICAL[logical]
    if kind == "record" and schema["fields"]:
        return pa.struct([(f["name"], _arrow_type(f["type"], own)) for f in schema["fields"]])
    if kind == "array":
        return pa.list_(_arrow_type(schema["items"], own))
    if kind == "map":
        return pa.map_(pa.string(), _arrow_type(schema["values"], own))
    if logical == "decimal":
        return pa.string()
    return pa.binary() if kind == "fixed" else _PRIMITIVES.get(kind, pa.string())


def legal_names(names: Iterable[str]) -> dict[str, str]:
    """A distinct Avro name for each name. Those that are legal already stay."""
    names = list(names)
    taken = set(filter(_LEGAL_NAME.fullmatch, names))
    legal = {}
    for name in names:
        candidate = name
        if not _LEGAL_NAME.fullmatch(name):
            letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
            stem = re.sub(r"\W+", "_", letters).strip("_") or "column"
            candidate = stem = f"_{stem}" if stem[0].isdigit() else stem
            copies = count(2)
            while candidate in taken:
                candidate = f"{stem}_{next(copies)}"
            taken.add(candidate)
        legal[name] = candidate
    return legal


def _storable(leaf: pa.DataType) -> pa.DataType:
    """The nearest type that Avro has."""
    if leaf in (pa.uuid(), INTERVAL):
        return leaf
    if pa.types.is_timestamp(leaf):
        return pa.timestamp("ms" if leaf.unit == "s" else leaf.unit, "UTC" if leaf.tz else None)
    if pa.types.is_date(leaf):
        return pa.date32()
    if pa.types.is_time(leaf):
        return pa.time64("us")
    if pa.types.is_duration(leaf) or leaf == pa.uint32():
        return pa.int64()
    if leaf == pa.uint64():
        return pa.decimal128(20, 0)
    if pa.types.is_integer(leaf) and leaf.bit_width < 32:
        return pa.int32()
    if pa.types.is_fixed_size_binary(leaf) or leaf in (pa.large_binary(), pa.binary_view()):
        return pa.binary()
    if leaf == pa.float16():
        return pa.float32()
    return leaf if leaf in _PRIMITIVES.values() or pa.types.is_decimal(leaf) else pa.string()


def _stored_values(leaf: pa.Array) -> list[Any]:
    if leaf.type == INTERVAL:
        return [value and interval_bytes(value) for value in leaf.to_pylist()]
    if pa.types.is_temporal(leaf.type):
        # Python's times lack nanoseconds and far years, so fastavro gets the integers it stores.
        leaf = leaf.cast(_storable(leaf.type))
        return leaf.view(pa.int32() if leaf.type.bit_width == 32 else pa.int64()).to_pylist()
    stored = _storable(leaf.type)
    return (leaf if leaf.type == stored else leaf.cast(stored)).to_pylist()


def avro_fields(fields: Iterable[pa.Field], record: str) -> list[Schema]:
    """A renamed field keeps its real name in the attribute `original_name`."""
    fields = list(fields)
    legal = legal_names(field.name for field in fields)
    result = []
    for field in fields:
        name = legal[field.name]
        stored = field.with_type(arrays.map_leaves(field.type, _storable))
        entry = {"name": name, "type": _avro_field_type(stored, f"{record}.{name}")}
        if field.nullable:
            entry["default"] = None
        if name != field.name:
            entry["original_name"] = field.name
        result.append(entry)
    return result


def _avro_field_type(field: pa.Field, name: str) -> Schema:
    schema = _avro_type(field.type, name)
    return ["null", schema] if field.nullable and schema != "null" else schema


def _avro_type(type_: pa.DataType, name: str) -> Schema:
    if pa.types.is_struct(type_):
        return {"type": "record", "name": f"{name}_record", "fields": avro_fields(type_, name)}
    if pa.types.is_map(type_):
        return {"type": "map", "values": _avro_field_type(type_.item_field, name)}
    if is_list(type_):
        return {"type": "array", "items": _avro_field_type(type_.value_field, name)}
    if type_ == pa.uuid():
        return {"type": "string", "logicalType": "uuid"}
    if type_ == INTERVAL:
        return {"type": "fixed", "name": f"{name}_duration", "size": 12, "logicalType": "duration"}
    if pa.types.is_decimal(type_):
        digits = {"precision": type_.precision, "scale": type_.scale}
        return {"type": "bytes", "logicalType": "decimal", **digits}
    for logical, known in LOGICAL.items():
        if type_ == known:
            return {"type": "int" if known.bit_width == 32 else "long", "logicalType": logical}
    return next(primitive for primitive, known in _PRIMITIVES.items() if type_ == known)


def avro_records(table: pa.Table) -> Iterator[Record]:
    """The rows as fastavro takes them under `avro_fields` of the table's schema."""
    names = list(legal_names(table.column_names).values())
    columns = []
    for column in table.columns:
        stored = arrays.map_leaves(column.type, _storable)
        values = arrays.to_python(column, _stored_values)
        columns.append(
            [_renamed(v, stored) for v in values] if "struct<" in str(stored) else values
        )
    return (dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True))


def _renamed(value: Any, type_: pa.DataType) -> Any:
    if value is None:
        return None
    if pa.types.is_struct(type_):
        legal = legal_names(value)
        return {legal[field.name]: _renamed(value[field.name], field.type) for field in type_}
    if pa.types.is_map(type_):
        return {key: _renamed(item, type_.item_type) for key, item in value.items()}
    if is_list(type_):
        return [_renamed(item, type_.value_type) for item in value]
    return value
