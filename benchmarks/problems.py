"""Each objective on real data, stated twice: for `Sketch`, and for the independent scorer."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from beam_submod import Sketch, Summary, objectives

from . import data, scorer

Limit = int | None  # use only this many of the first rows

REFERENCE_ROWS = 512
_PENALTY = 0.1


@dataclass(frozen=True)
class Problem:
    source: str
    objective: objectives.Objective
    formula: scorer.Formula
    rows: Any
    sort_key: np.ndarray
    scores: np.ndarray | None = None

    def __len__(self) -> int:
        return self.rows.shape[0]

    def arranged(self, order: str) -> "Arranged":
        """The rows in "shuffled" or "sorted" order."""
        if order == "shuffled":
            ids = data.sample(len(self), len(self), seed=3)
        else:
            ids = np.argsort(self.sort_key, kind="stable")
        scores = None if self.scores is None else self.scores[ids]
        return Arranged(self.objective, self.rows[ids], ids, scores)


@dataclass(frozen=True)
class Arranged:
    objective: objectives.Objective
    rows: Any
    ids: np.ndarray  # positions in file order
    scores: np.ndarray | None

    def summary(self, k: int) -> Summary:
        return Sketch(self.objective, k).update(self.rows, self.ids, self.scores).finish()


def feature_based(limit: Limit) -> Problem:
    rows = data.images()[:limit]
    formula = scorer.FeatureBased(rows)
    return Problem("images", objectives.FeatureBased(), formula, rows, rows.sum(axis=1))


def coverage(limit: Limit) -> Problem:
    counts = data.word_counts()[:limit]
    formula = scorer.Coverage(_with_values(counts, np.ones(counts.nnz)))
    return Problem("glosses", objectives.Coverage(), formula, counts, np.diff(counts.indptr))


def probabilistic_coverage(limit: Limit) -> Problem:
    counts = data.word_counts()[:limit]
    chances = _with_values(counts, 1 - 0.5**counts.data)  # each mention covers with chance 1/2
    objective = objectives.Coverage(probabilistic=True)
    return Problem("glosses", objective, scorer.Coverage(chances), chances, chances.sum(axis=1))


def facility_location(limit: Limit) -> Problem:
    points = data.components()[:limit]
    reference, gamma = _reference(points), _gamma(points)
    objective = objectives.FacilityLocation(reference=reference, gamma=gamma, scale="none")
    formula = scorer.FacilityLocation(points, reference, gamma)
    return Problem("components", objective, formula, points, points[:, 0])


def log_det(limit: Limit) -> Problem:
    points = data.flights()[:limit]
    gamma = 1 / points.shape[1]
    objective = objectives.LogDet(gamma=gamma, scale="none")
    return Problem("flights", objective, scorer.LogDet(points, gamma), points, points[:, 0])


def graph_cut(limit: Limit) -> Problem:
    points = data.flights()[:limit]
    reference, gamma = _reference(points), 1 / points.shape[1]
    objective = objectives.GraphCut(reference=reference, gamma=gamma, scale="none", penalty=1.0)
    formula = scorer.GraphCut(points, reference, gamma, penalty=1.0)
    return Problem("flights", objective, formula, points, points[:, 0])


def relevance_diversity(limit: Limit) -> Problem:
    counts = data.word_counts()[:limit]
    scores = np.log1p(data.pointers().sum(axis=1))[:limit]  # a well-linked sense is relevant
    scores /= scores.max()
    objective = objectives.RelevanceDiversity(penalty=_PENALTY)
    formula = scorer.RelevanceDiversity(counts, scores, _PENALTY)
    return Problem("glosses", objective, formula, counts, scores, scores)


def directed_cut(limit: Limit) -> Problem:
    edges = data.pointers()[:limit, :limit]
    formula = scorer.DirectedCut(edges)
    return Problem("pointers", objectives.DirectedCut(), formula, edges, edges.sum(axis=1))


PROBLEMS: dict[str, Callable[[Limit], Problem]] = {
    "feature-based": feature_based,
    "coverage": coverage,
    "probabilistic coverage": probabilistic_coverage,
    "log-det": log_det,
    "graph-cut": graph_cut,
    "relevance-diversity": relevance_diversity,
    "directed-cut": directed_cut,
}


def _reference(points: np.ndarray) -> np.ndarray:
    return points[data.sample(len(points), REFERENCE_ROWS)]


def _gamma(points: np.ndarray) -> float:
    return 1 / float(points.var(axis=0, dtype=np.float64).sum())


def _with_values(matrix: sparse.csr_array, values: np.ndarray) -> sparse.csr_array:
    return sparse.csr_array((values, matrix.indices, matrix.indptr), matrix.shape)
