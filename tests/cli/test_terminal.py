"""What a person sees."""

import os
import pty
import re
import sys
from collections import Counter
from contextlib import suppress

import numpy as np
import pytest

from beam_submod import Sketch, objectives
from beam_submod.cli import progress
from beam_submod.objectives.registry import BY_NAME
from beam_submod.transforms import Event
from tests.cli.helpers import names, read, sales, write


def test_piped_output_has_the_picks_and_no_escapes(summarize):
    rows = sales(3)
    rows[0]["name"] = "\x1b[2Jred\r\n\u202e"
    rows[1]["shop"] = "\x07bell"
    write("in.jsonl", rows)
    run = summarize("in.jsonl --k 3 --key shop --output out.jsonl")
    assert (run.out + run.err).replace("\n", "").isprintable()
    assert r"\x1b[2Jred" in run.out and r"shop = \x07bell" in run.out and "r00002" in run.out
    assert "Wrote out.jsonl" in run.err and "rows/s" not in run.err
    assert rows[0]["name"] in names("out.jsonl")


def test_progress_on_a_terminal(summarize, monkeypatch):
    write("in.csv", sales(1200))
    screen, device = pty.openpty()
    with open(device, "w") as terminal, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", terminal)
        run = summarize("in.csv --k 2 --output out.csv")
    drawn = b""
    with suppress(OSError):  # how Linux tells that the other end is closed
        while more := os.read(screen, 4096):
            drawn += more
    os.close(screen)
    assert re.search(rb"^Features.*1,200 rows read at [\d,]+ rows/s.*\r +\rWrote", drawn, re.DOTALL)
    assert "\r" not in run.out


def test_wide_rows_fit_the_terminal(summarize, monkeypatch):
    monkeypatch.setenv("COLUMNS", "60")
    write("in.csv", [{**row, **{f"c{n}": "word " * 40 for n in range(9)}} for row in sales(30)])
    table = summarize("in.csv --k 12 --output out.csv").out.splitlines()[3:15]
    assert max(map(len, table)) < 60
    assert re.fullmatch(r"  \(2 more picks and \d+ more columns in the output\)", table[-1])


def test_many_keys_are_condensed(summarize):
    write("in.csv", sales(200))
    out = summarize("in.csv --k 2 --key name --output out.csv").out
    assert out.count("\n") < 25 and "197 more keys" in out
    assert "All 200 keys reach at least" in out and "200 of 200 summaries" in out


def test_one_percentage_is_printed_and_it_is_of_all_rows(summarize):
    write("in.csv", sales(6000))
    out = summarize("in.csv --k 5 --output out.csv --stats stats.jsonl").out
    (line,) = read("stats.jsonl")
    percent = int(100 * line["value_all_rows"] / line["upper_bound_all_rows"])
    value, random = line["value_all_rows"], line["value_random"]
    assert out.splitlines()[1:3] == [
        f"  value {value:.4g} over all rows, against {random:.4g} for a uniform sample",
        f"  at least {percent}% of the best possible",
    ]
    assert out.count("%") == 1 and line["guarantee"] >= 0.4


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("", "at least 40% of the best possible\n"),
        ("--algorithm randomized", "of the best possible, in expectation"),
        ("--epsilon 0.9", "proves nothing"),
    ],
)
def test_the_plan_has_the_guarantee_in_words(command, flags, expected):
    assert expected in command(f"plan --k 2 {flags}").out


@pytest.mark.parametrize(
    ("counts", "expected"),
    [
        ({"FIRST": 5}, "Reading: 5 rows"),
        ({"FIRST": 9, "SPLIT_READ": 1}, "Choosing: 9 rows"),
        ({"FIRST": 9, "SPLIT_READ": 1, "SECOND": 4}, "Reading again: 4 of 9"),
        ({"FIRST": 9, "SPLIT_READ": 1, "ASSIGNING": 4}, "Finding each row's nearest pick: 4 of 9"),
    ],
)
def test_progress_says_what_is_happening(counts, expected):
    events = Counter({Event[name]: count for name, count in {"SPLITS": 1, **counts}.items()})
    assert progress.stage(events, 1.0).startswith(expected)


def test_quiet_and_verbose(summarize, caplog):
    write("in.csv", sales(5))
    run = summarize("in.csv --k 2 --output out.csv --quiet")
    assert (run.out, run.err, caplog.records) == ("", "", [])
    summarize("in.csv --k 2 --output out.csv --verbose")
    assert any("apache_beam" in record.pathname for record in caplog.records)


def test_objectives_lists_each_with_its_defaults(command):
    out = command("objectives").out
    assert set(BY_NAME) <= set(out.splitlines())
    assert re.search(r"sigma=1.0 +the noise level", out) and "Needs --id" in out


@pytest.mark.parametrize("algorithm", ["deterministic", "randomized", "extension"])
def test_the_plan_bounds_a_real_sketch(command, algorithm):
    out = command(f"plan --k 20 --objective feature-based --algorithm {algorithm}").out
    sketch = Sketch(objectives.FeatureBased(), k=20, algorithm=algorithm)
    # Rows that keep growing open ever new guesses.
    sketch.update(np.random.default_rng(0).random((20_000, 16)) * np.arange(20_000)[:, None])
    summary = sketch.finish()
    assert summary.stored <= int(re.search(r"stored rows +at most (\d+)", out.replace(",", ""))[1])
    assert len(sketch.to_bytes()) <= 1e6 * float(re.search(r"([\d.]+) MB", out)[1])
    assert f"at least {int(100 * summary.guarantee)}%" in out
