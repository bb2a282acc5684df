"""The loops of the refinement. A graph lists, for each candidate, the rows that it is linked to."""

import heapq

import numpy as np

from ...jit import kernel

_TINY = 1e-7  # a smaller gain is rounding error in single precision
_RUN = 32


@kernel
def keep_best(
    block: np.ndarray, rows: np.ndarray, names: np.ndarray, targets: np.ndarray, sims: np.ndarray
) -> None:
    """Merges a block of similarities into the rows' links, each a heap with its weakest first."""
    count = sims.shape[1]
    for i in range(len(rows)):
        line, held, named = block[i], sims[rows[i]], targets[rows[i]]
        for start in range(0, len(line), _RUN):
            run, weakest, better = line[start : start + _RUN], held[0], 0
            for j in range(len(run)):  # this loop vectorizes, and rules out most runs
                better += run[j] > weakest
            for j in range(len(run) if better else 0):
                if run[j] > held[0]:
                    at = 0
                    while 2 * at + 1 < count:
                        child = 2 * at + 1
                        child += child + 1 < count and held[child + 1] < held[child]
                        if held[child] >= run[j]:
                            break
                        held[at], named[at], at = held[child], named[child], child
                    held[at], named[at] = run[j], names[start + j]


@kernel
def graph_of(
    targets: np.ndarray, sims: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    starts = np.zeros(count + 2, np.int64)
    for target in targets.ravel():
        starts[target + 2] += target >= 0
    starts = np.cumsum(starts)
    rows, values = np.empty(starts[-1], np.int32), np.empty(starts[-1], np.float32)
    for row in range(len(targets)):
        for j in range(targets.shape[1]):
            if targets[row, j] >= 0:
                at = starts[targets[row, j] + 1]
                rows[at], values[at] = row, sims[row, j]
                starts[targets[row, j] + 1] += 1
    return starts[:-1], rows, values


@kernel
def greedy(
    starts: np.ndarray, rows: np.ndarray, sims: np.ndarray, best: np.ndarray, k: int
) -> tuple[np.ndarray, np.ndarray]:
    """Lazy greedy, which raises `best`. With no `rows`, each candidate is linked to every row."""
    heap = [(-np.inf, candidate) for candidate in range(len(starts) - 1)]
    picks, gains, count = np.empty(k, np.int64), np.empty(k), 0
    while len(heap) and count < k:
        candidate = heapq.heappop(heap)[1]
        values = sims[starts[candidate] : starts[candidate + 1]]
        gain = zero = np.float32(0)
        if len(rows):
            linked = rows[starts[candidate] : starts[candidate + 1]]
            for j in range(len(values)):
                gain += max(values[j] - best[linked[j]], zero)
        else:
            for j in range(len(values)):
                step = values[j] - best[j]
                gain += step if step > zero else zero
        if gain <= _TINY:
            continue
        if len(heap) and gain < -heap[0][0]:
            heapq.heappush(heap, (-np.float64(gain), candidate))
            continue
        picks[count], gains[count] = candidate, gain
        count += 1
        for j in range(len(values)):
            row = rows[starts[candidate] + j] if len(rows) else j
            best[row] = max(best[row], values[j])
    return picks[:count], gains[:count]


@kernel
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
    """Finds again the pick that owns each of these rows, and the row's two best similarities."""
    for row in linked:
        losses[owners[row]] -= levels[row, 0] - levels[row, 1]
        owner, best, second = -1, floors[row], floors[row]
        for j in range(targets.shape[1]):
            if sims[row, j] > second and slots[targets[row, j]] >= 0:
                second = min(best, sims[row, j])
                if sims[row, j] > best:
                    owner, best = slots[targets[row, j]], sims[row, j]
        owners[row], levels[row, 0], levels[row, 1] = owner, best, second
        losses[owner] += levels[row, 0] - levels[row, 1]


@kernel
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
    """Each candidate in turn takes the place of the pick that is least missed beside it."""
    k, slots = len(picks), np.full(len(starts) - 1, -1, np.int32)
    for slot in range(k):
        slots[picks[slot]] = slot
    # Rows that no pick owns count in a last, spare slot.
    owners, levels = np.full(len(floors), -1, np.int32), np.zeros((len(floors), 2), np.float32)
    losses, relief = np.zeros(k + 1), np.zeros(k + 1)
    everything = np.arange(len(floors)).astype(np.int32)
    _serve(everything, targets, sims, floors, slots, owners, levels, losses)
    for _ in range(sweeps):
        weak, taken, swaps = np.argsort(losses[:k]), 0, 0
        for candidate in range(len(slots)):
            if slots[candidate] >= 0:
                continue
            linked, gain = rows[starts[candidate] : starts[candidate + 1]], 0.0
            for j in range(len(linked)):
                row, sim = linked[j], values[starts[candidate] + j]
                if sim > levels[row, 1]:
                    gain += max(sim - levels[row, 0], 0.0)
                    relief[owners[row]] += min(sim, levels[row, 0]) - levels[row, 1]
            out = weak[taken % k]
            cost = losses[out] - relief[out]
            for row in linked:
                owner = owners[row]
                if owner >= 0 and losses[owner] - relief[owner] < cost:
                    out, cost = owner, losses[owner] - relief[owner]
                relief[owner] = 0.0
            if gain > 1.001 * cost + 10 * _TINY:
                old, taken, swaps = picks[out], taken + (out == weak[taken % k]), swaps + 1
                slots[old], slots[candidate], picks[out] = -1, out, candidate
                for changed in (rows[starts[old] : starts[old + 1]], linked):
                    _serve(changed, targets, sims, floors, slots, owners, levels, losses)
        if swaps * 100 <= k // 2:
            break


@kernel
def best_of_groups(
    sims: np.ndarray, rival_ends: np.ndarray, row_ends: np.ndarray, fallback: np.ndarray
) -> np.ndarray:
    """For each group, the rival that does most for the group's rows. The earlier wins a tie."""
    best = rival_ends[:-1].copy()
    for group in range(len(best)):
        most, held = np.float32(-1), fallback[row_ends[group] : row_ends[group + 1]]
        for rival in range(rival_ends[group], rival_ends[group + 1]):
            line, total = sims[rival, row_ends[group] : row_ends[group + 1]], np.float32(0)
            for j in range(len(held)):
                step = line[j] - held[j]
                total += step if step > 0 else np.float32(0)
            if total > most * (1 + 1e-5):
                best[group], most = rival, total
    return best


@kernel
def gains_in_order(sims: np.ndarray, best: np.ndarray) -> np.ndarray:
    """What each row adds to `best`, which it then raises."""
    gains = np.zeros(len(sims))
    for row in range(len(sims)):
        total = 0.0
        for j in range(len(best)):
            step = max(sims[row, j] - best[j], 0.0)
            total += step
            best[j] += step
        gains[row] = total
    return gains
