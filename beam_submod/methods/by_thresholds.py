"""The paper's method: thresholds over the stream, then an offline algorithm on their union."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..data.rows import Rows
from ..objectives.function import Function, Ground
from . import final_stage, uniform
from .answer import Answer, Run
from .choose import THRESHOLDS
from .fitting import Fitter
from .offline import Promise
from .sample import Reservoir, Sample
from .settings import Settings
from .thresholds.budget_state import class_for
from .thresholds.state import Thresholds

_PRICED_ROWS = 16_384
_CHUNK_ROWS_A_PICK = 8


@dataclass
class ByThresholds:
    """A method from the moment when f is fixed. `Selection` hands it the rows."""

    fitter: Fitter
    thresholds: Thresholds
    fitted_at: int  # how many rows had come when f was fixed
    reservoir: Reservoir | None = None  # only a method that keeps a sample has one
    random_gains: np.ndarray | None = None  # of the first 1, 2, … k rows of uniform sets
    sifted: bool = False  # some rows came through the parallel filter
    narrowed: bool = False  # the thresholds were made for a larger k or budget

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
        """Fixes f by a sample of new rows, else by the rows that wait. `seen` counts both.

        Also returns the rows, if any, that the method has offered to the thresholds itself.
        """
        if sample is None:
            rows = Rows.gather(waiting)
            thresholds = new_thresholds(fitter, fitter.fit_to_all(rows, closed), rows)
            return cls(fitter, thresholds, seen), None
        function = fitter.fit(sample, seen)
        first = sample.rows[sample.order[: max(fitter.rows, _PRICED_ROWS)]].whole()
        method = cls(fitter, new_thresholds(fitter, function, first), seen)
        if not sample.has_every_row:  # the filters of a second pass need prices
            method.thresholds.ledger.begin(first, seen)
        if len(sample.order) and not any(map(len, waiting)):
            method.random_gains = uniform.mean_gains(fitter.settings, function, sample)
        return method, None

    @property
    def settings(self) -> Settings:
        return self.fitter.settings

    @property
    def chunk_rows(self) -> int:
        """Under a budget, chunks grow with the number of picks, as they otherwise do with k."""
        picks = len(self.thresholds.pool.best) if self.settings.allowance else 0
        return max(self.settings.chunk_rows, _CHUNK_ROWS_A_PICK * picks)

    def watch(self, rows: Rows) -> None:
        """Sees each new row once, whether or not the thresholds will."""

    def watch_sample(self, sample: Sample) -> None:
        """Sees a uniform sample of new rows, in their place."""

    def after_chunk(self, seen: int) -> None:
        """Is told that the thresholds have been updated."""

    def narrow(self, settings: Settings) -> None:
        """Makes the final stage pick a part of its k or budget. No rows may follow."""
        self.fitter = self.fitter._replace(settings=settings)
        self.thresholds.narrow(settings.for_thresholds)
        self.narrowed, self.random_gains = True, None

    def copy(self) -> Self:
        return replace(self, thresholds=self.thresholds.copy())

    def answer(self, seen: int) -> Answer:
        ground = self.thresholds.ground()
        members, promise = self._best_set(ground, self.settings.polish)
        best = final_stage.rank(ground, members)
        ranking = final_stage.fill_quota(self.settings, ground, best)
        return Answer(
            THRESHOLDS,
            self._run(seen),
            ground.rows[ranking.order],
            ground,
            best.value,
            promise,
            ranking=ranking,
            random_gains=self.random_gains if self.fitted_at >= seen else None,
        )

    def _best_set(self, ground: Ground, polish: bool) -> tuple[np.ndarray, Promise]:
        """The ground is the union."""
        settings, built = self.thresholds.settings, list(self.thresholds.sets(ground))
        if self.narrowed:
            costs = ground.rows.charged
            built = [members[: settings.limit.prefix(costs[members])] for members in built]
        return final_stage.best_set(settings, ground, built, polish)

    def _run(self, seen: int, sample: Sample | None = None) -> Run:
        return Run(
            self.settings,
            seen,
            self.fitter.basis(self.fitted_at, seen),
            repeats=self.thresholds.repeats,
            conflicts=self.thresholds.ledger.conflicts,
            thresholds=self.thresholds,
            sifted=self.sifted,
            narrowed=self.narrowed,
            sample=sample,
        )


def new_thresholds(fitter: Fitter, function: Function, like: Rows) -> Thresholds:
    """For rows of the shape of `like`."""
    settings = fitter.settings.for_thresholds
    return class_for(settings)(settings, function, Rows.join([like[:0]]))
