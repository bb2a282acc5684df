"""The selection of one key and window, with its counts."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from ..certify import summary as answer
from ..data import records
from ..data.rows import Rows
from ..limits import quotas as shares
from ..limits.quotas import Share
from ..methods.sample import Sample
from ..methods.selection import Selection
from ..transforms import keys
from ..transforms.messages import Reasons, Rejected, add_reasons
from ..transforms.step import ROWS_SERIAL
from .job import Config

Widths = tuple[int, ...]
SMALL_ROWS = 256  # a key with no more rows costs more to put into state than to finish
PREVIEW_ROWS = 400


def as_rejects(config: Config, key: bytes, rows: Rows, reason: str) -> list[Rejected]:
    elements = records.as_list(rows.whole().records)
    if config.pairs:
        elements = [(keys.decode(key), record) for record in elements]
    return [Rejected(element, reason) for element in elements]


@dataclass
class KeyState:
    config: Config
    key: bytes
    selection: Selection
    used: int = 0  # the usable rows, those that never reached the stream included
    rejected: Reasons = field(default_factory=dict)
    widths: Widths | None = None
    preview: Rows | None = None
    notes: list[str] = field(default_factory=list)
    earlier: int = 0  # the rows, used or rejected, that came with saved state
    share: Share | None = None  # of a total over keys

    @staticmethod
    def new(config: Config, key: bytes) -> "KeyState":
        selection = config.new_selection(key)
        widths = selection.kept.rows.widths if selection.kept else None
        return KeyState(config, key, selection, widths=widths)

    @staticmethod
    def resumed(data: dict[str, Any], config: Config, key: bytes, repeated: bool) -> "KeyState":
        """`repeated` says that the saved state already holds this very input."""
        state = KeyState.from_data(data, config, key)
        state.earlier = state.used + sum(state.rejected.values())
        if repeated:
            state.notes.append(
                "the saved state already holds this input, so it was not added again"
            )
        return state

    def grant(self, share: Share) -> None:
        """Before any rows come."""
        self.share, before = share, self.config
        self.config = before.granted(share)
        if self.config is not before:
            self.selection = self.config.new_selection(self.key)

    def finish(self) -> answer.Outcome:
        """Consumes the selection."""
        if self.share is None:
            return answer.finish(self.selection)
        return shares.finish(self.selection, self.share)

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
        return as_rejects(self.config, self.key, rows, self._misfit(rows.widths))

    def _misfit(self, widths: Widths) -> str:
        found, right = next(p for p in zip(widths, self.widths or (), strict=True) if p[0] != p[1])
        return f"the vector has length {found} instead of {right}"

    def tagged(self, rows: Rows) -> Rows:
        return rows if self.config.has_tags else rows.numbered(self.selection.arrived)

    def begin(self, sample: Sample) -> None:
        """Offers the first pass's rows. If they are not all, a second pass may follow."""
        ROWS_SERIAL.inc(len(sample.rows))
        if self.config.share is not None:
            self.config = self.config.sized(self.used)
            self.selection = self.config.new_selection(self.key)
        selection = self.selection
        if self.config.preview and not selection.arrived:
            self.preview = sample.rows.bare()[sample.order[:PREVIEW_ROWS]]
        if sample.has_every_row and sample.count < selection.needed:
            selection.add(self.tagged(sample.rows[sample.everything()].whole()))
            return
        if not self.config.has_tags:
            sample = sample.numbered(selection.arrived, self.config.settings.seed)
        selection.add_sample(sample, self.config.ample)

    def to_data(self) -> dict[str, Any]:
        return {
            "stream": self.selection.to_data(with_kept=False),
            "used": self.used,
            "rejected": self.rejected,
            "widths": self.widths and list(self.widths),
            "preview": self.preview and self.preview.to_data(),
            "notes": self.notes,
            "earlier": self.earlier,
            "share": self.share and list(self.share),
        }

    @staticmethod
    def from_data(data: dict[str, Any], config: Config, key: bytes) -> "KeyState":
        share = Share(*data["share"]) if data.get("share") else None
        config = config.granted(share) if share else config.sized(data["used"])
        return KeyState(
            config,
            key,
            Selection.from_data(data["stream"], config.settings, config.kept_for(key)),
            data["used"],
            dict(data["rejected"]),
            data["widths"] and tuple(data["widths"]),
            Rows.from_data(data["preview"]) if data["preview"] else None,
            list(data["notes"]),
            data.get("earlier", 0),
            share,
        )
