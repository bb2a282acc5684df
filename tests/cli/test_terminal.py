"""What a person sees."""

import os
import pty
import re
import sys
from collections import Counter
from contextlib import suppress
from pathlib import Path

import numba
import numpy as np
import pytest

from beam_submod import Sketch, objectives
from beam_submod.cli import main, progress
from beam_submod.cli.process import muted_workers
from beam_submod.files.reading import Event
from beam_submod.jit import in_place
from beam_submod.objectives.registry import BY_NAME
from tests.cli.helpers import names, on_beam, on_both, read, sales, write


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


@on_both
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


@pytest.mark.parametrize(("flags", "times"), [([], 1), (["--quiet"], 0)])
def test_a_terminal_is_told_once_that_kernels_compile(capfd, monkeypatch, tmp_path, flags, times):
    """The subcommand is one that compiles twice while its workers are muted."""

    def compiles(args, console):
        with muted_workers(True):
            doubled = in_place(lambda x: 2 * x)
            assert (doubled(1), doubled(0.25)) == (2, 0.5)

    monkeypatch.setattr("beam_submod.cli.summarize.run", compiles)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(os, "isatty", lambda descriptor: descriptor == 2)
    assert main(["summarize", "in.csv", "--k=2", "--output=out.csv", *flags]) == 0
    assert capfd.readouterr().err.count("Compiling kernels") == times


def test_wide_rows_fit_the_terminal(summarize, monkeypatch):
    monkeypatch.setenv("COLUMNS", "60")
    write("in.csv", [{**row, **{f"c{n}": "word " * 40 for n in range(9)}} for row in sales(30)])
    table = summarize("in.csv --k 12 --output out.csv").out.splitlines()[3:15]
    assert max(map(len, table)) < 60
    assert re.fullmatch(r"  \(2 more picks and \d+ more columns in the output\)", table[-1])


@on_both
def test_many_keys_are_condensed(summarize):
    write("in.csv", sales(200))
    out = summarize("in.csv --k 2 --key name --output out.csv").out
    assert out.count("\n") < 25 and "197 more keys" in out
    assert "Mean value of all 200 keys: 1 over all rows, against 1 for a uniform sample." in out
    assert "200 of 200 summaries" in out and "%" not in out


def test_many_keys_get_the_percentage_of_the_worst(summarize):
    write("in.csv", [{**row, "shop": f"s{at % 8}"} for at, row in enumerate(sales(200))])
    out = summarize("in.csv --k 2 --key shop --output out.csv --stats stats.jsonl").out
    worst = min(line["value"] / line["upper_bound"] for line in read("stats.jsonl"))
    assert f"For all 8 keys: at least {int(100 * worst)}% of the optimum.\n" in out


def test_a_percentage_from_a_sample_is_a_lower_limit_with_its_confidence(summarize):
    write("in.csv", sales(30_000))
    out = summarize("in.csv --k 5 --certify --output out.csv --stats stats.jsonl").out
    (line,) = read("stats.jsonl")
    value, random, error = line["value_all_rows"], line["value_random"], line["value_error"]
    headline = f"  value {value:.4g} over all rows, against {random:.4g} for a uniform sample"
    assert out.splitlines()[1] == headline
    percent = int(100 * (value - 3.09 * error) / line["upper_bound_all_rows"])
    assert f"  at least {percent}% of the optimum, with {98 if error else 99}% confidence\n" in out
    assert line["confidence"] == 0.99 and line["lead_error"] < (value - random) / 10


def test_the_maximum_alone_gives_no_percentage(summarize, command):
    write("in.csv", sales(6000))
    out = summarize("in.csv --k 100 --output out.csv --stats stats.jsonl").out
    (line,) = read("stats.jsonl")
    assert line["upper_bound_all_rows"] == line["confidence"] == 1
    for text in (out, command("score in.csv --picks out.csv").out):
        assert "over all rows" in text
        assert not re.search("%|optimum|best possible", text)


@pytest.mark.parametrize(
    ("flags", "rows"),
    [("--param reference=some.csv", "the reference rows"), ("--query some.csv", "the examples")],
)
def test_a_value_names_the_rows_that_it_is_over(summarize, command, flags, rows):
    write("in.csv", sales(60))
    write("some.csv", sales(9, 60))
    out = summarize(f"in.csv --k 2 {flags} --output out.csv --report page.html").out
    scored = command(f"score in.csv {flags} --picks out.csv").out
    page = Path("page.html").read_text()
    for text in (out, scored, page):
        assert f" over {rows}" in text and "over all rows" not in text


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
    ("flags", "said", "unsaid"),
    [
        ("", ["sampled reference rows", "for the paper's set", "where that is cheap"], "as one"),
        ("--certify --distinct", ["reference rows: always", "count as one"], "cheap"),
        ("--no-polish", ["sampled reference rows"], "the paper's set"),
        ("--param reference=r.csv", ["with the reference r.csv"], "the paper's set"),
        ("--objective coverage --certify", ["--certify changes none"], "reference"),
    ],
)
def test_the_plan_says_what_its_guarantee_is_for(command, flags, said, unsaid):
    out = command(f"plan --k 2 {flags}").out
    assert [text for text in said if text not in out] == [] and unsaid not in out


def test_the_plan_refuses_what_a_run_refuses(command):
    assert (
        "distinct does not apply" in command("plan --k 2 --objective directed-cut --distinct").err
    )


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


@on_beam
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


@pytest.mark.parametrize(
    ("algorithm", "polish"),
    [("deterministic", True), ("deterministic", False), ("randomized", True), ("extension", True)],
)
def test_the_plan_bounds_a_real_sketch(command, algorithm, polish):
    flags = f"--algorithm {algorithm}" + ("" if polish else " --no-polish")
    out = command(f"plan --k 20 --objective feature-based {flags}").out
    assert ("pool" in out) == polish
    sketch = Sketch(objectives.FeatureBased(), k=20, algorithm=algorithm, polish=polish)
    # Rows that keep growing open ever new guesses.
    sketch.update(np.random.default_rng(0).random((20_000, 16)) * np.arange(20_000)[:, None])
    summary = sketch.finish()
    assert summary.stored <= int(re.search(r"stored rows +at most (\d+)", out.replace(",", ""))[1])
    assert len(sketch.to_bytes()) <= 1e6 * float(re.search(r"([\d.]+) MB", out)[1])
    assert f"at least {int(100 * summary.guarantee)}%" in out
