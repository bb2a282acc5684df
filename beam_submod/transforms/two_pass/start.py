"""Between the passes: each key's sample, and any saved state, becomes a snapshot of its sketch."""

from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam.pvalue import TaggedOutput

from ...data import wire
from ...data.rows import Rows
from ...errors import SubmodError
from .. import keys
from ..config import Config
from ..key_state import SMALL_ROWS, KeyState
from ..messages import Candidates, Message, add_reasons
from ..parcels import Beginning
from ..step import Step, dead_letters, in_window
from .sample import Merged

SMALL, SNAPSHOTS = "small", "snapshots"


@beam.typehints.with_output_types(Message)
class Start(Step):
    def __init__(self, config: Config, continued: bool) -> None:
        """A `continued` job resumes or saves state, so its f may meet rows of another run."""
        super().__init__(config)
        self._continued = continued

    def process(
        self,
        group: tuple[bytes, Iterable[bytes]],
        repeated: bool,
        window: Any = beam.DoFn.WindowParam,
    ) -> Iterator[Any]:
        """`repeated` says that the saved state already holds this very input."""
        key, encoded = group
        merged = Merged(self.config, encoded)
        if merged.saved is None:
            key_state = KeyState.new(self.config, key)
        else:
            key_state = KeyState.from_data(merged.saved, self.config, key)
        if repeated:
            key_state.notes.append(
                "the saved state already holds this input, so it was not added again"
            )
            merged = Merged(self.config, ())
        elif merged.saved is not None:
            _check_schema(key_state, merged)
        add_reasons(key_state.rejected, merged.rejected)
        key_state.settle_widths(merged.counts)
        samples = {widths: merged.sample(widths).rows for widths in merged.counts}
        whole = all(len(samples[widths]) == count for widths, count in merged.counts.items())
        rows = samples.pop(key_state.widths or (), None)
        if rows:
            key_state.begin(rows, merged.counts[rows.widths], whole)
        if not self._continued:
            key_state.selection.reservoir = None
        if not whole:
            known = np.empty(0, np.int64) if rows is None else rows.tags
            data = key_state.to_data()
            snapshot = {**data, "stream": {**data["stream"], "reservoir": None}}
            yield TaggedOutput(SNAPSHOTS, (key, wire.pack([snapshot, known], objects=True)))
            yield _stamped(key, Beginning(data, merged.counts.total()), window)
            return
        for others in samples.values():
            yield from dead_letters(key_state.rejects(others), window)
        if key_state.used <= SMALL_ROWS:
            yield TaggedOutput(SMALL, Candidates(key, key_state.to_data()))
        else:
            yield _stamped(key, Beginning(key_state.to_data()), window)


def _stamped(key: bytes, beginning: Beginning, window: Any) -> Any:
    """Stamped anew: Prism dates a group after the timer for its window's end, which could win."""
    return in_window((key, beginning.encode()), window)


def _check_schema(key_state: KeyState, merged: Merged) -> None:
    selection = key_state.selection
    held: Rows | None = (
        selection.selector.stored if selection.selector else next(iter(selection.pending), None)
    )
    if held is None or not merged.counts:
        return
    place = "" if key_state.key == keys.NO_KEY else f"key {keys.decode(key_state.key)!r}: "
    if key_state.widths not in merged.counts:
        raise SubmodError(
            f"{place}the saved rows have {sum(held.widths)} dimensions and the new ones "
            f"{sum(next(iter(merged.counts)))}; start afresh to change the schema"
        )
    fresh = merged.sample(held.widths).rows
    before, now = (getattr(rows and rows.records, "schema", None) for rows in (held, fresh))
    if before is not None and now is not None and before != now:
        changed = sorted({field.name for field in set(before) ^ set(now)}) or "their order"
        raise SubmodError(
            f"{place}the columns differ from the saved state's in {changed}; "
            "start afresh to change the schema"
        )
