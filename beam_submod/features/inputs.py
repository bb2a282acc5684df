"""What `Sketch` accepts, as rows: arrays, sparse matrices, lists of text, and tables."""

import dataclasses
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ..data.matrix import Matrix, Sparse, width_of
from ..data.rows import Rows
from ..errors import SubmodError, some
from . import access, defaults
from .arrays import as_matrix, check_finite
from .columns import Columns, Needs
from .extract import Lookup, costs_of, extract, label_of
from .numbers import numbers
from .tokens import ids_of

Terms = list[tuple[Needs, Columns]]


# The columns of a table that stand in for unnamed ones: features, or one column by its role.
Default = list[str] | dict[str, str] | None


class Parsed(NamedTuple):
    rows: Rows  # tagged by position unless there are ids
    kinds: tuple[str, ...]
    default_features: Any  # a `Default`, to be passed with the next rows


def is_table(data: Any) -> bool:
    return isinstance(data, pa.Table | pa.RecordBatch) or (hasattr(data, "iloc") and data.ndim == 2)


def parse(
    terms: Terms,
    data: Any,
    ids: Any,
    scores: Any,
    name: str,
    default_features: Default,
    costs: Any = None,
    taken: Sequence[Any] = (),
) -> Parsed:
    """`ids` and `costs` may name columns. Those, and the `taken` ones, are no default features."""
    if hasattr(data, "iloc") and data.ndim == 1:
        data = data.to_numpy()
    if isinstance(data, pa.Array | pa.ChunkedArray):
        data = data.to_pylist()
    if is_table(data):
        table, taken = _Table(data), [*taken, *(x for x in (ids, costs) if isinstance(x, str))]
        if isinstance(ids, str):
            ids = access.as_values(table.column(ids))
        if default_features is None and not all(columns.named for _, columns in terms):
            default_features = _default(terms, table, taken, name)
        found = _of_table(terms, table, scores, name, default_features)
    else:
        found = _of_matrix(terms, data, scores, name)
    matrices, kinds = found
    if scores is not None and not any(needs.score for needs, _ in terms):
        raise SubmodError("scores were given, but the objective does not use any")
    count = len(matrices[0])
    costs = None if costs is None else _costs(data, costs, count, name)
    if ids is None:
        return Parsed(Rows(tuple(matrices), np.arange(count), None, costs), kinds, default_features)
    listed = _per_row("ids", ids, count)
    whole = isinstance(ids, np.ndarray) and ids.dtype.kind in "iu" and not np.ma.is_masked(ids)
    for row in () if whole else access.missing(listed):
        raise SubmodError(f"ids, row {row}: the id is missing")
    tags = ids_of(ids if isinstance(ids, np.ndarray) else listed)
    return Parsed(Rows(tuple(matrices), tags, listed, costs), kinds, default_features)


def cells_for(role: str, given: Any, data: Any, count: int) -> access.Column:
    """`given` is the name of a table's column, or else has one entry for each row."""
    if isinstance(given, str) and is_table(data):
        return _Table(data).column(given)
    if isinstance(given, np.ndarray) and given.shape == (count,) and given.dtype.kind in "fiu":
        return pa.array(given)
    return _per_row(role, given, count)


def _costs(data: Any, given: Any, count: int, name: str) -> np.ndarray:
    label = label_of(given) if isinstance(given, str) else "the cost"
    costs, faults = costs_of(cells_for("costs", given, data, count), label)
    _raise_first(faults, name)
    return costs


def _raise_first(faults: dict[int, str], name: str) -> None:
    if faults:
        more = f" (and {len(faults) - 1:,} more bad rows)" if len(faults) > 1 else ""
        raise SubmodError(f"{name}, row {min(faults)}: {faults[min(faults)]}{more}")


class _Table:
    """An Arrow table or a pandas frame. Only the columns that are asked for are converted."""

    def __init__(self, data: Any) -> None:
        self._data, self._pandas = data, hasattr(data, "iloc")
        self._names = list(data.columns) if self._pandas else data.schema.names

    def column(self, name: str | int) -> access.Column:
        outer = name if name in self._names else str(name).partition(".")[0]
        if outer not in self._names:
            raise access.no_such_column(name, self._names)
        if self._names.count(outer) > 1:
            raise SubmodError(f"there are several columns named {outer!r}")
        cells = self._data[outer]
        if self._pandas:
            if cells.dtype != object:
                cells = pa.array(cells, from_pandas=True)
            else:
                values = [None if gap else x for x, gap in zip(cells, cells.isna(), strict=True)]
                return access.column([{outer: value} for value in values], name)
        if isinstance(cells, pa.ChunkedArray):
            cells = cells.combine_chunks()
        return access.column(pa.record_batch([cells], names=[str(outer)]), str(name))

    def numeric(self) -> list[str]:
        if self._pandas:
            return list(self._data.select_dtypes("number", exclude="timedelta").columns)
        return [field.name for field in self._data.schema if access.is_number(field.type)]

    def index(self) -> list[str]:
        return [] if self._pandas else defaults.pandas_index(self._data.schema.metadata)

    def free(self, taken: set[Any]) -> defaults.Free:
        head = _Table((self._data.iloc if self._pandas else self._data)[: defaults.HEAD_ROWS])
        kinds, numeric = {}, set(self.numeric())
        for name in (name for name in self._names if name not in taken):
            kinds[name] = "number" if name in numeric else "other"
            with suppress(pa.ArrowException, TypeError, ValueError, OverflowError):
                if name not in numeric:
                    kinds[name] = defaults.kind_of(pa.array(head.column(name)))
        return defaults.Free(kinds, head.column)


def _default(terms: Terms, table: _Table, others: Sequence[Any], name: str) -> Default:
    """One choice for all the terms that name no columns."""
    unnamed = [(needs, columns) for needs, columns in terms if not columns.named]
    taken: set[Any] = {*others, *(columns.score for _, columns in terms)}
    taken.update(name for _, columns in unnamed for name in columns.categories or ())
    numeric = [column for column in table.numeric() if column not in taken]
    needs, columns = min(unnamed, key=lambda term: (not term[1].mixed, term[0].similarity))
    # A reference with a column for each of them shows that all are meant.
    if needs.rules == 1 or (numeric and any(n.width == len(numeric) for n, _ in unnamed)):
        return numeric
    free = table.free(taken)
    labels = defaults.labels(free, table.index())
    kinds = {column: kind for column, kind in free.kinds.items() if column not in labels}
    role, names = defaults.choose(free._replace(kinds=kinds), needs, columns)
    if role != "features" and len(names) > 1:
        raise SubmodError(
            f"{name} has no numeric column to use; choose one of {some(list(map(str, names)), 8)} "
            f"with objective.on({role}=...)"
        )
    return names if role == "features" else {role: names[0]}


def _of_table(
    terms: Terms, table: _Table, scores: Any, name: str, default: Default
) -> tuple[list[Matrix], tuple[str, ...]]:
    matrices: list[Matrix] = []
    kinds = []
    for needs, columns in terms:
        if not columns.named:
            if not default and not columns.categories:
                raise SubmodError(
                    f"{name} has no numeric column that is not an id or index, and no vectors or "
                    "text; name the columns with objective.on(...)"
                )
            roles: Any = default if isinstance(default, dict) else {"features": (*(default or ()),)}
            columns = dataclasses.replace(columns, **roles)
        matrices += _extracted(needs, columns, table.column, name)
        kinds.append(str(columns.kind))
        if needs.score and columns.score is None:
            matrices.append(_scores(needs, scores, len(matrices[0])))
    return matrices, tuple(kinds)


def _extracted(needs: Needs, columns: Columns, column: Lookup, name: str) -> list[Matrix]:
    found = extract([(needs, columns)], column)
    _raise_first({**found.odd, **found.barred, **found.broken}, name)
    return found.matrices


def _of_matrix(
    terms: Terms, data: Any, scores: Any, name: str
) -> tuple[list[Matrix], tuple[str, ...]]:
    whole, kind = as_matrix(data, name, terms[0][0]._replace(ids=any(n.ids for n, _ in terms)))
    matrices: list[Matrix] = []
    for needs, columns in terms:
        matrix = whole
        if columns != Columns():
            matrix = _by_position(whole, needs, columns, name) if len(whole) else whole
        width = width_of(matrix) - len(columns.categories or ())
        if len(matrix) and needs.width not in (None, 0, width):
            raise SubmodError(f"{name} has {width} columns and {needs.fixer} has {needs.width}")
        matrices.append(check_finite(matrix, name, needs))
        if needs.score:
            matrices.append(_scores(needs, scores, len(whole)))
    return matrices, (kind,) * len(terms)


def _by_position(matrix: Matrix, needs: Needs, columns: Columns, name: str) -> Matrix:
    if columns.kind in (None, "features") and columns.score is None:  # noqa: SIM102
        if not isinstance(matrix, Sparse):
            every, categories = range(matrix.shape[1]), columns.categories or ()
            if columns.features is None:
                rest = tuple(at for at in every if at not in categories)
                columns = dataclasses.replace(columns, features=rest)
            if all(at in every for at in (*(columns.features or ()), *categories)):
                if not columns.mixed:
                    return np.ascontiguousarray(matrix[:, np.array(columns.features)])
                return _extracted(needs, columns, lambda at: pa.array(matrix[:, int(at)]), name)[0]
    raise SubmodError(
        f"the objective reads {columns.to_data()}, which {name} does not have; "
        "pass a table, or name columns of a dense array by position"
    )


def _scores(needs: Needs, scores: Any, count: int) -> np.ndarray:
    if scores is None:
        raise SubmodError(
            f"{needs.objective} needs a score for each row: pass them beside the rows, "
            "or name their column with objective.on(score=...)"
        )
    if isinstance(scores, np.ndarray) and scores.shape == (count,) and scores.dtype.kind in "fiu":
        values = scores.astype(np.float64)
    else:
        values = numbers(_per_row("scores", scores, count), {}, needs.rules)
    return np.asarray(check_finite(values[:, None].copy(), "scores"))


def _per_row(name: str, values: Any, count: int) -> list[Any]:
    if isinstance(values, pa.Array | pa.ChunkedArray):
        values = values.to_pylist()
    if isinstance(values, str) or not hasattr(values, "__len__") or getattr(values, "ndim", 1) != 1:
        raise SubmodError(f"{name} must have one entry per row, not {access.shown(values)}")
    if len(values) != count:
        raise SubmodError(f"there are {len(values):,} {name} for {count:,} rows")
    plain = hasattr(values, "tolist") and values.dtype.kind not in "mM"
    return values.tolist() if plain else list(values)
