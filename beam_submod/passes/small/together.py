"""The results of a bucket's whole keys, made in one compiled call."""

from dataclasses import replace

import numpy as np

from ...data import keys, records
from ..finish import ids_in
from ..job import Job
from ..messages import Batch, SmallResults, Span, times_of
from ..metrics import ROWS_SERIAL, ROWS_STORED
from . import answers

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
    "parsed_as",
    "passes",
    "in_pieces",
    "ample",
    "runner",
)


def applies(job: Job) -> bool:
    """Whether `finish` can do all that the job asks for."""
    return answers.sets_only(job, _HANDLED) and answers.handles(job.settings, job.kinds)


def finish(
    job: Job, batch: Batch, whole: np.ndarray, span: Span | None
) -> tuple[np.ndarray, list[SmallResults]]:
    """Of the keys that `whole` marks: the codes of those that are now finished, and any results."""
    codes = np.flatnonzero(whole)
    order = np.lexsort((batch.rows.tags, batch.codes))
    rows = batch.rows[order[whole[batch.codes[order]]]]
    sizes = np.bincount(batch.codes, minlength=len(whole))[codes]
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
    table.shared.update(times_of(span))
    table.columns["key"] = [keys.decode(batch.keys[code]) for code in codes[done].tolist()]
    if job.id is not None:
        table.per_pick["ids"] = ids_in(picked, job.id)
    return codes[done], [SmallResults(table, picked)]
