"""The numbers of a summary."""

from typing import NamedTuple

import numpy as np

from ..data.rows import Rows
from .claims import Claim


class OverAllRows(NamedTuple):
    """With every row as a reference row. None stands for what is not known."""

    value: float | None = None
    random: float | None = None
    bound: float | None = None
    value_error: float = 0.0
    lead_error: float = 0.0


class Figures(NamedTuple):
    picks: Rows  # best first
    gains: np.ndarray
    value: float
    claim: Claim
    bound: float
    basis: str
    stored: int
    notes: list[str]
    over_all_rows: OverAllRows
