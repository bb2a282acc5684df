"""Bounded input, at the real sizes of sample and chunk."""

import decimal
from typing import NamedTuple

import apache_beam as beam
import numpy as np
import pytest
from apache_beam.transforms import window

from beam_submod import Summarize, objectives
from tests.transforms.helpers import Emit, batches, check, data, dicts, globally, per_key, start_of

HOT = 20_000


def size_class(at):
    """One key for each way through the plan."""
    return "small" if at < 20 else "middle" if at < 1000 else "hot"


@pytest.mark.parametrize(
    "options",
    [pytest.param({}, marks=pytest.mark.ci), {"shards": 4, "id": "id"}],
    ids=["plain", "shards"],
)
def test_small_middle_and_hot_keys(either_mode, options):
    matrix = data(HOT)
    found = either_mode.apply(per_key(**options), batches(matrix, key=size_class))
    assert sorted(key for key, _ in found) == ["hot", "middle", "small"]
    for key, summary in found:
        check(summary, matrix, [at for at in range(HOT) if size_class(at) == key])
        assert summary.final and summary.guarantee >= 0.4
    assert either_mode.count("rows_seen") == HOT
    assert either_mode.count("rows_serial") < HOT - 1000


@pytest.mark.ci
def test_a_budget_and_k_are_split_over_keys(either_mode):
    rows = batches(data(HOT), key=size_class, price=2)
    transform = per_key(100, split="equal", cost="price", budget=160)
    found = {key: (len(s.records), s.cost) for key, s in either_mode.apply(transform, rows)}
    assert found == {"small": (20, 40), "middle": (30, 60), "hot": (30, 60)}


def test_many_keys(either_mode):
    matrix = data(900)
    found = either_mode.apply(per_key(2), dicts(matrix, key=lambda at: at % 300))
    assert sorted(key for key, _ in found) == list(range(300))
    for key, summary in found:
        check(summary, matrix, range(key, 900, 300), k=2)


def test_empty_input(either_mode):
    def build(pipeline):
        rows = pipeline | beam.Create([])
        return rows | globally(), rows | per_key()

    (summary,), keyed = either_mode.run(build)
    assert (summary.seen, summary.records, summary.value, keyed) == (0, [], 0, [])


@pytest.mark.parametrize(
    ("windows", "spans"),
    [
        (window.FixedWindows(10), {0: (0, 18_000), 10: (18_000, 19_000), 20: (19_000, HOT)}),
        (
            window.SlidingWindows(20, 10),
            {-10: (0, 18_000), 0: (0, 19_000), 10: (18_000, HOT), 20: (19_000, HOT)},
        ),
    ],
    ids=["fixed", "sliding"],
)
def test_windows_with_a_hot_key(either_mode, windows, spans):
    matrix = data(HOT)
    rows = batches(matrix, t=lambda at: 5 if at < 18_000 else 15 if at < 19_000 else 25)
    found = either_mode.apply(globally(), rows, windows)
    assert sorted(map(start_of, found)) == sorted(spans)
    for summary in found:
        check(summary, matrix, range(*spans[start_of(summary)]))


def test_input_whose_watermark_moves_in_steps(runner):
    """After a windowed grouping, a runner may release the second pass one window at a time."""
    matrix = data(2 * HOT)

    def build(pipeline):
        rows = (
            pipeline
            | Emit(batches(matrix, t=lambda at: at // HOT * 10))
            | beam.Map(lambda batch: window.TimestampedValue((0, batch), batch["t"][0].as_py()))
            | beam.WindowInto(window.FixedWindows(10))
            | beam.GroupByKey()
            | beam.FlatMap(lambda group: group[1])
        )
        whole = rows | "Whole" >> beam.WindowInto(window.GlobalWindows())
        return rows | "Windows" >> globally(shards=2), whole | "All" >> globally()

    windowed, (whole,) = runner.run(build)
    first, second = sorted(windowed, key=start_of)
    check(first, matrix, range(HOT))
    check(second, matrix, range(HOT, 2 * HOT))
    check(whole, matrix)


def test_twice_side_by_side_and_chained(either_mode):
    matrix = data(HOT)

    def build(pipeline):
        rows = pipeline | Emit(batches(matrix, key=lambda at: at % 2))
        keyed = rows | "First" >> per_key(20)
        picks = keyed | beam.FlatMap(lambda pair: pair[1].records)
        return keyed, rows | "Beside" >> globally(), picks | "After" >> globally()

    keyed, (beside,), (after,) = either_mode.run(build)
    assert sorted((key, summary.seen) for key, summary in keyed) == [(0, HOT / 2), (1, HOT / 2)]
    check(beside, matrix)
    check(after, matrix, [record["id"] for _, summary in keyed for record in summary.records])


def test_records_of_a_local_class_survive_a_later_shuffle(runner):
    class Sale(NamedTuple):
        day: str
        price: decimal.Decimal
        v: list[float]

    beam.coders.registry.register_coder(Sale, beam.coders.RowCoder)
    days = ["Monday", "Tuesday"]
    sales = [Sale(days[at % 2], decimal.Decimal("1.50"), [at + 1.0]) for at in range(6)]

    def sale(at):
        return sales[at]

    def build(pipeline):
        rows = pipeline | beam.Create(range(6)) | beam.Map(sale).with_output_types(Sale)
        return rows | per_key(1, key="day") | beam.Reshuffle()

    found = {key: summary.records for key, summary in runner.run(build)}
    assert found == {days[0]: [sales[4]], days[1]: [sales[5]]}
    assert str(found[days[0]][0].price) == "1.50"


def test_one_pass_over_bounded_input(either_mode):
    matrix = data(HOT)
    found = either_mode.apply(per_key(passes=1), batches(matrix, key=size_class))
    assert sorted(key for key, _ in found) == ["hot", "middle", "small"]
    for key, summary in found:
        check(summary, matrix, [at for at in range(HOT) if size_class(at) == key])


def test_a_row_for_each_pick_with_its_weight(runner):
    sizes = [3000, 2000, 700, 300]
    matrix = np.repeat(np.eye(8)[:4], sizes, axis=0) + 0.1 * data(sum(sizes))
    rows = batches(matrix)
    transform = globally(4, objectives.FacilityLocation(), weights=True).as_rows(rows[0].schema)

    def build(pipeline):
        picks = pipeline | Emit(rows) | transform | beam.Reshuffle()
        return picks | beam.Map(lambda row: (int(np.argmax(row.v)), row.submod_weight))

    assert sorted(runner.run(build)) == list(enumerate(sizes))


def test_an_objective_that_is_fitted_to_the_sample(runner):
    centres = np.repeat(np.eye(8)[:4], HOT // 4, axis=0)  # sorted: the first rows show one cluster
    transform = Summarize.Globally(objectives.FacilityLocation(), 4, vector="v", id="id")
    (summary,) = runner.apply(transform, batches(centres + 0.1 * data(HOT)))
    assert sorted(at // (HOT // 4) for at in summary.ids) == [0, 1, 2, 3]
    assert summary.basis == "sample"


def test_dead_letters(either_mode):
    matrix = data(HOT)
    bad = [{"id": -1, "v": None}, {"id": -2, "v": [1.0]}, {"id": -3, "v": [-1.0] * 8}]
    (summary,), letters = either_mode.apply(
        globally().with_exception_handling(threshold=0.01), [*batches(matrix), *bad]
    )
    check(summary, matrix)
    assert summary.rejected == either_mode.count("rows_rejected") == 3
    assert sorted((element for element, _ in letters), key=lambda row: -row["id"]) == bad


def test_save_resume_and_repeat(either_mode, tmp_path):
    matrix, both = data(2 * HOT), {"save_state": tmp_path, "resume": tmp_path}
    either_mode.apply(per_key(**both), batches(matrix[:HOT], key=size_class))
    for _ in range(2):
        today = batches(matrix[HOT:], start=HOT, key="hot")
        found = dict(either_mode.apply(per_key(**both), today))
        check(found["small"], matrix, range(20))
        check(found["middle"], matrix, range(20, 1000))
        check(found["hot"], matrix, range(1000, 2 * HOT))


def test_a_total_is_divided_anew_when_a_job_resumes(either_mode, tmp_path):
    matrix = data(2 * HOT)
    transform = per_key(9, split="equal", shards=2, save_state=tmp_path, resume=tmp_path)
    either_mode.apply(transform, batches(matrix[:HOT], key=lambda at: at % 2))
    found = dict(either_mode.apply(transform, batches(matrix[HOT:], start=HOT, key=2)))
    for key, ids in enumerate([range(0, HOT, 2), range(1, HOT, 2), range(HOT, 2 * HOT)]):
        check(found[key], matrix, ids, k=3)


def test_the_shards_of_one_pass_resume(either_mode, tmp_path):
    matrix = data(HOT)
    transform = globally(passes=1, shards=2, id="id", save_state=tmp_path, resume=tmp_path)
    either_mode.apply(transform, batches(matrix[: HOT // 2]))
    (summary,) = either_mode.apply(transform, batches(matrix[HOT // 2 :], start=HOT // 2))
    check(summary, matrix)
