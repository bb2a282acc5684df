"""`check_objective` catches each kind of fault. test_objectives.py runs it on ours."""

import itertools
import threading

import numpy as np
import pytest

from beam_submod import SubmodError, check_objective
from beam_submod.objectives import Coverage, SetFunction, registry

X = np.random.default_rng(0).random((30, 3))


def roots(rows):
    return np.sqrt(rows.sum(axis=0)).sum()


def restless():
    calls = itertools.count()
    return lambda rows: roots(rows) + next(calls) ** 2 * 1e-3


class Locked:
    def __init__(self):
        self.lock = threading.Lock()

    def __call__(self, rows):
        return roots(rows)


class Forgetful:
    scale = 1

    def __call__(self, rows):
        return self.scale * roots(rows)

    def __getstate__(self):
        return {"scale": 2}


ROW, EIGHT = r"\[\d+\]", r"\[\d+(, \d+){7}\]"
FAULTS = {
    "convex": (
        SetFunction(lambda r: len(r) ** 2),
        rf"not submodular: .* 1 to \[\], .* 3, to {ROW}",
    ),
    "convex late": (
        SetFunction(lambda r: max(len(r) - 8, 0)),
        rf"not submodular: .* more, 1, to {EIGHT}$",
    ),
    "hidden in a sum": (
        1000 * Coverage() + SetFunction(lambda r: len(r) ** 2),
        r"^SetFunction\(<lambda>\) is not submodular",
    ),
    "falls": (
        SetFunction(lambda r: min(len(r), 16 - len(r)), monotone=True, non_negative=False),
        rf"declared monotone, but row \d+ adds -1 to {EIGHT}$",
    ),
    "negative": (
        SetFunction(lambda r: min(len(r), 7 - len(r))),
        rf"declared non-negative, but {EIGHT} has the value -1$",
    ),
    "negative only when whole": (SetFunction(lambda r: 29 - len(r)), "declared non-negative"),
    "order": (SetFunction(lambda r: r[:1].sum()), r"depends on the order: \[\d+, \d+\] has"),
    "random": (SetFunction(restless()), "not deterministic"),
    "gain": (
        SetFunction(roots, gain=lambda chosen, row: roots(row[None])),
        rf"wrong gain: row \d+ adds .* to {ROW}, not",
    ),
    "lock": (SetFunction(Locked()), "does not survive pickling.*lock"),
    "state": (SetFunction(Forgetful()), "does not survive pickling.*value changes"),
    "weights": (Coverage({range(3): 2.0}), "does not survive saving as bytes.*range"),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_comes_with_a_small_counterexample(name):
    objective, message = FAULTS[name]
    with pytest.raises(SubmodError, match=message):
        check_objective(objective, ["a b", "b c"] if name == "weights" else X)


def test_a_parameter_that_saving_loses_is_caught(monkeypatch):
    monkeypatch.setattr(registry, "create", lambda name, params: Coverage())
    with pytest.raises(SubmodError, match="does not survive saving"):
        check_objective(Coverage([1, 2, 3]), X)


def test_a_sound_closure_with_a_gain_passes():
    def gain(chosen, row):
        return roots(np.vstack([chosen, row])) - roots(chosen)

    assert check_objective(SetFunction(lambda r: 5 + roots(r), monotone=True, gain=gain), X) is None


@pytest.mark.parametrize(("rows", "ids"), [(X[:1], None), (X[:3], [1, 1, 2])])
def test_it_needs_distinct_rows(rows, ids):
    with pytest.raises(SubmodError, match="two rows or more"):
        check_objective(Coverage(), rows, ids=ids)
