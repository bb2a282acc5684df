"""Beam's Java fuser refuses some valid graphs. It gets every plan here, since a job takes long."""

from itertools import product

import apache_beam as beam
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from apache_beam.options.pipeline_options import PipelineOptions

from beam_submod import Summarize, objectives
from tests.transforms.helpers import Emit, Runner, data, dicts

from .flink import PATIENCE, Java

ROWS = dicts(data(12), key=lambda at: at % 2)
KEYINGS = {"all": {}, "keys": {"key": "key"}, "split": {"key": "key", "split": "equal"}}
METHODS = {
    "features": {"objective": objectives.FeatureBased()},
    "weights": {"objective": objectives.FacilityLocation(), "weights": True},
}


def refused(folder, builds):
    """What the fuser says against each pipeline that it does not take, by name."""
    options = {"runner": "PortableRunner", "environment_type": "LOOPBACK"}
    paths = [folder / f"{name}.pb" for name in builds]
    for path, build in zip(paths, builds.values(), strict=True):
        pipeline = beam.Pipeline(options=PipelineOptions([], **options))
        build(pipeline)
        path.write_bytes(pipeline.to_runner_api().SerializeToString())
    with Java(folder / "fuse.log", "Fuse", *paths) as java:
        assert java.process.wait(PATIENCE) == 0, java.log.read_text()
    lines = java.log.read_text().splitlines()
    return {
        path.stem: next(line[:400] for line in lines if line.startswith(f"refused {path}:"))
        for path in paths
        if f"fused {path}" not in lines
    }


def job(path, options, letters=False):
    """Over the file at `path`, or without one over elements."""

    def build(pipeline):
        if path:
            source, transform = pipeline, Summarize.Files(path, k=2, vector="v", **options)
        else:
            kind = Summarize.PerKey if "key" in options else Summarize.Globally
            source, transform = pipeline | Emit(ROWS), kind(k=2, vector="v", **options)
        return source | (transform.with_exception_handling() if letters else transform)

    return build


@pytest.mark.parametrize("files", [False, True], ids=["elements", "files"])
def test_every_bounded_plan_can_be_fused(tmp_path, files):
    today, earlier = (tmp_path / name if files else None for name in ("2.parquet", "1.parquet"))
    if files:
        pq.write_table(pa.Table.from_pylist(ROWS[:6]), earlier)
        pq.write_table(pa.Table.from_pylist(ROWS[6:]), today)
    builds = {}
    for keying, method, passes, shards in product(KEYINGS, METHODS, (1, 2), (1, 2)):
        if keying == "split" and passes == 1:
            continue
        name = f"{keying}-{method}-passes{passes}-shards{shards}"
        options = {**KEYINGS[keying], **METHODS[method], "passes": passes, "shards": shards}
        saving = {**options, "save_state": tmp_path / name}
        Runner().run(job(earlier, saving))
        builds[name] = job(today, options)
        builds[f"{name}-saved"] = job(today, {**options, "save_state": tmp_path / "new"})
        builds[f"{name}-resumed"] = job(today, {**saving, "resume": tmp_path / name}, letters=True)
    assert refused(tmp_path, builds) == {}


def test_the_fuser_refuses_a_flatten_of_what_is_also_grouped(tmp_path):
    """Once it no longer does, `two_pass/totals.py` can drop a step."""

    def build(pipeline):
        pairs = pipeline | Emit([]) | beam.Map(lambda row: (0, row))
        groups = pairs | beam.GroupByKey() | beam.MapTuple(lambda key, rows: (key, len(rows)))
        return (pairs, groups) | beam.Flatten() | "Again" >> beam.GroupByKey()

    assert list(refused(tmp_path, {"shared": build})) == ["shared"]
