"""Facility location: every row should be like some pick."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..data.matrix import Sparse
from .base import FitSample, Table
from .fit import Fit
from .forms import GroupedMaxima, Maxima
from .measures.points import squares
from .measures.rbf import NEAR_IN_SINGLE
from .similarity import Referenced, place, to_reference
from .state import State

BLOCK = 1024  # single precision adds up no more similarities than this
_SINGLE_ROUNDING = 2.0**-24  # the relative error of one operation in single precision
_NEGLIGIBLE = 1e-12  # a chance that the multilinear extension takes for none
_GROUPED_PARAMS = {"similarity", "scale"}  # small groups are finished together if no other is set


@dataclass(frozen=True, eq=False, kw_only=True)
class FacilityLocation(Referenced[Fit]):
    """Representative rows: the mean over reference rows r of max_{e∈S} sim(r, e). Monotone.

    Takes `similarity`, `gamma`, `scale`, `reference` and `reference_size`.
    """

    name = "facility-location"
    _multilinear = True
    _has_prices = True
    _maximum = 1.0

    @property
    def _covers_all_rows(self) -> bool:
        return self._samples_reference

    def _fit(self, sample: FitSample) -> Fit:
        return self._fit_reference(sample)

    def _error(self, fit: Fit) -> float:
        """Similarities are held in single precision. docs/bounds.md counts the operations."""
        reference = fit["reference"]
        if isinstance(reference, Sparse):
            width = int(np.diff(reference.starts).max(initial=0))
        else:
            width = reference.shape[1]
        farthest = fit["gamma"] * float(squares(reference).max(initial=0.0))
        of_sum = min(len(reference), BLOCK)
        of_similarity = (width + 4) * (1 + 4 * min(farthest, NEAR_IN_SINGLE)) + 512
        return _SINGLE_ROUNDING * (of_sum + of_similarity)

    def _bind(self, fit: Fit, table: Table) -> Callable[[], State]:
        sims = to_reference(fit, place(fit, table.matrix), table.precise)
        columns = sims.shape[1]
        share = table.shares.min(initial=1.0)
        if share == 1:
            return lambda: NearestPick(sims, np.zeros(columns, sims.dtype))
        # A pick below this many better ones is the nearest with a negligible chance.
        depth = min(table.capacity, math.ceil(math.log(_NEGLIGIBLE) / math.log1p(-share)))
        shape = columns, depth + 1
        return lambda: ExpectedNearest(
            sims, table.shares, np.zeros(shape), np.zeros(shape), np.zeros(columns)
        )

    def _cost(self, fit: Fit, table: Table, size: int) -> float:
        return len(fit["reference"]) / 2

    def _priced_form(self, fit: Fit, state: State) -> Maxima:
        assert isinstance(state, NearestPick)
        return Maxima(state.sims)

    def _grouped_form(self, kind: str) -> GroupedMaxima | None:
        given = {name for name, value in self._params().items() if value is not None}
        if self._measure or given - _GROUPED_PARAMS:
            return None
        return GroupedMaxima(self._is_rbf(kind), self._is_scaled(kind))


class NearestPick(NamedTuple):
    sims: np.ndarray
    best: np.ndarray  # each reference row's similarity to its nearest pick

    def clear(self) -> None:
        self.best[:] = 0

    def gain(self, row: int, floor: float) -> float:
        sims, best = self
        total, zero = 0.0, best.dtype.type(0)
        for start in range(0, len(best), BLOCK):
            part = zero
            for r in range(np.uint64(start), np.uint64(min(start + BLOCK, len(best)))):
                step = sims[row, r] - best[r]
                part += step if step > zero else zero
            total += part
        return total / max(len(best), 1)  # no reference if all rows are kept ones

    def add(self, row: int) -> None:
        sims, best = self
        for r in range(len(best)):
            best[r] = sims[row, r] if sims[row, r] > best[r] else best[r]


class ExpectedNearest(NamedTuple):
    """The multilinear extension, from (s - M)⁺ = s - M + (M - s)⁺ for the nearest pick's M."""

    sims: np.ndarray
    shares: np.ndarray
    ranked: np.ndarray  # for each reference row, the picks' similarities, descending, then zeros
    chances: np.ndarray  # those picks' shares
    means: np.ndarray  # E[M]

    def clear(self) -> None:
        self.ranked[:] = 0.0
        self.means[:] = 0.0

    def gain(self, row: int, floor: float) -> float:
        total = 0.0
        for r in range(len(self.means)):
            sim, none_better, at = self.sims[row, r], 1.0, 0
            if sim > 0:
                total += sim - self.means[r]
                while self.ranked[r, at] > sim:
                    total += (self.ranked[r, at] - sim) * none_better * self.chances[r, at]
                    none_better *= 1.0 - self.chances[r, at]
                    at += 1
        return total / max(len(self.means), 1)

    def add(self, row: int) -> None:
        ranked, chances, last = self.ranked, self.chances, self.ranked.shape[1] - 2
        for r in range(len(self.means)):
            sim, at = self.sims[row, r], last
            if sim <= ranked[r, last]:
                continue
            while at > 0 and ranked[r, at - 1] < sim:
                ranked[r, at], chances[r, at] = ranked[r, at - 1], chances[r, at - 1]
                at -= 1
            ranked[r, at], chances[r, at] = sim, self.shares[row]
            mean = 0.0
            for at in range(last, -1, -1):
                if ranked[r, at] > 0:
                    mean += chances[r, at] * (ranked[r, at] - mean)
            self.means[r] = mean
