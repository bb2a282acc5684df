"""Reads NumPy's .npy: a row for each entry of the first axis."""

import math
from itertools import pairwise
from tokenize import TokenError
from typing import IO

import numpy as np
import pyarrow as pa
from numpy.lib import format as npy

from ..errors import SubmodError
from . import batches
from .model import Chunk, Chunks, InputFile, Source, Split, one_line
from .paths import open_raw, packing


class NpySource(Source):
    format = "arrow"

    def __init__(self, file: InputFile) -> None:
        super().__init__(file)
        with open_raw(file) as raw:
            if packed := packing(raw):
                raise SubmodError(f"{file.path}: NumPy inside {packed}; unpack it first")
            try:
                first = npy.read_magic(raw) == (1, 0)
                header = npy.read_array_header_1_0 if first else npy.read_array_header_2_0
                self._shape, self._by_column, self._dtype = header(raw)
            except (ValueError, SyntaxError, TypeError, TokenError) as error:
                raise EOFError(one_line(error)) from None
            self._start = raw.tell()
            if self._dtype.hasobject:
                raise SubmodError(
                    f"{file.path}: the array holds Python objects, and loading those runs code; "
                    "save an array of numbers, as np.stack makes"
                )
            self._row_bytes = math.prod(self._shape[1:]) * self._dtype.itemsize
            if not self._shape or min(self._shape) < 0 or self._row_bytes <= 0:
                raise SubmodError(f"{file.path}: an array of shape {self._shape} is no table")
            if (size := self._start + self._shape[0] * self._row_bytes) != file.size:
                raise EOFError(f"one array of shape {self._shape} takes {size:,} bytes")
        try:
            self.schema = _batch(np.zeros((0, *self._shape[1:]), self._dtype)).schema
        except (pa.ArrowException, TypeError):
            raise SubmodError(f"{file.path}: values of type {self._dtype} cannot be read") from None

    def head(self) -> pa.RecordBatch:
        with open_raw(self.file, exact=True) as raw:
            rows = min(self._shape[0], batches.HEAD_ROWS, batches.rows_per_chunk(self._row_bytes))
            return self._rows(raw, 0, rows)

    def splits(self, n: int) -> list[Split]:
        rows = self._shape[0]
        n = max(1, min(n, rows // batches.rows_per_chunk(self._row_bytes)))
        return [Split(self.file, a, b) for a, b in pairwise(rows * at // n for at in range(n + 1))]

    def read(self, split: Split) -> Chunks:
        rows = range(self._shape[0])[split.start : split.stop]
        step = batches.rows_per_chunk(self._row_bytes)
        with open_raw(self.file, exact=True) as raw:
            for start in rows[::step]:
                stop = min(start + step, rows.stop)
                numbers = np.arange(start + 1, stop + 1, dtype=np.int64)
                yield Chunk(self._rows(raw, start, stop), self.file.path, numbers)

    def _rows(self, raw: IO[bytes], start: int, stop: int) -> pa.RecordBatch:
        # In Fortran's order, the rows' values lie in one stretch for each column.
        width = math.prod(self._shape[1:])
        stretches, step = (width, 1) if self._by_column else (1, width)
        size, parts = step * self._dtype.itemsize, []
        for at in range(stretches):
            raw.seek(self._start + (at * self._shape[0] + start) * size)
            parts.append(raw.read((stop - start) * size))
        if len(data := b"".join(parts)) != (stop - start) * self._row_bytes:
            raise EOFError("it ends inside the array")
        array = np.frombuffer(data, self._dtype)
        shape = stop - start, *self._shape[1:]
        return _batch(array.reshape(shape, order="F" if self._by_column else "C"))


def _batch(array: np.ndarray) -> pa.RecordBatch:
    if array.dtype.names:
        return pa.record_batch({name: _column(array[name]) for name in array.dtype.names})
    return pa.record_batch({"vector" if array.ndim > 1 else "value": _column(array)})


def _column(array: np.ndarray) -> pa.Array:
    values = pa.array(np.ascontiguousarray(array, array.dtype.newbyteorder("=")).reshape(-1))
    if array.ndim == 1:
        return values
    return pa.FixedSizeListArray.from_arrays(values, math.prod(array.shape[1:]))
