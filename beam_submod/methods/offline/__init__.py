"""Algorithms that see all candidates at once, each with its approximation ratio α."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...data.chance import Stream, generator
from ...errors import SubmodError
from ...objectives.function import Ground
from ...validate import number
from .exact import branch_and_bound
from .greedy import greedy, interlaced_greedy, random_greedy
from .guided import guided, guided_alpha

NAMES = ("auto", "greedy", "random-greedy", "interlaced", "guided", "exact")


@dataclass(frozen=True)
class Offline:
    """A user's own offline algorithm, to pass as `offline=`. The guarantee rests on `alpha`.

    Args:
        fn: fn(value, n, k, rng) returns at most k of the candidates 0 … n-1. value(indices) is f
            of those candidates, and rng is a seeded NumPy generator.
        alpha: the share of the candidates' optimum that fn is proved to reach.
        randomized: it reaches that share only in expectation.
    """

    fn: Callable[[Callable[[Iterable[int]], float], int, int, np.random.Generator], Iterable[int]]
    alpha: float
    randomized: bool = False

    def __post_init__(self) -> None:
        if not callable(self.fn):
            raise SubmodError(f"Offline needs a function, not {self.fn!r}")
        if number("alpha", self.alpha, above=0) > 1:
            raise SubmodError(f"alpha must be at most 1, not {self.alpha!r}")


class Promise(NamedTuple):
    alpha: float | None  # for a non-negative f; None if the algorithm has no ratio for it
    in_expectation: bool


def promise(offline: str | Offline, monotone: bool, k: int) -> Promise:
    if isinstance(offline, Offline):
        return Promise(float(offline.alpha), offline.randomized)
    greedy_alpha = 1 - 1 / math.e
    match _resolved(offline, monotone):
        case "greedy":
            return Promise(greedy_alpha if monotone else None, False)
        case "random-greedy":
            return Promise(greedy_alpha if monotone else 1 / math.e, True)
        case "interlaced":
            return Promise(0.25, False)
        case "guided":
            return Promise(guided_alpha(k), True)
        case _:
            return Promise(1.0, False)


def solve(offline: str | Offline, ground: Ground, k: int, seed: int) -> tuple[np.ndarray, Promise]:
    """A set, and the promise that this run kept, which is a weaker one if `exact` gave up."""
    function = ground.function
    kept = promise(offline, function.monotone, k)
    name = None if isinstance(offline, Offline) else _resolved(offline, function.monotone)
    if name == "greedy":
        return greedy(ground, k, ground.everything)[0], kept
    if name == "interlaced":
        return interlaced_greedy(ground, k), kept
    if name == "exact":
        best, finished = branch_and_bound(ground, k)
        if finished:
            return best, kept
        other, kept = solve("auto", ground, k, seed)
        return max(best, other, key=ground.gained), kept
    rng = generator(seed, Stream.OFFLINE)
    if isinstance(offline, Offline):
        return _call(offline, ground, k, rng), kept
    return (guided if name == "guided" else random_greedy)(ground, k, rng), kept


def _resolved(name: str, monotone: bool) -> str:
    if name != "auto":
        return name
    return "greedy" if monotone else "guided"


def _call(offline: Offline, ground: Ground, k: int, rng: np.random.Generator) -> np.ndarray:
    def checked(indices: Iterable[int], most: int) -> np.ndarray:
        rows: Sequence[int] = list(indices)
        valid = all(isinstance(row, int | np.integer) and 0 <= row < len(ground) for row in rows)
        if not valid or not len(set(rows)) == len(rows) <= most:
            raise SubmodError(
                f"the offline function gave {rows!r:.80}, which is not a set of at most {most} "
                f"of the numbers 0 to {len(ground) - 1}"
            )
        return np.array(rows, np.int64)

    def value(indices: Iterable[int]) -> float:
        rows = checked(indices, len(ground))
        if len(rows) <= k:
            return ground.empty_value + ground.gained(rows)
        larger = ground.function.bind(ground.rows[rows], len(rows))  # the ground holds only k
        return ground.empty_value + larger.gained(larger.everything)

    return checked(offline.fn(value, len(ground), k, rng), k)
