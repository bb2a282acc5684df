"""Reads CSV and TSV, every cell as the text it is.

pyarrow's streaming reader reads ahead on a thread of its own, without a useful bound. So the file
is cut into blocks of whole records here, and pyarrow parses one block at a time.
"""

import re
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ...errors import SubmodError
from ...features.spellings import readings
from .. import pieces, text
from ..model import (
    CHUNK_ROWS,
    HEAD_ROWS,
    BrokenRow,
    Chunk,
    Chunks,
    InputFile,
    ReadOptions,
    Source,
    Split,
)
from .layout import detect_layout

BLOCK_BYTES = 4 << 20
_TOTAL = re.compile(r"(grand )?totals?:?|sum:?|summe:?|gesamt:?", re.I)


class CsvSource(Source):
    format = "csv"
    verbatim = True

    def __init__(
        self,
        file: InputFile,
        options: ReadOptions,
        usual_delimiter: str,
        encoding: text.Encoding | None = None,
    ) -> None:
        super().__init__(file)
        self.encoding = encoding or text.detect_encoding(file, options.encoding)
        self.layout = detect_layout(file.path, self._start(options), usual_delimiter, options)
        self.header_rows = self.layout.header_row
        self.notes = self.encoding.notes() + self.layout.notes
        self.schema = pa.schema([(name, pa.string()) for name in self.layout.names])

        # As in pyarrow, a quote opens a quoted cell only at the start of a cell.
        delimiter = re.escape(self.layout.delimiter.encode())
        opener = rb"[^\r\n%b%b]" % (delimiter, b" " if self.layout.padded else b"")
        quoted = rb'(?<!%b)"(?:[^"]++|"")*+"' % opener
        record = rb'(?:[^"\r\n]++|%b|(?<=%b)")*+(?:\r\n?|\n)' % (quoted, opener)
        self._record = re.compile(record)
        self._records = re.compile(rb"(?:%b)*+" % record)
        self._padding = re.compile(rb"(%b)|(%b) +" % (quoted, delimiter))

    def _start(self, options: ReadOptions) -> str:
        start = b""
        try:
            for block, _ in self._first_blocks():
                start += block
                if len(start.splitlines()) > (options.header_row or 0) + 10:
                    break
        except text.RecordTooLongError as error:
            raise error.at(self.file.path, len(start.splitlines()) + 1) from None
        return start.decode()

    def _first_blocks(self) -> Iterator[tuple[bytes, bool]]:
        """Cut at any line's end, since the delimiter, and so what a quote means, is unknown."""
        return text.blocks(Split(self.file), self.encoding, text.HEAD_BYTES)

    def _blocks(self, split: Split, size: int) -> Iterator[tuple[bytes, bool]]:
        return text.blocks(split, self.encoding, size, self._end_of_records)

    def head(self) -> pa.RecordBatch:
        chunks = islice(self._chunks(Split(self.file), text.HEAD_BYTES), 16)
        batches = (chunk.records for chunk in chunks if len(chunk))
        return next(batches, pa.RecordBatch.from_pylist([], self.schema))[:HEAD_ROWS]

    def read(self, split: Split) -> Chunks:
        return self._chunks(split, BLOCK_BYTES)

    def splits(self, n: int) -> list[Split]:
        return text.splits(self.file, self.encoding, n)

    def survey(self, piece: Split) -> list[pieces.Survey]:
        return pieces.survey_lines(piece, self._scan)

    def _scan(self, lines: bytes, quoted: bool) -> pieces.Survey:
        if b'"' not in lines:
            return pieces.count_lines(lines, quoted)
        data = b'"' + lines if quoted else lines
        end = self._end_of_records(data)
        first = self._record.match(data) if quoted else None
        cut = first.end() - 1 if first else None if quoted else 0
        return pieces.Survey(cut, self._record.subn(b"", data[:end])[1], end < len(data))

    def _end_of_records(self, data: bytes) -> int:
        if b'"' not in data:
            return text.end_of_lines(data)
        match = self._records.match(data)
        return match.end() if match else 0

    def _chunks(self, split: Split, size: int) -> Chunks:
        path, row = self.file.path, split.first_row or 1
        try:
            for block, last in self._blocks(split, size):
                unfinished = last and not block.endswith((b"\n", b"\r"))
                if unfinished:
                    block += b"\n"
                end = self._end_of_records(block) if last else len(block)
                start = 0
                while row <= self.layout.header_row and (above := self._record.match(block, start)):
                    start, row = above.end(), row + 1
                if start < end:
                    batch, rows, broken, row = self._parse(block[start:end], row)
                    if unfinished and end == len(block) and broken and broken[-1].row == row - 1:
                        raise SubmodError(
                            f"{path}, row {row - 1}: the file is truncated: its last row has no "
                            f"line end and {broken[-1].reason}"
                        )
                    batch, rows = self._screen(batch, rows, broken, block, last)
                    for at in range(0, max(len(rows), bool(broken)), CHUNK_ROWS):
                        part = slice(at, at + CHUNK_ROWS)
                        yield Chunk(batch[part], path, rows[part], [] if at else broken)
                if end < len(block) and block.strip():
                    raise SubmodError(
                        f"{path}, row {row}: a quote is never closed; the file may be truncated"
                    )
        except text.RecordTooLongError as error:
            raise error.at(path, row) from None

    def _parse(
        self, block: bytes, row: int
    ) -> tuple[pa.RecordBatch, np.ndarray, list[BrokenRow], int]:
        """The block's records, their row numbers, its broken rows, and the next block's row."""
        layout = self.layout
        if layout.padded:
            block = self._padding.sub(rb"\1\2", block)
        invalid: list[pyarrow.csv.InvalidRow] = []

        def skip(invalid_row: pyarrow.csv.InvalidRow) -> str:
            invalid.append(invalid_row)
            return "skip"

        names = [str(place) for place in range(layout.width)]
        table = pyarrow.csv.read_csv(
            pa.BufferReader(block),
            # Rows are numbered only when one thread parses them.
            pyarrow.csv.ReadOptions(
                use_threads=False, block_size=len(block) + 1, column_names=names
            ),
            pyarrow.csv.ParseOptions(
                delimiter=layout.delimiter,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=skip,
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), check_utf8=False
            ),
        )
        count = len(table) + len(invalid)
        rows = np.delete(
            np.arange(row, row + count, dtype=np.int64), [r.number - 1 for r in invalid]
        )
        broken = [
            BrokenRow(
                row + r.number - 1,
                r.text.replace(text.BAD_BYTE, "\ufffd"),
                f"has {r.actual_columns} fields, not {r.expected_columns}",
            )
            for r in invalid
            if r.text.replace(layout.delimiter, "").strip()
        ]
        columns = [c.chunk(0) if c.num_chunks == 1 else c.combine_chunks() for c in table.columns]
        return pa.record_batch(columns, names=names), rows, broken, row + count

    def _screen(
        self,
        batch: pa.RecordBatch,
        rows: np.ndarray,
        broken: list[BrokenRow],
        block: bytes,
        last: bool,
    ) -> tuple[pa.RecordBatch, np.ndarray]:
        """Drops blank rows, and moves to `broken` the rows that parse and yet are no records."""
        named = len(self.schema)
        drop = _blank(batch.columns, len(batch))

        def line(at: int) -> str:
            return self.layout.delimiter.join(column[at].as_py() for column in batch.columns)

        if not block.isascii() and text.BAD_BYTE.encode() in block:
            marked = [_mask(pc.match_substring(c, text.BAD_BYTE)) for c in batch.columns]
            for at in np.flatnonzero(np.any(marked, axis=0)).tolist():
                broken.append(self.encoding.reject(self.file.path, int(rows[at]), line(at)))
                drop[at] = True
        for at in np.flatnonzero(~_blank(batch.columns[named:], len(batch)) & ~drop).tolist():
            broken.append(BrokenRow(int(rows[at]), line(at), "has a cell beyond the last column"))
            drop[at] = True
        if last and not drop.all() and _is_total(batch, at := int(np.flatnonzero(~drop)[-1])):
            broken.append(BrokenRow(int(rows[at]), line(at), "is a row of totals"))
            drop[at] = True
        broken.sort(key=lambda broken_row: broken_row.row)
        batch = pa.record_batch(batch.columns[:named], schema=self.schema)
        return (batch.filter(pa.array(~drop)), rows[~drop]) if drop.any() else (batch, rows)


def _mask(array: pa.Array) -> np.ndarray:
    return np.asarray(array.to_numpy(zero_copy_only=False))


def _blank(columns: list[pa.Array], length: int) -> np.ndarray:
    blank = np.ones(length, bool)
    for column in columns:
        blank &= _mask(pc.or_(pc.equal(column, ""), pc.utf8_is_space(column)))
        if not blank.any():
            break
    return blank


def _is_total(batch: pa.RecordBatch, at: int) -> bool:
    """Whether the row holds only a label like "Total", seen nowhere above it, and numbers."""
    cells = [(column, column[at].as_py()) for column in batch.columns]
    filled = [(column, cell) for column, cell in cells if cell.strip()]
    if len(filled) < 2:
        return False
    column, label = filled[0]
    return (
        _TOTAL.fullmatch(label.strip()) is not None
        and all(readings(cell) for _, cell in filled[1:])
        and pc.equal(column, label).true_count == 1
    )
