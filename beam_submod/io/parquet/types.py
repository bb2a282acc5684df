"""The Parquet types that pyarrow misreads or cannot write: INT96 times, intervals and UUIDs."""

import struct

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ...data.values import rebuilt
from .. import arrays

INTERVAL = pa.month_day_nano_interval()
_FAR = 2**63 // 1000  # From this many microseconds on, a count of nanoseconds overflows.
# Months, days and milliseconds, in Avro's duration too.
_INTERVAL = struct.Struct("<III")
# pyarrow writes a field's id into the footer as the last entry of its column. In Thrift's compact
# encoding, these are that entry with an id that nobody uses, and the entry "is an INTERVAL".
_MARK = {b"PARQUET:field_id": str(0x7EDC5AB3).encode()}
_MARK_ENTRY, _INTERVAL_ENTRY = b"\x55\xe6\xea\xe2\xed\x0f\x00", b"\x25\x2a\x00"


def special_leaves(parquet: pq.ParquetFile) -> dict[str, list[str | None]]:
    """For each column that has one of these types, which of them each of its leaves is."""
    leaves = (parquet.schema.column(at) for at in range(len(parquet.schema)))
    special = {}
    for field in parquet.schema_arrow:
        own = [next(leaves) for _ in arrays.leaf_types(field.type)]
        if any(kinds := list(map(_kind, own))):
            special[field.name] = kinds
    return special


def _kind(leaf: pq.ColumnSchema) -> str | None:
    names = leaf.physical_type, leaf.logical_type.type, leaf.converted_type
    return next((name for name in names if name in ("INT96", "INTERVAL", "UUID")), None)


def typed(column: pa.Array, kinds: list[str | None]) -> pa.Array:
    """Gives their types to the intervals and UUIDs that pyarrow has read as bytes."""
    leaves = zip(arrays.leaf_types(column.type), kinds, strict=True)
    if not any(kind and pa.types.is_fixed_size_binary(type_) for type_, kind in leaves):
        return column
    remaining = iter(kinds)

    def change(leaf: pa.Array) -> pa.Array:
        if (kind := next(remaining)) == "INTERVAL":
            return pa.array([data and interval_of(data) for data in leaf.to_pylist()], INTERVAL)
        return leaf.cast(pa.uuid()) if kind == "UUID" else leaf

    return rebuilt(column, change)


def compare(coarse: pa.Array, fine: pa.Array, kinds: list[str | None]) -> tuple[bool, bool]:
    """Of INT96 times read in both units: if some need nanoseconds, and if some are too far off."""
    micros, nanos = (
        np.concatenate(
            [
                _counts(leaf)
                for leaf, kind in zip(arrays.leaves(column), kinds, strict=True)
                if kind == "INT96"
            ]
        )
        for column in (coarse, fine)
    )
    # For a far date both counts wrap around, and in the same way.
    return bool((nanos != micros * 1000).any()), bool((np.abs(micros) >= _FAR).any())


def mended(coarse: pa.Array, fine: pa.Array, kinds: list[str | None]) -> pa.Array:
    """INT96 times in microseconds, of a file that pyarrow wrote.

    Older releases store a negative time of day before 1970. Read in microseconds, such a time comes
    out 2^64 nanoseconds late, which shows in the digits below the microsecond.
    """
    remaining = zip(arrays.leaves(fine), kinds, strict=True)
    late, odd = divmod(2**64, 1000)

    def change(leaf: pa.Array) -> pa.Array:
        finer, kind = next(remaining)
        if kind != "INT96":
            return leaf
        micros, nanos = _counts(leaf), _counts(finer)
        rest, far = nanos - micros * 1000, np.abs(micros) >= _FAR
        fits_nanos = far & (rest != 0) & (micros > 0) & (micros <= late)
        micros = np.select(
            [fits_nanos, far & (rest == odd)], [nanos // 1000, micros - late], micros
        )
        return pa.array(micros, leaf.type, mask=leaf.is_null().to_numpy(zero_copy_only=False))

    return rebuilt(coarse, change).cast(coarse.type)


def _counts(times: pa.Array) -> np.ndarray:
    return times.view(pa.int64()).fill_null(0).to_numpy()


def interval_of(data: bytes) -> pa.MonthDayNano:
    # The format has no sign, but DuckDB stores a negative month or day in it all the same.
    months, days, milliseconds = struct.unpack("<iiI", data)
    return pa.MonthDayNano([months, days, milliseconds * 10**6])


def interval_bytes(interval: pa.MonthDayNano) -> bytes | None:
    """None if Parquet and Avro cannot hold it."""
    milliseconds, rest = divmod(interval.nanoseconds, 10**6)
    if rest or min(interval) < 0 or milliseconds >= 2**32:
        return None
    return _INTERVAL.pack(interval.months, interval.days, milliseconds)


def with_intervals(table: pa.Table) -> bytes:
    """The table as a Parquet file. pyarrow writes its intervals as bytes, which are then named."""

    def stored(leaf: pa.Array) -> pa.Array:
        if leaf.type != INTERVAL:
            return leaf
        return pa.array([v and interval_bytes(v) for v in leaf.to_pylist()], pa.binary(12))

    for at, field in enumerate(table.schema):
        if INTERVAL in arrays.leaf_types(field.type):
            column = rebuilt(table[at].combine_chunks(), stored)
            marked = _marked(field.with_type(column.type), field.type)
            table = table.set_column(at, marked, column.view(marked.type))
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, write_statistics=False)
    data = sink.getvalue().to_pybytes()
    start = len(data) - 8 - int.from_bytes(data[-8:-4], "little")
    footer = data[start:-8].replace(_MARK_ENTRY, _INTERVAL_ENTRY)
    return b"".join([data[:start], footer, len(footer).to_bytes(4, "little"), data[-4:]])


def _marked(field: pa.Field, original: pa.DataType) -> pa.Field:
    type_ = field.type
    if original == INTERVAL:
        return field.with_metadata(_MARK)
    if INTERVAL not in arrays.leaf_types(original):
        return field
    children = [_marked(type_.field(at), original.field(at).type) for at in range(type_.num_fields)]
    if pa.types.is_map(type_):
        return field.with_type(pa.map_(*children[0].type))
    return field.with_type(
        pa.struct(children) if pa.types.is_struct(type_) else pa.list_(*children)
    )
