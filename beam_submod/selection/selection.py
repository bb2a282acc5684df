"""The life of one selection: rows wait, f is fixed, and chunks go to the selector."""

import copy
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..data.hashing import occurrences
from ..data.rows import Rows, lowest
from ..objectives.function import Function, sample_size
from .reservoir import Reservoir
from .selector import Selector
from .settings import Settings

TAGS = {"deterministic": b"DETM", "randomized": b"RAND", "extension": b"EXTN"}  # of its frames
_sample_size = lru_cache(maxsize=16)(sample_size)  # asked several times for each key


class Kept(NamedTuple):
    """Rows that are already chosen. The data may hold them too, and they are not picked again."""

    rows: Rows
    by_id: bool  # else a row with the same features counts as the same row

    @staticmethod
    def of(rows: Rows, by_id: bool) -> "Kept":
        once = occurrences(rows.tags) == 0 if by_id else np.ones(len(rows), bool)
        return Kept(rows.bare()[np.flatnonzero(once)], by_id)

    def others(self, rows: Rows) -> Rows:
        if self.by_id:
            known = np.isin(rows.tags, self.rows.tags)
        else:
            known = np.isin(rows.digests(), self.rows.digests())
        return rows[np.flatnonzero(~known)] if known.any() else rows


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
    reservoir: Reservoir | None = None  # from the time when f is fixed; see `drift`

    @property
    def sample_size(self) -> int:
        return _sample_size(self.settings.objective, self.kinds, self.settings.k)

    @property
    def needed(self) -> int:
        """How many rows must wait before any are offered."""
        return max(self.settings.chunk_rows, 0 if self.selector else self.sample_size)

    def add(self, rows: Rows) -> None:
        """If this raises, as a user's function may, the stream is as it was."""
        if self.waiting + len(rows) < self.needed:
            if self.selector:
                self.watch(rows)
            self.hold(Rows.join([rows]))  # a copy: the caller may reuse its array
            return
        after = self.copy()
        after.watch(rows)
        after.hold(rows)
        after._offer(everything=False)
        self.__dict__ = after.__dict__

    def watch(self, rows: Rows, population: int | None = None) -> None:
        """Shows the reservoir the rows that are about to be held, or a sample of `population`.

        The first call is for the rows that fix f. They are fewer if large, and so is the sample.
        """
        seed = self.settings.seed
        if self.selector is None and self.sample_size and self.settings.refits:
            self.reservoir = Reservoir(2 * min(self.sample_size, self.waiting + len(rows)))
            for earlier in self.pending:
                self.reservoir = self.reservoir.add(earlier, seed)
        if self.reservoir and population is None:
            self.reservoir = self.reservoir.add(rows, seed)
        elif self.reservoir and population:
            self.reservoir = self.reservoir.add_sample(rows, population)

    def hold(self, rows: Rows) -> None:
        """Lets the rows wait, however many they are."""
        self.arrived += len(rows)
        rows = self.kept.others(rows) if self.kept else rows
        if self.waiting:
            self.pending.append(rows)
        else:
            self.pending = [rows]  # what it held had no rows, only their shape
        self.waiting += len(rows)

    def add_sample(self, rows: Rows, population: int) -> None:
        """Offers a uniform sample of `population` rows that are to come, and fixes f by it."""
        self.watch(rows, population)
        if self.selector is None:
            function = self.fit(rows, population, closed=False)
            self.selector = Selector(self.settings, function, Rows.join([rows[:0]]))
            self.fitted_at = population
        self.hold(rows)
        self.flush()

    def flush(self, closed: bool = False) -> bool:
        """Offers the waiting rows, the last ever if `closed`. Returns if the selector changed."""
        return bool(self.pending) and self._offer(everything=True, closed=closed)

    def copy(self) -> "Selection":
        other = copy.copy(self)
        other.pending, other.selector = list(self.pending), self.selector and self.selector.copy()
        return other

    def fit(self, rows: Rows, population: int, closed: bool) -> Function:
        settings, wanted = self.settings, self.sample_size
        sample = rows.bare()
        if wanted:
            sample = sample[lowest(rows.priorities(settings.seed), wanted)]
        kept = self.kept.rows if self.kept else None
        self.fitted_at = self.arrived
        given = settings.objective, self.kinds, settings.k, sample, population
        return Function.fit(*given, closed=closed, kept=kept, rules=settings.rules)

    def _offer(self, everything: bool, closed: bool = False) -> bool:
        parts, size, changed = self.pending, self.settings.chunk_rows, self.selector is None
        if self.selector is None:
            parts = [Rows.gather(parts)]
            function = self.fit(parts[0], len(parts[0]), closed)
            self.selector = Selector(self.settings, function, Rows.join([parts[0][:0]]))
        held: list[Rows] = []
        count = 0
        for rows in parts:
            start = 0
            while start < len(rows):
                held.append(rows[start : start + size - count])
                start, count = start + len(held[-1]), count + len(held[-1])
                if count == size:
                    changed |= self._feed(self.selector, held)
                    held, count = [], 0
        if held and everything:
            changed |= self._feed(self.selector, held)
            held, count = [], 0
        self.pending, self.waiting = [Rows.join(held)] if held else [], count
        return changed

    def _feed(self, selector: Selector, parts: list[Rows]) -> bool:
        chunk = Rows.gather(parts)
        fresh = selector.fresh(chunk)
        self.repeats += len(chunk) - len(fresh)
        return selector.feed(fresh)

    def to_data(self, with_kept: bool = True) -> dict[str, Any]:
        selector, kept = self.selector, self.kept if with_kept else None
        return {
            "kinds": list(self.kinds),
            "kept": kept and [kept.rows.to_data(), kept.by_id],
            "function": selector and selector.function.fits,
            "selector": selector and selector.to_data(),
            "pending": Rows.gather(self.pending).to_data() if self.pending else None,
            "arrived": self.arrived,
            "fitted_at": self.fitted_at,
            "repeats": self.repeats,
            "reservoir": self.reservoir and self.reservoir.to_data(),
        }

    @staticmethod
    def from_data(
        data: dict[str, Any], settings: Settings, kept: Kept | None = None
    ) -> "Selection":
        if data["kept"]:
            kept = Kept(Rows.from_data(data["kept"][0]), data["kept"][1])
        selector = None
        if data["selector"]:
            function = Function(settings.objective, data["function"], kept.rows if kept else None)
            selector = Selector.from_data(data["selector"], settings, function)
        pending = [Rows.from_data(data["pending"])] if data["pending"] else []
        counts = data["arrived"], data["fitted_at"], data["repeats"], sum(map(len, pending))
        reservoir = data["reservoir"] and Reservoir.from_data(data["reservoir"])
        return Selection(
            settings, tuple(data["kinds"]), kept, selector, pending, *counts, reservoir
        )
