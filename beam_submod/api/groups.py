"""The rows of each key, for `select`."""

from typing import Any

import numpy as np

from ..data.groups import by_code
from ..data.keys import values_and_codes
from ..data.rows import Rows
from ..errors import SubmodError, some
from ..features import access, inputs
from ..methods.settings import Settings
from .keys import NO_KEY, DataKeys, Key


def key_columns(key: Any, data: Any) -> list[str]:
    """The columns that `key` names; none if it has one entry for each row."""
    names = [key] if isinstance(key, str) else key
    if not (inputs.is_table(data) and isinstance(names, list | tuple) and names):
        return []
    several = all(isinstance(name, str) and has_column(data, name) for name in names)
    return list(names) if isinstance(key, str) or several else []


def has_column(table: Any, name: Any) -> bool:
    names = table.columns if hasattr(table, "iloc") else getattr(table, "column_names", ())
    return isinstance(name, str) and name in list(names)


def groups_of(key: Any, data: Any, count: int) -> dict[Key, np.ndarray]:
    """Each key's positions, in the order in which the keys first come. A missing key is None."""
    names = key_columns(key, data)
    columns = [inputs.cells_for("keys", name, data, count) for name in names or [key]]
    as_tuple = bool(names) and not isinstance(key, str)
    values, codes = values_and_codes(columns, as_tuple)
    first_rows = np.sort(np.unique(codes, return_index=True)[1])
    numbers: dict[Key, int] = {}
    number_of_code = np.zeros(len(values), np.int64)
    for row, code in zip(first_rows.tolist(), codes[first_rows].tolist(), strict=True):
        value = values[code]
        value = tuple(map(_none_for_nan, value)) if as_tuple else _none_for_nan(value)
        try:
            hash(value)
        except TypeError:
            raise SubmodError(f"row {row}: {access.shown(value)} cannot be a key") from None
        number_of_code[code] = numbers.setdefault(Key.of(value), len(numbers))
    places = dict(by_code(number_of_code[codes]))
    return {own: places[number] for own, number in numbers.items()}


def _none_for_nan(cell: Any) -> Any:
    return None if cell != cell else cell


class KeptRows:
    """The rows of `keep`, by key."""

    def __init__(
        self,
        settings: Settings,
        keep: Any,
        id: Any,
        key: Any,
        columns: inputs.Default,
        like: Rows,
        kinds: tuple[str, ...],
        data_keys: DataKeys,
    ) -> None:
        self._settings = settings
        self._places: dict[Key, list[np.ndarray]] = {}
        self._for_all: list[np.ndarray] = []
        self.notes: list[str] = []
        self.have_ids = False
        if keep is None:
            return
        id = id if has_column(keep, id) else None
        self._rows, own_kinds, _ = inputs.parse(settings.inputs, keep, id, None, "keep", columns)
        count, self.have_ids = len(self._rows), id is not None
        if count and len(like) and (kinds, like.widths) != (own_kinds, self._rows.widths):
            raise SubmodError("keep must have the same kind and number of columns as data")
        names = [] if key is None else [key] if isinstance(key, str) else key
        keyed = any(has_column(keep, name) for name in names)
        groups = groups_of(key, keep, count) if keyed else {NO_KEY: np.arange(count)}
        unkeyed = NO_KEY, Key.of((None,) * len(names))
        self._for_all = [groups.pop(own) for own in unkeyed if own in groups]
        for own, places in groups.items():
            self._places.setdefault(data_keys.meant_by(own), []).append(places)
        if unfit := [access.shown(own.value) for own in groups if not data_keys.fits(own)]:
            self.notes.append(
                f"kept rows are ignored, as their keys do not fit the data's type: {some(unfit, 3)}"
            )

    def __bool__(self) -> bool:
        return bool(self._for_all or self._places)

    @property
    def of_all(self) -> Rows | None:
        """Those that are kept for every key."""
        return self._at(self._for_all)

    def of(self, key: Key) -> Rows | None:
        """Those that are kept for this key alone."""
        own = self._places.get(key, [])
        if count := sum(map(len, [*self._for_all, *own])):
            self._settings.check_kept(count, self.have_ids, flag="id, and keep that column")
        return self._at(own)

    def _at(self, places: list[np.ndarray]) -> Rows | None:
        if not sum(map(len, places)):
            return None
        return self._rows.bare()[np.sort(np.concatenate(places))]
