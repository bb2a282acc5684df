"""Gets a column out of records: dicts, Rows, NamedTuples, other objects, or an Arrow batch."""

import difflib
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..data.records import Records
from ..data.values import as_python, leaf_values, walk
from ..errors import SubmodError

Column: TypeAlias = Any  # list[Any] | pa.Array


def column(records: Records, name: str | int) -> Column:
    """A dotted name reaches into nested fields. A record that lacks the field gives None."""
    if not isinstance(records, list):
        return plain(_arrow_column(records, name))
    try:
        return [record[name] for record in records]
    except (LookupError, TypeError):
        return [field(record, name) for record in records]


def field(record: Any, name: str | int) -> Any:
    if isinstance(record, Mapping):
        if name in record:
            return record[name]
    elif isinstance(name, int):
        indexed = isinstance(record, tuple | list | np.ndarray) and -len(record) <= name < len(
            record
        )
        return record[name] if indexed else None
    elif hasattr(record, name):
        return getattr(record, name)
    if isinstance(name, str) and "." in name:
        outer, _, inner = name.rpartition(".")
        return field(field(record, outer), inner)
    return None


def has_field(record: Any, name: str | int) -> bool:
    """Whether the record has the field, be it None. A field inside a None may well exist."""
    if isinstance(record, Mapping):
        if name in record:
            return True
    elif isinstance(name, int):
        return isinstance(record, tuple | list | np.ndarray) and -len(record) <= name < len(record)
    elif hasattr(record, name):
        return True
    if not (isinstance(name, str) and "." in name):
        return column([record], name)[0] is not None  # it may only have `__getitem__`
    outer, _, inner = name.rpartition(".")
    parent = field(record, outer)
    return has_field(record, outer) if parent is None else has_field(parent, inner)


def names_in(record: Any) -> list[Any]:
    """The names of a record's fields, as far as it tells them."""
    if isinstance(record, Mapping):
        return list(record)
    return list(getattr(record, "_fields", None) or getattr(record, "__dict__", ()))


def _arrow_column(batch: pa.RecordBatch, name: str | int) -> pa.Array:
    names = batch.schema.names
    if name in names or (isinstance(name, int) and 0 <= name < len(names)):
        return batch.column(name)
    outer, *inner = str(name).split(".")
    if outer in names:
        try:
            return pc.struct_field(batch.column(outer), inner)
        except (pa.ArrowInvalid, pa.ArrowTypeError, pa.ArrowNotImplementedError):
            pass
    raise no_such_column(name, names)


def no_such_column(name: str | int, names: list[Any]) -> SubmodError:
    near = difflib.get_close_matches(str(name), list(map(str, names)), 1)
    listed = ", ".join(map(repr, names[:20])) or "no named columns"
    hint = f"did you mean {near[0]!r}?" if near else f"there are {listed}"
    return SubmodError(f"there is no column {name!r}; {hint}")


def plain(array: pa.Array) -> pa.Array:
    """Without the encodings that few Arrow functions accept."""
    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    return array.cast(pa.large_string()) if pa.types.is_string_view(array.type) else array


def as_values(cells: Column) -> list[Any]:
    return cells if isinstance(cells, list) else as_python(cells)


def with_dicts(cells: Column) -> list[Any]:
    """As `as_values`, but Arrow's maps come as dicts."""
    has_maps = not isinstance(cells, list) and "map<" in str(cells.type)
    return walk(cells, leaf_values, dict) if has_maps else as_values(cells)


def is_missing(value: Any) -> bool:
    return value is None or (isinstance(value, float | np.floating) and value != value)


def missing(cells: Column) -> list[int]:
    """The positions of nulls and NaNs."""
    if isinstance(cells, list):
        return [row for row, value in enumerate(cells) if is_missing(value)]
    if not cells.null_count and not pa.types.is_floating(cells.type):
        return []
    return pc.indices_nonzero(cells.is_null(nan_is_null=True)).to_pylist()


def is_text(kind: pa.DataType) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.string_view())


def is_number(kind: pa.DataType) -> bool:
    return pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)


def is_list(kind: pa.DataType) -> bool:
    tests = pa.types.is_list, pa.types.is_large_list, pa.types.is_fixed_size_list
    return any(test(kind) for test in tests)


def lengths(lists: pa.Array) -> np.ndarray:
    """Of each list; 0 for null."""
    return pc.list_value_length(lists).fill_null(0).to_numpy().astype(np.int64)


def shown(value: Any) -> str:
    """A value as an error message quotes it: short and on one line."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."
