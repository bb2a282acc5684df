"""Graph cut: picks that are like the data and unlike each other."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..data.matrix import Matrix
from ..validate import number
from .base import Fit, Sample, Table
from .measures.panel import Panel, is_narrow, totals
from .pairwise import pairwise
from .similarity import Referenced, place, space_of, to_itself, to_reference
from .state import State

_SLICE = 512  # rows whose similarities to the reference are held at once


@dataclass(frozen=True, eq=False, kw_only=True)
class GraphCut(Referenced):
    """Central rows: Σ_{e∈S, v∈data} sim(e, v) − penalty · Σ_{e,e′∈S} sim(e, e′). Not monotone.

    Takes `similarity`, `gamma`, `scale`, `reference` and `reference_size`. The sum over the data is
    estimated from the reference sample; a supplied reference is taken as the data itself. There is
    a guarantee only if the sample is all of the data and the penalty is at most 1.

    Args:
        penalty: the weight of similarity among the picks; 1 gives the cut itself.
    """

    penalty: float = 1.0

    name = "graph-cut"
    _multilinear = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("penalty", number("penalty", self.penalty, at_least=0))

    @property
    def _compiled(self) -> bool:
        return not callable(self.similarity)

    def _is_monotone(self) -> bool:
        return False

    def _is_non_negative(self, fit: Fit | None) -> bool:
        return fit is not None and fit["whole"] and self.penalty <= 1

    def _fit(self, sample: Sample) -> Fit:
        fit, sampled = super()._fit(sample), self.reference is None
        rows = len(fit["reference"])
        fit["stands_for"] = sample.population / rows if sampled and rows else 1.0
        fit["whole"] = sampled and sample.closed and rows == sample.population
        fit["grows"] = sampled and rows > 0 and not fit["whole"] and sample.rules > 1
        return fit

    def _growth(self, fit: Fit, state: Any) -> np.ndarray:
        """At least what one more row of data adds to each row's gain."""
        return (state.scores + self.penalty) / (fit["stands_for"] * len(fit["reference"]))

    def _bind(self, fit: Fit, table: Table) -> Callable[[], State]:
        points = place(fit, table.matrix)
        space = space_of(fit, points)
        scores = fit["stands_for"] * _totals(fit, points, space)
        scores -= self.penalty * to_itself(fit, points)
        return pairwise(space, scores, 2 * self.penalty, table)

    def _cost(self, fit: Fit, table: Table, size: int) -> float:
        return size * (table.width / 2 + 20)


def _totals(fit: Fit, points: Matrix, space: Any) -> np.ndarray:
    """The sum of each point's sim to the reference rows."""
    reference, out = fit["reference"], np.zeros(len(points))
    if is_narrow(space) and len(reference):
        return totals(Panel.holding(space, reference, len(reference)), len(reference))
    for start in range(0, len(points), _SLICE):
        sims = to_reference(fit, points[start : start + _SLICE], precise=True)
        sims = sims if fit["gamma"] else np.maximum(sims, 0, out=sims)
        out[start : start + _SLICE] = sims.sum(axis=1)
    return out
