"""One pass over the rows: the threshold algorithms and the pool, over one store of rows."""

import copy
import dataclasses
from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from ..data.hashing import occurrences
from ..data.rows import Rows
from ..objectives.function import NO_ROWS, Function, Ground
from ..offline import Offline
from ..thresholds.deterministic import Deterministic
from ..thresholds.extension import Extension
from ..thresholds.guess import Guess, positions
from ..thresholds.plan import Plan
from ..thresholds.randomized import Randomized
from .pool import Pool
from .prices.best import best_of, capacity_of
from .prices.certificate import Certificate
from .prices.terms import has_prices
from .settings import Settings

_CLASSES = {"deterministic": Deterministic, "randomized": Randomized, "extension": Extension}
_SLICE = 1024  # rows that are scored at once, so that their similarities stay in the cache


class Selector:
    _pool: type[Pool] = Pool

    def __init__(
        self, settings: Settings, function: Function, empty: Rows, plans: list[Plan] | None = None
    ) -> None:
        self.settings, self.function = settings, function
        self.stored = empty  # each row once, however many solutions hold it
        plans = plans or settings.plans(function.non_negative)
        self.algorithms = [self._algorithm(plan, not at) for at, plan in enumerate(plans)]
        self.pool = self._pool()
        self.best_singles = np.zeros(0)  # the k best gains over ∅, descending
        self.resting = False  # rows are no longer offered to the thresholds or the pool
        self.scoring = True  # every row so far was scored for the bounds
        self.certificate = (
            Certificate.new(function, settings.limit) if has_prices(function) else None
        )
        self.conflicts = 0  # rows that were skipped for their id although their features differ
        self.conflict_singles = np.zeros(0)  # the k best of theirs, descending
        self.best_growth = np.zeros(0)  # the k best of `Ground.growth`, descending

    def _algorithm(self, plan: Plan, first: bool) -> Deterministic:
        settings = self.settings
        estimate = settings.estimate if first else None
        return _CLASSES[plan.algorithm](plan, settings.k, settings.seed, estimate)

    def ground(self) -> Ground:
        """Of the stored rows."""
        return self.function.bind(self.stored, capacity_of(self.settings.limit, self.stored))

    def begin(self, rows: Rows, population: int) -> None:
        """Sees a uniform sample of `population` rows before any is offered.

        Copies that sift keep the prices that they get, so those must be ready. A single pass needs
        no sample, since its prices follow the chunks.
        """
        if self.certificate and 0 < len(rows) < population:
            self.certificate = self.certificate.fitted_to(rows.bare())

    def grow(self, population: int) -> None:
        """The data has at least this many rows, which matters to a graph cut's sum over them.

        Such an f has no guarantee, so only the bounds depend on what f was before.
        """
        before, self.function = self.function, self.function.grown(population)
        if more := self.function.population - before.population:
            self.best_singles = _plus(self.best_singles, more * self.best_growth)
            most = self.best_growth[: self.conflicts]
            self.conflict_singles = _plus(self.conflict_singles, more * most)

    def is_met(self, gain: float, empty_value: float) -> bool:
        """Whether a set with this gain has the guarantee, whatever rows may come."""
        return empty_value + gain >= self.ratio * self.function.maximum

    @property
    def ratio(self) -> float:
        """The highest guarantee that the summary may claim."""
        return max(algorithm.plan.ratio or 0.0 for algorithm in self.algorithms)

    def narrow(self, settings: Settings) -> None:
        """For a final stage that picks only a part of what this one was made for."""
        self.settings, most = settings, settings.most
        self.best_singles, self.best_growth = self.best_singles[:most], self.best_growth[:most]
        self.conflict_singles = self.conflict_singles[:most]
        self.certificate = self.certificate and self.certificate.narrowed(settings.limit)
        ground = self.ground()
        best = self.pool.best[: settings.fitting(self.stored[self.pool.best])]
        self.pool = self._pool(self.pool.rows, best, ground.gained(best))

    def rest(self, scoring: bool) -> None:
        """Once the guarantee is met. Later rows matter only to the bounds, if `scoring`."""
        self.resting, self.scoring = True, self.scoring and scoring
        self.certificate = self.certificate if self.scoring else None

    def score(self, chunk: Rows, refit: bool = True) -> bool:
        """Takes note of rows for the bounds alone. Returns whether anything changed."""
        changed = False
        for start in range(0, len(chunk) if self.scoring else 0, _SLICE):
            ground = self.function.bind(chunk.bare()[start : start + _SLICE], 1)
            changed |= self._note(ground, ground.everything, refit)
        return changed

    def spent(self) -> dict[str, Any]:
        """What the bounds must know of the rows that this copy sifted out, as plain data.

        The caller sends on the rows that the copy has stored, so they are not in here.
        """
        return {
            "singles": self.best_singles,
            "certificate": self.certificate and self.certificate.without(self.stored).to_data(),
            "conflicts": [self.conflicts, self.conflict_singles],
            "growth": [self.function.population, self.best_growth],
        }

    def note_spent(self, spent: Any) -> bool:
        """Returns whether anything changed. A job of format 1 sends only the singles."""
        k, none = self.settings.k, np.zeros(0)
        spent = spent if isinstance(spent, dict) else {"singles": spent, "certificate": None}
        count, conflicts = spent.get("conflicts", (0, none))
        population, growth = spent.get("growth", (0, none))
        self.grow(population)
        since = (self.function.population - population) * growth
        singles = _plus(spent["singles"], since)
        self.best_growth = _best(self.best_growth, growth, k)
        self.conflicts += count
        self.conflict_singles = _best(self.conflict_singles, _plus(conflicts, since[:count]), k)
        if self.certificate and spent["certificate"]:
            other = Certificate.from_data(spent["certificate"], self.function, k)
            self.certificate = self.certificate.joined(other)
        elif self.certificate:
            self.certificate = self.certificate.with_scores(singles)
        return self.note_singles(singles) or bool(count or population or self.certificate)

    def forget_spent(self) -> None:
        """For a copy that sifts: the original knows the earlier rows already."""
        self.best_singles = self.best_growth = self.conflict_singles = np.zeros(0)
        self.conflicts = 0
        self.certificate = self.certificate and self.certificate.emptied()

    def feed(self, chunk: Rows) -> bool:
        """Offers rows whose tags are new. Returns whether anything changed."""
        if self.resting:
            return self.score(chunk)
        chunk = chunk[self._hopeful(chunk)]
        if not len(chunk):
            return False
        before = self._version()
        ground, rows = self._bind(chunk)
        self._offer(ground, rows)
        noted = self._note(ground, rows, refit=True)
        return self._keep_only_used(chunk) or noted or before != self._version()

    def _offer(self, ground: Ground, rows: np.ndarray) -> None:
        self._offer_pool(ground, rows)
        for algorithm in self.algorithms:
            algorithm.update(ground, rows, self.pool.best_gain, *self._range(ground, algorithm))

    def _offer_pool(self, ground: Ground, rows: np.ndarray) -> None:
        if self.settings.polish:
            self.pool.update(ground, rows, self.settings.k)

    def sift(self, chunk: Rows) -> np.ndarray:
        """Which rows this state or any later one could add to a threshold solution.

        The others are spent here: only the pool and the bounds take note of them.
        """
        if self.resting:
            self.score(chunk, refit=False)
            return np.zeros(len(chunk), bool)
        hopeful, survivors = self._hopeful(chunk), np.zeros(len(chunk), bool)
        chunk = chunk[hopeful]
        ground, rows = self._bind(chunk)
        marks = np.zeros(len(ground), bool)
        for algorithm in self.algorithms:
            algorithm.wanted(ground, rows, self._range(ground, algorithm)[1], marks)
        spent = rows[~marks[rows]]
        self._note(ground, spent, refit=False)
        if self.settings.polish and len(spent):
            self._offer_pool(ground, spent)
            self._keep_only_used(chunk)
        survivors[hopeful] = marks[rows]
        return survivors

    def fresh(self, chunk: Rows) -> Rows:
        """Without the rows whose id is stored or earlier in the chunk. Counts the conflicts."""
        stored = len(self.stored)
        tags = np.concatenate([self.stored.tags, chunk.tags])
        first = occurrences(tags)[stored:] == 0
        if first.all():
            return chunk
        again = np.flatnonzero(np.isin(tags, chunk.tags[~first]))
        parts = (
            self.stored.bare()[again[again < stored]],
            chunk.bare()[again[again >= stored] - stored],
        )
        rows = Rows.join(parts)
        self.note_conflicts(rows[np.flatnonzero(conflicting(rows))])
        return chunk[np.flatnonzero(first)]

    def note_conflicts(self, rows: Rows) -> None:
        """The rows are skipped, but the upper bound still covers them."""
        if len(rows):
            ground, k = self.function.bind(rows.bare(), 1), self.settings.k
            self.conflicts += len(rows)
            self.conflict_singles = _best(self.conflict_singles, ground.singles, k)
            self.best_growth = _best(self.best_growth, ground.growth(), k)

    @property
    def singles_gain(self) -> float:
        """The most that the gains over ∅ of an allowed set add up to."""
        return float(self.best_singles.sum())

    @property
    def conflict_gain(self) -> float:
        """The most that the skipped rows could add to any set."""
        return float(self.conflict_singles.sum())

    def every_single(self) -> Any:
        """The best gains over ∅, those of skipped rows included, as `best_of` reads them."""
        singles = np.concatenate([self.best_singles, self.conflict_singles])
        return best_of(self.settings.k).plus(singles).to_data()

    def whole_certificate(self) -> Certificate | None:
        """With the skipped rows."""
        return self.certificate and self.certificate.with_scores(self.conflict_singles)

    def note_singles(self, singles: np.ndarray) -> bool:
        before, self.best_singles = (
            self.best_singles,
            _best(self.best_singles, singles, self.settings.k),
        )
        return self.best_singles is not before

    def _note(self, ground: Ground, rows: np.ndarray, refit: bool) -> bool:
        before, picks = self.certificate, NO_ROWS if self.resting else self.pool.best
        self.certificate = before and before.noting(ground, rows, picks, refit)
        changed = self.note_singles(ground.singles[rows]) or self.certificate is not before
        if self.function.population:
            self.best_growth = _best(self.best_growth, ground.growth()[rows], self.settings.k)
        return changed or bool(self.function.population)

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
        if bounds is None or self.certificate or len(self.best_singles) < self.settings.k:
            return slice(None)
        least = min(algorithm.least_threshold() for algorithm in self.algorithms)
        least = min(
            least, self.best_singles[-1], self.pool.cutoff if self.settings.polish else least
        )
        return np.flatnonzero(bounds >= least)

    def _bind(self, chunk: Rows) -> tuple[Ground, np.ndarray]:
        rows = Rows.join([self.stored.bare(), chunk.bare()])
        ground = self.function.bind(rows, capacity_of(self.settings.limit, rows))
        return ground, ground.everything[len(self.stored) :]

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
        """Makes the store the rows that something still holds. Returns whether it changed."""
        old, guesses = len(self.stored), self._guesses()
        used = np.zeros(old + len(chunk), bool)
        used[np.concatenate([self.pool.rows, self.pool.best, *map(Guess.rows, guesses)])] = True
        if self.settings.fills and (short := self.settings.k - int(used.sum())) > 0:
            used[np.flatnonzero(~used)[:short]] = True  # a share is filled, with or without gain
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
        """All but the function, which changes only by `grow` and so is saved apart."""
        return {
            "rows": self.stored.to_data(),
            "pool": [self.pool.rows, self.pool.best, self.pool.best_gain, self.pool.cutoff],
            "singles": self.best_singles,
            "rest": [self.resting, self.scoring],
            "certificate": self.certificate and self.certificate.to_data(),
            "conflicts": [self.conflicts, self.conflict_singles],
            "growth": [self.function.population, self.best_growth],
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

    @classmethod
    def from_data(cls, data: dict[str, Any], settings: Settings, function: Function) -> Self:
        plans = [Plan(**saved["plan"]) for saved in data["algorithms"]]
        population, growth = data.get("growth", (0, np.zeros(0)))
        function = function.grown(population)
        selector = cls(settings, function, Rows.from_data(data["rows"]), plans)
        selector.best_growth = growth
        stored, (rows, best, *gains) = len(selector.stored), data["pool"]
        best = positions(best[: settings.most], stored)
        selector.pool = cls._pool(positions(rows, stored), best, *gains)
        selector.best_singles = data["singles"]
        selector.resting, selector.scoring = data.get("rest", (False, True))
        selector.conflicts, selector.conflict_singles = data.get("conflicts", (0, np.zeros(0)))
        priced = data.get("certificate")  # the rows that format 1 has seen were never priced
        selector.certificate = priced and Certificate.from_data(priced, function, settings.limit)
        for algorithm, saved in zip(selector.algorithms, data["algorithms"], strict=True):
            algorithm.lower_bound, algorithm.next_level = saved["lower_bound"], saved["next_level"]
            for level, guess in saved["guesses"].items():
                algorithm.guesses[level] = algorithm.guess_from(guess, stored)
        return selector


def conflicting(rows: Rows) -> np.ndarray:
    """Which rows have an earlier row's id, and differ from the first row with that id."""
    _, first, codes = np.unique(rows.tags, return_index=True, return_inverse=True)
    versions = rows.versions()
    return versions != versions[first[codes]]


def _best(best: np.ndarray, gains: np.ndarray, k: int) -> np.ndarray:
    """The k best positive gains of both, descending; `best` itself if it has them."""
    better = gains[gains > (best[-1] if len(best) == k else 0.0)]
    return np.sort(np.concatenate([best, better]))[::-1][:k].copy() if len(better) else best


def _plus(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Entry by entry, with zeros for those that one of them lacks."""
    total = np.zeros(max(len(first), len(second)))
    total[: len(first)] += first
    total[: len(second)] += second
    return total
