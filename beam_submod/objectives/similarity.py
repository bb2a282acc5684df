"""Similarity between rows, for the objectives that are built on it."""

import copy
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from ..data.hashing import number_densely
from ..data.matrix import Matrix, Sparse, width_of
from ..errors import SubmodError
from ..features.arrays import as_matrix, check_finite
from ..features.columns import RULES, Columns, Needs
from ..features.inputs import is_table, parse
from ..validate import choice, number, whole
from .base import Basic, Fit, Sample, Table
from .measures import custom, measure_of
from .measures.mixed import fit_mixed
from .measures.points import moments
from .measures.wild import Tamed, tame
from .weights import fit_rarity

_NAMES = "auto", "cosine", "rbf", "tanimoto"
_SCALE_ROWS = 4096
_NOTED_COLUMNS = 20  # one wild row of a wide array would otherwise fill the screen


@dataclass(frozen=True, eq=False, kw_only=True)
class Similar(Basic):
    """The parameters that define sim.

    Args:
        similarity: cosine, rbf for exp(-gamma * distance²), tanimoto for fingerprints and sets,
            or your own symmetric fn(A, B), which gives a number from 0 to 1 for each row of A and
            each of B. auto is rbf for feature columns and dense arrays, and cosine for vector
            columns, text, tokens and sparse matrices.
        gamma: the width of rbf; by default 1 / (the sum of the columns' variances).
        scale: standard gives each column mean 0 and variance 1; auto does so for rbf on features.
        reference: rows that stand for the data, instead of a sample of it.
        idf: whether a word counts for less the more rows have it; by default, for text's cosine.
    """

    similarity: str | Callable[[Any, Any], Any] = "auto"
    gamma: float | None = None
    scale: str = "auto"
    reference: Any = field(default=None, repr=False)
    idf: bool | None = field(default=None, repr=False)

    _chunk_rows = 4096
    _later_params: ClassVar[tuple[str, ...]] = ("idf",)
    _definite: ClassVar[bool] = False  # the similarity must be positive semidefinite
    _rules = RULES
    _columns = Columns()  # known only if they are mixed
    _names = Columns()  # what notes call the columns
    _given: ClassVar[Any] = None  # a reference whose reading depends on the columns or the rules

    def __post_init__(self) -> None:
        named = isinstance(self.similarity, str) and self.similarity in _NAMES
        if not (named or callable(self.similarity)):
            raise SubmodError(
                f"similarity must be one of {', '.join(_NAMES)}, or a function, "
                f"not {self.similarity!r}"
            )
        choice("scale", self.scale, ("auto", "none", "standard"))
        if self.gamma is not None:
            self._set("gamma", number("gamma", self.gamma, above=0))
            if self.similarity not in ("auto", "rbf"):
                raise SubmodError(f"gamma is the width of rbf and means nothing for {self._shown}")
        if self.similarity == "tanimoto" and self.scale == "standard":
            raise SubmodError("scale standard gives negative values, which tanimoto does not take")
        if not isinstance(self.idf, bool | None):
            raise SubmodError(f"idf must be true or false, not {self.idf!r}")
        if is_table(self.reference):
            self._set("_given", self.reference)
            with suppress(SubmodError):  # `_reading` may yet find columns to read by name
                self._take(self._as_matrix(self.reference))
        elif self.reference is not None:
            given = self.reference
            self._take(self._as_matrix(given))
            if isinstance(self.reference, Sparse) and not hasattr(given, "nnz"):
                self._set("_given", None if isinstance(given, Sparse) else list(given))

    @property
    def _measure(self) -> str | None:
        """The name under which `measures` knows it, unless it is cosine or rbf."""
        if callable(self.similarity):
            return "custom"
        return None if self.similarity in ("auto", "cosine", "rbf") else self.similarity

    @property
    def _shown(self) -> str:
        return "your own similarity" if callable(self.similarity) else self.similarity

    def _params(self) -> dict[str, Any]:
        if not callable(self.similarity):
            return super()._params()
        return {**super()._params(), "similarity": {"function": custom.name_of(self.similarity)}}

    def _with_code(self, fit: Fit) -> Fit:
        return {**fit, "function": self.similarity} if callable(self.similarity) else fit

    def _error(self, fit: Fit) -> float:
        return custom.ROUNDING if callable(self.similarity) else super()._error(fit)

    def _notes(self, fit: Fit, table: Table, picks: np.ndarray, k: int) -> list[str]:
        rows, notes = table.matrix, super()._notes(fit, table, picks, k)
        words = self.similarity == "tanimoto" and isinstance(rows, Sparse) and not rows.width
        if words and len(table.tags) > 1 and table.width == 1:
            notes.append(
                "each row is a single token, so tanimoto only tells equal rows from others; "
                "a column with strings of bits must be named as the vector"
            )
        return notes

    def _fit_notes(self, fit: Fit) -> list[str]:
        if not (wild := fit.get("wild")):
            return []
        listed = []
        for name, cell in wild[:_NOTED_COLUMNS]:
            noun = "column" if isinstance(name, str) else "feature"
            listed.append(f"{noun} {name!r} (such as {cell:g})")
        if len(wild) > _NOTED_COLUMNS:
            listed.append(f"and {len(wild) - _NOTED_COLUMNS:,} more")
        where = "the reference's " if self.reference is not None else ""
        return [
            f"wild cells in {where}{', '.join(listed)} were left out of the scales; "
            "their rows still count, and may be picked"
        ]

    def _cell_needs(self, rules: int) -> Needs:
        if self.similarity == "tanimoto":
            return Needs(f"{self.name} with tanimoto", low=0.0, rules=rules)
        return Needs(self.name, rules=rules)

    def _as_matrix(self, given: Any) -> Matrix:
        needs = self._cell_needs(self._rules)
        return check_finite(as_matrix(given, "reference", needs)[0], "reference", needs)

    def _take(self, matrix: Matrix) -> None:
        if not len(matrix):
            raise SubmodError("reference has no rows")
        self._set("reference", matrix[np.arange(len(matrix))])

    def _reading(self, columns: Columns, rules: int) -> "Similar":
        mixed, given = columns if columns.mixed else Columns(), self._given
        if columns.mixed and self._measure:
            raise SubmodError(
                f"{self._shown} takes neither categories nor missing numbers; use rbf or cosine, "
                "or give the values as tokens"
            )
        names = columns if columns.named else Columns()
        known = (mixed, names, rules) == (self._columns, self._names, self._rules)
        if known and not is_table(given):
            return self
        other = copy.copy(self)
        other._set("_columns", mixed)
        other._set("_names", names)
        other._set("_rules", rules)
        if is_table(given) and (columns.mixed or (columns.named and is_table(self.reference))):
            if not columns.named:
                raise SubmodError("name the features that the reference table and the rows share")
            terms = [(self._cell_needs(rules), replace(columns, score=None))]
            other._take(parse(terms, given, None, None, "reference", None).rows.matrices[0])
        elif given is not None:
            other._take(other._as_matrix(given))
        other._set("_given", None if is_table(given) else given)
        return other

    def _unsampled(self) -> "Similar":
        if self.idf is not None or self._rules == 1 or self.reference is not None:
            return self
        return replace(self, idf=False)

    def _needs(self) -> Needs:
        categories = len(self._columns.categories or ())
        width = None if self.reference is None else width_of(self.reference) - categories
        return self._cell_needs(RULES)._replace(width=width, similarity=True)

    def _is_weighted(self, kind: str) -> bool:
        if self.idf is None:
            return kind == "text" and self._rules > 1 and not (self._is_rbf(kind) or self._measure)
        return self.idf

    def _is_rbf(self, kind: str) -> bool:
        if self.similarity == "auto":
            return kind == "features" or self.gamma is not None
        return self.similarity == "rbf"

    def _is_scaled(self, kind: str) -> bool:
        if self.scale == "auto":
            return kind == "features" and self._is_rbf(kind)
        return self.scale == "standard"

    def _sample_size(self, kind: str, k: int) -> int:
        wanted = self._is_scaled(kind) or (self._is_rbf(kind) and self.gamma is None)
        wanted = wanted or self._is_weighted(kind) or self._columns.mixed
        return _SCALE_ROWS if wanted and self.reference is None else 0

    def _basis(self, sample: Sample) -> Matrix:
        if self.reference is None:
            return sample.matrix
        if isinstance(self.reference, Sparse) != isinstance(sample.matrix, Sparse):
            raise SubmodError(f"{self.name}: reference and rows must both be dense or both sparse")
        if sample.kind == "features":
            ours, theirs = width_of(sample.matrix), width_of(self.reference)
            if ours and ours != theirs:
                raise SubmodError(f"the rows have {ours} columns and the reference has {theirs}")
            if (count := len(self._columns.categories or ())) and (
                self.reference[:, -count:] % 1
            ).any():
                raise SubmodError("a reference array must end in the categories, as whole numbers")
        return self.reference

    def _tamed(self, matrix: Matrix, sample: Sample) -> Tamed:
        """The rows from which scales are taken. The first release took them as they are."""
        scaled, rbf = self._is_scaled(sample.kind), self._is_rbf(sample.kind)
        takes_scales = scaled or (rbf and self.gamma is None)
        if self._columns.mixed:
            takes_scales = scaled or rbf or bool(self._columns.missing)
        if sample.rules == 1 or not takes_scales:
            return Tamed.unchanged(matrix)
        return tame(matrix, scaled, len(self._columns.categories or ()))

    def _named(self, wild: dict[int, float], kind: str) -> list[list[str | int | float]]:
        """Each column that has wild cells, by its name or else its position, and one such cell."""
        names = self._names
        if names.features:
            return [[str(names.features[at]), cell] for at, cell in wild.items()]
        if names.named or kind in ("text", "tokens"):  # all numbers come from one column
            name = getattr(names, names.named) if names.named else kind
            return [[str(name), max(wild.values(), key=abs)]]
        return [[at, cell] for at, cell in sorted(wild.items())]

    def _fit(self, sample: Sample) -> Fit:
        matrix, rbf = self._basis(sample), self._is_rbf(sample.kind)
        scaled = self._is_scaled(sample.kind)
        fit: Fit = {"gamma": 0.0, "centre": None, "spread": None}  # only rbf has a gamma
        if self._measure:
            fit.update(measure=self._measure, definite=self._definite)
        variance = 0.0
        if self._is_weighted(sample.kind):
            if rbf or not isinstance(matrix, Sparse):
                what = "similarity" if self._measure else "cosine"
                raise SubmodError(f"{self.name}: idf is for the {what} of text or sparse rows")
            fit["rarity"] = fit_rarity(matrix)
        matrix, wild, rounded = self._tamed(matrix, sample)
        if wild:
            fit["wild"] = self._named(wild, sample.kind)
        if isinstance(matrix, Sparse):
            if scaled:
                raise SubmodError(f"{self.name}: {sample.kind} input is sparse; use scale none")
            if len(matrix) and rbf:
                means = np.bincount(number_densely(matrix.columns)[0], matrix.values) / len(matrix)
                variance = matrix.values @ matrix.values / len(matrix) - means @ means
        elif self._columns.mixed:
            layout, variance = fit_mixed(matrix, self._columns, scaled, rbf)
            fit.update(layout)
        elif len(matrix) and (scaled or (rbf and self.gamma is None) or self.reference is not None):
            means, variances = moments(matrix)
            # Distances ignore the centre, but their rounding errors do not. With a width that
            # does not follow the data, one outlier could drag the mean far from all other rows.
            if rbf and self.gamma is not None:
                fit["centre"] = np.median(matrix, axis=0).astype(np.float64)
            elif scaled or rbf:
                fit["centre"] = means
            if scaled:
                fit["spread"] = np.sqrt(np.where(variances > 0, variances, 1.0))
            variance = float(np.count_nonzero(variances) if scaled else variances.sum())
        if len(rounded) and fit["centre"] is not None:
            fit["spread"] = _hiding_errors(fit, rounded)
        if rbf:
            fit["gamma"] = self.gamma or (1 / float(variance) if variance > 1e-300 else 1.0)
        return self._with_code(fit)


def _hiding_errors(fit: Fit, rounded: np.ndarray) -> np.ndarray:
    """The spreads, with these constant columns in units so large that rounding errors vanish."""
    spread = np.ones(len(fit["centre"])) if fit["spread"] is None else fit["spread"].copy()
    spread[rounded] = np.maximum(np.abs(fit["centre"][rounded]), 1.0)
    return spread


@dataclass(frozen=True, eq=False, kw_only=True)
class Referenced(Similar):
    """For objectives that compare each row with reference rows.

    Args:
        reference_size: how many rows are sampled as the reference; by default it grows with k.
    """

    reference_size: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.reference_size is not None:
            self._set("reference_size", whole("reference_size", self.reference_size, 1, 65_536))

    @property
    def _samples_reference(self) -> bool:
        return self.reference is None

    @property
    def _reference_size(self) -> int | None:
        return self.reference_size

    def _reference_rows(self, k: int) -> int:
        return self.reference_size or min(max(2048, 10 * k), 5120)

    def _sample_size(self, kind: str, k: int) -> int:
        return max(_SCALE_ROWS, self._reference_rows(k)) if self.reference is None else 0

    def _fit(self, sample: Sample) -> Fit:
        fit, rows = super()._fit(sample), self._basis(sample)
        if self.reference is None:
            rows = rows[: self._reference_rows(sample.k)]
        fit["reference"] = place(fit, rows)
        if callable(self.similarity):
            custom.among_first(fit, fit["reference"])
        return fit


def place(fit: Fit, matrix: Matrix) -> Matrix:
    """The rows as points, which is the form in which they are compared."""
    return measure_of(fit).place(fit, matrix)


def to_reference(fit: Fit, points: Any, precise: bool) -> np.ndarray:
    """sim of each point to each reference row, with negative cosines left for callers to clip."""
    return measure_of(fit).compare(fit, points, fit["reference"], precise)


def to_itself(fit: Fit, points: Matrix) -> np.ndarray:
    return measure_of(fit).to_itself(fit, points)


def space_of(fit: Fit, points: Matrix) -> Any:
    return measure_of(fit).space_of(fit, points)


def coordinates(fit: Fit, points: Matrix) -> Matrix:
    return measure_of(fit).coordinates(fit, points)
