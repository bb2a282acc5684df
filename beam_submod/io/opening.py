"""Opens one file: its reader, and what its first records show of its columns."""

import pickle
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ..errors import SubmodError
from . import arrays, paths
from .arrow_source import ArrowSource
from .avro.source import AvroSource
from .avro.types import arrow_schema
from .csv.source import CsvSource
from .json.documents import json_source
from .listing import unknown_format
from .model import EmptyFileError, InputFile, ReadOptions, Source
from .npy_source import NpySource
from .parquet.source import ParquetSource
from .profile import Column, agreed, profile
from .xlsx_source import XlsxSource

Profile = dict[str, Column]


class Opened(NamedTuple):
    source: Any  # a Source
    columns: Profile


@dataclass(frozen=True)
class Opener:
    options: ReadOptions
    rules: int
    alone: bool  # the input is a single file

    def open(self, file: InputFile) -> Opened | None:
        """None for an empty file, as Spark and Hive write for a part without rows."""
        try:
            source = self._source(file.sharing())
            columns = self._profile(source)
        except EmptyFileError:
            return None
        except RecursionError:
            raise SubmodError(f"{file.path}: its columns are nested too deeply") from None
        source.file = file  # What was fetched is let go, unless the caller shares it.
        return Opened(source, columns)

    def _source(self, file: InputFile) -> Source:
        if not file.size:
            raise EmptyFileError(file.path)
        options = self.options
        match paths.detect_format(file, options.input_format):
            case "avro":
                return AvroSource(file)
            case "parquet":
                return ParquetSource(file, self.rules)
            case "arrow":
                return ArrowSource(file)
            case "npy":
                return NpySource(file)
            case "xlsx":
                return XlsxSource(file, options)
            case "jsonl":
                return json_source(file, options, self.rules, self.alone)
            case "csv":
                return CsvSource(file, options, ",")
            case "tsv":
                return CsvSource(file, options, "\t")
        raise unknown_format(file.path)

    def _profile(self, source: Source) -> Profile:
        if isinstance(source, AvroSource):
            return profile(arrays.to_batch(source.head(), arrow_schema(source.schema)), "avro")
        columns = profile(source.head(), cell_format(source.format))

        # A column that does not show its own spelling follows the rest of its file.
        decimal = agreed(c.decimal for c in columns.values() if c.kind == "number")
        order = agreed(c.date_order for c in columns.values())
        # Semicolons are the mark of a spreadsheet that writes 1.234 for 1234.
        semicolons = isinstance(source, CsvSource) and source.layout.delimiter == ";"
        declared = source.decimal if isinstance(source, XlsxSource) else self.options.decimal
        for name, column in columns.items():
            columns[name] = replace(
                column,
                decimal=declared or column.decimal or decimal,
                point_is_usual=not semicolons,
                date_order=self.options.date_order or column.date_order or order,
            )
            if column.unit:
                source.notes.append(f"column {name!r} is text, as its cells end in {column.unit!r}")
        if any(c.kind == "number" and c.decimal == "," for c in columns.values()):
            source.notes.append("decimal commas")
        return columns


def cell_format(format_: str) -> str:
    """The format whose rules hold for the cells. Arrow's types are those that Parquet's become."""
    return "parquet" if format_ == "arrow" else format_


def share_equal_parts(opened: list[Opened]) -> None:
    """Most files are alike, and a job's graph holds only once the objects that they share."""
    known: dict[bytes, Any] = {}
    for source, columns in opened:
        for name, value in vars(source).items():
            setattr(source, name, known.setdefault(pickle.dumps(value), value))
        shared = [known.setdefault(pickle.dumps(entry), entry) for entry in columns.items()]
        columns.clear()
        columns.update(shared)
