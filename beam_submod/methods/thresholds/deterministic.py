"""Algorithm 2 of the paper, a chunk of rows at a time. With an estimate it is Algorithm 1.

paper   here
m       lower_bound       c    plan.factor        S^τ_i   guess.solution(i)
T       guesses           ε′   plan.spacing       c·τ/k   threshold(level)
τ       tau(level)        p    plan.solutions
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...objectives.function import Ground
from .guess import Guess
from .kernels import first_fit, mark_wanted
from .plan import Plan


class Deterministic:
    def __init__(self, plan: Plan, k: int, seed: int, estimate: float | None) -> None:
        self.plan, self.k, self.seed, self.estimate = plan, k, seed, estimate
        self.lower_bound = 0.0
        self.guesses: dict[int, Guess] = {}  # by level h, where τ = (1 + ε′)^h
        self.next_level: int | None = None  # no row has reached its threshold yet

    def tau(self, level: int) -> float:
        return self.estimate or (1 + self.plan.spacing) ** level

    def threshold(self, level: int) -> float:
        return self.plan.factor * self.tau(level) / self.k

    def update(
        self, ground: Ground, rows: np.ndarray, known: float, offset: float, ceiling: float
    ) -> None:
        """The main loop, for new `rows` of the ground. Values are `offset` + the gain over ∅.

        `known` is the gain of some feasible set, and no set's value is above `ceiling`.
        """
        singles = ground.singles[rows]
        best_single = float(singles.max(initial=0.0))
        self._raise_lower_bound(offset + max(known, best_single))
        self._open_guesses(best_single, ceiling)
        scored = self._scored(ground)
        for level, guess in list(self.guesses.items()):
            if level in self.guesses and not guess.full:
                threshold = self.threshold(level)
                promising = rows[singles >= threshold]  # f(e | S) ≤ f(e | ∅)
                if len(promising):
                    full = self._offer(scored, guess, promising, threshold)
                    if full >= 0:  # it has the value c·τ, which is all that τ must deliver
                        guess.stop_at(full)
                    self._raise_lower_bound(offset + self._feasible_gain(ground, guess))

    def _raise_lower_bound(self, value: float) -> None:
        """Deletes the guesses below m / (1 + ε′)."""
        if value > self.lower_bound and self.estimate is None:
            self.lower_bound = value
            lowest = self._lowest_level()
            self.guesses = {h: guess for h, guess in self.guesses.items() if h >= lowest}

    def _open_guesses(self, best_single: float, ceiling: float) -> None:
        """A guess is made when the first row reaches its threshold; until then it is empty."""
        if best_single <= 0:
            return
        level = self._lowest_level()
        level = level if self.next_level is None else max(level, self.next_level)
        while self.wants_new_guess(level, best_single, ceiling):
            self.guesses[level] = self.new_guess()
            level += 1
        self.next_level = level

    def wants_new_guess(self, level: int, single: float, ceiling: float) -> bool:
        possible = level == 0 if self.estimate else self.tau(level) <= ceiling
        return possible and self.threshold(level) <= single

    def _lowest_level(self) -> int:
        if self.estimate is not None:
            return 0
        return math.ceil(math.log(self.lower_bound) / math.log1p(self.plan.spacing) - 1 - 1e-9)

    def least_threshold(self) -> float:
        """A row whose single gain is below this changes nothing, now or later."""
        if self.next_level is None:
            return 0.0
        levels = [level for level, guess in self.guesses.items() if not guess.full]
        if self.wants_new_guess(self.next_level, math.inf, math.inf):
            levels.append(self.next_level)
        return self.threshold(min(levels)) if levels else math.inf

    def wanted(self, ground: Ground, rows: np.ndarray, ceiling: float, marks: np.ndarray) -> None:
        """Marks the rows that this state or a later one could take, and changes nothing."""
        singles, scored = ground.singles[rows], self._scored(ground)
        if self.next_level is None:
            marks[rows[singles > 0]] = True
        elif self.wants_new_guess(self.next_level, math.inf, ceiling):
            marks[rows[singles >= self.threshold(self.next_level)]] = True
        for level, guess in self.guesses.items():
            if not guess.full:
                threshold = self.threshold(level)
                promising = rows[singles >= threshold]
                scored.run(mark_wanted, guess.members, guess.sizes, promising, threshold, marks)

    # The variants of the appendices differ from here on.

    def new_guess(self) -> Guess:
        return Guess.empty(self.plan.solutions, self.k)

    def guess_from(self, data: list[Any], stored: int) -> Guess:
        return Guess.from_data(data, self.new_guess().members.shape[1], stored)

    def _scored(self, ground: Ground) -> Ground:
        return ground

    def _offer(self, ground: Ground, guess: Guess, rows: np.ndarray, threshold: float) -> int:
        return ground.run(first_fit, guess.members, guess.sizes, guess.values, rows, threshold)

    def _feasible_gain(self, ground: Ground, guess: Guess) -> float:
        return float(guess.values.max())

    def answers(self, ground: Ground) -> Iterator[np.ndarray]:
        """The best solution of each guess."""
        return (guess.solution(int(guess.values.argmax())) for guess in self.guesses.values())
