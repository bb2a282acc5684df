"""What the upper bounds must know of every row that the thresholds have seen, stored or not."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...data.rows import Rows
from ...limits import Budget, Count
from ...limits.best import Knapsack, best_of
from ...objectives.function import NO_ROWS, Function, Ground
from ..prices.certificate import Certificate, SavedCertificate
from ..prices.terms import has_prices
from ..settings import Settings

_SLICE = 1024  # rows that are scored at once, so that their similarities stay in the cache
_NONE = np.zeros(0)


class Ledger:
    """Its fields are replaced and never changed in place, so a shallow copy is a copy.

    A *conflict* is a row that was skipped for its id although it differs from the stored one.
    """

    def __init__(self, settings: Settings, function: Function) -> None:
        self.function, self.limit = function, settings.limit
        self.scoring = True  # every row so far was scored
        self.certificate = Certificate.new(function, self.limit) if has_prices(function) else None
        self.conflicts = 0

    def begin(self, rows: Rows, population: int) -> None:
        """Sees a uniform sample of `population` rows, which do not count as seen.

        Copies that sift keep the prices that they get, so those must be ready. A single pass needs
        no sample, since its prices follow the chunks.
        """
        if self.certificate and 0 < len(rows) < population:
            self.certificate = self.certificate.fitted_to(rows.bare())

    def stop(self) -> None:
        """From now on only the maximum of f bounds the optimum."""
        self.scoring, self.certificate = False, None

    def score(self, chunk: Rows, refit: bool) -> bool:
        """As `note`, for rows that nothing else binds."""
        changed = False
        for start in range(0, len(chunk) if self.scoring else 0, _SLICE):
            ground = self.function.bind(chunk.bare()[start : start + _SLICE], 1)
            changed |= self.note(ground, ground.everything, NO_ROWS, refit)
        return changed

    def note(self, ground: Ground, rows: np.ndarray, picks: np.ndarray, refit: bool) -> bool:
        """Returns whether anything changed. `picks` are the ground's best known set, if any."""
        before = self.certificate
        self.certificate = before and before.noting(ground, rows, picks, refit)
        return self._note_gains(ground, rows, conflicts=False) or self.certificate is not before

    def note_conflicts(self, rows: Rows) -> None:
        if len(rows):
            ground = self.function.bind(rows.bare(), 1)
            self.conflicts += len(rows)
            self._note_gains(ground, ground.everything, conflicts=True)

    def grow(self, population: int) -> None:
        """The data has at least this many rows, which matters to a graph cut's sum over them.

        Such an f has no guarantee, so only the bounds depend on what f was before.
        """
        self.function = self.function.grown(population)

    def forget(self) -> None:
        """For a copy that sifts: the original knows the earlier rows already."""
        self.conflicts, self.certificate = 0, self.certificate and self.certificate.emptied()

    def narrow(self, settings: Settings) -> None:
        self.limit = settings.limit
        self.certificate = self.certificate and self.certificate.narrowed(self.limit)

    def spent(self, stored: Rows) -> dict[str, Any]:
        """For `note_spent` of the original. The stored rows are sent to it themselves."""
        others = self.certificate and self.certificate.without(stored)
        return {**self._gains_data(), "certificate": others and others.to_data()}

    def to_data(self) -> dict[str, Any]:
        certificate = self.certificate and self.certificate.to_data()
        return {**self._gains_data(), "certificate": certificate}

    def load(self, data: dict[str, Any]) -> None:
        """The rows that format 1 has seen were never priced."""
        self.function = self.function.grown(data.get("growth", [0])[0])
        self.conflicts, priced = data.get("conflicts", [0])[0], data.get("certificate")
        self.certificate = priced and Certificate.from_data(priced, self.function, self.limit)

    def _join_prices(self, priced: SavedCertificate) -> None:
        if self.certificate:
            other = Certificate.from_data(priced, self.function, self.limit)
            self.certificate = self.certificate.joined(other)

    # The gains over ∅ are kept in one way for k picks, and in another for a budget.

    def _note_gains(self, ground: Ground, rows: np.ndarray, conflicts: bool) -> bool:
        raise NotImplementedError

    def _gains_data(self) -> dict[str, Any]:
        raise NotImplementedError

    def note_spent(self, spent: Any) -> bool:
        """Returns whether anything changed."""
        raise NotImplementedError

    def gains(self) -> tuple[float, float]:
        """The most that any allowed set has of gains over ∅: of other rows, and of conflicts."""
        raise NotImplementedError

    def with_conflicts(self) -> tuple[Any, Certificate | None]:
        """The best gains, as data for `best_of`, and the certificate; both with the conflicts."""
        raise NotImplementedError


class CountLedger(Ledger):
    def __init__(self, settings: Settings, function: Function) -> None:
        super().__init__(settings, function)
        self.k = settings.k
        # The k best, descending: gains over ∅, those of conflicts, and `Ground.growth`.
        self.best_singles = self.conflict_singles = self.best_growth = _NONE

    def _note_gains(self, ground: Ground, rows: np.ndarray, conflicts: bool) -> bool:
        if self.function.population:
            self.best_growth = self._best(self.best_growth, ground.growth()[rows])
        if conflicts:
            self.conflict_singles = self._best(self.conflict_singles, ground.singles[rows])
        return (
            conflicts or self.note_singles(ground.singles[rows]) or bool(self.function.population)
        )

    def note_singles(self, singles: np.ndarray) -> bool:
        before, self.best_singles = self.best_singles, self._best(self.best_singles, singles)
        return self.best_singles is not before

    def _best(self, best: np.ndarray, gains: np.ndarray) -> np.ndarray:
        """The k best positive gains of both; `best` itself if it has them."""
        k = self.k
        better = gains[gains > (best[-1] if len(best) == k else 0.0)]
        return np.sort(np.concatenate([best, better]))[::-1][:k].copy() if len(better) else best

    def grow(self, population: int) -> None:
        before = self.function.population
        super().grow(population)
        if more := self.function.population - before:
            self.best_singles = _plus(self.best_singles, more * self.best_growth)
            most = self.best_growth[: self.conflicts]
            self.conflict_singles = _plus(self.conflict_singles, more * most)

    def forget(self) -> None:
        super().forget()
        self.best_singles = self.conflict_singles = self.best_growth = _NONE

    def narrow(self, settings: Settings) -> None:
        super().narrow(settings)
        self.k = k = settings.k
        self.best_singles, self.best_growth = self.best_singles[:k], self.best_growth[:k]
        self.conflict_singles = self.conflict_singles[:k]

    def note_spent(self, spent: Any) -> bool:
        """A job of format 1 sends only the singles."""
        spent = spent if isinstance(spent, dict) else {"singles": spent, "certificate": None}
        count, conflicts = spent.get("conflicts", (0, _NONE))
        population, growth = spent.get("growth", (0, _NONE))
        self.grow(population)
        since = (self.function.population - population) * growth
        singles, conflicts = _plus(spent["singles"], since), _plus(conflicts, since[:count])
        self.best_growth = self._best(self.best_growth, growth)
        self.conflicts += count
        self.conflict_singles = self._best(self.conflict_singles, conflicts)
        if spent["certificate"]:
            self._join_prices(spent["certificate"])
        elif self.certificate:
            self.certificate = self.certificate.with_scores(singles)
        return self.note_singles(singles) or bool(count or population or self.certificate)

    def gains(self) -> tuple[float, float]:
        return float(self.best_singles.sum()), float(self.conflict_singles.sum())

    def with_conflicts(self) -> tuple[Any, Certificate | None]:
        best = best_of(Count(self.k)).plus(
            np.concatenate([self.best_singles, self.conflict_singles])
        )
        certificate = self.certificate and self.certificate.with_scores(self.conflict_singles)
        return best.to_data(), certificate

    def _gains_data(self) -> dict[str, Any]:
        return {
            "singles": self.best_singles,
            "conflicts": [self.conflicts, self.conflict_singles],
            "growth": [self.function.population, self.best_growth],
        }

    def load(self, data: dict[str, Any]) -> None:
        super().load(data)
        self.best_singles = data["singles"]
        self.conflict_singles = data.get("conflicts", (0, _NONE))[1]
        self.best_growth = data.get("growth", (0, _NONE))[1]


def _plus(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Entry by entry, with zeros for those that one of them lacks."""
    total = np.zeros(max(len(first), len(second)))
    total[: len(first)] += first
    total[: len(second)] += second
    return total


class BudgetLedger(Ledger):
    """The part of a gain that grows with the number of rows is kept apart from the rest."""

    limit: Budget

    def __init__(self, settings: Settings, function: Function) -> None:
        super().__init__(settings, function)
        kinds = "singles", "growth", "conflicts"
        self.best: dict[str, Knapsack] = {kind: best_of(self.limit) for kind in kinds}
        self.least_cost = np.inf

    def _note_gains(self, ground: Ground, rows: np.ndarray, conflicts: bool) -> bool:
        best, singles, costs = dict(self.best), ground.singles[rows], ground.rows.charged[rows]
        if self.function.population:
            growth = ground.growth()[rows]
            best["growth"] = best["growth"].plus(growth, costs)
            singles = singles - self.function.population * growth
        own = "conflicts" if conflicts else "singles"
        best[own], least = best[own].plus(singles, costs), float(costs.min(initial=self.least_cost))
        changed = least < self.least_cost or any(best[k] is not self.best[k] for k in best)
        self.best, self.least_cost = best, least
        return changed

    def forget(self) -> None:
        super().forget()
        self.best = {kind: best.emptied() for kind, best in self.best.items()}

    def narrow(self, settings: Settings) -> None:
        super().narrow(settings)
        assert settings.allowance is not None
        self.best = {kind: best.narrowed(settings.allowance) for kind, best in self.best.items()}

    def note_spent(self, spent: Any) -> bool:
        self.grow(spent["growth"][0])
        self.conflicts += spent["conflicts"][0]
        self.least_cost = min(self.least_cost, spent["least_cost"])
        theirs = self._saved(spent)
        self.best = {kind: best.joined(theirs[kind]) for kind, best in self.best.items()}
        self._join_prices(spent["certificate"])
        return True

    def gains(self) -> tuple[float, float]:
        grown = self.function.population * self.best["growth"].total
        skipped = self.best["conflicts"].total + grown if self.conflicts else 0.0
        return self.best["singles"].total + grown, skipped

    def with_conflicts(self) -> tuple[Any, Certificate | None]:
        """This is for shards, whose graph cut has a given reference and so does not grow."""
        conflicts = self.best["conflicts"]
        skipped = replace(Certificate.new(self.function, self.limit), dropped=conflicts)
        certificate = self.certificate and self.certificate.joined(skipped)
        return self.best["singles"].joined(conflicts).to_data(), certificate

    def _gains_data(self) -> dict[str, Any]:
        return {
            "best": {kind: best.to_data() for kind, best in self.best.items()},
            "least_cost": self.least_cost,
            "conflicts": [self.conflicts],
            "growth": [self.function.population],
        }

    def load(self, data: dict[str, Any]) -> None:
        super().load(data)
        self.best, self.least_cost = self._saved(data), data["least_cost"]

    def _saved(self, data: dict[str, Any]) -> dict[str, Knapsack]:
        return {kind: best_of(self.limit, data["best"][kind]) for kind in self.best}
