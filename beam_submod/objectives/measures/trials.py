"""What `check_objective` tries on a user's similarity. Rows are named by their positions."""

from collections.abc import Iterable

import numpy as np

from ...data.matrix import Matrix
from ..fit import Fit
from .custom import INDEFINITE, ROUNDING, Custom, refusal


def check_similarity(fit: Fit, points: Matrix, sets: Iterable[list[int]]) -> None:
    """Every call checks the shape and the range, so the last one shows the function every row."""
    space = Custom(fit, points)
    for members in sets:
        rows = np.array(members)
        sims = space.sims(rows, rows)
        fault = _by_batch(space, rows, sims) or _asymmetry(rows, sims)
        if not fault and fit["definite"]:
            fault = _indefiniteness(rows, sims)
        if fault:
            raise refusal(fit["function"], fault)
    space.sims(slice(None), rows)


def _by_batch(space: Custom, rows: np.ndarray, sims: np.ndarray) -> str | None:
    whole = np.arange(len(rows))
    for left, right in (
        (whole, whole),
        (whole[:1], whole[1:2]),
        (whole[:1], whole),
        (whole, whole[:1]),
    ):
        again, before = space.sims(rows[left], rows[right]), sims[np.ix_(left, right)]
        if at := _apart(again, before):
            alike = left is right
            return (
                f"{'is not deterministic' if alike else 'depends on the other rows of a call'}: "
                f"rows {rows[left[at[0]]]} and {rows[right[at[1]]]} have {before[at]:.6g} in a "
                f"call with {len(rows)} and {len(rows)} rows, and {again[at]:.6g} in one with "
                f"{len(left)} and {len(right)}"
            )
    return None


def _asymmetry(rows: np.ndarray, sims: np.ndarray) -> str | None:
    if not (at := _apart(sims, sims.T)):
        return None
    return (
        f"is not symmetric: rows {rows[at[0]]} and {rows[at[1]]} have {sims[at]:.6g}, "
        f"and {sims.T[at]:.6g} the other way round"
    )


def _indefiniteness(rows: np.ndarray, sims: np.ndarray) -> str | None:
    def least(places: list[int]) -> float:
        return float(np.linalg.eigvalsh(sims[np.ix_(places, places)])[0])

    places, limit = list(range(len(rows))), -ROUNDING * len(rows)
    if least(places) >= limit:
        return None
    for place in range(len(rows)):
        if least(fewer := [other for other in places if other != place]) < limit:
            places = fewer
    return (
        f"{INDEFINITE}: that of rows {rows[places].tolist()} has the eigenvalue {least(places):.6g}"
    )


def _apart(first: np.ndarray, second: np.ndarray) -> tuple[np.intp, ...] | None:
    """Where they differ most, if that is more than rounding."""
    gaps = np.abs(first - second)
    return np.unravel_index(gaps.argmax(), gaps.shape) if gaps.max() > ROUNDING else None
