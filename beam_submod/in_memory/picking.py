"""Selection in one call, for rows that fit in memory."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ..errors import SubmodError
from ..features import inputs
from ..features.columns import Columns
from ..objectives import FacilityLocation, Objective
from ..offline import Offline
from ..selection import answer
from ..selection.nearest import Nearest, counts_of, similar_term
from ..selection.reservoir import Sample
from ..selection.selection import Selection
from ..sketch import Sketch, _with_ids
from ..summary import Summary
from ..validate import count_of, k_or_share


def select(
    data: Any,
    k: int | str,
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
    keep: Any = None,
    weights: bool = False,
    certify: bool = False,
    distinct: bool = False,
    epsilon: float = 0.1,
    algorithm: str = "deterministic",
    offline: str | Offline = "auto",
    seed: int = 0,
) -> Summary:
    """The best k rows of a table or an array, without Beam.

    The summary's `ids` are the picks' positions, unless `id` is given. For a table, its `records`
    are the picked rows, as dicts. A row that cannot be used is an error that names it.

    Args:
        data: a pandas or Arrow table, a 2-D array, a SciPy sparse matrix, or a list of texts.
        k: how many rows to pick, or a share of them such as "10%".
        objective: what makes a set of rows good; by default `objectives.FacilityLocation()`.
        features, vector, text, tokens: the one kind of a table's columns that the objective reads.
            Without any, they are chosen as the command chooses them.
        categories: columns in which two rows are equal or not. They may stand beside features.
        missing: keep makes a missing value a value of its own.
        score: the scores' column, or one score for each row, for an objective that needs them.
        id: the column that names each row, or one id for each row.
        keep: rows that are already chosen, in the form of `data`. The picks complement them.
        weights: also count how many rows each pick is the nearest one to.
        certify, distinct, epsilon, algorithm, offline, seed: as for `Sketch`.
    """
    objective = FacilityLocation() if objective is None else objective
    named = isinstance(score, str)
    columns = Columns.among({**locals(), "score": score if named else None})
    if isinstance(objective, Objective):
        objective = objective._on(columns)
    k, share = k_or_share(k)
    if share is not None:
        k = count_of(share, data.shape[0] if hasattr(data, "shape") else len(data))
    sketch = Sketch(
        objective,
        k,
        epsilon=epsilon,
        algorithm=algorithm,
        offline=offline,
        seed=seed,
        certify=certify,
        distinct=distinct,
    )
    settings, scores = sketch._settings, None if named else score
    term, place = similar_term(settings.objective) if weights else (0, 0)
    rows, kinds, chosen = inputs.parse(settings.inputs, data, id, scores, "data", None)
    if keep is not None:
        sketch._keep(keep, id if _has_column(keep, id) else None, None, chosen)
    selection = sketch._selection or Selection(settings, kinds)
    if (
        sketch._selection
        and len(rows)
        and (kinds, rows.widths) != (selection.kinds, sketch._widths)
    ):
        raise SubmodError("keep must have the same kind and number of columns as data")
    ids = rows.records
    # The rows carry their positions, from which come both their ids and their records.
    rows = sketch._named(dataclasses.replace(rows, records=None), id is not None, 0)
    if id is not None:
        rows = dataclasses.replace(rows, records=list(range(len(rows))))
    if len(rows) >= selection.needed:
        order = np.random.default_rng(settings.seed).permutation(len(rows))
        selection.add_sample(Sample(rows, order, len(rows)), ample=True)
    elif len(rows):
        selection.hold(rows)
    outcome = answer.finish(selection)
    summary = _with_ids(outcome)
    positions = summary.ids or []
    found: dict[str, Any] = {"records": _records(data, positions)}
    if ids is not None:
        found["ids"] = [ids[at] for at in positions]
    if weights:
        found["weights"] = []
    if weights and outcome.picks and outcome.function:
        nearest = Nearest(outcome.function.fits[term], outcome.picks.matrices[place])
        everything = np.arange(len(rows))
        found["weights"] = counts_of(nearest, rows.matrices[place], everything, len(rows))
    return dataclasses.replace(summary, **found)


def _has_column(table: Any, name: Any) -> bool:
    names = table.columns if hasattr(table, "iloc") else getattr(table, "column_names", ())
    return isinstance(name, str) and name in list(names)


def _records(data: Any, positions: list[int]) -> list[Any] | None:
    if isinstance(data, pa.Table | pa.RecordBatch):
        return data.take(pa.array(positions, pa.int64())).to_pylist()
    if hasattr(data, "iloc") and data.ndim == 2:
        return data.iloc[positions].to_dict("records")
    return None
