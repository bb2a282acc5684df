"""The selection of one key and window, with its counts."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from ..data import records
from ..data.rows import Rows
from ..selection.selection import Selection
from . import keys
from .config import Config
from .messages import Reasons, Rejected, add_reasons
from .step import ROWS_SERIAL

Widths = tuple[int, ...]
SMALL_ROWS = 256  # a key with no more rows costs more to put into state than to finish
_PREVIEW_ROWS = 400


def as_rejects(config: Config, key: bytes, rows: Rows, reason: str) -> list[Rejected]:
    elements = records.as_list(rows.records)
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

    @staticmethod
    def new(config: Config, key: bytes) -> "KeyState":
        selection = config.new_selection(key)
        return KeyState(
            config, key, selection, widths=selection.kept.rows.widths if selection.kept else None
        )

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
        return rows if self.config.id is not None else rows.numbered(self.selection.arrived)

    def begin(self, sample: Rows, population: int, whole: bool = True) -> None:
        """Offers the first pass's rows, in random order. Unless `whole`, a second pass follows."""
        ROWS_SERIAL.inc(len(sample))
        if self.config.preview and not self.selection.arrived:
            self.preview = sample.bare()[: max(_PREVIEW_ROWS, self.config.settings.k)]
        if whole:
            self.selection.add(self.tagged(sample))
        else:
            self.selection.add_sample(self.tagged(sample), population)

    def to_data(self) -> dict[str, Any]:
        return {
            "stream": self.selection.to_data(with_kept=False),
            "used": self.used,
            "rejected": self.rejected,
            "widths": self.widths and list(self.widths),
            "preview": self.preview and self.preview.to_data(),
            "notes": self.notes,
        }

    @staticmethod
    def from_data(data: dict[str, Any], config: Config, key: bytes) -> "KeyState":
        return KeyState(
            config,
            key,
            Selection.from_data(data["stream"], config.settings, config.kept_for(key)),
            data["used"],
            dict(data["rejected"]),
            data["widths"] and tuple(data["widths"]),
            Rows.from_data(data["preview"]) if data["preview"] else None,
            list(data["notes"]),
        )
