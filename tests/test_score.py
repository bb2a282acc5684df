"""`score`: picks from any source, against the formulas."""

from itertools import combinations

import numpy as np
import pyarrow as pa
import pytest
from scipy.spatial.distance import cdist

from beam_submod import SubmodError, score, select
from beam_submod.objectives import FacilityLocation, FeatureBased, GraphCut

X = np.random.default_rng(0).random((6000, 3))
SMALL = X[:12]
TABLE = pa.table(
    {
        "name": [f"r{at}" for at in range(12)],
        "shop": ["a", "b"] * 6,
        "x": SMALL[:, 0],
        "y": SMALL[:, 1],
        "price": np.arange(1.0, 13),
    }
)
RBF = {"gamma": 8.0, "scale": "none"}


def sims(rows, picks):
    return np.exp(-8 * cdist(rows, picks, "sqeuclidean"))


def roots(rows):
    return np.sqrt(rows.sum(axis=0)).sum()


@pytest.mark.parametrize("kept", [0, 3])
def test_sampled_references_give_way_to_all_rows(kept):
    objective, keep = FacilityLocation(**RBF), X[:kept] if kept else None
    found = score(X, range(10, 30), objective=objective, keep=keep)
    ours = select(X, 20, objective=objective, keep=keep).ids
    for value, picks in ((found.value, range(10, 30)), (found.value_ours, ours)):
        assert value == pytest.approx(sims(X[kept:], X[[*range(kept), *picks]]).max(1).mean(), 1e-5)
    assert found.value_random == pytest.approx(found.value, rel=0.1)
    assert found.value_random < found.value_ours < found.upper_bound < 1
    assert (found.selected, found.selected_ours, found.rows, found.confidence) == (
        20,
        20,
        6000,
        0.99,
    )


def test_a_graph_cut_is_summed_over_all_rows_and_has_no_bound():
    found = score(X, [5, 7, 9], objective=2 * GraphCut(**RBF))
    picks = X[[5, 7, 9]]
    assert found.value == pytest.approx(2 * (sims(X, picks).sum() - sims(picks, picks).sum()))
    assert found.upper_bound is found.confidence is None and "no upper bound" in found.notes[0]


def test_every_form_of_picks_has_the_same_score():
    options = {"objective": FeatureBased(), "features": ["x", "y"]}
    picks = [4, 1, 7]
    forms = [np.array(picks), np.isin(range(12), picks), TABLE.take(picks)]
    scores = [score(TABLE, form, **options) for form in [picks, *forms]]
    forms = [["r4", "r1", "r7"], TABLE.take(picks).select(["name"]), *forms[1:]]
    scores += [score(TABLE, form, id="name", **options) for form in forms]
    best = max(roots(SMALL[list(rows), :2]) for rows in combinations(range(12), 3))
    for found in scores:
        assert found.value == pytest.approx(roots(SMALL[picks, :2]))
        assert found.value_ours == pytest.approx(best) and found.upper_bound >= found.value_ours
        assert (found.notes, found.confidence) == ([], 1)


def test_each_key_has_its_own_number_of_picks():
    scores = score(TABLE, [0, 2, 4, 1], key="shop", features=["x", "y"])
    assert {key: found.selected_ours for key, found in scores.items()} == {"a": 3, "b": 1}
    ours = select(TABLE, 2, key="shop", features=["x", "y"])
    for key, found in score(TABLE, ours, key="shop", features=["x", "y"]).items():
        assert [found.value, found.value_ours] == pytest.approx([ours[key].value] * 2)


def test_with_costs_we_get_the_same_budget():
    found = score(TABLE, [11], objective=FeatureBased(), features=["x", "y"], cost="price")
    assert found.cost == 12 >= found.cost_ours and found.selected_ours > 1
    sets = (list(rows) for size in (1, 2, 3, 4) for rows in combinations(range(12), size))
    best = max(roots(SMALL[rows, :2]) for rows in sets if sum(rows) + len(rows) <= 12)
    assert found.value_random < found.value_ours <= best * (1 + 1e-9) <= found.upper_bound * 1.001


def test_centres_and_kept_picks_are_told_of():
    found = score(
        SMALL, np.vstack([SMALL[:2], [[9, 9, 9]]]), objective=FeatureBased(), keep=SMALL[:1]
    )
    assert found.value == pytest.approx(roots(np.vstack([SMALL[:2], [[9, 9, 9]]])))
    assert found.selected == 2 and found.value > found.upper_bound
    assert "left out 1 pick" in found.notes[0] and "features of 1 pick" in found.notes[1]


@pytest.mark.parametrize(
    ("picks", "options", "message"),
    [
        ([], {}, "there are no picks"),
        (3, {}, "must be positions, ids or rows"),
        ([0, 12], {}, "picks, row 1: 12 is no position from 0 to 11"),
        ([-1], {}, "-1 is no position"),
        ([3, 4, 3], {}, "picks, row 2: the position 3 repeats picks, row 0"),
        ([True, False], {}, "the mask has 2 entries for 12 rows"),
        (["r1", "r77"], {"id": "name"}, "picks, row 1: the input has no row with the id 'r77'"),
        (TABLE.take([1, 1]), {}, "picks, row 1: this row repeats"),
        (pa.table({"x": [1.0], "y": [None]}), {}, "picks, row 0: column 'y' is missing"),
        (pa.table({"x": [1], "y": [1]}), {"key": "shop"}, "no row with these features, so no key"),
        (pa.table({"x": [1], "y": [1], "shop": ["c"]}), {"key": "shop"}, "with the key 'c'"),
        (pa.table({"name": ["r0"], "shop": ["b"]}), {"key": "shop", "id": "name"}, "only with"),
        (["a"], {"key": "name", "id": "shop"}, "with the key 'r0' and with the key 'r2'"),
    ],
)
def test_bad_picks_are_refused(picks, options, message):
    with pytest.raises(SubmodError, match=message):
        score(TABLE, picks, features=["x", "y"], **options)


def test_a_pick_among_copies_has_its_own_cost():
    table = pa.table({"x": [1.0, 1.0, 4.0], "price": [9, 2, 5]})
    options = {"objective": FeatureBased(), "features": ["x"], "cost": "price"}
    assert score(table, table[1:2], **options).cost == 2
    assert score(table, table[2:].select(["x"]), **options).cost == 5
    with pytest.raises(SubmodError, match="row 0: the input has these features at several costs"):
        score(table, table[1:2].select(["x"]), **options)
    with pytest.raises(SubmodError, match="no row with these features and this cost"):
        score(table, pa.table({"x": [1.0], "price": [3]}), **options)
