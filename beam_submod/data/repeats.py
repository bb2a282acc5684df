"""Rows that repeat an earlier one. They count once, and only the first can be picked."""

import numpy as np

from .hashing import occurrences
from .rows import Rows


def firsts(rows: Rows, by_features: bool = False) -> np.ndarray:
    """Marks the first row of each id. With `by_features`, not if such a row has its features."""
    first = occurrences(rows.tags) == 0
    if by_features:
        first[first] = occurrences(rows.digests()[first]) == 0
    return first


def count_distinct(values: np.ndarray) -> int:
    """Sorting is several times as quick as the hash table of `np.unique`."""
    ordered = np.sort(values)
    return len(ordered) - int(np.count_nonzero(ordered[1:] == ordered[:-1]))


def once(rows: Rows, by_features: bool = False) -> Rows:
    """The rows without their repeats."""
    first = firsts(rows, by_features)
    return rows if first.all() else rows[np.flatnonzero(first)]


def conflicts(rows: Rows, first: np.ndarray, by_features: bool) -> np.ndarray:
    """Marks the repeats that no first row stands in for, as their features or costs differ."""
    marks = rows.versions()
    if not by_features:
        marks = marks ^ rows.tags
    return ~first & ~np.isin(marks, marks[first])
