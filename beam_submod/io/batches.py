"""What the readers of Arrow batches share: chunk sizes, usable types, a common schema."""

import math
import re
from collections.abc import Iterable, Iterator

import pyarrow as pa

from ..data.values import rebuilt
from ..errors import SubmodError
from .arrays import unwrapped
from .model import CHUNK_BYTES, CHUNK_ROWS

HEAD_ROWS = 256
_NEEDS_DECODING = re.compile(r"(list_view|run_end_encoded)<|(string|binary)_view(?![\w:])")
_VIEWS = {pa.string_view(): pa.large_string(), pa.binary_view(): pa.large_binary()}


def rows_per_chunk(row_bytes: float) -> int:
    return max(1, min(CHUNK_ROWS, int(CHUNK_BYTES / max(row_bytes, 1))))


def in_chunks(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Large batches cut, and small ones joined."""
    waiting: list[pa.RecordBatch] = []
    rows = size = 0
    for batch in filter(len, batches):
        nbytes = batch.nbytes
        if waiting and (rows + len(batch) > CHUNK_ROWS or size + nbytes > CHUNK_BYTES):
            yield from _joined(waiting)
            waiting, rows, size = [], 0, 0
        if len(batch) <= (most := rows_per_chunk(nbytes / len(batch))):
            waiting.append(batch)
            rows, size = rows + len(batch), size + nbytes
        else:
            step = math.ceil(len(batch) / math.ceil(len(batch) / most))
            yield from (batch[at : at + step] for at in range(0, len(batch), step))
    yield from _joined(waiting)


def _joined(batches: list[pa.RecordBatch]) -> list[pa.RecordBatch]:
    if len(batches) < 2:
        return batches
    try:
        return pa.Table.from_batches(batches).combine_chunks().to_batches()
    except pa.ArrowException:  # Their dictionaries do not fit into one.
        return batches


def empty(schema: pa.Schema) -> pa.RecordBatch:
    return pa.record_batch([pa.nulls(0, type_) for type_ in schema.types], schema=schema)


def usable(batch: pa.RecordBatch) -> pa.RecordBatch:
    """Arrow cannot pick rows out of views and runs, so those become their plain equivalents."""

    def plain(leaf: pa.Array) -> pa.Array:
        return leaf.cast(_VIEWS.get(leaf.type, leaf.type))

    for at, field in enumerate(batch.schema):
        if _NEEDS_DECODING.search(str(field.type)):
            batch = with_column(batch, at, rebuilt(batch[at], plain))
    return batch


def with_column(batch: pa.RecordBatch, at: int, column: pa.Array) -> pa.RecordBatch:
    return batch.set_column(at, batch.schema.field(at).with_type(column.type), column)


def check_names(path: str, schema: pa.Schema) -> None:
    if len(set(schema.names)) < len(schema):
        raise SubmodError(f"{path}: two columns have the same name")


def unify(schemas: dict[str, pa.Schema]) -> pa.Schema:
    """One schema for the files with these paths: all their columns, each in its widest type."""
    fields: dict[str, pa.Field] = {}
    for path, schema in schemas.items():
        for field in schema:
            known = fields.setdefault(field.name, field)
            if known == field:
                continue
            pair = [known, field]
            if known.type != field.type:
                pair = [f.with_type(unwrapped(f.type)) for f in pair]
            try:
                merged = pa.unify_schemas(
                    [pa.schema([f]) for f in pair], promote_options="permissive"
                )
            except pa.ArrowException:
                raise SubmodError(
                    f"{path}: column {field.name!r} is {field.type}, but {known.type} in an "
                    "earlier file"
                ) from None
            fields[field.name] = merged.field(0)
    everywhere = set(fields).intersection(*(schema.names for schema in schemas.values()))
    return pa.schema(
        [f if f.name in everywhere else f.with_nullable(True) for f in fields.values()]
    )


def conform(batch: pa.RecordBatch, schema: pa.Schema) -> pa.RecordBatch:
    present = dict(zip(batch.schema.names, batch.columns, strict=True))
    columns = []
    for field in schema:
        column = present[field.name] if field.name in present else pa.nulls(len(batch), field.type)
        columns.append(column if column.type == field.type else _cast(column, field.type))
    return pa.record_batch(columns, schema=schema)


def _cast(column: pa.Array, type_: pa.DataType) -> pa.Array:
    try:
        return column.cast(type_)
    except pa.ArrowTypeError:  # Older releases of pyarrow cannot add a field to a struct.
        return pa.array(column.to_pylist(), type_)
