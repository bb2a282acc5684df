"""What a stream keeps for its price bound: prices, the rows that score best, and other scores."""

import math
from dataclasses import dataclass, field, replace
from typing import TypedDict

import numpy as np

from ...data.hashing import occurrences
from ...data.rows import Rows
from ...errors import FormatError
from ...limits import Limit
from ...limits.best import Best, Costs, SavedBest, best_of, highest
from ...objectives.function import NO_ROWS, Function, Ground
from ..offline.budgeted import good_set
from .fit import Pricing, lasting_prices
from .terms import TermPrices, scores_of

_POOR = 0.7  # a row is poor if it gains less than this share of the least score of a pick
_HELD_SETS, _SPARE_ROWS = 4, 192  # there is room for the rows of so many sets, and so many more
_HELD_BYTES = 3 << 20  # twice this must fit into a parcel


class SavedCertificate(TypedDict):
    prices: list[list[np.ndarray]]  # each term's ids and levels
    dropped: SavedBest
    held: list[object] | None  # as from `Rows.to_data`
    scores: np.ndarray
    limit: float


@dataclass(frozen=True)
class Certificate:
    """Each row that it has seen is held, or else `dropped` stands for it.

    Levels only rise, so scores only fall, and a dropped row's score is a bound for good.
    """

    function: Function
    prices: list[TermPrices]
    dropped: Best  # the best scores of the rows that are not held
    held: tuple[Rows, ...] = ()
    scores: np.ndarray = field(default_factory=lambda: np.empty(0))  # of the held rows
    limit: float = 0.0  # to drop a higher merit would loosen the bound, so it calls for a new fit

    @staticmethod
    def new(function: Function, limit: Limit) -> "Certificate":
        return Certificate(function, [TermPrices()] * len(function.terms), best_of(limit))

    def noting(
        self, ground: Ground, rows: np.ndarray, picks: np.ndarray = NO_ROWS, refit: bool = True
    ) -> "Certificate":
        """With these rows of the ground seen too; the same object if they change nothing.

        `picks` are the ground's best known set, if there is one.
        """
        table, now = ground.rows.bare(), self
        rows, scores = self._scored(ground, rows)
        if not len(rows):
            return self
        every = self._with_held(scores, _costs(table, rows))
        room = self._room(table, self.dropped.set_size(*every))
        if refit and self._would_loosen(*every, room):
            if len(picks):
                prices = lasting_prices(ground, self.prices, self.dropped, picks)
            else:
                prices = self._prices_of(Rows.join([*self.held, table[rows]]))
            now = self._repriced(prices)
            now, rows = now._without_poor(ground, rows, picks)
            rows, scores = now._scored(ground, rows)
            every = now._with_held(scores, _costs(table, rows))
            now = replace(now, limit=now.dropped.least_merit(*every))
        return now._holding(table, rows, scores, room)

    def with_scores(self, scores: np.ndarray, costs: Costs = None) -> "Certificate":
        """With more rows seen, of which only upper bounds on their scores are known."""
        return replace(self, dropped=self.dropped.plus(scores, costs))

    def joined(self, other: "Certificate") -> "Certificate":
        """For the rows of both, under the higher of each two levels."""
        prices = [a.highest(b) for a, b in zip(self.prices, other.prices, strict=True)]
        now = replace(self, dropped=self.dropped.joined(other.dropped), prices=prices)
        if not len(other.scores):
            return now
        rows = Rows.gather(other.held)
        matter = np.flatnonzero(other.scores > now.dropped.floors(rows.costs))
        every = now._with_held(other.scores[matter], _costs(rows, matter))
        room = self._room(rows, now.dropped.set_size(*every))
        if now._would_loosen(*every, room):
            ground = self._bind(rows)
            return now._repriced(prices).noting(ground, ground.everything)
        return now._holding(rows, matter, other.scores[matter], room)

    def emptied(self) -> "Certificate":
        """For more rows, to be joined to this one. It drops what this one would."""
        return Certificate(self.function, self.prices, self.dropped.emptied())

    def narrowed(self, limit: Limit) -> "Certificate":
        """For a part of its limit. It takes no more rows."""
        return replace(self, dropped=self.dropped.narrowed(limit))

    def without(self, rows: Rows) -> "Certificate":
        """Without one held copy of each of the rows, which someone else will note."""
        if not self.held:
            return self
        held = Rows.gather(self.held)
        marks = held.tags ^ held.versions()
        gone = np.isin(marks, rows.tags ^ rows.versions()) & (occurrences(marks) == 0)
        return replace(self, held=(held[np.flatnonzero(~gone)],), scores=self.scores[~gone])

    def fitted_to(self, sample: Rows) -> "Certificate":
        """With prices that suit the sample, whose rows do not count as seen."""
        return self._repriced(self._prices_of(sample))

    def bound(self, known: float) -> float:
        """On any set's gain over ∅. `known` is some set's, and only guides the fit."""
        if not len(self.scores):
            return math.inf
        ground = self._bind(Rows.gather(self.held))
        picks = good_set(ground, self.dropped.limit)
        pricing = Pricing(ground, self.prices, self.dropped, picks)
        return pricing.fit(max(known, ground.gained(picks))).bound

    def _bind(self, rows: Rows) -> Ground:
        return self.dropped.limit.ground(self.function, rows)

    def _room(self, like: Rows, picks: int) -> int:
        """How many rows like these it may hold, if a set has so many picks."""
        wanted = _HELD_SETS * picks + _SPARE_ROWS
        fitting = _HELD_BYTES * len(like) // max(like.nbytes, 1)
        return max(min(wanted, fitting), 1)

    def _scored(self, ground: Ground, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those of the rows that could be among the best, and their scores."""
        floors = self.dropped.floors(_costs(ground.rows, rows))
        rows = rows[ground.singles[rows] > floors]  # no score is above the single gain
        scores = ground.singles[rows]
        if len(rows) and any(len(prices.ids) for prices in self.prices):
            scores = np.fmin(scores, scores_of(ground, rows, self.prices))
        matter = scores > self.dropped.floors(_costs(ground.rows, rows))
        return rows[matter], scores[matter]

    def _without_poor(
        self, ground: Ground, rows: np.ndarray, picks: np.ndarray
    ) -> tuple["Certificate", np.ndarray]:
        """For k picks, a row that gains far less than any scores is dropped by its gain."""
        if not len(picks) or ground.rows.costs is not None:
            return self, rows
        poor = ground.singles[rows] < _POOR * scores_of(ground, picks, self.prices).min()
        return self.with_scores(ground.singles[rows[poor]]), rows[~poor]

    def _with_held(self, scores: np.ndarray, costs: Costs) -> tuple[np.ndarray, Costs]:
        if costs is not None:
            costs = np.concatenate([*(rows.charged for rows in self.held), costs])
        return np.concatenate([self.scores, scores]), costs

    def _would_loosen(self, scores: np.ndarray, costs: Costs, room: int) -> bool:
        above = self.dropped.merits(scores, costs) > self.limit
        return len(scores) > 2 * room and int(np.count_nonzero(above)) > room

    def _holding(
        self, table: Rows, rows: np.ndarray, scores: np.ndarray, room: int
    ) -> "Certificate":
        """Past twice its room, it keeps only the rows that score best."""
        old = len(self.scores)
        scores, costs = self._with_held(scores, _costs(table, rows))
        if len(scores) <= 2 * room:
            return replace(self, held=(*self.held, table[rows]), scores=scores)
        stay = np.zeros(len(scores), bool)
        stay[highest(self.dropped.merits(scores, costs), room)] = True
        held = [Rows.gather(self.held)[np.flatnonzero(stay[:old])]] if old else []
        held.append(table[rows[stay[old:]]])
        now = self.with_scores(scores[~stay], None if costs is None else costs[~stay])
        return replace(now, held=tuple(held), scores=scores[stay])

    def _prices_of(self, rows: Rows) -> list[TermPrices]:
        ground = self._bind(rows)
        picks = good_set(ground, self.dropped.limit)
        return lasting_prices(ground, self.prices, self.dropped, picks)

    def _repriced(self, prices: list[TermPrices]) -> "Certificate":
        if not len(self.scores):
            return replace(self, prices=prices)
        ground = self.function.bind(Rows.gather(self.held), 1)
        scores = scores_of(ground, ground.everything, prices)
        return replace(self, prices=prices, held=(ground.rows,), scores=scores)

    def to_data(self) -> SavedCertificate:
        return {
            "prices": [list(prices) for prices in self.prices],
            "dropped": self.dropped.to_data(),
            "held": Rows.gather(self.held).to_data() if self.held else None,
            "scores": self.scores,
            "limit": self.limit,
        }

    @staticmethod
    def from_data(data: SavedCertificate, function: Function, limit: Limit) -> "Certificate":
        held = (Rows.from_data(data["held"]),) if data["held"] else ()
        prices = [TermPrices(*saved) for saved in data["prices"]]
        each_row_scored = len(data["scores"]) == sum(map(len, held))
        each_id_once = all(len(ids) == len(np.unique(ids)) == len(levels) for ids, levels in prices)
        if not (each_row_scored and each_id_once):
            raise FormatError("the saved prices have parts of different lengths")
        dropped = best_of(limit, data["dropped"])
        return Certificate(function, prices, dropped, held, data["scores"], data["limit"])


def _costs(table: Rows, rows: np.ndarray) -> Costs:
    return None if table.costs is None else table.costs[rows]
