"""Budgets and totals over keys, in both plans."""

import apache_beam as beam
import numpy as np
import pytest
from apache_beam.transforms import window

from beam_submod import SubmodError, objectives, select, yaml
from tests.helpers import limit_samples

from .helpers import batches, data, dicts, globally, per_key, picked, start_of, value_of

MATRIX = data(900)
COSTS = np.random.default_rng(1).integers(1, 20, 900)
BUDGET = {"k": None, "cost": "price", "budget": 60}


def priced(span=slice(None), **fields):
    return dicts(MATRIX, price=lambda at: int(COSTS[at]), **fields)[span]


def check(summary, rows=900):
    objective = objectives.FeatureBased()
    best = select(MATRIX[:rows], objective=objective, cost=COSTS[:rows], budget=60).value
    assert summary.seen - summary.rejected == rows
    assert summary.cost == COSTS[picked(summary)].sum() <= 60
    assert summary.value == pytest.approx(value_of(MATRIX[picked(summary)]))
    assert 0.99 * best <= summary.value and best <= summary.upper_bound <= 1.1 * best


@pytest.mark.parametrize(
    "options", [{}, {"shards": 3, "id": "id"}, {"passes": 1}, {"passes": 1, "shards": 3}], ids=str
)
def test_each_plan_keeps_the_budget_and_the_bound(runner, small, options):
    (summary,) = runner.apply(globally(**BUDGET, **options), priced())
    check(summary)
    shared = options.get("shards", 1) if options.get("passes") == 1 else 1
    assert summary.guarantee == pytest.approx(0.7 / 3 / shared)


def test_a_stream_has_a_budget_for_each_window(runner, small):
    rows = priced(t=lambda at: 5 if at < 500 else 15)
    found = runner.play(globally(**BUDGET), rows[:200], rows[200:500], 10, rows[500:])
    check(min(found, key=start_of), 500)
    assert len(found) == 2


def test_saved_state_goes_on_with_its_budget(runner, small, tmp_path):
    state = {"save_state": tmp_path, "resume": tmp_path}
    check(*runner.apply(globally(**BUDGET, **state), priced(slice(400))), 400)
    check(*runner.apply(globally(**BUDGET, **state), priced(slice(400, None))))
    with pytest.raises(SubmodError, match=r"budget was 60\.0 when the state was saved"):
        runner.apply(globally(**{**BUDGET, "budget": 70}, **state), priced())


def test_rows_without_a_cost_are_rejected_and_kept_rows_need_none(runner):
    rows = [{**row, "price": price} for row, price in zip(priced(), (1, -1, None, 0), strict=False)]
    transform = globally(**BUDGET, keep=[{"v": rows[0]["v"]}]).with_exception_handling()
    (summary,), bad = runner.apply(transform, rows)
    assert (picked(summary), summary.cost, summary.rejected) == ([3], 0, 2)
    assert sorted(error[1] for _, error in bad) == [
        "column 'price' has -1, and a cost cannot be negative",
        "column 'price' is missing or NaN",
    ]


@pytest.mark.parametrize("options", [{}, {"passes": 1}], ids=str)
def test_facility_location_draws_cheap_rows_from_beyond_its_sample(runner, monkeypatch, options):
    limit_samples(monkeypatch, 1500)
    monkeypatch.setattr("beam_submod.methods.sample._ROWS_A_PICK", 1)
    rows = batches(data(9000), price=lambda at: 60 if at % 100 else 1)
    transform = globally(objective=objectives.FacilityLocation(), weights=True, **BUDGET, **options)
    (summary,) = runner.apply(transform, rows)
    assert len(summary.records) == summary.cost == 60 and sum(summary.weights) == 9000


def label(at):
    return "rare" if at % 300 == 0 else "few" if at % 10 == 1 else "many"


def counts(found):
    return {key: len(summary.records) for key, summary in found}


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"split": "equal", "shards": 2}, {"rare": 3, "few": 13, "many": 14}),
        ({"split": "proportional"}, {"rare": 0, "few": 3, "many": 27}),
        (
            {"split": "equal", "keep": dicts(MATRIX[:1], key="rare")},
            {"rare": 2, "few": 14, "many": 14},
        ),
    ],
)
def test_a_total_is_split_over_keys(runner, small, options, expected):
    found = runner.apply(per_key(30, **options), dicts(MATRIX, key=label))
    assert counts(found) == expected
    assert sum(summary.seen for _, summary in found) == 900


def test_each_window_has_the_total_even_where_rows_add_nothing(runner, small):
    rows = dicts(np.ones((900, 2)), key=label, t=lambda at: 5 if at < 450 else 15)
    transform = per_key(30, objectives.Coverage(), split="equal")
    found = runner.apply(transform, rows, window.FixedWindows(10))
    for start, rare in ((0, 2), (10, 1)):
        own = counts((key, summary) for key, summary in found if start_of(summary) == start)
        assert (sum(own.values()), own["rare"]) == (30, rare)


@pytest.mark.parametrize("objective", [objectives.FeatureBased(), objectives.FacilityLocation()])
def test_shares_follow_the_counts_of_saved_state(runner, small, tmp_path, objective):
    def run(matrix, start, key):
        state = {"save_state": tmp_path, "resume": tmp_path}
        transform = per_key(20, objective, split="proportional", **state)
        return runner.apply(transform, batches(matrix, start=start, key=key))

    matrix = data(20_000)
    assert counts(run(matrix[:5000], 0, lambda at: at % 10 == 0)) == {False: 18, True: 2}
    for _ in range(2):  # the same input again changes nothing
        found = run(matrix[5000:], 5000, lambda at: at >= 5500)
        assert counts(found) == {False: 5, True: 15}
    own = [at for at in range(20_000) if at >= 5500 or (at < 5000 and at % 10 == 0)]
    summary = dict(found)[True]
    assert summary.guarantee >= 0.4 and set(picked(summary)) <= set(own)
    if isinstance(objective, objectives.FeatureBased):
        best = select(matrix[own], 15, objective=objective).value
        assert 0.99 * best <= summary.value and best <= summary.upper_bound <= 1.1 * summary.value


def test_a_budget_is_split_with_and_without_saved_state(runner, small, tmp_path):
    for state in ({}, {"save_state": tmp_path}):
        transform = per_key(split="equal", **BUDGET, **state)
        found = dict(runner.apply(transform, priced(key=lambda at: at % 2)))
        for key, summary in found.items():
            options = {"objective": objectives.FeatureBased(), "cost": COSTS[key::2], "budget": 30}
            best = select(MATRIX[key::2], **options).value
            assert summary.cost <= 30 and 0.98 * best <= summary.value
            assert best <= summary.upper_bound <= 1.15 * best


def test_a_split_is_refused_where_the_counts_are_not_known(runner):
    rows = dicts(MATRIX[:3], key="a", t=1)
    with pytest.raises(SubmodError, match="two passes over bounded input"):
        runner.play(per_key(split="equal"), rows)
    with pytest.raises(SubmodError, match="two passes over bounded input"):
        runner.apply(per_key(split="equal", passes=1), rows)


def test_yaml_takes_a_budget_and_a_split(runner):
    rows = [beam.Row(shop=at % 2, x=float(at), price=2) for at in range(20)]
    settings = {"key": "shop", "split": "equal", "cost": "price", "budget": 8, "features": ["x"]}
    step = yaml.Summarize(objective="feature-based", **settings)
    picks = runner.run(lambda pipeline: pipeline | beam.Create(rows) | step)
    assert sorted(pick.x for pick in picks) == [16, 17, 18, 19]
