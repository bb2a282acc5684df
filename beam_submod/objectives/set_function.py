"""A user's own function as an objective."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..data.matrix import Matrix, Sparse
from ..errors import SubmodError
from .base import Basic, Fit, Table
from .state import State


@dataclass(frozen=True, eq=False)
class SetFunction(Basic):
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
        return 50_000

    def _params(self) -> dict[str, Any]:
        return {"monotone": bool(self.monotone), "non_negative": bool(self.non_negative)}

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
        if self.non_negative and value < -1e-9:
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
