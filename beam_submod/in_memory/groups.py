"""The rows of each key, for `select`."""

from typing import Any

import numpy as np

from ..data.rows import Rows
from ..errors import SubmodError
from ..features import access, inputs
from ..selection.kept import Kept
from ..selection.settings import Settings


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


def groups_of(key: Any, data: Any, count: int) -> dict[Any, np.ndarray]:
    """Each key's positions, in the order in which the keys first come. A missing key is None."""
    names = key_columns(key, data)
    columns = [_values(inputs.cells_for("keys", name, data, count)) for name in names or [key]]
    keys = zip(*columns, strict=True) if names and not isinstance(key, str) else columns[0]
    places: dict[Any, list[int]] = {}
    for row, own in enumerate(keys):
        try:
            places.setdefault(own, []).append(row)
        except TypeError:
            raise SubmodError(f"row {row}: {access.shown(own)} cannot be a key") from None
    return {own: np.array(rows) for own, rows in places.items()}


def _values(cells: access.Column) -> list[Any]:
    return [None if cell != cell else cell for cell in access.as_values(cells)]  # NaN is missing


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
    ) -> None:
        self._settings, self._groups = settings, dict[Any, np.ndarray]()
        if keep is None:
            return
        id = id if has_column(keep, id) else None
        self._rows, own_kinds, _ = inputs.parse(settings.inputs, keep, id, None, "keep", columns)
        count, self._has_ids = len(self._rows), id is not None
        if count and len(like) and (kinds, like.widths) != (own_kinds, self._rows.widths):
            raise SubmodError("keep must have the same kind and number of columns as data")
        names = [] if key is None else [key] if isinstance(key, str) else key
        keyed = any(has_column(keep, name) for name in names)
        self._groups = groups_of(key, keep, count) if keyed else {None: np.arange(count)}
        self._unkeyed = None, (None,) * len(names)

    def of(self, key: Any) -> Kept | None:
        places = [own for name, own in self._groups.items() if name in (key, *self._unkeyed)]
        if not sum(map(len, places)):
            return None
        rows = self._rows[np.sort(np.concatenate(places))]
        self._settings.check_kept(len(rows), self._has_ids, flag="id, and keep that column")
        return Kept.of(rows, self._has_ids, self._settings.distinct)
