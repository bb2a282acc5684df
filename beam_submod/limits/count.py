"""A limit on the number of picks."""

from typing import NamedTuple

import numpy as np

from ..data.rows import Rows
from ..objectives.function import Function, Ground

UNIFORM_SETS = 8
_UNIFORM_ROWS = 800  # in all of those sets together, unless one alone has more


def uniform_set_count(size: int) -> int:
    """How many uniform sets the picks are compared with. Large ones differ little."""
    return max(1, min(UNIFORM_SETS, _UNIFORM_ROWS // max(size, 1)))


class Count(NamedTuple):
    most: int

    def prefix(self, costs: np.ndarray) -> int:
        """How many of the rows fit, taken in this order."""
        return min(self.most, len(costs))

    def spent(self, costs: np.ndarray) -> None:
        """Picks that are only counted have no cost."""

    def ground(self, function: Function, rows: Rows) -> Ground:
        """f over the rows, for the sets that the limit allows."""
        return function.bind(rows, self.most)

    def uniform_sets(self, costs: np.ndarray, size: int, seed: int) -> list[np.ndarray]:
        """Sets of this size, as places among rows that are in random order.

        They come from the end, since the first rows have fixed f. They are disjoint, and so even
        each other out.
        """
        size = min(size, len(costs))
        count = max(1, min(uniform_set_count(size), len(costs) // max(size, 1)))
        return list((len(costs) - 1 - np.arange(count * size)).reshape(count, size))
