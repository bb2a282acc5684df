"""What an answer is compared with: greedy, sampling, and the paper's algorithm as printed."""

import functools
import hashlib
import pickle
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from beam_submod import Sketch
from tests import literal

from . import cache, data, greedy, scorer
from .problems import Problem

SAMPLE_ROWS = 2000


def greedy_picks(formula: scorer.Formula, k: int) -> np.ndarray:
    """Cached by content, so a change to the data, the formula or greedy is never missed."""
    digest = hashlib.blake2b(pickle.dumps((formula, k)), digest_size=8)
    for module in (greedy, scorer):
        digest.update(Path(str(module.__file__)).read_bytes())
    return cache.array(f"greedy-{digest.hexdigest()}", lambda: greedy.greedy(formula, k))


def greedy_value(problem: Problem, k: int) -> float:
    return scorer.score(problem.formula, greedy_picks(problem.formula, k), k)


def uniform(problem: Problem, k: int) -> np.ndarray:
    return np.random.default_rng(1).choice(len(problem), k, replace=False)


def greedy_on_sample(problem: Problem, k: int) -> np.ndarray:
    # Another seed than the reference's: a row that is its own reference would have an advantage.
    return greedy.greedy(problem.formula, k, data.sample(len(problem), SAMPLE_ROWS, seed=2))


def literal_per_row(problem: Problem, k: int, seconds: float) -> tuple[float, int]:
    """Seconds a row for Algorithm 2 on an f ≥ 0, with our plan's p, c and ε′; and rows reached."""
    plan = Sketch(problem.objective, k)._settings.plans(True)[0]
    reached = 0

    @functools.lru_cache(maxsize=4096)  # the pseudocode asks for f(S) far more often than S changes
    def value(picks: tuple[int, ...]) -> float:
        return problem.formula.value(np.array(picks)) if picks else 0.0

    def rows() -> Iterator[int]:
        nonlocal reached
        while reached < len(problem) and time.perf_counter() - start < seconds:
            yield reached
            reached += 1

    alpha, start = plan.factor / (1 - plan.factor), time.perf_counter()
    literal.algorithm2(lambda S: value(tuple(S)), rows(), k, plan.solutions, alpha, plan.spacing)
    return (time.perf_counter() - start) / reached, reached
