"""Reads Parquet."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import accumulate, pairwise
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ...errors import SubmodError
from .. import batches
from ..download import Download
from ..filesystem import is_local
from ..model import CHUNK_BYTES, Chunk, Chunks, InputFile, Source, Split
from ..paths import open_raw, packing
from . import types as parquet_types

_BUFFER_BYTES = 256 << 10


class ParquetSource(Source):
    format = "parquet"

    def __init__(self, file: InputFile, rules: int) -> None:
        super().__init__(file)
        # Under the first rules, saved picks have the types that pyarrow gives by default.
        self._int96_unit = "us" if rules > 1 else "ns"
        # The columns of INT96 times that have digits below the microsecond.
        self._in_nanoseconds: list[str] = []
        with open_raw(file, exact=True) as raw:
            if packed := packing(raw):
                raise SubmodError(f"{file.path}: Parquet inside {packed}; unpack it first")
            parquet = self._reader(raw)
            batches.check_names(file.path, parquet.schema_arrow)
            self._special = parquet_types.special_leaves(parquet) if rules > 1 else {}
            self._by_pyarrow = "parquet-cpp" in (parquet.metadata.created_by or "")
            groups = _groups(parquet.metadata)
            self._groups = len(groups)
            sizes = [group.total_byte_size / group.num_rows for group in groups if group.num_rows]
            self._chunk_rows = batches.rows_per_chunk(max(sizes)) if sizes else 0
            self._choose_units(raw, parquet)
            head = self._head(raw, parquet)
        self.schema = head.schema
        # The stored size understates columns of long, repeated values.
        if len(head):
            self._chunk_rows = batches.rows_per_chunk(max(head.nbytes / len(head), *sizes))

    def _reader(
        self,
        stream: IO[bytes],
        metadata: pq.FileMetaData | None = None,
        unit: str | None = None,
        buffer: int = _BUFFER_BYTES,
    ) -> pq.ParquetFile:
        # By default pyarrow holds whole row groups, and a file may be a single one.
        return pq.ParquetFile(
            stream,
            metadata=metadata,
            pre_buffer=False,
            buffer_size=buffer,
            coerce_int96_timestamp_unit=unit or self._int96_unit,
        )

    def _choose_units(self, raw: IO[bytes], parquet: pq.ParquetFile) -> None:
        """Arrow's times have nanoseconds or years outside 1678 to 2261, and INT96 has both."""
        if not (names := self._int96_columns()) or not self._chunk_rows:
            return
        readers = parquet, self._reader(raw, parquet.metadata, "ns")
        coarse, fine = (
            next(r.iter_batches(self._chunk_rows, columns=names, use_threads=False))
            for r in readers
        )
        for name in names:
            finer, far = parquet_types.compare(
                self._micros(coarse, fine, name), fine[name], self._special[name]
            )
            if finer and far:
                self.notes.append(f"column {name!r} has far dates, so it is read in microseconds")
            elif finer:
                self._in_nanoseconds.append(name)

    def _int96_columns(self) -> list[str]:
        return [name for name, kinds in self._special.items() if "INT96" in kinds]

    def _micros(self, coarse: pa.RecordBatch, fine: pa.RecordBatch, name: str) -> pa.Array:
        if not self._by_pyarrow:
            return coarse[name]
        return parquet_types.mended(coarse[name], fine[name], self._special[name])

    def head(self) -> pa.RecordBatch:
        with open_raw(self.file, exact=True) as raw:
            return self._head(raw, self._reader(raw))

    def _head(self, raw: IO[bytes], parquet: pq.ParquetFile) -> pa.RecordBatch:
        if not self._chunk_rows:
            return self._finished(batches.empty(parquet.schema_arrow))
        size = min(batches.HEAD_ROWS, self._chunk_rows)
        head = next(self._batches(raw, parquet, size, None))
        return head.replace_schema_metadata(parquet.schema_arrow.metadata)

    def splits(self, n: int) -> list[Split]:
        n = max(1, min(n, self._groups))
        cuts = [self._groups * i // n for i in range(n + 1)]
        return [Split(self.file, a, b) for a, b in pairwise(cuts)]

    def readers(self, split: Split) -> list[Chunks]:
        """One for each row group, or for as many small ones as fill a chunk."""
        with open_raw(split.file, exact=True) as raw:
            metadata = self._reader(raw).metadata
        counts = [group.num_rows for group in _groups(metadata)]
        first_rows = list(accumulate(counts, initial=1))
        runs: list[list[int]] = []
        for at in range(len(counts))[split.start : split.stop]:
            if runs and first_rows[at + 1] - first_rows[runs[-1][0]] <= self._chunk_rows:
                runs[-1].append(at)
            elif counts[at]:
                runs.append([at])
        return [self._chunks(split.file, metadata, run, first_rows[run[0]]) for run in runs]

    def _chunks(
        self, file: InputFile, metadata: pq.FileMetaData, groups: list[int], row: int
    ) -> Chunks:
        rows = sum(metadata.row_group(at).num_rows for at in groups)
        # Chunks of equal size leave no sliver at the end of each row group.
        size = math.ceil(rows / math.ceil(rows / self._chunk_rows))
        # A row group of many chunks has one reader, so its columns are what can run in parallel.
        by_column = rows > 2 * size and is_local(file.path)
        with _stream(file, metadata, groups) as (stream, buffer):
            parquet = self._reader(stream, metadata, buffer=buffer)
            for batch in self._batches(stream, parquet, size, groups, by_column):
                yield Chunk(batch, file.path, np.arange(row, row + len(batch), dtype=np.int64))
                row += len(batch)

    def _batches(
        self,
        stream: IO[bytes],
        parquet: pq.ParquetFile,
        size: int,
        groups: list[int] | None,
        threads: bool = False,
    ) -> Iterator[pa.RecordBatch]:
        if names := self._int96_columns() if self._by_pyarrow else self._in_nanoseconds:
            again = self._reader(stream, parquet.metadata, "ns")
            finer = again.iter_batches(size, groups, names, use_threads=False)
        for batch in parquet.iter_batches(size, groups, use_threads=threads):
            fine = next(finer) if names else batch
            for name in names:
                column = self._micros(batch, fine, name)
                if name in self._in_nanoseconds:
                    if parquet_types.compare(column, fine[name], self._special[name])[1]:
                        raise SubmodError(
                            f"{self.file.path}: column {name!r} has both nanoseconds and years "
                            "outside 1678 to 2261, which no type can hold; save it in microseconds"
                        )
                    column = fine[name]
                batch = batches.with_column(batch, batch.schema.get_field_index(name), column)
            yield self._finished(batch)

    def _finished(self, batch: pa.RecordBatch) -> pa.RecordBatch:
        for at, field in enumerate(batch.schema):
            # The reader trusts that text is UTF-8; damage would surface later, far from its file.
            if "string" in str(field.type):
                batch[at].validate(full=True)
            if kinds := self._special.get(field.name):
                batch = batches.with_column(batch, at, parquet_types.typed(batch[at], kinds))
        return batches.usable(batch)


def _groups(metadata: pq.FileMetaData) -> list[pq.RowGroupMetaData]:
    return [metadata.row_group(at) for at in range(metadata.num_row_groups)]


@contextmanager
def _stream(
    file: InputFile, metadata: pq.FileMetaData, groups: list[int]
) -> Iterator[tuple[IO[bytes], int]]:
    """The file, set up to read these row groups, and how much to read of a column at a time."""
    with open_raw(file, exact=True) as raw, ExitStack() as stack:
        if not isinstance(raw, Download):
            # Arrow's own files are read without Python's lock.
            yield stack.enter_context(pa.OSFile(file.path)), _BUFFER_BYTES
            return
        columns = [
            metadata.row_group(at).column(c) for at in groups for c in range(metadata.num_columns)
        ]
        start = min(c.dictionary_page_offset or c.data_page_offset for c in columns)
        # Each request costs a wait, so small row groups come in one, and large ones in few.
        if (size := sum(column.total_compressed_size for column in columns)) <= CHUNK_BYTES:
            raw.hold(start, start + size)
        yield raw, max(_BUFFER_BYTES, CHUNK_BYTES // 2 // metadata.num_columns)
