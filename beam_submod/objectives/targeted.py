"""Targeted selection: rows like some examples, but unlike each other."""

import dataclasses
from typing import Any

from ..errors import SubmodError
from .base import Objective


def with_query(objective: Objective, query: Any) -> Objective:
    """The objective with these examples in each part that takes some and has none."""
    if query is None or not isinstance(objective, Objective):
        return objective
    parts: list[Any] = [term.objective for term in objective._terms]
    takers = [getattr(part, "query", ()) is None for part in parts]
    if not any(takers):
        raise SubmodError("a query is for the objective targeted, if that has none of its own")
    pairs = zip(parts, takers, strict=True)
    return objective._with([dataclasses.replace(p, query=query) if t else p for p, t in pairs])
