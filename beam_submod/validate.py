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
