"""Moves the parts of a budget that keys cannot spend to keys that can.

Rows are bought whole. An amount buys at most n = ⌊amount / cheapest⌋ rows, and those cost at most
n · dearest. So a key loses nothing if its part is cut down to that, and others can have the rest.
"""

from typing import Any, NamedTuple

import numpy as np

_SLACK = 1 + 1e-13  # so that 0.3 buys three rows at 0.1; a `Budget` allows ten times as much
_HALVINGS = 64  # of a logarithm's range, after which its ends are neighbouring floats


class Prices(NamedTuple):
    """Each array has a number for each key."""

    cheapest: np.ndarray  # of its rows that are not free; 0 if that is not known
    dearest: np.ndarray
    total: np.ndarray  # the most that it has any use for

    def spendable(self, amounts: np.ndarray) -> np.ndarray:
        """The most that each key could spend of its amount."""
        most, known = amounts.copy(), self.cheapest > 0
        rows = rows_for(amounts[known], self.cheapest[known])
        # The lower end only undoes rounding.
        most[known] = most[known].clip(rows * self.cheapest[known], rows * self.dearest[known])
        return np.minimum(most, self.total)


def rows_for(amount: Any, cost: Any) -> Any:
    """How many rows of this cost the amount buys. Both are numbers, or both arrays."""
    return np.floor(amount / cost * _SLACK)


def passed_on(budget: float, parts: np.ndarray, prices: Prices, order: np.ndarray) -> np.ndarray:
    """Each key's amount, given its fair part. `order` lists the keys by who wins a tie.

    All parts grow by one factor until what the keys could spend of them fills the budget.
    """
    amounts = prices.spendable(parts)
    if (amounts >= np.minimum(parts, prices.total)).all():
        return parts
    while True:
        left = budget * _SLACK - amounts.sum()
        # A key that cannot pay for one more row even with all that is left stays as it is.
        could_grow = prices.spendable(amounts + left) - amounts > 2 * budget * (_SLACK - 1)
        growing = could_grow & (parts > 0)
        if not growing.any():
            break
        grown = _grown(budget, amounts, np.where(growing, parts, 0.0), prices, order)
        if (grown == amounts).all():
            break
        amounts = grown
    # A large key's prices come from a sample, so it may yet have a use for the remainder.
    return amounts + max(budget - amounts.sum(), 0.0) * parts / parts.sum()


def _grown(
    budget: float, amounts: np.ndarray, parts: np.ndarray, prices: Prices, order: np.ndarray
) -> np.ndarray:
    """The amounts at the largest factor that fits, and at the next for the keys that still fit."""

    def at(factor: float) -> np.ndarray:
        return np.maximum(amounts, prices.spendable(factor * parts))

    low, high = 1.0, 2 * budget / parts[parts > 0].min()
    for _ in range(_HALVINGS):
        middle = np.sqrt(low * high)
        low, high = (middle, high) if at(middle).sum() <= budget else (low, middle)
    grown, wanted = at(low), at(high)
    left = budget * _SLACK - grown.sum()
    for key in order[(wanted > grown)[order]].tolist():
        if (more := wanted[key] - grown[key]) <= left:
            grown[key], left = wanted[key], left - more
    return grown
