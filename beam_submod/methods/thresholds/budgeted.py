"""Algorithm 2 under a budget B: thresholds on gain per size. docs/budgets.md derives its ratio.

A row's size is max(2·cost/B, 1/k). A guess τ takes the rows that gain τ times their size, and is
full once their sizes add up to 1. So here τ is the value that a guess delivers, not the optimum.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...data.chance import Stream, generator
from ...limits.budget import Budget, per_weight
from ...objectives.function import Ground
from .deterministic import Deterministic
from .guess import Guess
from .kernels import first_fit
from .plan import Plan


def budget_plan(epsilon: float, monotone: bool, proved: bool, spacing: float | None) -> Plan:
    """Its ratio is the one for any costs; `ratio_of` may raise it."""
    spacing = spacing or 1 / max(1 - 3 * epsilon, 0.5) - 1
    ratio = _ratio(monotone, 3, spacing) if proved else None
    return Plan("budgeted", 1.0, spacing, 1 if monotone or not proved else 2, 1, ratio, False)


def ratio_of(plan: Plan, budget: Budget, least_cost: float) -> float | None:
    """If no row is so cheap that its size is 1/k, the optimum's sizes add up to 2 and not 3."""
    if plan.ratio and 2 * least_cost * budget.most >= budget.amount:
        return _ratio(plan.solutions == 1, 2, plan.spacing)
    return plan.ratio


def _ratio(monotone: bool, size: int, spacing: float) -> float:
    return round(1 / (1 + size if monotone else 6 + 2 * size) / (1 + spacing), 12)


class Budgeted(Deterministic):
    def __init__(self, plan: Plan, budget: Budget, seed: int) -> None:
        super().__init__(plan, 1, seed, None)
        self.budget = budget

    def update(
        self, ground: Ground, rows: np.ndarray, known: float, offset: float, ceiling: float
    ) -> None:
        """The caller keeps the set that has the gain `known`, which is at least any single's."""
        view = self._view(ground)
        singles = view.singles[rows]
        self._raise_lower_bound(offset + known)
        if self.lower_bound > 0:
            self._open_guesses(float(singles.max(initial=0.0)), ceiling)
        capacity = min(self.budget.fitting(ground.rows.charged) + 1, self.budget.most)
        for level, guess in self.guesses.items():
            promising = rows[singles >= self.threshold(level)]
            if len(promising) and not guess.full:
                self._fill(view, guess, promising, self.threshold(level), capacity)
                guess.values = np.array([ground.gained(s) for s in _solutions(guess)])

    def _fill(
        self, view: Ground, guess: Guess, rows: np.ndarray, threshold: float, capacity: int
    ) -> None:
        members = np.zeros((len(guess.sizes), capacity), np.int64)
        for at, solution in enumerate(_solutions(guess)):
            members[at, : len(solution)] = solution
        view.run(first_fit, members, guess.sizes, guess.values, rows, threshold)
        guess.members = members[:, : guess.sizes.max() + 1].copy()
        for at, solution in enumerate(_solutions(guess)):
            costs = view.rows.charged[solution]
            sizes = np.cumsum(self._sizes(costs))
            if len(solution) and (sizes[-1] >= 1 or len(solution) == capacity):
                end = min(int(np.searchsorted(sizes, 1.0)) + 1, len(solution))
                # A row that overdraws the budget has a size above 1, so it is worth τ alone.
                start = 0 if self.budget.prefix(costs[:end]) == end else end - 1
                guess.stop_at(at)
                guess.members, guess.sizes[0] = solution[None, start:end].copy(), end - start
                return

    def wanted(self, ground: Ground, rows: np.ndarray, ceiling: float, marks: np.ndarray) -> None:
        super().wanted(self._view(ground), rows, ceiling, marks)

    def _sizes(self, costs: np.ndarray) -> np.ndarray:
        return self.budget.shares(2 * costs)

    def _view(self, ground: Ground) -> Ground:
        return per_weight(ground, self._sizes(ground.rows.charged), np.inf)

    def guess_from(self, data: list[Any], stored: int) -> Guess:
        return Guess.from_data(data, len(data[0]) + 1, stored)

    def answers(self, ground: Ground) -> Iterator[np.ndarray]:
        """If f is not monotone, part of a first solution may be worth far more than all of it."""
        rng = generator(self.seed, Stream.HALVING)
        for guess in self.guesses.values():
            yield from _solutions(guess)
            if self.plan.solutions > 1:
                yield guess.solution(0)[rng.random(guess.sizes[0]) < 0.5]


def _solutions(guess: Guess) -> list[np.ndarray]:
    return [guess.solution(at) for at in range(len(guess.sizes))]
