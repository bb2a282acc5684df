"""Between the passes: each key's sample, and any saved state, becomes a snapshot of its sketch."""

from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
from apache_beam.pvalue import TaggedOutput

from ...errors import SubmodError
from ...methods.sample import Sample
from ...passes.job import Job
from ...passes.key_state import KeyState, Widths
from ...passes.messages import Candidates
from ...passes.parcels import Beginning, Sampled, cut
from ...passes.rejects import add_reasons
from .. import keys
from ..messages import Message
from ..outlet import Outlet
from ..step import Step, dead_letters, in_window
from . import sift
from .sample import Merged

SMALL, SNAPSHOTS = "small", "snapshots"


@beam.typehints.with_output_types(Message)
class Start(Step):
    def __init__(self, job: Job, outlet: Outlet) -> None:
        super().__init__(job)
        self._outlet = outlet

    def process(
        self,
        group: tuple[bytes, Iterable[bytes]],
        repeated: bool,
        window: Any = beam.DoFn.WindowParam,
    ) -> Iterator[Any]:
        """`repeated` says that the saved state already holds this very input."""
        key, encoded = group
        state, merged, samples = opened(self.job, key, encoded, repeated)
        whole = all(sample.has_every_row for sample in samples.values())
        sample = samples.pop(state.widths or (), None)
        if sample:
            state.begin(sample)
        if not whole and self.job.passes == 1:
            state.skip_second_pass()
        # Rows of another shape are read again for the dead-letter output.
        elif not whole and (samples or state.wants_every_row):
            state.expect_survivors()
            for piece in sift.snapshot_pieces(state, sample.rows if sample else None):
                yield TaggedOutput(SNAPSHOTS, (key, piece))
            yield from self._begin(state, merged.counts.total(), window)
            return
        for others in samples.values():
            yield from dead_letters(state.rejects(others.rows), window)
        for output in self._outlet(Candidates(key, state.to_data()), window):
            yield TaggedOutput(SMALL, output)

    def _begin(self, state: KeyState, expected: int, window: Any) -> Iterator[Any]:
        """Stamped anew: Prism dates a group after the timer for its window's end, which may win."""
        for piece in cut(Beginning(state.to_data(), expected).encode(), self.job.runner.spool):
            yield in_window((state.key, piece), window)


def opened(
    job: Job, key: bytes, encoded: Iterable[bytes], repeated: bool
) -> tuple[KeyState, Merged, dict[Widths, Sample]]:
    """A state that has counted the key's rows but is yet to get them, and their samples."""
    merged = Merged(job, encoded)
    if merged.saved is None:
        state = KeyState.new(job, key)
    else:
        state = KeyState.resumed(merged.saved, job, key, repeated)
    if merged.quota is not None:
        state.grant(merged.quota)
    if repeated:
        merged = Merged(job, ())
    samples = {widths: _sample(merged.take(widths), job) for widths in merged.counts}
    if merged.saved is not None:
        _check_schema(state, samples)
    add_reasons(state.rejected, merged.rejected)
    state.settle_widths(merged.counts)
    return state, merged, samples


def _sample(parcel: Sampled, job: Job) -> Sample:
    distinct = job.settings.distinct
    return Sample(parcel.rows, parcel.priorities, parcel.count, parcel.cutoff, distinct)


def _check_schema(state: KeyState, samples: dict[Widths, Sample]) -> None:
    held = state.example()
    if held is None or not samples:
        return
    place = "" if state.key == keys.NO_KEY else f"key {keys.decode(state.key)!r}: "
    if state.widths not in samples:
        raise SubmodError(
            f"{place}the saved rows have {sum(held.widths)} dimensions and the new ones "
            f"{sum(next(iter(samples)))}; start afresh to change the schema"
        )
    fresh = samples[held.widths].rows
    before, now = (getattr(rows and rows.records, "schema", None) for rows in (held, fresh))
    if before is not None and now is not None and before != now:
        changed = sorted({field.name for field in set(before) ^ set(now)}) or "their order"
        raise SubmodError(
            f"{place}the columns differ from the saved state's in {changed}; "
            "start afresh to change the schema"
        )
