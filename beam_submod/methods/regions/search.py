"""The best k rows of a large sample for facility location, in time that grows with k alone."""

from typing import NamedTuple

import numpy as np

from ...threads import in_parallel
from . import kernels
from .space import REGION_ROWS, Links, Space

_EVERY_ROW = np.zeros(0, np.int32)  # in the place of a graph's rows: each candidate serves all
_SWEEPS = 4  # of swaps over all candidates
_WINNERS_A_PICK, _SPARSE_WINNERS_A_PICK = 4, 8  # regions fit sparse rows less well
_FEW_PICKS_FACTOR, _FEW_PICKS_WINNERS = 40, 2000  # a small k can afford more for each pick
_BROAD_PICKS = 250  # later picks serve few rows, and regions find those
_SPARE_WINNERS = 8  # a region names twice its share of the winners, and so many more
_PICKED_LINKS, _LEAST_LINKS = 4, 16  # about so many of a row's links should end up picked
_LINKS_TO_PICKS = 6
_CANDIDATES, _SERVED = 256, 2048  # the most rows that may replace a pick, and that judge them
_BLOCK_ROWS = 384  # small clusters are moved together, in blocks of about this size


def search(whole: Space, k: int, rows: int) -> np.ndarray:
    """Places in the sample, best first. There are fewer than k if no other row adds anything.

    The first `rows` find the picks. Moving them costs far less, so all rows take part in that.
    """
    space = whole.first(rows)
    picks = _best_of(space, winners(space, k), k)
    if not len(picks):
        return picks
    rounds = 1 if whole is space else 2  # new rows to move to are worth a second round
    for _ in range(rounds):
        links = whole.links(whole.features(picks), min(len(picks), _LINKS_TO_PICKS))
        picks = _moved(whole, picks, links)
    if len(picks) < 2:
        return picks
    graph = kernels.graph_of(*links, len(picks))
    order = kernels.greedy(*graph, whole.floors.copy(), k)[0]
    return np.concatenate([picks[order], np.delete(picks, order)])


def winners(space: Space, k: int) -> np.ndarray:
    """Greedy inside each region, on its own rows. The winners are merged by gain."""
    count, floors = winner_count(space, k), space.floors

    def inside(own: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        points, size = space.points(own), len(own)
        wanted = min(2 * count * size // len(space) + _SPARE_WINNERS, size)
        sims, starts = space.sims(points, points).ravel(), np.arange(size + 1) * size
        picks, gains = kernels.greedy(starts, _EVERY_ROW, sims, floors[own], wanted)
        return own[picks], gains

    found = by_gain(in_parallel(inside, parts_of(space)))[:count]
    broadest = space.broadest(min(k, _BROAD_PICKS))
    return np.append(found, broadest[~np.isin(broadest, found)])


def winner_count(space: Space, k: int) -> int:
    """How many of the regions' winners are candidates for k picks."""
    each = _SPARSE_WINNERS_A_PICK if space.is_sparse else _WINNERS_A_PICK
    return max(each * k, min(_FEW_PICKS_FACTOR * k, _FEW_PICKS_WINNERS))


def by_gain(found: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """From each region's winners with their gains, all winners, best first."""
    picks = np.concatenate([picks for picks, _ in found])
    gains = np.concatenate([gains for _, gains in found])
    return picks[np.argsort(-gains, kind="stable")]


def parts_of(space: Space) -> list[np.ndarray]:
    """The regions, cut so that the similarities within each can be held."""
    parts = []
    for own in filter(len, space.regions):
        parts += np.array_split(own, -(-len(own) // (2 * REGION_ROWS)))
    return parts


def link_count(candidates: int, k: int) -> int:
    """To how many of the candidates a row is linked."""
    return min(candidates, max(_PICKED_LINKS * candidates // k, _LEAST_LINKS))


def floors_of(space: Space, links: Links) -> np.ndarray:
    """A row starts at its weakest link, since some pick will be about that close in any case."""
    return np.maximum(space.floors, links.sims[:, 0])


def _best_of(space: Space, candidates: np.ndarray, k: int) -> np.ndarray:
    """Greedy and then swaps, where each row knows only its nearest candidates."""
    if not len(candidates):
        return candidates
    links = space.links(space.features(candidates), link_count(len(candidates), k))
    graph, floors = kernels.graph_of(*links, len(candidates)), floors_of(space, links)
    picks = kernels.greedy(*graph, floors.copy(), k)[0]
    if len(picks) == k:
        kernels.swap(*graph, *links, floors, picks, _SWEEPS)
    else:  # the floors hid what the others add
        picks = kernels.greedy(*graph, space.floors.copy(), k)[0]
    return candidates[picks]


class _Clusters(NamedTuple):
    """Rows by their nearest pick: that of pick p has `rows[ends[p] : ends[p + 1]]`."""

    rows: np.ndarray
    ends: np.ndarray

    def firsts(self, picks: slice, most: int) -> "_Clusters":
        """Of some picks, each with only its first rows."""
        starts = self.ends[picks]
        sizes = np.minimum(self.ends[picks.start + 1 : picks.stop + 1] - starts, most)
        ends = np.concatenate([[0], np.cumsum(sizes)])
        return _Clusters(
            self.rows[np.repeat(starts - ends[:-1], sizes) + np.arange(ends[-1])], ends
        )


def _moved(space: Space, picks: np.ndarray, links: Links) -> np.ndarray:
    """Each pick gives way to the row that best serves the rows that are nearest to it."""
    every, nearest = np.arange(len(space)), links.sims.argmax(axis=1)
    owners, best = links.targets[every, nearest], links.sims[every, nearest]
    second = np.sort(links.sims, axis=1)[:, -2] if links.sims.shape[1] > 1 else 0
    fallback = np.maximum(space.floors, second)  # what a row has without its own pick
    owners[best <= space.floors] = -1  # a kept row serves it better
    owners[picks], best[picks] = np.arange(len(picks)), np.inf

    in_random_order = np.argsort(owners, kind="stable")
    ends = np.searchsorted(owners[in_random_order], np.arange(len(picks) + 1))
    at_random = _Clusters(in_random_order, ends)
    closest_first = _Clusters(np.lexsort((-best, owners)), ends)

    def move(block: slice) -> np.ndarray:
        candidates = closest_first.firsts(block, _CANDIDATES)
        served = at_random.firsts(block, _SERVED)
        sims = space.sims(space.points(candidates.rows), space.points(served.rows))
        best = kernels.best_of_groups(sims, candidates.ends, served.ends, fallback[served.rows])
        return candidates.rows[best]

    block_of_pick = ends[:-1] // _BLOCK_ROWS
    cuts = np.flatnonzero(np.diff(block_of_pick, prepend=-1, append=len(space))).tolist()
    return np.concatenate(in_parallel(move, list(map(slice, cuts, cuts[1:]))))
