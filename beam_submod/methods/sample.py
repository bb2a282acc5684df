"""The one sampler: a uniform sample of any number of rows, in bounded memory.

Each row has a random *priority*, and the sample is the rows with the lowest: a bottom-k sketch
(Cohen and Kaplan). So samples merge, and the result does not depend on how the rows were cut or
ordered. A priority is a hash of the row's id, so all rows of one id are in the sample or none is,
and they count once. A row without an id has a hash of its place.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..data.chance import Stream, generator, priorities_of
from ..data.hashing import occurrences
from ..data.repeats import count_distinct, firsts
from ..data.rows import Rows, lowest
from ..limits import Budget

NO_CUTOFF = 2**64 - 1
_ROWS_A_PICK, _MOST_BYTES = 100, 1 << 30  # of a sample that grows with what a budget buys
_CHEAP_SHARE = 4  # under a budget, one cheap row is held for every so many uniform ones
_SLACK = 1.5  # a reservoir is trimmed when it holds this many times its size
_DEVIATIONS = 5  # by so many must an estimate of the distinct rows fall short to show repeats
Part = tuple[Rows, np.ndarray]  # rows with their priorities


class SampleNeeds(NamedTuple):
    """What a sample must hold."""

    size: int  # uniform rows
    different: int = 0  # rows with different features, since a flood of copies could leave too few
    budget: Budget | None = None  # then the cheapest rows too, since most picks are among them
    distinct: bool = False  # a row with an earlier row's features repeats it


def priorities(rows: Rows, seed: int, distinct: bool) -> np.ndarray:
    """For rows whose tags are their ids or their places."""
    return priorities_of(rows.digests() if distinct else rows.tags, seed)


@dataclass(frozen=True, eq=False)
class Sample:
    """`rows[order]` is a uniform sample in random order. The other rows are *spares*."""

    rows: Rows
    priorities: np.ndarray
    count: int  # the rows that it was drawn from, repeats included
    cutoff: int = NO_CUTOFF  # it has a row of every id whose priority is at most this
    distinct: bool = False

    @staticmethod
    def of_all(rows: Rows, seed: int, distinct: bool = False) -> "Sample":
        """All the rows, which are not copied."""
        return Sample(rows, priorities(rows, seed, distinct), len(rows), NO_CUTOFF, distinct)

    @cached_property
    def order(self) -> np.ndarray:
        uniform = firsts(self.rows, self.distinct) & (self.priorities <= np.uint64(self.cutoff))
        places = np.flatnonzero(uniform)
        return places[np.argsort(self.priorities[places])]

    def spares(self) -> np.ndarray:
        spare = np.ones(len(self.rows), bool)
        spare[self.order] = False
        places = np.flatnonzero(spare)
        return places[np.argsort(self.priorities[places], kind="stable")]

    def everything(self) -> np.ndarray:
        """The uniform rows, and then the spares."""
        return np.append(self.order, self.spares())

    @property
    def has_every_id(self) -> bool:
        return self.cutoff == NO_CUTOFF

    @property
    def has_every_row(self) -> bool:
        return self.has_every_id and len(self.rows) == self.count

    @cached_property
    def population(self) -> int:
        """The rows that it stands for, without repeats. An estimate unless it has every id.

        The cutoff is the share of all ids that is in the sample, so it tells how many there are.
        """
        size = len(self.order)
        if self.has_every_id:
            return size
        estimate = size * NO_CUTOFF / max(self.cutoff, 1)
        noise = _DEVIATIONS / math.sqrt(max(size, 1))
        if estimate >= self.count * (1 - noise):
            return max(self.count, size)
        return max(round(estimate), size + 1)

    def only(self, wanted: np.ndarray) -> "Sample":
        """Of the rows of one kind, which `wanted` marks among those that it holds."""
        places = np.flatnonzero(wanted)
        if self.has_every_id:
            count = self.count - int(np.count_nonzero(~wanted))
        else:
            count = round(self.count * float(wanted[self.order].mean()))
        return replace(
            self, rows=self.rows[places], priorities=self.priorities[places], count=count
        )

    def numbered(self, start: int, seed: int) -> "Sample":
        """For rows without ids that follow `start` earlier ones. Their tags keep their order.

        They get new priorities in the same order, or each night of a job would sample the same
        places of its input.
        """
        tags, size = np.empty(len(self.rows), np.int64), len(self.order)
        tags[np.argsort(self.rows.tags)] = start + np.arange(len(tags))
        renewed = self.priorities.copy()
        if start:
            rng = generator(seed, Stream.RENEWED_PRIORITIES, start)
            renewed[self.order] = np.sort(rng.integers(self.cutoff, size=size, dtype=np.uint64))
        return replace(self, rows=replace(self.rows, tags=tags), priorities=renewed)


class Thinning(NamedTuple):
    held: np.ndarray  # places in the joined parts
    cutoff: int
    lacking: bool  # the held rows have fewer different ones than are needed
    size: int
    cheap_below: float = 0.0  # under a budget, every row that costs less is held


def thin(
    parts: list[Rows], places: np.ndarray, priorities: np.ndarray, cutoff: int, needs: SampleNeeds
) -> Thinning:
    """Which of the rows at these ascending `places` a sample needs."""
    if needs.budget is None:
        return _thin_uniformly(parts, places, priorities, cutoff, needs)
    costs = np.concatenate([part.charged for part in parts])[places]
    row_bytes = sum(part.nbytes for part in parts) // max(sum(map(len, parts)), 1)
    for_picks = min(_ROWS_A_PICK * needs.budget.fitting(costs), _MOST_BYTES // (row_bytes + 1))
    needs = needs._replace(size=max(needs.size, for_picks))
    thinning = _thin_uniformly(parts, places, priorities, cutoff, needs)
    cheap = needs.size // _CHEAP_SHARE
    below = float(np.partition(costs, cheap)[cheap]) if len(costs) > cheap else np.inf
    return thinning._replace(
        held=np.union1d(thinning.held, places[costs < below]), cheap_below=below
    )


def _thin_uniformly(
    parts: list[Rows], places: np.ndarray, priorities: np.ndarray, cutoff: int, needs: SampleNeeds
) -> Thinning:
    if len(places) <= needs.size and cutoff == NO_CUTOFF:  # repeats stay while there is room
        return Thinning(places, cutoff, False, needs.size)
    first = _firsts_among(parts, places, needs.distinct)
    places, priorities = places[first], priorities[first]
    low = np.flatnonzero(priorities <= np.uint64(cutoff))
    if len(low) > needs.size:
        low = low[lowest(priorities[low], needs.size)]
        cutoff = int(priorities[low[-1]])
    if cutoff == NO_CUTOFF or _surely_different(parts, places[low], needs.different):
        return Thinning(places[low], cutoff, False, needs.size)
    others = np.delete(np.arange(len(places)), low)
    ranked = np.append(low, others[np.argsort(priorities[others], kind="stable")])
    new = occurrences(_digests_among(parts, places)[ranked]) == 0
    missing = max(needs.different - int(new[: len(low)].sum()), 0)
    spares = ranked[len(low) :][new[len(low) :]][:missing]
    lacking = bool(new.sum() < needs.different)
    return Thinning(places[np.append(low, spares)], cutoff, lacking, needs.size)


def _firsts_among(parts: list[Rows], places: np.ndarray, distinct: bool) -> np.ndarray:
    """As `repeats.firsts`, without joining the parts."""
    first = occurrences(np.concatenate([part.tags for part in parts])[places]) == 0
    if distinct:
        first[first] = occurrences(_digests_among(parts, places[first])) == 0
    return first


def _digests_among(parts: list[Rows], places: np.ndarray) -> np.ndarray:
    if 2 * len(places) > sum(map(len, parts)):  # to hash all is better than to copy most
        return np.concatenate([part.digests() for part in parts])[places]
    return Rows.among(parts, places).digests()


def _surely_different(parts: list[Rows], places: np.ndarray, count: int) -> bool:
    """Whether the first few of the rows have `count` different ones, as they nearly always do."""
    few = np.sort(places[: 2 * count + 64])
    return not count or count_distinct(_digests_among(parts, few)) >= count


def retain(parts: list[Any], held: np.ndarray) -> None:
    """Each part is rows and arrays beside them. One at a time, so that none is held twice."""
    for at, own in enumerate(np.split(held, np.cumsum([len(part[0]) for part in parts])[:-1])):
        if not own.all():
            parts[at] = tuple(column[np.flatnonzero(own)] for column in parts[at])


def thin_parts(parts: list[Part], cutoff: int, needs: SampleNeeds) -> Thinning:
    """Leaves in the list only the rows that the sample needs."""
    priorities = np.concatenate([own for _, own in parts])
    everything = np.arange(len(priorities))
    thinning = thin([rows for rows, _ in parts], everything, priorities, cutoff, needs)
    held = np.zeros(len(priorities), bool)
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
    """The sample of a stream so far. It is never changed, so a copy costs nothing."""

    needs: SampleNeeds
    count: int = 0  # the rows that it has been shown
    cutoff: int = NO_CUTOFF  # no row above this is among the uniform ones
    parts: tuple[Part, ...] = ()
    lacking: bool = False  # it may hold too few different rows, so it looks at every row
    cheap_below: float = np.inf  # under a budget, it holds every row that costs less

    @property
    def held(self) -> int:
        return sum(len(part[1]) for part in self.parts)

    def add(self, rows: Rows, seed: int) -> "Reservoir":
        return self.merge(Sample.of_all(rows, seed, self.needs.distinct), copy=True)

    def merge(self, sample: Sample, copy: bool = False) -> "Reservoir":
        """With the sample of other rows. Without `copy`, it may go on using the sample's arrays."""
        cutoff = min(self.cutoff, sample.cutoff)
        grown = replace(self, count=self.count + sample.count, cutoff=cutoff)
        rows, priorities = sample.rows, sample.priorities
        if self.cutoff < NO_CUTOFF and not self.lacking and cutoff == self.cutoff:
            wanted = priorities <= np.uint64(cutoff)
            if self.needs.budget:
                wanted |= rows.charged < self.cheap_below
            places = np.flatnonzero(wanted)
            rows, priorities = rows[places], priorities[places]
        if not len(rows):
            return grown
        grown = replace(grown, parts=(*self.parts, (rows, priorities)))
        if grown.held > _SLACK * self.needs.size + self.needs.different:
            grown = grown.trimmed()
        *earlier, (last, priorities) = grown.parts
        if copy and last is sample.rows:
            return replace(grown, parts=(*earlier, (Rows.join([last]), priorities)))
        return grown

    def trimmed(self) -> "Reservoir":
        """With one part: the sample and its spares."""
        if not self.parts:
            return self
        parts = list(self.parts)
        _, cutoff, lacking, size, cheap_below = thin_parts(parts, self.cutoff, self.needs)
        needs = self.needs._replace(size=size)
        return Reservoir(needs, self.count, cutoff, (merged(parts),), lacking, cheap_below)

    def sample(self) -> Sample:
        """Of a trimmed reservoir."""
        ((rows, priorities),) = self.parts
        return Sample(rows, priorities, self.count, self.cutoff, self.needs.distinct)

    def to_data(self) -> list[Any]:
        parts = [[rows.to_data(), priorities] for rows, priorities in self.parts]
        data = [self.needs.size, self.count, self.cutoff, parts, self.lacking]
        return [*data, list(self.needs.budget), self.cheap_below] if self.needs.budget else data

    @staticmethod
    def from_data(data: list[Any], different: int, distinct: bool) -> "Reservoir":
        size, count, cutoff, saved, *later = data
        parts = tuple((Rows.from_data(rows), priorities) for rows, priorities in saved)
        lacking = later[0] if later else False
        budget, cheap_below = (Budget(*later[1]), later[2]) if later[1:] else (None, np.inf)
        needs = SampleNeeds(size, different, budget, distinct)
        return Reservoir(needs, count, cutoff, parts, lacking, cheap_below)
