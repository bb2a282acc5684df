"""Encodes rows in each output format."""

import csv
import gzip
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import IO, Any

import fastavro
import pyarrow as pa
import pyarrow.parquet as pq

from . import arrays
from .avro_arrow import avro_fields, avro_records
from .avro_schema import Schema, collapse
from .jsonable import as_text, to_json
from .model import Record
from .output import atomic_write, output_format

_FORMULA = re.compile(r"[\t\r]|\s*[-=+@]")
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_BATCH_ROWS = 8_192


def write_tables(
    path: str, schema: pa.Schema, tables: Iterable[pa.Table], guard_formulas: bool = True
) -> None:
    format_ = output_format(path)
    if format_ == "parquet":
        with atomic_write(path) as file, pq.ParquetWriter(file, schema) as writer:
            for table in tables:
                writer.write_table(table)
        return
    # Python objects are made for a few rows at a time.
    slices = (t.slice(at, _BATCH_ROWS) for t in tables for at in range(0, len(t), _BATCH_ROWS))
    if format_ == "avro":
        record = {"type": "record", "name": "Row", "fields": avro_fields(schema, "Row")}
        write_avro(path, record, (row for table in slices for row in avro_records(table)))
    else:
        rows = (row for table in slices for row in _text_records(table))
        write_text(path, schema.names, rows, guard_formulas)


def write_avro(path: str, schema: Schema, records: Iterable[Record]) -> None:
    with atomic_write(path) as file:
        # Every Avro reader has deflate.
        fastavro.writer(file, collapse(schema), records, codec="deflate")


def write_text(
    path: str, names: list[str], records: Iterable[Record], guard_formulas: bool = True
) -> None:
    format_ = output_format(path)
    with _open_text(path) as file:
        if format_ == "jsonl":
            file.writelines(f"{to_json(record)}\n".encode() for record in records)
            return
        cell = _guarded_cell if guard_formulas else _cell
        writer = csv.writer(_UnixLines(file), delimiter="\t" if format_ == "tsv" else ",")
        writer.writerow(map(cell, names))
        writer.writerows([cell(record.get(name)) for name in names] for record in records)


@contextmanager
def _open_text(path: str) -> Iterator[Any]:
    with atomic_write(path) as file:
        if path.lower().endswith(".gz"):
            with gzip.GzipFile("", "wb", fileobj=file, mtime=0) as packed:
                yield packed
        else:
            yield file


class _UnixLines:
    """Ends rows in LF. Told to do so itself, the csv module stops quoting a CR inside a cell."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def write(self, row: str) -> None:
        self._file.write(row[:-2].encode() + b"\n")


def _cell(value: Any) -> str:
    return "" if value is None else as_text(value)


def _guarded_cell(value: Any) -> str:
    if isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value):
        return "'" + value
    return _cell(value)


def _text_records(table: pa.Table) -> Iterator[Record]:
    def spelled(leaf: pa.DataType) -> pa.DataType:
        # By way of text, a float32 0.1 stays 0.1; and Python's times have no nanoseconds.
        is_nano = getattr(leaf, "unit", None) == "ns"
        return pa.string() if leaf == pa.float32() or is_nano else leaf

    def final(leaf: pa.DataType) -> pa.DataType:
        return pa.float64() if leaf == pa.float32() else spelled(leaf)

    def supported(leaf: pa.DataType) -> pa.DataType:
        if pa.types.is_duration(leaf):
            return pa.duration("us")
        return pa.float32() if leaf == pa.float16() else leaf

    columns = []
    for column in table.columns:
        column = column.cast(arrays.map_leaves(column.type, supported), safe=False)
        steps = [arrays.map_leaves(column.type, change) for change in (spelled, final)]
        columns.append(arrays.to_python(column.cast(steps[0]).cast(steps[1])))
    names = table.column_names
    return (dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True))
