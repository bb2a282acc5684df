"""The objectives as plain formulas. Every answer, ours or a peer's, is scored here.

Nothing is imported from beam_submod, so that a mistake there cannot flatter its own results.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy import sparse

_SLICE = 4096  # reference rows whose similarities are held at once
_CELLS = 2**22  # similarities that are held at once, where the picks may be many


class Formula(Protocol):
    def value(self, picks: np.ndarray) -> float: ...


def score(formula: Formula, picks: Sequence[int] | np.ndarray, k: int) -> float:
    """The value of an answer, which must be feasible."""
    rows = feasible(picks, k)
    return formula.value(rows) if len(rows) else 0.0


def feasible(picks: Sequence[int] | np.ndarray, k: int) -> np.ndarray:
    rows = np.asarray(picks, np.int64)
    if len(rows) > k or len(np.unique(rows)) < len(rows) or (rows < 0).any():
        raise ValueError(f"an answer must be at most {k} distinct rows, not {rows}")
    return rows


def score_within(formula: Formula, picks: Any, costs: np.ndarray, budget: float) -> float:
    rows = feasible(picks, len(costs))
    if costs[rows].sum() > budget * (1 + 1e-9):
        raise ValueError(f"an answer may cost {budget}, not {costs[rows].sum()}")
    return score(formula, rows, len(costs))


def rbf(left: np.ndarray, right: np.ndarray, gamma: float) -> np.ndarray:
    """exp(-gamma · distance²) from each row of `left` to each of `right`, in their precision."""
    out = left @ (2 * gamma * right).T
    out -= gamma * np.einsum("ij,ij->i", left, left)[:, None]
    out -= gamma * np.einsum("ij,ij->i", right, right)
    return np.exp(out, out=out)


def unit_rows(rows: Any) -> Any:
    if not sparse.issparse(rows):
        return rows / np.linalg.norm(rows, axis=1, keepdims=True)
    lengths = np.sqrt(rows.power(2).sum(axis=1))
    values = rows.data / np.repeat(lengths, np.diff(rows.indptr))
    return sparse.csr_array((values, rows.indices, rows.indptr), rows.shape)


@dataclass(frozen=True)
class FeatureBased:
    rows: np.ndarray

    def value(self, picks: np.ndarray) -> float:
        return float(np.sqrt(self.rows[picks].sum(axis=0, dtype=np.float64)).sum())


@dataclass(frozen=True)
class Coverage:
    chances: sparse.csr_array  # all 1 for plain coverage

    def value(self, picks: np.ndarray) -> float:
        chosen, missed = self.chances[picks], np.ones(self.chances.shape[1])
        np.multiply.at(missed, chosen.indices, 1 - chosen.data)
        return float((1 - missed).sum())


@dataclass(frozen=True)
class FacilityLocation:
    points: np.ndarray
    reference: np.ndarray
    gamma: float

    def value(self, picks: np.ndarray) -> float:
        chosen, total = _double(self.points[picks]), 0.0
        for start in range(0, len(self.reference), _SLICE):
            rows = _double(self.reference[start : start + _SLICE])
            total += rbf(rows, chosen, self.gamma).max(axis=1).sum()
        return float(total / len(self.reference))


@dataclass(frozen=True)
class Cover:
    """Facility location with every row as a reference row. A negative cosine counts as 0."""

    points: Any  # dense or sparse; of length 1 for cosine
    gamma: float | None = None  # None for cosine

    def value(self, picks: np.ndarray) -> float:
        return mean_nearest(self.points, self.points[picks], self.gamma)


def similarities(left: Any, right: Any, gamma: float | None) -> np.ndarray:
    if gamma is not None:
        return rbf(left, right, gamma)
    products = left @ right.T
    return products.toarray() if sparse.issparse(products) else products


def mean_nearest(rows: Any, chosen: Any, gamma: float | None = None) -> float:
    """The mean similarity of `rows` to the nearest of `chosen`, in their own precision."""
    step, total = max(256, _CELLS // chosen.shape[0]), 0.0
    for start in range(0, rows.shape[0], step):
        nearest = similarities(rows[start : start + step], chosen, gamma).max(axis=1)
        total += nearest.clip(0).sum(dtype=np.float64)
    return float(total / rows.shape[0])


@dataclass(frozen=True)
class WithKept:
    """A formula's value for the picks together with rows that are chosen already."""

    formula: Formula
    kept: np.ndarray

    def value(self, picks: np.ndarray) -> float:
        return self.formula.value(np.union1d(self.kept, picks))


@dataclass(frozen=True)
class LogDet:
    points: np.ndarray
    gamma: float

    def value(self, picks: np.ndarray) -> float:
        chosen = _double(self.points[picks])
        return float(np.linalg.slogdet(np.eye(len(picks)) + rbf(chosen, chosen, self.gamma))[1])


@dataclass(frozen=True)
class GraphCut:
    points: np.ndarray
    reference: np.ndarray
    gamma: float
    penalty: float

    def value(self, picks: np.ndarray) -> float:
        chosen = _double(self.points[picks])
        outward = rbf(chosen, _double(self.reference), self.gamma).sum()
        return float(outward - self.penalty * rbf(chosen, chosen, self.gamma).sum())


@dataclass(frozen=True)
class RelevanceDiversity:
    rows: sparse.csr_array  # not negative, so no cosine needs clipping
    scores: np.ndarray
    penalty: float

    def value(self, picks: np.ndarray) -> float:
        chosen = unit_rows(self.rows[picks])
        pairs = np.triu((chosen @ chosen.T).toarray(), 1).sum()
        return float(self.scores[picks].sum() - self.penalty * pairs)


@dataclass(frozen=True)
class DirectedCut:
    edges: sparse.csr_array

    def value(self, picks: np.ndarray) -> float:
        leaving = self.edges[picks]
        return float(leaving.data[~np.isin(leaving.indices, picks)].sum())


@dataclass(frozen=True)
class WeightedSum:
    parts: tuple[tuple[float, Formula], ...]

    def value(self, picks: np.ndarray) -> float:
        return sum(weight * part.value(picks) for weight, part in self.parts)


@dataclass(frozen=True)
class QueryInformation:
    """Facility-location mutual information over the queries, with η = 1, by cosine."""

    points: np.ndarray  # these and the examples have length 1
    examples: np.ndarray

    def value(self, picks: np.ndarray) -> float:
        sims = _double(self.points[picks]) @ _double(self.examples).T
        return float(sims.max(axis=0).sum() + sims.max(axis=1).sum())


@dataclass(frozen=True)
class Targeted:
    """By cosine, with grids of its own: picks that suit the package's by luck gain nothing here."""

    points: np.ndarray  # these and the examples have length 1
    examples: np.ndarray
    radius: float = 0.1
    grids: int = 64

    def value(self, picks: np.ndarray) -> float:
        chosen, examples = _double(self.points[picks]), _double(self.examples)
        sims = (chosen @ examples.T).clip(0)
        odds = sims / (1.02 - sims)
        ranked = -np.sort(-np.pad(odds, ((0, 0), (0, 2))))
        leads = (odds - np.maximum(0.8 * ranked[:, :1], ranked[:, 2:3])).clip(0)
        amounts = np.sqrt(sims) * leads / leads.sum(axis=1, keepdims=True).clip(1e-300)
        totals = [
            self._once(chosen[own > 0] - example, own[own > 0])
            for example, own in zip(examples, amounts.T, strict=True)
        ]
        return float(np.mean(sims.max(axis=0) + np.sqrt(1 + np.array(totals)) - 1))

    def _once(self, offsets: np.ndarray, amounts: np.ndarray) -> float:
        """The sum over the cells of each one's largest amount, as a mean over the grids."""
        rng, width, total = np.random.default_rng(0), offsets.shape[1], 0.0
        least = 2**0.5 * (0.1 + 0.25 * 1000 ** (-1 / width))
        reach = np.sqrt((offsets**2).sum(axis=1, keepdims=True) + least**2)
        polar = np.hstack([offsets / reach, np.log(reach)])[np.argsort(-amounts)]
        for _ in range(self.grids if len(amounts) else 0):
            spots = polar @ rng.normal(size=(width + 1, 16)) / (12.8 * self.radius)
            firsts = np.unique(np.floor(spots + rng.random(16)), axis=0, return_index=True)[1]
            total += -np.sort(-amounts)[firsts].sum()
        return total / self.grids


def _double(values: Any) -> np.ndarray:
    return np.asarray(values, np.float64)
