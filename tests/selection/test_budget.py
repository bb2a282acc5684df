"""Selection within a budget, against brute force and against greedy by gain per cost."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from beam_submod import Sketch, SubmodError, select
from beam_submod.certify.bounds import bound_of_thresholds
from beam_submod.certify.shards import bound_of_shards, shard_facts
from beam_submod.limits.best import best_of
from beam_submod.limits.budget import Budget
from beam_submod.methods.fitting import Fitter
from beam_submod.methods.prices.certificate import Certificate
from beam_submod.methods.thresholds.budget_state import BudgetThresholds
from beam_submod.methods.thresholds.budgeted import Budgeted
from beam_submod.objectives import FacilityLocation, FeatureBased, GraphCut
from tests import formulas as F
from tests.helpers import limit_samples, prepared, streaming_sketch
from tests.instances import INSTANCES, independent, oracle


def optimum(value, rows, costs, budget, k):
    sizes = range(min(k or len(rows), len(rows)) + 1)
    sets = (list(S) for size in sizes for S in itertools.combinations(rows, size))
    return max(value(S) for S in sets if costs[S].sum() <= budget)


def run(instance, costs, budget, k, chunk_rows=3, **options):
    if instance.keep:
        options |= {"keep": instance.X[instance.keep], "keep_ids": instance.keep}
    sketch = streaming_sketch(instance.objective, k, chunk_rows, budget=budget, **options)
    for part in np.array_split(instance.order, 2):
        sketch.update(instance.X[part], ids=part, costs=costs[part])
        sketch = Sketch.from_bytes(sketch.to_bytes(), objective=instance.objective)
        vars(sketch._settings)["chunk_rows"] = chunk_rows
    summary = sketch.finish()
    assert len(set(summary.ids)) == len(summary.ids) <= (k or math.inf)
    assert not set(summary.ids) & set(instance.keep)
    assert summary.cost == pytest.approx(costs[summary.ids].sum()) and summary.cost <= budget
    assert summary.value == pytest.approx(instance.value(summary.ids))
    return summary


@pytest.mark.parametrize("name", INSTANCES)
def test_the_guarantee_and_the_bound_hold_against_brute_force(name, monkeypatch):
    monkeypatch.setattr(Certificate, "_room", lambda self, like, picks: 2)
    instance, rng = INSTANCES[name], np.random.default_rng(1)
    rows = [e for e in instance.order if e not in instance.keep]
    for k, free in ((None, 0.0), (None, 0.2), (3, 0.2)):
        costs = rng.lognormal(size=len(instance.X)) * (rng.random(len(instance.X)) >= free)
        budget = float(costs.sum() * rng.uniform(0.15, 0.4))
        best = optimum(instance.value, rows, costs, budget, k)
        for polish, chunk_rows in ((False, 1), (False, 4), (True, 3), (True, 100)):
            summary = run(instance, costs, budget, k, chunk_rows, polish=polish, epsilon=0.02)
            assert summary.in_expectation != instance.objective._is_monotone()
            assert summary.guarantee * best <= summary.value <= best * (1 + 1e-9)
            assert summary.upper_bound >= best * (1 - 1e-12)
            assert not polish or summary.value >= 0.75 * best


@pytest.mark.parametrize(
    ("values", "costs"),
    [
        ([0.02, 1.0], [0.01, 1.0]),  # the best gain per cost leaves no room for the best row
        ([1.0] + [0.3] * 50, [1.0] + [0.02] * 50),  # the best row leaves no room for the others
        ([0.3] * 50 + [1.0] * 50, [0.02] * 100),  # poor rows come first and would fill the budget
        ([0.1] * 4 + [3.0], [0.1] * 4 + [0.9]),  # a row overdraws a solution that is half full
    ],
)
def test_the_thresholds_alone_escape_each_trap(values, costs):
    f = lambda S: sum(values[e] for e in S)  # noqa: E731
    best = -linprog(np.negative(values), [costs], [1.0], bounds=(0, 1), integrality=1).fun
    summary = run(oracle(f, len(values), 1, True), np.array(costs), 1.0, None, 1, polish=False)
    assert summary.guarantee == pytest.approx(1 / 3 - 0.1)
    assert summary.value >= best / 3


@pytest.mark.parametrize("name", ["coverage", "cut", "doubling rows"])
def test_a_filter_and_shards_lose_neither_guarantee_nor_bound(name, monkeypatch):
    monkeypatch.setattr(Certificate, "_room", lambda self, like, picks: 1)
    instance, rng = INSTANCES[name], np.random.default_rng(5)
    for _ in range(6):
        costs, order = rng.lognormal(size=12) / 30, rng.permutation(12)
        costs[order[-1]] = 0
        best = optimum(instance.value, range(12), costs, 0.12, None)
        settings, f, rows = prepared(
            instance.objective, instance.X, None, budget=0.12, polish=False
        )
        rows = replace(rows, costs=costs)[order]
        serial, *shards = (BudgetThresholds(settings, f, rows[:0]) for _ in range(3))
        serial.update(rows[:2], 0)
        worker = serial.copy()
        worker.ledger.forget()
        survivors = np.flatnonzero(worker.sift(rows[2:]))
        serial.ledger.note_spent(worker.spent())
        serial.update(rows[2:][survivors], 0)
        ground = serial.ground()
        value = max(map(ground.gained, serial.sets(ground)))
        assert serial.ledger.least_cost == 0 and value >= serial.algorithms[0].plan.ratio * best
        assert bound_of_thresholds(ground, serial) >= best * (1 - 1e-9)
        shards[0].update(rows[:4], 0)
        shards[1].update(rows[4:8], 0)
        shards[0].ledger.note_conflicts(rows[8:])
        facts = [shard_facts(ground, shard, settings.limit) for shard in shards]
        assert bound_of_shards(ground, settings.limit, facts, [np.inf] * 2) >= best * (1 - 1e-9)


@pytest.mark.parametrize("monotone", [True, False])
def test_the_solutions_are_those_of_the_rule_row_by_row(monotone):
    instance = INSTANCES["coverage" if monotone else "cut"]
    costs = np.random.default_rng(6).lognormal(size=12) / 4
    settings, function, rows = prepared(instance.objective, instance.X, 5, budget=1.0)
    ground, sizes = function.bind(replace(rows, costs=costs), 5), np.maximum(2 * costs, 1 / 5)
    fitting, full = np.flatnonzero(costs <= 1), 0
    for known in (0.05, 1.0):
        algorithm = Budgeted(settings.plans(True)[0], settings.allowance, 0)
        for part in np.array_split(fitting, 2):
            algorithm.update(ground, part, known, 0.0, np.inf)
        assert known / 1.43 <= algorithm.tau(min(algorithm.guesses)) <= known
        for level, guess in algorithm.guesses.items():
            sets, tau = [[] for _ in range(2 - monotone)], algorithm.tau(level)
            for e in fitting.tolist():
                for S in sets:
                    if instance.f([*S, e]) - instance.f(S) >= tau * sizes[e]:
                        S.append(e)
                        break
            filled = [S[: np.searchsorted(np.cumsum(sizes[S]), 1) + 1] for S in sets]
            found = [guess.solution(at).tolist() for at in range(len(guess.sizes))]
            if guess.full:
                assert found[0] in [S if costs[S].sum() <= 1 else S[-1:] for S in filled]
                assert instance.f(found[0]) >= tau
            else:
                assert found == sets and all(sizes[S].sum() < 1 for S in sets)
            full += guess.full
        marks = np.zeros(12, bool)
        fresh = Budgeted(settings.plans(True)[0], settings.allowance, 0)
        fresh.next_level = 3
        fresh.wanted(ground, fitting, np.inf, marks)
        assert (marks == (costs <= 1) & (ground.singles >= fresh.tau(3) * sizes)).all()
    assert full


def selector_of(values, costs, **options):
    instance = independent(values, 1)
    settings, f, rows = prepared(instance.objective, instance.X, None, budget=1.0, **options)
    return BudgetThresholds(settings, f, rows[:0]), replace(rows, costs=np.array(costs))


def test_a_row_that_overdraws_a_solution_stands_alone():
    selector, rows = selector_of([1.0, 2.0], [0.4, 0.8], polish=False, spacing=0.1)
    selector.algorithms[0].update(selector.function.bind(rows, 2), np.arange(2), 1.0, 0, np.inf)
    guess = selector.algorithms[0].guesses[0]
    assert guess.full and guess.solution(0).tolist() == [1]


def test_guesses_below_a_solutions_value_are_deleted():
    selector, rows = selector_of([1.0] * 40, [0.01] * 40, polish=False)
    selector.update(rows[:39], 0)
    selector.update(rows[39:], 0)
    (algorithm,) = selector.algorithms
    assert len(selector.pool.best) == 40 and algorithm.tau(min(algorithm.guesses)) > 25


def test_a_cheap_row_that_a_filter_drops_still_lowers_the_ratio():
    serial, rows = selector_of([1.0, 1e-9], [0.5, 1e-6], polish=False)
    serial.update(rows[:1], 0)
    worker = serial.copy()
    assert not worker.sift(rows[1:]).any()
    serial.ledger.note_spent(worker.spent())
    assert serial.ledger.least_cost == 1e-6


def test_the_ratio_is_lower_where_a_row_is_cheap_enough_for_k_to_bind():
    X = np.eye(6)
    ratios = [
        select(X, k, objective=FeatureBased(), cost=[cheapest, 2, 2, 2, 2, 2], budget=6).guarantee
        for k, cheapest in ((None, 1), (3, 1), (3, 0.9), (None, 0))
    ]
    assert ratios == pytest.approx([0.7 / 3, 0.7 / 3, 0.7 / 4, 0.7 / 4])
    cut = run(independent([1.0] * 4, 1), np.ones(4), 2.0, None)
    assert (cut.guarantee, cut.in_expectation) == (pytest.approx(0.7 / 10), True)


def test_part_of_a_solution_is_tried_if_f_is_not_monotone():
    sketch = streaming_sketch(independent([1.0] * 40, 1).objective, None, 40, budget=100.0)
    selector = sketch.update(independent([1.0] * 40, 1).X, costs=np.ones(40))._selection.thresholds
    sizes = [len(members) for members in selector.algorithms[0].answers(selector.ground())]
    assert 40 in sizes and any(10 <= size <= 30 for size in sizes)


@pytest.mark.parametrize("k", [None, 7])
def test_a_knapsack_is_just_above_the_linear_program(k):
    rng = np.random.default_rng(0)
    scores, costs = rng.lognormal(size=400), rng.lognormal(size=400) * (rng.random(400) > 0.01)
    budget = Budget(6.0, k or 1000, k is not None)

    def exact(budget):
        fits = costs <= 6
        limits = [costs[fits], np.ones(fits.sum())], [budget.amount, budget.most]
        return -linprog(-scores[fits], *limits, bounds=(0, 1)).fun

    first, rest = best_of(budget).plus(scores[:50], costs[:50]), slice(50, None)
    both = first.joined(first.emptied().plus(scores[rest], costs[rest]))
    both = best_of(budget, both.to_data())
    assert exact(budget) <= both.total <= exact(budget) * (1.002 if k is None else 1.1)
    part = budget._replace(amount=2.0, most=3 if k else 1000)
    assert exact(part) <= both.narrowed(part).total < both.total


def cost_benefit(gains_over, costs, budget):
    picks = []
    while (fits := costs <= budget - costs[picks].sum()).any():
        ratios = np.where(fits, gains_over(picks) / costs, -1)
        ratios[picks] = -1
        if ratios.max() <= 0:
            break
        picks.append(int(ratios.argmax()))
    return picks


def test_one_pass_is_as_good_as_greedy_by_gain_per_cost_and_proves_it():
    rng = np.random.default_rng(2)
    X = rng.random((3000, 8)) ** 6
    costs, f = rng.lognormal(0, 0.5, 3000) * (0.3 + X.sum(axis=1)), F.feature_based(X)
    greedy = f(cost_benefit(lambda S: np.sqrt(X[S].sum(0) + X).sum(1) - f(S), costs, 30))
    order = np.argsort(-costs)
    sketch = streaming_sketch(FeatureBased(), None, 200, budget=30)
    summary = sketch.update(X[order], ids=order, costs=costs[order]).finish()
    assert summary.value >= 0.995 * greedy and summary.stored < 400
    assert greedy <= summary.upper_bound <= 1.03 * summary.value


def test_facility_location_finds_cheap_rows_that_its_sample_missed(monkeypatch):
    limit_samples(monkeypatch, 1500)
    monkeypatch.setattr("beam_submod.methods.sample._ROWS_A_PICK", 1)
    rng = np.random.default_rng(3)
    X, costs = rng.normal(size=(12_000, 4)), np.where(np.arange(12_000) % 200, 30.0, 1.0)
    sims = F.cosine(X[::200], X).clip(0)
    objective = FacilityLocation(similarity="cosine")
    sketch = Sketch(objective, budget=30)
    for part in np.split(np.arange(12_000), 6):
        sketch.update(X[part], costs=costs[part])
    f = F.facility_location(sims)
    gains = lambda S: np.maximum(sims, sims[S].max(axis=0, initial=0)).mean(axis=1) - f(S)  # noqa: E731
    greedy = f(cost_benefit(gains, np.ones(60), 30))
    for summary in (sketch.finish(), select(X, objective=objective, cost=costs, budget=30)):
        assert len(summary.ids) == summary.cost == 30
        assert f([at // 200 for at in summary.ids]) >= 0.995 * greedy
        assert summary.value_random < 0.5 < summary.value_all_rows


def test_a_graph_cut_that_grows_keeps_its_bound():
    X = np.random.default_rng(4).random((9000, 2))
    sketch = Sketch(GraphCut(reference_size=64), budget=3)
    for part in np.split(X, 9):
        sketch.update(part, costs=np.ones(1000))
    summary = sketch.finish()
    assert len(summary.ids) == 3 and summary.value <= summary.upper_bound < 1.2 * summary.value


def test_free_rows_are_picked_if_they_add_value_and_dear_ones_never():
    X = np.vstack([np.eye(4), np.zeros(4)])
    summary = select(X, objective=FeatureBased(), cost=[0, 0, 5, 1, 0], budget=1)
    assert (sorted(summary.ids), summary.cost, summary.upper_bound) == (
        [0, 1, 3],
        1,
        pytest.approx(3),
    )
    for objective in (FeatureBased(), FacilityLocation()):
        for count in (4, 20_000):
            rows = np.random.default_rng(0).random((count, 2))
            summary = select(rows, objective=objective, cost=np.full(count, 9), budget=1)
            assert (summary.ids, summary.cost, summary.value) == ([], 0, 0)
            assert summary.notes[0] == "no picks: no row that adds value costs 1 or less"


def test_decimal_costs_fit_as_they_do_on_paper():
    summary = select(np.eye(2), objective=FeatureBased(), cost=[0.1, 0.2], budget=0.3)
    assert (sorted(summary.ids), summary.cost) == ([0, 1], 0.3)


def test_a_cheaper_row_with_a_stored_id_stays_under_the_bound():
    for chunk_rows in (1, 100):
        sketch = streaming_sketch(FeatureBased(), None, chunk_rows, budget=2)
        summary = sketch.update(np.eye(2)[[0, 0, 1]], ids=[0, 0, 1], costs=[2, 1, 1]).finish()
        assert summary.upper_bound >= 2
        assert "1 rows had the id of a stored row but other features or costs" in summary.notes[-1]


def test_the_cost_is_no_feature_and_kept_rows_need_none():
    frame = pd.DataFrame({"x": [1.0, 0, 0.9], "y": [0, 1.0, 0], "price": [1.5, 1, 1]})
    options = {"objective": FeatureBased(), "cost": "price", "budget": 1.5}
    assert select(frame, **options).value == 1
    assert select(frame, keep=frame[["x", "y"]][1:2], **options).ids == [0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cost": [1, -2, 1]}, "data, row 1: the cost has -2, and a cost cannot be negative"),
        ({"cost": [1, 1, None]}, "data, row 2: the cost is missing"),
        ({"cost": [1, "dear", 1]}, "row 1: the cost: 'dear' is not a number"),
        ({"cost": [math.inf, 1, 1]}, "row 0: the cost is infinite"),
        ({"cost": [1, 1]}, "there are 2 costs for 3 rows"),
        ({"cost": None}, "a budget needs each row's cost"),
        ({"budget": None}, "give k, the most rows to pick, or a budget"),
        ({"budget": None, "k": 2}, "cost= has no use without budget="),
        ({"budget": 0}, "budget must be above 0"),
        ({"k": "10%"}, "give k as a number"),
        ({"algorithm": "randomized"}, "leave algorithm out"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(SubmodError, match=message):
        select(np.eye(3), **{"cost": [1, 1, 1], "budget": 2, **options})


def test_the_uniform_rows_spend_the_budget_too():
    found = select(np.eye(30), objective=FeatureBased(), cost=np.full(30, 2), budget=11)
    assert found.value_random == pytest.approx(5)
    assert Budget(3.0, 2, True).in_turn(np.array([2.0, 2.0, 0.5, 0.5])).tolist() == [0, 2]


def test_a_knapsack_keeps_only_the_bands_that_fill_the_budget():
    blank = best_of(Budget(10.0, 1000, False))
    best = blank.plus(1.1 ** np.arange(200), np.ones(200))
    for knapsack in (best, best.joined(blank.plus(np.ones(1), np.ones(1)))):
        assert len(knapsack.frontiers[0].levels) == 11
        assert knapsack.floors(np.ones(1)) == pytest.approx(1.1**189, rel=0.005)


def test_a_cheaper_row_changes_the_ledger_even_if_it_gains_nothing():
    settings, f, rows = prepared(FeatureBased(), np.array([[1.0], [0.0]]), None, budget=9.0)
    ledger = BudgetThresholds(settings, f, rows[:0]).ledger
    rows = replace(rows, costs=np.array([2.0, 1.0]))
    assert [ledger.score(rows[at : at + 1], refit=False) for at in (0, 1, 1)] == [True, True, False]


def test_a_skipped_row_of_a_graph_cut_counts_with_all_its_gain():
    X = np.random.default_rng(0).normal(size=(20, 2))
    settings, _, rows = prepared(GraphCut(penalty=0.1), X, None, budget=1.0)
    f = Fitter(settings, ("features",)).fit_to_all(rows, closed=False)
    ledger, rows = BudgetThresholds(settings, f, rows[:0]).ledger, replace(rows, costs=np.ones(20))
    ledger.note_conflicts(rows[:1])
    ledger.grow(500)
    gain = ledger.function.bind(rows[:1], 1).singles[0]
    assert gain > 20 * f.bind(rows[:1], 1).singles[0]
    assert gain <= ledger.gains()[1] <= 1.02 * gain
