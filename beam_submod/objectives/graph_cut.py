"""Graph cut: picks that are like the data and unlike each other."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..data.matrix import Matrix
from ..validate import number
from .base import FitSample, Table
from .fit import Fit
from .measures.custom import Custom
from .measures.panel import PointPanel, is_narrow, totals
from .measures.spaces import Space
from .pairwise import PairPenalized, pairwise, scores_of
from .similarity import Referenced, place, space_of, to_itself, to_reference
from .state import State

_SLICE = 512  # rows whose similarities to the reference are held at once


class GraphCutFit(Fit, total=False):
    stands_for: float  # how many rows of the data each reference row counts for
    whole: bool  # the reference rows are all of the data
    grows: bool  # later rows add to the data; absent in the first release's fits


@dataclass(frozen=True, eq=False, kw_only=True)
class GraphCut(Referenced[GraphCutFit], PairPenalized[GraphCutFit]):
    """Central rows: Σ_{e∈S, v∈data} sim(e, v) − penalty · Σ_{e,e′∈S} sim(e, e′). Not monotone.

    Takes `similarity`, `gamma`, `scale`, `reference` and `reference_size`. The sum over the data is
    estimated from the reference sample; a supplied reference is taken as the data itself. There is
    a guarantee only if the sample is all of the data and the penalty is at most 1.

    Args:
        penalty: the weight of similarity among the picks; 1 gives the cut itself.
    """

    penalty: float = 1.0

    name = "graph-cut"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("penalty", number("penalty", self.penalty, at_least=0))

    def _is_non_negative(self, fit: GraphCutFit | None) -> bool:
        return fit is not None and fit["whole"] and self.penalty <= 1

    def _fit(self, sample: FitSample) -> GraphCutFit:
        fit = self._fit_reference(sample)
        rows = len(fit["reference"])
        sampled = self._samples_reference
        whole = sampled and sample.closed and rows == sample.population
        return {
            **fit,
            "stands_for": sample.population / rows if sampled and rows else 1.0,
            "whole": whole,
            "grows": sampled and rows > 0 and not whole and sample.rules > 1,
        }

    def _population(self, fit: GraphCutFit) -> int:
        return round(fit["stands_for"] * len(fit["reference"])) if fit.get("grows") else 0

    def _grown(self, fit: GraphCutFit, population: int) -> GraphCutFit:
        if not fit.get("grows"):
            return fit
        return {**fit, "stands_for": population / len(fit["reference"])}

    def _growth(self, fit: GraphCutFit, state: State) -> np.ndarray | None:
        if not fit.get("grows"):
            return None
        return (scores_of(state) + self.penalty) / (fit["stands_for"] * len(fit["reference"]))

    def _bind(self, fit: GraphCutFit, table: Table) -> Callable[[], State]:
        points = place(fit, table.matrix)
        space = space_of(fit, points)
        scores = fit["stands_for"] * _totals(fit, points, space)
        scores -= self.penalty * to_itself(fit, points)
        return pairwise(space, scores, 2 * self.penalty, table)


def _totals(fit: Fit, points: Matrix, space: Space | Custom) -> np.ndarray:
    """The sum of each point's sim to the reference rows."""
    reference, out = fit["reference"], np.zeros(len(points))
    if is_narrow(space) and isinstance(reference, np.ndarray) and len(reference):
        return totals(PointPanel.holding(space, reference, len(reference)), len(reference))
    for start in range(0, len(points), _SLICE):
        sims = to_reference(fit, points[start : start + _SLICE], precise=True)
        sims = sims if fit["gamma"] else np.maximum(sims, 0, out=sims)
        out[start : start + _SLICE] = sims.sum(axis=1)
    return out
