"""A user's own function as an objective."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..data.matrix import Matrix, Sparse
from ..errors import SubmodError
from .base import Basic, Table
from .fit import Fit
from .state import State

_CALL_COST = 50_000  # of a call to Python, in the units of `Ground.cost`
_ROUNDING = 1e-9  # a value no further below 0 does not count as negative


@dataclass(frozen=True, eq=False)
class SetFunction(Basic[Fit]):
    """Any submodular function. Guarantees rest on what is declared here: see `check_objective`.

    Args:
        fn: gets the chosen rows as a 2-D array (0 rows for the empty set; a SciPy CSR array for
            sparse input) and returns their value.
        monotone: adding a row never lowers the value.
        non_negative: no set, however large, has a negative value.
        gain: optional and only for speed: gain(chosen, row) = fn(chosen and row) - fn(chosen).
    """

    fn: Callable[[Any], float]
    monotone: bool = False
    non_negative: bool = True
    gain: Callable[[Any, Any], float] | None = None

    name = "set-function"
    _compiled = False
    _has_code = True
    _chunk_rows = 4096

    def __post_init__(self) -> None:
        if not callable(self.fn):
            raise SubmodError(f"SetFunction needs a function, not {self.fn!r}")
        if self.gain is not None and not callable(self.gain):
            raise SubmodError(f"gain must be a function, not {self.gain!r}")

    def __repr__(self) -> str:
        return f"SetFunction({getattr(self.fn, '__name__', type(self.fn).__name__)})"

    def _is_monotone(self) -> bool:
        return self.monotone

    def _is_non_negative(self, fit: Fit | None) -> bool:
        return self.non_negative

    def _bind(self, fit: Fit, table: Table) -> Callable[[], State]:
        rows = self._rows(table.matrix)
        return lambda: _Oracle(self, rows)

    def _empty_value(self, table: Table) -> float:
        return self._value(self._rows(table.matrix[:0]))

    def _cost(self, fit: Fit, table: Table, size: int) -> float:
        return _CALL_COST

    def _params(self) -> dict[str, object]:
        return {"monotone": bool(self.monotone), "non_negative": bool(self.non_negative)}

    @property
    def _has_own_gain(self) -> bool:
        return self.gain is not None

    def _undeclared(self) -> "SetFunction":
        # Declared non-negative, it would raise at the first negative value and name no rows.
        return replace(self, non_negative=False, gain=None)

    def _rows(self, matrix: Matrix) -> Any:
        if not isinstance(matrix, Sparse):
            return matrix.astype(np.float64, copy=False)
        if not matrix.width:
            raise SubmodError(f"{self!r} takes features or a vector, not text or tokens")
        from scipy.sparse import csr_array

        return csr_array(
            (matrix.values, matrix.columns, matrix.starts), (len(matrix), matrix.width)
        )

    def _value(self, chosen: Any) -> float:
        value = self._finite(self.fn(chosen), chosen)
        if self.non_negative and value < -_ROUNDING:
            raise SubmodError(
                f"{self!r} is declared non-negative but gave {value:g} for a set of "
                f"{chosen.shape[0]} rows; pass non_negative=False"
            )
        return value

    def _finite(self, result: Any, chosen: Any) -> float:
        try:
            value = float(result)
        except (TypeError, ValueError):
            value = math.nan
        if not math.isfinite(value):
            raise SubmodError(
                f"{self!r} gave {result!r}, not a finite number, "
                f"for a set of {chosen.shape[0]} rows"
            )
        return value


class _Oracle:
    def __init__(self, objective: SetFunction, rows: Any) -> None:
        self._objective, self._rows = objective, rows
        self.clear()

    def clear(self) -> None:
        self._members: list[int] = []
        self._value: float | None = None

    def gain(self, row: int, floor: float) -> float:
        objective, rows = self._objective, self._rows
        if objective.gain is not None:
            chosen = rows[self._members]
            return objective._finite(objective.gain(chosen, rows[row].copy()), chosen)
        if self._value is None:
            self._value = objective._value(rows[self._members])
        return objective._value(rows[[*self._members, row]]) - self._value

    def add(self, row: int) -> None:
        self._members.append(row)
        self._value = None
