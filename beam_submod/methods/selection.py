"""The life of one selection: rows wait, f is fixed, and chunks go to the selector."""

import copy
import math
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from ..data.chance import Stream, generator
from ..data.matrix import Sparse, cells_of
from ..data.records import record_bytes
from ..data.rows import Rows, lowest
from ..objectives.base import as_data
from ..objectives.function import Function, sample_size
from ..objectives.similarity import place
from . import uniform
from .kept import Kept
from .sample import Needs, Reservoir, Sample
from .settings import Settings
from .thresholds.budget_selector import selector_class
from .thresholds.selector import Selector

TAGS = {"deterministic": b"DETM", "randomized": b"RAND", "extension": b"EXTN"}  # of its frames
_PRICED_ROWS, _PRICED_FOR_COVER = 16_384, 8192
_FIRST_ROWS = 1024
_AMPLE_K = 512
_PAIR_WIDTHS = 48  # a similarity costs about as much as this many more dimensions
_FITS = 6  # fitting the prices costs about as much as scoring the held rows this many times
_CHEAP_WORK = 2e10  # in multiplications; about a third of a second
_TIGHT = 0.96  # a set with this share of the maximum is certified well enough by that
_sample_size = lru_cache(maxsize=16)(sample_size)  # asked several times for each key


@dataclass
class Selection:
    settings: Settings
    kinds: tuple[str, ...]  # of each term's input
    kept: Kept | None = None
    selector: Selector | None = None
    pending: list[Rows] = field(default_factory=list)
    arrived: int = 0  # rows so far, which is also the next row's position
    fitted_at: int = 0  # how many had arrived when f was fixed
    repeats: int = 0  # rows that were skipped for having a stored row's id
    waiting: int = 0  # the rows of `pending`
    reservoir: Reservoir | None = None  # from the time when f is fixed, if the picks are refined
    random_gains: np.ndarray | None = None  # of the first 1, 2, … k rows of a uniform sample
    sifted: bool = False  # some rows came through the parallel filter
    held_conflicts: tuple[int, float] = (0, 0.0)  # as the selector's, where there is none
    narrowed: bool = False  # the selector was made for a larger k or budget
    lowered: bool = False  # rows that lower the value were picked to fill a share

    @property
    def sample_size(self) -> int:
        return _sample_size(self.settings.objective, self.kinds, self.settings.k)

    @property
    def needed(self) -> int:
        """How many rows must wait before any are offered."""
        return max(self.chunk_rows, 0 if self.selector else self.sample_size)

    @property
    def chunk_rows(self) -> int:
        """Under a budget, chunks grow with the number of picks, as they otherwise do with k."""
        settings, selector = self.settings, self.selector
        if selector is None or settings.budget is None or settings.refines:
            return settings.chunk_rows
        return max(settings.chunk_rows, 8 * len(selector.pool.best))

    @property
    def usable(self) -> int:
        return self.arrived - self.repeats

    @property
    def conflicts(self) -> int:
        """Rows that were skipped for having a stored row's id, though their features differ."""
        return self.held_conflicts[0] + (self.selector.ledger.conflicts if self.selector else 0)

    @property
    def conflict_gain(self) -> float:
        return self.held_conflicts[1] + (self.selector.ledger.gains()[1] if self.selector else 0.0)

    @property
    def outgrows_reference(self) -> bool:
        return self.settings.refines and self.waiting > self.settings.exact_rows

    @property
    def is_uniform(self) -> bool:
        """Whether f's reference rows are uniform over all rows, and independent of its scales."""
        assert self.selector is not None
        fit = self.selector.function.fits[next(iter(self.settings.covering))]
        return self.fitted_at >= self.arrived and fit.get("independent", False)

    def add(self, rows: Rows) -> None:
        """If this raises, as a user's function may, the selection is as it was."""
        if self.waiting + len(rows) < self.needed:
            self.watch(rows)
            self.hold(Rows.join([rows]))  # a copy: the caller may reuse its array
            return
        after = self.copy()
        after.watch(rows)
        after.hold(rows)
        after._offer(everything=False)
        self.__dict__ = after.__dict__

    def watch(self, rows: Rows) -> None:
        """Shows the reservoir the rows that are about to be held."""
        if self.reservoir:
            rows = self.kept.others(rows) if self.kept else rows
            self.reservoir = self.reservoir.add(rows, self.settings.seed)

    def _open_reservoir(self, example: Rows, ample: bool = False) -> Reservoir:
        """With the rows that wait. A sample of large rows has fewer."""
        settings, example = self.settings, example[:256]
        size = example.nbytes // max(len(example), 1)
        size += 0 if example.records is None else record_bytes(example.records)
        sparse = any(isinstance(matrix, Sparse) for matrix in example.matrices)
        size = settings.sample_rows(sparse, size, ample)
        reservoir = Reservoir(Needs(size, settings.k, settings.allowance, settings.distinct))
        for rows in self.pending:
            reservoir = reservoir.add(rows, settings.seed)
        return reservoir

    def hold(self, rows: Rows) -> None:
        """Lets the rows wait, however many they are."""
        self.arrived += len(rows)
        rows = self.kept.others(rows) if self.kept else rows
        if self.waiting:
            self.pending.append(rows)
        else:
            self.pending = [rows]  # what it held had no rows, only their shape
        self.waiting += len(rows)

    def add_sample(self, sample: Sample, ample: bool = False) -> None:
        """Offers a uniform sample of new rows, and fixes f by it. The rows are not copied."""
        settings, total = self.settings, self.arrived + sample.count
        self.arrived += len(sample.rows)
        sample = self.kept.others_in(sample) if self.kept else sample
        if settings.refines and self.selector is None and len(sample.order):
            self.reservoir = self._open_reservoir(sample.rows, ample)
        if self.reservoir:
            self.reservoir = self.reservoir.merge(sample).trimmed()
        order, head = sample.everything(), None
        if self.selector is None and self.reservoir:
            head = self._begin_refined(total)
        elif self.selector is None:
            self._begin(sample, total)
        assert self.selector is not None
        self.selector.ledger.grow(total)
        if head is not None:
            self.pending = [_without(rows, head) for rows in self.pending]
            self.waiting = sum(map(len, self.pending))
        self._rest(total)
        self.flush()
        while len(order) and not self.is_idle():
            own, order = np.split(order, [self.chunk_rows])
            chunk = sample.rows[own].whole()
            self._feed(self.selector, [chunk if head is None else _without(chunk, head)], total)

    def _begin(self, sample: Sample, total: int) -> None:
        first = sample.rows[sample.order[: max(self.sample_size, _PRICED_ROWS)]].whole()
        function = self._fitted(first.bare()[: self.sample_size], total, closed=False)
        self.selector = self._new_selector(function, first)
        if not sample.has_every_row:  # filters will need prices
            self.selector.ledger.begin(first, total)
        self.fitted_at = total
        if not self.pending and len(sample.order):
            self.random_gains = uniform.mean_gains(self.settings, function, sample)

    def _new_selector(self, function: Function, like: Rows) -> Selector:
        settings = self.settings.of_selector
        return selector_class(settings)(settings, function, Rows.join([like[:0]]))

    def _begin_refined(self, total: int) -> Rows:
        """Fixes f by the reservoir, and offers its reference rows first. Returns those rows.

        They meet the guarantee soonest: k of them alone are worth k / their number.
        """
        assert self.reservoir is not None
        sample, settings = self.reservoir.sample(), self.settings.of_selector
        function, reference = self.fit_to(sample)
        head = sample.rows[reference[: max(settings.k, _FIRST_ROWS)]].whole()
        self.selector, self.fitted_at = self._new_selector(function, head), total
        self._feed(self.selector, [head], total)
        if self.selector.ledger.scoring:
            self.selector.ledger.begin(sample.rows[sample.order[:_PRICED_FOR_COVER]].whole(), total)
        return head

    def _may_score(self, rows: int) -> bool:
        """Whether the tight bound is wanted, or is needed and costs little."""
        assert self.selector is not None
        function, known = self.selector.function, self.selector.pool.best_gain
        if known >= _TIGHT * function.maximum and not self.settings.certify:
            return False
        fits = function.fits
        references = [fits[term]["reference"] for term in self.settings.covering]
        work = sum(len(r) * _PAIR_WIDTHS + cells_of(r).size for r in references)
        fitted = _FITS * min(8 * len(self.selector.pool.best), rows)
        return self.settings.certify or (rows + fitted) * work <= _CHEAP_WORK

    def _rest(self, total: int) -> None:
        """Once some set has the guarantee, no row has to be offered for its sake."""
        selector = self.selector
        if selector is None or not self.reservoir or selector.function.maximum == math.inf:
            return
        if not selector.resting:
            empty = selector.function.bind(selector.stored[:0], 1).empty_value if self.kept else 0.0
            gain = selector.pool.best_gain * (1 - selector.function.rounding)
            if not selector.is_met(gain, empty):
                return
        selector.rest(self._may_score(total))

    def flush(self, closed: bool = False) -> bool:
        """Offers the waiting rows, the last ever if `closed`. Returns if the selector changed."""
        return bool(self.pending) and self._offer(everything=True, closed=closed)

    def narrow(self, settings: Settings) -> None:
        """Makes the final stage pick a part of its k or budget. No rows may follow."""
        if self.selector is not None:
            self.flush(closed=True)
            self.selector.narrow(settings.of_selector)
            self.narrowed, self.random_gains = True, None
        self.settings = settings

    def copy(self) -> "Selection":
        other = copy.copy(self)
        other.pending, other.selector = list(self.pending), self.selector and self.selector.copy()
        return other

    def fit(self, rows: Rows, population: int, closed: bool) -> Function:
        sample = rows.bare()
        if self.sample_size:
            sample = sample[lowest(rows.priorities(self.settings.seed), self.sample_size)]
        self.fitted_at = self.arrived
        return self._fitted(sample, population, closed)

    def _fitted(self, sample: Rows, population: int, closed: bool) -> Function:
        settings, kept = self.settings, self.kept.rows if self.kept else None
        k = settings.k
        if settings.allowance:  # about as many picks as the budget buys at the sample's mean cost
            mean = float(sample.charged.mean()) if len(sample) else 0.0
            k = max(1, int(min(settings.most, settings.allowance.amount / (mean or 1e-300))))
        # A reference grows with k, and one for a large k has all rows of a small input.
        k = max(k, _AMPLE_K) if closed and settings.refines and settings.monotone else k
        given = settings.objective, self.kinds, k, sample, population
        return Function.fit(*given, closed=closed, kept=kept, rules=settings.rules)

    def fit_to(self, sample: Sample) -> tuple[Function, np.ndarray]:
        """An f whose reference rows are drawn apart from the rows that give its scales.

        The bound for all rows needs that. Two independent samples are cut from the one, by drawing
        how many rows they have in common. Also returns the second's places.
        """
        rows, order, population = sample.rows, sample.order, sample.population
        size = min(self.sample_size, len(order))
        function = self._fitted(rows.bare()[order[:size]], population, closed=False)
        rng = generator(self.settings.seed, Stream.REFERENCE_ROWS)
        drawn = int(np.count_nonzero(rng.choice(population, size, replace=False) < size))
        common = max(drawn, 2 * size - len(order))
        places = [rng.choice(order[:size], common, replace=False), order[size : 2 * size - common]]
        second = rng.permutation(np.concatenate(places))
        for term, at in self.settings.covering.items():
            fit = function.fits[term]
            fit["reference"] = place(fit, rows.matrices[at][second[: len(fit["reference"])]])
            fit["independent"] = common == drawn
        return function, second

    def _offer(self, everything: bool, closed: bool = False) -> bool:
        parts, size, changed = self.pending, self.chunk_rows, self.selector is None
        if self.selector is None and self.settings.refines:
            self.reservoir = self._open_reservoir(Rows.gather([rows[:256] for rows in parts]))
            self.reservoir = self.reservoir.trimmed()
        if self.selector is None and self.reservoir and self.reservoir.parts:
            head = self._begin_refined(self.arrived)
            parts = [] if self.is_idle() else [_without(rows, head) for rows in parts]
        elif self.selector is None:
            parts = [Rows.gather(parts)]
            function = self.fit(parts[0], len(parts[0]), closed)
            self.selector = self._new_selector(function, parts[0])
        assert self.selector is not None
        held: list[Rows] = []
        count = 0
        for rows in parts:
            start = 0
            while start < len(rows) and not self.is_idle():
                held.append(rows[start : start + size - count])
                start, count = start + len(held[-1]), count + len(held[-1])
                if count == size:
                    changed |= self._feed(self.selector, held, self.arrived)
                    held, count, size = [], 0, self.chunk_rows
        if held and everything:
            changed |= self._feed(self.selector, held, self.arrived)
            held, count = [], 0
        self.pending, self.waiting = [Rows.join(held)] if held else [], count
        return changed

    def is_idle(self) -> bool:
        """Whether rows matter only to the reservoir."""
        return bool(self.selector and self.selector.resting and not self.selector.ledger.scoring)

    def _feed(self, selector: Selector, parts: list[Rows], total: int) -> bool:
        chunk, before = Rows.gather(parts), (selector.resting, selector.ledger.scoring)
        selector.ledger.grow(total)
        fresh = selector.fresh(chunk)
        self.repeats += len(chunk) - len(fresh)
        changed = selector.feed(fresh) if len(fresh) else False
        self._rest(total)
        after = selector.resting, selector.ledger.scoring
        return changed or len(fresh) < len(chunk) or before != after

    def to_data(self, with_kept: bool = True) -> dict[str, Any]:
        selector, kept = self.selector, self.kept if with_kept else None
        return {
            "kinds": list(self.kinds),
            "kept": kept and [kept.rows.to_data(), kept.by_id],
            "function": selector and list(map(as_data, selector.function.fits)),
            "selector": selector and selector.to_data(),
            "pending": Rows.gather(self.pending).to_data() if self.pending else None,
            "arrived": self.arrived,
            "fitted_at": self.fitted_at,
            "repeats": self.repeats,
            "reservoir": self.reservoir and self.reservoir.trimmed().to_data(),
            "random_gains": self.random_gains,
            "sifted": self.sifted,
        }

    @staticmethod
    def from_data(
        data: dict[str, Any], settings: Settings, kept: Kept | None = None
    ) -> "Selection":
        if data["kept"]:
            kept = Kept(Rows.from_data(data["kept"][0]), data["kept"][1], settings.distinct)
        selector = None
        if data["selector"]:
            function = Function(settings.objective, data["function"], kept.rows if kept else None)
            own = settings.of_selector
            selector = selector_class(own).from_data(data["selector"], own, function)
        pending = [Rows.from_data(data["pending"])] if data["pending"] else []
        counts = data["arrived"], data["fitted_at"], data["repeats"], sum(map(len, pending))
        reservoir = data["reservoir"] and Reservoir.from_data(
            data["reservoir"], settings.k, settings.distinct
        )
        later = data.get("random_gains"), data.get("sifted", False)
        kinds = tuple(data["kinds"])
        return Selection(settings, kinds, kept, selector, pending, *counts, reservoir, *later)


def _without(rows: Rows, offered: Rows) -> Rows:
    """A row that has an offered row's id and other features stays, so that it is counted."""
    maybe = np.flatnonzero(np.isin(rows.tags, offered.tags))
    versions = rows.tags[maybe] ^ rows.bare()[maybe].versions()
    same = np.isin(versions, offered.tags ^ offered.versions())
    return rows[np.delete(np.arange(len(rows)), maybe[same])] if same.any() else rows
