"""The loops of the offline algorithms.

Rows are positions in the state's table. Every loop changes the state, and its sets include the
`kept` rows. A gain of at most `tiny` is rounding error.
"""

import math

import numpy as np

from ...jit import helper, loop
from ...objectives.kernels import load
from ...objectives.state import State, add, gain

_BLOCK = 32  # rows whose bounds lazy greedy can rule out together
# A floor a little under the gain to beat lets a state that stops early save a later visit.
_FLOOR_FACTOR = 0.97


@helper
def sink(bounds: np.ndarray, rows: np.ndarray, size: int, at: int) -> None:
    """Moves the entry `at` down to its place in a binary heap, which changes both arrays.

    The heap is the first `size` of the `rows` (n,), and of the `bounds` (n,) on their gains. The
    highest bound is on top, and the earlier row wins a tie.
    """
    bound, row = bounds[at], rows[at]
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size:
            left, right = bounds[child], bounds[child + 1]
            child += (right > left) | ((right == left) & (rows[child + 1] < rows[child]))
        if bounds[child] < bound or (bounds[child] == bound and rows[child] > row):
            break
        bounds[at], rows[at] = bounds[child], rows[child]
        at = child
    bounds[at], rows[at] = bound, row


@helper
def _heapify(bounds: np.ndarray, rows: np.ndarray, size: int) -> None:
    """Orders the first `size` of `bounds` (n,) and `rows` (n,) as the heap of `sink`."""
    for at in range(size // 2 - 1, -1, -1):
        sink(bounds, rows, size, at)


@helper
def _pop(bounds: np.ndarray, rows: np.ndarray, size: int) -> int:
    """Moves the top to just past the heap's new end, which is returned."""
    size -= 1
    bounds[0], bounds[size] = bounds[size], bounds[0]
    rows[0], rows[size] = rows[size], rows[0]
    sink(bounds, rows, size, 0)
    return size


@helper
def _settle(state: State, bounds: np.ndarray, rows: np.ndarray, size: int, tiny: float) -> bool:
    """Brings the row with the best gain to the top, and says whether that gain is above `tiny`.

    Lowers and reorders the heap of `sink`.
    """
    while size and bounds[0] > tiny:
        row = rows[0]
        rival = max(bounds[1], bounds[min(2, size - 1)]) if size > 1 else 0.0
        bounds[0] = gain(state, row, max(_FLOOR_FACTOR * rival, tiny))
        sink(bounds, rows, size, 0)
        if rows[0] == row:
            return bounds[0] > tiny
    return False


@loop
def lazy_greedy(
    state: State,
    kept: np.ndarray,
    start: np.ndarray,
    rows: np.ndarray,
    bounds: np.ndarray,
    count: int,
    tiny: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Up to `count` more of the `rows` (n,) after the set `start` (m,), and their gains.

    Lowers the `bounds` (n,) on the rows' gains. A step scores only the rows whose bound beats the
    best gain so far. It goes through them in order, by blocks, which costs less than a heap. The
    earlier row wins a tie.
    """
    load(state, kept, start)
    picks = np.empty(count, np.int64)
    gains = np.empty(count)
    tops = np.empty((len(rows) + _BLOCK - 1) // _BLOCK)  # no bound in the block is higher
    for block in range(len(tops)):
        tops[block] = math.inf
    promising = _highest(bounds)
    picked = 0
    while picked < count:
        best = -1
        best_gain = second_gain = tiny
        if promising >= 0:  # a good gain at the outset spares most rows
            bound = gain(state, rows[promising], tiny)
            bounds[promising] = bound
            if bound > tiny:
                best, best_gain = promising, bound
        promising = -1
        for block in range(len(tops)):
            if tops[block] < best_gain:
                continue
            top = -math.inf
            for at in range(block * _BLOCK, min((block + 1) * _BLOCK, len(rows))):
                bound = bounds[at]
                if at != best and (bound > best_gain or (bound == best_gain and at < best)):
                    bound = gain(state, rows[at], _FLOOR_FACTOR * best_gain)
                    bounds[at] = bound
                    if bound > best_gain or (bound == best_gain and at < best):
                        promising, second_gain = best, best_gain
                        best, best_gain = at, bound
                if bound > top:
                    top = bound
                    if top > second_gain and at != best:
                        promising, second_gain = at, top
            tops[block] = top
        if best < 0:
            break
        picks[picked], gains[picked] = rows[best], best_gain
        picked += 1
        bounds[best] = -math.inf
        add(state, rows[best])
    return picks[:picked], gains[:picked]


@helper
def _highest(bounds: np.ndarray) -> int:
    """The position of the first highest of the `bounds` (n,), or -1 if none is above -inf."""
    position, highest = -1, -math.inf
    for at in range(len(bounds)):
        if bounds[at] > highest:
            position, highest = at, bounds[at]
    return position


@loop
def ranked_greedy(
    state: State,
    kept: np.ndarray,
    start: np.ndarray,
    rows: np.ndarray,
    bounds: np.ndarray,
    ranks: np.ndarray,
    tiny: float,
) -> np.ndarray:
    """Picks after the set `start` (m,): step i takes the row whose gain has rank `ranks[i]`.

    A step whose gain is not positive takes none. Overwrites the `rows` (n,) and the `bounds` (n,)
    on their gains.
    """
    load(state, kept, start)
    picks = np.empty(len(ranks), np.int64)
    picked = 0
    total = len(rows)
    for rank in ranks:
        size = total
        _heapify(bounds, rows, size)
        while total - size <= rank and _settle(state, bounds, rows, size, tiny):
            size = _pop(bounds, rows, size)
        if total - size > rank:
            picks[picked] = rows[size]
            picked += 1
            add(state, rows[size])
            total -= 1
            bounds[size], rows[size] = bounds[total], rows[total]
    return picks[:picked]


@helper
def _load_without(
    state: State, kept: np.ndarray, members: np.ndarray, start: int, stop: int
) -> None:
    """Makes the set the `members` (m,), less those from `start` up to `stop`."""
    load(state, kept, members[:start])
    for row in members[stop:]:
        add(state, row)


@loop
def losses(state: State, kept: np.ndarray, members: np.ndarray) -> np.ndarray:
    """The gain of each of the `members` (m,) over the others."""
    out = np.empty(len(members))
    for at in range(len(members)):
        _load_without(state, kept, members, at, at + 1)
        out[at] = gain(state, members[at], -math.inf)
    return out


@loop
def swap_members(
    state: State,
    kept: np.ndarray,
    members: np.ndarray,
    singles: np.ndarray,
    tiny: float,
    budget: int,
) -> int:
    """One round of swaps: each member in turn gives way to a row that gains more over the others.

    Changes `members` (m,). `singles` (all rows,) has each row's gain over the empty set.

    Stops after `budget` gains and additions, and returns what is left of it, or 0 if no member
    gave way. Gains over the set less a whole block of members bound those of each swap in it.
    """
    size = len(members)
    swaps = 0
    block = max(1, int(math.sqrt(size)))
    outside = np.empty(len(singles), np.bool_)
    outside[:] = True
    for row in members:
        outside[row] = False
    bounds = np.empty(len(singles))
    for start in range(0, size, block):
        stop = min(start + block, size)
        _load_without(state, kept, members, start, stop)
        floor = math.inf
        for row in members[start:stop]:
            bounds[row] = gain(state, row, -math.inf)
            floor = min(floor, float(bounds[row]) / 2)
        for row in range(len(singles)):
            if outside[row]:
                bounds[row] = singles[row]
                if singles[row] > floor:
                    bounds[row] = gain(state, row, floor)
                    budget -= 1
        for at in range(start, stop):
            _load_without(state, kept, members, at, at + 1)
            best = members[at]
            to_beat = gain(state, best, -math.inf) + tiny
            for row in range(len(singles)):
                if bounds[row] > to_beat and outside[row]:
                    gained = gain(state, row, to_beat)
                    budget -= 1
                    if gained > to_beat:
                        best, to_beat = row, gained
            if best != members[at]:
                outside[members[at]], outside[best] = True, False
                members[at] = best
                swaps += 1
            budget -= size + len(kept)
            if budget <= 0:
                return 0
    return budget if swaps else 0
