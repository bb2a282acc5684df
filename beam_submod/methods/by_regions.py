"""The method for facility location: a search on a uniform sample, which `regions/` does.

f has only a few thousand reference rows, and as k nears their number its best picks are those rows
themselves. So the picks come from a much larger sample. The paper's thresholds run beside it, for
the bound and for a set of their own, until a set has the guarantee whatever rows may come.
"""

import math
from typing import Self

import numpy as np

from ..data.chance import Stream, generator
from ..data.repeats import once
from ..data.rows import Rows
from ..objectives.function import Function
from ..objectives.similarity import place
from .answer import Answer
from .by_thresholds import ByThresholds, new_thresholds
from .choose import REGIONS, THRESHOLDS
from .fitting import Fitter
from .nearest import work_against
from .regions import budgeted, estimates, picks
from .sample import Reservoir, Sample
from .sample_size import RowSize, needs_of

_FIRST_ROWS = 1024  # of the reference rows, which the thresholds get before any other
_PRICED_ROWS = 8192
_HELD_A_PICK, _FITS = 8, 6  # fitting prices costs as much as scoring the held rows six times
_CHEAP_WORK = 2e10  # in multiplications; about a third of a second
_TIGHT = 0.96  # a set with this share of the maximum is certified well enough by that


class ByRegions(ByThresholds):
    reservoir: Reservoir

    @classmethod
    def start(
        cls,
        fitter: Fitter,
        waiting: list[Rows],
        sample: Sample | None,
        seen: int,
        closed: bool,
        ample: bool,
    ) -> tuple[Self, Rows | None]:
        settings = fitter.settings
        example = sample.rows if sample else Rows.gather([rows[:256] for rows in waiting])
        reservoir = Reservoir(needs_of(settings, RowSize.of(example), ample=ample))
        for rows in waiting:
            reservoir = reservoir.add(rows, settings.seed)
        reservoir = (reservoir.merge(sample) if sample else reservoir).trimmed()
        if not reservoir.parts:  # all rows so far are kept ones
            method, _ = super().start(fitter, waiting, sample, seen, closed, ample)
            method.reservoir = reservoir
            return method, None

        # The reference rows meet the guarantee soonest: k of them are worth k / their number.
        sample = reservoir.sample()
        function, reference = _fitted_apart(fitter, sample)
        first = sample.rows[reference[: max(settings.for_thresholds.k, _FIRST_ROWS)]].whole()
        method = cls(fitter, new_thresholds(fitter, function, first), seen, reservoir)
        method.thresholds.update(first, seen)
        method.after_chunk(seen)
        if method.thresholds.ledger.scoring:
            method.thresholds.ledger.begin(sample.rows[sample.order[:_PRICED_ROWS]].whole(), seen)
        return method, first

    @property
    def chunk_rows(self) -> int:
        return self.settings.chunk_rows

    def watch(self, rows: Rows) -> None:
        self.reservoir = self.reservoir.add(rows, self.settings.seed)

    def watch_sample(self, sample: Sample) -> None:
        self.reservoir = self.reservoir.merge(sample).trimmed()

    def after_chunk(self, seen: int) -> None:
        """Once some set has the guarantee, no row has to be offered for its sake."""
        thresholds = self.thresholds
        if thresholds.function.maximum < math.inf and (thresholds.resting or thresholds.is_met()):
            thresholds.rest(scoring=self._may_score(seen))

    def _may_score(self, rows: int) -> bool:
        """Whether the tight bound is asked for, or is needed and costs little."""
        function, pool = self.thresholds.function, self.thresholds.pool
        if self.settings.certify:
            return True
        if pool.best_gain >= _TIGHT * function.maximum:
            return False
        references = [function.fits[term]["reference"] for term in self.settings.covering]
        work_a_row = sum(map(work_against, references))
        held = min(_HELD_A_PICK * len(pool.best), rows)
        return (rows + _FITS * held) * work_a_row <= _CHEAP_WORK

    def answer(self, seen: int) -> Answer:
        """The search's set, unless the paper's is clearly better for all rows."""
        if not self.reservoir.parts:
            return super().answer(seen)
        self.reservoir = self.reservoir.trimmed()
        settings, sample, union = self.settings, self.reservoir.sample(), self.thresholds.union
        function = self._function_for_all_rows(sample, seen)
        search = budgeted.choose if settings.allowance else picks.choose
        found = search(settings, function, sample, estimates.choosing_rows(sample), union)

        ground = self.thresholds.ground()
        members, promise = self._best_set(ground, polish=False)
        papers = once(union[members], by_features=len(function.terms) == 1)
        if function.monotone and not settings.allowance:
            papers = picks.filled(papers, len(found), sample)
        method, chosen = REGIONS, found
        if estimates.is_clearly_better(settings, function, sample, papers, than=found):
            method, chosen = THRESHOLDS, papers
        if settings.fills:
            chosen = picks.filled(chosen, settings.k, sample)
        best_value = ground.empty_value + ground.gained(members)
        run = self._run(seen, sample)
        return Answer(method, run, chosen, ground, best_value, promise, for_all_rows=function)

    def _function_for_all_rows(self, sample: Sample, seen: int) -> Function:
        """The thresholds' own f if its reference rows are uniform over all rows, else a new one."""
        function = self.thresholds.function
        fit = function.fits[next(iter(self.settings.covering))]
        if self.fitted_at >= seen and fit.get("independent", False):
            return function
        return _fitted_apart(self.fitter, sample)[0]


def _fitted_apart(fitter: Fitter, sample: Sample) -> tuple[Function, np.ndarray]:
    """An f whose reference rows are drawn apart from the rows that give its scales.

    The bound for all rows needs that. Two independent samples are cut from the one, by drawing how
    many rows they have in common. Also returns the second's places.
    """
    order, population = sample.order, sample.population
    size = min(fitter.rows, len(order))
    function = fitter.fit(sample, population)
    rng = generator(fitter.settings.seed, Stream.REFERENCE_ROWS)
    drawn = int(np.count_nonzero(rng.choice(population, size, replace=False) < size))
    common = max(drawn, 2 * size - len(order))  # more, if the sample has too few other rows
    shared = rng.choice(order[:size], common, replace=False)
    second = rng.permutation(np.append(shared, order[size : 2 * size - common]))
    for term, at in fitter.settings.covering.items():
        fit = function.fits[term]
        fit["reference"] = place(fit, sample.rows.matrices[at][second[: len(fit["reference"])]])
        fit["independent"] = common == drawn
    return function, second
