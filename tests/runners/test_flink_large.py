"""The command on large input, with its default settings."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from tests.deploy.helpers import read_lines

from .test_flink_command import summarize


def topics_picked(runner, folder, rows, width, topics):
    """Picks as many rows as there are topics. A uniform sample would find 63% of the topics."""
    draw = np.random.default_rng(0)
    topic = draw.integers(topics, size=rows)
    vectors = draw.standard_normal((topics, width), np.float32)[topic]
    vectors += 0.3 * draw.standard_normal((rows, width), np.float32)
    embedding = pa.FixedSizeListArray.from_arrays(vectors.ravel(), width)
    pq.write_table(pa.table({"id": range(rows), "embedding": embedding}), folder / "in.parquet")

    outputs = [f"--output={folder}/picks.parquet", f"--stats={folder}/stats.jsonl"]
    done = summarize(runner, folder / "in.parquet", "--vector=embedding", f"--k={topics}", *outputs)
    assert done.returncode == 0, done.stderr
    (stats,) = read_lines(folder, "stats.jsonl")
    assert (stats["seen"], stats["rejected"]) == (rows, 0)
    picks = pq.read_table(folder / "picks.parquet").to_pydict()
    assert len(set(picks["id"])) == topics
    np.testing.assert_array_equal(picks["embedding"], vectors[picks["id"]])
    return len(set(topic[picks["id"]]))


def test_wide_vectors(runner, tmp_path):
    assert topics_picked(runner, tmp_path, rows=60_000, width=768, topics=100) >= 98


def test_a_large_k_on_the_cluster(on_cluster, tmp_path):
    assert topics_picked(on_cluster, tmp_path, rows=60_000, width=384, topics=2000) >= 1900
