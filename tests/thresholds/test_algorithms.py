"""The chunked algorithms against the literal ones."""

import math
from collections import Counter
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from beam_submod.methods.thresholds.deterministic import Deterministic
from beam_submod.methods.thresholds.extension import pipage_round
from beam_submod.methods.thresholds.kernels import first_fit
from beam_submod.methods.thresholds.plan import ALGORITHMS
from beam_submod.methods.thresholds.pool import pool_size
from beam_submod.methods.thresholds.state import Thresholds
from beam_submod.objectives import (
    Coverage,
    DirectedCut,
    FacilityLocation,
    FeatureBased,
    LogDet,
    SetFunction,
)
from tests import formulas as F
from tests import literal
from tests.helpers import fed, prepared, solutions_of, streaming_sketch

N = 30
seeds, cuts = st.integers(0, 5), st.lists(st.integers(0, N), max_size=8)


@cache
def problem(name, seed):
    """An objective, rows, and f on the scale on which guesses are made."""
    rng = np.random.default_rng(seed)
    X = rng.random((N, 6)) * (rng.random((N, 6)) < 0.5) * rng.lognormal(0, 1.5, (N, 1))
    W = F.random_graph(seed, N)
    cut, sims = F.directed_cut(W), F.rbf(X, X, 0.5)
    if name == "function":  # f(∅) > 0
        objective = SetFunction(lambda rows: 3 + cut(rows[:, 0].astype(int)))
        return objective, np.arange(N)[:, None], lambda S: 3 + cut(S)
    return {
        "cut": (DirectedCut(), W, cut),
        "feature": (FeatureBased(), X, F.feature_based(X)),
        "log-det": (LogDet(gamma=0.5, scale="none"), X, F.log_det(sims)),
        "facility": (FacilityLocation(gamma=0.5, scale="none"), X, F.facility_location(sims)),
    }[name]


@cache
def algorithm2(name, seed, k, p, alpha):
    return literal.algorithm2(problem(name, seed)[2], range(N), k, p, alpha, 0.3)


def assert_same_solutions(found, expected, k):
    """A guess that stopped keeps one of the full solutions; any other has them all."""
    if any(len(S) == k for S in expected):
        assert len(found) == 1 and len(found[0]) == k and found[0] in expected
    else:
        assert found == expected


def assert_matches_algorithm2(selector, name, seed, k, p):
    algorithm, found = selector.algorithms[0], solutions_of(selector)
    monotone = selector.function.monotone
    expected = algorithm2(name, seed, k, p, 1.0 if monotone else 0.25)
    for level, solutions in expected.solutions.items():
        tau = 1.3**level
        if level in found:
            assert_same_solutions(found[level], solutions, k)
        else:  # only these are reasons to lack a guess
            too_low = tau < algorithm.lower_bound / 1.3
            assert too_low or tau > selector.function.maximum or not any(solutions)
    assert found.keys() & expected.solutions.keys()
    assert max(found) <= max(expected.solutions)


@pytest.mark.parametrize("name", ["cut", "function", "feature", "log-det", "facility"])
@given(seed=seeds, cuts=cuts, shape=st.sampled_from([(1, 2), (4, 1), (6, 3)]), pool=st.booleans())
def test_solutions_are_algorithm_2s_however_the_stream_is_cut(name, seed, cuts, shape, pool):
    (objective, X, _), (k, p) = problem(name, seed), shape
    options = {"solutions": p, "spacing": 0.3, "offline": "interlaced", "polish": pool}
    assert_matches_algorithm2(fed(objective, X, k, cuts, **options), name, seed, k, p)


@given(seed=seeds, cuts=cuts, chunk_rows=st.integers(1, N), pool=st.booleans())
def test_a_sketch_has_algorithm_2s_solutions(seed, cuts, chunk_rows, pool):
    objective, W, _ = problem("cut", seed)
    options = {"solutions": 3, "spacing": 0.3, "offline": "interlaced", "polish": pool}
    sketch = streaming_sketch(objective, 6, chunk_rows, **options)
    for part in np.split(W, sorted(cuts)):
        sketch.update(part)
    sketch._selection.offer()
    assert_matches_algorithm2(sketch._selection.thresholds, "cut", seed, 6, 3)


@given(seed=seeds, cuts=cuts, estimate=st.floats(1, 200))
def test_an_estimate_gives_algorithm_1(seed, cuts, estimate):
    objective, W, f = problem("cut", seed)
    selector = fed(objective, W, 6, cuts, solutions=3, offline="interlaced", estimate=estimate)
    expected = literal.algorithm1(f, range(N), 6, 3, 0.2 * estimate / 6)
    assert set(solutions_of(selector)) <= {0}
    assert_same_solutions(solutions_of(selector).get(0, [[], [], []]), expected, 6)


@pytest.mark.parametrize("seed", range(3))
def test_randomized_solutions_are_appendix_ds(seed):
    objective, W, f = problem("cut", seed)
    options = {"algorithm": "randomized", "offline": "exact", "epsilon": 0.3, "solutions": 4}
    selector = fed(objective, W, 4, [1, 7, 20], seed=seed, **options)
    algorithm = selector.algorithms[0]
    plan, cells = algorithm.plan, algorithm.cells(np.arange(N))
    assert len(algorithm.guesses) > 1
    for level, found in solutions_of(selector).items():
        threshold = 0.5 * (1 + plan.spacing) ** level / 4
        S = literal.randomized(
            f, range(N), 4, plan.repetitions, 4, threshold, lambda i, e: cells[i, e]
        )
        assert_same_solutions(found, [cell for repetition in S for cell in repetition], 4)


def test_cells_are_uniform_and_independent_between_repetitions_and_seeds():
    def cells(seed):
        selector = fed(Coverage(), np.eye(2), 2, algorithm="randomized", solutions=4, seed=seed)
        return selector.algorithms[0].cells(np.arange(16_000)).tolist()

    for a, b in [cells(0)[:2], (cells(0)[0], cells(1)[0]), (cells(0)[0][1:], cells(0)[0][:-1])]:
        counts = Counter(zip(a, b, strict=True))
        assert len(counts) == 16 and all(870 < count < 1130 for count in counts.values())


@pytest.mark.parametrize("name", ["cut", "facility"])
@pytest.mark.parametrize("seed", range(2))
def test_the_fractional_solution_is_appendix_cs(name, seed):
    objective, X, f = problem(name, seed)
    options = {"algorithm": "extension", "offline": "exact", "solutions": 3, "spacing": 0.5}
    found = solutions_of(fed(objective, X, 2, [1, 7, 20], polish=False, **options))
    assert len(found) > 1
    for level, (support,) in found.items():
        x = literal.extension(f, range(N), 2, 1 / 3, (1 - 1 / 3) / 2 * 1.5**level / 2)
        assert support == list(x)


@pytest.mark.parametrize("size", [0, 2, 6, 8])
def test_rounding_is_feasible_keeps_the_marginals_and_loses_nothing(size):
    f, rng = F.directed_cut(F.random_graph(0, 9, density=0.9)), np.random.default_rng(0)
    sets = [pipage_round(np.arange(size), 3, rng).tolist() for _ in range(3000)]
    assert {len(S) for S in sets} == {size // 3, math.ceil(size / 3)}
    shares = [sum(row in S for S in sets) / len(sets) for row in range(size)]
    assert shares == pytest.approx([1 / 3] * size, abs=0.03)
    expected = literal.multilinear(f, dict.fromkeys(range(size), 1 / 3))
    assert np.mean([f(S) for S in sets]) >= 0.97 * expected


@pytest.mark.parametrize("pool", [False, True])
def test_storage_stays_within_the_papers_bound(pool):
    """Ever better rows keep every guess filling."""
    rows, k, p, spacing, c = 3000, 10, 3, 0.3, 0.2
    edges = [{-1 - row: 1.003**row} for row in range(rows)]
    options = {"solutions": p, "spacing": spacing, "offline": "interlaced", "polish": pool}
    settings, function, data = prepared(DirectedCut(), edges, k, **options)
    selector, step = Thresholds(settings, function, data[:0]), math.log1p(spacing)
    guesses = 2 + math.log(k / c) / step
    bound = p * k * ((math.log(1 / c) + 2) / step + (1 + spacing) / spacing) + p * guesses
    for start in range(0, rows, 50):
        selector.update(data[start : start + 50], 0)
        held = [row for sets in solutions_of(selector).values() for S in sets for row in S]
        assert len(selector.algorithms[0].guesses) <= guesses
        assert 0 < len(held) <= bound
        assert len(set(held)) <= len(selector.union) <= len(set(held)) + pool * (pool_size(k) + k)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("name", ["cut", "facility"])
@pytest.mark.parametrize("options", [{"polish": False}, {}, {"estimate": 0.5}], ids=str)
def test_feeding_the_survivors_of_a_sift_is_feeding_everything(algorithm, name, options):
    sifted = 0
    for seed in range(4):
        rng = np.random.default_rng(seed)
        X = F.random_graph(seed, 200, 0.1) if name == "cut" else rng.normal(size=(200, 2))
        objective = DirectedCut() if name == "cut" else FacilityLocation()
        settings, function, rows = prepared(
            objective, X, 4, algorithm=algorithm, epsilon=0.2, **options
        )
        whole = Thresholds(settings, function, rows[:0])
        whole.update(rows[:80], 0)
        worker, filtered, rest = whole.copy(), whole.copy(), rows[80:]
        survivors = np.concatenate([worker.sift(rest[:50]), worker.sift(rest[50:])])
        assert solutions_of(worker) == solutions_of(whole)
        assert not set(worker.union.tags) & set(rest.tags[survivors])
        whole.update(rest, 0)
        filtered.update(rest[np.flatnonzero(survivors)], 0)
        # A spent row may still have raised m, which only drops guesses.
        assert solutions_of(whole).items() <= solutions_of(filtered).items()
        filtered.ledger.note_singles(worker.ledger.best_singles)
        assert (filtered.ledger.best_singles >= whole.ledger.best_singles * (1 - 1e-5)).all()
        sifted += np.count_nonzero(~survivors)
    assert sifted > 0


def scale_threshold(monkeypatch, factor):
    right = Deterministic.threshold
    monkeypatch.setattr(Deterministic, "threshold", lambda *args: right(*args) * factor)


def overlap_solutions(monkeypatch):
    def offer(self, ground, guess, rows, threshold):
        for i in range(len(guess.sizes)):
            one = guess.members[i : i + 1], guess.sizes[i : i + 1], guess.values[i : i + 1]
            if ground.run(first_fit, *one, rows.copy(), threshold) >= 0:
                return i
        return -1

    monkeypatch.setattr(Deterministic, "_offer", offer)


@pytest.mark.parametrize("factor", [0.9, 1.1, None], ids=["low", "high", "overlap"])
def test_the_comparison_catches_a_wrong_threshold_and_overlapping_solutions(monkeypatch, factor):
    scale_threshold(monkeypatch, factor) if factor else overlap_solutions(monkeypatch)
    objective, W, _ = problem("cut", 0)
    selector = fed(objective, W, 6, solutions=3, spacing=0.3, offline="interlaced", polish=False)
    with pytest.raises(AssertionError):
        assert_matches_algorithm2(selector, "cut", 0, 6, 3)
