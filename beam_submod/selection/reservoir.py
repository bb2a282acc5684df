"""A uniform sample of all rows so far, in bounded memory."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..data.hashing import draws, occurrences
from ..data.rows import Rows, lowest
from ..objectives.budget import Budget

NO_CUTOFF = 2**64 - 1
_DRAWS = 100  # the stream of random numbers; no other use shares it
_ROWS_A_PICK, _MOST_BYTES = 100, 1 << 30  # of a sample that grows with what a budget buys
Part = tuple[Rows, np.ndarray]  # rows with their priorities


class Sample(NamedTuple):
    """`rows[order]` is a uniform sample in random order. Other rows are there to be different."""

    rows: Rows
    order: np.ndarray
    population: int

    @staticmethod
    def of(part: Part, cutoff: int, population: int) -> "Sample":
        rows, priorities = part
        order = np.argsort(priorities, kind="stable")
        return Sample(rows, order[priorities[order] <= np.uint64(cutoff)], population)

    def spares(self) -> np.ndarray:
        spare = np.ones(len(self.rows), bool)
        spare[self.order] = False
        return np.flatnonzero(spare)


class Thinning(NamedTuple):
    held: np.ndarray  # places in the joined parts
    cutoff: int
    lacking: bool  # the held rows have fewer distinct ones than were wanted
    size: int
    dear: float = 0.0  # under a budget, every row that costs less is held


def thin(
    parts: list[Rows],
    places: np.ndarray,
    priorities: np.ndarray,
    size: int,
    cutoff: int,
    k: int,
    budget: Budget | None = None,
) -> Thinning:
    """`_uniform`. Under a budget, the cheapest rows too, since most picks will be among them."""
    if budget is None:
        return _uniform(parts, places, priorities, size, cutoff, k)
    costs = np.concatenate([part.charged for part in parts])[places]
    row_bytes = sum(part.nbytes for part in parts) // max(sum(map(len, parts)), 1)
    size = max(size, min(_ROWS_A_PICK * budget.fitting(costs), _MOST_BYTES // (row_bytes + 1)))
    thinning, cheap = _uniform(parts, places, priorities, size, cutoff, k), size // 4
    dear = float(np.partition(costs, cheap)[cheap]) if len(costs) > cheap else np.inf
    return thinning._replace(held=np.union1d(thinning.held, places[costs < dear]), dear=dear)


def _uniform(
    parts: list[Rows], places: np.ndarray, priorities: np.ndarray, size: int, cutoff: int, k: int
) -> Thinning:
    """Of the rows at `places`, the `size` of lowest priority up to the cutoff, and spares.

    Spares make up k distinct rows, since a flood of copies could leave too few to pick from.
    """
    low = np.flatnonzero(priorities <= np.uint64(cutoff))
    if len(low) > size:
        low = low[lowest(priorities[low], size)]
        cutoff = int(priorities[low[-1]])
    few = np.sort(places[low[: 2 * k + 64]])
    if not k or cutoff == NO_CUTOFF or len(np.unique(Rows.among(parts, few).digests())) >= k:
        return Thinning(places[low], cutoff, False, size)
    others = np.delete(places, low)
    digests = np.empty(sum(map(len, parts)), np.int64)
    digests[places] = Rows.among(parts, places).digests()
    new = occurrences(digests[np.concatenate([places[low], others])]) == 0
    spares = others[new[len(low) :]][: max(k - int(new[: len(low)].sum()), 0)]
    return Thinning(np.concatenate([places[low], spares]), cutoff, bool(new.sum() < k), size)


def retain(parts: list[Any], held: np.ndarray) -> None:
    """Each part is rows and arrays beside them. One at a time, so that none is held twice."""
    for at, own in enumerate(np.split(held, np.cumsum([len(part[0]) for part in parts])[:-1])):
        if not own.all():
            parts[at] = tuple(column[np.flatnonzero(own)] for column in parts[at])


def thin_parts(
    parts: list[Part], size: int, cutoff: int, k: int, budget: Budget | None = None
) -> Thinning:
    priorities = np.concatenate([part[1] for part in parts])
    everything, held = np.arange(len(priorities)), np.zeros(len(priorities), bool)
    thinning = thin([part[0] for part in parts], everything, priorities, size, cutoff, k, budget)
    held[thinning.held] = True
    retain(parts, held)
    return thinning


def merged(parts: list[Part]) -> Part:
    """Empties the list as it goes."""
    priorities = np.concatenate([part[1] for part in parts])
    rows = [parts.pop(0)[0] for _ in range(len(parts))]
    return Rows.absorb(rows), priorities


@dataclass(frozen=True)
class Reservoir:
    """Each row has a random priority, and the `size` rows with the lowest are the sample."""

    size: int
    count: int = 0  # the rows that it stands for
    cutoff: int = NO_CUTOFF  # no row above this is in the sample
    parts: tuple[Part, ...] = ()
    lacking: bool = False  # it may hold fewer than k distinct rows, so it looks at every row
    budget: Budget | None = None
    dear: float = np.inf  # under a budget, it holds every row that costs less

    @property
    def held(self) -> int:
        return sum(len(part[1]) for part in self.parts)

    def add(self, rows: Rows, seed: int, k: int) -> "Reservoir":
        priorities = draws(np.arange(self.count, self.count + len(rows)), seed, _DRAWS)
        grown = replace(self, count=self.count + len(rows))
        if len(rows) > self.size:
            return grown._with((rows, priorities), k, owned=False)
        wanted = priorities <= np.uint64(NO_CUTOFF if self.lacking else self.cutoff)
        low = np.flatnonzero(wanted | (rows.charged < self.dear) if self.budget else wanted)
        return grown._with((rows[low], priorities[low]), k) if len(low) else grown

    def add_sample(self, sample: Sample, k: int) -> "Reservoir":
        """The sampled rows get the priorities that the lowest of so many have on average."""
        rows, order, population = sample
        step = NO_CUTOFF // (population + 1)
        priorities = np.full(len(rows), NO_CUTOFF, np.uint64)
        priorities[order] = np.arange(1, len(order) + 1, dtype=np.uint64) * np.uint64(step)
        cutoff = self.cutoff if len(order) == population else min(self.cutoff, len(order) * step)
        grown = replace(self, count=self.count + population, cutoff=cutoff)
        return grown._with((rows, priorities), k)

    def _with(self, part: Part, k: int, owned: bool = True) -> "Reservoir":
        """A part that is not `owned` is longer than the sample, so thinning copies it."""
        grown = replace(self, parts=(*self.parts, part))
        if owned and grown.held <= 1.5 * self.size + k:
            return grown
        grown = grown.trimmed(k)
        if not owned and grown.parts[0][0] is part[0]:
            return replace(grown, parts=((Rows.join([part[0]]), part[1]),))
        return grown

    def trimmed(self, k: int) -> "Reservoir":
        """With one part: the sample and its spares."""
        if not self.parts:
            return self
        parts = list(self.parts)
        _, cutoff, lacking, size, dear = thin_parts(parts, self.size, self.cutoff, k, self.budget)
        return Reservoir(size, self.count, cutoff, (merged(parts),), lacking, self.budget, dear)

    def sample(self) -> Sample:
        """Of a trimmed reservoir."""
        (part,) = self.parts
        return Sample.of(part, self.cutoff, self.count)

    def to_data(self) -> list[Any]:
        parts = [[rows.to_data(), priorities] for rows, priorities in self.parts]
        data = [self.size, self.count, self.cutoff, parts, self.lacking]
        return [*data, list(self.budget), self.dear] if self.budget else data

    @staticmethod
    def from_data(data: list[Any]) -> "Reservoir":
        size, count, cutoff, saved, *rest = data
        parts = tuple((Rows.from_data(rows), priorities) for rows, priorities in saved)
        rest[1:2] = [Budget(*budget) for budget in rest[1:2]]
        return Reservoir(size, count, cutoff, parts, *rest)
