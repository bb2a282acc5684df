"""Writes picked records, statistics and rejects, from any input format to any output format."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import Any

import pyarrow as pa

from . import arrays, csv_types, sinks
from .avro_arrow import avro_fields, legal_names
from .dataset import Dataset
from .model import Record
from .output import output_format

_TEXT_FORMATS = ("csv", "tsv", "jsonl")


def write_rows(
    path: str, dataset: Dataset, parts: list[pa.Table | list[Record]], extra: dict[str, pa.Array]
) -> list[str]:
    """Writes the records with the extra columns after them, and returns notes for the user.

    An input column with the name of an extra one, left by an earlier run, is replaced.
    """
    format_ = output_format(path)
    count = sum(map(len, parts))
    if any(len(column) != count for column in extra.values()):
        raise ValueError(f"each extra column needs {count} values")
    notes = []
    if replaced := [name for name in extra if name in dataset.columns]:
        notes.append(f"{path}: this run's {', '.join(replaced)} replaced the input's")

    if dataset.format in ("csv", "parquet"):
        table = _concatenate(parts, dataset, format_)
    else:
        records = list(chain.from_iterable(parts))
        if format_ in _TEXT_FORMATS or format_ == dataset.format:
            _write_records(path, dataset, records, extra)
            return notes
        table = _tabulate(records, dataset)
    table = table.drop_columns([name for name in extra if name in table.column_names])
    for name, column in extra.items():
        table = table.append_column(name, column)
    sinks.write_tables(path, table.schema, [table], guard_formulas=dataset.format != "csv")

    if format_ == "avro":
        names = legal_names(table.column_names)
        if renamed := [f"{old!r} is {new}" for old, new in names.items() if old != new]:
            listed = ", ".join(renamed[:5]) + (", ..." if renamed[5:] else "")
            notes.append(f"{path}: Avro restricts names, so {listed} (see original_name)")
    return notes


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
    if dataset.format == "parquet":
        return table.replace_schema_metadata(dataset.metadata)
    if format_ in ("csv", "tsv"):
        return table
    head = dataset.head()
    return pa.table(
        {n: csv_types.typed(table[n], head[n], dataset.column(n)) for n in table.column_names}
    )


def _tabulate(records: list[Record], dataset: Dataset) -> pa.Table:
    schema = dataset.schema
    if schema is None:
        # The head has a say so that the types do not hang on which few rows were picked.
        sample = dataset.head() + records
        fields = [(n, arrays.json_type(arrays.dig(sample, (n,)))) for n in _names(dataset, records)]
        schema = pa.schema(fields)
    if not schema:
        return pa.table({})
    return pa.Table.from_batches([arrays.to_batch(records, schema)])


def _names(dataset: Dataset, records: list[Record]) -> list[str]:
    return list(dict.fromkeys(dataset.columns + arrays.field_names(records)))


def _write_records(
    path: str, dataset: Dataset, records: list[Record], extra: dict[str, pa.Array]
) -> None:
    added = {name: column.to_pylist() for name, column in extra.items()}
    rows = (
        {name: value for name, value in record.items() if name not in added}
        | {name: values[at] for name, values in added.items()}
        for at, record in enumerate(records)
    )
    if output_format(path) == "avro":
        schema: Any = dataset.avro_schema
        fields = [field for field in schema["fields"] if field["name"] not in extra]
        fields += avro_fields((pa.field(n, column.type) for n, column in extra.items()), "submod")
        sinks.write_avro(path, {**schema, "fields": fields}, rows)
    else:
        names = [name for name in _names(dataset, records) if name not in extra]
        sinks.write_text(path, names + list(extra), rows)


def write_dicts(path: str, rows: Iterable[Record], columns: dict[str, pa.DataType]) -> None:
    """Streams rows to a file.

    A column declared as a string takes any value: JSON Lines keeps it as it is, nested or not,
    and the other formats hold its JSON text.
    """
    if output_format(path) in _TEXT_FORMATS:
        sinks.write_text(path, list(columns), ({n: row.get(n) for n in columns} for row in rows))
        return
    schema = pa.schema(columns)

    def tables(remaining: Iterator[Record]) -> Iterator[pa.Table]:
        while batch := list(islice(remaining, 8_192)):
            yield pa.Table.from_batches([arrays.to_batch(batch, schema)])

    sinks.write_tables(path, schema, tables(iter(rows)))
