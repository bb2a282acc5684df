"""The cheapest parameters that prove the ratio c - ε. docs/theory.md derives each formula."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...errors import SubmodError

ALGORITHMS = ("deterministic", "randomized", "extension")
_WIDEST = 1.0  # the largest spacing of guesses
_MOST = 4000  # solutions, cells or steps that are considered


@dataclass(frozen=True)
class Plan:
    algorithm: str
    factor: float  # the paper's c: a guess τ has the threshold c·τ/k
    spacing: float  # ε′: each guess is 1 + ε′ times the one below
    solutions: int  # p; the cells m of a repetition; or 1/p for the extension
    repetitions: int  # r
    ratio: float | None  # what is proved, or None
    uses_offline: bool = True  # the proof rests on the offline algorithm

    def to_data(self) -> dict[str, object]:
        """The names are those of the saved format."""
        return {
            "algorithm": self.algorithm,
            "factor": self.factor,
            "spacing": self.spacing,
            "solutions": self.solutions,
            "repetitions": self.repetitions,
            "ratio": self.ratio,
            "uses_offline": self.uses_offline,
        }


@lru_cache(maxsize=256)
def plan(
    algorithm: str,
    epsilon: float,
    alpha: float | None,
    monotone: bool,
    solutions: int | None = None,
    spacing: float | None = None,
) -> Plan:
    """`alpha` is the offline algorithm's ratio, or None if no theorem covers the objective."""
    one_set = monotone and algorithm == "deterministic"
    best = 0.5 if one_set or alpha is None else alpha / (1 + alpha)
    target = best - epsilon
    if alpha is None or target <= 0:  # no proof to pay for
        count = solutions or (1 if algorithm == "deterministic" else 2)
        return Plan(
            algorithm, best, spacing or (0.25 if alpha is None else _WIDEST), count, 1, None
        )
    if one_set:
        spacing = spacing or min(best / target - 1, _WIDEST)
        return Plan(
            algorithm, best, spacing, solutions or 1, 1, _proved(best / (1 + spacing)), False
        )
    counts = np.array([solutions]) if solutions else np.arange(2, _MOST)
    if algorithm == "randomized":
        return _randomized(alpha, best, target, counts, spacing)
    # The ratio to τ, for a guess τ that is at most the optimum.
    reach = best - alpha / counts if algorithm == "deterministic" else best * (1 - 1 / counts)
    spacings = np.minimum(reach / target - 1, _WIDEST)
    if solutions and spacings[0] <= 0:  # too few for ε: report what they do prove
        at, spacing = 0, spacing or epsilon
    elif spacing and spacing <= spacings[-1]:
        at = int(np.argmax(spacings >= spacing))
    else:  # no count makes up for a wider spacing than that, so none is paid for
        at = _cheapest(counts, spacings, epsilon)
    spacing = spacing or float(spacings[at])
    factor = best if algorithm == "deterministic" else max(float(reach[at]), best / 2)
    return Plan(algorithm, factor, spacing, int(counts[at]), 1, _proved(reach[at] / (1 + spacing)))


def _randomized(
    alpha: float, best: float, target: float, counts: np.ndarray, spacing: float | None
) -> Plan:
    """Appendix D with its three uses of ε kept apart: 1/m, the cut δ, and the miss η = (1-δ)^r."""
    epsilon = best - target
    budget = epsilon / alpha  # for 1/m + max(η, δ + δ/(1-δ))
    cells = int(counts[0]) if len(counts) == 1 else math.ceil(4 / budget)
    left = budget - 1 / cells if budget * cells > 1.1 else budget / 2
    cut = 1 + left / 2 - math.hypot(1, left / 2)  # solves δ + δ/(1-δ) = left
    misses = min(left, epsilon / best) * np.linspace(0.02, 1.0, 50)
    repetitions = np.ceil(np.log(misses) / math.log1p(-cut))
    spacings = np.minimum((1 - (1 - cut) ** repetitions) * best / target - 1, _WIDEST)
    at = _cheapest(repetitions, spacings, epsilon)
    count = int(repetitions[at])
    spacing, miss = spacing or float(spacings[at]), (1 - cut) ** count
    loss = 1 / cells + max(miss, cut + cut / (1 - cut))
    ratio = min((1 - miss) * best / (1 + spacing), best - alpha * loss)
    return Plan("randomized", best, spacing, cells, count, _proved(ratio))


def _cheapest(work: np.ndarray, spacings: np.ndarray, epsilon: float) -> int:
    """The work of a guess, times the number of guesses, which goes with 1 / ln(1 + ε′)."""
    if spacings.max() <= 0:
        raise SubmodError(f"epsilon {epsilon:g} is too small to plan for; use a larger one")
    return int(np.argmin(work / np.log1p(np.maximum(spacings, 1e-300))))


def _proved(ratio: float) -> float | None:
    return round(float(ratio), 12) if ratio > 1e-12 else None
