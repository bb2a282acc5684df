"""`--weights` and `--assignments`, against distances that the tests work out themselves."""

from collections import Counter

import numpy as np
import pytest

from beam_submod.io import Dataset
from tests.cli.helpers import changed, on_beam, on_both, read, sales, write

RBF = "--features x,y --scale none --param gamma=0.1"


def nearest(row, picks):
    """The rank of the nearest pick, and the similarity."""
    squares = [(row["x"] - p["x"]) ** 2 + (row["y"] - p["y"]) ** 2 for p in picks]
    return picks[np.argmin(squares)]["submod_rank"], np.exp(-0.1 * min(squares))


@pytest.mark.parametrize("name", ["in.parquet", "in.jsonl", "in.csv", "in.avro"])
def test_each_used_row_goes_to_its_nearest_pick(summarize, name):
    rows = [{**row, "shop": at % 2, "name": 7 * at} for at, row in enumerate(sales(300))]
    write(name, [*rows, {**rows[0], "x": float("nan")}])
    run = summarize(
        f"{name} {RBF} --k 4 --key shop --id name --weights --output out.parquet "
        "--assignments to.jsonl --report report.html"
    )
    picks, lines = read("out.parquet"), read("to.jsonl")
    assert list(lines[0]) == ["shop", "name", "submod_pick", "submod_similarity"]
    typed = str if name == "in.csv" else int
    for row, line in zip(rows, lines, strict=True):
        rank, similarity = nearest(row, [pick for pick in picks if pick["shop"] == row["shop"]])
        expected = [typed(row["shop"]), typed(row["name"]), rank, pytest.approx(similarity, 1e-4)]
        assert list(line.values()) == expected
    counts = Counter((int(line["shop"]), line["submod_pick"]) for line in lines)
    assert {(p["shop"], p["submod_rank"]): p["submod_weight"] for p in picks} == counts
    assert "weight" in run.out


@on_both
def test_without_an_id_a_line_has_its_file_and_row(summarize):
    rows = [{**row, "t": 1_700_000_000 + 86_400 * (at % 2)} for at, row in enumerate(sales(40))]
    write("in/a.parquet", rows[:30], row_group_size=10)
    write("in/b.parquet", rows[30:])
    summarize(
        f"in {RBF} --k 2 --timestamp t --window 1d --output o.parquet --assignments t.parquet"
    )
    picks, lines = read("o.parquet"), read("t.parquet")
    places = [("in/a.parquet", n) for n in range(1, 31)] + [
        ("in/b.parquet", n) for n in range(1, 11)
    ]
    assert [(line["submod_file"], line["submod_row"]) for line in lines] == places
    for row, line in zip(rows, lines, strict=True):
        own = [p for p in picks if p["submod_window_start"] == line["submod_window_start"]]
        assert own[0]["t"] == row["t"] and line["submod_pick"] == nearest(row, own)[0]
    assert "submod_weight" not in picks[0]


def test_a_resumed_run_weighs_all_nights_and_assigns_its_own_rows(summarize):
    job = "in --k 3 --id name --weights --output out.jsonl --assignments to.csv"
    for night in (0, 1, 1):
        write(f"in/{night}.csv", sales(50, start=50 * night))
        summarize(f"{job} --resume state --save-state state")
        assert sum(pick["submod_weight"] for pick in read("out.jsonl")) == 50 * (night + 1)
        assert [line["name"] for line in read("to.csv")] == [
            r["name"] for r in sales(50, 50 * night)
        ]


@on_both
def test_no_rows_give_no_lines(summarize):
    write("in.csv", [{"x": "", "y": 1}])
    summarize(f"in.csv {RBF} --k 1 --weights --max-rejected 1 --output o.csv --assignments to.csv")
    assert read("o.csv") == read("to.csv") == []


@pytest.mark.parametrize(
    ("flags", "code", "expected"),
    [
        ("--weights --objective coverage", 1, "need an objective with a similarity"),
        ("--assignments to.csv --objective coverage", 1, "need an objective with a similarity"),
        ("--assignments to.csv --passes 1", 2, "cannot go with --passes 1"),
        ("--weights --objective log-det --resume s --save-state s", 1, "with resumed state"),
        ("--assignments out.csv", 1, "name the same file"),
        ("--weights=yes", 2, "=true or =false"),
        ("--k 10% --passes 1", 1, "give k as a number"),
        ("--k 10% --save-state state", 1, "give k as a number"),
        ("--k 200%", 1, "up to 100%"),
        ("--passes 3", 1, "passes must be from 1 to 2"),
    ],
)
def test_refusals(refused, flags, code, expected):
    write("in.csv", sales(5))
    assert expected in refused(changed("in.csv --k 1 --output out.csv", flags), code=code)


@on_beam
def test_picks_that_come_in_pieces_are_put_together(summarize, monkeypatch):
    write("in.parquet", sales(400))
    job = "in.parquet --k 10% --key shop --weights --stats stats.jsonl"
    summarize(f"{job} --output whole.jsonl")
    monkeypatch.setattr("beam_submod.passes.pieces.PIECE_BYTES", 300)
    summarize(f"{job} --output pieces.jsonl --report report.html")
    assert read("pieces.jsonl") == read("whole.jsonl")
    assert [line["selected"] for line in read("stats.jsonl")] == [20, 20]


def test_one_pass_reads_once_and_estimates_the_weights(summarize, monkeypatch):
    reads, real = [], Dataset.read
    monkeypatch.setattr(Dataset, "read", lambda *args: reads.append(1) or real(*args))
    write("in.csv", sales(500))
    summarize("in.csv --k 3 --passes 1 --weights --output out.jsonl")
    assert len(reads) == 1 and sum(pick["submod_weight"] for pick in read("out.jsonl")) == 500
