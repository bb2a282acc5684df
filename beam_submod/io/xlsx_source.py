"""Reads one sheet of an Excel workbook as CSV, so that the same rules hold for both."""

import csv
import datetime as dt
import io
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import chain, islice
from typing import Any

from ..errors import SubmodError
from . import text
from .csv.source import CsvSource
from .model import HEAD_ROWS, EmptyFileError, InputFile, ReadOptions, Split, one_line
from .paths import open_raw


class XlsxSource(CsvSource):
    decodes_in_python = True
    verbatim = False

    def __init__(self, file: InputFile, options: ReadOptions) -> None:
        self.file = file
        # Numbers are spelled with the mark that holds for the numbers that were typed as text.
        self.decimal = options.decimal or "."
        with self._open() as book:
            visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            widths = {sheet.title: _width(sheet) for sheet in visible}
        names = [name for name, width in widths.items() if width]
        if not names:
            raise EmptyFileError(file.path)
        self._sheet, self._width = names[0], widths[names[0]]
        super().__init__(file, replace(options, delimiter=","), ",", text.Encoding("utf-8"))
        if others := ", ".join(map(repr, names[1:])):
            self.notes.append(f"read the sheet {self._sheet!r} and not {others}")

    @contextmanager
    def _open(self) -> Iterator[Any]:
        path = self.file.path
        try:
            import openpyxl
        except ImportError:
            raise SubmodError(f"{path}: workbooks need: pip install 'beam-submod[excel]'") from None
        with open_raw(self.file) as raw:
            try:
                with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
                    book = openpyxl.load_workbook(raw, read_only=True, data_only=True)
                with closing(book):
                    yield book
            except SubmodError:
                raise
            # Damaged XML can raise anything.
            except Exception as error:
                raise SubmodError(
                    f"{path}: this is no workbook, or it is damaged or has a password "
                    f"({one_line(error)})"
                ) from error

    def splits(self, n: int) -> list[Split]:
        return [Split(self.file)]

    def _first_blocks(self) -> Iterator[tuple[bytes, bool]]:
        return self._blocks(Split(self.file), text.HEAD_BYTES)

    def _blocks(self, split: Split, size: int) -> Iterator[tuple[bytes, bool]]:
        lines = io.StringIO()
        writer = csv.writer(lines)
        with self._open() as book:
            for row in _rows(book[self._sheet]):
                if any(cells := [self._spelled(value) for value in row]) and lines.tell() > size:
                    yield lines.getvalue().encode(), False
                    lines.seek(0)
                    lines.truncate()
                while len(cells) > self._width and not cells[-1]:
                    cells.pop()
                writer.writerow(chain(cells, [""] * (self._width - len(cells))))
        yield lines.getvalue().encode(), True

    def _spelled(self, value: Any) -> str:
        if value is None or isinstance(value, str):
            return value or ""
        if isinstance(value, bool):
            return str(value).upper()
        if isinstance(value, dt.date | dt.time):
            return value.isoformat().removesuffix("T00:00:00")
        number = value.total_seconds() if isinstance(value, dt.timedelta) else value
        return repr(number).replace(".", self.decimal)


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    # Many programs declare a wrong size, and the library would stop reading there.
    sheet.reset_dimensions()
    return sheet.iter_rows(values_only=True)


def _width(sheet: Any) -> int:
    rows = islice(_rows(sheet), HEAD_ROWS)
    filled = (at for row in rows for at, value in enumerate(row, 1) if value not in (None, ""))
    return max(filled, default=0)
