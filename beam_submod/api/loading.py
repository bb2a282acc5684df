"""From the arguments that `select` and `score` share to settings, rows and keys."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from ..data.rows import Rows
from ..features import inputs
from ..features.columns import Columns
from ..features.defaults import HEAD_ROWS
from ..methods.settings import Settings
from ..objectives import Objective, registry
from ..objectives.targeted import with_query
from . import ignored
from .arguments import Arguments, naming_defaults, settings_and_share
from .groups import KeptRows, groups_of, key_columns
from .keys import NO_KEY, DataKeys, Key


class Call(NamedTuple):
    settings: Settings
    share: float | None  # if k is one
    rows: Rows  # tagged by id, or else by position
    kinds: tuple[str, ...]
    chosen: inputs.Default
    ids: Any
    kept: KeptRows
    groups: dict[Key, np.ndarray]  # each key's positions
    keys: DataKeys
    notes: list[str]  # about the arguments, for every result


def load(given: Arguments) -> Call:
    data, id, cost, key, score = (given[name] for name in ("data", "id", "cost", "key", "score"))
    names, scores = key_columns(key, data), None if isinstance(score, str) else score
    objective = _objective(given, [id, cost, *names])
    settings, share = settings_and_share(objective, given, keyed=key is not None)
    rows, kinds, chosen = inputs.parse(settings.inputs, data, id, scores, "data", None, cost, names)
    settings = naming_defaults(settings, chosen)
    ids, every = rows.records, np.arange(len(rows))
    rows = dataclasses.replace(rows, records=None)
    if id is None and settings.distinct:
        rows = dataclasses.replace(rows, tags=rows.digests())
    groups = {NO_KEY: every} if key is None else groups_of(key, data, len(rows))
    keys = DataKeys(groups)
    kept = KeptRows(settings, given["keep"], id, key if names else None, chosen, rows, kinds, keys)
    notes = [*ignored.among({**given, "objective": _asked(given)}), *keys.notes, *kept.notes]
    ignored.warn(notes)
    return Call(settings, share, rows, kinds, chosen, ids, kept, groups, keys, notes)


def _asked(given: Arguments) -> Any:
    """The caller's objective, or else the default."""
    if given["objective"] is not None:
        return given["objective"]
    return registry.create("facility-location" if given["query"] is None else "targeted", {})


def _objective(given: Arguments, taken: list[Any]) -> Any:
    objective, data, query, score = _asked(given), given["data"], given["query"], given["score"]
    if not isinstance(objective, Objective):
        return objective  # the settings say what is wrong with it
    columns = Columns.among({**given, "score": score if isinstance(score, str) else None})
    objective = with_query(objective, query)._on(columns)
    queries = (term.objective._query for term in objective._terms)
    if not (inputs.is_table(data) and any(map(inputs.is_table, queries))):
        return objective
    # A query is read before the data, and must be read by the data's default columns.
    terms = [(t.objective._needs()._replace(score=False), t.columns) for t in objective._terms]
    head = data.iloc[:HEAD_ROWS] if hasattr(data, "iloc") else data[:HEAD_ROWS]
    taken = [name for name in taken if isinstance(name, str)]
    found = inputs.parse(terms, head, None, None, "data", None, None, taken).default_features
    roles: Any = found if isinstance(found, dict) else {"features": found or None}
    return objective._on(Columns.of(**roles))
