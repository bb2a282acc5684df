"""The scores that `score` returns, and the forms in which it takes picks."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..data.keys import decode
from ..data.rows import Rows
from ..errors import SubmodError
from ..features import access, inputs
from ..features.tokens import ids_of
from ..passes.scoring.matching import UNSAID, GivenPicks, Matcher
from ..passes.scoring.run import score
from ..summary import Summary
from .batches import InMemory
from .groups import groups_of, has_column, key_columns
from .keys import NO_KEY, DataKeys
from .loading import Call


def scores_of(loaded: Call, data: Any, picks: Any, id: Any, key: Any, cost: Any) -> Any:
    """A `Score`, or a dict from each key that has picks to its own."""
    keyed = key is not None

    def label(group: Any) -> str:
        return f"the key {access.shown(group[0].value)}" if keyed else ""

    matcher = Matcher(_picks(picks, data, loaded, id, key, cost), cost is not None, label)
    rows = InMemory(loaded, keyed)

    def group_of(name: bytes, _: Any) -> Any:
        return rows.key_of(decode(name)), None

    scores = {}
    for (name, _), found in score(rows.job, rows, matcher, group_of).by_group.items():
        notes = [*found.notes, *loaded.notes]
        scores[loaded.keys.name_of(name)] = dataclasses.replace(found, key=name.value, notes=notes)
    return scores if keyed else scores[None]


def _picks(picks: Any, data: Any, loaded: Call, id: Any, key: Any, cost: Any) -> GivenPicks:
    picks, keys = _plain(picks, loaded.keys)
    if isinstance(picks, str | Mapping) or not hasattr(picks, "__len__"):
        raise SubmodError(f"picks must be positions, ids or rows, not {access.shown(picks)}")
    count = picks.shape[0] if hasattr(picks, "shape") else len(picks)
    if not count:
        raise SubmodError("there are no picks")
    if key is None:
        keys = [NO_KEY] * count
    elif any(has_column(picks, name) for name in key_columns(key, data)):
        by_row = {}
        for own, places in groups_of(key, picks, count).items():
            by_row.update(dict.fromkeys(places.tolist(), loaded.keys.meant_by(own)))
        keys = [by_row[at] for at in range(count)]
    groups = [(name, None) for name in keys or [UNSAID] * count]
    if has_column(picks, id):
        picks = access.as_values(inputs.cells_for("ids", id, picks, count))
    if not isinstance(picks, list) or not _are_names(picks, id is not None):
        rows = _rows(picks, loaded, cost if has_column(picks, cost) else None)
        return GivenPicks(_place, groups, rows=dataclasses.replace(rows, tags=-1 - rows.tags))
    if all(isinstance(pick, bool) for pick in picks):
        if count != len(loaded.rows):
            raise SubmodError(f"the mask has {count:,} entries for {len(loaded.rows):,} rows")
        positions = np.flatnonzero(picks).tolist()
        named = positions if loaded.ids is None else [loaded.ids[at] for at in positions]
        return _picks(named, data, loaded, id, key, cost)
    if id is not None:
        return GivenPicks(_place, groups, picks, ids_of(picks))
    for at, pick in enumerate(picks):
        if type(pick) is not int or not 0 <= pick < len(loaded.rows):
            last = len(loaded.rows) - 1
            raise SubmodError(f"{_place(at)}: {pick!r} is no position from 0 to {last:,}")
    return GivenPicks(_place, groups, picks, np.array(picks, np.int64), noun="position")


def _plain(picks: Any, data_keys: DataKeys) -> tuple[Any, list[Any] | None]:
    """Anything of one dimension as a list, and the keys of summaries."""
    if isinstance(picks, Summary):
        return picks.ids, None
    if isinstance(picks, dict) and all(isinstance(own, Summary) for own in picks.values()):
        keyed = [(data_keys.named(name), own) for name, own in picks.items()]
        pairs = [(id, key) for key, own in keyed for id in own.ids or ()]
        return [id for id, _ in pairs], [name for _, name in pairs]
    if hasattr(picks, "to_pylist") and not inputs.is_table(picks):
        return picks.to_pylist(), None
    if isinstance(picks, list | tuple | range | set | frozenset) or getattr(picks, "ndim", 0) == 1:
        return [pick.item() if isinstance(pick, np.generic) else pick for pick in picks], None
    return picks, None


def _are_names(picks: list[Any], has_ids: bool) -> bool:
    """Without ids, a list of texts is rows."""
    kinds = (list, tuple, dict, set, frozenset, np.ndarray, *([] if has_ids else [str]))
    return not any(isinstance(pick, kinds) for pick in picks)


def _rows(picks: Any, loaded: Call, cost: str | None) -> Rows:
    if any(needs.ids for needs, _ in loaded.settings.inputs):
        raise SubmodError("the rows of this objective are named nodes, so give the picks' ids")
    terms = loaded.settings.inputs
    rows, kinds, _ = inputs.parse(terms, picks, None, None, "picks", loaded.chosen, cost)
    if len(loaded.rows) and (kinds, rows.widths) != (loaded.kinds, loaded.rows.widths):
        raise SubmodError("picks must have the same kind and number of columns as data")
    return rows


def _place(at: int) -> str:
    return f"picks, row {at}"
