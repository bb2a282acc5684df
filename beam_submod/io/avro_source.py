"""Reads Avro container files."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import IO, Any

import fastavro
import numpy as np

from ..errors import SubmodError
from .avro_schema import inline
from .model import HEAD_ROWS, Chunk, Chunks, InputFile, Record, Source, Split, one_line
from .paths import is_local, open_raw, packing

# Python objects take many times the room of their encoding.
_CHUNK_BYTES = 2 << 20
_STEP_BYTES = _CHUNK_BYTES // 16
_CHUNK_ROWS = 16_384
_SYNC_BYTES = 16


class AvroSource(Source):
    format = "avro"
    decodes_in_python = True

    def __init__(self, file: InputFile) -> None:
        super().__init__(file)
        with self._open() as (raw, reader):
            self.schema = inline(json.loads(reader.metadata["avro.schema"]))
            self._first_block = raw.tell()
            # The header and every block end in the same marker, so a whole file does too.
            raw.seek(self._first_block - _SYNC_BYTES)
            marker = raw.read(_SYNC_BYTES)
            raw.seek(file.size - _SYNC_BYTES)
            if raw.read(_SYNC_BYTES) != marker:
                raise EOFError("it ends inside a block")
        if not isinstance(self.schema, dict) or self.schema["type"] != "record":
            raise SubmodError(f"{file.path}: the file holds single values, not records")

    @contextmanager
    def _open(self) -> Iterator[tuple[IO[bytes], Any]]:
        path = self.file.path
        with open_raw(path) as raw:
            if packed := packing(raw):
                raise SubmodError(f"{path}: Avro inside {packed}; unpack it first")
            try:
                yield raw, fastavro.block_reader(raw)
            except SubmodError:
                raise
            # Each codec's library has its own exception, and damaged bytes can raise anything.
            except Exception as error:
                cause = "cannot be read" if "codec" in str(error) else "is truncated or damaged"
                raise SubmodError(f"{path}: the file {cause} ({one_line(error)})") from error

    def head(self) -> list[Record]:
        chunks = self._chunks(Split(self.file.path), HEAD_ROWS // 4)
        return [record for chunk in islice(chunks, 1) for record in chunk.records]

    def splits(self, n: int) -> list[Split]:
        path = self.file.path
        # Row numbers need every block's count, and a remote store charges a request for each.
        if n <= 1 or not is_local(path):
            return [Split(path)]
        starts = [(self._first_block, 1)]
        share = (self.file.size - self._first_block) / n
        with self._open() as (raw, _):
            row = 1
            while (offset := raw.tell()) < self.file.size:
                if offset - self._first_block >= share * len(starts):
                    starts.append((offset, row))
                count, size = (fastavro.schemaless_reader(raw, "long", None) for _ in range(2))
                if not isinstance(count, int) or not isinstance(size, int) or size < 0:
                    raise ValueError(f"no block at byte {offset}")
                row += count
                raw.seek(size + _SYNC_BYTES, os.SEEK_CUR)
        stops = [offset for offset, _ in starts[1:]] + [self.file.size]
        return [Split(path, a, b, row) for (a, row), b in zip(starts, stops, strict=True)]

    def read(self, split: Split) -> Chunks:
        return self._chunks(split, _CHUNK_ROWS)

    def _chunks(self, split: Split, most: int) -> Chunks:
        row, size = split.first_row, 0.0
        records: list[Record] = []
        with self._open() as (raw, reader):
            raw.seek(split.start or self._first_block)
            for block in reader:
                record_bytes = len(block.bytes_.getvalue()) / max(block.num_records, 1)
                unread, step = iter(block), int(min(most, _STEP_BYTES / (record_bytes + 1) + 1))
                while more := list(islice(unread, min(step, most - len(records)))):
                    records += more
                    size += record_bytes * len(more)
                    if len(records) >= most or size >= _CHUNK_BYTES:
                        yield self._chunk(records, row)
                        row, records, size = row + len(records), [], 0
                if split.stop is not None and raw.tell() >= split.stop:
                    break
        if records:
            yield self._chunk(records, row)

    def _chunk(self, records: list[Record], row: int) -> Chunk:
        return Chunk(records, self.file.path, np.arange(row, row + len(records), dtype=np.int64))
