"""What the report is told about one key and window."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .worth import Worth

# The most that a panel lists and draws. A browser would be slow with more.
MAX_PICKS, MAX_SAMPLE = 5000, 2000


@dataclass
class Panel:
    """One key and window.

    Attributes:
        key: None for the whole input.
        window: None when the run has no windows.
        records: The first `MAX_PICKS` picks in rank order, with JSON-safe values.
        gains: What each pick added to those before it, for all picks.
        weights: How many rows each pick stands for, if that is known.
        name_column: The column by which the picture names a pick.
        value: The objective's value on the picks, which may rest on a sample of the rows.
        basis: Where that function took its reference rows and scales from, as in a summary.
        method: What gave the picks, as in a summary; None if there were no rows.
        worth: Their value over all rows, beside a uniform sample's and a bound.
        guarantee: The proved ratio of `value` to that function's optimum.
        in_expectation: Whether the guarantee holds in the mean only.
        seen: Rows read, the rejected ones included.
        rejected: Rows that could not be used.
        reject_reasons: The rejected rows, counted by reason.
        notes: Sentences to show with the result.
        sample_xy: n × 2 positions of a sample of the rows, from `project`.
        picks_xy: The positions of the first records; no rows when there is nothing to plot.
        cost, budget: Under a budget, what the picks cost, and what this panel could spend if that
            is known.
    """

    key: str | None
    window: str | None
    records: list[dict[str, Any]]
    gains: list[float]
    weights: list[int] | None
    name_column: str | None
    value: float
    basis: str
    method: str | None
    worth: Worth
    guarantee: float | None
    in_expectation: bool
    seen: int
    rejected: int
    reject_reasons: dict[str, int]
    notes: list[str]
    sample_xy: np.ndarray
    picks_xy: np.ndarray
    cost: float | None = None
    budget: float | None = None
