"""The values of some sets with every row as a reference row, in memory that the sets bound."""

import numpy as np

from ...data.matrix import Matrix
from ...data.rows import Rows
from ...methods.nearest import place_of
from ...objectives.fit import Fit
from ...objectives.function import Function
from ...objectives.similarity import place, to_reference
from ...threads import in_parallel, spans

_ROWS, _PICKS = 1024, 2048  # whose similarities are held at once


class AllRows:
    """A term with sampled reference rows is a sum over them, and what is left without any."""

    def __init__(self, function: Function, sets: list[Rows], exact: bool) -> None:
        """`exact` says that f has all rows as reference rows already."""
        self._function, fits = function, list(function.fits)
        self._terms = [
            index
            for index, (_, part, _) in enumerate(function.terms)
            if part._samples_reference and not exact
        ]
        for index in self._terms:
            fits[index] = {**fits[index], "reference": fits[index]["reference"][:0]}
        rest = Function(function.objective, fits, function.kept)
        grounds = (rest.bind(rows, max(len(rows), 1), precise=True) for rows in sets)
        self._rest = np.array([g.empty_value + g.gained(g.everything) for g in grounds])
        kept = function.kept or sets[0][:0]
        self._points = {
            index: [place(fits[index], self._matrix(rows, index)) for rows in [kept, *sets]]
            for index in self._terms
        }
        self._sums, self._count = np.zeros((len(function.terms), len(sets))), 0

    @property
    def wants_rows(self) -> bool:
        return bool(self._terms)

    def add(self, rows: Rows) -> None:
        self._count += len(rows)
        for index in self._terms:
            matrix = self._matrix(rows, index)
            pieces = [(index, matrix[span]) for span in spans(len(rows), _ROWS)]
            self._sums[index] += sum(in_parallel(lambda piece: self._sum(*piece), pieces))

    def result(self) -> list[float]:
        values = self._rest.copy()
        for (weight, part, _), sums in zip(self._function.terms, self._sums, strict=True):
            mean = part._covers_all_rows
            values += weight * sums / (max(self._count, 1) if mean else 1)
        return values.tolist()

    def _matrix(self, rows: Rows, index: int) -> Matrix:
        return rows.matrices[place_of(self._function.objective, index)]

    def _sum(self, index: int, rows: Matrix) -> np.ndarray:
        """For each set: facility location takes a row's nearest member, and graph cut all."""
        fit, part = self._function.fits[index], self._function.terms[index].objective
        join = np.maximum if part._covers_all_rows else np.add
        fit = {**fit, "reference": place(fit, rows)}
        kept, *sets = (_joined(fit, points, join) for points in self._points[index])
        return np.array([join(kept, own).sum() for own in sets])


def _joined(fit: Fit, points: Matrix, join: np.ufunc) -> np.ndarray:
    total = np.zeros(len(fit["reference"]))
    for span in spans(len(points), _PICKS):
        sims = to_reference(fit, points[span], precise=join is np.add)
        total = join(total, join.reduce(sims.clip(0) if join is np.add else sims))
    return total
