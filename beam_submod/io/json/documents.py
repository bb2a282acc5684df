"""Reads JSON documents: a list of objects, objects one after another, and pandas' layouts."""

import json
import re
from collections.abc import Iterator
from contextlib import closing
from itertools import chain, islice
from typing import Any

import numpy as np

from ...errors import SubmodError
from .. import paths, text
from ..model import (
    MAX_RECORD_BYTES,
    BrokenRow,
    Chunk,
    Chunks,
    EmptyFileError,
    InputFile,
    ReadOptions,
    Record,
    Split,
)
from .lines import BLOCK_BYTES, JsonlSource, checked

_LIST = re.compile(r"\s*\[\s*[{\]]")
_INDENTED = re.compile(r"\s*\{\s*[\r\n]")
_SPACE = re.compile(r"[\s\ufeff]*")
_TOO_LONG = f"a JSON value is longer than {MAX_RECORD_BYTES >> 20} MB"
_DECODER = json.JSONDecoder()


def json_source(file: InputFile, options: ReadOptions, rules: int, alone: bool) -> JsonlSource:
    """A part with one row looks like a document, so most layouts count only in a file `alone`."""
    encoding = text.detect_encoding(file, options.encoding)
    with closing(text.decoded(file, encoding, 64 << 10)) as pieces:
        start = next(pieces, b"").decode().lstrip("\ufeff")
        if not start.strip() and not next(pieces, None):
            raise EmptyFileError(file.path)
    if _LIST.match(start):
        return JsonSource(file, encoding, "list")
    indented = bool(_INDENTED.match(start))
    named = rules > 1 and paths.extension(file.path) == ".json"
    if indented or (named and start.lstrip().startswith("{") and "\n" not in start.strip()):
        try:
            with closing(_Cursor(file, encoding)) as cursor:
                document, _ = cursor.value()
                is_all = not cursor.peek()
        except SubmodError as error:
            if indented or _TOO_LONG in str(error):
                raise
            is_all = False  # The reader of lines names the fault better.
        if is_all and (layout := _layout(file.path, document, alone)):
            return JsonSource(file, encoding, layout)
    return JsonSource(file, encoding, "objects") if indented else JsonlSource(file, encoding)


class JsonSource(JsonlSource):
    def __init__(self, file: InputFile, encoding: text.Encoding, layout: str) -> None:
        super().__init__(file, encoding)
        self._layout = layout
        if layout not in ("list", "objects"):
            self.notes.append(f"a JSON document, read by its {layout}")

    def splits(self, n: int) -> list[Split]:
        return [Split(self.file)]

    def records_mentioning(self, name: str) -> list[Record]:
        needle = f'"{name.lower()}"'
        for chunk in self.read(Split(self.file)):
            spelled = ((r, json.dumps(r, ensure_ascii=False).lower()) for r in chunk.records)
            if found := [record for record, line in spelled if needle in line]:
                return found
        return []

    def _chunks(self, split: Split, size: int, most: int) -> Chunks:
        records: list[Record] = []
        rows: list[int] = []
        broken: list[BrokenRow] = []
        length, path = 0, self.file.path
        for row, (value, spelled) in enumerate(self._values(), 1):
            if text.BAD_BYTE in spelled:
                broken.append(self.encoding.reject(path, row, spelled))
            else:
                try:
                    records.append(checked(value, spelled))
                    rows.append(row)
                except ValueError as error:
                    broken.append(BrokenRow(row, spelled, str(error)))
            length += len(spelled)
            if length >= size or len(rows) >= most:
                yield Chunk(records, path, np.array(rows, np.int64), broken)
                records, rows, broken, length = [], [], [], 0
        if rows or broken:
            yield Chunk(records, path, np.array(rows, np.int64), broken)

    def _values(self) -> Iterator[tuple[Any, str]]:
        """Each record, and its text."""
        with closing(_Cursor(self.file, self.encoding)) as cursor:
            while cursor.peek():
                if self._layout == "list":
                    yield from cursor.items()
                elif self._layout == "objects":
                    yield cursor.value()
                else:
                    for record in _records(cursor.value()[0], self._layout):
                        spelled = json.dumps(record, ensure_ascii=False)
                        yield record, spelled.encode(errors="backslashreplace").decode()


class _Cursor:
    """Parses one value at a time, so that a long list is never in memory as a whole."""

    def __init__(self, file: InputFile, encoding: text.Encoding) -> None:
        self._path, self._pieces = file.path, text.decoded(file, encoding, BLOCK_BYTES)
        self._text, self._at, self._line = "", 0, 1

    def close(self) -> None:
        self._pieces.close()

    def _extend(self) -> bool:
        """Doubles what is at hand, so that a long value is parsed only a few times."""
        rest = self._text[self._at :]
        more = list(islice(self._pieces, len(rest) // BLOCK_BYTES + 1))
        if more:
            self._line += self._text.count("\n", 0, self._at)
            self._text, self._at = rest + b"".join(more).decode(), 0
        return bool(more)

    def _fault(self, at: int, cause: str) -> SubmodError:
        line = self._line + self._text.count("\n", 0, at)
        return SubmodError(f"{self._path}, line {line}: {cause}")

    def peek(self) -> str:
        """The next character after any spaces; none at the end."""
        while True:
            self._at = space.end() if (space := _SPACE.match(self._text, self._at)) else self._at
            if self._at < len(self._text) or not self._extend():
                return self._text[self._at : self._at + 1]

    def value(self) -> tuple[Any, str]:
        self.peek()
        while True:
            try:
                value, end = _DECODER.raw_decode(self._text, self._at)
            except json.JSONDecodeError as error:
                cause = error.msg.removesuffix(" at")
                # Only a fault near the end of what is at hand may be cured by what follows.
                cut_off = error.pos > len(self._text) - 16 or "Unterminated" in cause
                if cut_off and len(self._text) - self._at > MAX_RECORD_BYTES:
                    raise self._fault(
                        self._at,
                        f"{_TOO_LONG}; save the rows as a list of objects, or as JSON Lines",
                    ) from None
                if not (cut_off and self._extend()):
                    raise self._fault(error.pos, f"truncated or not valid JSON ({cause})") from None
            except (ValueError, RecursionError):
                raise self._fault(self._at, "a value is too long or nested too deeply") from None
            else:
                # A number may go on in the next piece.
                if end < len(self._text) - 16 or not self._extend():
                    start, self._at = self._at, end
                    return value, self._text[start:end]

    def _expect(self, characters: str) -> str:
        if not (found := self.peek()) or found not in characters:
            wanted = " or ".join(map(repr, characters))
            raise self._fault(self._at, f"truncated or not valid JSON (expecting {wanted})")
        self._at += 1
        return found

    def items(self) -> Iterator[tuple[Any, str]]:
        self._expect("[")
        last = self._expect("]") if self.peek() == "]" else ","
        while last == ",":
            yield self.value()
            last = self._expect(",]")


def _layout(path: str, document: Record, alone: bool) -> str | None:
    """Where an object that is a whole file has its rows; None if it is one row."""
    values = list(document.values())
    names, data = document.get("columns"), document.get("data")
    if (
        _all(names, str | int)
        and _all(data, list)
        and {*map(len, data or ())} == {len(names or ())}
    ):
        return "columns and data"
    if _all(values, dict) and all(values):
        if all(key.isdigit() for column in values for key in column):
            return "columns"
        if all(key.isdigit() for key in document):
            return "index"
        if alone and len(values) > 1 and all(v.keys() == values[0].keys() for v in values):
            raise SubmodError(
                f"{path}: the JSON document is an object of objects, which may be its columns or "
                "its rows; save a list of objects, as pandas does with orient='records'"
            )
    lists = [name for name, value in document.items() if _all(value, dict)]
    if len(lists) == 1 and (alone or document.keys() == {"schema", "data"}):
        return f"list {json.dumps(lists[0], ensure_ascii=False)}"
    if alone and _all(values, list) and len(set(map(len, values))) == 1:
        return "columns"
    if alone and lists:
        raise SubmodError(
            f"{path}: the JSON document has several lists of objects; take one out, as "
            f"jq -c '.[{json.dumps(lists[0])}][]' does"
        )
    return None


def _all(values: Any, kind: Any) -> bool:
    return isinstance(values, list) and bool(values) and all(isinstance(v, kind) for v in values)


def _records(document: Record, layout: str) -> Iterator[Any]:
    if layout == "columns and data":
        names = list(map(str, document["columns"]))
        return (dict(zip(names, row, strict=True)) for row in document["data"])
    if layout == "index":
        return iter(document.values())
    if layout == "columns":
        columns = {n: c if isinstance(c, dict) else dict(enumerate(c)) for n, c in document.items()}
        labels = dict.fromkeys(chain.from_iterable(columns.values()))
        return ({name: cells.get(label) for name, cells in columns.items()} for label in labels)
    return iter(document[json.loads(layout.removeprefix("list "))])
