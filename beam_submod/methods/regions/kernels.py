"""The loops of the search, which chooses candidates to serve rows.

They see the similarities between the two in either of two forms:

- Links, by row: `targets` (rows, links) names each row's most similar candidates, or has -1, and
  `sims` (rows, links) has its similarities to them.
- A graph, by candidate: candidate c has the entries from `starts[c]` up to `starts[c + 1]` of
  `rows` (entries,), and of their similarities (entries,).
"""

import numpy as np

from ...jit import in_place
from ..offline.kernels import sink

_TINY = 1e-7  # a smaller gain is rounding error in single precision
_RUN = 32  # similarities that are tested together
_SWAP_MARGIN = 1.001  # a swap must gain this many times what it costs
_PICKS_PER_SWAP = 200  # a sweep with at most one swap for so many picks is the last
_TIE = 1e-5  # totals in single precision that differ by a smaller part count as equal


@in_place
def keep_best(
    block: np.ndarray, rows: np.ndarray, names: np.ndarray, targets: np.ndarray, sims: np.ndarray
) -> None:
    """Merges similarities into the links `targets` and `sims`, which it changes.

    `block` (n, m) compares the `rows` (n,) with the candidates in `names` (m,). A row's links are
    a binary heap with the weakest first.
    """
    count = sims.shape[1]
    for i in range(len(rows)):
        line, held, named = block[i], sims[rows[i]], targets[rows[i]]
        for start in range(0, len(line), _RUN):
            run = line[start : start + _RUN]
            weakest = held[0]
            better = 0
            for j in range(len(run)):  # this loop vectorizes, and rules out most runs
                better += run[j] > weakest
            if not better:
                continue
            for j in range(len(run)):
                sim = run[j]
                if sim > held[0]:
                    at = 0
                    while 2 * at + 1 < count:
                        child = 2 * at + 1
                        child += child + 1 < count and held[child + 1] < held[child]
                        if held[child] >= sim:
                            break
                        held[at], named[at] = held[child], named[child]
                        at = child
                    held[at], named[at] = sim, names[start + j]


def graph_of(
    targets: np.ndarray, sims: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The links to `count` candidates as a graph: its starts, rows and similarities."""
    entries = np.count_nonzero(targets >= 0)
    starts = np.zeros(count + 2, np.int64)
    rows = np.empty(entries, np.int32)
    values = np.empty(entries, np.float32)
    _sort_links(targets, sims, starts, rows, values)
    return starts[:-1], rows, values


@in_place
def _sort_links(
    targets: np.ndarray, sims: np.ndarray, starts: np.ndarray, rows: np.ndarray, values: np.ndarray
) -> None:
    """A counting sort that fills a graph. `starts` (candidates + 2,) must be zeros.

    Entry c + 1 is where candidate c's next link goes, so it ends up where c + 1 starts.
    """
    for row in range(len(targets)):
        for j in range(targets.shape[1]):
            starts[targets[row, j] + 2] += targets[row, j] >= 0
    total = 0
    for at in range(len(starts)):
        total += starts[at]
        starts[at] = total
    for row in range(len(targets)):
        for j in range(targets.shape[1]):
            target = targets[row, j]
            if target >= 0:
                at = starts[target + 1]
                rows[at], values[at] = row, sims[row, j]
                starts[target + 1] = at + 1


def greedy(
    starts: np.ndarray, rows: np.ndarray, sims: np.ndarray, best: np.ndarray, k: int
) -> tuple[np.ndarray, np.ndarray]:
    """Up to k picks from a graph by lazy greedy, and their gains.

    Raises `best` (rows,), each row's similarity to its nearest pick. With no `rows`, each
    candidate is linked to every row.
    """
    heap = np.arange(len(starts) - 1, dtype=np.int64)
    bounds = np.full(len(heap), np.inf)
    picks = np.empty(k, np.int64)
    gains = np.empty(k)
    count = _pick_lazily(starts, rows, sims, best, heap, bounds, picks, gains)
    return picks[:count], gains[:count]


@in_place
def _pick_lazily(
    starts: np.ndarray,
    rows: np.ndarray,
    sims: np.ndarray,
    best: np.ndarray,
    heap: np.ndarray,
    bounds: np.ndarray,
    picks: np.ndarray,
    gains: np.ndarray,
) -> int:
    """Fills the start of `picks` (k,) and `gains` (k,), raises `best`, and returns their count.

    Uses up the `heap` (candidates,), which is ordered by the `bounds` (candidates,) on their gains.
    """
    size = len(heap)
    count = 0
    zero = np.float32(0)
    while size and count < len(picks):
        candidate = heap[0]
        first, stop = starts[candidate], starts[candidate + 1]
        values, linked = sims[first:stop], rows[first:stop]
        gain = zero
        if len(rows):
            for j in range(len(values)):
                step = values[j] - best[linked[j]]
                gain += zero if step < zero else step
        else:
            for j in range(len(values)):
                step = values[j] - best[j]
                gain += step if step > zero else zero
        # The second highest bound is that of a child of the top.
        outdone = (size > 1 and gain < bounds[1]) or (size > 2 and gain < bounds[2])
        if outdone and gain > _TINY:
            bounds[0] = gain
        else:
            size -= 1
            bounds[0], heap[0] = bounds[size], heap[size]
        sink(bounds, heap, size, 0)
        if outdone or gain <= _TINY:
            continue
        picks[count], gains[count] = candidate, gain
        count += 1
        for j in range(len(values)):
            row = linked[j] if len(rows) else j
            best[row] = values[j] if values[j] > best[row] else best[row]
    return count


def swap(
    starts: np.ndarray,
    rows: np.ndarray,
    values: np.ndarray,
    targets: np.ndarray,
    sims: np.ndarray,
    floors: np.ndarray,
    picks: np.ndarray,
    sweeps: int,
) -> None:
    """Each candidate in turn takes the place of the pick that is least missed beside it.

    Takes a graph and the same links, and changes only `picks` (k,). `floors` (rows,) has each
    row's similarity without any pick.
    """
    k = len(picks)
    slots = np.full(len(starts) - 1, -1, np.int32)
    slots[picks] = np.arange(k)
    owners = np.full(len(floors), -1, np.int32)
    levels = np.zeros((len(floors), 2), np.float32)
    losses = np.zeros(k + 1)
    relief = np.zeros(k + 1)
    service = targets, sims, floors, slots, owners, levels, losses
    _serve(np.arange(len(floors), dtype=np.int32), *service)
    for _ in range(sweeps):
        weakest_first = np.argsort(losses[:k], kind="stable")
        swaps = _sweep(starts, rows, values, *service, picks, weakest_first, relief)
        if swaps * _PICKS_PER_SWAP <= k:
            break


@in_place
def _serve(
    linked: np.ndarray,
    targets: np.ndarray,
    sims: np.ndarray,
    floors: np.ndarray,
    slots: np.ndarray,
    owners: np.ndarray,
    levels: np.ndarray,
    losses: np.ndarray,
) -> None:
    """Finds again the nearest picks of the `linked` (n,) rows, and changes the last three arrays.

    - `slots` (candidates,): each one's position among the picks, or -1.
    - `owners` (rows,): the slot of each row's nearest pick, or -1 if none beats its floor.
    - `levels` (rows, 2): each row's two best similarities.
    - `losses` (k + 1,): what is lost without each pick. The last is for the owner -1.
    """
    for row in linked:
        losses[owners[row]] -= levels[row, 0] - levels[row, 1]
        owner = -1
        best = second = floors[row]
        for j in range(targets.shape[1]):
            sim = sims[row, j]
            if sim > second and slots[targets[row, j]] >= 0:
                second = sim if sim < best else best
                if sim > best:
                    owner, best = slots[targets[row, j]], sim
        owners[row] = owner
        levels[row, 0], levels[row, 1] = best, second
        losses[owner] += levels[row, 0] - levels[row, 1]


@in_place
def _sweep(
    starts: np.ndarray,
    rows: np.ndarray,
    values: np.ndarray,
    targets: np.ndarray,
    sims: np.ndarray,
    floors: np.ndarray,
    slots: np.ndarray,
    owners: np.ndarray,
    levels: np.ndarray,
    losses: np.ndarray,
    picks: np.ndarray,
    weakest_first: np.ndarray,
    relief: np.ndarray,
) -> int:
    """Tries each candidate once, and returns the number of swaps.

    Changes `picks` (k,), and keeps the arrays of `_serve` up to date. A candidate may replace a
    pick that shares rows with it, or the next slot of `weakest_first` (k,). `relief` (k + 1,) is
    zeros between candidates, and has the part of each pick's loss that the candidate makes up for.
    """
    weakest_gone = swaps = 0
    for candidate in range(len(slots)):
        if slots[candidate] >= 0:
            continue
        first = starts[candidate]
        linked = rows[first : starts[candidate + 1]]
        gain = 0.0
        for j in range(len(linked)):
            row, sim = linked[j], values[first + j]
            best, second = levels[row, 0], levels[row, 1]
            if sim > second:
                gain += sim - best if sim > best else 0.0
                relief[owners[row]] += (sim if sim < best else best) - second
        out = weakest = weakest_first[weakest_gone % len(picks)]
        cost = losses[out] - relief[out]
        for row in linked:
            owner = owners[row]
            if owner >= 0 and losses[owner] - relief[owner] < cost:
                out, cost = owner, losses[owner] - relief[owner]
            relief[owner] = 0.0
        if gain > _SWAP_MARGIN * cost + 10 * _TINY:
            old = picks[out]
            picks[out] = candidate
            slots[old], slots[candidate] = -1, out
            for changed in (rows[starts[old] : starts[old + 1]], linked):
                _serve(changed, targets, sims, floors, slots, owners, levels, losses)
            swaps += 1
            if out == weakest:
                weakest_gone += 1
    return swaps


def best_of_groups(
    sims: np.ndarray, rival_ends: np.ndarray, row_ends: np.ndarray, fallback: np.ndarray
) -> np.ndarray:
    """For each group, the candidate that does most for the group's rows. The earlier wins a tie.

    `sims` is (candidates, rows). Group g has the candidates between entries g and g + 1 of
    `rival_ends` (groups + 1,), and the rows between those of `row_ends` (groups + 1,).
    `fallback` (rows,) has each row's similarity without any of them.
    """
    winners = rival_ends[:-1].copy()
    _find_winners(sims, rival_ends, row_ends, fallback, winners)
    return winners


@in_place
def _find_winners(
    sims: np.ndarray,
    rival_ends: np.ndarray,
    row_ends: np.ndarray,
    fallback: np.ndarray,
    winners: np.ndarray,
) -> None:
    """Writes the result of `best_of_groups` into `winners` (groups,)."""
    zero = np.float32(0)
    for group in range(len(winners)):
        first, stop = np.uint64(row_ends[group]), np.uint64(row_ends[group + 1])
        most = np.float32(-1)
        for candidate in range(rival_ends[group], rival_ends[group + 1]):
            total = zero
            for row in range(first, stop):
                step = sims[candidate, row] - fallback[row]
                total += step if step > 0 else zero
            if total > most * (1 + _TIE):
                winners[group], most = candidate, total


def gains_in_order(sims: np.ndarray, best: np.ndarray) -> np.ndarray:
    """What each pick of `sims` (picks, rows) adds to `best` (rows,), which it then raises."""
    gains = np.empty(len(sims))
    _gain_in_order(sims, best, gains)
    return gains


@in_place
def _gain_in_order(sims: np.ndarray, best: np.ndarray, gains: np.ndarray) -> None:
    """Writes the result of `gains_in_order` into `gains` (picks,), and raises `best`."""
    for pick in range(len(sims)):
        total = 0.0
        for row in range(len(best)):
            step = max(sims[pick, row] - best[row], 0.0)
            total += step
            best[row] += step
        gains[pick] = total
