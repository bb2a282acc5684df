"""The values that pass between the readers and their callers."""

import codecs
from collections.abc import Generator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa

from ..errors import SubmodError

CHUNK_ROWS = 65_536
CHUNK_BYTES = 16 << 20
HEAD_ROWS = 1_000
MAX_RECORD_BYTES = 64 << 20
_RECORD_BITS = 40  # for a trillion records in each of 8 million files
FORMATS = ("avro", "parquet", "csv", "tsv", "jsonl", "arrow", "npy", "xlsx")

Record = dict[str, Any]
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "pipe": "|"}


@dataclass(frozen=True)
class ReadOptions:
    """The command's reading flags. None means: detect it."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    date_order: str | None = None
    input_format: str | None = None
    positions: bool = False  # Each record gains the columns `submod_file` and `submod_row`.

    def __post_init__(self) -> None:
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except LookupError:
                raise SubmodError(
                    f"--encoding {self.encoding!r} is unknown; try utf-8, cp1252 or shift_jis"
                ) from None
            object.__setattr__(self, "encoding", codecs.lookup(self.encoding).name)
        if self.delimiter is not None:
            delimiter = _DELIMITER_NAMES.get(self.delimiter, self.delimiter)
            if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\0':
                raise SubmodError(
                    f"--delimiter must be one ASCII character or 'tab', not {self.delimiter!r}"
                )
            object.__setattr__(self, "delimiter", delimiter)
        if self.header_row is not None and self.header_row < 0:
            raise SubmodError(f"--header-row must be 0 (no header) or more, not {self.header_row}")
        _check_choice("--decimal", self.decimal, (".", ","))
        _check_choice("--date-order", self.date_order, ("dmy", "mdy"))
        _check_choice("--input-format", self.input_format, FORMATS)


def _check_choice(flag: str, value: str | None, choices: tuple[str, ...]) -> None:
    if value is not None and value not in choices:
        raise SubmodError(f"{flag} must be {' or '.join(map(repr, choices))}, not {value!r}")


@dataclass(frozen=True)
class InputFile:
    path: str
    size: int
    # The store's own, which differs between uploads of the same bytes. A listing may lack it.
    checksum: str | None = None
    # Its 0-based number among the sorted files of the input.
    ordinal: int = field(default=0, compare=False)
    # Ranges of a remote file that its readers share, each with its position.
    fetched: list[tuple[int, bytes]] | None = field(default=None, compare=False, repr=False)

    def sharing(self) -> "InputFile":
        """The file for one task that opens it several times, and should fetch no byte twice."""
        return self if self.fetched is not None else replace(self, fetched=[])


@dataclass(frozen=True)
class Split:
    """A file, or a range of it in its format's own unit: row groups, rows or bytes."""

    file: InputFile
    start: int = 0
    stop: int | None = None
    # None for a piece, whose range may begin inside a record: see `pieces`.
    first_row: int | None = 1
    # Whole files that follow this one, from `bundles`.
    more: bytes | None = None

    @property
    def path(self) -> str:
        return self.file.path


@dataclass(frozen=True)
class BrokenRow:
    """A line that is no record at all."""

    row: int
    text: str
    reason: str


@dataclass
class Chunk:
    """Consecutive records of one file. It may hold broken rows and no records."""

    records: pa.RecordBatch | list[Record]
    file: str
    rows: np.ndarray
    broken: list[BrokenRow] = field(default_factory=list)
    values: dict[str, pa.Array] = field(default_factory=dict)
    problems: dict[int, str] = field(default_factory=dict)
    # How the file spells its columns, if it was first opened by the worker that reads it.
    columns: dict[str, Any] | None = None
    # Each record's place in the whole input: see `places_of`.
    places: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.rows)


Chunks = Generator[Chunk, None, None]


class Source:
    """One opened file. It holds what was detected, and neither data nor a handle."""

    format: str
    # A reader that holds Python's lock while it decodes would only slow its caller from a thread.
    decodes_in_python = False
    # Its cells were CSV already, so they are no less safe in a CSV output.
    verbatim = False
    # The rows before its first record, which have numbers too.
    header_rows = 0

    def __init__(self, file: InputFile) -> None:
        self.file = file
        self.notes: list[str] = []

    def head(self) -> pa.RecordBatch | list[Record]:
        """The first records, by which columns are judged."""
        raise NotImplementedError

    def splits(self, n: int) -> list[Split]:
        return [Split(self.file)]

    def read(self, split: Split) -> Chunks:
        raise NotImplementedError

    def readers(self, split: Split) -> list[Chunks]:
        """Consecutive stretches of the split, which can be read at the same time."""
        return [self.read(split)]


def places_of(file: InputFile, numbers: np.ndarray) -> np.ndarray:
    """Numbers that tell all records of the input apart, however it is split among readers.

    `numbers` count from 0 at the file's first record, so one file has the places that the same
    rows have in memory.
    """
    return (file.ordinal << _RECORD_BITS) + numbers


class EmptyFileError(Exception):
    """The file has not even a header. Beside other files that is worth a note, and no more."""


def one_line(error: BaseException) -> str:
    return " ".join(str(error).split())[:200] or type(error).__name__
