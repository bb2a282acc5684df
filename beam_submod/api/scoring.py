"""The value of picks from any source, for rows that fit in memory."""

from collections.abc import Sequence
from typing import Any

from ..objectives import Objective
from .loading import load
from .scores import scores_of


def score(
    data: Any,
    picks: Any,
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
    query: Any = None,
    key: Any = None,
    keep: Any = None,
    certify: bool = False,
    seed: int = 0,
) -> Any:
    """What picks from any source are worth, beside as many of `select`'s and of uniform rows.

    Returns a `Score`, or with `key` a dict from each key that has picks to its `Score`.

    Args:
        picks: their positions or, if `id` is given, their ids; a mask; rows in the form of `data`;
            or what `select` returned.
        cost: as for `select`. The others may then be any rows that cost as much as the picks.
        data, objective, features, vector, text, tokens, categories, missing: as for `select`.
        score, id, query, key, keep, certify, seed: as for `select`.
    """
    given = dict(locals())
    # Each key's picks set its own limit.
    limit = {"k": 1, "budget": None} if cost is None else {"k": None, "budget": 1.0}
    loaded = load({**given, **limit, "distinct": False})
    return scores_of(loaded, data, picks, id, key, cost)
