"""Greedy, and the two variants of it that have a ratio for non-monotone functions."""

import numpy as np

from ...objectives.function import NO_ROWS, Ground
from .kernels import lazy_greedy, ranked_greedy
from .pairs import greedy_in_blocks, suits_blocks


def outside(ground: Ground, *sets: np.ndarray) -> np.ndarray:
    """The rows that are in none of the sets."""
    free = np.ones(len(ground), bool)
    for members in sets:
        free[members] = False
    return np.flatnonzero(free)


def greedy(
    ground: Ground, count: int, rows: np.ndarray, start: np.ndarray = NO_ROWS
) -> tuple[np.ndarray, np.ndarray]:
    """Up to `count` of the rows, to follow `start`, and their gains. 1 - 1/e if f is monotone."""
    if suits_blocks(ground, rows):
        return greedy_in_blocks(ground, count, rows, start)
    return ground.run(lazy_greedy, start, rows, ground.singles[rows], count, ground.tiny)


def random_greedy(
    ground: Ground,
    k: int,
    rng: np.random.Generator,
    steps: int | None = None,
    start: np.ndarray = NO_ROWS,
    barred: np.ndarray = NO_ROWS,
) -> np.ndarray:
    """Each step takes one of the k best rows at random (Buchbinder et al.); 1/e in expectation."""
    rows = outside(ground, start, barred)
    ranks = rng.integers(k, size=k if steps is None else steps)
    picks = ground.run(ranked_greedy, start, rows, ground.singles[rows], ranks, ground.tiny)
    return np.concatenate([start, picks])


def interlaced_greedy(ground: Ground, k: int) -> np.ndarray:
    """Two greedy sets take turns and share no row (Kuhnle); 1/4, with no randomness.

    The second pair shares the best single row, for the case that the optimum holds it.
    """
    first = greedy(ground, 1, ground.everything)[0]
    sets = [*_take_turns(ground, k, NO_ROWS), *_take_turns(ground, k, first)]
    return max(sets, key=ground.gained)


def _take_turns(ground: Ground, k: int, start: np.ndarray) -> list[np.ndarray]:
    sets = [start, start]
    bounds = [ground.singles.copy(), ground.singles.copy()]
    for _ in range(k - len(start)):
        for side in (0, 1):
            rows = outside(ground, *sets)
            known = bounds[side][rows]
            pick, _gain = ground.run(lazy_greedy, sets[side], rows, known, 1, ground.tiny)
            bounds[side][rows] = known
            sets[side] = np.concatenate([sets[side], pick])
    return sets
