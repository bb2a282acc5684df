"""The answer."""

import datetime as dt
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Summary:
    """The picks of one sketch, or of one key and window, best first.

    Attributes:
        ids: the picks' ids. A pipeline that names no id column has None here.
        gains: what each pick adds to those before it; they add up to `value` less f(∅). Where f
            has too few reference rows to show that, they are estimated from more rows.
        value: f of the picks, together with any kept rows.
        guarantee: a proved least share of value / optimum, or None. It is for f, which has the
            reference rows that `basis` names. After a search it is what this run's picks prove.
        in_expectation: the guarantee holds for the mean over seeds, not for each run.
        upper_bound: no k rows of this input have a higher value. It holds for each run.
        basis: the rows from which f took its reference rows, scales and kernel width: "sample" for
            a uniform sample of all rows, "first rows", or "fixed" if f took nothing from the data.
        seen: the rows that arrived, rejected ones included.
        rejected: the rows that could not be used.
        stored: the rows from which the final stage chose.
        notes: what a reader should know, such as why there are fewer than k picks.
        records: in a pipeline, the picked records.
        key, window_start, window_end: in a pipeline; the global window has None for both times.
        final: False for a running summary of a window that is still open.
        value_all_rows: the picks' value with every row as a reference row. For facility location
            on many rows it is an estimate. None where that is not known.
        value_random: the same for as many uniform rows; None if no uniform sample was held.
        value_error, lead_error: the standard errors of `value_all_rows`, and of its lead over
            `value_random`. Both values are measured on the same rows. 0 where they are exact.
        upper_bound_all_rows: no k rows have a higher `value_all_rows`. Where f has sampled
            reference rows, this holds with 99% confidence.
        weights: if asked for, how many rows each pick stands for. They add up to the rows used.
        cost: under a budget, what the picks cost together. The optimum, the bounds and the uniform
            rows are then those within the budget.
        method: what gave the picks: "thresholds" for the paper's algorithm, "regions" for the
            search on a uniform sample, or "in-memory" for a short input. None without rows.
    """

    ids: list[Any] | None
    gains: list[float]
    value: float
    guarantee: float | None
    in_expectation: bool
    upper_bound: float
    basis: str
    seen: int
    rejected: int = 0
    stored: int
    notes: list[str] = field(default_factory=list)
    records: list[Any] | None = None
    key: Any = None
    window_start: dt.datetime | None = None
    window_end: dt.datetime | None = None
    final: bool = True
    value_all_rows: float | None = None
    value_random: float | None = None
    upper_bound_all_rows: float | None = None
    weights: list[int] | None = None
    cost: float | None = None
    value_error: float = 0.0
    lead_error: float = 0.0
    method: str | None = None
