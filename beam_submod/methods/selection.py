"""The one driver of a selection: rows wait, f is fixed, and chunks go to the paper's thresholds."""

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..data.rows import Rows
from ..objectives.base import as_data
from ..objectives.function import Function
from . import in_memory
from .answer import Answer
from .by_regions import ByRegions
from .by_thresholds import ByThresholds
from .choose import IN_MEMORY, REGIONS, THRESHOLDS, choose
from .fitting import Fitter
from .kept import Kept
from .sample import Reservoir, Sample
from .settings import Settings
from .thresholds.budget_state import class_for
from .thresholds.state import Thresholds

TAGS = {"deterministic": b"DETM", "randomized": b"RAND", "extension": b"EXTN"}  # of its frames
_CLASSES = {THRESHOLDS: ByThresholds, REGIONS: ByRegions}


class Selection:
    """Of one sketch, or of one key and window. Only its own methods change its fields."""

    def __init__(
        self, settings: Settings, kinds: tuple[str, ...], kept: Kept | None = None
    ) -> None:
        self.fitter = Fitter(settings, kinds, kept)
        self.method: ByThresholds | None = None  # from the time when f is fixed
        self.seen = 0  # rows so far, which is also the next row's position
        self.waiting: list[Rows] = []
        self._waiting_rows = 0

    @property
    def settings(self) -> Settings:
        return self.fitter.settings

    @property
    def kept(self) -> Kept | None:
        return self.fitter.kept

    @property
    def thresholds(self) -> Thresholds:
        """Once f is fixed."""
        assert self.method is not None
        return self.method.thresholds

    @property
    def needed(self) -> int:
        """How many rows must wait before any are offered."""
        if self.method:
            return self.method.chunk_rows
        return max(self.settings.chunk_rows, self.fitter.rows)

    @property
    def wants_every_row(self) -> bool:
        """False once a uniform sample of the rows is all that matters."""
        return self.method is None or not self.thresholds.is_idle

    def add(self, rows: Rows) -> None:
        """Takes new rows. If this raises, as a user's function may, the selection is as it was."""
        if self._waiting_rows + len(rows) < self.needed:
            self.watch(rows)
            self.hold(Rows.join([rows]))  # a copy: the caller may reuse its array
            return
        after = self.copy()
        after.watch(rows)
        after.hold(rows)
        after.offer(everything=False)
        self.__dict__ = after.__dict__

    def add_sample(self, sample: Sample, ample: bool = False) -> None:
        """Takes a uniform sample of new rows, and fixes f by it. Its rows are not copied.

        The other rows count as seen from now on. They may follow through `hold`.
        """
        if sample.has_every_row and sample.count < self.needed:
            self.add(sample.rows[np.argsort(sample.rows.tags, kind="stable")].whole())
            return
        self.seen += sample.count
        sample = self.kept.others_in(sample) if self.kept else sample
        offered = None
        if self.method is None:
            offered = self._start(sample, closed=False, ample=ample)
        else:
            self.method.watch_sample(sample)
        assert self.method is not None
        self.method.after_chunk(self.seen)
        self.offer()
        order = sample.everything()
        while len(order) and self.wants_every_row:
            own, order = np.split(order, [self.method.chunk_rows])
            self.thresholds.update(_without(sample.rows[own].whole(), offered), self.seen)
            self.method.after_chunk(self.seen)

    def watch(self, rows: Rows) -> None:
        """Shows the method new rows, before they are held. Waiting rows are shown as it starts."""
        if self.method and self.method.reservoir:
            self.method.watch(self._not_kept(rows))

    def hold(self, rows: Rows, counted: bool = False) -> None:
        """Lets the rows wait, however many they are. `counted` rows are among those seen."""
        self.seen += 0 if counted else len(rows)
        rows = self._not_kept(rows)
        # Parts without rows are there only for their shape.
        self.waiting = [*self.waiting, rows] if self._waiting_rows else [rows]
        self._waiting_rows += len(rows)

    def release(self) -> list[Rows]:
        """Gives the waiting rows back, as if they had not come."""
        waiting = self.waiting
        self.seen -= self._waiting_rows
        self._wait([])
        return waiting

    def offer(self, everything: bool = True, closed: bool = False) -> None:
        """Runs the paper's main loop on the waiting rows. The arguments are those of `chunks`."""
        for chunk in self.chunks(everything, closed):
            self.thresholds.update(chunk, self.seen)

    def chunks(self, everything: bool = True, closed: bool = False) -> Iterator[Rows]:
        """Fixes f if that is still to do, and gives the waiting rows for the thresholds' update.

        Unless `everything` is wanted, rows that fill no chunk go on waiting, so that the answer
        does not depend on how they came. `closed` says that no rows will follow.
        """
        if not self.waiting:
            return
        if self.method is None:
            self._start(None, closed, ample=False)
        assert self.method is not None
        parts, room = list[Rows](), self.method.chunk_rows
        for rows in self.waiting:
            start = 0
            while start < len(rows) and self.wants_every_row:
                parts.append(rows[start : start + room])
                start, room = start + len(parts[-1]), room - len(parts[-1])
                if not room:
                    yield Rows.gather(parts)
                    self.method.after_chunk(self.seen)
                    parts, room = [], self.method.chunk_rows
        if parts and everything:
            yield Rows.gather(parts)
            self.method.after_chunk(self.seen)
            parts = []
        self._wait([Rows.join(parts)] if parts else [])

    def narrow(self, settings: Settings) -> None:
        """Makes the final stage pick a part of its k or budget. No rows may follow."""
        if self.method:
            self.offer(closed=True)
            self.method.narrow(settings)
        self.fitter = self.fitter._replace(settings=settings)

    def answer(self) -> Answer | None:
        """None if no row ever came. It consumes the selection: ask a copy to go on with it."""
        if self.method is None:
            if not self.waiting:
                return None
            if choose(self.settings, self._waiting_rows) is IN_MEMORY:
                return in_memory.answer(self.fitter, Rows.gather(self.waiting), self.seen)
        self.offer(closed=True)
        assert self.method is not None
        self.thresholds.ledger.grow(self.seen)
        return self.method.answer(self.seen)

    def at_hand(self) -> list[Rows]:
        """The rows that it still holds, and so could pick."""
        if self.method is None:
            return self.waiting
        if self.method.reservoir:
            return [*self.waiting, *(rows for rows, _ in self.method.reservoir.parts)]
        return [*self.waiting, self.thresholds.union]

    def copy(self) -> "Selection":
        other = copy.copy(self)
        other.method = self.method and self.method.copy()
        return other

    def _start(self, sample: Sample | None, closed: bool, ample: bool) -> Rows | None:
        """Returns the rows that the method has offered by itself."""
        start = _CLASSES[self.settings.method].start
        self.method, offered = start(self.fitter, self.waiting, sample, self.seen, closed, ample)
        self.thresholds.ledger.grow(self.seen)
        self._wait([_without(rows, offered) for rows in self.waiting if self.wants_every_row])
        return offered

    def _wait(self, parts: list[Rows]) -> None:
        self.waiting, self._waiting_rows = parts, sum(map(len, parts))

    def _not_kept(self, rows: Rows) -> Rows:
        return self.kept.others(rows) if self.kept else rows

    def to_data(self, with_kept: bool = True, with_sample: bool = True) -> dict[str, Any]:
        """The names are those of the saved format."""
        method, kept = self.method, self.kept if with_kept else None
        reservoir = method.reservoir if method and with_sample else None
        return {
            "kinds": list(self.fitter.kinds),
            "kept": kept and [kept.rows.to_data(), kept.by_id],
            "function": method and list(map(as_data, method.thresholds.function.fits)),
            "selector": method and method.thresholds.to_data(),
            "pending": Rows.gather(self.waiting).to_data() if self.waiting else None,
            "arrived": self.seen,
            "fitted_at": method.fitted_at if method else 0,
            "repeats": method.thresholds.repeats if method else 0,
            "reservoir": reservoir and reservoir.trimmed().to_data(),
            "random_gains": method and method.random_gains,
            "sifted": bool(method and method.sifted),
        }

    @staticmethod
    def from_data(
        data: dict[str, Any], settings: Settings, kept: Kept | None = None
    ) -> "Selection":
        if data["kept"]:
            kept = Kept(Rows.from_data(data["kept"][0]), data["kept"][1], settings.distinct)
        selection = Selection(settings, tuple(data["kinds"]), kept)
        selection.seen = data["arrived"]
        selection._wait([Rows.from_data(data["pending"])] if data["pending"] else [])
        if data["selector"]:
            selection.method = _method_from(data, selection.fitter)
        return selection


def _method_from(data: dict[str, Any], fitter: Fitter) -> ByThresholds:
    settings, kept = fitter.settings, fitter.kept.rows if fitter.kept else None
    function = Function(settings.objective, data["function"], kept)
    thresholds = class_for(settings).from_data(data["selector"], settings.for_thresholds, function)
    thresholds.repeats = data["repeats"]
    reservoir = None
    if data["reservoir"] and settings.method.keeps_sample:
        reservoir = Reservoir.from_data(data["reservoir"], settings.k, settings.distinct)
    return (ByRegions if reservoir else ByThresholds)(
        fitter,
        thresholds,
        data["fitted_at"],
        reservoir,
        random_gains=data.get("random_gains"),
        sifted=data.get("sifted", False),
    )


def _without(rows: Rows, offered: Rows | None) -> Rows:
    """A row that has an offered row's id and other features stays, so that it is counted."""
    if offered is None:
        return rows
    maybe = np.flatnonzero(np.isin(rows.tags, offered.tags))
    versions = rows.tags[maybe] ^ rows.bare()[maybe].versions()
    same = np.isin(versions, offered.tags ^ offered.versions())
    return rows[np.delete(np.arange(len(rows)), maybe[same])] if same.any() else rows
