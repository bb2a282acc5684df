"""Local search, then random greedy that avoids the local optimum at first: 0.385 in expectation.

The scheme is that of Chen, Nath, Peng and Kuhnle, and of Tukan, Mualem and Feldman.
docs/theory.md derives the ratio that `proved_ratio` computes.
"""

import math
from functools import lru_cache

import numpy as np

from ...objectives.function import Ground
from .greedy import greedy, outside, random_greedy
from .kernels import losses

_SLACK = 1e-3  # δ: a move must gain this share of f / k
_SWITCH = 0.372  # the share of the steps that avoid the local optimum, which is best for large k
_PUBLISHED_RATIO = 0.385  # no more is claimed, though a small k proves more


def guided(ground: Ground, k: int, rng: np.random.Generator) -> np.ndarray:
    guide = local_optimum(ground, k)
    steps = _best_switch(k)
    avoiding = random_greedy(ground, k, rng, steps, barred=guide)
    return max(guide, random_greedy(ground, k, rng, k - steps, start=avoiding), key=ground.gained)


def local_optimum(ground: Ground, k: int) -> np.ndarray:
    """A set in which no outside row's gain exceeds a member's loss by more than δ·f/k.

    A free place counts as a member that loses 0, and taking no row as a row that gains 0.
    """
    members, gains = greedy(ground, k, ground.everything)
    value = max(ground.empty_value, 0.0) + gains.sum()  # it only grows, so each step here counts
    while len(members):
        lost = ground.run(losses, members)
        weakest = int(lost.argmin())
        replace = len(members) == k or lost[weakest] < 0
        loss = lost[weakest] if replace else 0.0
        rows = outside(ground, members)
        gains = ground.gains(members, rows, max(loss, 0.0))
        gained = gains.max(initial=0.0)
        if gained - loss <= _SLACK * value / k:
            break
        value += gained - loss
        entering = rows[[gains.argmax()]] if gained > 0 else rows[:0]
        members = np.concatenate([np.delete(members, weakest) if replace else members, entering])
    return members


def proved_ratio(k: int, steps: int) -> float:
    """The ratio when the first `steps` of the k steps avoid the local optimum Z."""
    keep = 1 - 1 / k
    # E[f(A)] ≥ optimum·f(O) - inside·f(O ∩ Z) - union·f(O ∪ Z). Each step multiplies all three by
    # `keep` and adds its own term over k, and these are the sums of those geometric series.
    rest = k - steps
    inside = keep**rest - keep**k
    later = rest / k * keep ** (rest - 1) if rest else 0.0
    optimum = inside + later
    union = inside - steps / k * keep ** (k - 1) + later * (1 - keep**steps)
    return optimum / (1 + max(inside * (1 + _SLACK) + union, union * (2 + _SLACK)))


@lru_cache(maxsize=64)
def _best_switch(k: int) -> int:
    near = math.floor(_SWITCH * k)
    return max({0, near, min(near + 1, k)}, key=lambda steps: proved_ratio(k, steps))


@lru_cache(maxsize=64)
def guided_alpha(k: int) -> float:
    return min(_PUBLISHED_RATIO, proved_ratio(k, _best_switch(k)))
