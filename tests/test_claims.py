"""Every number that a summary states is true, on both sides of each change of method."""

import numpy as np
import pyarrow as pa
import pytest
from scipy import sparse

from beam_submod import Sketch, Summarize, select
from beam_submod.objectives import Coverage, FacilityLocation, FeatureBased
from tests.transforms.helpers import Runner

COSINE = FacilityLocation(similarity="cosine")


def one_hot(topics, width=None):
    shape = len(topics), width or topics.max() + 1
    return sparse.csr_array((np.ones(len(topics)), topics, np.arange(len(topics) + 1)), shape)


def share_covered(topics, picks):
    return np.isin(topics, topics[picks]).mean()


def table_of(matrix, **columns):
    vectors = pa.FixedSizeListArray.from_arrays(matrix.ravel(), matrix.shape[1])
    return pa.table({"v": vectors, "at": np.arange(len(matrix)), **columns})


def by_select(table, objective, k, **options):
    summary = select(table, k, objective=objective, vector="v", **options)
    return summary, [record["at"] for record in summary.records]


def by_sketch(table, objective, k, id=None, **options):
    sketch = Sketch(objective.on(vector="v"), k, **options)
    for batch in table.to_batches(3000):
        sketch.update(batch, ids=id)
    summary = sketch.finish()
    if id is None:
        return summary, summary.ids
    return summary, [table[id].to_pylist().index(name) for name in summary.ids]


def by_passes(passes):
    def run(table, objective, k, **options):
        transform = Summarize.Globally(objective, k, vector="v", passes=passes, **options)
        (summary,) = Runner().apply(transform, table.to_batches(3000))
        return summary, [record["at"] for record in summary.records]

    return run


ENTRIES = {"select": by_select, "sketch": by_sketch, "one": by_passes(1), "two": by_passes(2)}
every_entry = pytest.mark.parametrize("entry", ENTRIES.values(), ids=ENTRIES)


@every_entry
@pytest.mark.parametrize("named", [{"id": "name"}, {"distinct": True}], ids=["id", "distinct"])
@pytest.mark.parametrize(("rows", "times"), [(1000, 300), (1000, 400), (40_000, 4000)])
def test_repeats_count_once_at_any_size(entry, named, rows, times):
    """Ten common topics, and ten lone rows that come again and again."""
    rng = np.random.default_rng(0)
    topics = np.r_[np.arange(rows) % 10, 10:20]
    matrix = np.eye(20, dtype="f4")[topics] + 0.01 * rng.random((rows + 10, 20), "f4")
    at = rng.permutation(np.r_[0:rows, np.repeat(np.arange(rows, rows + 10), times)])
    summary, picks = entry(table_of(matrix[at], name=at), COSINE, 10, **named)
    assert sorted(topics[at[picks]]) == list(range(10))
    if "id" in named:
        (note,) = (note for note in summary.notes if "repeated the id" in note)
        count, repeats = (
            int(note.removeprefix("about ").split()[0].replace(",", "")),
            10 * (times - 1),
        )
        assert ("estimate" in note) == (rows > 1000)
        assert count == pytest.approx(repeats, rel=0.05 if rows > 1000 else 0)


@every_entry
@pytest.mark.parametrize("objective", [COSINE, FeatureBased()], ids=["location", "feature"])
@pytest.mark.parametrize("times", [1, 5000])
def test_distinct_and_id_both_hold(entry, objective, times):
    matrix = np.tile(np.eye(4, dtype="f4")[[0, 1, 2, 2, 3]], (times, 1))
    table = table_of(matrix, name=list("aabcd") * times)
    summary, picks = entry(table, objective, 5, id="name", distinct=True)
    assert len(summary.ids) == len(set(summary.ids)) == 3
    assert len(np.unique(matrix[picks], axis=0)) == 3


def test_with_distinct_a_kept_id_or_its_features_are_not_picked_again():
    table = table_of(np.eye(4, dtype="f4")[[0, 1, 2]], name=list("abc"))
    kept = table_of(np.eye(4, dtype="f4")[[3, 1]], name=list("az"))
    options = {"vector": "v", "id": "name", "distinct": True, "keep": kept}
    sketch = Sketch(
        FeatureBased().on(vector="v"), 3, distinct=True, keep=kept, keep_ids="name"
    ).update(table, ids="name")
    (piped,) = Runner().apply(Summarize.Globally(FeatureBased(), 3, **options), [table])
    for summary in select(table, 3, objective=FeatureBased(), **options), sketch.finish(), piped:
        assert summary.ids == ["c"]


def test_the_errors_of_the_estimates_are_as_stated():
    """Topics 0 to 3 are the best picks, and a uniform set's value follows from its topics."""
    chances = np.r_[[0.0325] * 4, np.full(870, 0.001)]
    topics = np.random.default_rng(0).choice(len(chances), 60_000, p=chances)
    matrix = one_hot(topics)
    quick = FacilityLocation(reference_size=16)
    summaries = [select(matrix, 4, objective=quick, seed=seed) for seed in range(30)]
    misses = [(s.value_all_rows - share_covered(topics, s.ids)) / s.value_error for s in summaries]
    assert np.mean(np.abs(misses) <= 2) >= 0.85
    assert 0.65 <= np.std(misses) <= 1.4
    assert all(0 < s.lead_error < s.value_all_rows - s.value_random for s in summaries)


def test_where_no_set_is_better_than_another_neither_is_said_to_be():
    summary = select(sparse.identity(60_000, format="csr"), 20)
    assert summary.value_all_rows == pytest.approx(20 / 60_000)
    assert summary.value_random == pytest.approx(summary.value_all_rows)
    assert min(summary.gains) > 0


@pytest.mark.parametrize("marking", [0, [0, 1], [0, 2], [0, 3]], ids=str)
def test_rows_that_a_user_marked_at_random_are_not_the_sample(marking):
    topics = np.arange(1, 200_001)
    topics[np.random.default_rng(marking).permutation(len(topics))[:27_000]] = 0
    summary = select(one_hot(topics), 1)
    assert summary.value_all_rows == pytest.approx(0.135, abs=0.01)


@pytest.mark.parametrize("others", [2, 20_000])
@pytest.mark.parametrize("objective", [FeatureBased(), Coverage(np.array([1e13, 1, 1]))], ids=str)
def test_a_row_over_the_budget_hides_no_other(objective, others):
    matrix = np.r_[np.diag([1e26, 1, 1]), np.zeros((others - 2, 3))]
    costs = np.r_[100, np.ones(others)]
    sketch = Sketch(objective, budget=2).update(matrix, costs=costs)
    for summary in select(matrix, objective=objective, cost=costs, budget=2), sketch.finish():
        assert sorted(summary.ids) == [1, 2]
        assert summary.value == pytest.approx(2)
        assert 2 <= summary.upper_bound < 2.1


@pytest.mark.parametrize("k", [400, 1500, 6000])
def test_each_picks_gain_is_near_what_it_adds_over_all_rows(k):
    sizes = np.r_[np.full(50, 200), np.full(7000, 4)]
    topics = np.random.default_rng(0).permutation(np.repeat(np.arange(len(sizes)), sizes))
    summary = select(one_hot(topics), k)
    gains, exact = np.array(summary.gains), sizes[topics[summary.ids]] / len(topics)
    assert gains.min() > 0
    assert gains.sum() == pytest.approx(summary.value)
    assert np.abs(gains - exact).sum() < 0.25 * exact.sum()


@pytest.mark.parametrize("weights", [[1.0], [1.0, 2.0]], ids=["alone", "sum"])
def test_the_bound_for_all_rows_holds_against_known_optima(weights):
    """One topic has half the rows. A sample shows less than that about every other time."""
    topics = np.r_[np.zeros(1000, int), 1:1001]
    objective = FacilityLocation(reference_size=256)
    objective = sum((weight * objective for weight in weights[1:]), objective)
    summaries = [
        select(one_hot(topics), 1, objective=objective, certify=True, seed=seed)
        for seed in range(40)
    ]
    optimum = 0.5 * sum(weights)
    assert sum(summary.upper_bound < optimum for summary in summaries) >= 10
    # A bound that falls short is raised to the picks' value, which here is the optimum itself.
    assert all(1.001 * optimum < s.upper_bound_all_rows < 1.5 * optimum for s in summaries)


def test_the_rows_that_chose_the_picks_do_not_flatter_them():
    """Topics are alike in size, so the picks are those that chance has favoured in the sample."""
    topics = np.arange(400_000) % 10_000
    summary = select(one_hot(topics), 100)
    assert summary.value_all_rows == pytest.approx(0.01, abs=3 * summary.value_error)
    assert summary.value_error < 0.001
