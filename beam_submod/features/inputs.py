"""What `Sketch` accepts, as rows: arrays, sparse matrices, lists of text, and tables."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ..data.matrix import Matrix, Sparse, width_of
from ..data.rows import Rows
from ..errors import SubmodError
from . import access
from .arrays import as_matrix, check_finite
from .columns import Columns, Needs
from .extract import extract
from .numbers import numbers
from .tokens import ids_of

Terms = list[tuple[Needs, Columns]]


class Parsed(NamedTuple):
    rows: Rows  # tagged by position unless there are ids
    kinds: tuple[str, ...]
    default_features: list[str] | None  # the columns of a table that stood in for unnamed ones


def parse(
    terms: Terms, data: Any, ids: Any, scores: Any, name: str, default_features: list[str] | None
) -> Parsed:
    if hasattr(data, "iloc") and data.ndim == 1:
        data = data.to_numpy()
    if isinstance(data, pa.Array | pa.ChunkedArray):
        data = data.to_pylist()
    if hasattr(data, "iloc") or isinstance(data, pa.Table | pa.RecordBatch):
        table = _Table(data)
        if isinstance(ids, str):
            id_column, ids = ids, access.as_values(table.column(ids))
        else:
            id_column = None
        if default_features is None and not all(columns.kind for _, columns in terms):
            taken = {id_column, *(columns.score for _, columns in terms)}
            default_features = [column for column in table.numeric() if column not in taken]
        found = _of_table(terms, table, scores, name, default_features)
    else:
        found = _of_matrix(terms, data, scores, name)
    matrices, kinds = found
    if scores is not None and not any(needs.score for needs, _ in terms):
        raise SubmodError("scores were given, but the objective does not use any")
    count = len(matrices[0])
    if ids is None:
        return Parsed(Rows(tuple(matrices), np.arange(count)), kinds, default_features)
    listed = _per_row("ids", ids, count)
    for row in access.missing(listed):
        raise SubmodError(f"ids, row {row}: the id is missing")
    tags = ids_of(ids if isinstance(ids, np.ndarray) else listed)
    return Parsed(Rows(tuple(matrices), tags, listed), kinds, default_features)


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


def _of_table(
    terms: Terms, table: _Table, scores: Any, name: str, default_features: list[str] | None
) -> tuple[list[Matrix], tuple[str, ...]]:
    matrices: list[Matrix] = []
    kinds = []
    for needs, columns in terms:
        if not columns.kind:
            if not default_features:
                raise SubmodError(f"{name} has no numeric column; name one with objective.on(...)")
            columns = dataclasses.replace(columns, features=tuple(default_features))
        found = extract([(needs, columns)], table.column)
        faults = {**found.odd, **found.barred, **found.broken}
        if faults:
            more = f" (and {len(faults) - 1:,} more bad rows)" if len(faults) > 1 else ""
            raise SubmodError(f"{name}, row {min(faults)}: {faults[min(faults)]}{more}")
        matrices += found.matrices
        kinds.append(str(columns.kind))
        if needs.score and columns.score is None:
            matrices.append(_scores(needs, scores, len(matrices[0])))
    return matrices, tuple(kinds)


def _of_matrix(
    terms: Terms, data: Any, scores: Any, name: str
) -> tuple[list[Matrix], tuple[str, ...]]:
    whole, kind = as_matrix(data, name, terms[0][0]._replace(ids=any(n.ids for n, _ in terms)))
    matrices: list[Matrix] = []
    for needs, columns in terms:
        matrix = whole
        if columns.kind or columns.score is not None:
            matrix = _by_position(whole, columns, name) if len(whole) else whole
        if len(matrix) and needs.width not in (None, 0, width_of(matrix)):
            raise SubmodError(
                f"{name} has {width_of(matrix)} columns and the reference has {needs.width}"
            )
        matrices.append(check_finite(matrix, name, needs))
        if needs.score:
            matrices.append(_scores(needs, scores, len(whole)))
    return matrices, (kind,) * len(terms)


def _by_position(matrix: Matrix, columns: Columns, name: str) -> Matrix:
    wanted = columns.features or ()
    if wanted and columns.score is None and not isinstance(matrix, Sparse):  # noqa: SIM102
        if all(isinstance(at, int) and 0 <= at < matrix.shape[1] for at in wanted):
            return np.ascontiguousarray(matrix[:, np.array(wanted)])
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
