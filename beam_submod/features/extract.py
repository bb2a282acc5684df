"""Builds the matrices of all of an objective's terms from columns, and says which rows cannot."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from ..data.matrix import Matrix
from .access import Column
from .arrays import check_width, faults
from .columns import Columns, Needs
from .numbers import numbers, side_by_side, vectors
from .text import text_rows
from .tokens import token_rows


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


def extract(
    terms: Sequence[tuple[Needs, Columns]], column: Callable[[str | int], Column]
) -> Extracted:
    out = Extracted()
    for needs, columns in terms:
        if columns.features is not None:
            _add(out, _numbers(out, columns.features, column, needs), needs, columns.features)
        else:
            name = getattr(columns, str(columns.kind))
            _add(out, _cells(out, columns.kind, name, column(name), needs), needs, [name])
        if needs.score and columns.score is not None:
            scores = _numbers(out, [columns.score], column, needs)
            _add(out, scores, Needs(needs.objective), [columns.score])
    return out


def _numbers(
    out: Extracted, names: Sequence[str | int], column: Callable[[str | int], Column], needs: Needs
) -> Matrix:
    check_width(len(names), "features")
    values = []
    for name in names:
        problems: dict[int, str] = {}
        values.append(numbers(column(name), problems, needs.rules))
        out.reject(problems, label_of(name))
    return side_by_side(values)


def _cells(out: Extracted, kind: str | None, name: str, cells: Column, needs: Needs) -> Matrix:
    problems: dict[int, str] = {}
    matrix: Matrix
    if kind == "vector":
        matrix, others = vectors(cells, needs.width, problems, needs.rules)
        check_width(matrix.shape[1], label_of(name))
        for row, length in others.items():
            reason = f"{label_of(name)} has length {length} instead of {matrix.shape[1]}"
            (out.broken if needs.width else out.odd).setdefault(row, reason)
    else:
        matrix = (text_rows if kind == "text" else token_rows)(cells, problems, needs)
    out.reject(problems, label_of(name))
    return matrix


def _add(out: Extracted, matrix: Matrix, needs: Needs, names: Sequence[str | int]) -> None:
    broken, barred = faults(matrix, needs, [label_of(name) for name in names])
    out.reject(broken)
    out.barred.update(barred)
    out.matrices.append(matrix)
