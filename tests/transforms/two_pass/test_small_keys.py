"""Many small keys cross the shuffle in buckets. That must not change any answer."""

from collections import Counter
from functools import partial

import numpy as np
import pytest
from apache_beam.transforms import window

from beam_submod import SubmodError, Summarize, objectives
from beam_submod.passes import pieces, sample
from beam_submod.passes.small import buckets, together
from beam_submod.transforms import collect
from tests.cli.helpers import write
from tests.selection.test_small import assert_alike
from tests.transforms.helpers import batches, check, data, dicts, per_key

MATRIX = data(3000)


def key_of(at):
    """Key 0 is hot, key 1 is thinly spread but large, and the others have about ten rows."""
    return 0 if at % 3 == 0 else 1 if at % 50 == 1 else 2 + at % 199


@pytest.fixture
def crowded(monkeypatch, small):
    monkeypatch.setattr(buckets, "MANY_KEYS", 20)
    monkeypatch.setattr(buckets, "SMALL_ROWS", 16)
    monkeypatch.setattr(buckets, "FEW_ROWS", 12)
    monkeypatch.setattr(buckets, "_BUCKETS", 4)
    monkeypatch.setattr(collect, "_BATCH_ROWS", 300)
    monkeypatch.setattr(sample, "_HELD_BYTES", 50_000)  # so that a key comes in several pieces


@pytest.fixture
def whole_keys(monkeypatch):
    """How each key was finished that came straight from a bucket."""
    found, begun, finish = [], buckets._begun, together.finish

    def alone(*args):
        found.append("alone")
        return begun(*args)

    def with_others(*args):
        done, results = finish(*args)
        found.extend(["together"] * len(done))
        return done, results

    monkeypatch.setattr(buckets, "_begun", alone)
    monkeypatch.setattr(together, "finish", with_others)
    return found


@pytest.mark.parametrize(
    ("elements", "bucket_bytes"),
    [(dicts, 1 << 20), (batches, 1 << 20), (dicts, 10_000)],
    ids=["held dicts", "held batches", "sent on"],
)
def test_each_key_gets_one_true_summary(
    runner, crowded, whole_keys, monkeypatch, elements, bucket_bytes
):
    monkeypatch.setattr(buckets, "_BUCKET_BYTES", bucket_bytes)
    found = runner.apply(per_key(), elements(MATRIX, key=key_of))
    assert sorted(key for key, _ in found) == list(range(201))
    for key, summary in found:
        check(summary, MATRIX, [at for at in range(len(MATRIX)) if key_of(at) == key])
    assert whole_keys == ["together"] * (199 if bucket_bytes > 10_000 else 0)


@pytest.mark.parametrize("elements", [dicts, partial(batches, size=300)], ids=["dicts", "batches"])
def test_the_summaries_are_those_of_the_way_without_buckets(
    runner, crowded, whole_keys, monkeypatch, elements
):
    def summaries():
        # In each window, key 0 has an id twice.
        fields = {"key": lambda at: at % 30, "t": lambda at: at // 300}
        rows = elements(MATRIX[:600], name=lambda at: at - 30 * (at % 300 == 30), **fields)
        step = per_key(3, objectives.FacilityLocation(), id="name")
        found = runner.apply(step, rows, windows=window.FixedWindows(1))
        assert runner.count("rows_serial") == 600
        return {(key, summary.window_start): vars(summary) for key, summary in found}

    monkeypatch.setattr(pieces, "PIECE_BYTES", 1000)
    with_buckets = summaries()
    assert Counter(whole_keys) == {"together": 58, "alone": 2}
    monkeypatch.setattr(buckets, "MANY_KEYS", 10**9)
    without = summaries()
    assert len(whole_keys) == len(without) == len(with_buckets)
    for place, fields in without.items():
        assert_alike(with_buckets[place], fields)


def test_the_loss_of_a_bucket_s_results_is_noticed(runner, crowded, monkeypatch):
    finish = together.finish
    monkeypatch.setattr(together, "finish", lambda *args: (finish(*args)[0], []))
    with pytest.raises(SubmodError, match="300 rows were read, but 0 were used"):
        runner.apply(per_key(), dicts(MATRIX[:300], key=lambda at: at % 30))


def test_files_give_the_same_rows(runner, crowded, whole_keys, monkeypatch, tmp_path):
    file = write(tmp_path / "a.jsonl", dicts(MATRIX[:300], key=lambda at: at % 30))

    def rows():
        step = Summarize.Files(file, objectives.FeatureBased(), 2, key="key", vector="v").as_rows()
        return sorted((row.key, row.submod_rank, row.id) for row in runner.run(lambda p: p | step))

    with_buckets = rows()
    monkeypatch.setattr(buckets, "MANY_KEYS", 10**9)
    assert rows() == with_buckets
    assert (len(with_buckets), whole_keys) == (60, ["together"] * 30)


def test_rejected_rows_are_counted_under_their_key(runner, crowded):
    rows = dicts(MATRIX, key=lambda at: at % 300)
    rows[7]["v"], rows[2408]["v"] = None, [1.0, 2.0]
    found = dict(runner.apply(per_key(), rows))
    assert {key: s.rejected for key, s in found.items() if s.rejected} == {7: 1, 8: 1}
    assert {summary.seen for summary in found.values()} == {10}


def test_keys_from_buckets_are_saved_and_resumed(runner, crowded, whole_keys, tmp_path):
    for rows in np.array_split(dicts(MATRIX[:400], key=lambda at: at % 40), 2):
        found = runner.apply(per_key(save_state=tmp_path, resume=tmp_path), rows.tolist())
    assert whole_keys == ["alone"] * len(found) == ["alone"] * 40
    for key, summary in found:
        check(summary, MATRIX, range(key, 400, 40))
