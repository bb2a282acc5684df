"""Which columns an objective reads, and what it asks of them."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..errors import SubmodError
from ..validate import choice

KINDS = ("features", "vector", "text", "tokens")
ROLES = (*KINDS, "score", "categories", "missing")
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
    similarity: bool = False  # it compares rows, so it can take categories and missing values

    @property
    def fixer(self) -> str:
        """What has fixed the width."""
        return "the query or reference" if self.objective == "targeted" else "the reference"


@dataclass(frozen=True)
class Columns:
    features: tuple[str | int, ...] | None = None
    vector: str | None = None
    text: str | tuple[str | int, ...] | None = None  # several are read as one text
    tokens: str | tuple[str | int, ...] | None = None
    score: str | None = None
    categories: tuple[str | int, ...] | None = None
    missing: str | None = None  # "keep", or None to reject

    @staticmethod
    def of(
        features: Sequence[str | int] | None = None,
        vector: str | None = None,
        text: str | Sequence[str] | None = None,
        tokens: str | Sequence[str] | None = None,
        score: str | None = None,
        categories: Sequence[str | int] | None = None,
        missing: str | None = None,
    ) -> "Columns":
        only_categories = categories is not None and isinstance(features, list | tuple)
        columns = Columns(
            () if only_categories and not features else names_of("features", features),
            vector,
            _one_or_several("text", text),
            _one_or_several("tokens", tokens),
            score,
            names_of("categories", categories),
            None if missing in (None, "reject") else choice("missing", missing, ("reject", "keep")),
        )
        given = [kind for kind in KINDS if getattr(columns, kind) is not None]
        if len(given) > 1:
            raise SubmodError(f"give only one of {' and '.join(given)}")
        for role in ("vector", "score"):
            if not isinstance(getattr(columns, role), str | int | None):
                raise SubmodError(f"{role} must name one column, not {getattr(columns, role)!r}")
        return columns

    @staticmethod
    def among(arguments: Mapping[str, Any]) -> "Columns":
        return Columns.of(**{role: arguments.get(role) for role in ROLES})

    @property
    def named(self) -> str | None:
        """Which of `KINDS` was given. Without one, a table's default columns stand in."""
        return next((kind for kind in KINDS if getattr(self, kind) is not None), None)

    @property
    def kind(self) -> str | None:
        return self.named or ("features" if self.categories else None)

    @property
    def names(self) -> tuple[str | int, ...]:
        """The columns that make up the features, categories included."""
        named = getattr(self, self.named) if self.named else ()
        return (*(named if isinstance(named, tuple) else [named]), *(self.categories or ()))

    @property
    def mixed(self) -> bool:
        """Whether the dense matrix holds more than numbers; see `features.mixed`."""
        return self.kind in (None, "features") and bool(self.categories or self.missing)

    def or_else(self, default: "Columns") -> "Columns":
        """With the default's features and score where it has none."""
        source = self if self.named else default
        score = default.score if self.score is None else self.score
        return dataclasses.replace(
            source, score=score, categories=self.categories, missing=self.missing
        )

    def refusal(self, role: str, needs: Needs) -> str | None:
        """Why `categories` or `missing` cannot go with these columns and that objective."""
        if not needs.similarity:
            what = "categories" if role == "categories" else "missing values"
            return f"{needs.objective} takes no {what}; only objectives with a similarity do"
        if role == "categories" and self.kind not in (None, "features"):
            return (
                f"categories stand beside features, not beside {self.kind}; "
                "to use both, add up two objectives"
            )
        if role == "missing" and self.kind == "vector":
            return "a missing vector cannot be kept, only missing features, categories and text"
        return None

    def to_data(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}


def _one_or_several(role: str, names: Any) -> Any:
    """A single name stands bare, which is how saved state has it."""
    listed = names_of(role, names)
    return listed[0] if listed and len(listed) == 1 else listed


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
