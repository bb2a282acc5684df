"""The incremental state of an objective: a table of rows, and one set of them that grows.

Our states are NamedTuples of arrays whose methods numba compiles into the loop that calls them.
Any other object with the same methods runs through the same loops as plain Python.
"""

from typing import Protocol

from ..jit import dispatched


class State(Protocol):
    def clear(self) -> None:
        """Empties the set."""

    def gain(self, row: int, floor: float) -> float:
        """The gain of a row outside the set: exact if at least `floor`, else an upper bound."""

    def add(self, row: int) -> None:
        """Puts the row into the set."""


@dispatched
def clear(state: State) -> None:
    state.clear()


@dispatched
def gain(state: State, row: int, floor: float) -> float:
    return state.gain(row, floor)


@dispatched
def add(state: State, row: int) -> None:
    state.add(row)
