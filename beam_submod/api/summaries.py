"""The summaries that `select` returns."""

import dataclasses
from typing import Any

import numpy as np
import pyarrow as pa

from ..data.rows import Rows
from ..limits.quotas import Quota, quotas_of
from ..methods.nearest import Nearest, counts_of, similar_term
from ..methods.selection import Selection
from ..passes.key_state import KeyState
from ..summary import Summary
from ..validate import count_of
from .loading import Loaded
from .sketch import _with_ids


def summaries(loaded: Loaded, data: Any, keyed: bool, weights: bool) -> Any:
    """A `Summary`, or a dict from each key to its own."""
    found = {}
    if weights:
        similar_term(loaded.settings.objective)  # it refuses an objective without a similarity
    for (name, places), share in zip(loaded.groups.items(), _shares(loaded), strict=True):
        selection = Selection(loaded.settings.with_quota(share), loaded.kinds, loaded.kept.of(name))
        summary = _summary(selection, share, loaded.rows_of(places), weights)
        positions = summary.ids or []
        ids = positions if loaded.ids is None else [loaded.ids[at] for at in positions]
        found[loaded.keys.name_of(name)] = dataclasses.replace(
            summary,
            ids=ids,
            records=_records(data, positions),
            key=name.value,
            notes=[*summary.notes, *loaded.notes],
        )
    return found if keyed else found[None]


def _shares(loaded: Loaded) -> list[Quota]:
    """What each key may pick."""
    settings, share, sizes = loaded.settings, loaded.share, []
    if not settings.split:
        groups = loaded.groups.values()
        counts = (count_of(share, len(own)) if share else settings.k for own in groups)
        return [Quota(count, settings.budget) for count in counts]
    for name, places in loaded.groups.items():
        selection = Selection(settings, loaded.kinds, loaded.kept.of(name))
        state = KeyState(None, b"", selection, len(places))  # type: ignore[arg-type]
        sizes.append(state.size(selection.fitter.sample_of(loaded.rows_of(places))))
    return quotas_of(settings.total, settings.split, sizes)


def _summary(selection: Selection, share: Quota, rows: Rows, weights: bool) -> Summary:
    """Its ids are positions."""
    settings = selection.settings
    if len(rows) or selection.kept:
        selection.add_sample(selection.fitter.sample_of(rows), ample=True)
    outcome = KeyState(None, b"", selection, quota=share).finish()  # type: ignore[arg-type]
    summary = _with_ids(outcome)
    if not weights:
        return summary
    counts = []
    if outcome.picks and outcome.function:
        term, place = similar_term(settings.objective)
        nearest = Nearest(outcome.function.fits[term], outcome.picks.matrices[place])
        counts = counts_of(nearest, rows.matrices[place], np.arange(len(rows)), len(rows))
    return dataclasses.replace(summary, weights=counts)


def _records(data: Any, positions: list[int]) -> list[Any] | None:
    if isinstance(data, pa.Table | pa.RecordBatch):
        return data.take(pa.array(positions, pa.int64())).to_pylist()
    if hasattr(data, "iloc") and data.ndim == 2:
        return data.iloc[positions].to_dict("records")
    return None
