"""Every row is used or rejected, and the rejected ones can be found."""

from pathlib import Path

import pytest

from tests.cli.helpers import on_both, read, sales, tree, write


def spoil(path):
    rows = sales(30)
    rows[3]["x"], rows[8]["y"] = None, "many"
    write(path, rows)
    with open(path, "a") as file:
        file.write("{cut off\n")


@pytest.mark.parametrize(("key", "seen"), [("", [62]), ("--key shop", [30, 30, 2])])
@on_both
def test_the_counts_add_up(summarize, key, seen):
    spoil("in/a.jsonl")
    spoil("in/b.jsonl")
    run = summarize(f"in --k 2 {key} --output out.csv --stats stats.jsonl --rejects bad.jsonl")
    stats, bad = read("stats.jsonl"), read("bad.jsonl")
    assert [line["seen"] for line in stats] == seen
    assert sum(line["rejected"] for line in stats) == 6
    assert "62 rows seen = 56 used + 6 rejected" in run.out
    assert [(row["file"], row["row"]) for row in bad] == [
        (f"in/{name}.jsonl", row) for name in "ab" for row in (4, 9, 31)
    ]
    assert bad[1]["reason"] == "column 'y': 'many' is not a number"
    assert (bad[0]["record"]["name"], bad[2]["record"]) == ("r00003", "{cut off")


def test_each_vector_column_has_its_own_length(summarize):
    rows = [{"u": [1.0, at], "v": [at, 1.0, 2.0]} for at in range(6)]
    rows[0]["u"], rows[4]["v"] = [1.0, 2.0, 3.0], [1.0]
    write("in.jsonl", rows)
    formula = "feature-based(vector=u) + coverage(vector=v)"
    summarize(f"in.jsonl --k 2 --objective '{formula}' --output out.jsonl --rejects bad.parquet")
    assert [(bad["row"], bad["reason"]) for bad in read("bad.parquet")] == [
        (1, "column 'u' has length 3 instead of 2"),
        (5, "column 'v' has length 1 instead of 3"),
    ]


@on_both
def test_too_many_rejects(command, summarize, refused, runner_flag):
    cells = [*(f"word{at}" for at in range(30)), *[""] * 10, *["1"] * 10]
    write("in.csv", [{"name": "a", "x": cell} for cell in cells])
    job = "in.csv --k 2 --features x --output out.csv --stats stats.jsonl --save-state state"
    message = refused(job)
    assert "40 of 50 rows" in message and "--max-rejected 0.5" in message
    assert "column 'x': the value is not a number" in message

    assert command(f"summarize {job} {runner_flag} --rejects bad.csv").code == 1
    assert set(tree()) == {"in.csv", "bad.csv"} and len(read("bad.csv")) == 40

    summarize(f"{job} --max-rejected 80%")
    assert Path("out.csv").exists()
