"""Reads Avro container files."""

import io
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from typing import IO, Any

import fastavro
import numpy as np

from ...errors import SubmodError
from .. import pieces
from ..filesystem import is_local
from ..model import HEAD_ROWS, Chunk, Chunks, InputFile, Record, Source, Split, one_line
from ..paths import open_raw, packing
from .schema import inline
from .values import tolerant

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
            self._has_durations = '"logicalType": "duration"' in json.dumps(self.schema)
            self._first_block = raw.tell()
            # The header and every block end in the same marker, so a whole file does too.
            raw.seek(self._first_block - _SYNC_BYTES)
            self._marker = raw.read(_SYNC_BYTES)
            raw.seek(file.size - _SYNC_BYTES)
            if raw.read(_SYNC_BYTES) != self._marker:
                raise EOFError("it ends inside a block")
        if not isinstance(self.schema, dict) or self.schema["type"] != "record":
            raise SubmodError(f"{file.path}: the file holds single values, not records")

    @contextmanager
    def _open(self) -> Iterator[tuple[IO[bytes], Any]]:
        path = self.file.path
        with open_raw(self.file) as raw:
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
        chunks = self._chunks(Split(self.file), HEAD_ROWS // 4)
        return [record for chunk in islice(chunks, 1) for record in chunk.records]

    def splits(self, n: int) -> list[Split]:
        if not is_local(self.file.path):
            return pieces.pieces(self.file, n)
        # On a disk, stepping from block to block costs next to nothing.
        if len(cut := pieces.pieces(self.file, n, least=1)) == 1:
            return cut
        settled = pieces.settle(cut, list(map(self.survey, cut)))
        return [split for split in settled if split.start != split.stop]

    def survey(self, piece: Split) -> list[pieces.Survey]:
        """Of the blocks that start in the piece."""
        records, stop = 0, piece.stop or 0
        with self._open() as (raw, _):
            cut = pieces.position_after(raw, self._marker, max(piece.start, self._first_block))
            raw.seek(cut)
            while (offset := raw.tell()) < stop:
                count, size = (fastavro.schemaless_reader(raw, "long", None) for _ in range(2))
                if not isinstance(count, int) or not isinstance(size, int) or min(count, size) < 0:
                    raise ValueError(f"no block at byte {offset}")
                raw.seek(size, os.SEEK_CUR)
                if raw.read(_SYNC_BYTES) != self._marker:
                    raise ValueError(f"no block at byte {offset}")
                records += count
        return [pieces.Survey(cut if cut < stop else None, records)]

    def read(self, split: Split) -> Chunks:
        return self._chunks(split, _CHUNK_ROWS)

    def _chunks(self, split: Split, most: int) -> Chunks:
        row, size = split.first_row or 1, 0.0
        records: list[Record] = []
        with self._open() as (raw, reader):
            if raw.seek(split.start or self._first_block) == split.stop:
                return
            for block in reader:
                record_bytes = len(block.bytes_.getvalue()) / max(block.num_records, 1)
                unread = self._records(block)
                step = int(min(most, _STEP_BYTES / (record_bytes + 1) + 1))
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

    def _records(self, block: Any) -> Iterator[Record]:
        done = 0
        # The error may be over a date beyond the year 9999.
        with suppress(OverflowError, ValueError):
            for record in () if self._has_durations else block:
                yield record
                done += 1
        if done < block.num_records:
            data, schema = io.BytesIO(block.bytes_.getvalue()), tolerant(self.schema)
            again: Any = (
                fastavro.schemaless_reader(data, schema, None) for _ in range(block.num_records)
            )
            yield from islice(again, done, None)

    def _chunk(self, records: list[Record], row: int) -> Chunk:
        return Chunk(records, self.file.path, np.arange(row, row + len(records), dtype=np.int64))
