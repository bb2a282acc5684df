"""The state of the paper's single pass, and its update by a chunk of rows.

paper                            here
the set T of guesses τ, and m    algorithms[0].guesses, algorithms[0].lower_bound
the solutions S^τ_i              algorithms[0].guesses[level].solution(i), as places in `union`
their union U                    union
the main loop                    update, which calls `Deterministic.update`

With `polish`, a greedy pool adds rows of its own to the union. The ledger is for the upper bound.
"""

import copy
from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from ...data.repeats import conflicts, firsts
from ...data.rows import Rows
from ...objectives.function import Function, Ground
from ..offline import Offline
from ..settings import Settings
from .deterministic import Deterministic
from .extension import Extension
from .guess import Guess, positions
from .ledger import CountLedger
from .plan import Plan
from .pool import Pool
from .randomized import Randomized

_CLASSES = {"deterministic": Deterministic, "randomized": Randomized, "extension": Extension}


class Thresholds:
    _pool: type[Pool] = Pool
    _ledger: Any = CountLedger

    def __init__(
        self, settings: Settings, function: Function, empty: Rows, plans: list[Plan] | None = None
    ) -> None:
        self.settings, self.ledger = settings, self._ledger(settings, function)
        self.union = empty  # each row once, however many solutions hold it
        plans = plans or settings.plans(function.non_negative)
        self.algorithms = [self._algorithm(plan, not at) for at, plan in enumerate(plans)]
        self.pool = self._pool()
        self.resting = False  # rows are no longer offered to the solutions or the pool
        self.repeats = 0  # rows that were skipped for repeating another
        self.changed = True  # since it was saved

    @property
    def function(self) -> Function:
        return self.ledger.function

    @property
    def is_idle(self) -> bool:
        """Whether no row can change it any more."""
        return self.resting and not self.ledger.scoring

    def update(self, chunk: Rows, seen: int) -> None:
        """Offers the rows to every solution of every guess. The input has `seen` rows so far."""
        self.ledger.grow(seen)
        fresh = self.fresh(chunk)
        self.repeats += len(chunk) - len(fresh)
        self.changed |= len(fresh) < len(chunk)
        if self.resting:
            self.changed |= self.ledger.score(fresh, refit=True)
            return
        fresh = fresh[self._promising(fresh)] if len(fresh) else fresh
        if not len(fresh):
            return
        before = self._version()
        ground, rows = self._bind(fresh)
        self._offer_pool(ground, rows)
        for algorithm in self.algorithms:
            algorithm.update(ground, rows, self.pool.best_gain, *self._range(ground, algorithm))
        self._after_offer(ground)
        self.changed |= self.ledger.note(ground, rows, self.pool.best, refit=True)
        self.changed |= self._keep_only_used(fresh) or before != self._version()

    def _algorithm(self, plan: Plan, first: bool) -> Deterministic:
        settings = self.settings
        estimate = settings.estimate if first else None
        return _CLASSES[plan.algorithm](plan, settings.k, settings.seed, estimate)

    def ground(self) -> Ground:
        """f over the union."""
        return self.settings.limit.ground(self.function, self.union)

    def is_met(self) -> bool:
        """Whether the pool's best set has the guarantee, whatever rows may come."""
        function = self.function
        empty = 0.0 if function.kept is None else function.bind(self.union[:0], 1).empty_value
        gain = self.pool.best_gain * (1 - function.rounding)
        return empty + gain >= self.ratio * function.maximum

    @property
    def ratio(self) -> float:
        """The highest guarantee that the summary may claim."""
        return max(algorithm.plan.ratio or 0.0 for algorithm in self.algorithms)

    def narrow(self, settings: Settings) -> None:
        """For a final stage that picks only a part of what this one was made for."""
        self.settings = settings
        self.ledger.narrow(settings)
        ground = self.ground()
        best = self.pool.best[: settings.limit.prefix(self.union.charged[self.pool.best])]
        self.pool = self._pool(self.pool.rows, best, ground.gained(best))

    def rest(self, scoring: bool) -> None:
        """Once the guarantee is met. Later rows matter only to the bounds, if `scoring`."""
        self.changed |= not self.resting or (self.ledger.scoring and not scoring)
        self.resting = True
        if not scoring:
            self.ledger.stop()

    def spent(self) -> dict[str, Any]:
        """What the bounds must know of the rows that this copy sifted out, as plain data."""
        return self.ledger.spent(self.union)

    def note_spent(self, spent: Any) -> None:
        """Takes what `spent` of a copy gave."""
        self.changed |= self.ledger.note_spent(spent)

    def _after_offer(self, ground: Ground) -> None:
        """For a budget, whose pool takes note of the solutions."""

    def _offer_pool(self, ground: Ground, rows: np.ndarray) -> None:
        if self.settings.polish:
            self.pool.update(ground, rows, self.settings.k)

    def sift(self, chunk: Rows) -> np.ndarray:
        """Which rows this state or any later one could add to a threshold solution.

        The others are spent here: only the pool and the bounds take note of them.
        """
        if self.resting:
            self.ledger.score(chunk, refit=False)
            return np.zeros(len(chunk), bool)
        promising, survivors = self._promising(chunk), np.zeros(len(chunk), bool)
        chunk = chunk[promising]
        ground, rows = self._bind(chunk)
        marks = np.zeros(len(ground), bool)
        for algorithm in self.algorithms:
            algorithm.wanted(ground, rows, self._range(ground, algorithm)[1], marks)
        spent = rows[~marks[rows]]
        self.ledger.note(ground, spent, self.pool.best, refit=False)
        if self.settings.polish and len(spent):
            self._offer_pool(ground, spent)
            self._keep_only_used(chunk)
        survivors[promising] = marks[rows]
        return survivors

    def fresh(self, chunk: Rows) -> Rows:
        """Without the rows that repeat a stored or an earlier one. Counts the conflicts."""
        distinct, stored = self.settings.distinct, len(self.union)
        tags = np.concatenate([self.union.tags, chunk.tags])
        if not distinct and firsts(Rows((), tags)).all():  # the usual case copies no features
            return chunk
        rows = Rows.join([self.union.bare(), chunk.bare()])
        first = firsts(rows, distinct)
        first[:stored] = True
        if first.all():
            return chunk
        self.ledger.note_conflicts(rows[np.flatnonzero(conflicts(rows, first, distinct))])
        return chunk[np.flatnonzero(first[stored:])]

    def sets(self, ground: Ground) -> Iterator[np.ndarray]:
        """The allowed sets that were built on the way. The ground is the union."""
        yield self.pool.best
        for algorithm in self.algorithms:
            yield from algorithm.answers(ground)

    def copy(self) -> "Thresholds":
        other = copy.copy(self)
        other.ledger = copy.copy(self.ledger)
        other.pool, other.algorithms = copy.copy(self.pool), list(map(copy.copy, self.algorithms))
        for algorithm in other.algorithms:
            algorithm.guesses = {level: guess.copy() for level, guess in algorithm.guesses.items()}
        return other

    def _promising(self, chunk: Rows) -> slice | np.ndarray:
        """The rows that are worth binding, going by bounds that some objectives have for free."""
        bounds, singles = self.function.single_bounds(chunk), self.ledger.best_singles
        if bounds is None or self.ledger.certificate or len(singles) < self.settings.k:
            return slice(None)
        least = min(algorithm.least_threshold() for algorithm in self.algorithms)
        least = min(least, singles[-1], self.pool.cutoff if self.settings.polish else least)
        return np.flatnonzero(bounds >= least)

    def _bind(self, chunk: Rows) -> tuple[Ground, np.ndarray]:
        rows = Rows.join([self.union.bare(), chunk.bare()])
        ground = self.settings.limit.ground(self.function, rows)
        return ground, ground.everything[len(self.union) :]

    def _range(self, ground: Ground, algorithm: Deterministic) -> tuple[float, float]:
        """The value of ∅ and the largest value, on the scale on which guesses are made.

        For a monotone f, f - f(∅) obeys the theorems too, and a large f(∅) would drown the gains.
        But a user's offline algorithm declares its ratio for f, and is given f.
        """
        declared = isinstance(self.settings.offline, Offline) and algorithm.plan.uses_offline
        shifted = self.function.monotone and not declared
        whole = algorithm.estimate or (self.function.non_negative and not shifted)
        maximum = self.function.maximum * (1 + self.function.rounding)
        if whole:
            return max(ground.empty_value, 0.0), maximum
        return 0.0, maximum - ground.empty_value

    def _guesses(self) -> list[Guess]:
        return [guess for algorithm in self.algorithms for guess in algorithm.guesses.values()]

    def _version(self) -> list[Any]:
        return [(a.lower_bound, a.next_level, len(a.guesses)) for a in self.algorithms]

    def _keep_only_used(self, chunk: Rows) -> bool:
        """Makes the union the rows that something still holds. Returns whether it changed."""
        old, guesses = len(self.union), self._guesses()
        used = np.zeros(old + len(chunk), bool)
        used[np.concatenate([self.pool.rows, self.pool.best, *map(Guess.rows, guesses)])] = True
        if self.settings.fills and (short := self.settings.k - int(used.sum())) > 0:
            used[np.flatnonzero(~used)[:short]] = True  # a share is filled, with or without gain
        entering = np.flatnonzero(used[old:])
        if not len(entering) and used[:old].all():
            return False
        self.union = Rows.join([self.union[np.flatnonzero(used[:old])], chunk[entering]])
        moved = np.maximum(np.cumsum(used) - 1, 0)
        self.pool.rows, self.pool.best = moved[self.pool.rows], moved[self.pool.best]
        for guess in guesses:
            guess.members = moved[guess.members]
        return True

    def to_data(self) -> dict[str, Any]:
        """All but the function, which changes only by `Ledger.grow` and so is saved apart."""
        return {
            "rows": self.union.to_data(),
            "pool": [self.pool.rows, self.pool.best, self.pool.best_gain, self.pool.cutoff],
            "rest": [self.resting, self.ledger.scoring],
            **self.ledger.to_data(),
            "algorithms": [
                {
                    "plan": algorithm.plan.to_data(),
                    "lower_bound": algorithm.lower_bound,
                    "next_level": algorithm.next_level,
                    "guesses": {h: guess.to_data() for h, guess in algorithm.guesses.items()},
                }
                for algorithm in self.algorithms
            ],
        }

    @classmethod
    def from_data(cls, data: dict[str, Any], settings: Settings, function: Function) -> Self:
        plans = [Plan(**saved["plan"]) for saved in data["algorithms"]]
        thresholds = cls(settings, function, Rows.from_data(data["rows"]), plans)
        thresholds.ledger.load(data)
        stored, (rows, best, *gains) = len(thresholds.union), data["pool"]
        best = positions(best[: settings.most], stored)
        thresholds.pool = cls._pool(positions(rows, stored), best, *gains)
        thresholds.resting, thresholds.ledger.scoring = data.get("rest", (False, True))
        for algorithm, saved in zip(thresholds.algorithms, data["algorithms"], strict=True):
            algorithm.lower_bound, algorithm.next_level = saved["lower_bound"], saved["next_level"]
            for level, guess in saved["guesses"].items():
                algorithm.guesses[level] = algorithm.guess_from(guess, stored)
        thresholds.changed = False
        return thresholds
