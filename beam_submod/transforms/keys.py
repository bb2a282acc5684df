"""Users' keys as bytes that are equal just when the keys are of one kind and equal."""

import datetime as dt
import decimal
from collections.abc import Sequence
from typing import Any

import apache_beam as beam
import msgpack
import numpy as np
import pyarrow as pa

from .. import limits
from ..data import wire
from ..data.values import as_python
from ..errors import SubmodError
from ..features import access
from ..features.access import Column

_FOREIGN = b"\xc1"  # the one byte with which no MessagePack value starts
_BEAM_CODER = beam.coders.FastPrimitivesCoder().as_deterministic_coder("Summarize")
NO_KEY = wire.pack(None)

wire.register(18, beam.Row, lambda row: row._asdict(), lambda fields: beam.Row(**fields))
wire.register(
    19,
    beam.utils.timestamp.Timestamp,
    lambda moment: moment.micros,
    lambda micros: beam.utils.timestamp.Timestamp(micros=micros),
)


class TooDeep(SubmodError):
    """A key is past the limit on nesting."""


def is_too_deep(key: Any) -> bool:
    level = [key]
    for _ in range(limits.KEY_DEPTH + 1):
        nested = (part for part in level if isinstance(part, tuple | list | dict | beam.Row))
        level = [x for part in nested for x in (part.values() if isinstance(part, dict) else part)]
        if not level:
            return False
    return True


def encode(key: Any) -> bytes:
    if is_too_deep(key):
        raise TooDeep(f"the key is nested more than {limits.KEY_DEPTH} deep")
    try:
        return wire.pack(_canonical(key))
    except SubmodError:
        pass
    try:  # enums, frozen dataclasses, protos
        return _FOREIGN + _BEAM_CODER.encode(key)
    except TypeError as error:
        raise SubmodError(
            f"the key {access.shown(key)} has no stable encoding; "
            "use text, numbers, dates or a tuple of them"
        ) from error


def decode(key: bytes) -> Any:
    return wire.unpack(key) if is_plain(key) else _BEAM_CODER.decode(key[1:])


def is_plain(key: bytes) -> bool:
    """Whether decoding it loads no class."""
    return not key.startswith(_FOREIGN)


def _canonical(key: Any) -> Any:
    if isinstance(key, np.generic) and key.dtype.kind not in "mM":
        key = key.item()
    if isinstance(key, float):
        return None if key != key else key + 0.0  # -0.0 is 0.0
    if isinstance(key, decimal.Decimal) and key.is_finite():
        text = f"{key:f}"
        return decimal.Decimal(text.rstrip("0").rstrip(".") if "." in text else text)
    if isinstance(key, dt.datetime | dt.timedelta) and key != key:  # pandas' NaT
        return None
    if hasattr(key, "asm8") and key.as_unit("us") != key:  # pandas, and too fine for datetime
        return key.asm8
    if isinstance(key, dt.timedelta):
        return dt.timedelta(key.days, key.seconds, key.microseconds)
    if isinstance(key, dt.datetime):
        key = dt.datetime.combine(key.date(), key.timetz())  # no longer a pandas Timestamp
        return key.astimezone(dt.UTC) if key.tzinfo else key.replace(fold=0)
    if isinstance(key, tuple):
        return tuple.__new__(type(key), map(_canonical, key))
    if isinstance(key, list):
        return [_canonical(part) for part in key]
    if isinstance(key, beam.Row):
        return beam.Row(**{name: _canonical(part) for name, part in key._asdict().items()})
    if isinstance(key, dict):
        return {name: _canonical(key[name]) for name in sorted(key, key=encode)}
    if isinstance(key, set | frozenset):
        raise SubmodError("a set has no order of its own")
    return key


def group(columns: Sequence[Column], as_tuple: bool) -> tuple[list[bytes], np.ndarray]:
    """The distinct keys of some rows, and each row's position among them."""
    values, codes = _distinct(columns[0])
    if as_tuple:
        values = [(value,) for value in values]
        for column in columns[1:]:
            more, their_codes = _distinct(column)
            pairs, codes = np.unique(codes * len(more) + their_codes, return_inverse=True)
            values = [(*values[at // len(more)], more[at % len(more)]) for at in pairs.tolist()]
    if set(map(type, values)) <= {str, int}:
        try:
            return list(map(msgpack.Packer().pack, values)), codes
        except (OverflowError, UnicodeError):
            pass
    index: dict[bytes, int] = {}
    merged = [index.setdefault(encode(value), len(index)) for value in values]
    return list(index), np.array(merged, np.int64)[codes]


def _distinct(column: Column) -> tuple[list[Any], np.ndarray]:
    """Values and codes. A value may stand more than once."""
    if not isinstance(column, list) and not pa.types.is_nested(column.type):
        coded = column.dictionary_encode(null_encoding="encode")
        return as_python(coded.dictionary), coded.indices.to_numpy().astype(np.int64)
    values = access.as_values(column)
    if not set(map(type, values)) <= {str, int}:  # a dict takes 1, 1.0 and True for one
        return values, np.arange(len(values))
    index = {value: at for at, value in enumerate(dict.fromkeys(values))}
    return list(index), np.fromiter(map(index.__getitem__, values), np.int64, len(values))
