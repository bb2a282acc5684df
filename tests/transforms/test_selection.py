"""The picks and their bounds, through both plans."""

import itertools

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest
from apache_beam.transforms import trigger, window

from beam_submod import Offline, Summarize, objectives

from .helpers import Emit, batches, check, data, dicts, globally, per_key, picked, value_of

either_plan = pytest.mark.parametrize("plan", ["filter", "stream", "hashed"])


def one(runner, plan, make, rows):
    """The only summary of the rows; `make` takes `shards`."""
    if plan == "filter":
        (summary,) = runner.apply(make(shards=2), rows)
    else:
        arrivals = [[{**row, "t": 1} for row in part] for part in (rows[::2], rows[1::2])]
        (summary,) = runner.play(make(shards=3 if plan == "hashed" else 1), *arrivals)
    return summary


def early():
    """Bounded input with early firings takes the plan of a stream."""
    return beam.WindowInto(
        window.GlobalWindows(),
        trigger=trigger.Repeatedly(trigger.AfterCount(1)),
        accumulation_mode=trigger.AccumulationMode.DISCARDING,
    )


def with_giants(count):
    """Five rows that would be picked as often as they came."""
    matrix = data(count)
    matrix[:: count // 5] += 1000 * np.eye(8)[:5]
    return matrix


@either_plan
def test_a_record_delivered_twice_is_picked_once(runner, small, plan):
    rows = dicts(with_giants(100))
    summary = one(runner, plan, lambda shards: globally(10, id="id", shards=shards), rows * 2)
    assert len(set(summary.ids)) == len(summary.ids) == 10
    assert summary.seen == 200


@pytest.mark.parametrize("shards", [1, 4])
def test_without_ids_a_sampled_record_is_not_picked_again(runner, small, shards):
    matrix = with_giants(50)  # four rows in five are sampled
    (summary,) = runner.apply(globally(20, shards=shards), batches(matrix, 7))
    check(summary, matrix, k=20)
    assert summary.ids is None


def test_a_long_stream_says_that_f_comes_from_its_first_rows(runner, small):
    transform = globally(objective=objectives.FacilityLocation(reference_size=16))
    (summary,) = runner.play(transform, *([b] for b in batches(data(6000), 1000, t=1)))
    assert (summary.basis, summary.seen) == ("first rows", 6000)


@either_plan
@pytest.mark.parametrize("algorithm", ["deterministic", "randomized", "extension"])
def test_bounds_against_brute_force(runner, small, plan, algorithm):
    """Without polish, so that the pool cannot make up for a row that the filter lost."""
    # Alone, the extension proves nothing for this objective, nor randomized behind the filter.
    polish = algorithm == "extension" or (algorithm == "randomized" and plan == "filter")
    matrix = data(150, seed=3)
    matrix = matrix[np.argsort(matrix.sum(axis=1))]
    best = np.sqrt(matrix[:, None] + matrix).sum(axis=2)[np.triu_indices(150, 1)].max()

    def make(shards):
        return globally(2, algorithm=algorithm, polish=polish, shards=shards)

    summary = one(runner, plan, make, dicts(matrix))
    check(summary, matrix, k=2, share=0)
    assert 0 < summary.guarantee * best <= summary.value <= best * (1 + 1e-9)
    assert summary.upper_bound >= best * (1 - 1e-9)


@either_plan
def test_bounds_of_a_function_that_is_not_monotone(runner, small, plan):
    rng = np.random.default_rng(1)
    edges = [set(rng.choice(60, rng.integers(1, 12)).tolist()) - {at} for at in range(60)]

    def cut(nodes):
        return sum(len(edges[at] - set(nodes)) for at in nodes)

    def make(shards):
        return Summarize.Globally(objectives.DirectedCut(), 3, tokens="to", id="id", shards=shards)

    summary = one(runner, plan, make, [{"id": at, "to": list(to)} for at, to in enumerate(edges)])
    best = max(map(cut, itertools.combinations(range(60), 3)))
    assert summary.value == pytest.approx(cut(summary.ids))
    assert 0 < summary.guarantee * best <= summary.value <= best <= summary.upper_bound


def test_no_row_that_the_answer_needs_is_filtered_out(runner, small):
    matrix = with_giants(1000)
    (summary,) = runner.apply(globally(polish=False, id="id"), batches(matrix, 100))
    assert runner.count("rows_serial") < 1000
    assert sorted(summary.ids) == [0, 200, 400, 600, 800]


@pytest.mark.parametrize(("shards", "order"), [(2, "sorted"), (16, "random"), (256, "sorted")])
def test_shards_keep_the_value_of_greedy(runner, shards, order):
    matrix = data(70_000)
    if order == "sorted":
        matrix = matrix[np.lexsort((matrix.sum(axis=1), matrix.argmax(axis=1)))]
    vectors = pa.FixedSizeListArray.from_arrays(matrix.ravel(), 8)
    table = pa.table({"id": np.arange(len(matrix)), "v": vectors})
    (summary,) = runner.apply(globally(10, shards=shards, id="id"), table.to_batches(10_000))
    check(summary, matrix, k=10, share=0.99)
    assert summary.guarantee >= 0.4
    assert runner.count("rows_serial") < 16_384 + 4000


@pytest.mark.parametrize("shards", [2, 16, 256])
def test_hashed_shards_keep_the_value_of_greedy(runner, small, shards):
    matrix = data(2000)
    matrix = matrix[np.argsort(matrix.sum(axis=1))]
    (summary,) = runner.apply(early() | globally(10, shards=shards, id="id"), batches(matrix))
    check(summary, matrix, k=10, share=0.99)
    assert 0.4 / shards <= summary.guarantee <= 0.5 / shards


@pytest.mark.parametrize("passes", [1, 2])
def test_three_stateful_steps_do_not_share_their_timers(runner, small, passes):
    matrix = data(100)

    def build(pipeline):
        rows = pipeline | Emit(dicts(matrix))
        rows = rows | early() if passes == 1 else rows
        first = rows | "First" >> globally(20)
        after = first | beam.FlatMap(lambda summary: summary.records) | "After" >> globally()
        return first, rows | "Beside" >> globally(), after

    (first,), (beside,), (after,) = runner.run(build)
    check(first, matrix, k=20)
    check(beside, matrix)
    check(after, matrix, picked(first))


def test_a_set_function_and_an_offline_algorithm_of_the_user(runner, small):
    def best_pair(value, n, k, rng):
        return max(itertools.combinations(range(n), k), key=value)

    matrix = data(60)
    own = objectives.SetFunction(lambda rows: np.sqrt(rows.sum(axis=0)).sum(), monotone=True)
    (summary,) = runner.apply(globally(2, own, offline=Offline(best_pair, 1.0)), dicts(matrix))
    check(summary, matrix, k=2)


@either_plan
def test_a_sum_of_objectives_on_their_own_columns(runner, small, plan):
    matrix = data(100)
    rows = dicts(matrix, words=lambda at: f"common word{at % 7}")
    both = 0.5 * objectives.FeatureBased().on(vector="v") + objectives.Coverage().on(text="words")
    summary = one(runner, plan, lambda shards: Summarize.Globally(both, 5, shards=shards), rows)
    assert len({at % 7 for at in picked(summary)}) == 5
    assert summary.value == pytest.approx(0.5 * value_of(matrix[picked(summary)]) + 6)


@either_plan
@pytest.mark.parametrize("id", [None, "id"])
def test_kept_rows_from_inside_and_outside_the_data(runner, small, plan, id):
    matrix = with_giants(100)
    outside = 1e6 * np.eye(8)[1]  # makes the giant in row 20 worth little
    keep = [*dicts(matrix[:1]), {"id": -1, "v": outside.tolist()}]

    def make(shards):
        return globally(3, keep=keep, id=id, shards=shards)

    summary = one(runner, plan, make, dicts(matrix))
    assert sorted(picked(summary)) == [40, 60, 80]
    assert summary.value == pytest.approx(value_of([*matrix[[0, 40, 60, 80]], outside]))
    assert summary.upper_bound >= summary.value
    assert summary.seen == 100


def test_rows_kept_for_one_key_and_for_all(runner):
    rows = [row for key in "ab" for row in dicts(np.diag([9.0, 4.0, 1.0]), key=key)]
    keep = [{"v": [100.0, 0, 0]}, {"key": "b", "v": [0, 100.0, 0]}]
    found = runner.apply(per_key(1, keep=keep), rows)
    assert {key: picked(summary) for key, summary in found} == {"a": [1], "b": [2]}
