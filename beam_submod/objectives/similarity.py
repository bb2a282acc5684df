"""Similarity between rows, for the objectives that are built on it."""

import copy
from collections.abc import Iterable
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
from .base import Basic, FitSample, OwnFit, Table
from .fit import Fit, OwnSimilarity
from .measures import custom, measure_of
from .measures.mixed import fit_mixed
from .measures.points import moments
from .measures.spaces import Space
from .measures.trials import check_similarity
from .measures.wild import Tamed, tame
from .weights import fit_rarity

_NAMES = "auto", "cosine", "rbf", "tanimoto"
_SCALE_ROWS = 4096  # from which scales and the weights of words are taken
_NO_VARIANCE = 1e-300  # the inverse of a smaller one could overflow
# By default there are so many reference rows for each pick, but within these limits.
_REFERENCE_ROWS_A_PICK = 10
_FEWEST_REFERENCE_ROWS, _MOST_REFERENCE_ROWS = 2048, 5120
_LARGEST_REFERENCE_SIZE = 65_536  # that a user may ask for
_NOTED_COLUMNS = 20  # one wild row of a wide array would otherwise fill the screen


@dataclass(frozen=True, eq=False, kw_only=True)
class Similar(Basic[OwnFit]):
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

    similarity: str | OwnSimilarity = "auto"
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

    def _params(self) -> dict[str, object]:
        if not callable(self.similarity):
            return super()._params()
        return {**super()._params(), "similarity": {"function": custom.name_of(self.similarity)}}

    def _with_code(self, fit: OwnFit) -> OwnFit:
        if not callable(self.similarity):
            return fit
        fit = copy.copy(fit)
        fit["function"] = self.similarity
        return fit

    def _error(self, fit: OwnFit) -> float:
        return max(self._code_rounding, super()._error(fit))

    @property
    def _has_code(self) -> bool:
        return callable(self.similarity)

    @property
    def _code_rounding(self) -> float:
        return custom.ROUNDING if self._has_code else 0.0

    def _check_code(self, sample: FitSample, sets: Iterable[list[int]]) -> None:
        if self._has_code:
            # `_fit` would compare the reference rows, and name none of them in an error.
            fit = self._fit_similarity(sample)
            check_similarity(fit, place(fit, sample.matrix), sets)

    @property
    def _takes_reference(self) -> bool:
        return True

    def _with_reference(self, rows: Matrix) -> Basic:
        return replace(self, reference=rows)

    def _notes(self, fit: OwnFit, table: Table, picks: np.ndarray, k: int) -> list[str]:
        rows, notes = table.matrix, super()._notes(fit, table, picks, k)
        words = self.similarity == "tanimoto" and isinstance(rows, Sparse) and not rows.width
        if words and len(table.tags) > 1 and table.width == 1:
            notes.append(
                "each row is a single token, so tanimoto only tells equal rows from others; "
                "a column with strings of bits must be named as the vector"
            )
        return notes

    def _fit_notes(self, fit: OwnFit) -> list[str]:
        if "wild" not in fit:
            return []
        wild = fit["wild"]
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
        mixed = columns if columns.mixed else Columns()
        given = self._given
        if columns.mixed and self._measure:
            raise SubmodError(
                f"{self._shown} takes neither categories nor missing numbers; use rbf or cosine, "
                "or give the values as tokens"
            )
        names = columns if columns.named else self._names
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

    def _with_names(self, names: Columns) -> "Similar":
        other = copy.copy(self)
        other._set("_names", names)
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

    def _takes_scales(self, kind: str) -> bool:
        """Whether the columns' units or the width of rbf follow the data."""
        return self._is_scaled(kind) or (self._is_rbf(kind) and self.gamma is None)

    def _sample_size(self, kind: str, k: int) -> int:
        wanted = self._takes_scales(kind) or self._is_weighted(kind) or self._columns.mixed
        return _SCALE_ROWS if wanted and self.reference is None else 0

    def _basis(self, sample: FitSample) -> Matrix:
        """The rows that stand for the data: the user's reference, or else the sample."""
        if self.reference is None:
            return sample.matrix
        if isinstance(self.reference, Sparse) != isinstance(sample.matrix, Sparse):
            raise SubmodError(f"{self.name}: reference and rows must both be dense or both sparse")
        if sample.kind == "features":
            ours, theirs = width_of(sample.matrix), width_of(self.reference)
            if ours and ours != theirs:
                raise SubmodError(f"the rows have {ours} columns and the reference has {theirs}")
            count = len(self._columns.categories or ())
            if count and (self.reference[:, -count:] % 1).any():
                raise SubmodError("a reference array must end in the categories, as whole numbers")
        return self.reference

    def _tamed(self, matrix: Matrix, sample: FitSample) -> Tamed:
        """The rows from which scales are taken. The first release took them as they are."""
        scaled, rbf = self._is_scaled(sample.kind), self._is_rbf(sample.kind)
        takes_scales = self._takes_scales(sample.kind)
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

    def _fit_similarity(self, sample: FitSample) -> Fit:
        """The part of a fit that defines sim."""
        matrix = self._basis(sample)
        rbf = self._is_rbf(sample.kind)
        fit: Fit = {"gamma": 0.0, "centre": None, "spread": None}  # only rbf has a gamma
        if self._measure:
            fit["measure"] = self._measure
            fit["definite"] = self._definite
        if self._is_weighted(sample.kind):
            if rbf or not isinstance(matrix, Sparse):
                what = "similarity" if self._measure else "cosine"
                raise SubmodError(f"{self.name}: idf is for the {what} of text or sparse rows")
            fit["rarity"] = fit_rarity(matrix)
        matrix, wild, rounded = self._tamed(matrix, sample)
        if wild:
            fit["wild"] = self._named(wild, sample.kind)
        scales, variance = self._fit_scales(matrix, sample.kind)
        fit.update(scales)
        if len(rounded) and fit["centre"] is not None:
            fit["spread"] = _hiding_errors(fit["centre"], fit["spread"], rounded)
        if rbf:
            fit["gamma"] = self.gamma or (1 / variance if variance > _NO_VARIANCE else 1.0)
        if callable(self.similarity):
            fit["function"] = self.similarity
        return fit

    def _fit_scales(self, matrix: Matrix, kind: str) -> tuple[Fit, float]:
        """The keys that place rows as points, and the sum of those points' variances."""
        scaled, rbf = self._is_scaled(kind), self._is_rbf(kind)
        if isinstance(matrix, Sparse):
            if scaled:
                raise SubmodError(f"{self.name}: {kind} input is sparse; use scale none")
            return {}, _sparse_variance(matrix) if rbf and len(matrix) else 0.0
        if self._columns.mixed:
            return fit_mixed(matrix, self._columns, scaled, rbf)
        if not len(matrix) or not (self._takes_scales(kind) or self.reference is not None):
            return {}, 0.0
        means, variances = moments(matrix)
        scales: Fit = {}
        # Distances ignore the centre, but their rounding errors do not. With a width that
        # does not follow the data, one outlier could drag the mean far from all other rows.
        if rbf and self.gamma is not None:
            scales["centre"] = np.median(matrix, axis=0).astype(np.float64)
        elif scaled or rbf:
            scales["centre"] = means
        if not scaled:
            return scales, float(variances.sum())
        scales["spread"] = np.sqrt(np.where(variances > 0, variances, 1.0))
        return scales, float(np.count_nonzero(variances))


def _sparse_variance(matrix: Sparse) -> float:
    """The sum of the columns' variances."""
    codes, _ = number_densely(matrix.columns)
    means = np.bincount(codes, matrix.values) / len(matrix)
    return float(matrix.values @ matrix.values / len(matrix) - means @ means)


def _hiding_errors(
    centre: np.ndarray, spread: np.ndarray | None, rounded: np.ndarray
) -> np.ndarray:
    """The spreads, with the `rounded` columns in units so large that their errors vanish."""
    spread = np.ones(len(centre)) if spread is None else spread.copy()
    spread[rounded] = np.maximum(np.abs(centre[rounded]), 1.0)
    return spread


@dataclass(frozen=True, eq=False, kw_only=True)
class Referenced(Similar[OwnFit]):
    """For objectives that compare each row with reference rows.

    Args:
        reference_size: how many rows are sampled as the reference; by default it grows with k.
    """

    reference_size: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.reference_size is not None:
            size = whole("reference_size", self.reference_size, 1, _LARGEST_REFERENCE_SIZE)
            self._set("reference_size", size)

    @property
    def _samples_reference(self) -> bool:
        return self.reference is None

    @property
    def _reference_size(self) -> int | None:
        return self.reference_size

    def _reference_rows(self, k: int) -> int:
        wanted = max(_REFERENCE_ROWS_A_PICK * k, _FEWEST_REFERENCE_ROWS)
        return self.reference_size or min(wanted, _MOST_REFERENCE_ROWS)

    @property
    def _given_rows(self) -> str | None:
        return None if self.reference is None else "the reference rows"

    def _sample_size(self, kind: str, k: int) -> int:
        return max(_SCALE_ROWS, self._reference_rows(k)) if self.reference is None else 0

    def _fit_reference(self, sample: FitSample) -> Fit:
        """The part of a fit that defines sim, with the reference rows."""
        fit = self._fit_similarity(sample)
        rows = self._basis(sample)
        if self.reference is None:
            rows = rows[: self._reference_rows(sample.k)]
        fit["reference"] = place(fit, rows)
        if callable(self.similarity):
            custom.among_first(fit, fit["reference"])
        return fit


def place(fit: Fit, matrix: Matrix) -> Matrix:
    """The rows as points, which is the form in which they are compared."""
    return measure_of(fit).place(fit, matrix)


def to_reference(fit: Fit, points: Matrix, precise: bool) -> np.ndarray:
    """sim of each point to each reference row, with negative cosines left for callers to clip."""
    return measure_of(fit).compare(fit, points, fit["reference"], precise)


def to_itself(fit: Fit, points: Matrix) -> np.ndarray:
    return measure_of(fit).to_itself(fit, points)


def space_of(fit: Fit, points: Matrix) -> Space | custom.Custom:
    return measure_of(fit).space_of(fit, points)


def coordinates(fit: Fit, points: Matrix) -> Matrix:
    return measure_of(fit).coordinates(fit, points)
