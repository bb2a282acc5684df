"""Streams whose first rows do not stand for the rest, and the reservoir that shows it."""

import numpy as np
import pytest

from beam_submod import Sketch
from beam_submod.data.rows import Rows
from beam_submod.objectives import FacilityLocation, LogDet
from beam_submod.selection.reservoir import Reservoir

CLUSTER = np.repeat(np.arange(4), 6000)
X = 10 * np.eye(4)[CLUSTER] + np.random.default_rng(0).normal(size=(len(CLUSTER), 4))


def streamed(rows, k=4, objective=None, step=4096, **options):
    sketch = Sketch(objective or FacilityLocation(), k, **options)
    for start in range(0, len(rows), step):
        sketch.update(rows[start : start + step])
    return sketch


def sample_of(reservoir):
    return reservoir.trimmed().parts[0][0].tags


def numbered(tags):
    return Rows((), np.asarray(tags))


@pytest.mark.parametrize("algorithm", ["deterministic", "randomized", "extension"])
def test_sorted_clusters_get_a_pick_each(algorithm):
    objective = FacilityLocation(reference_size=256)
    summary = streamed(X, objective=objective, algorithm=algorithm, epsilon=0.2).finish()
    assert sorted(CLUSTER[summary.ids]) == [0, 1, 2, 3]
    assert (summary.basis, summary.upper_bound) == ("sample", 1.0)
    assert "later rows differed" in summary.notes[0]


def test_the_value_stands_for_all_rows():
    summary = streamed(X).finish()
    points = (X - X.mean(axis=0)) / X.std(axis=0)
    distances = ((points[:, None] - points[summary.ids]) ** 2).sum(axis=2)
    assert summary.value == pytest.approx(np.exp(-distances.min(axis=1) / 4).mean(), rel=0.01)
    assert summary.guarantee == pytest.approx(0.4)
    assert "for this input only" in summary.notes[-1]


def test_a_guarantee_that_the_maximum_does_not_confirm_is_withdrawn():
    summary = streamed(X, objective=FacilityLocation(gamma=2.0, scale="none")).finish()
    assert summary.value < 0.4
    assert (summary.guarantee, summary.upper_bound) == (None, 1.0)
    assert summary.notes[-1].startswith("no guarantee")


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["dense", "text"])
def test_a_steady_stream_keeps_its_f(seed, kind):
    rng = np.random.default_rng(seed)
    rows = rng.permutation(X)
    if kind == "text":
        rows = [[f"w{n}" for n in row] for row in rng.zipf(1.3, (len(X), 4)).tolist()]
    summary = streamed(rows, 10, seed=seed).finish()
    assert (summary.basis, summary.notes) == ("first rows", [])
    assert summary.guarantee == pytest.approx(0.4)


def test_neither_cuts_nor_bytes_nor_finishing_early_change_the_answer():
    sketch = streamed(X[:4096])
    for part in np.split(X[4096:], [1, 2, 7000, 7001, 15_000]):
        sketch = Sketch.from_bytes(sketch.update(part).to_bytes())
        sketch.finish()
    assert sketch.finish() == streamed(X).finish()


def test_kept_rows_and_repeated_ids_are_not_picked():
    kept = streamed(X).finish().ids[:2]
    sketch = Sketch(FacilityLocation(), 6, keep=X[kept], keep_ids=kept)
    for at in np.split(np.arange(len(X)), 4):
        sketch.update(X[at], ids=at).update(X[at], ids=at)
    summary = sketch.finish()
    assert len(set(summary.ids) - set(kept)) == 6
    assert set(CLUSTER[[*kept, *summary.ids[:2]]]) == {0, 1, 2, 3}


@pytest.mark.parametrize(("objective", "polish"), [(LogDet(), True), (FacilityLocation(), False)])
def test_where_f_cannot_be_fitted_again_the_summary_warns(objective, polish):
    summary = streamed(X, objective=objective, polish=polish).finish()
    assert summary.basis == "first rows"
    assert "give it reference=" in summary.notes[-1]


def test_the_reservoir_is_uniform_and_bounded():
    reservoir = Reservoir(2000)
    for start in range(0, 100_000, 500):
        reservoir = reservoir.add(numbered(range(start, start + 500)), seed=1)
        assert reservoir.held <= 4000
    tags = sample_of(reservoir)
    assert len(set(tags)) == 2000
    for part in (tags, tags[:1000]):
        assert np.bincount(part // 25_000) / len(part) == pytest.approx([0.25] * 4, abs=0.04)


@pytest.mark.parametrize("given", [5000, 300], ids=["ample", "cut short"])
def test_a_sample_counts_for_its_population(given):
    reservoir = Reservoir(2000).add(numbered(range(10_000)), seed=1)
    tags = sample_of(reservoir.add_sample(numbered([-1] * given), 30_000))
    assert np.mean(tags < 0) == pytest.approx(0.75, abs=0.04)
