"""Which columns an objective reads, and what it asks of them."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..errors import SubmodError

KINDS = ("features", "vector", "text", "tokens")
# How cells become features. A sketch or saved state keeps the rules with which it was begun.
RULES = 2


class Needs(NamedTuple):
    objective: str
    low: float = -math.inf
    high: float = math.inf
    width: int | None = None
    score: bool = False
    ids: bool = False
    rules: int = RULES


@dataclass(frozen=True)
class Columns:
    features: tuple[str | int, ...] | None = None
    vector: str | None = None
    text: str | None = None
    tokens: str | None = None
    score: str | None = None

    @staticmethod
    def of(
        features: Sequence[str | int] | None = None,
        vector: str | None = None,
        text: str | None = None,
        tokens: str | None = None,
        score: str | None = None,
    ) -> "Columns":
        columns = Columns(names_of("features", features), vector, text, tokens, score)
        given = [kind for kind in KINDS if getattr(columns, kind) is not None]
        if len(given) > 1:
            raise SubmodError(f"give only one of {' and '.join(given)}")
        for role in (*KINDS[1:], "score"):
            if not isinstance(getattr(columns, role), str | int | None):
                raise SubmodError(f"{role} must name one column, not {getattr(columns, role)!r}")
        return columns

    @staticmethod
    def among(arguments: dict[str, Any]) -> "Columns":
        return Columns.of(**{role: arguments[role] for role in (*KINDS, "score")})

    @property
    def kind(self) -> str | None:
        return next((kind for kind in KINDS if getattr(self, kind) is not None), None)

    def or_else(self, default: "Columns") -> "Columns":
        source = self if self.kind else default
        return dataclasses.replace(
            source, score=default.score if self.score is None else self.score
        )

    def to_data(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}


def names_of(role: str, names: Any) -> tuple[str | int, ...] | None:
    """One column name or several, as a tuple."""
    if names is None:
        return None
    several = hasattr(names, "__iter__") and not isinstance(names, str | set | frozenset)
    listed = [n.item() if isinstance(n, np.generic) else n for n in (names if several else [names])]
    if not listed or not all(isinstance(name, str | int) for name in listed):
        raise SubmodError(f"{role} must be a column name or a list of them, not {names!r}")
    if len(set(listed)) < len(listed):
        raise SubmodError(f"{role} names a column twice: {names!r}")
    return tuple(listed)
