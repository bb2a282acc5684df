"""The state of the objective targeted: what the picks give each example."""

import math
from typing import NamedTuple

import numpy as np

from ..jit import kernel

_CLOSE = 0.8  # a second example shares a row if its odds are above this share of the first's


@kernel
def shares(sims: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As sparse rows, the root of each row's similarity to its nearest example, or two shares.

    The root keeps a near-copy of a very similar row from outweighing a new row that is less so.
    The split changes smoothly, or near-copies on either side of a border would both count in full.
    """
    starts, count = np.zeros(len(sims) + 1, np.int64), 0
    examples, amounts = np.empty(2 * len(sims), np.int64), np.empty(2 * len(sims))
    for row in range(len(sims)):
        first = second = third = 0.0
        nearest = other = 0
        for example in range(sims.shape[1]):
            sim = sims[row, example]
            if sim > first:
                first, second, third, nearest, other = sim, first, second, example, nearest
            elif sim > second:
                second, third, other = sim, second, example
            elif sim > third:
                third = sim
        if first > 0:  # odds tell similarities apart both near 0 and near 1
            most, less = first / (1.02 - first), second / (1.02 - second)
            level = max(_CLOSE * most, third / (1.02 - third))
            share = (less - level) / (most + less - 2 * level) if less > level else 0.0
            examples[count], amounts[count] = nearest, (1 - share) * math.sqrt(first)
            examples[count + 1], amounts[count + 1] = other, share * math.sqrt(second)
            count += 1 + (share > 0)
        starts[row + 1] = count
    return starts, examples[:count], amounts[:count]


class Served(NamedTuple):
    sims: np.ndarray  # [row, example]
    starts: np.ndarray  # each row's entries, as from `shares`
    examples: np.ndarray
    amounts: np.ndarray
    cells: np.ndarray  # [entry, partition]
    free: int  # the rows from here on are kept ones: they fill cells, and add to no total
    best: np.ndarray  # each example's similarity to its nearest pick
    totals: np.ndarray  # each example's, from 1
    filled: np.ndarray  # each cell's largest amount
    members: np.ndarray  # their count, then the rows: to clear every cell would take long
    outdone: np.ndarray  # no example is nearer to the row than to its nearest pick

    def clear(self) -> None:
        for row in self.members[1 : 1 + self.members[0]]:
            for at in range(self.starts[row], self.starts[row + 1]):
                for partition in range(self.cells.shape[1]):
                    self.filled[self.cells[at, partition]] = 0.0
        self.members[0] = 0
        self.best[:] = 0.0
        self.outdone[:] = False
        self.totals[:] = 1.0

    def gain(self, row: int, floor: float) -> float:
        nearer, count = 0.0, len(self.best)
        if not self.outdone[row]:
            for example in range(count):
                step = self.sims[row, example] - self.best[example]
                nearer += step if step > 0 else 0.0
            self.outdone[row] = nearer == 0
        if row >= self.free:
            return nearer / count
        most = exact = nearer
        for at in range(self.starts[row], self.starts[row + 1]):
            total, amount = self.totals[self.examples[at]], self.amounts[at]
            most += amount / (math.sqrt(total + amount) + math.sqrt(total))
        if most / count < floor:
            return most / count
        for at in range(self.starts[row], self.starts[row + 1]):
            total, amount = self.totals[self.examples[at]], 0.0
            for partition in range(self.cells.shape[1]):
                amount += max(self.amounts[at] - self.filled[self.cells[at, partition]], 0.0)
            amount /= self.cells.shape[1]
            exact += amount / (math.sqrt(total + amount) + math.sqrt(total))
        return exact / count

    def add(self, row: int) -> None:
        for example in range(len(self.best)):
            self.best[example] = max(self.best[example], self.sims[row, example])
        for at in range(self.starts[row], self.starts[row + 1]):
            for partition in range(self.cells.shape[1]):
                cell = self.cells[at, partition]
                step = max(self.amounts[at] - self.filled[cell], 0.0)
                self.filled[cell] = max(self.amounts[at], self.filled[cell])
                self.totals[self.examples[at]] += (
                    step / self.cells.shape[1] if row < self.free else 0.0
                )
        self.members[0] += 1
        self.members[self.members[0]] = row

    def amounts_beside_kept(self) -> np.ndarray:
        """The most that each entry can add to its example's total."""
        first = self.starts[self.free]
        if first == len(self.amounts):
            return self.amounts
        filled = np.zeros(len(self.filled))
        np.maximum.at(filled, self.cells[first:], self.amounts[first:, None])
        return np.maximum(self.amounts[:, None] - filled[self.cells], 0.0).mean(axis=1)
