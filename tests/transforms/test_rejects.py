import pytest

from beam_submod import SubmodError, Summarize, caps, objectives

from .helpers import batches, check, data, dicts, globally, per_key

BAD = [
    ({"id": -1}, "missing"),
    ({"id": -2, "v": [float("nan")] * 8}, "NaN"),
    ({"id": -3, "v": [float("inf")] * 8}, "infinite"),
    ({"id": -4, "v": "oops"}, "column 'v'"),
    ({"id": -5, "v": [1.0, 2.0]}, "length 2 instead of 8"),
    ({"id": -6, "v": [-1.0] * 8}, "not negative"),
    ({"id": None, "v": [1.0] * 8}, "column 'id' is missing"),
]


@pytest.mark.parametrize("good", [5, 30, 300], ids=["small", "middle", "hot"])
def test_each_bad_row_is_one_dead_letter(runner, small, good):
    matrix = data(good)
    rows = [row for row, _ in BAD] + dicts(matrix)
    (summary,), letters = runner.apply(globally(id="id").with_exception_handling(), rows)
    check(summary, matrix)
    assert summary.seen == runner.count("rows_seen") == len(rows)
    assert summary.rejected == runner.count("rows_rejected") == len(letters) == len(BAD)
    reasons = {element["id"]: error for element, error in letters}
    for row, reason in BAD:
        assert reasons[row["id"]][0] is SubmodError
        assert reason in reasons[row["id"]][1]


def test_many_vectors_of_the_wrong_length(runner, small):
    matrix = data(300)
    rows = batches(data(100, width=3), 50, start=300) + batches(matrix, 50)
    (summary,), letters = runner.apply(globally(shards=2).with_exception_handling(), rows)
    check(summary, matrix)
    assert sorted(element["id"] for element, _ in letters) == list(range(300, 400))


def test_a_key_of_bad_rows_only_has_a_summary_and_its_pairs_come_back(runner):
    pairs = [("good", {"v": [1.0]}), ("bad", {"v": None})]
    found, letters = runner.apply(per_key(key=None).with_exception_handling(), pairs)
    assert {key: (s.seen, s.rejected) for key, s in found} == {"good": (1, 0), "bad": (1, 1)}
    assert [element for element, _ in letters] == pairs[1:]


def test_without_dead_letters_rejects_are_counted_and_explained(runner):
    (summary,) = runner.apply(globally(), [*dicts(data(9)), {"v": None}])
    assert (summary.seen, summary.rejected) == (10, 1)
    assert any("rejected rows: 1" in note for note in summary.notes)


@pytest.mark.parametrize("bad", [{"v": None}, {"v": [1.0]}], ids=["missing", "short"])
def test_threshold(runner, bad):
    rows = [*dicts(data(9)), bad]
    (summary,), _ = runner.apply(globally().with_exception_handling(threshold=0.1), rows)
    assert summary.rejected == 1
    with pytest.raises(SubmodError, match="1 of 10 rows were rejected"):
        runner.apply(globally().with_exception_handling(threshold=0.09), rows)


def test_a_misspelt_column_ends_the_job(runner):
    transform = Summarize.Globally(objectives.FeatureBased(), 5, vector="vv")
    with pytest.raises(SubmodError, match=r"3 of 3 rows were rejected.*'vv'"):
        runner.apply(transform, dicts(data(3)))
    with pytest.raises(SubmodError, match="did you mean 'v'"):
        runner.apply(transform, batches(data(3)))


def test_a_value_that_the_objective_bars_ends_a_bounded_job(runner):
    with pytest.raises(SubmodError, match="not negative"):
        runner.apply(globally(), [*dicts(data(3)), {"v": [-1.0] * 8}])


def test_a_record_past_the_size_limit_ends_a_bounded_job(runner, monkeypatch):
    monkeypatch.setattr(caps, "RECORD_BYTES", 5000)
    rows = dicts(data(20), text=lambda at: "x" * (6000 if at == 7 else 1000))
    with pytest.raises(SubmodError, match="the limit is 5,000"):
        runner.apply(globally(), rows)


@pytest.mark.parametrize("shards", [1, 2])
def test_in_a_stream_it_is_a_dead_letter(runner, monkeypatch, shards):
    monkeypatch.setattr(caps, "RECORD_BYTES", 5000)
    matrix = data(20)
    rows = dicts(matrix, t=1, text=lambda at: "x" * (6000 if at == 7 else 1000))
    (summary,), letters = runner.play(globally(shards=shards).with_exception_handling(), rows)
    check(summary, matrix, set(range(20)) - {7})
    assert [(element, "the limit is 5,000" in why[1]) for element, why in letters] == [
        (rows[7], True)
    ]
    assert summary.rejected == 1
