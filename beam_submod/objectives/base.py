"""What every objective has in common."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..data.matrix import Matrix, cells_of
from ..features.columns import RULES, Columns, Needs
from ..validate import number
from .state import State

Fit = dict[str, Any]  # what an objective took from a sample, as plain data; part of f
_NO_COLUMNS = Columns()


class Sample(NamedTuple):
    """Rows from which an objective fixes its function."""

    matrix: Matrix  # uniformly drawn, in random order
    kind: str  # features, vector, text, tokens or sparse
    population: int  # the number of rows that it stands for
    closed: bool  # no other rows exist, now or later
    k: int
    rules: int = RULES


class Table(NamedTuple):
    """Rows over which an objective builds a state."""

    matrix: Matrix
    scores: np.ndarray
    tags: np.ndarray
    capacity: int  # the largest set that will be held
    shares: np.ndarray  # how much of a row `add` adds: 1 except in the multilinear extension
    precise: bool  # single precision is not good enough

    @property
    def width(self) -> float:
        """The cells of a mean row."""
        return cells_of(self.matrix).size / max(len(self.tags), 1)


class Term(NamedTuple):
    weight: float
    objective: "Basic"
    columns: Columns


class Objective:
    """A submodular function of a set of rows. Objectives are immutable and can be added up."""

    @property
    def _terms(self) -> tuple[Term, ...]:
        raise NotImplementedError

    def on(
        self,
        *,
        features: Sequence[str | int] | None = None,
        vector: str | None = None,
        text: str | None = None,
        tokens: str | None = None,
        score: str | None = None,
    ) -> "Objective":
        """This objective, reading the given columns."""
        return self._on(Columns.of(features, vector, text, tokens, score))

    def _on(self, columns: Columns) -> "Objective":
        return Sum(tuple(t._replace(columns=t.columns.or_else(columns)) for t in self._terms))

    def __add__(self, other: "Objective") -> "Objective":
        if not isinstance(other, Objective):
            return NotImplemented
        return Sum(self._terms + other._terms)

    def __mul__(self, weight: float) -> "Objective":
        weight = number("an objective's weight", weight, above=0)
        return Sum(tuple(term._replace(weight=term.weight * weight) for term in self._terms))

    __rmul__ = __mul__


@dataclass(frozen=True, eq=False)
class Sum(Objective):
    parts: tuple[Term, ...]

    @property
    def _terms(self) -> tuple[Term, ...]:
        return self.parts

    def __repr__(self) -> str:
        return " + ".join(f"{term.weight:g} * {term.objective!r}" for term in self.parts)


class Basic(Objective):
    """One formula. A subclass is a frozen dataclass of its parameters, which are plain data."""

    name: ClassVar[str]
    _compiled: ClassVar[bool] = True  # its state is a NamedTuple that numba can compile
    _multilinear: ClassVar[bool] = False  # its state honours `Table.shares`
    _maximum: ClassVar[float] = math.inf
    _rounding: ClassVar[float] = 1e-9  # relative error of its gains, by which bounds are widened
    _chunk_rows: ClassVar[int] = 16_384
    _largest_set: ClassVar[float] = math.inf

    @property
    def _terms(self) -> tuple[Term, ...]:
        return (Term(1.0, self, _NO_COLUMNS),)

    def _needs(self) -> Needs:
        return Needs(self.name)

    def _is_monotone(self) -> bool:
        return True

    def _is_non_negative(self, fit: Fit | None) -> bool:
        """Whether f ≥ 0 on sets of any size. Without a fit: whether that holds for every fit."""
        return True

    def _sample_size(self, kind: str, k: int) -> int:
        """How many rows `_fit` wants to see; 0 if f does not depend on the data."""
        return 0

    def _fit(self, sample: Sample) -> Fit:
        return {}

    def _bind(self, fit: Fit, table: Table) -> Callable[[], State]:
        """Does the work that all sets over the table share, and returns a maker of states."""
        raise NotImplementedError

    def _single_bounds(self, fit: Fit, matrix: Matrix, scores: np.ndarray) -> np.ndarray | None:
        """Upper bounds on the rows' gains, if they cost far less than `_bind`."""
        return None

    def _empty_value(self, table: Table) -> float:
        return 0.0

    def _cost(self, fit: Fit, table: Table, size: int) -> float:
        """Roughly the arithmetic operations of one gain over a set of this size."""
        return table.width

    def _params(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in dataclasses.fields(self)}  # type: ignore[arg-type]

    def _set(self, name: str, value: Any) -> None:
        """For `__post_init__`, which stores each parameter in its checked form."""
        object.__setattr__(self, name, value)
