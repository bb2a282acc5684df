"""The byte format: a checked frame around MessagePack. See docs/format.md."""

import datetime as dt
import decimal
import pickle
import struct
import sys
import uuid
import zlib
import zoneinfo
from collections import OrderedDict, namedtuple
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, NamedTuple

import msgpack
import numpy as np

from ..errors import FormatError, SubmodError
from .matrix import Sparse, check_sparse
from .ragged import taken

MAGIC = b"BSUBMOD\x00"
VERSION = 2
_HEADER = struct.Struct("<8sH4sQ")  # magic, version, tag, length of the body
_CHECKSUM = struct.Struct("<I")


class _Extension(NamedTuple):
    to_plain: Callable[[Any], Any]
    from_plain: Callable[[Any], Any]


_EXTENSIONS: dict[int, _Extension] = {}
_NUMPY = np.ndarray, np.generic
_CODES: dict[type, int] = {}
_ARRAY, _SCALAR, _NAMED_TUPLE, _PACKED, _LISTED, _PICKLE = 1, 2, 3, 125, 126, 127
_LIST = b"\xdd"  # MessagePack's mark of a list whose length takes four bytes


def register(
    code: int, cls: type | None, to_plain: Callable[[Any], Any], from_plain: Callable[[Any], Any]
) -> None:
    """Teaches the format a type. A code that a release has written keeps its meaning for good."""
    _EXTENSIONS[code] = _Extension(to_plain, from_plain)
    if cls is not None:
        _CODES[cls] = code


def _array_to_plain(array: np.ndarray) -> list[Any]:
    return [array.dtype.str, list(array.shape), array.tobytes()]


@lru_cache(maxsize=4096)
def _array_header(dtype: np.dtype, shape: tuple[int, ...]) -> bytes:
    blank = np.zeros(shape, dtype)
    encoded = msgpack.packb(_array_to_plain(blank))
    return encoded[: len(encoded) - blank.nbytes]


def _array(plain: list[Any]) -> np.ndarray:
    return np.frombuffer(plain[2], plain[0]).reshape(plain[1]).copy()


def _named_tuple_class(module: str, name: str, fields: tuple[str, ...]) -> Any:
    """The user's own class if it is already imported: reading data never imports anything."""
    found: Any = sys.modules.get(module)
    for part in name.split("."):
        found = getattr(found, part, None)
    if isinstance(found, type) and issubclass(found, tuple):  # noqa: SIM102
        if getattr(found, "_fields", None) == fields:
            return found
    return _look_alike(module, name, fields)


@lru_cache(maxsize=256)
def _look_alike(module: str, name: str, fields: tuple[str, ...]) -> Any:
    """Stands in for a class that has no importable name, so it tells pickle how to rebuild it."""
    make: Any = namedtuple  # a type checker takes a direct call for a class definition
    cls = make(name.rpartition(".")[2], fields, rename=True, module=module)
    cls.__qualname__ = name
    cls.__reduce__ = lambda self: (_named_tuple, (_named_tuple_to_plain(self),))
    return cls


def _named_tuple_to_plain(value: Any) -> list[Any]:
    return [type(value).__module__, type(value).__qualname__, list(value._fields), list(value)]


def _named_tuple(plain: list[Any]) -> Any:
    return tuple.__new__(_named_tuple_class(plain[0], plain[1], tuple(plain[2])), plain[3])


def _datetime(plain: list[Any]) -> dt.datetime:
    moment = dt.datetime.fromisoformat(plain[0])
    return moment.astimezone(zoneinfo.ZoneInfo(plain[1])) if plain[1] else moment


register(_ARRAY, None, _array_to_plain, _array)
register(_SCALAR, None, lambda x: _array_to_plain(np.asarray(x)), lambda p: _array(p)[()])
register(_NAMED_TUPLE, None, _named_tuple_to_plain, _named_tuple)
register(
    4,
    Sparse,
    lambda x: [x.starts, x.columns, x.values, x.width],
    lambda p: check_sparse(Sparse(*p)),
)
register(5, tuple, list, tuple)
register(6, set, list, set)
register(7, frozenset, list, frozenset)
register(8, int, hex, lambda p: int(p, 16))  # only those past 64 bits arrive here
register(9, decimal.Decimal, str, decimal.Decimal)
register(10, uuid.UUID, str, uuid.UUID)
register(11, dt.date, dt.date.isoformat, dt.date.fromisoformat)
register(12, dt.time, dt.time.isoformat, dt.time.fromisoformat)
register(13, dt.datetime, lambda x: [x.isoformat(), getattr(x.tzinfo, "key", None)], _datetime)
register(
    14, dt.timedelta, lambda x: [x.days, x.seconds, x.microseconds], lambda p: dt.timedelta(*p)
)
register(15, OrderedDict, dict, OrderedDict)
register(16, complex, lambda x: [x.real, x.imag], lambda p: complex(*p))


def _code_of(value: Any) -> int | None:
    code = _CODES.get(type(value))
    if code is not None:
        return code
    if isinstance(value, _NUMPY) and value.dtype.kind not in "OV":
        return _ARRAY if isinstance(value, np.ndarray) else _SCALAR
    return _NAMED_TUPLE if isinstance(value, tuple) and hasattr(value, "_fields") else None


@dataclass(frozen=True, slots=True, eq=False)
class Packed:
    """A list whose items are encoded one by one, to pass through a job's steps unread. In one
    buffer they take little memory, and the garbage collector does not have to visit each."""

    data: bytes
    starts: np.ndarray  # of each item, and then the end of the last

    @staticmethod
    def of(values: list[Any]) -> "Packed":
        return Packed.of_items(list(map(_packer(objects=True).pack, values)))

    @staticmethod
    def of_items(items: list[bytes]) -> "Packed":
        sizes = np.fromiter(map(len, items), np.int64, len(items))
        return Packed.of_sizes(b"".join(items), sizes)

    @staticmethod
    def of_sizes(data: bytes, sizes: np.ndarray) -> "Packed":
        starts = np.zeros(len(sizes) + 1, np.int64)
        np.cumsum(sizes, dtype=np.int64, out=starts[1:])
        if starts[-1] != len(data):
            raise FormatError("the records do not have the length that is given for them")
        return Packed(data, starts)

    @staticmethod
    def join(parts: Sequence["Packed"]) -> "Packed":
        sizes = np.concatenate([part.sizes for part in parts])
        return Packed.of_sizes(b"".join([part.data for part in parts]), sizes)

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, rows: slice | np.ndarray) -> "Packed":
        """A copy, so that a few rows do not hold on to the others."""
        at = np.arange(*rows.indices(len(self))) if isinstance(rows, slice) else rows
        data = np.frombuffer(self.data, np.uint8)
        data, starts = taken(data, self.starts, np.ascontiguousarray(at, np.int64))
        return Packed(data.tobytes(), starts)

    def values(self) -> list[Any]:
        return unpack(_LIST + len(self).to_bytes(4) + self.data, objects=True)

    @property
    def sizes(self) -> np.ndarray:
        return self.starts[1:] - self.starts[:-1]

    @property
    def nbytes(self) -> int:
        return len(self.data) + 8 * len(self)


def _encode(objects: bool, value: Any) -> Any:
    if type(value) is Packed:
        if not objects:  # data that must hold no code
            return value.values()
        sizes = value.sizes.astype("<u4").tobytes()
        return msgpack.ExtType(_PACKED, msgpack.packb([value.data, sizes]))
    code = _code_of(value)
    if code == _ARRAY and value.nbytes < 1 << 16:  # the same bytes, sooner, for many small keys
        body = _array_header(value.dtype, value.shape) + value.tobytes()
        return tuple.__new__(msgpack.ExtType, (code, body))
    if code is not None:
        return msgpack.ExtType(code, pack(_EXTENSIONS[code].to_plain(value), objects))
    if objects:
        try:
            return msgpack.ExtType(_PICKLE, pickle.dumps(value))
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise SubmodError(
                f"a record holds a {type(value).__qualname__}, which cannot be sent to another "
                f"worker: {error}"
            ) from error
    raise SubmodError(
        f"cannot save a value of type {type(value).__qualname__}: saved data holds no code; "
        "turn it into numbers, text, bytes, dates, lists or dicts"
    )


def _decode(objects: bool, code: int, data: bytes) -> Any:
    if code == _ARRAY:
        return _array(msgpack.unpackb(data))
    if code == _PACKED and objects:
        items, sizes = msgpack.unpackb(data)
        return Packed.of_sizes(items, np.frombuffer(sizes, "<u4"))
    if code == _LISTED and objects:  # in the state of a job that an earlier release began
        return Packed.of_items(msgpack.unpackb(data))
    if code == _PICKLE and objects:
        return pickle.loads(data)
    if code not in _EXTENSIONS:
        raise FormatError(f"the data holds a value of the unknown type {code}")
    return _EXTENSIONS[code].from_plain(unpack(data, objects))


_ENCODERS, _DECODERS = ([partial(f, False), partial(f, True)] for f in (_encode, _decode))


def pack(value: Any, objects: bool = False) -> bytes:
    """`objects` lets unknown classes through as pickles, for data that stays inside one job."""
    return _packer(objects).pack(value)


def _packer(objects: bool) -> msgpack.Packer:
    return msgpack.Packer(
        default=_ENCODERS[objects],
        strict_types=True,
        unicode_errors="surrogatepass",
        buf_size=1024,
    )


def unpack(data: bytes | memoryview, objects: bool = False) -> Any:
    return msgpack.unpackb(
        data,
        ext_hook=_DECODERS[objects],
        strict_map_key=False,
        unicode_errors="surrogatepass",
    )


def dumps(tag: bytes, value: Any, objects: bool = False, version: int | None = None) -> bytes:
    body = pack(value, objects)
    header = _HEADER.pack(MAGIC, version or VERSION, tag, len(body))
    return b"".join([header, body, _CHECKSUM.pack(zlib.crc32(body, zlib.crc32(header)))])


def loads(data: bytes, objects: bool = False) -> tuple[bytes, Any]:
    """Returns the tag and the value."""
    view = memoryview(data)
    if not view or view[: len(MAGIC)] != MAGIC[: len(view)]:
        raise FormatError("the data was not written by beam-submod")
    if len(view) < _HEADER.size + _CHECKSUM.size:
        raise FormatError(f"the data is cut short at {len(view)} bytes")
    _, version, tag, length = _HEADER.unpack_from(view)
    if version > VERSION:
        raise FormatError(
            f"the data has format version {version} and this release reads up to {VERSION}; "
            "upgrade beam-submod"
        )
    end = _HEADER.size + length
    if len(view) != end + _CHECKSUM.size:
        raise FormatError(
            f"the data is cut short or damaged: {len(view)} bytes instead of {end + _CHECKSUM.size}"
        )
    if _CHECKSUM.unpack_from(view, end)[0] != zlib.crc32(view[:end]):
        raise FormatError("the data is damaged: its checksum does not match")
    try:
        return tag, unpack(view[_HEADER.size : end], objects)
    except FormatError:
        raise
    except (ValueError, TypeError, LookupError) as error:
        raise FormatError(f"the data is malformed: {error}") from error
