"""The results of a bucket's whole keys, made in one compiled call and sent on in few elements."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...data import records, wire
from ...data.rows import Rows
from ...features import access
from ...passes.job import Job
from ...passes.messages import SmallResults
from ...passes.metrics import ROWS_SERIAL, ROWS_STORED
from ...passes.parcels import PIECE_BYTES
from ...passes.small import answers
from .. import keys
from ..finish import times_of
from ..outlet import size_of

_SUMMARY_BYTES = 64  # roughly, without the key and the picks
# The fields that may differ from their defaults. Any other sends a key to the general path.
_HANDLED = (
    "settings",
    "key",
    "pairs",
    "id",
    "shards",
    "emit_every",
    "strict",
    "dimensions",
    "passes",
    "in_pieces",
    "ample",
    "runner",
)


def applies(job: Job) -> bool:
    """Whether `finish` can do all that the transform asks for."""
    return answers.sets_only(job, _HANDLED) and answers.handles(job.settings, job.kinds)


def finish(
    job: Job, names: list[bytes], rows: Rows, sizes: np.ndarray, window: Any
) -> tuple[np.ndarray, list[SmallResults]]:
    """The keys that are now finished, by position, and their results. The rows are key by key."""
    starts = np.concatenate([[0], np.cumsum(sizes)])
    if not job.has_tags:  # each key numbers its own
        rows = replace(rows, tags=np.arange(len(rows)) - np.repeat(starts[:-1], sizes))
    done, table, picks = answers.finish(job.settings, job.kinds, rows, starts)
    if not len(done):
        return done, []
    ROWS_SERIAL.report(sum(table.columns["seen"]))
    for stored in table.columns["stored"]:
        ROWS_STORED.report(stored)
    picked = records.take(rows.records, picks)
    table.shared.update(times_of(window))
    table.columns["key"] = [keys.decode(names[at]) for at in done.tolist()]
    if job.id is not None:
        readable = picked.values() if isinstance(picked, wire.Packed) else picked
        table.per_pick["ids"] = access.as_values(access.column(readable, job.id))
    return done, list(_pieces(SmallResults(table, picked), max(map(len, names))))


def _pieces(whole: SmallResults, key_bytes: int) -> Iterator[SmallResults]:
    """Halves it until each piece is small enough to travel, or has one key."""
    count, picked = len(whole.table.counts), whole.records
    size = size_of(picked) + size_of(whole.table.per_pick) + (_SUMMARY_BYTES + key_bytes) * count
    if size <= PIECE_BYTES or count == 1:
        yield whole
        return
    for table, span in (whole.table.part(0, count // 2), whole.table.part(count // 2, count)):
        yield from _pieces(SmallResults(table, records.take(picked, span)), key_bytes)
