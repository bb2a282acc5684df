"""Reads Parquet, and reconciles the schemas of several files."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import accumulate, pairwise

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ..errors import SubmodError
from .arrays import unwrapped
from .model import CHUNK_BYTES, CHUNK_ROWS, Chunk, Chunks, InputFile, Source, Split
from .paths import is_local, open_raw, packing

_HEAD_ROWS = 256


class ParquetSource(Source):
    format = "parquet"

    def __init__(self, file: InputFile) -> None:
        super().__init__(file)
        with self._open() as parquet:
            self.schema = parquet.schema_arrow
            if len(set(self.schema.names)) < len(self.schema):
                raise SubmodError(f"{file.path}: two columns have the same name")
            groups = _groups(parquet.metadata)
            self._groups = len(groups)
            sizes = [group.total_byte_size / group.num_rows for group in groups if group.num_rows]
            self._chunk_rows = _rows_per_chunk(max(sizes)) if sizes else 0
            # The stored size understates columns of long, repeated values.
            if len(head := self._head(parquet)):
                self._chunk_rows = _rows_per_chunk(max(head.nbytes / len(head), *sizes))

    @contextmanager
    def _open(self, metadata: pq.FileMetaData | None = None) -> Iterator[pq.ParquetFile]:
        path = self.file.path
        with open_raw(path) as raw, ExitStack() as stack:
            if metadata is None and (packed := packing(raw)):
                raise SubmodError(f"{path}: Parquet inside {packed}; unpack it first")
            # Arrow's own files are read without Python's lock.
            stream = stack.enter_context(pa.OSFile(path)) if is_local(path) else raw
            # By default pyarrow holds whole row groups, and a file may be a single one.
            yield pq.ParquetFile(stream, metadata=metadata, pre_buffer=False, buffer_size=256 << 10)

    def head(self) -> pa.RecordBatch:
        with self._open() as parquet:
            return self._head(parquet)

    def _head(self, parquet: pq.ParquetFile) -> pa.RecordBatch:
        if not self._chunk_rows:
            return pa.RecordBatch.from_pylist([], self.schema)
        size = min(_HEAD_ROWS, self._chunk_rows)
        return _checked(next(parquet.iter_batches(size, use_threads=False)))

    def splits(self, n: int) -> list[Split]:
        n = max(1, min(n, self._groups))
        cuts = [self._groups * i // n for i in range(n + 1)]
        return [Split(self.file.path, a, b) for a, b in pairwise(cuts)]

    def readers(self, split: Split) -> list[Chunks]:
        """One for each row group, or for as many small ones as fill a chunk."""
        with self._open() as parquet:
            metadata = parquet.metadata
        counts = [group.num_rows for group in _groups(metadata)]
        first_rows = list(accumulate(counts, initial=1))
        runs: list[list[int]] = []
        for at in range(len(counts))[split.start : split.stop]:
            if runs and first_rows[at + 1] - first_rows[runs[-1][0]] <= self._chunk_rows:
                runs[-1].append(at)
            elif counts[at]:
                runs.append([at])
        return [self._chunks(metadata, run, first_rows[run[0]]) for run in runs]

    def _chunks(self, metadata: pq.FileMetaData, groups: list[int], row: int) -> Chunks:
        rows = sum(metadata.row_group(at).num_rows for at in groups)
        # Chunks of equal size leave no sliver at the end of each row group.
        size = math.ceil(rows / math.ceil(rows / self._chunk_rows))
        # A row group of many chunks has one reader, so its columns are what can run in parallel.
        by_column = rows > 2 * size and is_local(self.file.path)
        with self._open(metadata) as parquet:
            for batch in parquet.iter_batches(size, groups, use_threads=by_column):
                numbers = np.arange(row, row + len(batch), dtype=np.int64)
                yield Chunk(_checked(batch), self.file.path, numbers)
                row += len(batch)


def _groups(metadata: pq.FileMetaData) -> list[pq.RowGroupMetaData]:
    return [metadata.row_group(at) for at in range(metadata.num_row_groups)]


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
