"""The first pass's sample is uniform, and the second pass makes the same of any batches."""

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import parquet

from beam_submod import Summarize, objectives
from beam_submod.cli import main
from beam_submod.io import Dataset
from beam_submod.passes import sift
from beam_submod.passes.sample import Merged
from beam_submod.transforms import plans
from tests.transforms.helpers import batches, check, data, dicts, globally, per_key, picked

LOCATION = objectives.FacilityLocation()


@pytest.fixture
def samples(monkeypatch):
    found, real = [], Merged.take
    monkeypatch.setattr(Merged, "take", lambda *given: found.append(real(*given)) or found[-1])
    return found


@pytest.mark.parametrize("in_order", [True, False], ids=["one worker", "any runner"])
def test_copies_without_ids_are_sampled_one_by_one(runner, samples, monkeypatch, in_order):
    if not in_order:
        monkeypatch.setattr(plans, "for_runner", lambda config, _: config)
    (batch,) = batches(data(500), 500)
    runner.apply(globally(), [batch] * 160)
    (sample,) = samples
    rows, order, population = sample.rows, sample.order, sample.population
    copies = np.bincount(rows.records["id"].to_numpy()[order], minlength=500)
    assert (population, len(order)) == (80_000, 16_384)
    spread = np.sqrt(160 * 0.2048 * (1 - 0.2048))
    assert copies.std() == pytest.approx(spread, rel=0.2)


@pytest.mark.parametrize("objective", ["facility-location", "feature-based"])
def test_the_same_rows_give_the_same_picks_however_they_are_saved(tmp_path, monkeypatch, objective):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("beam_submod.io.csv.source.BLOCK_BYTES", 100_000)
    matrix = np.round(data(30_000, 4), 5).tolist()
    lines = ["id,a,b,c,d", *(",".join(map(str, [at, *row])) for at, row in enumerate(matrix))]
    text = "\n".join(lines) + "\n"
    (tmp_path / "plain.csv").write_text(text)
    (tmp_path / "wide.csv").write_text("sep=;\n" + text.replace(",", ";"), "utf-16")
    picks = []
    for name in ("plain.csv", "wide.csv"):
        flags = (
            f"--k 20 --id id --features a,b,c,d --objective {objective} --output out.csv --quiet"
        )
        assert main(["summarize", name, *flags.split()]) == 0
        picks.append([line.split(",")[0] for line in (tmp_path / "out.csv").read_text().split()])
    assert picks[0] == picks[1]
    assert len(picks[0]) == 21


def test_batches_of_any_size_give_the_same_summary(runner, small):
    matrix = data(900)
    found = [runner.apply(globally(), rows) for rows in (dicts(matrix), batches(matrix, 77))]
    assert found[0] == found[1]


def test_a_rare_row_is_found_behind_a_flood_of_copies(runner):
    matrix = np.tile(np.float32([1, 0, 0]), (100_000, 1))
    matrix[::10_000, 1] = np.arange(10)
    vectors = pa.FixedSizeListArray.from_arrays(matrix.ravel(), 3)
    table = pa.table({"v": vectors, "id": np.arange(len(matrix))})
    (summary,) = runner.apply(globally(10, LOCATION), table.to_batches(9000))
    assert sorted(record["v"][1] for record in summary.records) == list(range(10))
    assert [record["v"] for record in summary.records] == matrix[picked(summary)].tolist()


def test_a_share_is_of_each_keys_usable_rows(runner):
    sizes = {"few": 3, "half": 25, "many": 30_000}
    rows = [b for key, size in sizes.items() for b in batches(data(size), 10_000, key=key)]
    rows += [{"id": 0, "v": None, "key": "half"}] * 20
    found = runner.apply(per_key("10%", LOCATION), rows)
    assert {key: len(set(picked(s))) for key, s in found} == {"few": 1, "half": 3, "many": 3000}


def test_keys_for_whose_sieves_there_is_no_room_are_filtered_too(runner, small, monkeypatch):
    monkeypatch.setattr(sift, "_HELD_BYTES", 1)
    monkeypatch.setattr(sift, "_WAITING_BYTES", 40_000)
    matrix = data(1200)
    for key, summary in runner.apply(per_key(), batches(matrix, 100, key=lambda at: at % 4)):
        check(summary, matrix, range(key, 1200, 4))


@pytest.mark.parametrize("count", [8, 30, 400], ids=["held", "state", "filter"])
def test_a_row_with_a_known_id_and_other_features_stays_within_the_bound(runner, small, count):
    rows = dicts(data(count))
    rows += [{"id": at, "v": [2500.0] * 8} for at in range(count)]
    (summary,) = runner.apply(globally(1, id="id"), rows)
    assert summary.upper_bound >= 400
    assert any("but other features" in note for note in summary.notes)


def test_randomized_claims_nothing_of_its_own_behind_the_filter(runner, small):
    rows = dicts(data(300))
    (alone,) = runner.apply(globally(algorithm="randomized", polish=False), rows)
    (beside,) = runner.apply(globally(algorithm="randomized"), rows)
    assert alone.guarantee is None
    assert "behind the parallel filter" in alone.notes[-1]
    assert (beside.guarantee, beside.in_expectation) == (pytest.approx(0.4), False)


def test_the_second_read_is_skipped_once_the_guarantee_is_met(runner, tmp_path, monkeypatch):
    monkeypatch.setattr("beam_submod.methods.by_regions._CHEAP_WORK", 0)
    matrix = data(30_000, 4)
    parquet.write_table(pa.table(list(matrix.T), list("abcd")), tmp_path / "a.parquet")
    reads, real = [], Dataset.read
    monkeypatch.setattr(Dataset, "read", lambda *args: reads.append(1) or real(*args))
    for certify, passes in (False, 1), (True, 2):
        pick = Summarize.Files(tmp_path / "a.parquet", LOCATION, 10, certify=certify)
        reads.clear()
        (summary,) = runner.run(lambda pipeline, pick=pick: pipeline | pick)
        assert (len(reads), summary.seen) == (passes, 30_000)
        assert (summary.value > 0.95 * summary.upper_bound) == certify


def test_a_filter_whose_few_rows_all_go_on_leaves_the_bound_true(runner, small):
    matrix = data(12 * 42)
    for key, summary in runner.apply(per_key(20), batches(matrix, key=lambda at: at % 12)):
        check(summary, matrix, range(key, len(matrix), 12), k=20)
