"""What every objective has in common."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..data.matrix import Matrix, cells_of
from ..errors import SubmodError
from ..features.columns import RULES, Columns, Needs
from ..validate import number
from .state import State

Fit = dict[str, Any]  # what an objective took from a sample; part of f
_NO_COLUMNS = Columns()


def as_data(fit: Fit) -> Fit:
    """For saving or sending: without a user's function, which the objective holds too."""
    return {name: part for name, part in fit.items() if not callable(part)}


class Sample(NamedTuple):
    """Rows from which an objective fixes its function."""

    matrix: Matrix  # uniformly drawn, in random order
    kind: str  # features, vector, text, tokens or sparse
    population: int  # the number of rows that it stands for
    closed: bool  # no other rows exist, now or later
    k: int
    rules: int = RULES
    scores: np.ndarray = np.empty(0)  # of the sampled rows, if the objective has any
    kept: int = 0  # how many rows are already chosen


class Table(NamedTuple):
    """Rows over which an objective builds a state."""

    matrix: Matrix
    scores: np.ndarray
    tags: np.ndarray
    capacity: int  # the largest set that will be held
    shares: np.ndarray  # how much of a row `add` adds: 1 except in the multilinear extension
    precise: bool  # single precision is not good enough
    kept: int = 0  # how many of the last rows are already chosen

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
        text: str | Sequence[str] | None = None,
        tokens: str | Sequence[str] | None = None,
        score: str | None = None,
        categories: Sequence[str | int] | None = None,
        missing: str = "reject",
    ) -> "Objective":
        """This objective, reading the given columns.

        Args:
            features: columns of numbers.
            vector: a column of lists of numbers, such as embeddings.
            text: a column of text, of lists of strings or of chats.
            tokens: a column of lists of tokens, or of maps from token to value.
            score: a column of scores, for an objective that needs one.
            categories: columns in which two rows are equal or not. They may stand beside features.
            missing: reject refuses a row with a missing value; keep makes that a value of its own.
        """
        return self._on(Columns.of(features, vector, text, tokens, score, categories, missing))

    def _on(self, shared: Columns) -> "Objective":
        """A term's own columns go first. Categories and `missing` reach the terms that fit."""
        terms = [term._replace(columns=term.columns.or_else(shared)) for term in self._terms]
        for role in ("categories", "missing"):
            if value := getattr(shared, role):
                refusals = [term.columns.refusal(role, term.objective._needs()) for term in terms]
                if all(refusals):
                    raise SubmodError(refusals[0])
                for at, term in enumerate(terms):
                    if not refusals[at] and not getattr(term.columns, role):
                        columns = dataclasses.replace(term.columns, **{role: value})
                        terms[at] = term._replace(columns=columns)
        return Sum(tuple(terms))

    def _under(self, rules: int) -> "Objective":
        """This objective as it runs: each formula knows its columns, and the rules for cells."""
        for _, part, columns in self._terms:
            for role in ("categories", "missing"):
                if getattr(columns, role) and (why := columns.refusal(role, part._needs())):
                    raise SubmodError(why)
            for name in set(columns.features or ()) & set(columns.categories or ()):
                raise SubmodError(f"column {name!r} is both a feature and a category")
        return self._with([term.objective._reading(term.columns, rules) for term in self._terms])

    def _for_shards(self) -> "Objective":
        """This objective without a sample that it can do without, for the shards of a stream."""
        return self._with([term.objective._unsampled() for term in self._terms])

    def _with(self, parts: list["Basic"]) -> "Objective":
        pairs = list(zip(self._terms, parts, strict=True))
        if all(term.objective is part for term, part in pairs):
            return self
        if isinstance(self, Basic):
            return parts[0]
        return Sum(tuple(term._replace(objective=part) for term, part in pairs))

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
    _multilinear: ClassVar[bool] = False  # its state honours `Table.shares`
    _maximum: ClassVar[float] = math.inf
    _chunk_rows: ClassVar[int] = 16_384
    _largest_set: ClassVar[float] = math.inf
    # The first release did not have these. They are saved only if set, so its settings still match.
    _later_params: ClassVar[tuple[str, ...]] = ()

    @property
    def _terms(self) -> tuple[Term, ...]:
        return (Term(1.0, self, _NO_COLUMNS),)

    @property
    def _compiled(self) -> bool:
        """Whether its state is a NamedTuple that numba can compile."""
        return True

    @property
    def _samples_reference(self) -> bool:
        """Whether f sums over reference rows that are drawn from the data, in the place of all."""
        return False

    @property
    def _covers_all_rows(self) -> bool:
        """Whether f is the mean similarity of such rows to their nearest pick."""
        return False

    @property
    def _reference_size(self) -> int | None:
        """How many such rows the user has asked for."""
        return None

    def _reference_rows(self, k: int) -> int:
        """How many such rows f has."""
        return 0

    def _needs(self) -> Needs:
        return Needs(self.name)

    def _reading(self, columns: Columns, rules: int) -> "Basic":
        """A copy that knows these, if they bear on the formula."""
        return self

    def _unsampled(self) -> "Basic":
        return self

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

    def _with_code(self, fit: Fit) -> Fit:
        """The fit with any function of the user's that it needs. `as_data` is the way back."""
        return fit

    def _bind(self, fit: Fit, table: Table) -> Callable[[], State]:
        """Does the work that all sets over the table share, and returns a maker of states."""
        raise NotImplementedError

    def _single_bounds(self, fit: Fit, matrix: Matrix, scores: np.ndarray) -> np.ndarray | None:
        """Upper bounds on the rows' gains, if they cost far less than `_bind`."""
        return None

    def _error(self, fit: Fit) -> float:
        """The relative rounding error of its gains, by which bounds are widened."""
        return 1e-9

    def _empty_value(self, table: Table) -> float:
        return 0.0

    def _cost(self, fit: Fit, table: Table, size: int) -> float:
        """Roughly the arithmetic operations of one gain over a set of this size."""
        return table.width

    def _notes(self, fit: Fit, table: Table, picks: np.ndarray, k: int) -> list[str]:
        """What a user should know about the picks, which are positions among the candidates."""
        return self._fit_notes(fit)

    def _fit_notes(self, fit: Fit) -> list[str]:
        """What a user should know about the rows from which the fit was taken."""
        return []

    def _params(self) -> dict[str, Any]:
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        params = {field.name: getattr(self, field.name) for field in fields}
        return {n: v for n, v in params.items() if v is not None or n not in self._later_params}

    def _set(self, name: str, value: Any) -> None:
        """For `__post_init__`, which stores each parameter in its checked form."""
        object.__setattr__(self, name, value)
