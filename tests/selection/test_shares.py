"""One total over keys, without Beam."""

import math

import numpy as np
import pandas as pd
import pytest

from beam_submod import SubmodError, select
from beam_submod.limits.quotas import Quota, Size, quotas_of
from beam_submod.methods.settings import SPLITS, Settings
from beam_submod.objectives import Coverage, FacilityLocation, FeatureBased, RelevanceDiversity


def counts(k, split, rows, pickable=None):
    sizes = [Size(n, most, math.inf) for n, most in zip(rows, pickable or rows, strict=True)]
    return [share.k for share in quotas_of(Quota(k, None), split, sizes)]


def test_shares_by_hand():
    assert counts(10, "proportional", [50, 30, 20]) == [5, 3, 2]
    assert counts(10, "proportional", [34, 33, 33]) == [4, 3, 3]
    assert counts(10, "equal", [9, 90, 1]) == [4, 5, 1]
    assert counts(10, "proportional", [90, 10], pickable=[2, 10]) == [2, 8]
    assert counts(2, "equal", [5, 0, 7, 6]) == [0, 0, 1, 1]
    assert counts(5, "equal", [0, 0]) == [0, 0]


def test_shares_add_up_and_exceed_no_key():
    rng = np.random.default_rng(0)
    for _ in range(200):
        rows = rng.integers(0, 40, rng.integers(1, 9)).tolist()
        k = int(rng.integers(1, sum(rows) + 2))
        for split in SPLITS if k <= sum(rows) else ():
            found = counts(k, split, rows)
            assert sum(found) == k and all(map(int.__le__, found, rows))
            if split == "proportional":
                assert np.abs(found - k * np.array(rows) / sum(rows)).max() < 1
            else:
                assert all(
                    n >= min(most, max(found) - 1) for n, most in zip(found, rows, strict=True)
                )


def table(sizes):
    rng = np.random.default_rng(1)
    labels = rng.permutation(np.repeat(list(sizes), list(sizes.values())))
    x, y, score = rng.random((3, len(labels)))
    return pd.DataFrame({"label": labels, "x": x, "y": y, "score": score, "word": "same"})


def picked(found):
    return {key: len(summary.ids) for key, summary in found.items()}


@pytest.mark.parametrize(
    "options",
    [
        {"features": ["x", "y"], "weights": True},
        {"objective": Coverage(), "text": "word"},  # one pick has all the value
        {"objective": RelevanceDiversity(penalty=2), "features": ["x", "y"], "score": "score"},
    ],
    ids=["facility location", "no more gain", "only losses"],
)
def test_the_picks_add_up_to_the_total_whatever_they_gain(options):
    frame = table({0: 17_000, 1: 60, 2: 3})
    found = select(frame, 43, key="label", split="equal", **options)
    assert picked(found) == {0: 20, 1: 20, 2: 3}
    for label, summary in found.items():
        assert len(set(summary.ids)) == len(summary.gains)
        assert {record["label"] for record in summary.records} == {label} == {summary.key}
        assert sum(summary.gains) == pytest.approx(summary.value)
        assert summary.value <= summary.upper_bound
        assert summary.weights is None or sum(summary.weights) == summary.seen


def test_copies_and_kept_rows_pass_their_share_on():
    frame = table({"a": 30, "b": 30, "c": 6})
    frame.loc[frame.label == "a", ["x", "y"]] = 0.5
    kept = frame[frame.label == "c"][:4]
    found = select(frame, 12, key="label", split="equal", features=["x", "y"], keep=kept)
    assert picked(found) == {"a": 1, "b": 9, "c": 2}
    assert not set(found["c"].ids) & set(kept.index)


def test_too_few_rows_and_too_few_picks_are_told():
    frame = table({"a": 4, "b": 2})
    found = select(frame, 1, key="label", split="proportional", features=["x"])
    assert picked(found) == {"a": 1, "b": 0}
    assert (found["b"].seen, found["b"].notes) == (
        2,
        ["no picks: the key's share of the total is 0"],
    )
    found = select(frame, 10, key="label", split="equal", features=["x"])
    assert found["b"].notes == ["2 picks instead of 4: there were no more usable rows"]


def test_a_budget_is_divided_and_what_a_key_cannot_spend_is_passed_on():
    frame = table({"a": 200, "b": 100, "c": 3}).assign(price=2.0)
    options = {"objective": FeatureBased(), "features": ["x", "y"], "cost": "price", "budget": 46}
    found = select(frame, key="label", split="equal", **options)
    assert {key: summary.cost for key, summary in found.items()} == {"a": 20, "b": 20, "c": 6}


def test_keys_without_a_split_get_k_each():
    frame = table({1: 40, 2: 20})
    objective = FacilityLocation(similarity="cosine")
    found = select(frame, "10%", key=["label", "word"], objective=objective)
    assert picked(found) == {(1, "same"): 4, (2, "same"): 2}
    by_row = select(frame[["x", "y", "score"]].to_numpy(), 4, key=frame.label, objective=objective)
    assert by_row[1].ids == found[1, "same"].ids
    with pytest.raises(SubmodError, match="needs a key"):
        select(frame, 4, split="equal")


def spent(prices, budget, k=None, split="equal", rows=12):
    """What each key spends, where all rows of a key have one price."""
    keys = np.repeat(np.arange(len(prices)), rows)
    matrix = np.random.default_rng(2).random((len(keys), 3))
    costs = np.array(prices, float)[keys]
    found = select(
        matrix, k, objective=FeatureBased(), key=keys, cost=costs, budget=budget, split=split
    )
    return [summary.cost for summary in found.values()]


@pytest.mark.parametrize("split", SPLITS)
def test_a_share_that_buys_no_whole_row_is_passed_on(split):
    assert spent([5] * 100, 400, split=split) == [5] * 80 + [0] * 20
    assert spent([5] * 10, 70, split=split) == [10] * 4 + [5] * 6
    assert spent([0.1] * 4, 0.3, split=split) == pytest.approx([0.1] * 3 + [0])
    assert spent([1, 1000, 0], 10, split=split) == [10, 0, 0]
    assert spent([1, 7], 12, split=split) == [12, 0]


def test_k_and_the_budget_go_to_the_same_keys():
    assert sorted(spent([5] * 10, 20, k=4)) == [0] * 6 + [5] * 4
    assert spent([1000, 1000, 1, 1], 10, k=6) == [0, 0, 3, 3]


def test_what_is_left_of_a_budget_buys_no_further_row():
    rng = np.random.default_rng(3)
    for _ in range(300):
        prices = rng.choice([0.1, 0.7, 1, 3, 5, 40], rng.integers(1, 12))
        rows = rng.integers(1, 30, len(prices))
        budget = float(rng.uniform(0.05, 1.1) * (prices @ rows))
        sizes = [Size(int(n), int(n), n * c, c, c) for n, c in zip(rows, prices, strict=True)]
        settings = Settings(FeatureBased(), None, budget=budget, split=str(rng.choice(SPLITS)))
        amounts = np.array(
            [share.budget for share in quotas_of(settings.total, settings.split, sizes)]
        )
        assert amounts.sum() <= budget * (1 + 1e-10)
        bought = np.minimum(np.floor(amounts / prices * (1 + 1e-12)), rows)
        assert (prices[bought < rows] > budget - bought @ prices).all()
