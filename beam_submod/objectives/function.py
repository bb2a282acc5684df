"""The function f itself: an objective, what it took from the data, and the rows that are kept."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, reduce
from typing import Any, Protocol

import numpy as np

from ..data.hashing import draws
from ..data.matrix import Matrix
from ..data.rows import Rows
from ..errors import SubmodError
from ..features.columns import RULES
from .base import FitSample, Objective, Table
from .fit import Fit
from .forms import LogDeterminant, PairPenalty
from .kernels import Both, Boxed, RandomSubsets, Scaled, all_finite, gains_over
from .state import State

NO_ROWS = np.empty(0, np.int64)
_NO_SCORES = np.empty(0)
_SUBSETS = 12  # from which a gradient is estimated where there is no closed form
_SMALL = 256  # rows up to which single precision saves nothing
_FIRST_SUBSET_STREAM = 2  # of random draws; each subset has its own, from this one on
_SUM_ROUNDING = 1e-12  # the relative error of a gain in double precision
_VALUE_ROUNDING = 1e-14  # that of one value, of which a gain may be a difference
_SWAP_MARGIN = 1e3  # a swap must gain this many rounding errors, or swaps could go in a circle
_CALL_COST = 10.0  # of any gain, in the units of `Ground.cost`


class Loop(Protocol):
    """A function that is decorated with `jit.loop`. numba leaves its types unknown."""

    compiled: Callable[..., Any]

    def __call__(self, *args: object) -> Any: ...


def sample_size(objective: Objective, kinds: Sequence[str], k: int) -> int:
    """How many sampled rows are needed to fix f."""
    pairs = zip(objective._terms, kinds, strict=True)
    return max(term.objective._sample_size(kind, k) for term, kind in pairs)


class Function:
    """Rows are valued together with the kept ones: f(S) stands for f(kept ∪ S)."""

    def __init__(self, objective: Objective, fits: list[Fit], kept: Rows | None) -> None:
        self.objective = objective
        self.terms = objective._terms
        self.kept = kept
        parts = [term.objective for term in self.terms]
        self.fits: list[Fit] = [part._with_code(fit) for part, fit in zip(parts, fits, strict=True)]
        self.compiled = all(part._compiled for part in parts)
        self.multilinear = all(part._multilinear for part in parts)
        self.monotone = all(part._is_monotone() for part in parts)
        self.non_negative = all(p._is_non_negative(f) for p, f in zip(parts, fits, strict=True))
        self.maximum = sum(term.weight * term.objective._maximum for term in self.terms)

    @staticmethod
    def fit(
        objective: Objective,
        kinds: Sequence[str],
        k: int,
        sample: Rows,
        population: int,
        *,
        closed: bool,
        kept: Rows | None,
        rules: int = RULES,
    ) -> "Function":
        """f for data of `population` rows. `closed` says that no more will come."""
        closed = closed and kept is None
        kept_count = len(kept or ())
        fits = []
        for term, kind, (matrix, scores) in zip(
            objective._terms, kinds, _inputs(objective, sample), strict=True
        ):
            part = term.objective
            size = part._sample_size(kind, k)
            own = FitSample(
                matrix[:size], kind, population, closed, k, rules, scores[:size], kept_count
            )
            fits.append(part._fit(own))
        return Function(objective, fits, kept)

    @cached_property
    def rounding(self) -> float:
        """The share by which a bound is widened for the rounding errors of the gains."""
        return max(t.objective._error(fit) for t, fit in zip(self.terms, self.fits, strict=True))

    @cached_property
    def population(self) -> int:
        """The rows of data that f sums over, if later rows add to them; else 0."""
        pairs = zip(self.terms, self.fits, strict=True)
        populations = (term.objective._population(fit) for term, fit in pairs)
        return next(filter(None, populations), 0)

    def grown(self, population: int) -> "Function":
        """f for data of that many rows."""
        if not 0 < self.population < population:
            return self
        pairs = zip(self.terms, self.fits, strict=True)
        fits = [term.objective._grown(fit, population) for term, fit in pairs]
        return Function(self.objective, fits, self.kept)

    def single_bounds(self, rows: Rows) -> np.ndarray | None:
        """Upper bounds on the rows' gains, if every term has them cheaply."""
        total = np.zeros(len(rows))
        inputs = _inputs(self.objective, rows)
        for term, fit, (matrix, scores) in zip(self.terms, self.fits, inputs, strict=True):
            bounds = term.objective._single_bounds(fit, matrix, scores)
            if bounds is None:
                return None
            total += term.weight * bounds
        return total + _SUM_ROUNDING * np.abs(total)

    def bind(self, rows: Rows, capacity: int, precise: bool = False) -> "Ground":
        precise = precise or len(rows) <= _SMALL
        make, tables = self._makers(rows, capacity, 1.0, precise)
        states = make()
        return Ground(self, rows, self._summed(states), tables, precise, states)

    def bind_extension(self, rows: Rows, capacity: int, share: float, seed: int) -> "Ground":
        """A ground whose gains are ∂F, and whose `add` sets a row's coordinate to `share`."""
        make, tables = self._makers(rows, capacity, share if self.multilinear else 1.0, False)
        if self.multilinear:
            return Ground(self, rows, self._summed(make()), tables, False)
        tags = tables[0].tags
        streams = range(_FIRST_SUBSET_STREAM, _FIRST_SUBSET_STREAM + _SUBSETS)
        cutoff = share * 2.0**64  # that share of the 64-bit draws lies below it
        holds = np.stack([draws(tags, seed, stream) < cutoff for stream in streams], axis=1)
        holds[len(rows) :] = True  # the kept rows
        state = RandomSubsets(tuple(self._summed(make()) for _ in range(_SUBSETS)), holds)
        return Ground(self, rows, state, tables, False)

    def _makers(
        self, rows: Rows, capacity: int, share: float, precise: bool
    ) -> tuple[Callable[[], list[State]], list[Table]]:
        shares = np.full(len(rows), share)
        if self.kept is not None:
            rows = Rows.join([rows.bare(), self.kept])
            shares = np.concatenate([shares, np.ones(len(self.kept))])
            capacity += len(self.kept)
        tables = [
            Table(matrix, scores, rows.tags, capacity, shares, precise, len(self.kept or ()))
            for matrix, scores in _inputs(self.objective, rows)
        ]
        makers = [
            term.objective._bind(fit, table)
            for term, fit, table in zip(self.terms, self.fits, tables, strict=True)
        ]
        return lambda: [maker() for maker in makers], tables

    def _summed(self, states: list[State]) -> State:
        parts: list[State] = []
        for term, state in zip(self.terms, states, strict=True):
            if term.objective._compiled and not self.compiled:
                state = Boxed(state)
            parts.append(state if term.weight == 1 else Scaled(term.weight, state))
        return reduce(Both, parts)


def _inputs(objective: Objective, rows: Rows) -> list[tuple[Matrix, np.ndarray]]:
    """Each term's features and scores."""
    matrices, out = iter(rows.matrices), []
    for term in objective._terms:
        matrix, scores = next(matrices), _NO_SCORES
        if term.objective._needs().score:
            scores = np.asarray(next(matrices))[:, 0].astype(np.float64)
        out.append((matrix, scores))
    return out


class Ground:
    """f over one table of rows, which algorithms know by their positions in it."""

    def __init__(
        self,
        function: Function,
        rows: Rows,
        state: State,
        tables: list[Table],
        precise: bool,
        states: Sequence[State] = (),
    ) -> None:
        self.function = function
        self.rows = rows
        self.precise = precise
        self.everything = np.arange(len(rows))
        self.tables = tables  # of each term
        self.states = states  # of each term; none if the gains are not those of f itself
        self.allowed: slice | np.ndarray = slice(None)  # the rows that some allowed set can hold
        self._state = state
        self._kept = np.arange(len(rows), len(tables[0].tags))

    def __len__(self) -> int:
        return len(self.everything)

    def run(self, loop: Loop, *args: object) -> Any:
        """Calls `loop(state, kept, *args)`."""
        return (loop.compiled if self.function.compiled else loop)(self._state, self._kept, *args)

    def gains(self, members: np.ndarray, rows: np.ndarray, floor: float = -math.inf) -> np.ndarray:
        return self._finite(self.run(gains_over, members, rows, floor, False))

    def gains_in_turn(self, rows: np.ndarray) -> np.ndarray:
        """The gain of each of the rows over those before it."""
        return self.run(gains_over, NO_ROWS, rows, -math.inf, True)

    def gained(self, members: np.ndarray) -> float:
        """f(members) - f(∅)."""
        return float(self._finite(self.gains_in_turn(members)).sum())

    @cached_property
    def singles(self) -> np.ndarray:
        """Each row's gain over the empty set, which bounds its gain over any set."""
        return self.gains(NO_ROWS, self.everything)

    @cached_property
    def tiny(self) -> float:
        """A gain that is no larger than this is rounding error."""
        return self.best_single * _SUM_ROUNDING + abs(self.empty_value) * _VALUE_ROUNDING

    @property
    def least_swap(self) -> float:
        """A swap that gains no more than this is not made."""
        return self.tiny * _SWAP_MARGIN

    @property
    def pair_penalty(self) -> PairPenalty | None:
        """f in that form, its weight included, if it is one term that has the form."""
        if len(self.states) != 1:
            return None
        term = self.function.terms[0]
        form = term.objective._pair_penalty(self.states[0])
        return None if form is None else PairPenalty(form.space, term.weight * form.penalty)

    @property
    def log_determinant(self) -> LogDeterminant | None:
        """f in that form, apart from its weight, if it is one term that has the form."""
        if len(self.states) != 1:
            return None
        return self.function.terms[0].objective._log_determinant(self.states[0])

    @property
    def best_single(self) -> float:
        return float(self.singles[self.allowed].max(initial=0.0))

    @cached_property
    def empty_value(self) -> float:
        pairs = zip(self.function.terms, self.tables, strict=True)
        value = sum(term.weight * term.objective._empty_value(table) for term, table in pairs)
        if len(self._kept):
            loop = gains_over.compiled if self.function.compiled else gains_over
            gains = loop(self._state, NO_ROWS, NO_ROWS, self._kept, -math.inf, True)
            value += float(self._finite(gains).sum())
        return value

    def growth(self) -> np.ndarray:
        """At least what one more row of data adds to each row's gain: see `Function.grown`."""
        total = np.zeros(len(self))
        for term, fit, state in zip(
            self.function.terms, self.function.fits, self.states, strict=True
        ):
            growth = term.objective._growth(fit, state)
            if growth is not None:
                total += term.weight * growth[: len(self)]
        return total

    def cost(self, size: int) -> float:
        """Roughly the arithmetic operations of one gain over a set of this size."""
        size += len(self._kept)
        total = _CALL_COST
        for term, fit, table in zip(
            self.function.terms, self.function.fits, self.tables, strict=True
        ):
            total += term.objective._cost(fit, table, size)
        return total

    def _finite(self, gains: np.ndarray) -> np.ndarray:
        if not all_finite(gains):
            raise SubmodError(
                f"{self.function.objective!r} has a gain that is NaN or infinite; "
                "scale the features, scores or weights down"
            )
        return gains
