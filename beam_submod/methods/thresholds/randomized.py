"""Appendix D: r random partitions of the rows into m cells, each a single-threshold greedy."""

import numpy as np

from ...data.hashing import draws
from ...objectives.function import Ground
from .deterministic import Deterministic
from .guess import Guess
from .kernels import fill_cells


class Randomized(Deterministic):
    def new_guess(self) -> Guess:
        return Guess.empty(self.plan.repetitions * self.plan.solutions, self.k)

    def _offer(self, ground: Ground, guess: Guess, rows: np.ndarray, threshold: float) -> int:
        cells = self.cells(ground.rows.tags[rows])
        solutions = guess.members, guess.sizes, guess.values
        return ground.run(fill_cells, *solutions, rows, cells, threshold)

    def cells(self, tags: np.ndarray) -> np.ndarray:
        """Each row's cell in each repetition, from the seed and the row alone."""
        numbers = np.stack([draws(tags, self.seed, 2 + i) for i in range(self.plan.repetitions)])
        scaled = (numbers >> np.uint64(32)) * np.uint64(self.plan.solutions)
        return (scaled >> np.uint64(32)).astype(np.int32)
