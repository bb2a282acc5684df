"""The cases in which a bound or a guarantee needs more than the theorem for one fixed f."""

import numpy as np
import pytest

from beam_submod import Offline, Sketch
from beam_submod.certify.bounds import bound_of_thresholds
from beam_submod.certify.shards import bound_of_shards, shard_facts
from beam_submod.data import wire
from beam_submod.limits import Count
from beam_submod.methods.fitting import Fitter
from beam_submod.methods.thresholds.state import Thresholds
from beam_submod.objectives import Coverage, DirectedCut, FeatureBased, GraphCut, SetFunction
from tests import formulas as F
from tests.helpers import fed, limit_samples, prepared, streaming_sketch
from tests.instances import independent
from tests.transforms.helpers import Runner, dicts, globally


def test_the_thresholds_own_solution_is_an_answer():
    useless = Offline(lambda *_: [], 0.01)
    sketch = streaming_sketch(Coverage(), 4, 3, offline=useless, polish=False)
    summary = sketch.update(np.eye(9)).finish()
    assert summary.value >= summary.guarantee * 4 >= 1.6


def test_each_guess_answers_with_its_best_solution():
    selector = fed(DirectedCut(), np.random.default_rng(0).random((12, 12)) ** 4, 3, polish=False)
    ground, (algorithm,) = selector.ground(), selector.algorithms
    guesses = list(algorithm.guesses.values())
    assert any(guess.values.min() < guess.values.max() for guess in guesses)
    values = [ground.gained(members) for members in algorithm.answers(ground)]
    assert values == pytest.approx([guess.values.max() for guess in guesses])


def test_disjoint_solutions_bound_nothing_if_f_goes_negative():
    def f(chosen):
        """Rows 0 and 1 come first, and each takes 2 from any other row beside it."""
        first, others = int((chosen < 2).sum()), int((chosen >= 2).sum())
        return first + 0.9 * others - 2 * first * others - first * (first - 1)

    objective = SetFunction(f, non_negative=False)
    sketch = streaming_sketch(objective, 10, 3, solutions=2, polish=False)
    assert sketch.update(np.arange(12)[:, None]).finish().upper_bound >= 9


def test_disjoint_solutions_bound_a_cut_below_its_single_gains():
    W = 1 - np.eye(30)  # a clique, whose best cut has half of the nodes
    selector = fed(DirectedCut(), W, 25, offline="exact", epsilon=0.05)
    bound = bound_of_thresholds(selector.function.bind(selector.union, 25), selector)
    assert 15 * 15 <= bound < 0.9 * selector.ledger.best_singles.sum()


def test_a_filter_passes_on_every_row_of_value_before_the_first_guess():
    settings, function, rows = prepared(FeatureBased(), np.array([[0.0], [1e-9], [4]]), 2)
    assert Thresholds(settings, function, rows[:0]).sift(rows).tolist() == [False, True, True]


def test_the_optimum_can_take_rows_from_every_shard():
    instance = independent([1.0] * 6, 6)
    _, function, rows = prepared(instance.objective, instance.X, 6)
    grounds = [function.bind(part, 6) for part in (rows[:2], rows[2:])]
    facts = [shard_facts(ground, None, Count(6)) for ground in grounds]
    assert bound_of_shards(grounds[0], Count(6), facts, [2.0, 4.0]) == pytest.approx(6)
    assert bound_of_shards(grounds[0], Count(6), facts, [2.0, 3.5]) == pytest.approx(5.5)


def test_rows_that_the_filter_drops_stay_under_the_bound(monkeypatch):
    """The five best rows are too little better than the others for any threshold to want them."""
    limit_samples(monkeypatch, 40)
    monkeypatch.setattr("beam_submod.methods.settings.Settings.chunk_rows", 32)
    X = 1 + np.random.default_rng(0).random((400, 1)) * 1e-6
    X[::80] = 1.001
    transform = globally(5, FeatureBased("min", cap=100), polish=False)
    (summary,) = Runner().apply(transform, dicts(X))
    assert summary.value < 5.004 and summary.upper_bound >= 5.005


@pytest.mark.parametrize("chunk_rows", [4, 100])
def test_a_row_with_a_stored_id_and_other_features_stays_under_the_bound(chunk_rows):
    X, ids = np.vstack([np.eye(8), np.eye(8)[:1], np.full((1, 8), 2500.0)]), [*range(8), 0, 0]
    summary = streaming_sketch(FeatureBased(), 2, chunk_rows).update(X, ids).finish()
    assert summary.value == 2 and 400 < summary.upper_bound < 403


def test_conflicts_are_counted_and_travel_with_a_filters_report():
    settings, function, rows = prepared(FeatureBased(), np.array([[1.0], [1], [4], [9], [16]]), 2)
    selector, rows = fed(FeatureBased(), np.ones((1, 1)), 2), rows.numbered(0)
    worker = selector.copy()
    worker.ledger.forget()
    chunk = type(rows)(rows.matrices, np.array([0, 7, 0, 7, 7]))
    assert worker.fresh(chunk).tags.tolist() == [7]
    assert (worker.ledger.conflicts, worker.ledger.gains()[1], selector.ledger.conflicts) == (
        3,
        7,
        0,
    )
    selector.ledger.note_spent(wire.unpack(wire.pack(worker.spent())))
    selector = Thresholds.from_data(selector.to_data(), settings, function)
    assert (selector.ledger.conflicts, selector.ledger.gains()[1]) == (3, 7)
    ground = function.bind(selector.union, 2)
    assert bound_of_thresholds(ground, selector) == pytest.approx(8)
    assert bound_of_shards(ground, Count(2), [shard_facts(ground, selector, Count(2))], [8.0]) >= 5
    selector.ledger.forget()
    assert (selector.ledger.conflicts, selector.ledger.gains()[1]) == (0, 0)


def test_a_graph_cut_sums_over_all_rows_however_they_are_cut():
    X = np.random.default_rng(0).normal(size=(20_000, 2))
    for parts in (1, 10):
        sketch = Sketch(GraphCut(gamma=0.5, scale="none"), 5)
        for part in np.array_split(X, parts):
            sketch = Sketch.from_bytes(sketch.update(part).to_bytes())
        summary = sketch.finish()
        picks = X[summary.ids]
        formula = F.rbf(picks, X, 0.5).sum() - F.rbf(picks, picks, 0.5).sum()
        assert summary.value == pytest.approx(formula, rel=0.04)  # the error of the sample
        assert summary.value <= summary.upper_bound <= 1.01 * summary.value


@pytest.mark.parametrize("penalty", [1, 30])
def test_the_best_single_gains_of_a_graph_cut_grow_with_its_data(penalty):
    objective = 2 * GraphCut(gamma=0.5, scale="none", penalty=penalty)
    settings, _, rows = prepared(objective, np.random.default_rng(1).normal(size=(60, 2)), 3)
    function = Fitter(settings, ("features",)).fit_to_all(rows[:20], closed=False)
    true = np.sort(function.grown(500).bind(rows, 3).singles)[::-1]
    for filtered in (False, True):
        selector, worker = (Thresholds(settings, function, rows[:0]) for _ in range(2))
        if filtered:
            worker.ledger.score(rows, refit=False)
            selector.ledger.grow(500)
            selector.ledger.note_spent(worker.spent())
        else:
            selector.ledger.score(rows, refit=False)
            selector.ledger.note_conflicts(rows[:1])
            selector.ledger.grow(500)
            assert selector.ledger.gains()[1] >= selector.function.bind(rows[:1], 1).singles[0]
        assert (selector.ledger.best_singles >= true[:3] * (1 - 1e-9)).all()
        assert penalty > 1 or selector.ledger.best_singles == pytest.approx(true[:3])


def test_guesses_are_for_f_itself_if_they_rest_on_a_users_ratio():
    own, options = Offline(lambda *_: [], 0.5), {"keep": range(20), "polish": False}
    for algorithm, offline, least in [
        ("extension", own, 21),
        ("extension", "auto", 1),
        ("deterministic", own, 1),
    ]:
        selector = fed(Coverage(), np.eye(21), 1, algorithm=algorithm, offline=offline, **options)
        assert selector.algorithms[0].lower_bound == pytest.approx(least)
