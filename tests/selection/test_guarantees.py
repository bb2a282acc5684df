"""Guarantees and upper bounds against brute force."""

import math

import numpy as np
import pytest

from beam_submod import Offline, Sketch
from beam_submod.methods import offline
from beam_submod.methods.offline import exact
from beam_submod.methods.thresholds.plan import ALGORITHMS
from beam_submod.objectives import RelevanceDiversity, SetFunction
from tests import formulas as F
from tests import literal
from tests.helpers import streaming_sketch
from tests.instances import INSTANCES, coverage, cut, oracle
from tests.thresholds.test_algorithms import overlap_solutions, scale_threshold


def best_single(value, n, k, rng):
    return max([[], *([e] for e in range(n))], key=value)


def summarize(instance, chunk_rows=3, **options):
    if instance.keep:
        options |= {"keep": instance.X[instance.keep], "keep_ids": instance.keep}
    sketch = streaming_sketch(instance.objective, instance.k, chunk_rows, **options)
    return sketch.update(instance.X[instance.order], ids=instance.order).finish()


def assert_sound(instance, summary):
    ids = summary.ids
    assert len(set(ids)) == len(ids) <= instance.k and not set(ids) & set(instance.keep)
    assert summary.value == pytest.approx(instance.value(ids))
    steps = np.diff([instance.value(ids[:size]) for size in range(len(ids) + 1)])
    assert summary.gains == pytest.approx(steps.tolist())
    assert summary.upper_bound >= instance.optimum * (1 - 1e-12)


def assert_bounds_hold(instance, seeds=3, **options):
    summaries = [summarize(instance, **options)]
    if summaries[0].in_expectation:
        summaries += [summarize(instance, seed=seed, **options) for seed in range(1, seeds)]
    for summary in summaries:
        assert_sound(instance, summary)
    mean = np.mean([summary.value for summary in summaries])
    assert mean >= (summaries[0].guarantee or 0) * instance.optimum
    return summaries[0]


@pytest.mark.parametrize("polish", [False, True], ids=["paper", "polished"])
@pytest.mark.parametrize("name", [name for name in offline.NAMES if name != "auto"] + ["own"])
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_pair_keeps_its_guarantee_and_bound(algorithm, name, polish):
    for instance in INSTANCES.values():
        monotone = instance.objective._is_monotone()
        python = isinstance(instance.objective, SetFunction)
        chosen = Offline(best_single, 1 / instance.k) if name == "own" else name
        alpha = offline.promise(chosen, monotone, instance.k).alpha or 1
        c = 0.5 if monotone and algorithm == "deterministic" else alpha / (1 + alpha)
        epsilon = c * (0.6 if python and algorithm != "deterministic" else 0.2)
        options = {"algorithm": algorithm, "offline": chosen, "polish": polish, "epsilon": epsilon}
        summary = assert_bounds_hold(instance, 2 if python else 3, chunk_rows=5, **options)
        # No theorem covers these, so only the deterministic plan beside them has a ratio.
        unproved = (python and algorithm == "extension") or (algorithm, name) == (
            "randomized",
            "exact",
        )
        if (name == "greedy" and not monotone) or (unproved and not polish):
            assert summary.guarantee is None
            assert any(note.startswith("no guarantee") for note in summary.notes)
        else:
            assert summary.guarantee >= c - epsilon - 1e-9
            assert summary.in_expectation or algorithm == "deterministic" or unproved


@pytest.mark.parametrize("seed", range(30))
def test_random_instances_streamed_and_whole(seed):
    order = [None, "rising", "falling"][seed % 3]
    graph = cut(F.random_graph(seed, 9, 0.2 + seed / 40), 1 + seed % 5, order, [0] * (seed % 2))
    for instance in (graph, coverage(seed)):
        for options in ({"polish": False}, {}, {"chunk_rows": 100}):
            assert_bounds_hold(instance, offline="exact", epsilon=0.02, **options)
            assert_bounds_hold(instance, **options)


def test_plain_greedy_fails_where_the_default_does_not():
    trap = INSTANCES["greedy trap"]
    assert summarize(trap, offline="greedy", polish=False).value == 1.01
    assert summarize(trap).value == trap.optimum == 10


def test_appendix_b_holds_the_value_near_a_half():
    k, h = 10, 200
    w = h + k - 1
    instance = oracle(lambda S: k + sum(h <= e < w for e in S) if w in S else len(S), w + 1, k)
    summary = summarize(instance, 50, offline="interlaced", polish=False)
    assert summary.value == k and summary.upper_bound >= 2 * k - 1


@pytest.mark.parametrize("name", ["one large row", "greedy trap"])
def test_brute_force_catches_a_wrong_threshold_and_overlapping_solutions(monkeypatch, name):
    instance, options = INSTANCES[name], {"offline": "exact", "polish": False}
    right = assert_bounds_hold(instance, **options)
    overlap_solutions(monkeypatch) if name == "greedy trap" else scale_threshold(monkeypatch, 10)
    assert summarize(instance, **options).value < right.guarantee * instance.optimum
    with pytest.raises(AssertionError):
        assert_bounds_hold(instance, **options)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("seed", range(5))
def test_an_objective_that_goes_negative_has_a_bound_and_no_guarantee(algorithm, seed):
    rng = np.random.default_rng(seed)
    X, scores = rng.normal(size=(10, 2)), rng.random(10)
    f = F.relevance_diversity(F.rbf(X, X, 0.3), scores, 0.6)
    objective = RelevanceDiversity(penalty=0.6, gamma=0.3, scale="none")
    summary = (
        streaming_sketch(objective, 4, 3, algorithm=algorithm).update(X, None, scores).finish()
    )
    assert f(list(range(10))) < 0 and summary.guarantee is None
    assert summary.value == pytest.approx(f(summary.ids))
    assert summary.upper_bound >= literal.optimum(f, range(10), 4)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("name", ["cut rising", "doubling rows", "coverage"])
def test_a_wrong_estimate_never_gives_a_wrong_claim(algorithm, name):
    instance = INSTANCES[name]
    solver = "auto" if algorithm == "randomized" else "exact"
    for share in (1e-4, 0.1, 0.95, 10, 1e4):
        options = {"estimate": share * instance.optimum, "algorithm": algorithm, "polish": False}
        summary = assert_bounds_hold(instance, offline=solver, **options)
        if share in (0.95, 1e4):
            assert (summary.guarantee is None) == (share == 1e4)


@pytest.mark.parametrize("chunk_rows", [3, 100])
def test_past_its_work_limit_the_exact_search_weakens_the_guarantee(monkeypatch, chunk_rows):
    instance = INSTANCES["cut rising"]
    full = summarize(instance, chunk_rows, offline="exact")
    monkeypatch.setattr(exact, "WORK_LIMIT", 1)
    limited = assert_bounds_hold(instance, chunk_rows=chunk_rows, offline="exact")
    assert (full.in_expectation, limited.in_expectation) == (False, True)
    assert limited.guarantee == pytest.approx(full.guarantee * 0.385)
    assert any("work limit" in note for note in limited.notes)


def test_the_exact_search_ends_on_a_hopeless_problem(monkeypatch):
    monkeypatch.setattr(exact, "WORK_LIMIT", exact.WORK_LIMIT / 20)
    instance = cut(np.random.default_rng(0).random((120, 120)), 40)
    summary = Sketch(instance.objective, 40, offline="exact").update(instance.X).finish()
    assert any("work limit" in note for note in summary.notes)


def test_the_papers_headline_ratios():
    instance = INSTANCES["cut"]
    for name, ratio in [("exact", 0.5), ("guided", 0.2779), ("random-greedy", 1 / (1 + math.e))]:
        assert ratio - 0.05 <= summarize(instance, offline=name, epsilon=0.05).guarantee + 1e-9


def test_settings_that_prove_nothing_are_said_to():
    large = summarize(INSTANCES["cut"], epsilon=0.3)
    few = summarize(INSTANCES["cut"], solutions=1)
    assert large.guarantee is None and "take one below 0.278" in large.notes[-1]
    assert few.guarantee is None and "too few" in few.notes[-1]
