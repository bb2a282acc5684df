"""Each term of f as columns that can be priced."""

from typing import Any, NamedTuple

import numpy as np

from ...data.hashing import number_densely
from ...data.matrix import Sparse, as_sparse
from ...objectives.base import Fit, Table, Term
from ...objectives.coverage import Coverage
from ...objectives.facility_location import FacilityLocation
from ...objectives.feature_based import FeatureBased
from ...objectives.function import NO_ROWS, Function, Ground
from ...objectives.served import Served
from ...objectives.targeted import Targeted
from ...objectives.weights import weights_of
from . import kernels
from .kernels import CAP, CHANCE, LOG, NEAREST, ROOT

_CERTAIN = 50.0  # -log of a chance to miss that double precision cannot tell from none


class Prices(NamedTuple):
    """Of one term. A column that is not named has level 0, and scores only fall as levels rise."""

    ids: np.ndarray = NO_ROWS
    levels: np.ndarray = np.empty(0)

    def highest(self, other: "Prices") -> "Prices":
        codes, ids = number_densely(np.concatenate([self.ids, other.ids]))
        levels = np.zeros(len(ids))
        np.maximum.at(levels, codes, np.concatenate([self.levels, other.levels]))
        return Prices(ids, levels)


class Cells(NamedTuple):
    starts: np.ndarray
    columns: np.ndarray
    amounts: np.ndarray
    gains: np.ndarray  # φ of the amounts


class Columns:
    """A term over some rows of a ground, which its methods know by their order among those."""

    form: int
    ids: np.ndarray
    bases: np.ndarray
    weights: np.ndarray
    given: np.ndarray  # the levels of the prices that it was made with

    def lines(self, levels: np.ndarray) -> np.ndarray:
        return kernels.tangents(self.form, levels, self.bases, self.weights)

    def prices(self, levels: np.ndarray) -> Prices:
        return Prices(self.ids[levels > 0], levels[levels > 0])

    @property
    def ceiling(self) -> Any:
        return self.bases if self.form == CAP else 1.0 if self.form >= CHANCE else np.inf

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


class Totals(Columns):
    """Feature-based and coverage."""

    def __init__(
        self, term: Term, fit: Fit, table: Table, rows: np.ndarray, kept: int, prices: Prices
    ) -> None:
        objective: Any = term.objective
        matrix, self._rows, covers = table.matrix, rows, isinstance(objective, Coverage)
        self._sparse = covers or isinstance(matrix, Sparse)
        if covers or isinstance(matrix, Sparse):
            both = as_sparse(matrix[np.append(rows, np.arange(len(matrix) - kept, len(matrix)))])
            codes, self.ids = number_densely(np.concatenate([prices.ids, both.columns]))
            codes, amounts, end = codes[len(prices.ids) :], both.values, both.starts[len(rows)]
            if covers:
                amounts = _as_amounts(amounts, objective.probabilistic)
            held = np.bincount(codes[end:], amounts[end:], len(self.ids)).astype(np.float64)
            self._matrix: Any = Sparse(both.starts[: len(rows) + 1], codes[:end], amounts[:end])
            self.given = np.concatenate([prices.levels, np.zeros(len(self.ids) - len(prices.ids))])
        else:
            self._matrix, self.ids = matrix, np.arange(matrix.shape[1])
            held = matrix[len(matrix) - kept :].sum(axis=0, dtype=np.float64)
            self.given = _spread(prices, len(self.ids))
        self.weights = term.weight * weights_of(fit, self.ids)
        if covers and objective.probabilistic:
            self.form, self.bases, self.weights = CHANCE, held, self.weights * np.exp(-held)
        elif covers or objective.concave == "min":
            self.form, self.bases = CAP, np.maximum((1.0 if covers else objective.cap) - held, 0.0)
        elif objective.concave == "sqrt":
            self.form, self.bases = ROOT, np.sqrt(held)
        else:
            self.form, self.bases = LOG, 1 + held
        self.given = np.minimum(self.given, self.ceiling)
        if self._sparse:
            self._cells = self._with_gains(self._matrix)

    def by_chance(self, picks: np.ndarray) -> bool:
        if self._sparse or self.form == CAP:
            return True
        cells = self._matrix[self._rows[picks]]
        return bool(2 * np.count_nonzero(cells) < cells.size)

    def scores(self, levels: np.ndarray) -> np.ndarray:
        lines = self.lines(levels)
        if self._sparse:
            return kernels.sparse_scores(*self._cells, lines)
        return kernels.dense_scores(self.form, self._matrix, self._rows, self.bases, lines)

    def cells(self, rows: np.ndarray, lowest: np.ndarray) -> Cells:
        if self._sparse:
            return self._with_gains(self._matrix[rows])
        amounts, width = self._matrix[self._rows[rows]].astype(np.float64).ravel(), len(self.ids)
        columns = np.tile(np.arange(width, dtype=np.int32), len(rows))
        return self._with_gains(Sparse(np.arange(len(rows) + 1) * width, columns, amounts))

    def reached(self, picks: np.ndarray) -> np.ndarray:
        _, columns, amounts, _ = self.cells(picks, self.given)
        width = len(self.ids)
        first, second, _ = kernels.largest_three(columns, amounts, width)
        total, every = np.bincount(columns, amounts, width), np.arange(width, dtype=np.int32)
        totals = total, total - first, total - first - second
        if self.form == CAP:  # below the cap, the tangent is φ itself
            return np.array([self.bases * (left >= self.bases) for left in totals])
        return np.array([kernels.rises(self.form, every, left, self.bases) for left in totals])

    def _with_gains(self, matrix: Sparse) -> Cells:
        gains = kernels.rises(self.form, matrix.columns, matrix.values, self.bases)
        return Cells(matrix.starts, matrix.columns, matrix.values, gains)


def _as_amounts(chances: np.ndarray, probabilistic: bool) -> np.ndarray:
    """Chances to miss multiply, so their logarithms add up."""
    if not probabilistic:
        return np.ones(len(chances))
    with np.errstate(divide="ignore"):
        return np.minimum(-np.log1p(-chances), _CERTAIN)


def _spread(prices: Prices, width: int) -> np.ndarray:
    levels = np.zeros(width)
    levels[prices.ids] = prices.levels
    return levels


class Cover(Columns):
    """Facility location. A column is a reference row, and its level is above the kept rows'."""

    form = NEAREST

    def __init__(
        self, term: Term, sims: np.ndarray, rows: np.ndarray, kept: int, prices: Prices
    ) -> None:
        self._sims, self._rows, width = sims, rows, sims.shape[1]
        self.ids, self.given = np.arange(width), _spread(prices, width)
        self.bases = sims[len(sims) - kept :].max(axis=0, initial=0).astype(np.float64)
        self.weights = np.full(width, term.weight / max(width, 1))

    def scores(self, levels: np.ndarray) -> np.ndarray:
        sums = kernels.sums_above(self._sims, self._rows, self._floors(levels))
        return sums * self.weights.max(initial=0.0)

    def cells(self, rows: np.ndarray, lowest: np.ndarray) -> Cells:
        found = kernels.cells_above(self._sims, self._rows[rows], self._floors(lowest))
        amounts = found[2] - self.bases[found[1]]
        return Cells(found[0], found[1], amounts, amounts)

    def reached(self, picks: np.ndarray) -> np.ndarray:
        return np.maximum(kernels.nearest_three(self._sims, self._rows[picks]) - self.bases, 0.0)

    def _floors(self, levels: np.ndarray) -> np.ndarray:
        """Rounded down, so that no score is too low."""
        exact = self.bases + levels
        floors = exact.astype(self._sims.dtype)
        return np.where(floors > exact, np.nextafter(floors, floors.dtype.type(-1)), floors)


class Examples(Columns):
    """Targeted. An example has a column for its nearest pick, and then one for its total.

    The totals count near-copies in full, unless they are those of kept rows. That only adds.
    """

    form = NEAREST

    def __init__(self, term: Term, state: Served, rows: np.ndarray, prices: Prices) -> None:
        self._count = count = state.sims.shape[1]
        kept = len(state.sims) - state.free
        self._cover = cover = Cover(term, state.sims, rows, kept, Prices())
        self.ids, self.given = np.arange(2 * count), _spread(prices, 2 * count)
        self.bases, self.weights = np.append(cover.bases, np.ones(count)), np.tile(cover.weights, 2)
        self._totals = Sparse(state.starts, state.examples, state.amounts_beside_kept())[rows]

    @property
    def ceiling(self) -> Any:
        return np.repeat([1.0, np.inf], self._count)

    def lines(self, levels: np.ndarray) -> np.ndarray:
        near, totals = np.split(levels, 2)
        return np.vstack([self._cover.lines(near), self._roots(totals)])

    def scores(self, levels: np.ndarray) -> np.ndarray:
        near, totals = np.split(levels, 2)
        rest = kernels.sparse_scores(*self._cells(self._totals), self._roots(totals))
        return self._cover.scores(near) + rest

    def cells(self, rows: np.ndarray, lowest: np.ndarray) -> Cells:
        near, totals = (
            self._cover.cells(rows, lowest[: self._count]),
            self._cells(self._totals[rows]),
        )
        places = np.repeat(near.starts[1:], np.diff(totals.starts))
        totals = totals._replace(columns=totals.columns + self._count)
        joined = (np.insert(a, places, b) for a, b in zip(near[1:], totals[1:], strict=True))
        return Cells(near.starts + totals.starts, *joined)

    def reached(self, picks: np.ndarray) -> np.ndarray:
        _, columns, amounts, _ = self._cells(self._totals[picks])
        first, second, _ = kernels.largest_three(columns, amounts, self._count)
        total = np.bincount(columns, amounts, self._count)
        totals = np.maximum([total, total - first, total - first - second], 0.0)
        return np.hstack([self._cover.reached(picks), np.sqrt(1 + totals) - 1])

    def _roots(self, levels: np.ndarray) -> np.ndarray:
        return kernels.tangents(ROOT, levels, np.ones(self._count), self._cover.weights)

    def _cells(self, totals: Sparse) -> Cells:
        gains = totals.values / (np.sqrt(1 + totals.values) + 1)
        return Cells(totals.starts, totals.columns.astype(np.int32), totals.values, gains)


def has_prices(function: Function) -> bool:
    priced = FeatureBased, Coverage, FacilityLocation, Targeted
    return all(type(term.objective) in priced for term in function.terms)


def columns_of(ground: Ground, rows: np.ndarray, prices: list[Prices]) -> list[Columns]:
    function, found = ground.function, list[Columns]()
    parts = zip(function.terms, function.fits, ground.tables, ground.states, prices, strict=True)
    for term, fit, table, state, given in parts:
        kept = len(table.tags) - len(ground)
        if isinstance(term.objective, FacilityLocation):
            found.append(Cover(term, state.sims, rows, kept, given))
        elif isinstance(term.objective, Targeted):
            found.append(Examples(term, state, rows, given))
        else:
            found.append(Totals(term, fit, table, rows, kept, given))
    return found


def scores_of(ground: Ground, rows: np.ndarray, prices: list[Prices]) -> np.ndarray:
    return np.sum([term.scores(term.given) for term in columns_of(ground, rows, prices)], axis=0)
