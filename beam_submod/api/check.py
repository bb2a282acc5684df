"""Tests an objective for what the guarantees assume of it."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numba import cloudpickle  # as Beam's pickler, which cannot be had without importing Beam

from ..data.chance import Stream, generator
from ..data.rows import Rows
from ..errors import SubmodError
from ..features import inputs
from ..methods.fitting import Fitter
from ..methods.selection import Selection
from ..methods.settings import Settings
from ..objectives.base import FitSample, Objective, Term
from ..objectives.function import Ground
from ..validate import number, whole
from .calls import Sketch

_SAVED_ROWS, _SAVED_PICKS = 64, 3  # of the sketch that is saved and pickled
_MOST_TRIALS = 10**7
_LARGEST_SET = 4000  # log-det holds no larger one

# Takes a set and two more rows, and says what is wrong there, if anything.
_Test = Callable[[list[int], int, int], str | None]


def check_objective(
    objective: Objective,
    X: Any,
    *,
    ids: Any = None,
    scores: Any = None,
    seed: int = 0,
    trials: int = 200,
    largest: int = 100,
    tolerance: float = 1e-7,
) -> None:
    """Raises `SubmodError` with a small counterexample if the objective is not what it declares.

    It tries random sets of the rows of X, so passing is evidence and no proof. Each part of a sum
    is tested on its own: for consistent gains, submodularity, and being monotone and non-negative
    where it says so. Your own similarity must be from 0 to 1, symmetric, the same in any batch,
    and for log-det positive semidefinite. The whole must then survive saving and pickling.

    Args:
        objective: the one to test.
        X, ids, scores: two rows or more, as for `Sketch.update`. A counterexample names rows by
            their positions in X.
        seed: fixes the sets that are tried.
        trials: how many sets are tried.
        largest: the most rows in a set.
        tolerance: differences up to this share of the values involved are rounding. With your
            own similarity it is at least 1e-5, which allows for single precision.
    """
    settings = Settings(objective, 1, seed=seed)
    trials = whole("trials", trials, 1, _MOST_TRIALS)
    largest = whole("largest", largest, 2, _LARGEST_SET)
    tolerance = number("tolerance", tolerance, at_least=0)
    rows, kinds, _ = inputs.parse(settings.inputs, X, ids, scores, "X", None)
    if len(rows) < 2 or len(np.unique(rows.tags)) < len(rows):
        raise SubmodError("check_objective needs two rows or more, with no id repeated")
    matrices, terms = iter(rows.matrices), settings.objective._terms
    tolerance = max(tolerance, *(term.objective._code_rounding for term in terms))
    for term, kind, (needs, _) in zip(terms, kinds, settings.inputs, strict=True):
        count = 2 if needs.score else 1  # the scores are a matrix of their own
        own = Rows(tuple(next(matrices) for _ in range(count)), rows.tags)
        sample = FitSample(own.matrices[0], kind, population=len(own), closed=True, k=1)
        sets = ([a, b, *others] for others, a, b in _trials(len(rows), trials, largest, seed))
        term.objective._check_code(sample, sets)
        part = _Part(term, own, kind, seed, largest, tolerance)
        for test in part.tests():
            for members, a, b in _trials(len(rows), trials, largest, seed):
                if fault := test(members, a, b):
                    raise SubmodError(f"{term.objective!r} {_shrunk(test, fault, members, a, b)}")
    _check_serialization(settings, rows[:_SAVED_ROWS], kinds, tolerance)


def _trials(rows: int, count: int, largest: int, seed: int) -> Iterator[tuple[list[int], int, int]]:
    """Mostly small sets, where a fault is plainest; the last is as large as may be."""
    rng, most = generator(seed, Stream.CHECKED_SETS), min(rows, largest)
    sizes = np.sort((most ** rng.random(count - 1)).astype(int) + 1)
    for size in [*sizes.tolist(), most]:
        a, b, *members = rng.choice(rows, size, replace=False).tolist()
        yield members, a, b


def _shrunk(test: _Test, fault: str, members: list[int], a: int, b: int) -> str:
    for row in list(members):
        fewer = [other for other in members if other != row]
        if still := test(fewer, a, b):
            members, fault = fewer, still
    return fault


class _Part:
    """One term of the objective over the rows."""

    def __init__(
        self, term: Term, rows: Rows, kind: str, seed: int, largest: int, tolerance: float
    ) -> None:
        part = term.objective

        def bind(objective: Objective) -> Ground:
            fitter = Fitter(Settings(objective._on(term.columns), 1, seed=seed), (kind,))
            return fitter.fit_to_all(rows, closed=True).bind(rows, largest, precise=True)

        declared = bind(part)
        plain = part._undeclared()
        self._declared = declared.function
        self._ground = declared if plain is part else bind(plain)
        self._shortcut = declared if part._has_own_gain else None
        self._tolerance = tolerance

    def tests(self) -> Iterator[_Test]:
        """Each assumes that the ones before it pass."""
        yield from (self._repeatable, self._orderless, self._submodular)
        if self._declared.monotone:
            yield self._monotone
        if self._declared.non_negative:
            yield self._non_negative
        if self._shortcut is not None:
            yield partial(self._agrees, self._shortcut)

    def _repeatable(self, members: list[int], a: int, b: int) -> str | None:
        first, second = self._gain(members, a), self._gain(members, a)
        if abs(first - second) <= self._rounding(members, a):
            return None
        return f"is not deterministic: row {a} adds {first:.9g} to {members}, and then {second:.9g}"

    def _orderless(self, members: list[int], a: int, b: int) -> str | None:
        rows = [a, *members, b]
        forward, backward = self._value(rows), self._value(rows[::-1])
        if abs(forward - backward) <= self._rounding(members, a, b):
            return None
        return f"depends on the order: {rows} has {forward:.9g} and {rows[::-1]} has {backward:.9g}"

    def _submodular(self, members: list[int], a: int, b: int) -> str | None:
        before, after = self._gain(members, a), self._gain([*members, b], a)
        if after - before <= self._rounding(members, a, b):
            return None
        return (
            f"is not submodular: row {a} adds {before:.9g} to {members}, "
            f"but more, {after:.9g}, to {[*members, b]}"
        )

    def _monotone(self, members: list[int], a: int, b: int) -> str | None:
        for rows in (members, [*members, b]):
            if (gain := self._gain(rows, a)) < -self._rounding(rows, a):
                return f"is declared monotone, but row {a} adds {gain:.9g} to {rows}"
        return None

    def _non_negative(self, members: list[int], a: int, b: int) -> str | None:
        for rows in (members, [*members, a], [*members, a, b]):
            if (value := self._value(rows)) < -self._rounding(rows):
                return f"is declared non-negative, but {rows} has the value {value:.9g}"
        return None

    def _agrees(self, shortcut: Ground, members: list[int], a: int, b: int) -> str | None:
        for rows in (members, [*members, b]):
            said, true = self._gain(rows, a, shortcut), self._gain(rows, a)
            if abs(said - true) > self._rounding(rows, a):
                return f"has a wrong gain: row {a} adds {true:.9g} to {rows}, not {said:.9g}"
        return None

    def _gain(self, members: list[int], row: int, ground: Ground | None = None) -> float:
        ground = self._ground if ground is None else ground
        return float(ground.gains(np.array(members, np.int64), np.array([row]))[0])

    def _value(self, members: list[int]) -> float:
        return self._ground.empty_value + self._ground.gained(np.array(members, np.int64))

    def _rounding(self, members: list[int], *others: int) -> float:
        singles = np.abs(self._ground.singles[[*members, *others]]).sum()
        return self._tolerance * (abs(self._ground.empty_value) + float(singles))


def _check_serialization(
    settings: Settings, rows: Rows, kinds: tuple[str, ...], tolerance: float
) -> None:
    objective = settings.objective
    code = any(term.objective._has_code for term in objective._terms)

    def filled(objective: Objective) -> Sketch:
        sketch = Sketch(objective, _SAVED_PICKS, seed=settings.seed)
        sketch._selection = Selection(sketch._settings, kinds)
        sketch._selection.add(rows.bare())
        sketch._selection.offer()
        return sketch

    def saved() -> Sketch:
        return Sketch.from_bytes(original.to_bytes(), objective=objective if code else None)

    def pickled() -> Sketch:
        return filled(cloudpickle.loads(cloudpickle.dumps(objective)))

    original = filled(objective)
    value = original.finish().value
    for how, copy in (("saving as bytes", saved), ("pickling for Beam's workers", pickled)):
        try:
            after = copy().finish().value
        except Exception as error:  # a user's object may raise anything while it is pickled
            raise SubmodError(f"{objective!r} does not survive {how}: {error}") from error
        if abs(after - value) > tolerance * abs(value):
            raise SubmodError(
                f"{objective!r} does not survive {how}: a summary's value changes "
                f"from {value:.9g} to {after:.9g}"
            )
