"""The keys of rows in memory. Two of them are equal just when they would be in a pipeline."""

from collections.abc import Hashable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any

import pyarrow as pa

from ..data.keys import decode, encode, identity, is_plain
from ..data.values import as_python
from ..features.access import shown
from ..features.key_types import in_type
from ..features.spellings import canonical_text


@dataclass(frozen=True)
class Key:
    """A user's key, which compares as a pipeline's does: 1, 1.0 and True are three."""

    identity: Hashable
    value: Any = field(compare=False)

    @staticmethod
    def of(value: Any) -> "Key":
        return Key(identity(value), value)


NO_KEY = Key.of(None)


class DataKeys:
    """The keys of the data: their names in the returned dict, and which one another table means.

    A dict takes 1, 1.0 and True for one name. The first such key keeps it, and each later one is
    named by the pair of itself and its repr.
    """

    def __init__(self, keys: Iterable[Key]) -> None:
        self._names = {key: key.value for key in keys}
        self._renamed: dict[Hashable, Key] = {}
        self.notes: list[str] = []
        firsts: dict[Hashable, Key] = {}
        later = [key for key in self._names if firsts.setdefault(key.value, key) is not key]
        for key in later:
            name = key.value, repr(key.value)
            while name in firsts or name in self._renamed:
                name = name, repr(key.value)
            self._names[key], self._renamed[name] = name, key
        if later:
            key = later[0]
            self.notes.append(
                f"the keys {shown(firsts[key.value].value)} and {shown(key.value)} differ, but not "
                f"to a dict, so the result has the second under {shown(self._names[key])}, and "
                "any others likewise; give the keys one type if they are meant to be equal"
            )

    def name_of(self, key: Key) -> Hashable:
        return self._names[key]

    def named(self, name: Hashable) -> Key:
        """The key that has this name in a returned dict."""
        return self._renamed.get(name) or self.meant_by(Key.of(name))

    def meant_by(self, key: Key) -> Key:
        """The key in a type that the data has, as the command reads it; else the key as it is."""
        if key in self._names:
            return key
        return next((own for own in self._readings(key.value) if own in self._names), key)

    def fits(self, key: Key) -> bool:
        """Whether the data could have this key, going by the types of those that it has."""
        return key in self._names or not self._types or bool(self._readings(key.value))

    def _readings(self, value: Any) -> list[Key]:
        parts = [_in_types(part, self._types.get(place, [])) for place, part in _parts(value)]
        if isinstance(value, tuple):
            return [Key.of(reading) for reading in product(*parts)]
        return [Key.of(reading) for reading in parts[0]]

    @cached_property
    def _types(self) -> dict[int | None, list[pa.DataType]]:
        """The Arrow types at each place of the keys."""
        examples = {
            (place, type(part)): part
            for key in self._names
            for place, part in _parts(key.value)
            if part is not None
        }
        types: dict[int | None, list[pa.DataType]] = {}
        for (place, _), part in examples.items():
            if (cell := _as_cell(part)) is not None:
                types.setdefault(place, []).append(cell.type)
        return types


class KeptKeys:
    """The keys of a pipeline's kept rows.

    A pipeline does not know its keys' types in advance, so it cannot read "1" as 1 as `select`
    does. It says so wherever a key misses kept rows for that reason.
    """

    def __init__(self, encoded: Iterable[bytes]) -> None:
        self._encoded = set(encoded)
        plain = map(decode, filter(is_plain, sorted(self._encoded)))
        self._by_spelling = {_spelling(key): key for key in plain}

    def notes_for(self, key: Any) -> list[str]:
        if not self._by_spelling:
            return []
        alike = self._by_spelling.get(_spelling(key))
        if alike is None or encode(key) in self._encoded:
            return []
        return [
            f"the kept rows with the key {shown(alike)} do not count for the key {shown(key)}, "
            "whose type differs; give them the type of the input's keys"
        ]


def _spelling(key: Any) -> Hashable:
    """The same for keys that a reader would take for equal, such as "1", 1 and 1.0."""
    if isinstance(key, tuple | list):
        return tuple(map(_spelling, key))
    return canonical_text(key)


def _parts(value: Any) -> list[tuple[int | None, Any]]:
    """Each part of a key with its place in the tuple, which is None if the key is no tuple."""
    return list(enumerate(value)) if isinstance(value, tuple) else [(None, value)]


def _in_types(part: Any, types: list[pa.DataType]) -> list[Any]:
    """The part in each of the types that it fits."""
    cell = _as_cell(part)
    if cell is None or not types:
        return [part]
    fitted = (in_type(cell, wanted) for wanted in types)
    return [as_python(cells)[0] for cells in fitted if cells is not None]


def _as_cell(part: Any) -> pa.Array | None:
    """None for a value of a class that Arrow does not know."""
    with suppress(pa.ArrowException, OverflowError, TypeError, ValueError):
        return pa.array([part])
    return None
