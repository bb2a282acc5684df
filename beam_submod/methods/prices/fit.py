"""Lowers the bound by subgradient steps on the levels, which start from a good set's."""

import math
from typing import NamedTuple

import numpy as np

from ...limits.best import Best, highest
from ...objectives.function import Ground
from . import kernels
from .terms import Cells, PricedColumns, TermPrices, columns_of

Levels = list[np.ndarray]  # of each term's columns
_CLOSE = 0.01  # a bound within this share of a known set is left as it is
_ROUNDS = 4  # each adds the rows that score best to those that the steps look at
_STEPS = 16  # in a round
_STALLED = 0.001  # a round that lowers the bound by a smaller share is the last
_PACE, _FASTER, _SLOWER = 0.3, 1.1, 0.75  # of Polyak's step, after a success and a failure
_MOMENTUM = 0.6
_MOST_EXCESS = 2.0  # or a token that all rows hold would set the step for all
_SETS_A_ROUND, _SPARE_ROWS = 2, 64  # a round adds the rows of so many sets, and so many more
_NEAREST_SHARE = 0.4  # of its lead over the second, which a nearest pick's first score gets


class Priced(NamedTuple):
    bound: float  # on the gain over ∅
    levels: Levels
    scores: np.ndarray


class Pricing:
    """The rows of a ground, and other rows of which only the best scores are left.

    Those scores stay upper bounds as long as no level falls below the given prices'.
    """

    def __init__(
        self, ground: Ground, prices: list[TermPrices], dropped: Best, picks: np.ndarray
    ) -> None:
        self.terms = columns_of(ground, ground.everything, prices)
        self._costs = ground.rows.costs
        self._dropped = dropped
        self._picks = picks  # a good set of the ground's rows
        self.reached = [term.reached(picks) for term in self.terms]

    def priced(self, levels: Levels) -> Priced:
        pairs = list(zip(self.terms, levels, strict=True))
        scores = np.sum([term.scores(level) for term, level in pairs], axis=0)
        constant = sum(_constant(term.lines(level)) for term, level in pairs)
        return Priced(constant + self._dropped.choose(scores, self._costs)[0], levels, scores)

    def fit(self, known: float) -> Priced:
        """`known` is the gain of the best set known."""
        terms, reached = self.terms, self.reached
        target = known * (1 + _CLOSE)
        given = [term.given for term in terms]
        best = self.priced([_start(t, r, self._picks) for t, r in zip(terms, reached, strict=True)])
        if best.bound > target and any(level.any() for level in given):
            best = min(best, self.priced(given), key=lambda priced: priced.bound)
        # A floor at the third nearest pick leaves few of facility location's cells to look at.
        lowest = [
            np.maximum(term.given, levels[2] if term.form == kernels.NEAREST else 0.0)
            for term, levels in zip(terms, reached, strict=True)
        ]
        latest, rows, pace = best, self._picks, _PACE
        for _ in range(_ROUNDS):
            if best.bound <= target:
                break
            scored = latest.scores, self._costs
            count = _SETS_A_ROUND * self._dropped.set_size(*scored) + _SPARE_ROWS
            rows = np.union1d(rows, highest(self._dropped.merits(*scored), count))
            levels, pace = self._descend(rows, latest.levels, lowest, known, pace)
            latest = self.priced(levels)
            stalled = 0 <= best.bound - latest.bound < _STALLED * best.bound
            best = min(best, latest, key=lambda priced: priced.bound)
            if stalled:
                break
        return best

    def _descend(
        self, rows: np.ndarray, levels: Levels, lowest: Levels, known: float, pace: float
    ) -> tuple[Levels, float]:
        """The best levels found for these rows alone. Steps are Polyak's, with momentum."""
        terms = self.terms
        costs = None if self._costs is None else self._costs[rows]
        cells = [term.cells(rows, low) for term, low in zip(terms, lowest, strict=True)]
        scales = [np.maximum(reached[0], 0.0) for reached in self.reached]
        for scale, own in zip(scales, cells, strict=True):
            np.maximum.at(scale, own.columns, own.gains)
        levels = [np.maximum(level, low) for level, low in zip(levels, lowest, strict=True)]
        drifts = [np.zeros(len(level)) for level in levels]
        least, best = math.inf, levels
        for _ in range(_STEPS):
            lines = [term.lines(level) for term, level in zip(terms, levels, strict=True)]
            scores = sum(map(_scores, cells, lines), np.zeros(len(rows)))
            top, chosen = self._dropped.choose(scores, costs)
            bound = top + sum(map(_constant, lines))
            if bound < least:
                least, best = bound, levels
                pace *= _FASTER
            else:
                pace *= _SLOWER
            if bound <= known * (1 + _CLOSE / 2):
                break
            moves, norm = [], 0.0
            for at, term in enumerate(terms):
                excess = np.minimum(kernels.loads(*cells[at], lines[at], chosen) - 1, _MOST_EXCESS)
                drifts[at] = drift = _MOMENTUM * drifts[at] + (1 - _MOMENTUM) * excess
                free = np.where(drift > 0, levels[at] < term.ceiling, levels[at] > lowest[at])
                moves.append(np.where(free, scales[at] * drift, 0.0))
                norm += float((term.weights * moves[at]) @ drift)
            if not norm > 0:
                break
            step = min(pace * (least - known) / norm, 1.0)
            levels = [
                np.minimum(np.maximum(level + step * move, low), term.ceiling)
                for term, level, move, low in zip(terms, levels, moves, lowest, strict=True)
            ]
        return best, pace


def lasting_prices(
    ground: Ground,
    prices: list[TermPrices],
    dropped: Best,
    picks: np.ndarray,
) -> list[TermPrices]:
    """Higher prices that later rows are unlikely to make too high, since none may fall again.

    Unless a term needs steps for them, the picks' own slopes serve.
    """
    terms = columns_of(ground, picks, prices)
    if any(term.needs_steps for term in terms):
        pricing = Pricing(ground, prices, dropped, picks)
        terms, reached = pricing.terms, pricing.reached
        levels = pricing.fit(ground.gained(picks)).levels
    else:
        picks = np.arange(len(picks))
        reached = [term.reached(picks) for term in terms]
        levels = [of_term[0] for of_term in reached]
    lasting = []
    for term, level, (_, _, without_best_two) in zip(terms, levels, reached, strict=True):
        if term.by_chance(picks):
            level = np.minimum(level, without_best_two)
        lasting.append(term.prices(np.maximum(term.given, level)))
    return lasting


def _start(term: PricedColumns, reached: np.ndarray, picks: np.ndarray) -> np.ndarray:
    """The level under the picks, less what of it goes into the score of the best of them."""
    if term.form == kernels.NEAREST:
        share = _NEAREST_SHARE
    else:
        share = 1.0 if term.by_chance(picks) else 0.0
    return np.maximum(term.given, reached[0] - share * (reached[0] - reached[1]))


def _scores(cells: Cells, lines: np.ndarray) -> np.ndarray:
    return kernels.sparse_scores(*cells, lines)


def _constant(lines: np.ndarray) -> float:
    """The weighted sum of the tangents' intercepts."""
    _, _, intercepts, weights = lines.T
    return float(intercepts @ weights)
