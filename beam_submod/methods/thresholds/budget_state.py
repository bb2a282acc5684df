"""The state of the single pass under a budget: its own pool, algorithm and ledger."""

from typing import Self

import numpy as np

from ...data.rows import Rows
from ...limits.budget import Budget
from ...objectives.function import Ground
from ..offline.budgeted import best_single, greedy_sets
from ..settings import Settings
from .budgeted import Budgeted, ratio_of
from .ledger import BudgetLedger
from .plan import Plan
from .pool import Pool, pool_size
from .state import Thresholds


class BudgetPool(Pool):
    def consider(self, ground: Ground, sets: list[np.ndarray]) -> None:
        """Keeps the rows of these allowed sets, and the best set so far."""
        for members in sets:
            if (gain := ground.gained(members)) > self.best_gain:
                self.best, self.best_gain = members, gain
        latest = np.concatenate([*sets, self.rows])
        first = np.sort(np.unique(latest, return_index=True)[1])
        self.rows = latest[first][: pool_size(max(len(self.best), *map(len, sets)))]


class BudgetThresholds(Thresholds):
    _pool, _ledger = BudgetPool, BudgetLedger
    pool: BudgetPool

    @classmethod
    def over(cls, ground: Ground, settings: Settings) -> Self:
        """With all the ground's rows stored and offered. Its ledger has only their least cost."""
        thresholds = cls(settings, ground.function, ground.rows)
        if len(rows := ground.everything[thresholds._promising(ground.rows)]):
            thresholds._offer_pool(ground, rows)
            (algorithm,) = thresholds.algorithms
            known = thresholds.pool.best_gain
            algorithm.update(ground, rows, known, *thresholds._range(ground, algorithm))
            thresholds._after_offer(ground)
            thresholds.ledger.least_cost = float(ground.rows.charged[rows].min())
        return thresholds

    @property
    def budget(self) -> Budget:
        assert self.settings.allowance is not None
        return self.settings.allowance

    def _algorithm(self, plan: Plan, first: bool) -> Budgeted:
        return Budgeted(plan, self.budget, self.settings.seed)

    def _promising(self, chunk: Rows) -> slice | np.ndarray:
        fits = chunk.charged <= self.budget.room
        return slice(None) if fits.all() else np.flatnonzero(fits)

    def _after_offer(self, ground: Ground) -> None:
        """The pool gets the guesses' solutions too, since its best set lets low guesses go."""
        for guess in self._guesses():
            if guess.values.max() > self.pool.best_gain:
                self.pool.consider(ground, [guess.solution(int(guess.values.argmax()))])

    def _offer_pool(self, ground: Ground, rows: np.ndarray) -> None:
        rows = np.concatenate([self.pool.rows, rows])
        sets = list(greedy_sets(ground, self.budget, rows)) if self.settings.polish else []
        self.pool.consider(ground, [best_single(ground, self.budget, rows), *sets])

    @property
    def ratio(self) -> float:
        return ratio_of(self.algorithms[0].plan, self.budget, np.inf) or 0.0


def class_for(settings: Settings) -> type[Thresholds]:
    return Thresholds if settings.budget is None else BudgetThresholds
