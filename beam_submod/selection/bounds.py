"""Upper bounds on the optimum of the rows that were seen. docs/theory.md proves each."""

import math

import numpy as np

from ..objectives.function import Ground
from ..thresholds.kernels import best_gains, bound_each, sum_of_best
from .selector import Selector


def bound_of_selector(ground: Ground, selector: Selector) -> float:
    """The ground is the selector's stored rows."""
    function, empty = ground.function, ground.empty_value
    if not selector.scoring:
        return function.maximum
    bounds = [function.maximum, empty + float(selector.best_singles.sum())]
    for algorithm in [] if selector.resting else selector.algorithms:
        if algorithm.plan.algorithm != "deterministic":
            continue
        for level, guess in algorithm.guesses.items():
            if guess.full:  # it has not seen every row
                continue
            threshold = algorithm.threshold(level)
            least = empty + float(guess.values.min()) + algorithm.k * threshold
            if function.monotone:
                bounds.append(empty + float(guess.values[0]) + algorithm.k * threshold)
            elif function.non_negative and len(guess.sizes) > 1 and least < min(bounds):
                rest = ground.run(bound_each, guess.members, guess.sizes, threshold)
                bounds.append(_from_disjoint_sets(empty + guess.values + rest))
    return min(bounds)


def _from_disjoint_sets(bounds: np.ndarray) -> float:
    """From bounds on f(S_i ∪ OPT), whose mean over q disjoint sets is at least (1 - 1/q)·f(OPT)."""
    totals = np.cumsum(np.sort(bounds))[1:]
    return float((totals / np.arange(1, len(bounds))).min())


def bound_of_all(ground: Ground, k: int, picks: np.ndarray, gains: np.ndarray) -> float:
    """The ground holds every row. `picks` is any ranked set."""
    function, gained = ground.function, gains.tolist()
    bound = min(function.maximum - ground.empty_value, sum_of_best(ground.singles, k))
    if function.monotone:
        for size in {len(picks), math.ceil(len(picks) / 4)}:
            bound = min(
                bound, sum(gained[:size]) + ground.run(best_gains, picks[:size], len(ground), k)
            )
    return ground.empty_value + bound
