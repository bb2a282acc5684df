"""Which columns of a table to read when the user names none."""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from . import access
from .access import Column
from .columns import Columns, Needs
from .numbers import numbers
from .text import is_message

HEAD_ROWS = 1000  # by which columns are judged
_INDEX = re.compile(r"__index_level_\d+__|Unnamed: \d+(\.\d+)?")
_ID = re.compile(
    r"(?i:(.*[\W_])?(id|uuid|guid)|id[\W_].*|index|idx|level_\d"
    r"|row[\W_]?(id|n[or]|num|number|index))|.*[a-z](Id|ID)"
)
_EMBEDDING = re.compile(r"embed|vector|(\b|_)(emb|vec)(\b|_)", re.I)
_EMBEDDING_LENGTH = 8  # a shorter list may well be a position or a colour
_SENTENCE_SPACES = 3  # strings in a list with so many on average are sentences, not tags


class Free(NamedTuple):
    """The columns that have no other role."""

    kinds: dict[str, str]  # number, vector, tokens, text, time or other, by name
    head: Callable[[str], Column]  # a column's first cells


def pandas_index(metadata: Mapping[bytes, bytes] | None) -> list[str]:
    """The columns in which pandas saved a frame's index."""
    try:
        listed = json.loads((metadata or {})[b"pandas"])["index_columns"]
        return [name for name in listed if isinstance(name, str)]
    except (LookupError, TypeError, ValueError):
        return []


def kind_of(cells: pa.Array) -> str:
    """What a typed column holds."""
    type_ = cells.type
    if access.is_number(type_):
        return "number"
    if access.is_text(type_):
        return "text"
    if pa.types.is_timestamp(type_) or pa.types.is_date(type_):
        return "time"
    if pa.types.is_map(type_):
        return "tokens" if access.is_number(type_.item_type) else "other"
    if not access.is_list(type_):
        return "other"
    items = access.plain(cells.flatten())
    if pa.types.is_struct(items.type):
        return "text" if is_message({field.name: None for field in items.type}) else "other"
    if access.is_text(items.type):
        return kind_of_strings(items[:HEAD_ROWS].drop_null().to_pylist())
    if pa.types.is_integer(items.type) and len(set(access.lengths(cells.drop_null()))) > 1:
        return "tokens"
    return "vector" if access.is_number(items.type) else "other"


def kind_of_strings(items: list[str]) -> str:
    """What lists with these items hold."""
    spaces = sum(item.count(" ") for item in items)
    return "text" if items and spaces >= _SENTENCE_SPACES * len(items) else "tokens"


def labels(free: Free, index: Sequence[str]) -> dict[str, str]:
    """The columns that only name or count the rows, each with what it is."""
    found = {}
    for name, kind in free.kinds.items():
        values = numbers(free.head(name), {}) if kind == "number" else np.empty(0)
        whole = not (values[np.isfinite(values)] % 1).any()
        if name in index or _INDEX.fullmatch(str(name)):
            found[name] = "a pandas index"
        elif kind in ("number", "text") and whole and _ID.fullmatch(str(name)):
            found[name] = "an id"
        elif whole and _counts_rows(values):
            found[name] = "a row counter"
    # Numbers that happen to count up are still better than nothing.
    if all(name in found or kind in ("time", "other") for name, kind in free.kinds.items()):
        return {name: what for name, what in found.items() if what != "a row counter"}
    return found


def _counts_rows(values: np.ndarray) -> bool:
    """A short run counts only from 0 or 1, since years and ages go up by one too."""
    if len(values) < 5:
        return False
    steps = np.diff(values if len(values) < 20 else np.sort(values))
    return bool((steps == 1).all() and (values.min() in (0, 1) or len(values) >= 200))


def choose(free: Free, needs: Needs, columns: Columns) -> tuple[str, list[str]]:
    """A role and its columns. Of any role but features, several are a choice for the user."""
    numeric, vectors, tokens, texts = (
        [name for name, found in free.kinds.items() if found == kind]
        for kind in ("number", "vector", "tokens", "text")
    )
    if columns.categories or (numeric and (columns.missing or not needs.similarity)):
        return "features", numeric
    vectors = [] if columns.missing else vectors
    if len(named := [name for name in vectors if _EMBEDDING.search(str(name))]) == 1:
        vectors = named
    if numeric:
        for name in vectors:
            if needs.width != len(numeric) and _is_embedding(name, free.head(name), len(numeric)):
                return "vector", [name]
        return "features", numeric
    others = {"vector": vectors, "tokens": tokens, "text": texts}
    return next(((role, names) for role, names in others.items() if names), ("features", []))


def _is_embedding(name: str, cells: Column, rivals: int) -> bool:
    """Whether a list of numbers says more than so many numeric columns."""
    present = [cell for cell in access.as_values(cells[:20]) if not access.is_missing(cell)]
    if _EMBEDDING.search(str(name)):
        return bool(present)
    fractions = any((np.array(cell, np.float64) % 1 > 0).any() for cell in present)
    return fractions and len(present[0]) >= min(_EMBEDDING_LENGTH, rivals + 1)
