"""Swap local search: it proves nothing, and it never lowers the value."""

import numpy as np

from ...objectives.function import Ground
from ...objectives.pairwise import Pairwise
from .exchange import Determinant, has_determinant
from .greedy import greedy, outside
from .kernels import swap_members
from .pairs import pairwise_swaps

_WORK = 1e10  # in the units of Ground.cost
_ROUNDS = 4
_FEW = 256  # rows up to which the general loop is quicker than a closed form


def swap_search(ground: Ground, k: int, members: np.ndarray) -> np.ndarray:
    budget, members = int(_WORK / ground.cost(len(members))), members.copy()
    state = ground.states[0] if len(ground.states) == 1 and len(ground) > _FEW else None
    for _ in range(_ROUNDS):
        if len(members) < k:
            more, _gains = greedy(ground, k - len(members), outside(ground, members), members)
            members = np.concatenate([members, more])
        before = members.copy()
        if len(members) and state and has_determinant(ground):
            swaps = Determinant(ground, members)
            members = swaps.swapped(swaps.promising(outside(ground, members))[: 2 * k])
        elif isinstance(state, Pairwise):
            gains = ground.gains(members, ground.everything)
            penalty = ground.function.terms[0].weight * state.penalty
            pairwise_swaps(state.members.space, penalty, gains, members, ground.tiny * 1e3)
            budget -= len(ground)
        else:
            budget = ground.run(swap_members, members, ground.singles, ground.tiny * 1e3, budget)
        if budget <= 0 or np.array_equal(members, before):
            break
    return members
