"""Relevance and diversity: high scores without near repeats."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..data.matrix import Matrix
from ..features.columns import Needs
from ..validate import number
from .base import Fit, Table
from .pairwise import pairwise
from .similarity import Similar, place, space_of
from .state import State


@dataclass(frozen=True, eq=False, kw_only=True)
class RelevanceDiversity(Similar):
    """High-scoring rows that differ: Σ scores − penalty · Σ over pairs of sim. Not monotone.

    Takes `similarity`, `gamma`, `scale` and `reference`. Large sets can have a negative value, so
    its summaries have an upper bound but no guarantee.

    Args:
        penalty: the score that is lost for a pair of identical rows.
    """

    penalty: float = 0.1

    name = "relevance-diversity"
    _multilinear = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("penalty", number("penalty", self.penalty, at_least=0))

    def _needs(self) -> Needs:
        return super()._needs()._replace(score=True)

    def _is_monotone(self) -> bool:
        return False

    def _is_non_negative(self, fit: Fit | None) -> bool:
        return False

    def _bind(self, fit: Fit, table: Table) -> Callable[[], State]:
        return pairwise(space_of(fit, place(fit, table.matrix)), table.scores, self.penalty, table)

    def _single_bounds(self, fit: Fit, matrix: Matrix, scores: np.ndarray) -> np.ndarray:
        return scores

    def _cost(self, fit: Fit, table: Table, size: int) -> float:
        return size * (table.width / 2 + 20)
