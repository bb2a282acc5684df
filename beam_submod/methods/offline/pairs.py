"""Greedy and swaps for the pairwise objectives, in which a pick lowers each gain by a known sum."""

import math

import numpy as np

from ...jit import kernel
from ...objectives.function import Ground
from ...objectives.measures.panel import LANES, PointPanel, is_narrow, sweep
from ...objectives.measures.spaces import Space, between

_BLOCK = 256  # rows whose gains are brought up to date together


def suits_blocks(ground: Ground, rows: np.ndarray) -> bool:
    """Whether `greedy_in_blocks` applies and pays."""
    if len(rows) <= _BLOCK:
        return False
    pairs = ground.pair_penalty
    return pairs is not None and is_narrow(pairs.space)


def greedy_in_blocks(
    ground: Ground, count: int, rows: np.ndarray, start: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """As `greedy`. Rows of like gain share a block, so that blocks of low gain are passed over."""
    pairs = ground.pair_penalty
    assert pairs is not None
    space, penalty = pairs
    assert is_narrow(space)
    gains = ground.gains(start, rows) if len(start) else ground.singles[rows]
    order = np.argsort(-gains, kind="stable")
    panel = PointPanel.holding(space, space.points[rows[order]], len(rows))
    return _greedy(panel, rows, order, gains[order], penalty, count, ground.tiny)


@kernel
def _greedy(
    panel: PointPanel,
    rows: np.ndarray,
    order: np.ndarray,
    left: np.ndarray,
    penalty: float,
    count: int,
    tiny: float,
) -> tuple[np.ndarray, np.ndarray]:
    picks, gains = np.empty(count, np.int64), np.empty(count)
    sims, tops = np.empty(len(rows) + LANES), left[::_BLOCK].copy()
    counted = np.zeros(len(tops), np.int64)
    # Positive numbers are ordered as their bits are, and only a maximum of integers vectorizes.
    bits, top_bits = left.view(np.int64), tops.view(np.int64)
    for picked in range(count):
        best_gain, first = tiny, int(np.argmax(tops))
        for turn in range(len(tops)):
            block = (first + turn) % len(tops)
            if tops[block] < best_gain:
                continue
            start, stop = block * _BLOCK, min((block + 1) * _BLOCK, len(rows))
            for pick in picks[counted[block] : picked]:
                sweep(panel, pick, start, stop, sims)
                for at in range(np.uint64(start), np.uint64(stop)):
                    left[at] -= penalty * sims[at]
            top = 0
            for at in range(np.uint64(start), np.uint64(stop)):
                top = max(top, bits[at])
            top_bits[block], counted[block] = top, picked
            best_gain = max(best_gain, tops[block])
        if best_gain <= tiny:
            return picks[:picked], gains[:picked]
        best = -1
        for block in range(len(tops)):
            if tops[block] == best_gain:
                for at in range(block * _BLOCK, min((block + 1) * _BLOCK, len(rows))):
                    if left[at] == best_gain and (best < 0 or order[at] < order[best]):
                        best = at
        picks[picked], gains[picked], left[best] = rows[order[best]], best_gain, -math.inf
    return picks, gains


@kernel
def pairwise_swaps(
    space: Space, penalty: float, gains: np.ndarray, members: np.ndarray, tiny: float
) -> None:
    """One round of swaps, as `swap_members`. `gains` are those of all rows over the members.

    It keeps them so. A member's counts the member against itself, as if it were a copy.
    """
    outside = np.ones(len(gains), np.bool_)
    for member in members:
        outside[member] = False
    for at in range(len(members)):
        old = best = members[at]
        to_beat = gains[old] + penalty * between(space, old, old) + tiny
        for row in range(len(gains)):
            if outside[row] and gains[row] + penalty > to_beat:  # no similarity is above 1
                gained = gains[row] + penalty * max(between(space, row, old), 0.0)
                if gained > to_beat:
                    best, to_beat = row, gained
        if best != old:
            for row in range(len(gains)):
                freed, taken = between(space, row, old), between(space, row, best)
                gains[row] += penalty * (max(freed, 0.0) - max(taken, 0.0))
            outside[old], outside[best], members[at] = True, False, best
