"""Given picks, ours and uniform ones of one key and window, under one function."""

import datetime as dt
import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...data.rows import Rows
from ...errors import counted
from ...methods import uniform
from ...methods.sample import Sample
from ...methods.sample_size import RowSize
from ...methods.settings import Settings
from ...objectives.function import Function
from ..job import Job
from ..messages import Batch, made
from ..sample import Sampler
from ..sieve import Sieve
from ..start import start
from .all_rows import AllRows
from .matching import Found

_ROUNDING = 1e-5  # of similarities in single precision


@dataclass(frozen=True, kw_only=True)
class Score:
    """What some picks are worth. All values are of one function, with every row as a reference row.

    Attributes:
        value, selected, cost: the given picks' value together with any kept rows, their number,
            and their total cost if rows have costs.
        value_ours, selected_ours, cost_ours: the same for our own picks. They are at most as many,
            or with costs any number that cost at most as much.
        value_random: the mean over a few uniform samples within that limit. None if the limit
            allows more rows than were sampled.
        upper_bound: no rows of the input within that limit have a higher value. None where no
            bound over all rows is proved.
        confidence: with which the bound holds: 1, or 0.99 where it rests on a sample.
        rows: the usable rows.
        notes: what a reader should know, such as picks that the input does not hold.
        key, window_start, window_end: if there are keys or windows.
    """

    value: float
    selected: int
    cost: float | None
    value_ours: float
    selected_ours: int
    cost_ours: float | None
    value_random: float | None
    upper_bound: float | None
    confidence: float | None
    rows: int
    notes: list[str] = field(default_factory=list)
    key: Any = None
    window_start: dt.datetime | None = None
    window_end: dt.datetime | None = None


class Comparison:
    """It gets all its key's rows in `sample`, again in `sift` if it `wants_rest`, and again in
    `cover` if it `wants_all`. Our picks come from the same passes as those of `select`."""

    def __init__(self, job: Job, key: bytes, found: Found, count: int) -> None:
        """The job has any k and any budget. `count` is the number of the key's usable rows."""
        self._key, self._kept, self._notes = key, job.kept_for(key), list[str]()
        self._population = self._unsampled = count
        self._theirs = theirs = self._new(found.rows)
        if known := len(found.rows) - len(theirs):
            self._notes.append(f"left out {counted(known, 'pick')} that the kept rows have already")
        if found.foreign:
            self._notes.append(
                f"no row of the input has exactly the features of {counted(found.foreign, 'pick')}"
                ", so the upper bound need not hold for the picks"
            )
        self._settings = _limited(job.settings, theirs)
        self._job = replace(job, settings=self._settings, ample=True)
        needs = self._job.sample_needs(RowSize.of(found.rows), count, np.empty(0, np.uint64))
        self.sample_size = min(needs.size, count)  # roughly
        self._sampler = Sampler(self._job, bucket_count=0, sends_early=False)
        self._sieve: Sieve | None = None
        self.wants_all = False

    def _new(self, rows: Rows) -> Rows:
        return self._kept.others(rows) if self._kept else rows

    def sample(self, rows: Rows, lasting: bool) -> None:
        """With the last of the rows it starts to pick, and so lets go of most of them."""
        batch = Batch(rows, [self._key], np.zeros(len(rows), np.int64), lasting=lasting)
        self._sampler.add(None, batch)
        self._unsampled -= len(rows)
        if self._unsampled:
            return
        parcels = (made(sent.message) for sent in self._sampler.flush())
        self._state, sample, snapshot, *_ = start(self._job, self._key, parcels)
        assert sample is not None
        self._random = self._uniform(self._kept.others_in(sample) if self._kept else sample)
        if snapshot is not None:
            self._sieve = Sieve(self._job, self._key, snapshot)
            return
        self._pick()
        if self.wants_all and sample.has_every_row:
            self.cover(sample.rows)
            self.wants_all = False

    def _uniform(self, sample: Sample) -> list[Rows]:
        sets = uniform.sets_of(self._settings, sample, len(self._theirs))
        return [sample.rows.bare()[own] for own in sets]

    @property
    def wants_rest(self) -> bool:
        return self._sieve is not None

    def sift(self, rows: Rows) -> None:
        assert self._sieve is not None
        for survivors in self._sieve.add(rows):
            self._state.add(survivors)

    def end_sifting(self) -> None:
        assert self._sieve is not None
        self._state.add(self._sieve.rest())
        self._sieve = None
        self._pick()

    def _pick(self) -> None:
        self._summary, picks, ground, function, _ = self._state.finish()
        assert picks is not None and isinstance(function, Function)
        self._ours = picks.bare() if len(self._theirs) else self._theirs
        exact = ground is not None and self._summary.value_all_rows is not None
        self._values = AllRows(function, [self._theirs, self._ours, *self._random], exact)
        self.wants_all = self._values.wants_rows
        del self._state

    def cover(self, rows: Rows) -> None:
        """Every usable row comes once, whether it is in the sample or not."""
        self._values.add(self._new(rows))

    def score(self) -> Score:
        value, ours, *random = self._values.result()
        summary, costed = self._summary, self._settings.budget is not None
        bound = summary.upper_bound_all_rows if len(self._theirs) else value
        certain = bound == summary.upper_bound or not len(self._theirs)
        if bound is None:
            self._notes.append("no upper bound over all rows is proved for this objective")
        elif max(value, ours) <= bound + _ROUNDING * abs(bound):
            bound = max(bound, value, ours)
        return Score(
            value=value,
            selected=len(self._theirs),
            cost=math.fsum(self._theirs.charged) if costed else None,
            value_ours=ours,
            selected_ours=len(self._ours),
            cost_ours=math.fsum(self._ours.charged) if costed else None,
            value_random=float(np.mean(random)) if random else None,
            upper_bound=bound,
            confidence=None if bound is None else 1.0 if certain else 0.99,
            rows=self._population,
            notes=[*self._notes, *(note for note in summary.notes if _bears_on_scores(note))],
        )


def _bears_on_scores(note: str) -> bool:
    return "upper bound" in note or "wild cell" in note


def _limited(settings: Settings, picks: Rows) -> Settings:
    if settings.budget is None:
        return replace(settings, k=max(len(picks), 1))
    return replace(settings, budget=math.fsum(picks.charged) or 1e-300)
