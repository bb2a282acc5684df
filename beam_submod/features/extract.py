"""Builds the matrices of all of an objective's terms from columns, and says which rows cannot."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..data.matrix import Matrix, Sparse
from .access import Column
from .arrays import check_width, faults
from .columns import Columns, Needs
from .mixed import MISSING, category_codes
from .numbers import numbers, side_by_side, vectors
from .text import text_rows
from .tokens import ids_of, rows_of, token_rows

Lookup = Callable[[str | int], Column]


@dataclass
class Extracted:
    """The matrices have a row for every record. The dicts go from a bad row to the reason."""

    matrices: list[Matrix] = field(default_factory=list)
    broken: dict[int, str] = field(default_factory=dict)  # missing, NaN, unparsable
    barred: dict[int, str] = field(default_factory=dict)  # values that the objective does not allow
    odd: dict[int, str] = field(default_factory=dict)  # not as long as most vectors of the batch

    def reject(self, reasons: dict[int, str], label: str = "") -> None:
        for row, reason in reasons.items():
            joint = " " if reason.startswith("is ") else ": "
            self.broken.setdefault(row, f"{label}{joint}{reason}" if label else reason)


def label_of(name: object) -> str:
    return f"column {name!r}"


def extract(terms: Sequence[tuple[Needs, Columns]], column: Lookup) -> Extracted:
    out = Extracted()
    for needs, columns in terms:
        matrix: Matrix
        if columns.kind == "features":
            matrix = _features(out, columns, column, needs)
        elif columns.vector is not None:
            matrix = _vectors(out, columns.vector, column, needs)
        else:
            matrix = _added([_words(out, columns, name, column, needs) for name in columns.names])
        _add(out, matrix, needs, columns.names)
        if needs.score and columns.score is not None:
            scores = side_by_side(_numbers(out, [columns.score], column, needs))
            _add(out, scores, Needs(needs.objective), [columns.score])
    return out


def costs_of(cells: Column, label: str) -> tuple[np.ndarray, dict[int, str]]:
    """The costs, and why some rows have none."""
    out, problems = Extracted(), dict[int, str]()
    costs = np.array(numbers(cells, problems), np.float64)
    out.reject(problems, label)
    out.reject(faults(costs[:, None], Needs("a cost"), [label])[0])
    for row in np.flatnonzero(costs < 0).tolist():
        out.broken.setdefault(row, f"{label} has {costs[row]:g}, and a cost cannot be negative")
    return costs, out.broken


def _features(out: Extracted, columns: Columns, column: Lookup, needs: Needs) -> np.ndarray:
    values = _numbers(out, columns.features or (), column, needs)
    values += [category_codes(column(name)) for name in columns.categories or ()]
    check_width(len(values), "features")
    matrix = side_by_side(values)
    if columns.missing:
        matrix = matrix.astype(np.float64, copy=False)
        matrix[np.isnan(matrix)] = MISSING
    return matrix


def _numbers(
    out: Extracted, names: Sequence[str | int], column: Lookup, needs: Needs
) -> list[np.ndarray]:
    values = []
    for name in names:
        problems: dict[int, str] = {}
        values.append(numbers(column(name), problems, needs.rules))
        out.reject(problems, label_of(name))
    return values


def _vectors(out: Extracted, name: str, column: Lookup, needs: Needs) -> np.ndarray:
    problems: dict[int, str] = {}
    matrix, others = vectors(column(name), needs.width, problems, needs.rules)
    check_width(matrix.shape[1], label_of(name))
    for row, length in others.items():
        reason = f"{label_of(name)} has length {length} instead of {matrix.shape[1]}"
        (out.broken if needs.width else out.odd).setdefault(row, reason)
    out.reject(problems, label_of(name))
    return matrix


def _words(
    out: Extracted, columns: Columns, name: str | int, column: Lookup, needs: Needs
) -> Sparse:
    """The words or tokens of one column."""
    problems: dict[int, str] = {}
    matrix = (text_rows if columns.kind == "text" else token_rows)(column(name), problems, needs)
    if columns.missing:
        matrix = _with_missing_token(matrix, problems)
    out.reject(problems, label_of(name))
    return matrix


def _added(parts: list[Sparse]) -> Sparse:
    """Each row with the tokens that it has in any of the parts."""
    if len(parts) == 1:
        return parts[0]
    sizes = [np.diff(part.starts) for part in parts]
    rows = np.concatenate([np.repeat(np.arange(len(own)), own) for own in sizes])
    order = np.argsort(rows, kind="stable")
    ids = np.concatenate([part.columns for part in parts])
    values = np.concatenate([part.values for part in parts])
    return rows_of(np.sum(sizes, axis=0), ids[order], values[order])


def _with_missing_token(matrix: Sparse, problems: dict[int, str]) -> Sparse:
    """Gives the rows that are missing, and so are empty, a token that no cell holds."""
    missing = np.array([problems.get(row) == "is missing" for row in range(len(matrix))], bool)
    for row in np.flatnonzero(missing).tolist():
        del problems[row]
    at = matrix.starts[:-1][missing]
    ids = np.insert(matrix.columns, at, ids_of(["\0missing"])[0])
    return rows_of(np.diff(matrix.starts) + missing, ids, np.insert(matrix.values, at, 1.0))


def _add(out: Extracted, matrix: Matrix, needs: Needs, names: Sequence[str | int]) -> None:
    broken, barred = faults(matrix, needs, [label_of(name) for name in names])
    out.reject(broken)
    out.barred.update(barred)
    out.matrices.append(matrix)
