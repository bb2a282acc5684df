"""The selector under a budget: its pool, and what it keeps for the upper bound."""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from ..data.rows import Rows
from ..objectives.budget import Budget
from ..objectives.function import NO_ROWS, Function, Ground
from ..offline.budgeted import best_single, greedy_sets
from ..thresholds.budgeted import Budgeted, ratio_of
from ..thresholds.plan import Plan
from .pool import Pool, pool_size
from .prices.best import Knapsack, best_of
from .prices.certificate import Certificate
from .selector import Selector
from .settings import Settings

_KINDS = "singles", "growth", "conflicts"


class BudgetPool(Pool):
    def consider(self, ground: Ground, sets: list[np.ndarray]) -> None:
        """Keeps the rows of these allowed sets, and the best set so far."""
        for members in sets:
            if (gain := ground.gained(members)) > self.best_gain:
                self.best, self.best_gain = members, gain
        latest = np.concatenate([*sets, self.rows])
        first = np.sort(np.unique(latest, return_index=True)[1])
        self.rows = latest[first][: pool_size(max(len(self.best), *map(len, sets)))]


class BudgetSelector(Selector):
    """Where `Selector` keeps the k best of some scores, this one keeps a `Knapsack` of them."""

    _pool = BudgetPool
    pool: BudgetPool

    def __init__(
        self, settings: Settings, function: Function, empty: Rows, plans: list[Plan] | None = None
    ) -> None:
        super().__init__(settings, function, empty, plans)
        self.best: dict[str, Knapsack] = {kind: best_of(self.budget) for kind in _KINDS}
        self.least_cost = np.inf

    @classmethod
    def over(cls, ground: Ground, settings: Settings) -> Self:
        """With all the ground's rows stored and offered. It keeps nothing for the bounds."""
        selector = cls(settings, ground.function, ground.rows)
        if len(rows := ground.everything[selector._hopeful(ground.rows)]):
            selector._offer(ground, rows)
        return selector

    @property
    def budget(self) -> Budget:
        assert self.settings.allowance is not None
        return self.settings.allowance

    def _algorithm(self, plan: Plan, first: bool) -> Budgeted:
        return Budgeted(plan, self.budget, self.settings.seed)

    def _hopeful(self, chunk: Rows) -> slice | np.ndarray:
        fits = chunk.charged <= self.budget.room
        return slice(None) if fits.all() else np.flatnonzero(fits)

    def _offer(self, ground: Ground, rows: np.ndarray) -> None:
        """A guess is deleted once a better set is known, so the pool must hold that set."""
        self.least_cost = min(self.least_cost, float(ground.rows.charged[rows].min()))
        super()._offer(ground, rows)
        for guess in self._guesses():
            if guess.values.max() > self.pool.best_gain:
                self.pool.consider(ground, [guess.solution(int(guess.values.argmax()))])

    def _offer_pool(self, ground: Ground, rows: np.ndarray) -> None:
        rows = np.concatenate([self.pool.rows, rows])
        sets = list(greedy_sets(ground, self.budget, rows)) if self.settings.polish else []
        self.pool.consider(ground, [best_single(ground, self.budget, rows), *sets])

    def grow(self, population: int) -> None:
        self.function = self.function.grown(population)

    def _note(self, ground: Ground, rows: np.ndarray, refit: bool) -> bool:
        before, picks = self.certificate, NO_ROWS if self.resting else self.pool.best
        self.certificate = before and before.noting(ground, rows, picks, refit)
        return self._note_as("singles", ground, rows) or self.certificate is not before

    def _note_as(self, kind: str, ground: Ground, rows: np.ndarray) -> bool:
        """The part of a gain that grows with the number of rows is kept apart from the rest."""
        before, best, singles = (self.best, self.least_cost), dict(self.best), ground.singles[rows]
        costs = ground.rows.charged[rows]
        if self.function.population:
            growth = ground.growth()[rows]
            best["growth"] = best["growth"].plus(growth, costs)
            singles = singles - self.function.population * growth
        best[kind] = best[kind].plus(singles, costs)
        self.best, self.least_cost = best, float(costs.min(initial=self.least_cost))
        return self.least_cost < before[1] or any(best[k] is not before[0][k] for k in _KINDS)

    def note_conflicts(self, rows: Rows) -> None:
        if len(rows):
            ground = self.function.bind(rows.bare(), 1)
            self.conflicts += len(rows)
            self._note_as("conflicts", ground, ground.everything)

    def _total(self, kind: str) -> float:
        return self.best[kind].total + self.function.population * self.best["growth"].total

    @property
    def singles_gain(self) -> float:
        return self._total("singles")

    @property
    def conflict_gain(self) -> float:
        return self._total("conflicts") if self.conflicts else 0.0

    def every_single(self) -> Any:
        """Shards have no graph cut that grows, since they need a reference that is given."""
        return self.best["singles"].joined(self.best["conflicts"]).to_data()

    def whole_certificate(self) -> Certificate | None:
        skipped = Certificate.new(self.function, self.budget)
        skipped = replace(skipped, dropped=self.best["conflicts"])
        return self.certificate and self.certificate.joined(skipped)

    @property
    def ratio(self) -> float:
        return ratio_of(self.algorithms[0].plan, self.budget, np.inf) or 0.0

    def narrow(self, settings: Settings) -> None:
        super().narrow(settings)
        self.best = {kind: best.narrowed(self.budget) for kind, best in self.best.items()}

    def spent(self) -> dict[str, Any]:
        """The stored rows are sent on, and are counted twice, which only loosens the bound."""
        return {**super().spent(), **self._own_data()}

    def note_spent(self, spent: Any) -> bool:
        self.grow(spent["growth"][0])
        self.conflicts += spent["conflicts"][0]
        self.least_cost = min(self.least_cost, spent["least_cost"])
        theirs = {kind: best_of(self.budget, spent["best"][kind]) for kind in _KINDS}
        self.best = {kind: best.joined(theirs[kind]) for kind, best in self.best.items()}
        if self.certificate:
            other = Certificate.from_data(spent["certificate"], self.function, self.budget)
            self.certificate = self.certificate.joined(other)
        return True

    def forget_spent(self) -> None:
        super().forget_spent()
        self.best = {kind: best.emptied() for kind, best in self.best.items()}

    def _own_data(self) -> dict[str, Any]:
        best = {kind: best.to_data() for kind, best in self.best.items()}
        return {"best": best, "least_cost": self.least_cost}

    def to_data(self) -> dict[str, Any]:
        return {**super().to_data(), **self._own_data()}

    @classmethod
    def from_data(cls, data: dict[str, Any], settings: Settings, function: Function) -> Self:
        selector = super().from_data(data, settings, function)
        selector.best = {kind: best_of(selector.budget, data["best"][kind]) for kind in _KINDS}
        selector.least_cost = data["least_cost"]
        return selector


def selector_class(settings: Settings) -> type[Selector]:
    return Selector if settings.budget is None else BudgetSelector
