"""The greedy pool: rows beyond the paper's that bring the answer up to in-memory greedy's value."""

from dataclasses import dataclass, field

import numpy as np

from ...objectives.function import NO_ROWS, Ground
from ...threads import one_blas_thread
from ..offline.exchange import Determinant, has_determinant
from ..offline.greedy import greedy
from ..offline.kernels import swap_members

_SMALL_PRODUCTS = 128  # up to this k, BLAS spends more on waking threads than they save
_CHEAP = 40  # in the units of Ground.cost
_SWAP_GAINS = 20  # for each row of a chunk


def pool_size(k: int) -> int:
    return max(256, min(8 * k, 2 * k + 6000))


@dataclass
class Pool:
    """The latest winners of greedy over the pool and a chunk. More candidates weaken no theorem."""

    rows: np.ndarray = field(default_factory=NO_ROWS.copy)  # the latest first
    best: np.ndarray = field(default_factory=NO_ROWS.copy)  # the best solution so far
    best_gain: float = 0.0
    cutoff: float = 0.0  # a row whose single gain is below this is unlikely to win

    def update(self, ground: Ground, rows: np.ndarray, k: int) -> None:
        if not has_determinant(ground):
            self._select(ground, rows, k)
        elif k <= _SMALL_PRODUCTS:
            with one_blas_thread():
                self._exchange(ground, rows, k)
        else:
            self._exchange(ground, rows, k)

    def _exchange(self, ground: Ground, rows: np.ndarray, k: int) -> None:
        # Greedy would build its whole factor again, so it runs only while many rows can gain.
        start, many = 0, 2 * k + 128
        while start < len(rows):
            stop = 4 * (start + many) if start or len(self.best) < k else len(rows)
            part, start = rows[start:stop], stop
            if len(self.best) < k:
                self._select(ground, part, k)
                continue
            swaps = Determinant(ground, self.best)
            part = swaps.promising(part)
            if len(part) > many:
                self._select(ground, np.sort(part), k)
            elif len(part):
                members = swaps.swapped(part)
                winners = np.concatenate([members, np.setdiff1d(part, members)])
                self._admit(ground, winners, ground.gained(members), k)

    def _select(self, ground: Ground, rows: np.ndarray, k: int) -> None:
        candidates = np.concatenate([self.rows, rows])
        winners, gains = greedy(ground, k, candidates)
        if len(winners) and winners.max() >= rows[0]:
            self._admit(ground, winners, float(gains.sum()), k)
            self.cutoff = 0.8 * float(gains[-1]) if len(winners) == k else 0.0
        if len(self.best) == k and ground.cost(k) <= _CHEAP:
            self._swap(ground, candidates, _SWAP_GAINS * len(rows))

    def _swap(self, ground: Ground, candidates: np.ndarray, budget: int) -> None:
        """With few tokens to a row, a good last pick is one that fits the others exactly.

        Greedy's winners fit a set that the next chunk changes, so these are sought as they pass.
        """
        members, singles = self.best.copy(), np.full(len(ground), -np.inf)
        singles[candidates] = ground.singles[candidates]
        while budget:
            budget = ground.run(swap_members, members, singles, ground.tiny * 1e3, budget)
        if (members != self.best).any():
            self._admit(ground, members, ground.gained(members), len(members))

    def _admit(self, ground: Ground, winners: np.ndarray, gain: float, k: int) -> None:
        """`gain` is that of the first k winners."""
        if gain > self.best_gain:
            self.best, self.best_gain = winners[:k], gain
        again = np.zeros(len(ground), bool)
        again[winners] = True
        self.rows = np.concatenate([winners, self.rows[~again[self.rows]]])[: pool_size(k)]
