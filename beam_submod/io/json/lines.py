"""Reads JSON Lines."""

import json
import re
from itertools import chain, islice
from typing import Any

import numpy as np

from ...errors import SubmodError
from .. import pieces, text
from ..model import (
    CHUNK_ROWS,
    HEAD_ROWS,
    BrokenRow,
    Chunk,
    Chunks,
    InputFile,
    Record,
    Source,
    Split,
)

# Python objects take several times the room of their text.
BLOCK_BYTES = 2 << 20
_SURROGATE_ESCAPE = re.compile(r"\\u[dD][89a-fA-F]")
# Every step that handles a record goes down it by recursion.
MOST_NESTING = 100
_TOO_DEEP = f"is nested too deeply: more than {MOST_NESTING} levels"


class JsonlSource(Source):
    format = "jsonl"
    decodes_in_python = True

    def __init__(self, file: InputFile, encoding: text.Encoding) -> None:
        super().__init__(file)
        self.encoding = encoding
        self.notes = encoding.notes()

    def head(self) -> list[Record]:
        records: list[Record] = []
        broken: list[BrokenRow] = []
        for chunk in islice(self._chunks(Split(self.file), text.HEAD_BYTES, HEAD_ROWS), 16):
            records += chunk.records
            broken += chunk.broken
            if len(records) >= 20:
                break
        if broken and not records:
            first = broken[0]
            raise SubmodError(f"{self.file.path}, row {first.row}: not JSON Lines: {first.reason}")
        return records

    def read(self, split: Split) -> Chunks:
        return self._chunks(split, BLOCK_BYTES, CHUNK_ROWS)

    def splits(self, n: int) -> list[Split]:
        return text.splits(self.file, self.encoding, n)

    def survey(self, piece: Split) -> list[pieces.Survey]:
        return pieces.survey_lines(piece, pieces.count_lines)

    def records_mentioning(self, name: str) -> list[Record]:
        """The first records in which a field that the head lacks may appear."""
        spellings = {name.lower().encode(), json.dumps(name)[1:-1].lower().encode()}
        needles = [b'"%b"' % spelling for spelling in spellings]
        try:
            for block, _ in text.blocks(Split(self.file), self.encoding, BLOCK_BYTES):
                lowered = block.lower()
                if any(needle in lowered for needle in needles):
                    lines = [s for s in block.splitlines() if any(n in s.lower() for n in needles)]
                    return list(self._parse(lines[:HEAD_ROWS], 1, quiet=True).records)
        except text.RecordTooLongError:
            pass  # Reading reports it, with the row.
        return []

    def _chunks(self, split: Split, size: int, most: int) -> Chunks:
        path, row = self.file.path, split.first_row or 1
        try:
            for block, last in text.blocks(split, self.encoding, size):
                lines = block.splitlines()
                unfinished = last and not block.endswith((b"\n", b"\r"))
                for at in range(0, len(lines), most):
                    chunk = self._parse(lines[at : at + most], row + at)
                    end = chunk.broken[-1] if chunk.broken else None
                    if unfinished and end and end.row == row + len(lines) - 1:
                        raise SubmodError(
                            f"{path}, row {end.row}: the file is truncated: its last row has no "
                            f"line end and {end.reason}"
                        )
                    if len(chunk) or chunk.broken:
                        yield chunk
                row += len(lines)
        except text.RecordTooLongError as error:
            raise error.at(path, row) from None

    def _parse(self, lines: list[bytes], first_row: int, quiet: bool = False) -> Chunk:
        records, rows, broken = [], [], []
        for row, line in enumerate(map(bytes.decode, lines), first_row):
            if text.BAD_BYTE in line:
                if not quiet:
                    broken.append(self.encoding.reject(self.file.path, row, line))
            elif line.strip():
                try:
                    records.append(_load(line))
                    rows.append(row)
                except ValueError as error:
                    broken.append(BrokenRow(row, line, str(error)))
        return Chunk(records, self.file.path, np.array(rows, np.int64), broken)


def _load(line: str) -> Record:
    try:
        # Files that were joined end to end have byte-order marks in the middle.
        return checked(json.loads(line.lstrip("\ufeff")), line)
    except json.JSONDecodeError as error:
        cause = error.msg.removesuffix(" at")
        raise ValueError(f"is not valid JSON ({cause} at character {error.colno})") from None
    except RecursionError:
        raise ValueError(_TOO_DEEP) from None


def checked(value: object, spelled: str) -> Record:
    """The value that was parsed from this text, if it can be a record."""
    if not isinstance(value, dict):
        raise ValueError("is JSON, but not an object")
    if len(spelled) > 2 * MOST_NESTING and spelled.count("[") + spelled.count("{") > MOST_NESTING:
        level: list[Any] = [value]
        for _ in range(MOST_NESTING):
            inner = chain.from_iterable(v.values() if type(v) is dict else v for v in level)
            level = [item for item in inner if type(item) in (dict, list)]
        if level:
            raise ValueError(_TOO_DEEP)
    if "\\u" in spelled and _SURROGATE_ESCAPE.search(spelled):
        try:
            json.dumps(value, ensure_ascii=False).encode()
        except UnicodeEncodeError:
            raise ValueError("holds half of a surrogate pair, which is not text") from None
    return value
