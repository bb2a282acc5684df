"""Users' keys as bytes that are equal just when the keys are of one kind and equal."""

import datetime as dt
import decimal
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import msgpack
import numpy as np
import pyarrow as pa

from .. import caps
from ..errors import SubmodError
from . import wire
from .values import as_python

Column: TypeAlias = Any  # list[Any] | pa.Array

_FOREIGN = b"\xc1"  # the one byte with which no MessagePack value starts
NO_KEY = wire.pack(None)
# Two values of one of these types are one key if Python calls them equal.
_SIMPLE = {str, int, float, bool, bytes, dt.date, type(None)}


class Coder(Protocol):
    def encode(self, key: Any, /) -> bytes: ...
    def decode(self, encoded: bytes, /) -> Any: ...


@dataclass
class _BeamTypes:
    rows: tuple[type, ...] = ()
    coder: Coder | None = None


_EXTENSION = _BeamTypes()


def extend(row: type, coder: Coder) -> None:
    """Adds what only Beam has: its class of rows, and its coder for keys of the user's classes."""
    _EXTENSION.rows, _EXTENSION.coder = (row,), coder


class TooDeep(SubmodError):
    """A key is past the limit on nesting."""


def is_too_deep(key: Any) -> bool:
    level: list[Any] = [key]
    containers: Any = (tuple, list, dict, *_EXTENSION.rows)
    for _ in range(caps.KEY_DEPTH + 1):
        nested = (part for part in level if isinstance(part, containers))
        level = [x for part in nested for x in (part.values() if isinstance(part, dict) else part)]
        if not level:
            return False
    return True


def encode(key: Any) -> bytes:
    if is_too_deep(key):
        raise TooDeep(f"the key is nested more than {caps.KEY_DEPTH} deep")
    with suppress(SubmodError):
        return wire.pack(_canonical(key))
    if _EXTENSION.coder is not None:
        with suppress(TypeError):  # it takes enums, frozen dataclasses and protos
            return _FOREIGN + _EXTENSION.coder.encode(key)
    raise SubmodError(
        f"the key {key!r:.60} has no stable encoding; use text, numbers, dates or a tuple of them"
    )


def decode(key: bytes) -> Any:
    if is_plain(key):
        return wire.unpack(key)
    if _EXTENSION.coder is None:
        raise SubmodError("a key is of a user's class, and only a pipeline can read those")
    return _EXTENSION.coder.decode(key[1:])


def identity(key: Hashable) -> Hashable:
    """Tells keys apart as `encode` does, but within one process, so it needs no coder."""
    if is_too_deep(key):
        return type(key), key
    with suppress(SubmodError):
        return wire.pack(_canonical(key))
    return type(key), tuple(map(identity, key)) if isinstance(key, tuple) else key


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
    for row in _EXTENSION.rows:
        if isinstance(key, row):
            fields = key._asdict()  # type: ignore[attr-defined]
            return row(**{name: _canonical(part) for name, part in fields.items()})
    if isinstance(key, dict):
        return {name: _canonical(key[name]) for name in sorted(key, key=encode)}
    if isinstance(key, set | frozenset):
        raise SubmodError("a set has no order of its own")
    return key


def group(columns: Sequence[Column], as_tuple: bool) -> tuple[list[bytes], np.ndarray]:
    """The distinct keys of some rows, and each row's position among them."""
    values, codes = values_and_codes(columns, as_tuple)
    if set(map(type, values)) <= {str, int}:
        try:
            return list(map(msgpack.Packer().pack, values)), codes
        except (OverflowError, UnicodeError):
            pass
    index: dict[bytes, int] = {}
    merged = [index.setdefault(encode(value), len(index)) for value in values]
    return list(index), np.array(merged, np.int64)[codes]


def values_and_codes(columns: Sequence[Column], as_tuple: bool) -> tuple[list[Any], np.ndarray]:
    """The keys of some rows, and each row's position among them. A key may stand more than once."""
    values, codes = _of_column(columns[0])
    if as_tuple:
        values = [(value,) for value in values]
        for column in columns[1:]:
            more, their_codes = _of_column(column)
            pairs, codes = np.unique(codes * len(more) + their_codes, return_inverse=True)
            values = [(*values[at // len(more)], more[at % len(more)]) for at in pairs.tolist()]
    return values, codes


def _of_column(column: Column) -> tuple[list[Any], np.ndarray]:
    if not isinstance(column, list) and not pa.types.is_nested(column.type):
        with suppress(pa.ArrowNotImplementedError):
            coded = column.dictionary_encode(null_encoding="encode")
            return as_python(coded.dictionary), coded.indices.to_numpy().astype(np.int64)
    values = column if isinstance(column, list) else as_python(column)
    types = set(map(type, values))
    # A dict takes 1, 1.0 and True for one.
    if not types <= _SIMPLE or len(types & {int, float, bool}) > 1:
        return values, np.arange(len(values))
    index = {value: at for at, value in enumerate(dict.fromkeys(values))}
    return list(index), np.fromiter(map(index.__getitem__, values), np.int64, len(values))
