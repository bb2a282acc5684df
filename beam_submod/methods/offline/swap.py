"""Swap local search: it proves nothing, and it never lowers the value."""

import numpy as np

from ...objectives.function import Ground
from .exchange import Determinant
from .greedy import greedy, outside
from .kernels import swap_members
from .pairs import pairwise_swaps

_WORK = 1e10  # in the units of Ground.cost
_ROUNDS = 4
_TRIED_A_PICK = 2  # of the rows whose swaps promise most, in a round
_FEW = 256  # rows up to which the general loop is quicker than a closed form


def swap_search(ground: Ground, k: int, members: np.ndarray) -> np.ndarray:
    """The members, topped up to k and improved by swaps for as long as the work allows."""
    budget = int(_WORK / ground.cost(len(members)))
    members = members.copy()
    large = len(ground) > _FEW
    determinant = ground.log_determinant if large else None
    pairs = ground.pair_penalty if large else None
    for _ in range(_ROUNDS):
        if len(members) < k:
            more, _gains = greedy(ground, k - len(members), outside(ground, members), members)
            members = np.concatenate([members, more])
        before = members.copy()
        if len(members) and determinant is not None:
            swaps = Determinant(ground, members)
            promising = swaps.promising(outside(ground, members))
            members = swaps.swapped(promising[: _TRIED_A_PICK * k])
        elif pairs is not None:
            gains = ground.gains(members, ground.everything)
            pairwise_swaps(pairs.space, pairs.penalty, gains, members, ground.least_swap)
            budget -= len(ground)
        else:
            budget = ground.run(swap_members, members, ground.singles, ground.least_swap, budget)
        if budget <= 0 or np.array_equal(members, before):
            break
    return members
