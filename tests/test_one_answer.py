"""The same rows and seed give the same picks from `select`, the command and the transforms."""

import json

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest
from pyarrow import parquet

from beam_submod import Summarize, objectives, select
from beam_submod.cli import main
from beam_submod.methods import by_regions, sample_size
from tests.transforms.helpers import Emit, Runner

FEATURES = ["a", "b", "c"]
SAMPLE = 6000  # the rows in the default objective's sample, as `small_samples` makes it
OBJECTIVES = {
    "facility-location": objectives.FacilityLocation(),
    "feature-based": objectives.FeatureBased(),
    "graph-cut": objectives.GraphCut(),
}


@pytest.fixture(autouse=True)
def small_samples(monkeypatch):
    """Only a k above 100 has a larger sample. No second pass is read for the bound alone."""
    held_out = 4000
    monkeypatch.setattr(sample_size, "HELD_OUT", held_out)
    monkeypatch.setattr(
        sample_size, "search_rows", lambda k, _: 100 * k if k > 100 else SAMPLE - held_out
    )
    monkeypatch.setattr(by_regions, "_CHEAP_WORK", 0)


def table_of(*sizes):
    """Each size is a key's. The keys are mixed, and an id is not its row's position."""
    rng = np.random.default_rng(7)
    keys = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    columns = dict(zip(FEATURES, rng.random((3, len(keys))) ** 3, strict=True))
    costs = rng.uniform(1, 3, len(keys))
    return pa.table({**columns, "key": keys, "id": rng.permutation(len(keys)), "cost": costs})


def of_select(table, objective, **options):
    found = select(table, objective=OBJECTIVES[objective], features=FEATURES, key="key", **options)
    return {key: [row["id"] for row in summary.records] for key, summary in found.items()}


def of_pipeline(table, objective, batch_rows, workers, **options):
    step = Summarize.PerKey(OBJECTIVES[objective], features=FEATURES, key="key", **options)

    def build(pipeline):
        batches = pipeline | Emit(table.to_batches(batch_rows))
        return (batches | beam.Reshuffle() if workers > 1 else batches) | step

    found = Runner().run(build, direct_num_workers=workers)
    return {key: [row["id"] for row in summary.records] for key, summary in found}


def of_command(path, objective, *flags, **options):
    output = path.with_name("picks.jsonl")
    given = {"objective": objective, "features": ",".join(FEATURES), "key": "key", **options}
    named = [f"--{name}={value}" for name, value in given.items()]
    assert main(["summarize", str(path), *named, *flags, f"--output={output}", "--quiet"]) == 0
    found = {}
    for row in map(json.loads, output.read_text().splitlines()):
        found.setdefault(row["key"], []).append(row["id"])
    return found


CASES = {
    "around the sample's size": ("facility-location", [40, SAMPLE, 3 * SAMPLE], {"k": 12}),
    "a share": ("facility-location", [300, 25_000], {"k": "0.44%"}),
    "a total": ("facility-location", [50, 50, 50, 500], {"k": 13, "split": "equal"}),
    "a budget": ("facility-location", [40, 3000], {"budget": 20, "cost": "cost"}),
    "thresholds": ("feature-based", [40, 16_384], {"k": 12}),
    "not monotone": ("graph-cut", [40, 5000], {"k": 6}),
    "many small keys": ("facility-location", [8] * 1500 + [300], {"k": 3}),
}


@pytest.mark.parametrize("case", CASES)
def test_with_ids_neither_order_nor_bundles_change_the_picks(case, tmp_path):
    objective, sizes, options = CASES[case]
    table, options = table_of(*sizes), {**options, "id": "id", "seed": 3}
    expected = of_select(table, objective, **options)
    shuffled = table.take(np.random.default_rng(1).permutation(len(table)))
    assert of_pipeline(shuffled, objective, len(table) // 11, 2, **options) == expected
    parquet.write_table(shuffled, tmp_path / "in.parquet", row_group_size=len(table) // 3)
    assert of_command(tmp_path / "in.parquet", objective, **options) == expected


@pytest.mark.parametrize("case", ["around the sample's size", "thresholds"])
def test_without_ids_the_same_order_gives_the_same_picks(case, tmp_path):
    objective, sizes, options = CASES[case]
    table, path = table_of(*sizes), tmp_path / "in.parquet"
    expected = of_select(table, objective, **options)
    assert of_pipeline(table, objective, 3000, 1, **options) == expected
    parquet.write_table(table, path, row_group_size=7000)
    assert of_command(path, objective, **options) == expected
    step = Summarize.Files(path, OBJECTIVES[objective], features=FEATURES, key="key", **options)
    found = Runner().run(lambda pipeline: pipeline | step, direct_num_workers=2)
    assert {key: [row["id"] for row in own.records] for key, own in found} == expected


def test_another_seed_draws_another_sample():
    table = table_of(2 * SAMPLE)
    first, second = (of_select(table, "facility-location", k=12, seed=seed) for seed in (0, 1))
    assert first != second
