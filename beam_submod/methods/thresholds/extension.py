"""Appendix C: one fractional solution x for each guess, which takes the share p of a row.

p is 1 / plan.solutions, so x is p on its support and is full with k / p rows. That makes the loop
first-fit with one long solution, over a ground whose gains are the partial derivatives of F.
"""

from collections.abc import Iterator

import numpy as np

from ...data.chance import Stream, generator
from ...objectives.function import Ground
from .deterministic import Deterministic
from .guess import Guess

_ROUNDINGS = 8


class Extension(Deterministic):
    def new_guess(self) -> Guess:
        return Guess.empty(1, self.k * self.plan.solutions)

    def _scored(self, ground: Ground) -> Ground:
        steps = self.plan.solutions
        return ground.function.bind_extension(ground.rows, self.k * steps, 1 / steps, self.seed)

    def _feasible_gain(self, ground: Ground, guess: Guess) -> float:
        """F(x), which some feasible set reaches; an estimate of it bounds nothing."""
        return float(guess.values[0]) / self.plan.solutions if ground.function.multilinear else 0.0

    def answers(self, ground: Ground) -> Iterator[np.ndarray]:
        rng = generator(self.seed, Stream.ROUNDING)
        for guess in self.guesses.values():
            for _ in range(_ROUNDINGS):
                yield pipage_round(guess.solution(0), self.plan.solutions, rng)


def pipage_round(support: np.ndarray, steps: int, rng: np.random.Generator) -> np.ndarray:
    """Randomized pipage rounding of the vector that is 1/steps on its support: E[f] ≥ F(x).

    Moving mass between neighbours, from left to right, gathers each run of `steps` coordinates on
    one of them, chosen uniformly. A shorter last run may leave none.
    """
    starts = np.arange(0, len(support), steps)
    chosen = starts + rng.integers(steps, size=len(starts))
    return support[chosen[chosen < len(support)]]
