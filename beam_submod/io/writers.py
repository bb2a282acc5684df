"""Writes picked records, statistics and rejects, from any input format to any output format."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import Any

import pyarrow as pa

from ..errors import SubmodError
from . import arrays, sinks
from .avro import schema as avro_schema
from .avro import values as avro_values
from .avro.types import arrow_schema, avro_fields, avro_records, legal_names
from .csv import types as csv_types
from .dataset import Dataset
from .model import Record, one_line
from .output import TEXT_FORMATS, output_format

# Spark would take its own list of columns from here, and miss those that are added.
_SPARK_SCHEMA = b"org.apache.spark.sql.parquet.row.metadata"


def write_rows(
    path: str, dataset: Dataset, parts: list[pa.Table | list[Record]], extra: dict[str, pa.Array]
) -> list[str]:
    """Writes the records with the extra columns after them, and returns notes for the user.

    An input column with the name of an extra one, left by an earlier run, is replaced.
    """
    count = sum(map(len, parts))
    if any(len(column) != count for column in extra.values()):
        raise ValueError(f"each extra column needs {count} values")
    notes = []
    if replaced := [name for name in extra if name in dataset.columns]:
        notes.append(f"{path}: this run's {', '.join(replaced)} replaced the input's")
    try:
        names = _write(path, dataset, parts, extra)
    except (*arrays.CONVERSION_ERRORS, RecursionError) as error:
        if isinstance(error, SubmodError):
            raise
        raise SubmodError(
            f"{path}: a value does not fit this format ({one_line(error)}); "
            "write the picks in that of the input"
        ) from error
    if output_format(path) == "avro" and (
        renamed := [f"{old!r} is {new}" for old, new in legal_names(names).items() if old != new]
    ):
        listed = ", ".join(renamed[:5]) + (", ..." if renamed[5:] else "")
        notes.append(f"{path}: Avro restricts names, so {listed} (see original_name)")
    return notes


def _write(path: str, dataset: Dataset, parts: list[Any], extra: dict[str, pa.Array]) -> list[str]:
    """Returns the names of the columns."""
    format_ = output_format(path)
    if dataset.format in ("avro", "jsonl"):
        records = list(chain.from_iterable(parts))
        if dataset.format == format_ == "avro":
            return _write_avro(path, dataset, records, extra)
        if dataset.format == "avro":
            records = [avro_values.meaningful(record, dataset.avro_schema) for record in records]
        if format_ in TEXT_FORMATS:
            return _write_text(path, dataset, records, extra)
        table = _tabulate(records, dataset)
    else:
        table = _concatenate(parts, dataset, format_)
    table = table.drop_columns([name for name in extra if name in table.column_names])
    for name, column in extra.items():
        table = table.append_column(name, column)
    table = sinks.portable(table, path)
    sinks.write_tables(path, table.schema, [table], dataset.verbatim_columns)
    return table.column_names


def _concatenate(parts: list[Any], dataset: Dataset, format_: str) -> pa.Table:
    batches = [
        batch
        for part in parts
        if len(part)
        for batch in (part.to_batches() if isinstance(part, pa.Table) else [part])
    ]
    table = pa.Table.from_batches(batches, dataset.schema)
    # The dictionaries of several files may not fit one index type; then the parts stay apart.
    with suppress(pa.ArrowInvalid):
        table = table.combine_chunks()
    if dataset.format != "csv":
        metadata = dataset.metadata or {}
        return table.replace_schema_metadata(
            {k: v for k, v in metadata.items() if k != _SPARK_SCHEMA}
        )
    if format_ in ("csv", "tsv"):
        return table
    head, added = dataset.head(), dataset.added.schema.names
    return pa.table(
        {
            n: table[n] if n in added else csv_types.typed(table[n], head[n], dataset.column(n))
            for n in table.column_names
        }
    )


def _tabulate(records: list[Record], dataset: Dataset) -> pa.Table:
    if dataset.format == "avro":
        schema = dataset.added.appended_to(arrow_schema(dataset.avro_schema, for_output=True))
    else:
        # The head has a say so that the types do not hang on which few rows were picked.
        sample = dataset.head() + records
        fields = [(n, arrays.json_type(arrays.dig(sample, (n,)))) for n in _names(dataset, records)]
        schema = pa.schema(fields)
    if not schema:
        return pa.table({})
    return pa.Table.from_batches([arrays.to_batch(records, schema)])


def _names(dataset: Dataset, records: list[Record]) -> list[str]:
    return list(dict.fromkeys(dataset.columns + arrays.field_names(records)))


def _write_text(
    path: str, dataset: Dataset, records: list[Record], extra: dict[str, pa.Array]
) -> list[str]:
    added = {name: arrays.to_python(column) for name, column in extra.items()}
    rows = (
        {name: value for name, value in record.items() if name not in added}
        | {name: values[at] for name, values in added.items()}
        for at, record in enumerate(records)
    )
    names = [*(name for name in _names(dataset, records) if name not in extra), *extra]
    sinks.write_text(path, names, rows)
    return names


def _write_avro(
    path: str, dataset: Dataset, records: list[Record], extra: dict[str, pa.Array]
) -> list[str]:
    """The input's own fields keep their types, unions and recursion included."""
    schema: Any = dataset.avro_schema
    added = {f.name: pa.array(arrays.dig(records, (f.name,)), f.type) for f in dataset.added.schema}
    table = pa.table(added | extra)
    more = avro_fields(table.schema, "submod")
    own = [field for field in schema["fields"] if all(field["name"] != f["name"] for f in more)]
    tails: Any = avro_records(table) if more else [{}] * len(records)
    rows = (avro_values.storable(r, schema) | tail for r, tail in zip(records, tails, strict=True))
    sinks.write_avro(path, avro_schema.with_fields(schema, own + more), rows)
    return table.column_names


def write_dicts(path: str, rows: Iterable[Record], columns: dict[str, pa.DataType]) -> None:
    """Streams rows to a file.

    A column declared as a string takes any value: JSON Lines keeps it as it is, nested or not,
    and the other formats hold its JSON text.
    """
    if output_format(path) in TEXT_FORMATS:
        sinks.write_text(path, list(columns), ({n: row.get(n) for n in columns} for row in rows))
        return
    schema = pa.schema(columns)

    def tables(remaining: Iterator[Record]) -> Iterator[pa.Table]:
        while batch := list(islice(remaining, 8_192)):
            yield pa.Table.from_batches([arrays.to_batch(batch, schema)])

    sinks.write_tables(path, schema, tables(iter(rows)))
