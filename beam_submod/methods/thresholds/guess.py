"""The solutions of one guess τ of the optimum."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import FormatError


@dataclass(slots=True)
class Guess:
    members: np.ndarray  # [solution, place]: positions among the stored rows; 0 past the size
    sizes: np.ndarray
    values: np.ndarray  # each solution's gain over the empty set
    full: bool = False

    @staticmethod
    def empty(solutions: int, capacity: int) -> "Guess":
        members = np.zeros((solutions, capacity), np.int64)
        return Guess(members, np.zeros(solutions, np.int64), np.zeros(solutions))

    def copy(self) -> "Guess":
        return Guess(self.members.copy(), self.sizes.copy(), self.values.copy(), self.full)

    def solution(self, index: int) -> np.ndarray:
        return self.members[index, : self.sizes[index]]

    def rows(self) -> np.ndarray:
        return self.members[self._taken()]

    def _taken(self) -> np.ndarray:
        return np.arange(self.members.shape[1]) < self.sizes[:, None]

    def stop_at(self, index: int) -> None:
        """Keeps only the full solution."""
        self.members, self.sizes = self.members[[index]], self.sizes[[index]]
        self.values, self.full = self.values[[index]], True

    def to_data(self) -> list[Any]:
        return [self.rows().astype(np.int32), self.sizes, self.values, self.full]

    @staticmethod
    def from_data(data: list[Any], capacity: int, stored: int) -> "Guess":
        rows, sizes, values, full = data
        guess = Guess.empty(len(sizes), capacity)
        if not 0 <= sizes.min() <= sizes.max() <= capacity - (not full):
            raise FormatError("a saved solution has an impossible size")
        guess.sizes[:], guess.values[:], guess.full = sizes, values, full
        guess.members[guess._taken()] = positions(rows, stored)
        return guess


def positions(saved: np.ndarray, stored: int) -> np.ndarray:
    """Kernels check no bounds, so positions that were read from bytes are checked here."""
    if len(saved) and not 0 <= saved.min() <= saved.max() < stored:
        raise FormatError("a saved solution names a row that is not stored")
    return saved.astype(np.int64)
