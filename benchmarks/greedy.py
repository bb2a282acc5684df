"""In-memory greedy for the scorer's formulas, in NumPy and SciPy, with nothing from beam_submod."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from . import scorer

_SLICE = 2048  # rows whose gains are computed at once
_TINY = 1e-12


class Gains(NamedTuple):
    """Marginal gains over a growing set. Rows are known by their position among the candidates."""

    count: int
    of: Callable[[Any], np.ndarray]
    add: Callable[[int], None]
    current: np.ndarray | None = None  # every row's gain, where `add` can keep that up cheaply


def greedy(formula: scorer.Formula, k: int, among: np.ndarray | None = None) -> np.ndarray:
    """Up to k rows, in the order picked. It stops when no row adds anything."""
    gains = _gains(formula, among, k)
    picks = np.array((_lazy if gains.current is None else _eager)(gains, k), np.int64)
    return picks if among is None else among[picks]


def within(formula: scorer.Formula, costs: np.ndarray, budget: float) -> np.ndarray:
    """Greedy by gain per cost among the rows that still fit, or the best single row if better."""
    gains, left = _gains(formula, None, len(costs)), budget

    def add(row: int) -> None:
        nonlocal left
        gains.add(row)
        left -= costs[row]

    def per_cost(rows: np.ndarray) -> np.ndarray:
        out, fit = np.zeros(len(rows)), costs[rows] <= left
        out[fit] = gains.of(rows[fit]) / costs[rows[fit]]
        return out

    every = np.arange(len(costs))
    singles = np.concatenate([per_cost(rows) for rows in np.array_split(every, 64)]) * costs
    picks = np.array(_lazy(Gains(len(costs), per_cost, add), len(costs)), np.int64)
    return max(picks, np.array([singles.argmax()]), key=formula.value)


def _eager(gains: Gains, k: int) -> list[int]:
    current, picks = gains.of(slice(None)), []
    for _ in range(k):
        best = int(current.argmax())
        if current[best] <= _TINY:
            break
        picks.append(best)
        gains.add(best)
        current[best] = -np.inf
    return picks


def _lazy(gains: Gains, k: int) -> list[int]:
    """Old gains bound new ones, so only the leading rows are scored again, in growing batches."""

    def score_again(rows: np.ndarray) -> None:
        for start in range(0, len(rows), _SLICE):
            bounds[rows[start : start + _SLICE]] = gains.of(rows[start : start + _SLICE])
        stale[rows] = False

    bounds, stale, picks = np.empty(gains.count), np.ones(gains.count, bool), []
    score_again(np.arange(gains.count))
    for _ in range(k):
        batch = 16
        while stale[best := int(bounds.argmax())]:
            rivals = np.flatnonzero(stale & (bounds >= bounds[~stale].max(initial=-np.inf)))
            if len(rivals) > batch:
                rivals = rivals[np.argpartition(bounds[rivals], -batch)[-batch:]]
            score_again(rivals)
            batch *= 4
        if bounds[best] <= _TINY:
            break
        picks.append(best)
        gains.add(best)
        bounds[best] = -np.inf
        stale[:] = bounds > -np.inf
    return picks


def _gains(formula: Any, among: np.ndarray | None, k: int) -> Gains:
    return _BY_FORMULA[type(formula)](formula, among, k)


def _take(rows: Any, among: np.ndarray | None) -> Any:
    return rows if among is None else rows[among]


def _kept_current(current: np.ndarray, add: Callable[[int], None]) -> Gains:
    return Gains(len(current), current.__getitem__, add, current)


def _cells(matrix: Any, row: int) -> tuple[np.ndarray, np.ndarray]:
    span = slice(matrix.indptr[row], matrix.indptr[row + 1])
    return matrix.indices[span], matrix.data[span]


def _feature_based(f: scorer.FeatureBased, among: np.ndarray | None, k: int) -> Gains:
    rows = _take(f.rows, among)
    totals = np.zeros(rows.shape[1])

    def of(at: Any) -> np.ndarray:
        return np.sqrt(totals + rows[at]).sum(axis=1) - np.sqrt(totals).sum()

    def add(row: int) -> None:
        totals[:] += rows[row]

    return Gains(len(rows), of, add)


def _coverage(f: scorer.Coverage, among: np.ndarray | None, k: int) -> Gains:
    chances = _take(f.chances, among)
    missed = np.ones(chances.shape[1])

    def add(row: int) -> None:
        tokens, values = _cells(chances, row)
        missed[tokens] *= 1 - values

    return Gains(chances.shape[0], lambda at: chances[at] @ missed, add)


def _facility_location(f: scorer.FacilityLocation, among: np.ndarray | None, k: int) -> Gains:
    points = _take(f.points, among)
    sims = np.empty((len(points), len(f.reference)), np.float32)
    for start in range(0, len(points), _SLICE):
        sims[start : start + _SLICE] = scorer.rbf(
            points[start : start + _SLICE], f.reference, f.gamma
        )
    nearest = np.zeros(sims.shape[1], np.float32)

    def of(at: Any) -> np.ndarray:
        steps = sims[at] - nearest
        return np.maximum(steps, 0, out=steps).mean(axis=1)

    def add(row: int) -> None:
        np.maximum(nearest, sims[row], out=nearest)

    return Gains(len(points), of, add)


def _cover(f: scorer.Cover, among: np.ndarray | None, k: int) -> Gains:
    """Holds every similarity: 3.6 GB for 30,000 rows."""
    points = _take(f.points, among)
    sims = np.empty((points.shape[0], f.points.shape[0]), np.float32)
    for start in range(0, len(sims), 512):
        sims[start : start + 512] = scorer.similarities(
            points[start : start + 512], f.points, f.gamma
        )
    nearest, steps = np.zeros((2, sims.shape[1]), np.float32)

    def gain(row: int) -> float:
        np.maximum(sims[row], nearest, out=steps)
        return np.subtract(steps, nearest, out=steps).sum() / len(steps)

    def add(row: int) -> None:
        np.maximum(nearest, sims[row], out=nearest)

    return Gains(len(sims), lambda at: np.array([gain(row) for row in at]), add)


def _with_kept(f: scorer.WithKept, among: np.ndarray | None, k: int) -> Gains:
    if among is not None:
        raise ValueError("kept rows need every row as a candidate")
    gains = _gains(f.formula, None, k)
    for row in f.kept:
        gains.add(row)

    def of(at: Any) -> np.ndarray:
        return np.where(np.isin(at, f.kept), 0.0, gains.of(at))

    return Gains(gains.count, of, gains.add)


def _log_det(f: scorer.LogDet, among: np.ndarray | None, k: int) -> Gains:
    """One step of a Cholesky factorization for each pick, carried out for all rows."""
    points = _take(f.points, among).astype(np.float64)
    factor, residual = np.empty((k, len(points))), np.full(len(points), 2.0)
    current, size = np.log(residual), 0

    def add(row: int) -> None:
        nonlocal size
        sims = scorer.rbf(points, points[[row]], f.gamma)[:, 0]
        factor[size] = (sims - factor[:size, row] @ factor[:size]) / np.sqrt(residual[row])
        residual[:] = np.maximum(residual - factor[size] ** 2, 1.0)
        np.log(residual, out=current, where=current > -np.inf)
        size += 1

    return _kept_current(current, add)


def _graph_cut(f: scorer.GraphCut, among: np.ndarray | None, k: int) -> Gains:
    points, reference = _take(f.points, among).astype(np.float64), f.reference.astype(np.float64)
    slices = (points[start : start + _SLICE] for start in range(0, len(points), _SLICE))
    current = np.concatenate([scorer.rbf(s, reference, f.gamma).sum(axis=1) for s in slices])
    current -= f.penalty  # a pick's similarity to itself

    def add(row: int) -> None:
        current[:] -= 2 * f.penalty * scorer.rbf(points, points[[row]], f.gamma)[:, 0]

    return _kept_current(current, add)


def _relevance_diversity(f: scorer.RelevanceDiversity, among: np.ndarray | None, k: int) -> Gains:
    """Through an index by word, which is faster here than a full product or lazy evaluation."""
    rows, current = scorer.unit_rows(_take(f.rows, among)), _take(f.scores, among).copy()
    by_word = rows.tocsc()

    def add(row: int) -> None:
        words, values = _cells(rows, row)
        current[:] -= by_word[:, words] @ (f.penalty * values)

    return _kept_current(current, add)


def _directed_cut(f: scorer.DirectedCut, among: np.ndarray | None, k: int) -> Gains:
    leaving = _take(f.edges, among)
    inner = leaving if among is None else leaving[:, among]
    current, arriving = leaving @ np.ones(leaving.shape[1]) - inner.diagonal(), inner.tocsc()

    def add(row: int) -> None:
        for side in (inner, arriving):
            neighbours, weights = _cells(side, row)
            current[neighbours] -= weights

    return _kept_current(current, add)


def _weighted_sum(f: scorer.WeightedSum, among: np.ndarray | None, k: int) -> Gains:
    parts = [(weight, _gains(part, among, k)) for weight, part in f.parts]

    def add(row: int) -> None:
        for _, part in parts:
            part.add(row)

    return Gains(parts[0][1].count, lambda at: sum(w * part.of(at) for w, part in parts), add)


_BY_FORMULA: dict[type, Callable[[Any, np.ndarray | None, int], Gains]] = {
    scorer.FeatureBased: _feature_based,
    scorer.Coverage: _coverage,
    scorer.FacilityLocation: _facility_location,
    scorer.Cover: _cover,
    scorer.WithKept: _with_kept,
    scorer.LogDet: _log_det,
    scorer.GraphCut: _graph_cut,
    scorer.RelevanceDiversity: _relevance_diversity,
    scorer.DirectedCut: _directed_cut,
    scorer.WeightedSum: _weighted_sum,
}
