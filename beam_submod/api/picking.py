"""Selection in one call, for rows that fit in memory."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ..data.rows import Rows
from ..limits.quotas import Quota, quotas_of
from ..methods.nearest import Nearest, counts_of, similar_term
from ..methods.offline import Offline
from ..methods.selection import Selection
from ..objectives import Objective
from ..passes.key_state import KeyState
from ..summary import Summary
from ..validate import count_of
from .loading import Loaded, load
from .sketch import _with_ids


def select(
    data: Any,
    k: int | str | None = None,
    *,
    objective: Objective | None = None,
    features: Sequence[str | int] | None = None,
    vector: str | None = None,
    text: str | Sequence[str] | None = None,
    tokens: str | Sequence[str] | None = None,
    categories: Sequence[str | int] | None = None,
    missing: str = "reject",
    score: Any = None,
    id: Any = None,
    cost: Any = None,
    budget: float | None = None,
    query: Any = None,
    key: Any = None,
    split: str | None = None,
    keep: Any = None,
    weights: bool = False,
    certify: bool = False,
    distinct: bool = False,
    epsilon: float = 0.1,
    algorithm: str = "deterministic",
    offline: str | Offline = "auto",
    seed: int = 0,
) -> Any:
    """The best k rows of a table or an array, without Beam.

    Returns a `Summary`, or with `key` a dict from each key to its `Summary`.

    A summary's `ids` are the picks' positions, unless `id` is given. For a table, its `records`
    are the picked rows, as dicts. A row that cannot be used is an error that names it.

    Args:
        data: a pandas or Arrow table, a 2-D array, a SciPy sparse matrix, or a list of texts.
        k: how many rows to pick, or a share of them such as "10%". With a budget it is optional.
        objective: what makes a set of rows good; by default `objectives.FacilityLocation()`.
        features, vector, text, tokens: the one kind of a table's columns that the objective reads.
            Without any, they are chosen as the command chooses them.
        categories: columns in which two rows are equal or not. They may stand beside features.
        missing: keep makes a missing value a value of its own.
        score: the scores' column, or one score for each row, for an objective that needs them.
        id: the column that names each row, or one id for each row.
        cost, budget: the costs' column, or one cost for each row; and the most that the picks may
            cost together. A row that costs 0 is free.
        query: examples in the form of `data`. The objective is then `objectives.Targeted()`.
        key: a column, a list of columns for a tuple, or one key for each row. As in a pipeline, 1,
            1.0 and True are three keys. A dict holds only one of them, so a later one is returned
            under a pair such as `(1.0, "1.0")`, with a warning.
        split: makes k and the budget totals over the keys: "proportional" to their rows, or
            "equal". A key with too few rows passes its share on.
        keep: rows that are already chosen, in the form of `data`. The picks complement them. One
            without a key is kept for every key. Their keys are read in the type of the data's.
        weights: also count how many rows each pick is the nearest one to.
        certify, distinct, epsilon, algorithm, offline, seed: as for `Sketch`.
    """
    loaded, found = load(dict(locals())), {}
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
    return found[None] if key is None else found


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
