"""The greedy pool: rows beyond the paper's that bring the answer up to in-memory greedy's value."""

from dataclasses import dataclass, field

import numpy as np

from ...objectives.function import NO_ROWS, Ground
from ...threads import one_blas_thread
from ..offline.exchange import Determinant
from ..offline.greedy import greedy
from ..offline.kernels import swap_members

_SMALL_PRODUCTS = 128  # up to this k, BLAS spends more on waking threads than they save
_CHEAP = 40  # gains that cost no more, in the units of Ground.cost, are worth swaps
_SWAP_GAINS = 20  # for each row of a chunk
_CUTOFF = 0.8  # the share of the last winner's gain below which a row is unlikely to win
_LEAST_POOL = 256
_POOL_SETS = 8  # a pool holds so many sets of k rows, unless k is large
_LARGE_POOL_SETS, _LARGE_POOL_SPARE = 2, 6000  # then so many sets, and so many more rows
_MANY_SETS, _MANY_SPARE = 2, 128  # with more rows that can gain, greedy is quicker than swaps
_GROWTH = 4  # each part of a chunk is about so many times as long as all before it


def pool_size(k: int) -> int:
    """The most rows that a pool holds."""
    for_large_k = _LARGE_POOL_SETS * k + _LARGE_POOL_SPARE
    return max(_LEAST_POOL, min(_POOL_SETS * k, for_large_k))


@dataclass
class Pool:
    """The latest winners of greedy over the pool and a chunk. More candidates weaken no theorem."""

    rows: np.ndarray = field(default_factory=NO_ROWS.copy)  # the latest first
    best: np.ndarray = field(default_factory=NO_ROWS.copy)  # the best solution so far
    best_gain: float = 0.0
    cutoff: float = 0.0  # a row whose single gain is below this is unlikely to win

    def update(self, ground: Ground, rows: np.ndarray, k: int) -> None:
        if ground.log_determinant is None:
            self._select(ground, rows, k)
        elif k <= _SMALL_PRODUCTS:
            with one_blas_thread():
                self._exchange(ground, rows, k)
        else:
            self._exchange(ground, rows, k)

    def _exchange(self, ground: Ground, rows: np.ndarray, k: int) -> None:
        # Greedy would build its whole factor again, so it runs only while many rows can gain.
        many = _MANY_SETS * k + _MANY_SPARE
        start = 0
        while start < len(rows):
            settled = start == 0 and len(self.best) >= k  # by earlier chunks, so few rows can gain
            stop = len(rows) if settled else _GROWTH * (start + many)
            part = rows[start:stop]
            start = stop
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
            self.cutoff = _CUTOFF * float(gains[-1]) if len(winners) == k else 0.0
        if len(self.best) == k and ground.cost(k) <= _CHEAP:
            self._swap(ground, candidates, _SWAP_GAINS * len(rows))

    def _swap(self, ground: Ground, candidates: np.ndarray, budget: int) -> None:
        """With few tokens to a row, a good last pick is one that fits the others exactly.

        Greedy's winners fit a set that the next chunk changes, so these are sought as they pass.
        """
        members = self.best.copy()
        singles = np.full(len(ground), -np.inf)
        singles[candidates] = ground.singles[candidates]
        while budget:
            budget = ground.run(swap_members, members, singles, ground.least_swap, budget)
        if (members != self.best).any():
            self._admit(ground, members, ground.gained(members), len(members))

    def _admit(self, ground: Ground, winners: np.ndarray, gain: float, k: int) -> None:
        """`gain` is that of the first k winners."""
        if gain > self.best_gain:
            self.best, self.best_gain = winners[:k], gain
        again = np.zeros(len(ground), bool)
        again[winners] = True
        self.rows = np.concatenate([winners, self.rows[~again[self.rows]]])[: pool_size(k)]
