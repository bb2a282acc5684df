"""The best k rows of a large sample for facility location, in time that grows with k alone."""

import numpy as np

from ...threads import in_parallel
from . import kernels
from .space import REGION_ROWS, Links, Space

_DENSE = np.zeros(0, np.int32)
_SWEEPS = 4
_CANDIDATES, _SERVED, _BLOCK_ROWS = 256, 2048, 384


def search(whole: Space, k: int, rows: int) -> np.ndarray:
    """Places in the sample, best first. There are fewer than k if no other row adds anything.

    The first `rows` find the picks. Moving them costs far less, so all rows take part in that.
    """
    space = whole.first(rows)
    candidates = winners(space, k)
    if not len(candidates):
        return candidates
    links = space.links(space.features(candidates), link_count(len(candidates), k))
    graph, floors = kernels.graph_of(*links, len(candidates)), floors_of(space, links)
    picks = kernels.greedy(*graph, floors.copy(), k)[0]
    if len(picks) == k:
        kernels.swap(*graph, *links, floors, picks, _SWEEPS)
    else:  # the floors hid what the others add
        picks = kernels.greedy(*graph, space.floors.copy(), k)[0]
    picks = candidates[picks]
    del graph, floors
    if not len(picks):
        return picks
    for _ in range(1 + (whole is not space)):  # new rows to move to are worth a second round
        links = whole.links(whole.features(picks), min(len(picks), 6))
        picks = _moved(whole, picks, links)
    if len(picks) < 2:
        return picks
    order = kernels.greedy(*kernels.graph_of(*links, len(picks)), whole.floors.copy(), k)[0]
    return np.concatenate([picks[order], np.delete(picks, order)])


def winners(space: Space, k: int) -> np.ndarray:
    """Greedy inside each region, on its own rows. The winners are merged by gain."""
    # Regions fit sparse rows less well, and more winners make up for that.
    count, floors = max((8 if space.is_sparse else 4) * k, min(40 * k, 2000)), space.floors

    def inside(own: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        points, size = space.points(own), len(own)
        share = min(2 * count * size // len(space) + 8, size)
        sims = space.sims(points, points).ravel()
        picks, gains = kernels.greedy(np.arange(size + 1) * size, _DENSE, sims, floors[own], share)
        return own[picks], gains

    picks, gains = map(np.concatenate, zip(*in_parallel(inside, parts_of(space)), strict=True))
    return picks[np.argsort(-gains, kind="stable")[:count]]


def parts_of(space: Space) -> list[np.ndarray]:
    """The regions, cut so that the similarities within each can be held."""
    return [
        part
        for own in space.regions
        if len(own)
        for part in np.array_split(own, -(-len(own) // (2 * REGION_ROWS)))
    ]


def link_count(candidates: int, k: int) -> int:
    """So many that about four of a row's links end up picked."""
    return min(candidates, max(4 * candidates // k, 16))


def floors_of(space: Space, links: Links) -> np.ndarray:
    """A row starts at its weakest link, since some pick will be about that close in any case."""
    return np.maximum(space.floors, links.sims[:, 0])


def _moved(space: Space, picks: np.ndarray, links: Links) -> np.ndarray:
    """Each pick gives way to the row that best serves the rows that are nearest to it."""
    every = np.arange(len(space))
    top = links.sims.argmax(axis=1)
    owners, best = links.targets[every, top], links.sims[every, top]
    second = np.sort(links.sims, axis=1)[:, -2] if links.sims.shape[1] > 1 else 0
    fallback = np.maximum(space.floors, second)
    owners[best <= space.floors] = -1
    owners[picks] = np.arange(len(picks))
    # In each group the pick comes first, and then the rows by their closeness to it.
    best[picks] = np.inf
    by_closeness, at_random = np.lexsort((-best, owners)), np.argsort(owners, kind="stable")
    ends = np.searchsorted(owners[at_random], np.arange(len(picks) + 1))

    def firsts(order: np.ndarray, groups: slice, most: int) -> tuple[np.ndarray, np.ndarray]:
        starts = ends[groups]
        sizes = np.minimum(ends[groups.start + 1 : groups.stop + 1] - starts, most)
        cuts = np.concatenate([[0], np.cumsum(sizes)])
        return order[np.repeat(starts - cuts[:-1], sizes) + np.arange(cuts[-1])], cuts

    def move(groups: slice) -> np.ndarray:
        candidates, candidate_ends = firsts(by_closeness, groups, _CANDIDATES)
        served, served_ends = firsts(at_random, groups, _SERVED)
        sims = space.sims(space.points(candidates), space.points(served))
        return candidates[
            kernels.best_of_groups(sims, candidate_ends, served_ends, fallback[served])
        ]

    cuts = np.flatnonzero(np.diff(ends[:-1] // _BLOCK_ROWS, prepend=-1, append=len(space))).tolist()
    return np.concatenate(in_parallel(move, list(map(slice, cuts, cuts[1:]))))
