"""Many small keys cross the shuffle in buckets. That must not change any answer."""

import numpy as np
import pytest
from apache_beam.transforms import window

from beam_submod import objectives
from beam_submod.transforms import collect
from beam_submod.transforms.two_pass import sample, small_keys
from tests.transforms.helpers import batches, check, data, dicts, per_key, picked

MATRIX = data(3000)


def key_of(at):
    """Key 0 is hot, key 1 is thinly spread but large, and the others have about ten rows."""
    return 0 if at % 3 == 0 else 1 if at % 50 == 1 else 2 + at % 199


@pytest.fixture
def crowded(monkeypatch, small):
    monkeypatch.setattr(small_keys, "MANY_KEYS", 20)
    monkeypatch.setattr(small_keys, "SMALL_ROWS", 16)
    monkeypatch.setattr(small_keys, "FEW_ROWS", 12)
    monkeypatch.setattr(small_keys, "_BUCKETS", 4)
    monkeypatch.setattr(collect, "_BATCH_ROWS", 300)
    monkeypatch.setattr(sample, "_HELD_BYTES", 50_000)  # so that a key comes in several pieces


@pytest.fixture
def whole_keys(monkeypatch):
    """The keys that were finished straight from a bucket."""
    found, real = [], small_keys.Candidates

    def spy(key, cell):
        found.append(key)
        return real(key, cell)

    monkeypatch.setattr(small_keys, "Candidates", spy)
    return found


@pytest.mark.parametrize("elements", [dicts, batches])
@pytest.mark.parametrize("bucket_bytes", [1 << 20, 10_000], ids=["held", "sent on"])
def test_each_key_gets_one_true_summary(
    runner, crowded, whole_keys, monkeypatch, elements, bucket_bytes
):
    monkeypatch.setattr(small_keys, "_BUCKET_BYTES", bucket_bytes)
    found = runner.apply(per_key(), elements(MATRIX, key=key_of))
    assert sorted(key for key, _ in found) == list(range(201))
    for key, summary in found:
        check(summary, MATRIX, [at for at in range(len(MATRIX)) if key_of(at) == key])
    assert len(whole_keys) == (199 if bucket_bytes > 10_000 else 0)


def test_the_picks_are_those_of_the_way_without_buckets(runner, crowded, whole_keys, monkeypatch):
    def picks():
        rows = dicts(MATRIX, key=lambda at: at % 300, t=lambda at: at // 1500)
        step = per_key(3, objectives.FacilityLocation())
        found = runner.apply(step, rows, windows=window.FixedWindows(1))
        return {(key, summary.window_start): picked(summary) for key, summary in found}

    with_buckets = picks()
    assert len(whole_keys) == len(with_buckets) == 600
    monkeypatch.setattr(small_keys, "MANY_KEYS", 10**9)
    assert picks() == with_buckets
    assert len(whole_keys) == 600


def test_rejected_rows_are_counted_under_their_key(runner, crowded):
    rows = dicts(MATRIX, key=lambda at: at % 300)
    rows[7]["v"], rows[2408]["v"] = None, [1.0, 2.0]
    found = dict(runner.apply(per_key(), rows))
    assert {key: s.rejected for key, s in found.items() if s.rejected} == {7: 1, 8: 1}
    assert {summary.seen for summary in found.values()} == {10}


def test_keys_from_buckets_are_saved_and_resumed(runner, crowded, whole_keys, tmp_path):
    for rows in np.array_split(dicts(MATRIX, key=lambda at: at % 300), 2):
        found = runner.apply(per_key(save_state=tmp_path, resume=tmp_path), rows.tolist())
    assert len(whole_keys) == len(found) == 300
    for key, summary in found:
        check(summary, MATRIX, range(key, len(MATRIX), 300))
