"""What a stream keeps for its price bound: prices, the rows that score best, and other scores."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...data.hashing import occurrences
from ...data.rows import Rows
from ...errors import FormatError
from ...objectives.function import NO_ROWS, Function, Ground
from ...offline.greedy import greedy
from .fit import Pricing, highest, lasting_prices
from .terms import Prices, scores_of

_HELD_BYTES = 3 << 20  # twice this must fit into a parcel


@dataclass(frozen=True)
class Certificate:
    """Each row that it has seen is held, or else `dropped` stands for it.

    Levels only rise, so scores only fall, and a dropped row's score is a bound for good.
    """

    function: Function
    k: int
    prices: list[Prices]
    dropped: np.ndarray  # the k best scores of the rows that are not held, descending
    held: tuple[Rows, ...] = ()
    scores: np.ndarray = field(default_factory=lambda: np.empty(0))  # of the held rows
    limit: float = 0.0  # to drop a higher score would loosen the bound, so it calls for a new fit

    @staticmethod
    def new(function: Function, k: int) -> "Certificate":
        return Certificate(function, k, [Prices()] * len(function.terms), np.zeros(k))

    def noting(
        self, ground: Ground, rows: np.ndarray, picks: np.ndarray = NO_ROWS, refit: bool = True
    ) -> "Certificate":
        """With these rows of the ground seen too; the same object if they change nothing.

        `picks` are the ground's best known set, if there is one.
        """
        rows, scores = self._scored(ground, rows)
        if not len(rows):
            return self
        room, now = self._room(ground.rows), self
        if refit and self._would_loosen(scores, room):
            if len(picks):
                prices = lasting_prices(ground, self.k, self.prices, self.dropped, picks)
            else:
                prices = self._prices_of(Rows.join([*self.held, ground.rows.bare()[rows]]))
            now = self._repriced(prices)
            rows, scores = now._scored(ground, rows)
            now = now._with_limit(scores)
        return now._holding(ground.rows.bare(), rows, scores, room)

    def with_scores(self, scores: np.ndarray) -> "Certificate":
        """With more rows seen, of which only upper bounds on their scores are known."""
        best = np.sort(np.concatenate([self.dropped, scores[scores > self.dropped[-1]]]))
        return replace(self, dropped=best[::-1][: self.k].copy())

    def joined(self, other: "Certificate") -> "Certificate":
        """For the rows of both, under the higher of each two levels."""
        prices = [a.highest(b) for a, b in zip(self.prices, other.prices, strict=True)]
        now = replace(self.with_scores(other.dropped), prices=prices)
        if not len(other.scores):
            return now
        rows = Rows.gather(other.held)
        room = self._room(rows)
        if now._would_loosen(other.scores, room):
            ground = self.function.bind(rows, self.k)
            return now._repriced(prices).noting(ground, ground.everything)
        matter = np.flatnonzero(other.scores > now.dropped[-1])
        return now._holding(rows, matter, other.scores[matter], room)

    def emptied(self) -> "Certificate":
        """For more rows, to be joined to this one. It drops what this one would."""
        return Certificate(self.function, self.k, self.prices, np.full(self.k, self.dropped[-1]))

    def without(self, rows: Rows) -> "Certificate":
        """Without one held copy of each of the rows, which someone else will note."""
        if not self.held:
            return self
        held = Rows.gather(self.held)
        marks = held.tags ^ held.digests()
        gone = np.isin(marks, rows.tags ^ rows.digests()) & (occurrences(marks) == 0)
        return replace(self, held=(held[np.flatnonzero(~gone)],), scores=self.scores[~gone])

    def fitted_to(self, sample: Rows) -> "Certificate":
        """With prices that suit the sample, whose rows do not count as seen."""
        return self._repriced(self._prices_of(sample, effort=3))

    def bound(self, known: float) -> float:
        """On any set's gain over ∅. `known` is some set's, and only guides the fit."""
        if not len(self.scores):
            return math.inf
        ground = self.function.bind(Rows.gather(self.held), self.k)
        picks, gains = greedy(ground, self.k, ground.everything)
        pricing = Pricing(ground, self.k, self.prices, self.dropped, picks)
        return pricing.fit(max(known, float(gains.sum()))).bound

    def _room(self, like: Rows) -> int:
        return max(min(4 * self.k + 192, _HELD_BYTES * len(like) // max(like.nbytes, 1)), 1)

    def _scored(self, ground: Ground, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those of the rows that could be among the k best, and their scores."""
        rows = rows[ground.singles[rows] > self.dropped[-1]]  # no score is above the single gain
        scores = ground.singles[rows]
        if len(rows) and any(len(prices.ids) for prices in self.prices):
            scores = np.fmin(scores, scores_of(ground, rows, self.prices))
        matter = scores > self.dropped[-1]
        return rows[matter], scores[matter]

    def _would_loosen(self, scores: np.ndarray, room: int) -> bool:
        every = np.concatenate([self.scores, scores[scores > self.dropped[-1]]])
        return len(every) > 2 * room and int(np.count_nonzero(every > self.limit)) > room

    def _with_limit(self, scores: np.ndarray) -> "Certificate":
        every = np.concatenate([self.dropped, self.scores, scores])
        return replace(self, limit=float(every[highest(every, self.k)].min()))

    def _holding(
        self, table: Rows, rows: np.ndarray, scores: np.ndarray, room: int
    ) -> "Certificate":
        """Past twice its room, it keeps only the rows that score best."""
        old, scores = len(self.scores), np.concatenate([self.scores, scores])
        if len(scores) <= 2 * room:
            return replace(self, held=(*self.held, table[rows]), scores=scores)
        stay = np.zeros(len(scores), bool)
        stay[highest(scores, room)] = True
        held = [Rows.gather(self.held)[np.flatnonzero(stay[:old])]] if old else []
        held.append(table[rows[stay[old:]]])
        return replace(self.with_scores(scores[~stay]), held=tuple(held), scores=scores[stay])

    def _prices_of(self, rows: Rows, effort: int = 1) -> list[Prices]:
        ground = self.function.bind(rows, self.k)
        picks = greedy(ground, self.k, ground.everything)[0]
        return lasting_prices(ground, self.k, self.prices, self.dropped, picks, effort)

    def _repriced(self, prices: list[Prices]) -> "Certificate":
        if not len(self.scores):
            return replace(self, prices=prices)
        ground = self.function.bind(Rows.gather(self.held), 1)
        scores = scores_of(ground, ground.everything, prices)
        return replace(self, prices=prices, held=(ground.rows,), scores=scores)

    def to_data(self) -> dict[str, Any]:
        return {
            "prices": [list(prices) for prices in self.prices],
            "dropped": self.dropped,
            "held": Rows.gather(self.held).to_data() if self.held else None,
            "scores": self.scores,
            "limit": self.limit,
        }

    @staticmethod
    def from_data(data: dict[str, Any], function: Function, k: int) -> "Certificate":
        held = (Rows.from_data(data["held"]),) if data["held"] else ()
        prices = [Prices(*saved) for saved in data["prices"]]
        if (
            len(data["scores"]) != sum(map(len, held))
            or len(data["dropped"]) != k
            or any(not len(ids) == len(np.unique(ids)) == len(levels) for ids, levels in prices)
        ):
            raise FormatError("the saved prices have parts of different lengths")
        return Certificate(
            function, k, prices, data["dropped"], held, data["scores"], data["limit"]
        )
