"""Each term of f as columns that can be priced."""

from typing import NamedTuple

import numpy as np

from ...data.hashing import number_densely
from ...data.matrix import Matrix, Sparse, as_sparse
from ...objectives.forms import ConcaveTotals, Maxima, MaximaAndRoots
from ...objectives.function import NO_ROWS, Function, Ground
from ...objectives.weights import weights_of
from . import kernels
from .kernels import CAP, CHANCE, LOG, NEAREST, ROOT


class TermPrices(NamedTuple):
    """Of one term. A column that is not named has level 0, and scores only fall as levels rise."""

    ids: np.ndarray = NO_ROWS
    levels: np.ndarray = np.empty(0)

    def highest(self, other: "TermPrices") -> "TermPrices":
        codes, ids = number_densely(np.concatenate([self.ids, other.ids]))
        levels = np.zeros(len(ids))
        np.maximum.at(levels, codes, np.concatenate([self.levels, other.levels]))
        return TermPrices(ids, levels)


class Cells(NamedTuple):
    starts: np.ndarray
    columns: np.ndarray
    amounts: np.ndarray
    gains: np.ndarray  # φ of the amounts


class PricedColumns:
    """A term over some rows of a ground, which its methods know by their order among those."""

    form: int
    ids: np.ndarray
    bases: np.ndarray
    weights: np.ndarray
    given: np.ndarray  # the levels of the prices that it was made with
    needs_steps = False  # the picks' own levels make poor prices, which descent must improve

    def lines(self, levels: np.ndarray) -> np.ndarray:
        return kernels.tangents(self.form, levels, self.bases, self.weights)

    def prices(self, levels: np.ndarray) -> TermPrices:
        return TermPrices(self.ids[levels > 0], levels[levels > 0])

    @property
    def ceiling(self) -> np.ndarray | float:
        """The highest level that each column can reach."""
        if self.form == CAP:
            return self.bases
        return 1.0 if self.form in (CHANCE, NEAREST) else np.inf

    def by_chance(self, picks: np.ndarray) -> bool:
        """Whether another good set could well give its columns quite other levels."""
        return False

    def scores(self, levels: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def cells(self, rows: np.ndarray, lowest: np.ndarray) -> Cells:
        """Those that can score under levels of at least `lowest`."""
        raise NotImplementedError

    def reached(self, picks: np.ndarray) -> np.ndarray:
        """Each column's level under the picks; then without its best cell, and its best two."""
        raise NotImplementedError


class TotalColumns(PricedColumns):
    """The columns of `ConcaveTotals`."""

    def __init__(
        self,
        form: ConcaveTotals,
        weight: float,
        matrix: Matrix,
        rows: np.ndarray,
        kept: int,
        prices: TermPrices,
    ) -> None:
        self._rows = rows
        self._matrix: Matrix  # all rows if it is dense, and else only the `rows`
        first_kept = len(matrix) - kept
        if isinstance(matrix, Sparse) or form.amounts is not None:
            with_kept = matrix[np.append(rows, np.arange(first_kept, len(matrix)))]
            held = self._take_sparse(form, as_sparse(with_kept), prices)
        else:
            self._matrix = matrix
            self.ids = np.arange(matrix.shape[1])
            self.given = _spread(prices, len(self.ids))
            held = matrix[first_kept:].sum(axis=0, dtype=np.float64)
        self.weights = weight * weights_of(form.weights, self.ids)
        self._shift(form, held)
        self.given = np.minimum(self.given, self.ceiling)
        if isinstance(self._matrix, Sparse):
            self._cells = self._with_gains(self._matrix)

    def _take_sparse(
        self, form: ConcaveTotals, with_kept: Sparse, prices: TermPrices
    ) -> np.ndarray:
        """Numbers the columns, the priced ones first, and returns the kept rows' totals."""
        priced = len(prices.ids)
        codes, self.ids = number_densely(np.concatenate([prices.ids, with_kept.columns]))
        codes = codes[priced:]
        amounts = with_kept.values if form.amounts is None else form.amounts(with_kept.values)
        starts = with_kept.starts[: len(self._rows) + 1]
        end = starts[-1]  # the kept rows' cells follow
        self._matrix = Sparse(starts, codes[:end], amounts[:end])
        self.given = np.concatenate([prices.levels, np.zeros(len(self.ids) - priced)])
        return np.bincount(codes[end:], amounts[end:], len(self.ids)).astype(np.float64)

    def _shift(self, form: ConcaveTotals, held: np.ndarray) -> None:
        """Sets φ to what a further amount adds to the kept rows' totals, which are `held`."""
        if form.concave == "chance":
            self.form, self.bases = CHANCE, held
            self.weights = self.weights * np.exp(-held)
        elif form.concave == "min":
            self.form, self.bases = CAP, np.maximum(form.cap - held, 0.0)
        elif form.concave == "sqrt":
            self.form, self.bases = ROOT, np.sqrt(held)
        else:
            self.form, self.bases = LOG, 1 + held

    def by_chance(self, picks: np.ndarray) -> bool:
        if isinstance(self._matrix, Sparse) or self.form == CAP:
            return True
        cells = self._matrix[self._rows[picks]]
        return bool(2 * np.count_nonzero(cells) < cells.size)  # most of them are 0

    def scores(self, levels: np.ndarray) -> np.ndarray:
        lines = self.lines(levels)
        if isinstance(self._matrix, Sparse):
            return kernels.sparse_scores(*self._cells, lines)
        return kernels.dense_scores(self.form, self._matrix, self._rows, self.bases, lines)

    def cells(self, rows: np.ndarray, lowest: np.ndarray) -> Cells:
        if isinstance(self._matrix, Sparse):
            return self._with_gains(self._matrix[rows])
        width = len(self.ids)
        amounts = self._matrix[self._rows[rows]].astype(np.float64).ravel()
        columns = np.tile(np.arange(width, dtype=np.int32), len(rows))
        return self._with_gains(Sparse(np.arange(len(rows) + 1) * width, columns, amounts))

    def reached(self, picks: np.ndarray) -> np.ndarray:
        totals = _totals_without_best(self.cells(picks, self.given), len(self.ids))
        if self.form == CAP:  # below the cap, the tangent is φ itself
            return np.where(totals >= self.bases, self.bases, 0.0)
        every = np.arange(len(self.ids), dtype=np.int32)
        return np.array([kernels.rises(self.form, every, left, self.bases) for left in totals])

    def _with_gains(self, matrix: Sparse) -> Cells:
        gains = kernels.rises(self.form, matrix.columns, matrix.values, self.bases)
        return Cells(matrix.starts, matrix.columns, matrix.values, gains)


def _totals_without_best(cells: Cells, width: int) -> np.ndarray:
    """Each column's total; then without its largest amount, and without its largest two."""
    first, second, _ = kernels.largest_three(cells.columns, cells.amounts, width)
    total = np.bincount(cells.columns, cells.amounts, width)
    return np.array([total, total - first, total - first - second])


def _spread(prices: TermPrices, width: int) -> np.ndarray:
    levels = np.zeros(width)
    levels[prices.ids] = prices.levels
    return levels


class MaximumColumns(PricedColumns):
    """The columns of `Maxima`. A column's level is counted from that of the kept rows."""

    form = NEAREST
    needs_steps = True

    def __init__(
        self, sims: np.ndarray, weight: float, rows: np.ndarray, kept: int, prices: TermPrices
    ) -> None:
        self._sims, self._rows = sims, rows
        width = sims.shape[1]
        self.ids = np.arange(width)
        self.given = _spread(prices, width)
        self.bases = sims[len(sims) - kept :].max(axis=0, initial=0).astype(np.float64)
        self.weights = np.full(width, weight / max(width, 1))

    def scores(self, levels: np.ndarray) -> np.ndarray:
        sums = kernels.sums_above(self._sims, self._rows, self._floors(levels))
        return sums * self.weights.max(initial=0.0)

    def cells(self, rows: np.ndarray, lowest: np.ndarray) -> Cells:
        floors = self._floors(lowest)
        starts, columns, sims = kernels.cells_above(self._sims, self._rows[rows], floors)
        amounts = sims - self.bases[columns]
        return Cells(starts, columns, amounts, amounts)

    def reached(self, picks: np.ndarray) -> np.ndarray:
        return np.maximum(kernels.nearest_three(self._sims, self._rows[picks]) - self.bases, 0.0)

    def _floors(self, levels: np.ndarray) -> np.ndarray:
        """Rounded down, so that no score is too low."""
        exact = self.bases + levels
        floors = exact.astype(self._sims.dtype)
        return np.where(floors > exact, np.nextafter(floors, floors.dtype.type(-1)), floors)


class MaximumAndRootColumns(PricedColumns):
    """The columns of `MaximaAndRoots`: first one for each maximum, and then one for each total."""

    form = NEAREST

    def __init__(
        self, form: MaximaAndRoots, weight: float, rows: np.ndarray, kept: int, prices: TermPrices
    ) -> None:
        count = form.sims.shape[1]
        self._count = count
        self._maxima = MaximumColumns(form.sims, weight, rows, kept, TermPrices())
        self._totals = form.amounts[rows]
        self.ids = np.arange(2 * count)
        self.given = _spread(prices, 2 * count)
        self.bases = np.append(self._maxima.bases, np.ones(count))
        self.weights = np.tile(self._maxima.weights, 2)

    @property
    def ceiling(self) -> np.ndarray | float:
        return np.repeat([1.0, np.inf], self._count)

    def lines(self, levels: np.ndarray) -> np.ndarray:
        near, totals = np.split(levels, 2)
        return np.vstack([self._maxima.lines(near), self._roots(totals)])

    def scores(self, levels: np.ndarray) -> np.ndarray:
        near, totals = np.split(levels, 2)
        rest = kernels.sparse_scores(*self._cells(self._totals), self._roots(totals))
        return self._maxima.scores(near) + rest

    def cells(self, rows: np.ndarray, lowest: np.ndarray) -> Cells:
        near = self._maxima.cells(rows, lowest[: self._count])
        totals = self._cells(self._totals[rows])
        # In each row, the cells of the totals go after those of the maxima.
        places = np.repeat(near.starts[1:], np.diff(totals.starts))
        totals = totals._replace(columns=totals.columns + self._count)
        joined = (np.insert(a, places, b) for a, b in zip(near[1:], totals[1:], strict=True))
        return Cells(near.starts + totals.starts, *joined)

    def reached(self, picks: np.ndarray) -> np.ndarray:
        totals = _totals_without_best(self._cells(self._totals[picks]), self._count)
        totals = np.maximum(totals, 0.0)
        return np.hstack([self._maxima.reached(picks), np.sqrt(1 + totals) - 1])

    def _roots(self, levels: np.ndarray) -> np.ndarray:
        return kernels.tangents(ROOT, levels, np.ones(self._count), self._maxima.weights)

    def _cells(self, totals: Sparse) -> Cells:
        gains = totals.values / (np.sqrt(1 + totals.values) + 1)
        return Cells(totals.starts, totals.columns.astype(np.int32), totals.values, gains)


def has_prices(function: Function) -> bool:
    return all(term.objective._has_prices for term in function.terms)


def columns_of(ground: Ground, rows: np.ndarray, prices: list[TermPrices]) -> list[PricedColumns]:
    """Each term of f over these rows of the ground."""
    function = ground.function
    found: list[PricedColumns] = []
    parts = zip(function.terms, function.fits, ground.tables, ground.states, prices, strict=True)
    for (weight, objective, _), fit, table, state, given in parts:
        match form := objective._priced_form(fit, state):
            case ConcaveTotals():
                found.append(TotalColumns(form, weight, table.matrix, rows, table.kept, given))
            case Maxima():
                found.append(MaximumColumns(form.sims, weight, rows, table.kept, given))
            case MaximaAndRoots():
                found.append(MaximumAndRootColumns(form, weight, rows, table.kept, given))
    return found


def scores_of(ground: Ground, rows: np.ndarray, prices: list[TermPrices]) -> np.ndarray:
    return np.sum([term.scores(term.given) for term in columns_of(ground, rows, prices)], axis=0)
