"""Fixes f: an objective takes its scales and reference rows from some rows of the data."""

from functools import lru_cache
from typing import NamedTuple

from ..data.rows import Rows
from ..objectives.function import Function, sample_size
from .kept import Kept
from .sample import Sample
from .settings import Settings

_sample_size = lru_cache(maxsize=16)(sample_size)  # asked several times for each key


class Fitter(NamedTuple):
    settings: Settings
    kinds: tuple[str, ...]  # of each term's input
    kept: Kept | None = None

    @property
    def rows(self) -> int:
        """How many sampled rows fix f; 0 if it takes nothing from the data."""
        return _sample_size(self.settings.objective, self.kinds, self.settings.k)

    def sample_of(self, rows: Rows) -> Sample:
        return Sample.of_all(rows, self.settings.seed, self.settings.distinct)

    def fit(
        self, sample: Sample, population: int, closed: bool = False, least_k: int = 1
    ) -> Function:
        """`closed` says that no other rows exist. A reference is sized for at least `least_k`."""
        settings, rows = self.settings, sample.rows.bare()
        if self.rows:
            rows = rows[sample.order[: self.rows]]
        k = max(self._expected_picks(rows), least_k)
        kept = self.kept.rows if self.kept else None
        return Function.fit(
            settings.objective,
            self.kinds,
            k,
            rows,
            population,
            closed=closed,
            kept=kept,
            rules=settings.rules,
        )

    def fit_to_all(self, rows: Rows, closed: bool) -> Function:
        sample = self.sample_of(rows)
        return self.fit(sample, sample.population, closed)

    def basis(self, fitted_at: int, seen: int) -> str:
        """As a summary has it, for an f that was fixed when `fitted_at` rows had come."""
        if not self.rows:
            return "fixed"
        return "sample" if fitted_at >= seen else "first rows"

    def _expected_picks(self, rows: Rows) -> int:
        """Under a budget, about as many as it buys at these rows' mean cost."""
        if (budget := self.settings.allowance) is None:
            return self.settings.k
        mean = float(rows.charged.mean()) if len(rows) else 0.0
        return int(min(budget.most, budget.amount / mean)) if mean else budget.most
