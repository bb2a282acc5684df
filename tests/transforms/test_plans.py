"""One pass over bounded input, and the size of what crosses between steps."""

import pickle
from dataclasses import replace
from functools import wraps
from itertools import pairwise

import apache_beam as beam
import numpy as np
import pytest
from apache_beam.transforms import window

from beam_submod import SubmodError, objectives
from beam_submod.passes import parcels, pieces
from beam_submod.passes.job import Runner
from beam_submod.transforms import finish, plans
from beam_submod.transforms.accumulate import Accumulate
from beam_submod.transforms.two_pass import Start
from tests.transforms.helpers import batches, check, data, dicts, globally, per_key, picked

LOCATION = objectives.FacilityLocation()


@pytest.mark.parametrize("shards", [1, 3])
def test_one_pass_takes_every_row_through_the_stateful_step(runner, small, shards):
    matrix = data(500)
    (summary,) = runner.apply(globally(passes=1, shards=shards), batches(matrix, 50))
    check(summary, matrix)
    assert runner.count("rows_serial") == 500


def test_one_pass_over_nothing_has_a_summary(runner):
    assert [summary.seen for summary in runner.apply(globally(passes=1), [])] == [0]


@pytest.mark.parametrize(
    ("passes", "shards"), [((1, 1, 1, 1), 1), ((2, 1, 2, 1), 1), ((1,) * 4, 3)]
)
def test_one_pass_resumes_and_saves(runner, small, tmp_path, passes, shards):
    matrix, ends = data(400), [0, 20, 300, 400]
    nights = [slice(a, b) for a, b in pairwise(ends)]
    for night, count in zip([*nights, nights[-1]], passes, strict=True):
        pick = per_key(passes=count, shards=shards, id="id", resume=tmp_path, save_state=tmp_path)
        fields = {"key": lambda at: at < 10, "t": lambda at: at % 2 * 10}
        rows = dicts(matrix[night], night.start, **fields)
        found = runner.apply(pick, rows, window.FixedWindows(10))
        assert len(found) == 4
        for key, summary in found:
            odd = summary.window_start.second // 10
            check(summary, matrix, range(odd, 10, 2) if key else range(10 + odd, night.stop, 2))
    assert "already holds this input" in summary.notes[-1]
    with pytest.raises(SubmodError, match="shards of one pass is now 2"):
        runner.apply(per_key(passes=1, shards=2, id="id", resume=tmp_path), rows)


def test_one_pass_refines_and_estimates_weights(runner):
    cluster = np.repeat([0, 1, 2], [20_000, 10_000, 5000])
    matrix = np.eye(3)[cluster] + 0.01 * data(len(cluster), 3)
    (summary,) = runner.apply(globally(3, LOCATION, passes=1, weights=True), batches(matrix, 5000))
    assert cluster[picked(summary)].tolist() == [0, 1, 2]
    assert sum(summary.weights) == 35_000
    assert summary.weights == pytest.approx([20_000, 10_000, 5000], rel=0.05)


@pytest.mark.parametrize("gamma", [1.0, 300])
def test_shards_of_one_pass_claim_only_what_their_sample_proves(runner, gamma):
    objective = objectives.FacilityLocation(gamma=gamma)
    rows = batches(data(30_000, 3) ** (1 / 6), 5000)
    (summary,) = runner.apply(globally(3, objective, passes=1, shards=2), rows)
    assert (summary.seen, summary.upper_bound) == (30_000, 1)
    assert summary.guarantee == pytest.approx(min(0.4, summary.value))
    assert (summary.value > 0.4) == (gamma == 1)
    assert summary.value_all_rows > summary.value_random


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": "5%"}, "give k as a number"),
        ({"shards": 2, "objective": objectives.GraphCut()}, "reference="),
        ({"weights": True, "objective": objectives.LogDet()}, "only facility-location"),
    ],
)
def test_what_one_pass_cannot_do_is_refused(options, message):
    with pytest.raises(SubmodError, match=message):
        beam.Pipeline("FnApiRunner") | beam.Create([]) | globally(passes=1, **options)


@pytest.mark.parametrize("passes", [1, 2])
def test_no_element_is_large(runner, tmp_path, monkeypatch, passes):
    """As on a cluster, and with all limits 64 times lower."""
    limit, sizes = 1 << 15, []
    monkeypatch.setattr(plans, "for_runner", lambda config, _: config)
    monkeypatch.setattr(finish, "_LARGE_BYTES", 2 * limit)
    monkeypatch.setattr(pieces, "PIECE_BYTES", limit)

    def measured(real):
        @wraps(real)
        def send(*args):
            for output in real(*args):
                value = output
                while hasattr(value, "value"):
                    value = value.value
                sizes.append(len(pickle.dumps(value)))
                yield output

        return send

    monkeypatch.setattr(Accumulate, "_send", measured(Accumulate._send))
    monkeypatch.setattr(Start, "process", measured(Start.process))
    monkeypatch.setattr(parcels, "_pieces", measured(parcels._pieces))
    matrix = data(18_000, 40)
    for night in (slice(0, 17_000), slice(17_000, None)):
        pick = globally(600, passes=passes, resume=tmp_path, save_state=tmp_path).as_rows()
        rows = runner.apply(pick, batches(matrix[night], 3000, night.start))
        assert sorted(row.submod_rank for row in rows) == list(range(1, 601))
    assert limit / 2 < max(sizes) < 2.5 * limit


def test_a_summary_that_a_cluster_cannot_carry_names_the_remedy(runner, monkeypatch):
    monkeypatch.setattr(
        plans, "for_runner", lambda config, _: replace(config, runner=Runner(capped=True))
    )
    monkeypatch.setattr(finish, "_SUMMARY_BYTES", 1000)
    with pytest.raises(SubmodError, match=r"as_rows\(\)"):
        runner.apply(globally(50), dicts(data(100)))


def nested(depth):
    value = 0
    for _ in range(depth):
        value = (value,)
    return value


@pytest.mark.parametrize(
    ("field", "depth", "reason"), [("key", 65, "64"), ("key", 600, "64"), ("more", 900, "deeply")]
)
def test_a_row_that_is_nested_too_deep_is_rejected(runner, field, depth, reason):
    rows = dicts(data(3), key=nested(64), t=1)
    rows[0][field] = nested(depth)
    found = dict(runner.play(per_key(), rows))
    assert picked(found[nested(64)]) in ([1, 2], [2, 1])
    (note,) = [note for s in found.values() for note in s.notes if note.startswith("rejected")]
    assert reason in note
