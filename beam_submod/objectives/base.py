"""What every objective has in common."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Generic, NamedTuple, TypeVar, cast

import numpy as np

from ..data.matrix import Matrix, cells_of
from ..errors import SubmodError
from ..features.columns import RULES, Columns, Needs
from ..validate import number
from .fit import Fit
from .forms import GroupedForm, LogDeterminant, PairPenalty, PricedForm, Tangent
from .state import State

OwnFit = TypeVar("OwnFit", bound=Fit)  # the type of one objective's fit
_NO_COLUMNS = Columns()
_ROUNDING = 1e-9  # the relative error of a long sum in double precision, with room to spare


def as_data(fit: Fit) -> Fit:
    """For saving or sending: without a user's function, which the objective holds too."""
    return cast(Fit, {name: part for name, part in fit.items() if not callable(part)})


class FitSample(NamedTuple):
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
        """This objective with other formulas, under the same weights and columns."""
        pairs = list(zip(self._terms, parts, strict=True))
        if all(term.objective is part for term, part in pairs):
            return self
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


class Basic(Objective, Generic[OwnFit]):
    """One formula. A subclass is a frozen dataclass of its parameters, which are plain data.

    It must have a `name` and `_bind`. All else has a default, and other code asks for these
    abilities and never for the class.
    """

    name: ClassVar[str]
    _multilinear: ClassVar[bool] = False  # its state honours `Table.shares`
    _has_prices: ClassVar[bool] = False  # it has a `_priced_form`
    _maximum: ClassVar[float] = math.inf  # no set has a higher value
    _chunk_rows: ClassVar[int] = 16_384  # how many new rows one table should hold
    _largest_set: ClassVar[float] = math.inf
    # The first release did not have these. They are saved only if set, so its settings still match.
    _later_params: ClassVar[tuple[str, ...]] = ()

    @property
    def _terms(self) -> tuple[Term, ...]:
        return (Term(1.0, self, _NO_COLUMNS),)

    def _with(self, parts: list["Basic"]) -> Objective:
        (part,) = parts
        return part

    # Its parameters and its input.

    def _params(self) -> dict[str, object]:
        """The parameters as they are saved."""
        params = {}
        for field in dataclasses.fields(self):  # type: ignore[arg-type]
            value = getattr(self, field.name)
            if value is not None or field.name not in self._later_params:
                params[field.name] = value
        return params

    def _set(self, name: str, value: object) -> None:
        """For `__post_init__`, which stores each parameter in its checked form."""
        object.__setattr__(self, name, value)

    def _needs(self) -> Needs:
        """What it asks of the rows."""
        return Needs(self.name)

    def _cell_needs(self, rules: int) -> Needs:
        """What it asks of the cells of reference rows and examples."""
        return Needs(self.name, rules=rules)

    def _reading(self, columns: Columns, rules: int) -> "Basic":
        """A copy that knows these, if they bear on the formula."""
        return self

    def _for_features(self, names: Sequence[str | int]) -> "Basic":
        """A copy whose parameters go by position where they named these columns of a file."""
        return self

    def _with_names(self, names: Columns) -> "Basic":
        """A copy whose notes call its columns so, if it names none and a table's stand in."""
        return self

    def _unsampled(self) -> "Basic":
        """A copy that takes no sample, if a default was its only reason for one."""
        return self

    @property
    def _takes_reference(self) -> bool:
        """Whether the user may give rows that stand for the data."""
        return False

    def _with_reference(self, rows: Matrix) -> "Basic":
        raise SubmodError(f"{self.name} takes no reference")

    @property
    def _query(self) -> object:
        """Its examples as the user gave them, which may be as a table or a file's name."""
        return None

    def _with_examples(self, matrix: Matrix) -> "Basic":
        """A copy with these features as its examples, if it takes any."""
        return self

    # The function f.

    @property
    def _compiled(self) -> bool:
        """Whether its state is a NamedTuple that numba can compile."""
        return True

    def _is_monotone(self) -> bool:
        return True

    def _is_non_negative(self, fit: OwnFit | None) -> bool:
        """Whether f ≥ 0 on sets of any size. Without a fit: whether that holds for every fit."""
        return True

    def _sample_size(self, kind: str, k: int) -> int:
        """How many rows `_fit` wants to see; 0 if f does not depend on the data."""
        return 0

    def _fit(self, sample: FitSample) -> OwnFit:
        return cast(OwnFit, {})

    def _with_code(self, fit: OwnFit) -> OwnFit:
        """The fit with any function of the user's that it needs. `as_data` is the way back."""
        return fit

    def _bind(self, fit: OwnFit, table: Table) -> Callable[[], State]:
        """Does the work that all sets over the table share, and returns a maker of states."""
        raise NotImplementedError

    def _single_bounds(self, fit: OwnFit, matrix: Matrix, scores: np.ndarray) -> np.ndarray | None:
        """Upper bounds on the rows' gains, if they cost far less than `_bind`."""
        return None

    def _error(self, fit: OwnFit) -> float:
        """The relative rounding error of its gains, by which bounds are widened."""
        return _ROUNDING

    def _empty_value(self, table: Table) -> float:
        return 0.0

    def _cost(self, fit: OwnFit, table: Table, size: int) -> float:
        """Roughly the arithmetic operations of one gain over a set of this size."""
        return table.width

    def _notes(self, fit: OwnFit, table: Table, picks: np.ndarray, k: int) -> list[str]:
        """What a user should know about the picks, which are positions among the candidates."""
        return self._fit_notes(fit)

    def _fit_notes(self, fit: OwnFit) -> list[str]:
        """What a user should know about the rows from which the fit was taken."""
        return []

    # The rows that f sums over.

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

    @property
    def _given_rows(self) -> str | None:
        """What a reader calls the rows that f sums over, if the user gave them."""
        return None

    def _population(self, fit: OwnFit) -> int:
        """The rows of data that f sums over, if later rows add to them; else 0."""
        return 0

    def _grown(self, fit: OwnFit, population: int) -> OwnFit:
        """The fit for data of that many rows."""
        return fit

    def _growth(self, fit: OwnFit, state: State) -> np.ndarray | None:
        """At least what one more row of data adds to each row's gain, if it adds anything."""
        return None

    # The forms that methods can use. Each `state` is one that `_bind` has made.

    def _priced_form(self, fit: OwnFit, state: State) -> PricedForm:
        """For the bound from prices. It is asked for only if `_has_prices`."""
        raise NotImplementedError

    def _tangent(self, fit: OwnFit, table: Table, state: State) -> Tangent | None:
        """For a bound, if f extends to a concave function of the rows' shares."""
        return None

    def _pair_penalty(self, state: State) -> PairPenalty | None:
        """For greedy and swaps that update gains in closed form."""
        return None

    def _log_determinant(self, state: State) -> LogDeterminant | None:
        """For swaps that are ranked in closed form."""
        return None

    def _grouped_form(self, kind: str) -> GroupedForm | None:
        """For finishing many small keys in one call, with the answers of the general path."""
        return None

    # The user's own code, which `check_objective` tries.

    @property
    def _has_code(self) -> bool:
        """Whether it holds a function of the user's, which bytes cannot hold."""
        return False

    @property
    def _code_rounding(self) -> float:
        """The relative error that such a function is always allowed."""
        return 0.0

    @property
    def _has_own_gain(self) -> bool:
        """Whether the user computes gains apart from values, so that the two may disagree."""
        return False

    def _undeclared(self) -> "Basic":
        """The same f, computed without trust in anything that the user has declared about it."""
        return self

    def _check_code(self, sample: FitSample, sets: Iterable[list[int]]) -> None:
        """Raises if the user's function has a fault on these sets of the sample's rows."""
