"""The records that travel with their features: any objects, an Arrow batch, or positions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa

from . import wire
from .values import as_python
from .wire import Packed

Records: TypeAlias = Any  # list[Any] | Packed | Slim | pa.RecordBatch | np.ndarray
_OBJECT_OVERHEAD = 4  # Python objects take about this many times their encoded size


@dataclass(frozen=True, slots=True)
class Slim:
    """An Arrow batch without a vector column that the rows' first matrix holds as well."""

    rest: pa.RecordBatch
    schema: pa.Schema  # with that column
    position: int

    @staticmethod
    def of(batch: Records, name: Any, matrix: Any) -> Records:
        """The batch as it is, unless the matrix has just the column's numbers, in their type."""
        if not isinstance(batch, pa.RecordBatch) or not batch.num_columns > 1:
            return batch
        if not isinstance(name, str) or (at := batch.schema.get_field_index(name)) < 0:
            return batch
        column = batch.column(at)
        tests = pa.types.is_list, pa.types.is_large_list, pa.types.is_fixed_size_list
        if not any(test(column.type) for test in tests) or not isinstance(matrix, np.ndarray):
            return batch
        values = column.flatten()
        if (
            values.type != pa.from_numpy_dtype(matrix.dtype)
            or values.null_count + column.null_count
        ):
            return batch
        same = np.array_equal(values.to_numpy(), matrix.reshape(-1))
        return Slim(batch.remove_column(at), batch.schema, at) if same else batch

    def whole(self, matrix: np.ndarray) -> pa.RecordBatch:
        values, columns = pa.array(matrix.reshape(-1)), list(self.rest.columns)
        vectors = pa.FixedSizeListArray.from_arrays(values, matrix.shape[1])
        columns.insert(self.position, vectors.cast(self.schema.field(self.position).type))
        return pa.record_batch(columns, schema=self.schema)

    def __len__(self) -> int:
        return len(self.rest)

    @property
    def nbytes(self) -> int:
        return self.rest.nbytes


def take(records: Records, rows: slice | np.ndarray) -> Records:
    if isinstance(records, Packed | np.ndarray):
        return records[rows]
    if isinstance(records, Slim):
        return replace(records, rest=take(records.rest, rows))
    if isinstance(rows, slice):
        return records[rows]
    if isinstance(records, list):
        return [records[row] for row in rows.tolist()]
    # Several times quicker than pa.array, which counts when there are many small keys.
    indices = np.ascontiguousarray(rows, np.int64)
    return records.take(pa.Array.from_buffers(pa.int64(), len(rows), [None, pa.py_buffer(indices)]))


def join(parts: Sequence[Any]) -> Records:
    parts = [part for part in parts if len(part)] or parts[:1]
    if len(parts) == 1:
        return parts[0]
    if isinstance(parts[0], np.ndarray):
        return np.concatenate(parts)
    if all(isinstance(part, Packed) for part in parts):
        return Packed.join(parts)
    if isinstance(parts[0], Slim):  # `Rows.join` sees to it that all are, and alike
        return replace(parts[0], rest=_one_batch([part.rest for part in parts]))
    if all(isinstance(part, pa.RecordBatch) for part in parts):
        schema = parts[0].schema
        if all(part.schema == schema for part in parts):
            return _one_batch(parts)
    return [record for part in parts for record in as_list(part)]


def _one_batch(batches: Sequence[pa.RecordBatch]) -> pa.RecordBatch:
    """pyarrow 18 has no `concat_batches`."""
    (batch,) = pa.Table.from_batches(batches).combine_chunks().to_batches()
    return batch


def as_list(records: Records) -> list[Any]:
    if isinstance(records, list):
        return records
    if isinstance(records, Packed):
        return records.values()
    if isinstance(records, np.ndarray):
        return records.tolist()
    try:
        return records.to_pylist()
    except (OverflowError, ValueError, LookupError):  # times that Python's types cannot hold
        columns = map(as_python, records.columns)
        names = records.schema.names
        return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


def record_bytes(batch: Records) -> int:
    """Roughly the memory of one record."""
    if not isinstance(batch, list):
        return batch.nbytes // max(len(batch), 1)
    few = batch[:: len(batch) // 4 + 1]
    return _OBJECT_OVERHEAD * len(wire.pack(few, objects=True)) // max(len(few), 1)


@lru_cache(maxsize=16)
def _schema(data: bytes) -> pa.Schema:
    return pa.ipc.read_schema(pa.py_buffer(data))


def _batch_to_plain(batch: pa.RecordBatch) -> list[bytes]:
    schema = batch.schema.serialize().to_pybytes()
    if not _has_dictionaries(schema):
        return [schema, batch.serialize().to_pybytes()]
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, batch.schema) as writer:
        writer.write_batch(_trim_dictionaries(batch))
    return [sink.getvalue().to_pybytes()]


@lru_cache(maxsize=16)
def _has_dictionaries(schema: bytes) -> bool:
    return any("dictionary<" in str(kind) for kind in _schema(schema).types)


def _trim_dictionaries(batch: pa.RecordBatch) -> pa.RecordBatch:
    """A few rows of a batch still refer to the whole batch's dictionary."""
    columns = [
        column.dictionary_decode().dictionary_encode().cast(column.type)
        if pa.types.is_dictionary(column.type) and not column.type.ordered
        else column
        for column in batch.columns
    ]
    return pa.RecordBatch.from_arrays(columns, schema=batch.schema)


def _batch(plain: list[bytes]) -> pa.RecordBatch:
    if len(plain) == 1:
        return pa.ipc.open_stream(plain[0]).read_next_batch()
    return pa.ipc.read_record_batch(pa.py_buffer(plain[1]), _schema(plain[0]))


wire.register(17, pa.RecordBatch, _batch_to_plain, _batch)
wire.register(
    20,
    Slim,
    lambda slim: [slim.rest, slim.schema.serialize().to_pybytes(), slim.position],
    lambda plain: Slim(plain[0], _schema(plain[1]), plain[2]),
)
