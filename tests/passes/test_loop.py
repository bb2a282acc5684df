"""The plain loop gives the same results whether it holds its rows or spills them."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest

from beam_submod import objectives, select
from beam_submod.methods.settings import Settings
from beam_submod.passes import loop, sample
from beam_submod.passes.job import Job
from beam_submod.passes.messages import Pass, SmallResults, Span
from beam_submod.passes.prepare import Loaded, prepare
from beam_submod.passes.small import buckets
from tests.helpers import limit_filter_samples

JOB = Job(Settings(objectives.FeatureBased().on(features=["a", "b"]), 4), key="key", id="id")


def reader(keys, asked):
    """Of rows with these keys, in two windows. It notes each pass that it is `asked` for."""
    a, b = np.random.default_rng(0).random((2, len(keys))) ** 6
    table = pa.table({"a": a, "b": b, "key": keys, "id": np.arange(len(keys))})

    def read(which):
        asked.append(which)
        for at, records in enumerate(table.to_batches(200)):
            for batch, _ in prepare(JOB, Loaded(records)):
                yield Span(at % 2, at % 2 + 1), batch

    return read


def summaries(job, read, **options):
    found = []
    for result in loop.run(job, read, windowed=True, **options):
        parts = result.results() if isinstance(result, SmallResults) else [result]
        found += [part.summary for part in parts]
    return {(own.key, own.window_start): (own.ids, own.seen, own.upper_bound) for own in found}


@pytest.mark.parametrize("split", [None, "proportional"])
def test_spilling_changes_no_result(monkeypatch, tmp_path, split):
    limit_filter_samples(monkeypatch, 40)
    monkeypatch.setattr(Settings, "chunk_rows", 32)
    monkeypatch.setattr(buckets, "MANY_KEYS", 20)
    monkeypatch.setattr(buckets, "SMALL_ROWS", 16)
    monkeypatch.setattr(sample, "_HELD_BYTES", 10_000)
    monkeypatch.setattr(loop, "_HELD_BYTES", 1)
    spilled, write = [], loop._Spilled.of
    monkeypatch.setattr(loop._Spilled, "of", lambda *args: spilled.append(1) or write(*args))
    job = replace(JOB, settings=replace(JOB.settings, split=split, k=40 if split else 4))
    keys = [at % 3 if at % 4 else 3 + at % 97 for at in range(2400)]
    read = reader(keys, [])
    held = summaries(job, read)
    assert len(held) == len({(key, at // 200 % 2) for at, key in enumerate(keys)})
    assert (sum(seen for _, seen, _ in held.values()), spilled) == (2400, [])
    assert summaries(job, read, spill=str(tmp_path)) == held
    assert spilled and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("rows", "passes"), [(400, [Pass.FIRST]), (402, [Pass.FIRST, Pass.SECOND])]
)
def test_the_second_pass_is_read_only_if_a_key_outgrows_its_sample(monkeypatch, rows, passes):
    limit_filter_samples(monkeypatch, 200)
    asked = []
    summaries(JOB, reader([0] * rows, asked))
    assert asked == passes


@pytest.mark.parametrize("keys", [None, 40])
def test_select_makes_no_copy_of_all_rows(keys):
    matrix = np.random.default_rng(0).random((200_000 if keys is None else 80_000, 64)) ** 6
    options = {"objective": objectives.FeatureBased(), "k": 5}
    key = None if keys is None else np.arange(len(matrix)) % keys
    select(matrix[:20_000], **options)  # so that compiling does not count
    tracemalloc.start()
    try:
        select(matrix, key=key, **options)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < matrix.nbytes / 2
