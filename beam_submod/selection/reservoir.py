"""A uniform sample of all rows so far, in bounded memory."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..data.hashing import draws
from ..data.rows import Rows, lowest

_RANGE = 2**64
_DRAWS = 100  # the stream of random numbers; no other use shares it


@dataclass(frozen=True)
class Reservoir:
    """Each row has a random priority, and the `size` rows with the lowest are the sample."""

    size: int
    count: int = 0  # the rows that it stands for
    cutoff: int = _RANGE - 1  # no row above this is in the sample
    parts: tuple[tuple[Rows, np.ndarray], ...] = ()  # rows with their priorities
    held: int = 0  # the rows of `parts`

    def add(self, rows: Rows, seed: int) -> "Reservoir":
        priorities = draws(np.arange(self.count, self.count + len(rows)), seed, _DRAWS)
        return replace(self, count=self.count + len(rows)).with_part(rows, priorities)

    def add_sample(self, rows: Rows, population: int) -> "Reservoir":
        """The rows are a uniform sample of `population` new ones, in random order.

        They get the priorities that the lowest of so many have on average.
        """
        step = _RANGE // (population + 1)
        priorities = np.arange(1, len(rows) + 1, dtype=np.uint64) * np.uint64(step)
        cutoff = self.cutoff if len(rows) == population else min(self.cutoff, len(rows) * step)
        grown = replace(self, count=self.count + population, cutoff=cutoff)
        return grown.with_part(rows, priorities)

    def with_part(self, rows: Rows, priorities: np.ndarray) -> "Reservoir":
        low = self._lowest(priorities)
        if not len(low):
            return self
        parts = (*self.parts, (rows[low], priorities[low]))
        grown = replace(self, parts=parts, held=self.held + len(low))
        return grown.trimmed() if grown.held > 2 * self.size else grown

    def trimmed(self) -> "Reservoir":
        """With the sample as its only part, in random order."""
        if not self.parts:
            return self
        priorities = np.concatenate([part[1] for part in self.parts])
        low = self._lowest(priorities)
        part = Rows.gather([part[0] for part in self.parts])[low], priorities[low]
        cutoff = int(priorities[low[-1]]) if len(low) == self.size else self.cutoff
        return replace(self, cutoff=cutoff, parts=(part,), held=len(low))

    def emptied(self) -> "Reservoir":
        """Without its rows, for a caller that keeps them elsewhere."""
        return replace(self, parts=(), held=0)

    def _lowest(self, priorities: np.ndarray) -> np.ndarray:
        low = np.flatnonzero(priorities <= np.uint64(self.cutoff))
        return low[lowest(priorities[low], self.size)]

    def to_data(self) -> list[Any]:
        trimmed = self.trimmed()
        parts = [[rows.to_data(), priorities] for rows, priorities in trimmed.parts]
        return [self.size, self.count, trimmed.cutoff, parts]

    @staticmethod
    def from_data(data: list[Any]) -> "Reservoir":
        *numbers, saved = data
        parts = tuple((Rows.from_data(rows), priorities) for rows, priorities in saved)
        return replace(Reservoir(*numbers), parts=parts, held=sum(len(p[0]) for p in parts))
