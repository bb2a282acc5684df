"""From a uniform sample to k picks, for facility location alone or in a sum."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...data.repeats import once
from ...data.rows import Rows
from ...objectives.base import Basic, Sum, Table
from ...objectives.fit import Fit
from ...objectives.function import Function
from ...objectives.state import State
from ..offline.greedy import greedy
from ..offline.swap import swap_search
from ..sample import Sample
from ..sample_size import HELD_OUT, search_rows
from ..settings import Settings
from . import kernels
from .search import floors_of, link_count, search, winners
from .space import Space

_MOST_ROWS_A_PICK = 200
_FILLING_ROWS = 4096  # that are looked at in one go


def space_of(
    settings: Settings, function: Function, term: int, rows: Rows, at: np.ndarray
) -> Space:
    place = settings.covering[term]
    kept = None if function.kept is None else function.kept.matrices[place]
    return Space(function.fits[term], rows.matrices[place], at, kept)


def choose(
    settings: Settings, function: Function, sample: Sample, choosing: np.ndarray, union: Rows
) -> Rows:
    """Best first. Only the sample's `choosing` rows serve as reference rows."""
    k, rows = settings.k, sample.rows
    spaces = {
        term: space_of(settings, function, term, rows, choosing) for term in settings.covering
    }
    if len(function.terms) == 1:
        found = search(spaces[0], k, _taken(settings, spaces[0]))
        picks = rows[choosing[found]].whole()
        return filled(once(picks, by_features=True), k, sample)
    spaces = {term: space.first(_taken(settings, space)) for term, space in spaces.items()}
    promising = np.concatenate([choosing[winners(space, k)] for space in spaces.values()])
    candidates = once(Rows.join([rows[promising].whole(), union]))
    if not len(candidates):
        return candidates
    ground = over_links(settings, function, spaces, candidates, k).bind(candidates.bare(), k)
    members = np.sort(swap_search(ground, k, greedy(ground, k, ground.everything)[0]))
    picks = candidates[greedy(ground, k, members)[0]]
    if not function.monotone:
        return picks
    return filled(picks, k, sample)


def over_links(
    settings: Settings, function: Function, spaces: dict[int, Space], candidates: Rows, k: int
) -> Function:
    """An f for about k of these candidates alone, with the spaces' rows as reference rows."""
    terms, fits = list(function.terms), list(function.fits)
    for term, space in spaces.items():
        targets = candidates.matrices[settings.covering[term]]
        links = space.links(targets, min(2 * link_count(len(targets), k), len(targets)))
        graph = kernels.graph_of(*links, len(targets))
        fits[term] = LinksFit(graph=graph, floors=floors_of(space, links))
        terms[term] = terms[term]._replace(objective=_OverLinks())
    return Function(Sum(tuple(terms)), fits, function.kept)


def _taken(settings: Settings, space: Space) -> int:
    """The search takes a sample whole if that is only a little larger, and more of an ample one."""
    rows = max(search_rows(settings.k, space.is_sparse), _MOST_ROWS_A_PICK * settings.k)
    return len(space) if len(space) <= rows + HELD_OUT else rows


def filled(picks: Rows, k: int, sample: Sample) -> Rows:
    """Rows that differ from all picks make up the number, though they add nothing measurable."""
    if len(picks) >= k:
        return picks
    rows, order, step = sample.rows, sample.everything(), max(2 * k, _FILLING_ROWS)
    for start in range(0, len(order), step):
        more = rows[order[start : start + step]].whole()
        more = more[np.flatnonzero(~np.isin(more.digests(), picks.digests()))]
        picks = once(Rows.join([picks, once(more, by_features=True)]))[:k]
        if len(picks) == k:
            break
    return picks


class LinksFit(Fit):
    graph: tuple[np.ndarray, np.ndarray, np.ndarray]  # as from `kernels.graph_of`
    floors: np.ndarray  # what each reference row has without its links


@dataclass(frozen=True, eq=False)
class _OverLinks(Basic[LinksFit]):
    """Facility location in which each reference row knows only its nearest candidates."""

    name = "facility-location"

    def _bind(self, fit: LinksFit, table: Table) -> Callable[[], State]:
        (starts, rows, sims), floors = fit["graph"], fit["floors"]
        return lambda: Linked(starts, rows, sims, floors, floors.copy())

    def _cost(self, fit: LinksFit, table: Table, size: int) -> float:
        starts = fit["graph"][0]
        return 4 * starts[-1] / len(starts)


class Linked(NamedTuple):
    starts: np.ndarray
    rows: np.ndarray
    sims: np.ndarray
    floors: np.ndarray  # the kept rows are in these already
    best: np.ndarray

    def clear(self) -> None:
        for row in range(len(self.best)):
            self.best[row] = self.floors[row]

    def gain(self, row: int, floor: float) -> float:
        total = 0.0
        if row + 1 < len(self.starts):
            for at in range(self.starts[row], self.starts[row + 1]):
                total += max(self.sims[at] - self.best[self.rows[at]], 0.0)
        return total / len(self.best)

    def add(self, row: int) -> None:
        if row + 1 < len(self.starts):
            for at in range(self.starts[row], self.starts[row + 1]):
                self.best[self.rows[at]] = max(self.best[self.rows[at]], self.sims[at])
