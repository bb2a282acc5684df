"""One pass over the rows: the threshold algorithms and the pool, over one store of rows."""

import copy
import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..data.hashing import occurrences
from ..data.rows import Rows
from ..objectives.function import Function, Ground
from ..thresholds.deterministic import Deterministic
from ..thresholds.extension import Extension
from ..thresholds.guess import Guess, positions
from ..thresholds.plan import Plan
from ..thresholds.randomized import Randomized
from .pool import Pool
from .settings import Settings

_CLASSES = {"deterministic": Deterministic, "randomized": Randomized, "extension": Extension}


class Selector:
    def __init__(
        self, settings: Settings, function: Function, empty: Rows, plans: list[Plan] | None = None
    ) -> None:
        self.settings, self.function = settings, function
        self.stored = empty  # each row once, however many solutions hold it
        self.algorithms = [
            _CLASSES[plan.algorithm](
                plan, settings.k, settings.seed, None if i else settings.estimate
            )
            for i, plan in enumerate(plans or settings.plans(function.non_negative))
        ]
        self.pool = Pool()
        self.best_singles = np.zeros(0)  # the k best gains over ∅, descending
        self.resting = False  # rows are no longer offered to the thresholds or the pool
        self.scoring = True  # every row so far was scored for the bounds

    def begin(self, rows: Rows, population: int) -> None:
        """Sees the first rows, or a uniform sample of `population`, before any is offered."""

    def is_met(self, gain: float, empty_value: float) -> bool:
        """Whether a set with this gain has the guarantee, whatever rows may come."""
        ratio = max(algorithm.plan.ratio or 0.0 for algorithm in self.algorithms)
        return empty_value + gain >= ratio * self.function.maximum

    def rest(self, scoring: bool) -> None:
        """Once the guarantee is met. Later rows matter only to the bounds, if `scoring`."""
        self.resting, self.scoring = True, self.scoring and scoring

    def score(self, chunk: Rows) -> bool:
        """Takes note of rows for the bounds alone. Returns whether anything changed."""
        return self.scoring and self.note_singles(self.function.bind(chunk.bare(), 1).singles)

    def spent(self) -> Any:
        """What the bounds must know of the rows that this copy sifted out, as plain data."""
        return self.best_singles

    def note_spent(self, spent: Any) -> bool:
        return self.note_singles(spent)

    def forget_spent(self) -> None:
        """For a copy that sifts: the original knows the earlier rows already."""
        self.best_singles = np.zeros(0)

    def feed(self, chunk: Rows) -> bool:
        """Offers rows whose tags are new. Returns whether anything changed."""
        if self.resting:
            return self.score(chunk)
        chunk = chunk[self._hopeful(chunk)]
        if not len(chunk):
            return False
        before = self._version()
        ground, rows = self._bind(chunk)
        if self.settings.polish:
            self.pool.update(ground, rows, self.settings.k)
        for algorithm in self.algorithms:
            algorithm.update(ground, rows, self.pool.best_gain, *self._range(ground, algorithm))
        singles_changed = self.note_singles(ground.singles[rows])
        return self._keep_only_used(chunk) or singles_changed or before != self._version()

    def sift(self, chunk: Rows) -> np.ndarray:
        """Which rows this state or any later one could add to a threshold solution.

        The others are spent here: only the pool and the best single gains take note of them.
        """
        if self.resting:
            self.score(chunk)
            return np.zeros(len(chunk), bool)
        hopeful, survivors = self._hopeful(chunk), np.zeros(len(chunk), bool)
        chunk = chunk[hopeful]
        ground, rows = self._bind(chunk)
        marks = np.zeros(len(ground), bool)
        for algorithm in self.algorithms:
            algorithm.wanted(ground, rows, self._range(ground, algorithm)[1], marks)
        spent = rows[~marks[rows]]
        self.note_singles(ground.singles[spent])
        if self.settings.polish and len(spent):
            self.pool.update(ground, spent, self.settings.k)
            self._keep_only_used(chunk)
        survivors[hopeful] = marks[rows]
        return survivors

    def fresh(self, chunk: Rows) -> Rows:
        """Without second deliveries of rows that are stored or in the chunk."""
        first = occurrences(np.concatenate([self.stored.tags, chunk.tags]))[len(self.stored) :] == 0
        return chunk if first.all() else chunk[np.flatnonzero(first)]

    def note_singles(self, singles: np.ndarray) -> bool:
        k, best = self.settings.k, self.best_singles
        better = singles[singles > (best[-1] if len(best) == k else 0.0)]
        if len(better):
            self.best_singles = np.sort(np.concatenate([best, better]))[::-1][:k].copy()
        return len(better) > 0

    def answers(self, ground: Ground) -> Iterator[np.ndarray]:
        """The sets that were built on the way."""
        yield self.pool.best
        for algorithm in self.algorithms:
            yield from algorithm.answers(ground)

    def copy(self) -> "Selector":
        other = copy.copy(self)
        other.pool, other.algorithms = copy.copy(self.pool), list(map(copy.copy, self.algorithms))
        for algorithm in other.algorithms:
            algorithm.guesses = {level: guess.copy() for level, guess in algorithm.guesses.items()}
        return other

    def _hopeful(self, chunk: Rows) -> slice | np.ndarray:
        """The rows that are worth binding, going by bounds that some objectives have for free."""
        bounds = self.function.single_bounds(chunk)
        if bounds is None or len(self.best_singles) < self.settings.k:
            return slice(None)
        least = min(algorithm.least_threshold() for algorithm in self.algorithms)
        least = min(
            least, self.best_singles[-1], self.pool.cutoff if self.settings.polish else least
        )
        return np.flatnonzero(bounds >= least)

    def _bind(self, chunk: Rows) -> tuple[Ground, np.ndarray]:
        ground = self.function.bind(Rows.join([self.stored.bare(), chunk.bare()]), self.settings.k)
        return ground, ground.everything[len(self.stored) :]

    def _range(self, ground: Ground, algorithm: Deterministic) -> tuple[float, float]:
        """The value of ∅ and the largest value, on the scale on which guesses are made.

        For a monotone f, f - f(∅) obeys the theorems too, and a large f(∅) would drown the gains.
        """
        whole = algorithm.estimate or (self.function.non_negative and not self.function.monotone)
        maximum = self.function.maximum * (1 + self.function.rounding)
        if whole:
            return max(ground.empty_value, 0.0), maximum
        return 0.0, maximum - ground.empty_value

    def _guesses(self) -> list[Guess]:
        return [guess for algorithm in self.algorithms for guess in algorithm.guesses.values()]

    def _version(self) -> list[Any]:
        return [(a.lower_bound, a.next_level, len(a.guesses)) for a in self.algorithms]

    def _keep_only_used(self, chunk: Rows) -> bool:
        """Makes the store the rows that something still holds. Returns whether it changed."""
        old, guesses = len(self.stored), self._guesses()
        used = np.zeros(old + len(chunk), bool)
        used[np.concatenate([self.pool.rows, self.pool.best, *map(Guess.rows, guesses)])] = True
        entering = np.flatnonzero(used[old:])
        if not len(entering) and used[:old].all():
            return False
        self.stored = Rows.join([self.stored[np.flatnonzero(used[:old])], chunk[entering]])
        moved = np.maximum(np.cumsum(used) - 1, 0)
        self.pool.rows, self.pool.best = moved[self.pool.rows], moved[self.pool.best]
        for guess in guesses:
            guess.members = moved[guess.members]
        return True

    def to_data(self) -> dict[str, Any]:
        """All but the function, which never changes and so is saved apart."""
        return {
            "rows": self.stored.to_data(),
            "pool": [self.pool.rows, self.pool.best, self.pool.best_gain, self.pool.cutoff],
            "singles": self.best_singles,
            "rest": [self.resting, self.scoring],
            "algorithms": [
                {
                    "plan": dataclasses.asdict(algorithm.plan),
                    "lower_bound": algorithm.lower_bound,
                    "next_level": algorithm.next_level,
                    "guesses": {h: guess.to_data() for h, guess in algorithm.guesses.items()},
                }
                for algorithm in self.algorithms
            ],
        }

    @staticmethod
    def from_data(data: dict[str, Any], settings: Settings, function: Function) -> "Selector":
        plans = [Plan(**saved["plan"]) for saved in data["algorithms"]]
        selector = Selector(settings, function, Rows.from_data(data["rows"]), plans)
        stored, (rows, best, *gains) = len(selector.stored), data["pool"]
        selector.pool = Pool(positions(rows, stored), positions(best[: settings.k], stored), *gains)
        selector.best_singles = data["singles"]
        selector.resting, selector.scoring = data.get("rest", (False, True))
        for algorithm, saved in zip(selector.algorithms, data["algorithms"], strict=True):
            algorithm.lower_bound, algorithm.next_level = saved["lower_bound"], saved["next_level"]
            capacity = algorithm.new_guess().members.shape[1]
            for level, guess in saved["guesses"].items():
                algorithm.guesses[level] = Guess.from_data(guess, capacity, stored)
        return selector
