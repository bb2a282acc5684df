"""Loops that every algorithm needs, and states that are made of other states.

Rows are positions in the state's table. A loop over a state changes it, and starts from the set of
the `kept` rows.
"""

import math
from typing import NamedTuple

import numpy as np

from ..jit import helper, in_place, loop
from .state import State, add, clear, gain


@helper
def load(state: State, kept: np.ndarray, members: np.ndarray) -> None:
    """Makes the set the `kept` (n,) rows and the `members` (m,)."""
    clear(state)
    for row in kept:
        add(state, row)
    for row in members:
        add(state, row)


@loop
def gains_over(
    state: State,
    kept: np.ndarray,
    members: np.ndarray,
    rows: np.ndarray,
    floor: float,
    in_turn: bool,
) -> np.ndarray:
    """The gain of each of the `rows` (n,) over the `members` (m,).

    Under `floor`, it may be an upper bound. If `in_turn`, each row then joins the set.
    """
    load(state, kept, members)
    out = np.empty(len(rows))
    for i in range(len(rows)):
        out[i] = gain(state, rows[i], floor)
        if in_turn:
            add(state, rows[i])
    return out


def all_finite(gains: np.ndarray) -> bool:
    """Whether the `gains` (n,) and their sum are finite. Unlike `sum`, `einsum` does not warn."""
    return math.isfinite(np.einsum("i->", gains))


class Scaled(NamedTuple):
    weight: float
    inner: State

    def clear(self) -> None:
        clear(self.inner)

    def gain(self, row: int, floor: float) -> float:
        # A little lower, so that rounding cannot lift a mere bound up to the floor.
        return self.weight * gain(self.inner, row, (floor - 1e-12 * abs(floor)) / self.weight)

    def add(self, row: int) -> None:
        add(self.inner, row)


class Both(NamedTuple):
    first: State
    second: State

    def clear(self) -> None:
        clear(self.first)
        clear(self.second)

    def gain(self, row: int, floor: float) -> float:
        first = gain(self.first, row, -math.inf)
        return first + gain(self.second, row, floor - first - 1e-12 * (abs(floor) + abs(first)))

    def add(self, row: int) -> None:
        add(self.first, row)
        add(self.second, row)


class RandomSubsets(NamedTuple):
    """Estimates the multilinear extension by the mean over some random subsets."""

    subsets: tuple[State, ...]
    holds: np.ndarray  # [row, subset]: whether adding the row puts it into that subset

    def clear(self) -> None:
        for subset in self.subsets:
            clear(subset)

    def gain(self, row: int, floor: float) -> float:
        total = 0.0
        for subset in self.subsets:
            total += gain(subset, row, -math.inf)
        return total / len(self.subsets)

    def add(self, row: int) -> None:
        for i in range(len(self.subsets)):
            if self.holds[row, i]:
                add(self.subsets[i], row)


_CLEAR, _ADD, _GAIN = range(3)


@in_place
def _step(state: State, action: int, row: int, floor: float) -> float:
    """Calls one method of the state. One kernel for all three compiles sooner than three."""
    if action == _CLEAR:
        clear(state)
    elif action == _ADD:
        add(state, row)
    else:
        return gain(state, row, floor)
    return 0.0


class Boxed:
    """A compiled state inside a loop that runs as Python for the sake of another term."""

    def __init__(self, state: State) -> None:
        self._state = state

    def clear(self) -> None:
        _step(self._state, _CLEAR, 0, 0.0)

    def add(self, row: int) -> None:
        _step(self._state, _ADD, int(row), 0.0)

    def gain(self, row: int, floor: float) -> float:
        return _step(self._state, _GAIN, int(row), floor)
