"""The command, in a process of its own."""

import subprocess
import sys

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.deploy.helpers import ROOT, check_picks, read_lines, write_reviews

from .flink import PATIENCE


def summarize(runner, *arguments):
    flags = [f"--{name}={value}" for name, value in runner.options.items() if value]
    line = [sys.executable, "-m", "beam_submod", "summarize", *map(str, arguments), *flags]
    return subprocess.run(line, cwd=ROOT, capture_output=True, text=True, timeout=3 * PATIENCE)


def reviews(folder):
    columns = ["--objective=coverage", "--text=body", "--key=shop", "--k=3"]
    return [folder / "in.parquet", *columns, f"--output={folder}/picks.jsonl"]


def only_line(done):
    assert done.returncode == 1, done.stderr
    (line,) = done.stderr.splitlines()
    return line


@pytest.mark.ci
def test_a_batch_job_with_the_compose_files_checkpoints(runner, tmp_path):
    rows = write_reviews(tmp_path / "in.parquet", count=3000)
    more = [f"--stats={tmp_path}/stats.jsonl", "--checkpointing_interval=100"]
    done = summarize(runner, *reviews(tmp_path), *more)
    assert done.returncode == 0, done.stderr
    check_picks(read_lines(tmp_path, "picks.jsonl"), rows, 3)
    assert [shop["seen"] for shop in read_lines(tmp_path, "stats.jsonl")] == [1500, 1500]


def test_assignments_and_a_second_night(runner, tmp_path):
    state = [f"--save-state={tmp_path}/state", f"--resume={tmp_path}/state"]
    for night, more in enumerate([state[:1], state, [f"--assignments={tmp_path}/nearest.jsonl"]]):
        path = tmp_path / f"{night}.parquet"
        write_reviews(path, count=3000, first=3000 * night)
        outputs = [f"--output={tmp_path}/picks.jsonl", f"--stats={tmp_path}/stats.jsonl"]
        done = summarize(runner, path, "--vector=embedding", "--id=id", "--k=5", *outputs, *more)
        assert done.returncode == 0, done.stderr
        assert read_lines(tmp_path, "stats.jsonl")[0]["seen"] == (6000 if night == 1 else 3000)
    assigned = read_lines(tmp_path, "nearest.jsonl")
    assert sorted(row["id"] for row in assigned) == list(range(6000, 9000))
    assert {row["submod_pick"] for row in assigned} == {1, 2, 3, 4, 5}


def test_a_job_that_would_restart_for_ever_is_refused(runner, tmp_path):
    write_reviews(tmp_path / "in.parquet")
    more = ["--streaming", "--checkpointing_interval=100", "--quiet"]
    assert "--checkpointing_interval" in only_line(summarize(runner, *reviews(tmp_path), *more))


def test_a_failure_in_a_worker_is_one_line(runner, tmp_path):
    path = tmp_path / "in.parquet"
    table = pa.table({"shop": ["a"] * 90_000, "body": [f"word{at}" for at in range(90_000)]})
    pq.write_table(table, path, row_group_size=30_000)
    # The damage is far from the first rows, which the command reads before it starts the job.
    with path.open("r+b") as file:
        file.seek(pq.read_metadata(path).row_group(2).column(1).data_page_offset)
        file.write(b"\xff" * 100)
    line = only_line(summarize(runner, *reviews(tmp_path), "--quiet"))
    assert "in.parquet" in line
    assert not (tmp_path / "picks.jsonl").exists()


def test_a_failure_in_flink_is_one_line(runner, tmp_path):
    write_reviews(tmp_path / "in.parquet")
    more = ["--streaming", "--max_parallelism=1", "--quiet"]  # less than the parallelism
    assert "parallelism" in only_line(summarize(runner, *reviews(tmp_path), *more))
    assert not (tmp_path / "picks.jsonl").exists()
