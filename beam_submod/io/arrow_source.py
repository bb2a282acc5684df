"""Reads Arrow's file and stream formats, and so Feather and the files of Hugging Face."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

import numpy as np
import pyarrow as pa

from ..errors import SubmodError
from . import batches
from .filesystem import is_local
from .model import Chunk, Chunks, InputFile, Source, Split
from .paths import open_raw, packing


class ArrowSource(Source):
    format = "arrow"

    def __init__(self, file: InputFile) -> None:
        super().__init__(file)
        with self._open() as (schema, _):
            self.schema = batches.usable(batches.empty(schema)).schema
        batches.check_names(file.path, self.schema)

    @contextmanager
    def _open(self) -> Iterator[tuple[pa.Schema, Iterator[pa.RecordBatch]]]:
        path = self.file.path
        with open_raw(self.file) as raw, ExitStack() as stack:
            if packed := packing(raw):
                raise SubmodError(f"{path}: Arrow inside {packed}; unpack it first")
            magic = raw.read(6)
            raw.seek(0)
            if magic.startswith(b"FEA1"):
                raise SubmodError(f"{path}: this is Feather's first version; save it again")
            stream = stack.enter_context(pa.OSFile(path)) if is_local(path) else raw
            options = pa.ipc.IpcReadOptions(use_threads=is_local(path))
            if magic == b"ARROW1":
                reader = pa.ipc.open_file(stream, options=options)
                yield reader.schema, map(reader.get_batch, range(reader.num_record_batches))
            else:
                reader = pa.ipc.open_stream(stream, options=options)
                yield reader.schema, iter(reader)

    def head(self) -> pa.RecordBatch:
        with closing(self.read(Split(self.file))) as chunks:
            first = next((chunk.records for chunk in chunks), batches.empty(self.schema))
        return first[: batches.HEAD_ROWS]

    def read(self, split: Split) -> Chunks:
        row = 1
        with self._open() as (_, stored):
            for batch in batches.in_chunks(map(_checked, stored)):
                yield Chunk(batch, self.file.path, np.arange(row, row + len(batch), dtype=np.int64))
                row += len(batch)


def _checked(batch: pa.RecordBatch) -> pa.RecordBatch:
    # The reader trusts the offsets in the file, and a damaged one would crash the process.
    batch.validate(full=True)
    return batches.usable(batch)
