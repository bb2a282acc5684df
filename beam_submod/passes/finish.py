"""The final stage: from the state of one key and window to its result."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..certify.summary import Outcome
from ..data import keys, wire
from ..data.records import Records
from ..errors import SubmodError
from ..features import access
from ..methods.nearest import Nearest, counts_of, similar_term
from ..objectives.base import as_data
from .key_state import PREVIEW_ROWS, KeyState
from .messages import Preview, Result, Span, times_of
from .metrics import ROWS_STORED

_PREVIEW_PICKS, _PREVIEW_BYTES = 5000, 8 << 20


def result_of(state: KeyState, outcome: Outcome, span: Span | None, final: bool = True) -> Result:
    """`outcome` is what the state's `finish` gave."""
    job = state.job
    ROWS_STORED.report(outcome.summary.stored)
    picked = outcome.picks.records if outcome.picks else []
    rejected = sum(state.rejected.values())
    notes = [*outcome.summary.notes, *state.notes]
    if rejected:
        reason = max(state.rejected, key=state.rejected.__getitem__)
        notes.append(f"rejected rows: {rejected:,}; the most common reason: {reason}")
    fit, points, weights = _weights(state, outcome) if job.weights else (None, None, None)
    summary = replace(
        outcome.summary,
        ids=None if job.id is None else ids_in(picked, job.id),
        seen=state.used + rejected,
        rejected=rejected,
        notes=notes,
        key=keys.decode(state.key),
        **times_of(span),
        final=final,
        weights=weights,
    )
    return Result(
        summary,
        picked,
        state.rejected,
        _preview(state, outcome),
        picked=len(outcome.picks or ()),
        earlier=state.earlier,
        fit=fit,
        points=points,
        widths=state.widths,
    )


def ids_in(records: Records, column: str | int) -> list[Any]:
    if isinstance(records, np.ndarray):  # positions, which stand for their ids
        return records.tolist()
    readable = records.values() if isinstance(records, wire.Packed) else records
    return access.as_values(access.column(readable, column))


def _weights(state: KeyState, outcome: Outcome) -> tuple[Any, Any, list[int] | None]:
    """The similarity and the picks' features. And estimates, if no pass over all rows follows."""
    if not outcome.picks or outcome.function is None:
        return None, None, []
    term, place = similar_term(state.job.settings.objective)
    fit = outcome.function.fits[term].copy()
    fit.pop("reference", None)
    points, sample = outcome.picks.matrices[place], outcome.sample
    if state.job.passes == 2 and not state.earlier:
        return as_data(fit), points, None
    if sample is None:
        raise SubmodError(
            "in one pass or with resumed state, weights need a sample of all rows, which only "
            "facility-location keeps, and not with reference= or polish=False"
        )
    counts = counts_of(Nearest(fit, points), sample.rows.matrices[place], sample.order, state.used)
    return as_data(fit), points, counts


def _preview(state: KeyState, outcome: Outcome) -> Preview | None:
    if not state.job.preview or outcome.picks is None:
        return None
    sample, picks = state.preview, outcome.picks.bare()
    if outcome.sample is not None and sample is None:
        sample = outcome.sample.rows.bare()[outcome.sample.order[:PREVIEW_ROWS]]
    elif sample is None:  # today's rows would not stand for those of a resumed key
        sample = outcome.ground.rows[:PREVIEW_ROWS] if outcome.ground else picks
    shown = min(_PREVIEW_PICKS, len(picks) * _PREVIEW_BYTES // max(picks.nbytes, 1) + 1)
    return Preview(sample.matrices[0], picks.matrices[0][:shown])
