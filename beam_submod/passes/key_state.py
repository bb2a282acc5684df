"""The selection of one key and window, with its counts. The passes know only this."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..certify.summary import Outcome, certify, nothing
from ..data import keys, records
from ..data.repeats import once
from ..data.rows import Rows
from ..limits.quotas import Quota, Size
from ..methods.sample import Sample
from ..methods.selection import Selection
from .job import Job
from .metrics import ROWS_SERIAL
from .parcels import Arrival
from .rejects import Reasons, Rejected, add_reasons

Widths = tuple[int, ...]
PREVIEW_ROWS = 400


def as_rejects(job: Job, key: bytes, rows: Rows, reason: str) -> list[Rejected]:
    elements = records.as_list(rows.whole().records)
    if job.pairs:
        elements = [(keys.decode(key), record) for record in elements]
    return [Rejected(element, reason) for element in elements]


@dataclass
class KeyState:
    job: Job
    key: bytes
    selection: Selection
    used: int = 0  # the usable rows, those that never reached the selection included
    rejected: Reasons = field(default_factory=dict)
    widths: Widths | None = None
    preview: Rows | None = None
    notes: list[str] = field(default_factory=list)
    earlier: int = 0  # the rows, used or rejected, that came with saved state
    quota: Quota | None = None  # of a total over keys
    _next_tag: int = 0  # for a row without an id that the second pass lets through

    @staticmethod
    def new(job: Job, key: bytes) -> "KeyState":
        selection = job.new_selection(key)
        widths = selection.kept.rows.widths if selection.kept else None
        return KeyState(job, key, selection, widths=widths)

    @staticmethod
    def resumed(data: dict[str, Any], job: Job, key: bytes, repeated: bool) -> "KeyState":
        """`repeated` says that the saved state already holds this very input."""
        state = KeyState.from_data(data, job, key)
        state.earlier = state.used + sum(state.rejected.values())
        if repeated:
            state.notes.append(
                "the saved state already holds this input, so it was not added again"
            )
        return state

    # The shape of its rows.

    def settle_widths(self, counts: Counter[Widths]) -> None:
        """The most common shape is the right one; rows of any other are counted as rejected."""
        if self.widths is None and counts:
            self.widths = max(counts, key=lambda widths: (counts[widths], widths))
        for widths, count in counts.items():
            if widths == self.widths:
                self.used += count
            elif count:
                add_reasons(self.rejected, {self._misfit(widths): count})

    def rejects(self, rows: Rows) -> list[Rejected]:
        """Rows of another shape, for the dead-letter output."""
        return as_rejects(self.job, self.key, rows, self._misfit(rows.widths))

    def _misfit(self, widths: Widths) -> str:
        found, right = next(p for p in zip(widths, self.widths or (), strict=True) if p[0] != p[1])
        return f"the vector has length {found} instead of {right}"

    def example(self) -> Rows | None:
        """Some rows that it holds, which show the columns of its records."""
        selection = self.selection
        return (
            selection.thresholds.union if selection.method else next(iter(selection.waiting), None)
        )

    # A total over keys.

    def size(self, sample: Sample | None) -> Size:
        """For a key that is about to get the sample. Only rows at hand count as pickable."""
        selection, settings = self.selection, self.selection.settings
        parts = [*selection.at_hand(), *([sample.rows] if sample else [])]
        if not parts:
            return Size(self.used, 0, 0.0)
        rows = Rows.gather([part.bare() for part in parts])
        rows = selection.kept.others(rows) if selection.kept else rows
        rows = once(rows, by_features=settings.picks_differ or settings.distinct)
        room = settings.allowance.room if settings.allowance else np.inf
        costs = rows.charged[rows.charged <= room]  # the others exceed even the total
        total = np.inf
        if selection.method is None and (sample is None or sample.has_every_id):
            total = float(costs.sum())
        elif selection.method is None and sample is not None and len(sample.order):
            sampled = sample.rows.charged[sample.order]
            total = float(np.where(sampled <= room, sampled, 0).mean()) * sample.population
        return Size.of(self.used, costs, total)

    def grant(self, quota: Quota) -> None:
        """Before any rows come."""
        self.quota, before = quota, self.job
        self.job = before.granted(quota)
        if self.job is not before:
            self.selection = self.job.new_selection(self.key)

    # Two passes: `begin`, and then either `skip_second_pass` or `expect_survivors` and `add`.

    def begin(self, sample: Sample) -> None:
        """Offers the first pass's rows, which `settle_widths` has counted."""
        ROWS_SERIAL.report(len(sample.rows))
        if self.job.share is not None:
            self.job = self.job.sized(self.used)
            self.selection = self.job.new_selection(self.key)
        selection = self.selection
        if self.job.preview and not selection.seen:
            self.preview = sample.rows.bare()[sample.order[:PREVIEW_ROWS]]
        if not self.job.has_tags:
            self._next_tag = selection.seen + len(sample.rows)
            sample = sample.numbered(selection.seen, selection.settings.seed)
        selection.add_sample(sample, self.job.ample)

    @property
    def wants_every_row(self) -> bool:
        """False if a uniform sample of the rows is all that matters."""
        return self.selection.wants_every_row

    def skip_second_pass(self) -> None:
        """Says that the rows outside its sample will never come."""
        if self.selection.method:
            self.selection.thresholds.rest(scoring=False)

    def expect_survivors(self) -> None:
        if self.selection.method and self.wants_every_row:
            self.selection.method.sifted = True

    def add(self, arrival: Arrival) -> None:
        """Takes what a `Sieve` has let through, where no runner's state has to hold it."""
        rows = self.admit([arrival], sifted=True)[0]
        if rows is not None:
            ROWS_SERIAL.report(len(rows))
            self.hold(rows, sifted=True)
            self.selection.offer(everything=False)

    # Both plans.

    def admit(self, arrivals: list[Arrival], sifted: bool) -> tuple[Rows | None, list[Rejected]]:
        """Counts the parcels. Returns their usable rows, with tags, and the others.

        The first pass has counted `sifted` rows already.
        """
        parts = [arrival.rows for arrival in arrivals if arrival.rows]
        if not sifted:
            counts: Counter[Widths] = Counter()
            for rows in parts:
                counts[rows.widths] += len(rows)
            self.settle_widths(counts)
        for arrival in arrivals:
            add_reasons(self.rejected, arrival.rejected)
            if arrival.spent is not None and self.selection.method:
                self.selection.thresholds.note_spent(arrival.spent)
        misfits = [rows for rows in parts if rows.widths != self.widths]
        rejects = [reject for rows in misfits for reject in self.rejects(rows)]
        parts = [rows for rows in parts if rows.widths == self.widths]
        return (self.tagged(Rows.gather(parts), sifted) if parts else None), rejects

    def hold(self, rows: Rows, sifted: bool, stand_ins: list[int] | None = None) -> None:
        """Lets admitted rows wait in the selection, with any `stand_ins` for their records."""
        if not sifted:
            self.selection.watch(rows)
        if stand_ins is not None:
            rows = replace(rows, records=stand_ins)
        self.selection.hold(rows, counted=sifted)

    def tagged(self, rows: Rows, sifted: bool = False) -> Rows:
        """Rows without ids get numbers that no other row of the key has."""
        if self.job.has_tags:
            return rows
        if not sifted:
            return rows.numbered(self.selection.seen)
        start, self._next_tag = self._next_tag, self._next_tag + len(rows)
        return rows.numbered(start)

    def finish(self) -> Outcome:
        """Consumes the selection."""
        selection, quota = self.selection, self.quota
        if quota is not None:
            settings = selection.settings.with_quota(quota)
            if quota.k == 0 and selection.seen:
                lack = "is 0" if settings.budget is None else "buys none of its rows"
                why = f"no picks: the key's share of the total {lack}"
                return nothing(settings, selection.seen, why)
            if settings is not selection.settings:  # saved state is made for the total
                selection.narrow(settings)
        return certify(selection.settings, selection.answer())

    def to_data(self, with_sample: bool = True) -> dict[str, Any]:
        """The names are those of the saved format."""
        return {
            "stream": self.selection.to_data(with_kept=False, with_sample=with_sample),
            "used": self.used,
            "rejected": self.rejected,
            "widths": self.widths and list(self.widths),
            "preview": self.preview.to_data() if self.preview and with_sample else None,
            "notes": self.notes,
            "earlier": self.earlier,
            "share": self.quota and list(self.quota),
            "next_tag": self._next_tag,
        }

    @staticmethod
    def from_data(data: dict[str, Any], job: Job, key: bytes) -> "KeyState":
        quota = Quota(*data["share"]) if data.get("share") else None
        job = job.granted(quota) if quota else job.sized(data["used"])
        return KeyState(
            job,
            key,
            Selection.from_data(data["stream"], job.settings, job.kept_for(key)),
            data["used"],
            dict(data["rejected"]),
            data["widths"] and tuple(data["widths"]),
            Rows.from_data(data["preview"]) if data["preview"] else None,
            list(data["notes"]),
            data.get("earlier", 0),
            quota,
            data.get("next_tag", 0),
        )
