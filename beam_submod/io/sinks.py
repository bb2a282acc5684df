"""Encodes rows in each output format."""

import csv
import gzip
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from typing import IO, Any

import fastavro
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ..data.jsonable import as_text, to_json
from ..data.values import leaf_values, rebuilt, seconds
from . import arrays
from .avro.schema import Schema, collapse
from .avro.types import avro_fields, avro_records
from .csv.formulas import guarded
from .model import Record
from .output import atomic_write, output_format
from .parquet.types import INTERVAL, interval_bytes, with_intervals

_MAY_BE_UNFIT = re.compile(
    r"interval|timestamp\[s|time64|decimal|union<|struct<>|extension<|fixed_size_l"
)
_BATCH_ROWS = 8_192


def write_tables(
    path: str,
    schema: pa.Schema,
    tables: Iterable[pa.Table],
    verbatim: Collection[str] = (),
) -> None:
    """The tables must be `portable`. `verbatim` columns get no guard against formulas."""
    format_ = output_format(path)
    if format_ == "parquet" and any(INTERVAL in arrays.leaf_types(t) for t in schema.types):
        with atomic_write(path) as file:
            file.write(
                with_intervals(
                    pa.Table.from_batches([b for t in tables for b in t.to_batches()], schema)
                )
            )
        return
    if format_ in ("parquet", "arrow"):
        opener = pq.ParquetWriter if format_ == "parquet" else pa.ipc.new_file
        with atomic_write(path) as file, opener(file, schema) as writer:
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
        write_text(path, schema.names, rows, verbatim)


def write_avro(path: str, schema: Schema, records: Iterable[Record]) -> None:
    with atomic_write(path) as file:
        # Every Avro reader has deflate.
        fastavro.writer(file, collapse(schema), records, codec="deflate")


def write_text(
    path: str, names: list[str], records: Iterable[Record], verbatim: Collection[str] = ()
) -> None:
    format_ = output_format(path)
    with _open_text(path) as file:
        if format_ == "jsonl":
            file.writelines(f"{to_json(record)}\n".encode() for record in records)
            return
        cells = [(name, _cell if name in verbatim else _guarded_cell) for name in names]
        writer = csv.writer(_UnixLines(file), delimiter="\t" if format_ == "tsv" else ",")
        writer.writerow(cell(name) for name, cell in cells)
        writer.writerows([cell(record.get(name)) for name, cell in cells] for record in records)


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
    return guarded(value) if isinstance(value, str) else _cell(value)


def _text_records(table: pa.Table) -> Iterator[Record]:
    columns = [arrays.to_python(column, _spelled) for column in table.columns]
    names = table.column_names
    return (dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True))


def _spelled(leaf: pa.Array) -> list[Any]:
    type_ = leaf.type
    if type_ in (pa.float16(), pa.float32()):
        # By way of text, a float32 0.1 stays 0.1.
        return leaf.cast(pa.float32()).cast(pa.string()).cast(pa.float64()).to_pylist()
    if pa.types.is_duration(type_):
        return [
            n if n is None else seconds(n, type_.unit) for n in leaf.view(pa.int64()).to_pylist()
        ]
    if getattr(type_, "unit", None) != "ns":
        return leaf_values(leaf)
    # Python's times have no nanoseconds.
    return leaf.cast(pa.string()).to_pylist()


def portable(table: pa.Table, path: str) -> pa.Table:
    """The table with text in the place of the values that the path's format has no type for."""
    format_ = output_format(path)
    if format_ not in ("avro", "parquet"):
        return table

    def is_unfit(leaf: pa.Array) -> bool:
        type_ = leaf.type
        if type_ == INTERVAL:
            return any(v and not interval_bytes(v) for v in leaf.to_pylist())
        if pa.types.is_timestamp(type_) and type_.unit == "s":
            span = pc.min_max(leaf.view(pa.int64())).as_py()
            return any(abs(count or 0) >= 2**63 // 1000 for count in span.values())
        if format_ == "avro" and type_ == pa.time64("ns"):
            return bool((leaf.view(pa.int64()).fill_null(0).to_numpy() % 1000).any())
        if pa.types.is_decimal(type_):
            return not 0 <= type_.scale <= type_.precision
        return pa.types.is_nested(type_)  # a union, or a struct without fields

    def change(leaf: pa.Array) -> pa.Array:
        if not is_unfit(leaf):
            return leaf
        values = arrays.to_python(leaf, _spelled)
        return pa.array([None if v is None else as_text(v) for v in values], pa.string())

    for at, field in enumerate(table.schema):
        spelled = str(field.type)
        if not _MAY_BE_UNFIT.search(spelled):
            continue
        column = table[at].combine_chunks()
        # Avro has no wrappers, and Parquet loses rows among the null lists of a fixed size.
        plain = "extension<" in spelled if format_ == "avro" else _has_null_of_fixed_size(column)
        if plain or any(map(is_unfit, arrays.leaves(column))):
            column = rebuilt(column, change)
            table = table.set_column(at, field.with_type(column.type), column)
    return table


def _has_null_of_fixed_size(column: pa.Array) -> bool:
    """Where such lists are nested, a null may be above them, so any of them counts."""
    if pa.types.is_fixed_size_list(type_ := column.type) and not type_.value_type.num_fields:
        return bool(column.null_count) or not type_.list_size
    return "fixed_size_list<" in str(type_)
