"""Selection in one call, for rows that fit in memory."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ..data.rows import Rows
from ..features import inputs
from ..features.columns import Columns
from ..objectives import Objective, registry
from ..objectives.targeted import with_query
from ..offline import Offline
from ..selection import shares
from ..selection.nearest import Nearest, counts_of, similar_term
from ..selection.reservoir import Sample
from ..selection.selection import Selection
from ..selection.settings import Settings
from ..sketch import _with_ids
from ..summary import Summary
from ..validate import count_of, k_or_share
from .groups import KeptRows, groups_of, key_columns


def select(
    data: Any,
    k: int | str | None = None,
    *,
    objective: Objective | None = None,
    features: Sequence[str | int] | None = None,
    vector: str | None = None,
    text: str | None = None,
    tokens: str | None = None,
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
        key: a column, a list of columns for a tuple, or one key for each row.
        split: makes k and the budget totals over the keys: "proportional" to their rows, or
            "equal". A key with too few rows passes its share on.
        keep: rows that are already chosen, in the form of `data`. The picks complement them. One
            without a key is kept for every key.
        weights: also count how many rows each pick is the nearest one to.
        certify, distinct, epsilon, algorithm, offline, seed: as for `Sketch`.
    """
    given = dict(locals())
    if objective is None:
        objective = registry.create("facility-location" if query is None else "targeted", {})
    named = isinstance(score, str)
    if isinstance(objective, Objective):
        objective = with_query(objective, query)
        objective = objective._on(Columns.among({**given, "score": score if named else None}))
    k, share = k_or_share(k)
    shared = {f.name: given[f.name] for f in dataclasses.fields(Settings) if f.name in given}
    settings = Settings(**{**shared, "objective": objective, "k": k})
    settings.check_asked(share, cost, keyed=key is not None)
    if weights:
        similar_term(objective)  # it refuses an objective without a similarity
    names, scores = key_columns(key, data), None if named else score
    rows, kinds, chosen = inputs.parse(settings.inputs, data, id, scores, "data", None, cost, names)
    ids, every = rows.records, np.arange(len(rows))
    # The rows carry their positions, from which come both their ids and their records.
    rows = dataclasses.replace(rows, records=None)
    if id is not None or distinct:
        tags = rows.digests() if distinct else rows.tags
        rows = dataclasses.replace(rows, tags=tags, records=every.tolist())
    kept = KeptRows(settings, keep, id, key if names else None, chosen, rows, kinds)
    groups = {None: every} if key is None else groups_of(key, data, len(rows))

    def rows_of(places: np.ndarray) -> Rows:
        return rows if len(places) == len(rows) else rows[places]

    def size_of(name: Any, places: np.ndarray) -> shares.Size:
        sample = Sample(rows_of(places), places, len(places))
        return shares.size_of(Selection(settings, kinds, kept.of(name)), sample, len(places))

    if split:
        granted = shares.shares_of(settings, [size_of(*group) for group in groups.items()])
    else:
        counts = (count_of(share, len(own)) if share else settings.k for own in groups.values())
        granted = [shares.Share(count, settings.budget) for count in counts]
    found = {}
    for (name, places), own in zip(groups.items(), granted, strict=True):
        selection = Selection(own.applied(settings), kinds, kept.of(name))
        summary = _summary(selection, own, rows_of(places), weights)
        positions = summary.ids or []
        picked = positions if ids is None else [ids[at] for at in positions]
        records = _records(data, positions)
        found[name] = dataclasses.replace(summary, ids=picked, records=records, key=name)
    return found[None] if key is None else found


def _summary(selection: Selection, share: shares.Share, rows: Rows, weights: bool) -> Summary:
    """Its ids are positions."""
    settings = selection.settings
    if selection.kept:
        selection.pending = [selection.kept.rows[:0]]
    if len(rows) >= selection.needed and share.k != 0:
        order = np.random.default_rng(settings.seed).permutation(len(rows))
        selection.add_sample(Sample(rows, order, len(rows)), ample=True)
    elif len(rows):
        selection.hold(rows)
    outcome = shares.finish(selection, share)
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
