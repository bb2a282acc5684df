"""Picks that are good for all rows, and what is claimed about them."""

import heapq

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from beam_submod import Sketch, SubmodError, select
from beam_submod.certify import bounds as bounds_module
from beam_submod.methods.regions import space
from beam_submod.objectives import Coverage, FacilityLocation, FeatureBased, LogDet
from tests.helpers import limit_samples

CLUSTER = np.repeat(np.arange(4), 7000)
X = 10 * np.eye(4)[CLUSTER] + np.random.default_rng(0).normal(size=(len(CLUSTER), 4))
COSINE = FacilityLocation(similarity="cosine")


def streamed(rows, k=4, objective=None, step=4096, **options):
    sketch = Sketch(objective or FacilityLocation(), k, **options)
    for start in range(0, rows.shape[0], step):
        sketch.update(rows[start : start + step])
    return sketch


def unit(rows):
    return (rows / np.linalg.norm(rows, axis=1, keepdims=True)).astype(np.float32)


def clumps(count, width=24, seed=0):
    """Clusters of very different sizes, which a uniform sample serves badly."""
    rng = np.random.default_rng(seed)
    centres = rng.normal(size=(2000, width))[np.minimum(rng.zipf(1.15, count), 10**9) % 2000]
    return unit(centres + 0.3 * rng.normal(size=(count, width)))


def cover(rows, picks):
    return float(np.maximum((rows @ picks.T).max(axis=1), 0).mean())


def greedy(rows, k, kept=()):
    sims = np.maximum(rows @ rows.T, 0)
    best, picks = sims[list(kept)].max(axis=0, initial=0), []
    heap = [(-np.inf, row) for row in range(len(rows))]
    while len(picks) < k:
        row = heapq.heappop(heap)[1]
        gain = float(np.maximum(sims[row] - best, 0).sum())
        if gain < -heap[0][0]:
            heapq.heappush(heap, (-gain, row))
        else:
            picks, best = [*picks, row], np.maximum(best, sims[row])
    return picks


ROWS = clumps(7000)


def lift(picks, kept=()):
    uniform = np.random.default_rng(1).choice(len(ROWS), len(picks), replace=False)
    sets = picks, uniform, greedy(ROWS, len(picks), kept)
    ours, low, high = (cover(ROWS, ROWS[[*kept, *own]]) for own in sets)
    return (ours - low) / (high - low)


@pytest.mark.parametrize("k", [10, 700])
def test_the_picks_are_as_good_as_greedys_on_all_rows(k):
    summary = select(ROWS, k, objective=COSINE)
    assert len(set(summary.ids)) == k
    assert lift(summary.ids) >= 0.95
    assert summary.value_all_rows == pytest.approx(cover(ROWS, ROWS[summary.ids]), rel=0.01)
    assert summary.value_random < summary.value_all_rows <= summary.upper_bound_all_rows <= 1
    assert sum(summary.gains) == pytest.approx(summary.value)
    assert summary.value >= summary.guarantee * summary.upper_bound


def test_regions_that_see_only_nearby_candidates_lose_little(monkeypatch):
    for name, value in {"REGION_ROWS": 200, "_SHOWN": 500}.items():
        monkeypatch.setattr(space, name, value)
    assert lift(select(ROWS, 700, objective=COSINE).ids) >= 0.93


def test_the_picks_complement_kept_rows():
    kept = greedy(ROWS, 100)
    summary = select(ROWS, 200, objective=COSINE, keep=ROWS[kept])
    assert not set(kept) & set(summary.ids)
    assert lift(summary.ids, kept) >= 0.95
    exact = cover(ROWS, ROWS[[*kept, *summary.ids]])
    assert summary.value_all_rows == pytest.approx(exact, rel=0.01)


def test_a_sum_is_refined_too():
    rows = np.abs(ROWS)
    summary = select(rows, 600, objective=COSINE + 1e-9 * FeatureBased())
    alone = select(rows, 600, objective=COSINE)
    assert summary.value_all_rows == pytest.approx(cover(rows, rows[summary.ids]), rel=0.01)
    gains = [cover(rows, rows[s.ids]) - alone.value_random for s in (summary, alone)]
    assert gains[0] >= 0.85 * gains[1]


def test_the_value_over_all_rows_comes_from_rows_that_did_not_choose():
    rows = unit(np.random.default_rng(0).normal(size=(150_000, 48)))
    summary = select(rows, 100, objective=COSINE)
    assert summary.value_all_rows == pytest.approx(cover(rows, rows[summary.ids]), rel=0.005)
    assert summary.value_random == pytest.approx(cover(rows, rows[:100]), rel=0.01)


def test_more_picks_than_reference_rows():
    summary = select(ROWS, "80%", objective=COSINE)
    assert len(set(summary.ids)) == 5600
    assert summary.value_all_rows > summary.value_random
    assert (summary.upper_bound, summary.guarantee) == (1, pytest.approx(0.4))


@pytest.mark.parametrize("count", [3000, 60_000], ids=["held", "sampled"])
def test_k_picks_whenever_k_distinct_rows_exist(count):
    rows = np.tile(ROWS[:3], (count // 3, 1))
    rows[5:25] = 2.0 ** np.arange(1, 21)[:, None] * ROWS[0]  # the same to a cosine
    for summary in select(rows, 20, objective=COSINE), streamed(rows, 20, COSINE).finish():
        assert len(np.unique(rows[summary.ids], axis=0)) == 20
    summary = select(rows, 30, objective=COSINE)
    assert summary.notes[0] == "23 picks instead of 30: there are no other distinct rows"


def test_the_guarantee_is_what_the_picks_prove():
    """No two rows are alike, so only reference rows are worth anything under f."""
    summary = select(sparse.identity(9000, format="csr"), 40)
    best = 40 / 2048
    assert len(summary.ids) == 40
    assert summary.guarantee * best <= summary.value <= best <= summary.upper_bound
    assert summary.guarantee == pytest.approx(summary.value / summary.upper_bound)
    assert summary.guarantee < 0.4


def test_the_bound_for_all_rows_fails_in_at_most_one_sample_of_a_hundred():
    rng = np.random.default_rng(0)
    for mean in (0.05, 0.5, 0.97):
        seen = rng.binomial(512, mean, 3000) / 512  # values of 0 and 1 vary the most
        bounds = np.array([bounds_module._highest_mean(s, np.log(100) / 512) for s in seen])
        assert np.mean(bounds < mean) <= 0.01
        assert np.all(bounds <= seen + np.sqrt(np.log(100) / 1024) + 1e-6)


def test_certify_tightens_the_bound_and_changes_no_pick(monkeypatch):
    monkeypatch.setattr("beam_submod.methods.by_regions._CHEAP_WORK", 0)
    loose, tight = (select(X, 4, certify=certify) for certify in (False, True))
    assert loose.upper_bound == loose.upper_bound_all_rows == 1
    assert "--certify" in loose.notes[0]
    assert tight.ids == loose.ids
    assert 0.95 * tight.upper_bound <= tight.value <= tight.upper_bound
    assert tight.upper_bound < tight.upper_bound_all_rows < tight.upper_bound + 0.034


@pytest.mark.parametrize("algorithm", ["deterministic", "randomized", "extension"])
def test_sorted_clusters_get_a_pick_each_in_one_pass(algorithm):
    objective = FacilityLocation(reference_size=256)
    summary = streamed(X, objective=objective, algorithm=algorithm, epsilon=0.2).finish()
    assert sorted(CLUSTER[summary.ids]) == [0, 1, 2, 3]
    assert (summary.basis, summary.upper_bound) == ("sample", 1.0)


def test_the_value_of_a_sorted_stream_stands_for_all_rows():
    summary = streamed(X).finish()
    points = (X - X.mean(axis=0)) / X.std(axis=0)
    distances = ((points[:, None] - points[summary.ids]) ** 2).sum(axis=2)
    exact = np.exp(-distances.min(axis=1) / 4).mean()
    assert [summary.value, summary.value_all_rows] == pytest.approx([exact] * 2, rel=0.01)
    assert summary.guarantee == pytest.approx(0.4)


def test_first_rows_give_the_bound_only_if_they_are_typical():
    narrow = FacilityLocation(gamma=2.0, scale="none")
    summary = streamed(X, objective=narrow, certify=True).finish()
    assert (summary.basis, summary.upper_bound) == ("sample", 1)
    assert summary.guarantee == pytest.approx(summary.value)
    assert "not typical" in summary.notes[0]
    summary = streamed(np.random.default_rng(0).permutation(X), certify=True).finish()
    assert (summary.basis, summary.guarantee) == ("first rows", pytest.approx(0.4))
    assert 0.9 * summary.upper_bound <= summary.value <= summary.upper_bound < 1


def test_neither_cuts_nor_bytes_nor_finishing_early_change_the_picks():
    sketch = streamed(X[:4096])
    for part in np.split(X[4096:], [1, 7001, 15_000]):
        sketch = Sketch.from_bytes(sketch.update(part).to_bytes())
        sketch.finish()
    assert sketch.finish() == streamed(X).finish()


def test_memory_grows_with_k_and_not_with_the_rows(monkeypatch):
    limit_samples(monkeypatch, 5000)
    sizes = [len(streamed(np.tile(X, (times, 1))).to_bytes()) for times in (1, 6)]
    assert sizes[1] < 1.2 * sizes[0]


def test_kept_rows_and_repeated_ids_are_not_picked():
    kept = streamed(X).finish().ids[:2]
    sketch = Sketch(FacilityLocation(), 6, keep=X[kept], keep_ids=kept)
    for at in np.split(np.arange(len(X)), 4):
        sketch.update(X[at], ids=at).update(X[at], ids=at)
    summary = sketch.finish()
    assert len(set(summary.ids) - set(kept)) == 6
    assert set(CLUSTER[[*kept, *summary.ids[:2]]]) == {0, 1, 2, 3}


def test_kept_rows_are_no_reference_rows():
    rows = np.concatenate([np.tile(X[:1], (20_000, 1)), X[7000:14_000]])
    summary = select(rows, 1, objective=FacilityLocation(gamma=1.0, scale="none"), keep=X[:1])
    assert summary.value == pytest.approx(summary.gains[0])


@pytest.mark.parametrize(("objective", "polish"), [(LogDet(), True), (FacilityLocation(), False)])
def test_where_f_cannot_be_fitted_again_the_summary_warns(objective, polish):
    summary = streamed(X, objective=objective, polish=polish).finish()
    assert summary.basis == "first rows"
    assert any("give it reference=" in note for note in summary.notes)
    assert (summary.value_all_rows is None) == (not polish)


def test_select_gives_a_tables_ids_records_and_weights():
    at = np.r_[0:50, 7000:7030, 14_000:14_020]
    frame = pd.DataFrame({"name": [f"r{n}" for n in at], "embedding": list(X[at])})
    summary = select(frame, "3%", vector="embedding", id="name", weights=True)
    assert summary.weights == [50, 30, 20]
    assert [record["name"] for record in summary.records] == summary.ids
    more = select(frame, 1, vector="embedding", id="name", keep=frame.iloc[[0, 50]])
    assert int(more.ids[0][1:]) >= 14_000
    assert select(["a b", "a", "c"], 2, objective=Coverage()).ids == [0, 2]


def test_distinct_bars_exact_repeats():
    rows = np.array([[0.0, 0], [0, 0.1], [9, 9], [9, 9]])
    assert "identical features" in select(rows, 4, objective=LogDet()).notes[-1]
    assert sorted(select(rows, 4, objective=LogDet(), distinct=True).ids) == [0, 1, 2]
    assert sorted(Sketch(LogDet(), 4, distinct=True).update(rows).finish().ids) == [0, 1, 2]


@pytest.mark.parametrize("k", ["0%", "101%", "ten", "10", 1_000_001])
def test_a_bad_k_is_refused(k):
    with pytest.raises(SubmodError, match="k must be"):
        select(X, k)


@pytest.mark.parametrize("others", [0, 1, 3])
def test_an_input_of_hardly_anything_but_kept_rows(others):
    rows = np.concatenate([np.tile(X[:1], (30_000, 1)), X[-3:][:others]])
    for summary in select(rows, 5, keep=X[:1]), streamed(rows, 5, keep=X[:1]).finish():
        assert sorted(summary.ids) == list(range(30_000, len(rows)))


@pytest.mark.parametrize("value", [0.0, 1.0])
def test_an_input_of_one_row_over_and_over(value):
    summary = select(np.full((5000, 3), value, np.float32), 4, objective=COSINE)
    assert (len(summary.ids), summary.value) == (1, pytest.approx(value))
