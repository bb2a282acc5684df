"""Similarity between rows, for the objectives that are built on it."""

import copy
import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from ..data.hashing import number_densely
from ..data.matrix import Matrix, Sparse, cells_of, stack, width_of
from ..errors import SubmodError
from ..features.arrays import as_matrix, check_finite
from ..features.columns import RULES, Columns, Needs
from ..features.inputs import is_table, parse
from ..features.mixed import directions
from ..jit import kernel
from ..validate import choice, number, whole
from .base import Basic, Fit, Sample
from .mixed import discount, fit_mixed, one_hot, place_mixed
from .spaces import DensePoints as DensePoints
from .spaces import Space as Space
from .spaces import SparsePoints as SparsePoints
from .spaces import between as between
from .weights import fit_rarity, weights_of

_SCALE_ROWS = 4096
_TINY = 10_000  # products up to which NumPy's calls take longer than a plain loop
# The largest gamma·|r|² at which a matrix product keeps the exponent to about 1e-5 and 1e-11.
_NEAR_IN_SINGLE, _NEAR_IN_DOUBLE = 64.0, 1e4


@dataclass(frozen=True, eq=False, kw_only=True)
class Similar(Basic):
    """The parameters that define sim.

    Args:
        similarity: cosine, rbf for exp(-gamma * distance²), or auto: rbf for feature columns and
            dense arrays, cosine for vector columns, text, tokens and sparse matrices.
        gamma: the width of rbf; by default 1 / (the sum of the columns' variances).
        scale: standard gives each column mean 0 and variance 1; auto does so for rbf on features.
        reference: rows that stand for the data, instead of a sample of it.
        idf: whether cosine counts a word for less the more rows have it; by default, for text.
    """

    similarity: str = "auto"
    gamma: float | None = None
    scale: str = "auto"
    reference: Any = field(default=None, repr=False)
    idf: bool | None = field(default=None, repr=False)

    _chunk_rows = 4096
    _later_params: ClassVar[tuple[str, ...]] = ("idf",)
    _rules = RULES
    _columns = Columns()  # known only if they are mixed
    _given: ClassVar[Any] = None  # a reference whose reading depends on the columns or the rules

    def __post_init__(self) -> None:
        choice("similarity", self.similarity, ("auto", "cosine", "rbf"))
        choice("scale", self.scale, ("auto", "none", "standard"))
        if self.gamma is not None:
            self._set("gamma", number("gamma", self.gamma, above=0))
            if self.similarity == "cosine":
                raise SubmodError("gamma is the width of rbf and means nothing for cosine")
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

    def _as_matrix(self, given: Any) -> Matrix:
        needs = Needs(self.name, rules=self._rules)
        return check_finite(as_matrix(given, "reference", needs)[0], "reference")

    def _take(self, matrix: Matrix) -> None:
        if not len(matrix):
            raise SubmodError("reference has no rows")
        self._set("reference", matrix[np.arange(len(matrix))])

    def _reading(self, columns: Columns, rules: int) -> "Similar":
        mixed, given = columns if columns.mixed else Columns(), self._given
        if (mixed, rules) == (self._columns, self._rules) and not is_table(given):
            return self
        other = copy.copy(self)
        other._set("_columns", mixed)
        other._set("_rules", rules)
        if is_table(given) and (columns.mixed or (columns.named and is_table(self.reference))):
            if not columns.named:
                raise SubmodError("name the features that the reference table and the rows share")
            terms = [(Needs(self.name, rules=rules), replace(columns, score=None))]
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
        return Needs(self.name, width=width, similarity=True)

    def _is_weighted(self, kind: str) -> bool:
        if self.idf is None:
            return kind == "text" and self._rules > 1 and not self._is_rbf(kind)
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

    def _fit(self, sample: Sample) -> Fit:
        matrix, rbf = self._basis(sample), self._is_rbf(sample.kind)
        scaled = self._is_scaled(sample.kind)
        fit: Fit = {"gamma": 0.0, "centre": None, "spread": None}  # gamma 0 stands for cosine
        variance = 0.0
        if self._is_weighted(sample.kind):
            if rbf or not isinstance(matrix, Sparse):
                raise SubmodError(f"{self.name}: idf is for the cosine of text or sparse rows")
            fit["rarity"] = fit_rarity(matrix)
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
            means, variances = _moments(matrix)
            # Distances ignore the centre, but their rounding errors do not. With a width that
            # does not follow the data, one outlier could drag the mean far from all other rows.
            if rbf and self.gamma is not None:
                fit["centre"] = np.median(matrix, axis=0).astype(np.float64)
            elif scaled or rbf:
                fit["centre"] = means
            if scaled:
                fit["spread"] = np.sqrt(np.where(variances > 0, variances, 1.0))
            variance = float(np.count_nonzero(variances) if scaled else variances.sum())
        if rbf:
            fit["gamma"] = self.gamma or (1 / float(variance) if variance > 1e-300 else 1.0)
        return fit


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

    def _reference_rows(self, k: int) -> int:
        return self.reference_size or min(max(2048, 10 * k), 5120)

    def _sample_size(self, kind: str, k: int) -> int:
        return max(_SCALE_ROWS, self._reference_rows(k)) if self.reference is None else 0

    def _fit(self, sample: Sample) -> Fit:
        fit, rows = super()._fit(sample), self._basis(sample)
        if self.reference is None:
            rows = rows[: self._reference_rows(sample.k)]
        fit["reference"] = place(fit, rows)
        return fit


@kernel
def _moments(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each column's mean and variance, by Welford's method: a constant column gets exactly 0."""
    means, variances = np.zeros(matrix.shape[1]), np.zeros(matrix.shape[1])
    for row in range(len(matrix)):
        for d in range(len(means)):
            step = matrix[row, d] - means[d]
            means[d] += step / (row + 1)
            variances[d] += step * step * row / (row + 1) / len(matrix)
    return means, variances


def place(fit: Fit, matrix: Matrix) -> Matrix:
    """The rows as float64 points: scaled, and of length 1 for cosine.

    Under rbf, categories stay codes in the last columns, which are no `coordinates`.
    """
    if isinstance(matrix, Sparse):
        return matrix if fit["gamma"] else _of_length_one(matrix, fit.get("rarity"))
    if "categories" in fit:
        points = place_mixed(fit, matrix)
        if fit["categories"] and not fit["gamma"]:
            return _of_length_one(one_hot(points, fit["categories"]), None)
    else:
        points = matrix.astype(np.float64) if fit["centre"] is None else matrix - fit["centre"]
        if fit["spread"] is not None:
            points /= fit["spread"]
    if not fit["gamma"]:
        lengths = np.sqrt(_squares(points))
        points /= np.where(lengths > 0, lengths, 1.0)[:, None]
    return points


def _of_length_one(matrix: Sparse, weights: Fit | None) -> Sparse:
    values = matrix.values * weights_of(weights, matrix.columns) if weights else matrix.values
    lengths = np.sqrt(matrix.row_sums(values**2))
    values = values / np.where(lengths > 0, lengths, 1.0)[matrix.row_of_cells()]
    return Sparse(matrix.starts, matrix.columns, values, matrix.width)


def coordinates(fit: Fit, points: Any) -> Matrix:
    """Placed rows in a form that can be averaged, with about the same distances."""
    if count := _codes(fit):
        return np.hstack([points[:, :-count], directions(points[:, -count:])])
    return points


def _codes(fit: Fit) -> int:
    """How many of the placed rows' last columns hold codes."""
    return fit.get("categories", 0) if fit["gamma"] else 0


def _squares(points: Matrix) -> np.ndarray:
    if isinstance(points, Sparse):
        return points.row_sums(points.values**2)
    return np.einsum("ij,ij->i", points, points)


def to_reference(fit: Fit, points: Any, precise: bool) -> np.ndarray:
    """sim of each point to each reference row, with negative cosines left for callers to clip."""
    reference, gamma = fit["reference"], fit["gamma"]
    if not gamma:
        return _products(points, reference, np.float64 if precise else np.float32)
    if count := _codes(fit):
        # Most columns have no missing values, and so leave their axis for those unused.
        used = np.flatnonzero(points[:, :-count].any(axis=0) | reference[:, :-count].any(axis=0))
        if len(used):
            numbers = {"gamma": gamma, "reference": reference.take(used, axis=1)}
            out = to_reference(numbers, points.take(used, axis=1), precise)
        else:
            out = np.ones((len(points), len(reference)), np.float64 if precise else np.float32)
        discount(out, points[:, -count:], reference[:, -count:], gamma)
        return out
    if len(points) * cells_of(reference).size <= _TINY:
        return _directly(space_of(fit, stack([points, reference])), len(points), len(reference))
    # The exponent is a difference of squared lengths, which cancel for rows far from the centre.
    # A few such reference rows are measured directly; many are worth double precision first.
    with np.errstate(over="ignore", invalid="ignore"):
        norms = gamma * _squares(reference)
        far = np.flatnonzero(norms > _NEAR_IN_SINGLE)
        if precise := precise or 32 * len(far) > len(norms):
            far = np.flatnonzero(norms > _NEAR_IN_DOUBLE)
        out = _exponents(points, reference, gamma, norms, np.float64 if precise else np.float32)
        np.exp(out, out=out)
    if len(far):
        out[:, far] = _directly(space_of(fit, stack([points, reference[far]])), len(out), len(far))
    return out


def _exponents(
    points: Any, reference: Any, gamma: float, norms: np.ndarray, dtype: Any
) -> np.ndarray:
    """-gamma * distance² from each point to each reference row."""
    if isinstance(points, Sparse):
        out = _products(points, reference, dtype)
        out *= dtype(2 * gamma)
        out -= norms.astype(dtype)
        out -= (gamma * _squares(points)).astype(dtype)[:, None]
        return np.nan_to_num(out, copy=False, nan=-np.inf)  # a point so remote that it overflowed
    # Two more columns make one matrix product yield it.
    left = np.ones((len(points), points.shape[1] + 2), dtype)
    right = np.ones((len(reference), points.shape[1] + 2), dtype)
    root = math.sqrt(2 * gamma)
    left[:, 2:] = np.clip(points * root, -1e15, 1e15)
    left[:, 0] = -0.5 * _squares(left[:, 2:].astype(np.float64))
    right[:, 2:], right[:, 1] = reference * root, -norms
    return left @ right.T


def _products(points: Any, reference: Any, dtype: Any) -> np.ndarray:
    if not isinstance(points, Sparse):
        return points.astype(dtype, copy=False) @ reference.astype(dtype, copy=False).T
    out = np.zeros((len(points), len(reference)), dtype)
    codes, tokens = number_densely(np.concatenate([reference.columns, points.columns]))
    _sparse_products(
        out, reference.starts, reference.values, points.starts, points.values, codes, len(tokens)
    )
    return out


@kernel
def _directly(space: Any, rows: int, others: int) -> np.ndarray:
    """sim of each of the first `rows` points to each of the `others` that follow them."""
    out = np.empty((rows, others))
    for row in range(rows):
        for other in range(others):
            out[row, other] = between(space, row, rows + other)
    return out


@kernel
def _sparse_products(
    out: np.ndarray,
    reference_starts: np.ndarray,
    reference_values: np.ndarray,
    starts: np.ndarray,
    values: np.ndarray,
    codes: np.ndarray,
    tokens: int,
) -> None:
    """Dot products through an index from token to reference rows. `codes` has theirs first."""
    cells = len(reference_values)
    first = np.zeros(tokens + 1, np.int64)
    for at in range(cells):
        first[codes[at]] += 1
    for token in range(tokens):
        first[token + 1] += first[token]
    holders, held = np.empty(cells, np.uint32), np.empty(cells, out.dtype)
    for row in range(len(reference_starts) - 1):
        for at in range(reference_starts[row], reference_starts[row + 1]):
            first[codes[at]] -= 1
            holders[first[codes[at]]], held[first[codes[at]]] = row, reference_values[at]
    for row in range(len(out)):
        for at in range(starts[row], starts[row + 1]):
            token, value = codes[cells + at], out.dtype.type(values[at])
            for entry in range(np.uint64(first[token]), np.uint64(first[token + 1])):
                out[row, holders[entry]] += value * held[entry]


def space_of(fit: Fit, points: Matrix) -> Space:
    if _codes(fit):
        points = one_hot(np.asarray(points), _codes(fit))
    if isinstance(points, Sparse):
        return SparsePoints(points.starts, points.columns, points.values, fit["gamma"])
    return DensePoints(points, fit["gamma"])


def to_itself(fit: Fit, points: Matrix) -> np.ndarray:
    """1, except that the cosine of a row of zeros is 0."""
    return np.ones(len(points)) if fit["gamma"] else (_squares(points) > 0).astype(np.float64)
