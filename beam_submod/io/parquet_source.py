"""Reads Parquet, and reconciles the schemas of several files."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import accumulate, pairwise

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ..errors import SubmodError
from .arrays import unwrapped
from .model import CHUNK_BYTES, CHUNK_ROWS, Chunk, InputFile, Source, Split
from .paths import open_raw, packing

_HEAD_ROWS = 256


class ParquetSource(Source):
    format = "parquet"

    def __init__(self, file: InputFile) -> None:
        super().__init__(file)
        with self._open() as parquet:
            self.schema = parquet.schema_arrow
            groups = [parquet.metadata.row_group(i) for i in range(parquet.num_row_groups)]
            self._group_rows = [group.num_rows for group in groups]
            self._row_bytes = [group.total_byte_size / max(group.num_rows, 1) for group in groups]
        if len(set(self.schema.names)) < len(self.schema):
            raise SubmodError(f"{file.path}: two columns have the same name")

    @contextmanager
    def _open(self) -> Iterator[pq.ParquetFile]:
        with open_raw(self.file.path) as raw:
            if packed := packing(raw):
                raise SubmodError(f"{self.file.path}: Parquet inside {packed}; unpack it first")
            # By default pyarrow holds whole row groups, and a file may be a single one.
            yield pq.ParquetFile(raw, pre_buffer=False, buffer_size=256 << 10)

    def head(self) -> pa.RecordBatch:
        with self._open() as parquet:
            return self._head(parquet)

    def _head(self, parquet: pq.ParquetFile) -> pa.RecordBatch:
        if not sum(self._group_rows):
            return pa.RecordBatch.from_pylist([], self.schema)
        size = min(_HEAD_ROWS, _rows_per_chunk(max(self._row_bytes)))
        return _checked(next(parquet.iter_batches(size, use_threads=False)))

    def splits(self, n: int) -> list[Split]:
        groups = len(self._group_rows)
        n = max(1, min(n, groups))
        first_rows = list(accumulate(self._group_rows, initial=1))
        cuts = [groups * i // n for i in range(n + 1)]
        return [Split(self.file.path, a, b, first_rows[a]) for a, b in pairwise(cuts)]

    def read(self, split: Split) -> Iterator[Chunk]:
        groups = list(range(len(self._group_rows))[split.start : split.stop])
        if not any(self._group_rows[i] for i in groups):
            return
        row = split.first_row
        with self._open() as parquet:
            # The stored size understates columns of long, repeated values.
            head = self._head(parquet)
            size = _rows_per_chunk(max(head.nbytes / len(head), *self._row_bytes))
            for batch in parquet.iter_batches(size, groups, use_threads=False):
                rows = np.arange(row, row + len(batch), dtype=np.int64)
                yield Chunk(_checked(batch), self.file.path, rows)
                row += len(batch)


def _checked(batch: pa.RecordBatch) -> pa.RecordBatch:
    # The reader trusts that text is UTF-8; damage would surface later, far from its file.
    for column in batch.columns:
        if "string" in str(column.type):
            column.validate(full=True)
    return batch


def _rows_per_chunk(row_bytes: float) -> int:
    return max(1, min(CHUNK_ROWS, int(CHUNK_BYTES / max(row_bytes, 1))))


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
        columns.append(column if column.type == field.type else column.cast(field.type))
    return pa.record_batch(columns, schema=schema)
