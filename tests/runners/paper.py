"""A small input for the paper's three algorithms, and their comparison with tests/literal.py."""

import itertools
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest

from beam_submod import objectives
from tests import formulas, literal
from tests.transforms.helpers import globally

from . import inside

ROWS, CHUNK, BUNDLE = 68, 8, 4  # so every other bundle waits in state, as does the last
K = 3
SPACING = 0.3  # ε′
SOLUTIONS = 2  # p; the cells of a repetition; the steps in which the extension takes a whole row
LEVELS = range(-30, 30)  # every guess that these rows can open is among them


def _matrix():
    """Edge weights, or chances of covering. They grow, so guesses open and close all along."""
    rng = np.random.default_rng(0)
    edges = rng.random((ROWS, ROWS)) * (rng.random((ROWS, ROWS)) < 0.5)
    sizes = np.geomspace(0.1, 1, ROWS) * rng.random(ROWS) ** 2
    return edges * sizes[:, None]


MATRIX = _matrix()


class Problem(NamedTuple):
    objective: object
    formula: object
    options: dict
    alpha: float  # the ratio of its offline algorithm


_PROBLEMS = {
    "coverage": Problem(
        objectives.Coverage(probabilistic=True),
        formulas.coverage(MATRIX),
        {"offline": "exact", "epsilon": 0.3},
        alpha=1.0,
    ),
    "cut": Problem(
        objectives.DirectedCut(),
        formulas.directed_cut(MATRIX),
        {"offline": "interlaced", "epsilon": 0.15},
        alpha=0.25,
    ),
}


class Case(NamedTuple):
    problem: str
    algorithm: str

    def __str__(self):
        return f"{self.problem}-{self.algorithm}"

    @property
    def c(self):
        """A guess τ has the threshold c·τ/k."""
        alpha = _PROBLEMS[self.problem].alpha
        lost = 1 / SOLUTIONS if self.algorithm == "extension" else 0
        return (1 - lost) * alpha / (1 + alpha)

    def f(self, rows):
        return _value(self.problem, frozenset(rows))

    def threshold(self, level):
        return self.c * (1 + SPACING) ** level / K


CASES = [
    Case(problem, algorithm)
    for problem in _PROBLEMS
    for algorithm in ("deterministic", "randomized", "extension")
]


@cache
def _value(problem, rows):
    return _PROBLEMS[problem].formula(list(rows))


def summarize(rows, case, **more):
    """Returns the summaries, and what the stateful DoFn held for each of them."""
    problem = _PROBLEMS[case.problem]
    options = {"algorithm": case.algorithm, "solutions": SOLUTIONS, "spacing": SPACING, **more}
    transform = globally(K, problem.objective, id="id", polish=False, **problem.options, **options)
    return rows | str(case) >> transform, inside.tap(rows.pipeline, str(case))


def check_held(case, held):
    """For rows that came in the order of their ids."""
    offered = range(held.rows - held.rows % CHUNK)
    assert held.waiting == list(range(len(offered), held.rows))
    expected = {level: _literal(case, held, level, offered) for level in LEVELS}
    _check_guesses(case, held, offered)
    for level, found in held.solutions.items():
        full = [S for S in expected[level] if _is_full(case, S)]
        # A guess stops at a full solution, and keeps only that.
        assert found in ([[S] for S in full] or [expected[level]])
    best = max(_feasible_value(case, S) for S in itertools.chain(*expected.values()))
    assert held.m <= max(best, _best_single(case, offered)) * (1 + 1e-6)
    if case.algorithm == "deterministic":
        alpha = _PROBLEMS[case.problem].alpha
        T = literal.algorithm2(case.f, offered, K, SOLUTIONS, alpha, SPACING).solutions
        lowest = min(held.solutions)  # the paper deletes those below only as the next row comes
        in_use = {h: solutions for h, solutions in T.items() if h >= lowest and any(solutions)}
        assert in_use == {level: expected[level] for level in held.solutions}


def check_held_in_any_order(case, held):
    """For rows whose order the runner chose.

    Gains only fall, so a row that a solution turned down at any time, it turns down at the end too.
    The literal algorithm must therefore build the same solutions if their members come first.
    """
    offered = [row for row in range(held.rows) if row not in held.waiting]
    _check_guesses(case, held, offered)
    for level, found in held.solutions.items():
        if _is_full(case, found[0]):
            (S,) = found
            assert _literal(case, held, level, S, one_cell=True)[0] == S
            continue
        size = SOLUTIONS if case.algorithm == "randomized" else len(found)
        for start in range(0, len(found), size):  # each repetition has an order of its own
            own = slice(start, start + size)
            order = dict.fromkeys(itertools.chain(*found[own], offered))
            assert _literal(case, held, level, order)[own] == found[own]


def check_summary(case, held, summary):
    """The final stage chose among these candidates."""
    assert (summary.method, summary.seen) == ("thresholds", held.rows)
    assert set(summary.ids) <= {*held.union, *held.waiting}
    assert [record["v"] for record in summary.records] == MATRIX[summary.ids].tolist()
    assert summary.value == pytest.approx(case.f(summary.ids))


def _check_guesses(case, held, offered):
    """T is that of section 4, less the guesses whose threshold no row has reached.

    U is the union of their solutions, and m is at least the value of each and of any single row.
    """
    single = _best_single(case, offered)
    T = [h for h in literal.levels(held.m, K, case.c, SPACING) if case.threshold(h) <= single]
    assert sorted(held.solutions) == T
    assert len(T) > 1
    solutions = list(itertools.chain(*held.solutions.values()))
    assert sorted(held.union) == sorted(set().union(*solutions))
    best = max(_feasible_value(case, S) for S in solutions)
    assert held.m >= max(best, single) * (1 - 1e-6)


def _literal(case, held, level, order, one_cell=False):
    """The solutions of one guess. The extension's is the support of x."""
    f, threshold = case.f, case.threshold(level)
    if case.algorithm == "extension":
        return [list(literal.extension(f, order, K, 1 / SOLUTIONS, threshold))]
    if case.algorithm == "deterministic" or one_cell:
        return literal.algorithm1(f, order, K, SOLUTIONS, threshold)
    cells = inside.cells(held, ROWS)
    S = literal.randomized(f, order, K, len(cells), SOLUTIONS, threshold, lambda i, e: cells[i][e])
    return list(itertools.chain(*S))


def _is_full(case, solution):
    return len(solution) == (K * SOLUTIONS if case.algorithm == "extension" else K)


def _feasible_value(case, solution):
    if case.algorithm == "extension":
        return literal.multilinear(case.f, dict.fromkeys(solution, 1 / SOLUTIONS))
    return case.f(solution)


def _best_single(case, rows):
    return max(case.f([row]) for row in rows)
