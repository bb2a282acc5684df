"""Checks of single arguments. Each returns the value in its plain form."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from .errors import SubmodError


def number(
    name: str, value: Any, *, above: float | None = None, at_least: float | None = None
) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise SubmodError(f"{name} must be a finite number, not {value!r}")
    if above is not None and float(value) <= above:
        raise SubmodError(f"{name} must be above {above:g}, not {value!r}")
    if at_least is not None and float(value) < at_least:
        raise SubmodError(f"{name} must be at least {at_least:g}, not {value!r}")
    return float(value)


def whole(name: str, value: Any, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise SubmodError(f"{name} must be a whole number, not {value!r}")
    if not low <= value <= high:
        raise SubmodError(f"{name} must be from {low:,} to {high:,}, not {value}")
    return int(value)


def choice(name: str, value: Any, options: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise SubmodError(f"{name} must be one of {', '.join(options)}, not {value!r}")
    return value


def k_or_share(k: Any) -> tuple[int, float | None]:
    """A count as it is, or for text such as "10%" a stand-in of 1 and the share."""
    if not isinstance(k, str):
        return k, None
    try:
        share = float(k.strip()[:-1]) / 100 if k.strip().endswith("%") else math.nan
    except ValueError:
        share = math.nan
    if not 0 < share <= 1:
        raise SubmodError(
            f"k must be a whole number, or a share above 0 and up to 100% such as '10%', not {k!r}"
        )
    return 1, share


def count_of(share: float, rows: int) -> int:
    """Rounded to the nearest, halves upward, and at least 1."""
    return max(1, math.floor(round(share * rows, 6) + 0.5))


def check_costs(costs: Any, budget: Any, name: str) -> None:
    if costs is None and budget is not None:
        raise SubmodError(f"a budget needs each row's cost: give {name}=")
    if costs is not None and budget is None:
        raise SubmodError(f"{name}= has no use without budget=")
