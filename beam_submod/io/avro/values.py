"""The Avro values that fastavro leaves raw or cannot read: far times, durations, fixed UUIDs.

A date or time outside Python's range travels in its record as ISO 8601 text, or as "infinity".
"""

import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import fastavro
import pyarrow as pa
from fastavro.read import LOGICAL_READERS

from ...data.values import time_count, time_text
from ..parquet.types import interval_of
from .schema import Schema, branches, collapse, map_children, type_name
from .types import LOGICAL

_TIMES = {name: type_ for name, type_ in LOGICAL.items() if not pa.types.is_time(type_)}
_CLASSES: dict[str, Any] = {"record": dict, "map": dict, "array": list}


def _read_time(usual: Any, type_: pa.DataType, count: int, *schemas: Any) -> Any:
    try:
        return usual(count, *schemas)
    except (OverflowError, ValueError, OSError):
        return time_text(count, type_)


# These go under names of their own, so that other users of fastavro in the process see no change.
for _name, _type in _TIMES.items():
    _base = "int" if _name == "date" else "long"
    if _usual := LOGICAL_READERS.get(f"{_base}-{_name}"):
        LOGICAL_READERS[f"{_base}-submod-{_name}"] = partial(_read_time, _usual, _type)


def tolerant(schema: Schema) -> Schema:
    """A parsed schema under which the far times of this inlined one are read as text."""

    def renamed(node: Schema) -> Schema:
        if not isinstance(node, dict):
            return list(map(renamed, node)) if isinstance(node, list) else node
        # Some releases of fastavro turn a duration's months into days. Renamed, it stays bytes.
        if node.get("logicalType") in (*_TIMES, "duration"):
            return {**node, "logicalType": f"submod-{node['logicalType']}"}
        return map_children(node, renamed)

    return fastavro.parse_schema(collapse(renamed(schema)))


def storable(record: Any, schema: Schema) -> Any:
    """The record as fastavro writes it."""

    def change(value: Any, options: list[Schema]) -> Any:
        for option in options if isinstance(value, str) else ():
            if type_ := _TIMES.get(option.get("logicalType")):
                with suppress(ValueError):
                    if time_text(count := time_count(value, type_), type_) == value:
                        return count
        return value

    return _walk(record, schema, change, {})


def meaningful(record: Any, schema: Schema) -> Any:
    """The record for another format, in which raw counts and bytes would mean nothing."""

    def change(value: Any, options: list[Schema]) -> Any:
        for option in options:
            logical, size = option.get("logicalType", ""), option.get("size")
            if type(value) is int and logical in _TIMES:
                return time_text(value, _TIMES[logical])
            if isinstance(value, bytes) and len(value) == size:
                if (logical, size) == ("duration", 12):
                    return interval_of(value)
                if (logical, size) == ("uuid", 16):
                    return uuid.UUID(bytes=value)
        return value

    return _walk(record, schema, change, {})


def _walk(
    value: Any, schema: Schema, change: Callable[[Any, list[Schema]], Any], named: dict[str, Schema]
) -> Any:
    """`change` gets each innermost value that has a logical type, and the types it may have."""
    options = [named.get(b, b) if isinstance(b, str) else b for b in branches(schema)]
    if not isinstance(value, dict | list):
        plain = {str: "string", int: "int", bytes: "bytes"}.get(type(value))
        if plain in options:
            return value
        return change(value, [option for option in options if isinstance(option, dict)])
    for option in options:
        if not isinstance(value, _CLASSES.get(kind := type_name(option), ())):
            continue
        if isinstance(value, list):
            if isinstance(option["items"], str) and option["items"] not in named:
                return value
            return [_walk(item, option["items"], change, named) for item in value]
        if kind == "map":
            return {k: _walk(item, option["values"], change, named) for k, item in value.items()}
        types = {field["name"]: field["type"] for field in option["fields"]}
        if len(options) == 1 or value.keys() <= types.keys():
            named[option["name"]] = option
            return {k: _walk(item, types.get(k, []), change, named) for k, item in value.items()}
    return value
