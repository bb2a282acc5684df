"""Each mistake is one line, and leaves no file behind."""

import gzip
from pathlib import Path

import pytest

from tests.cli.helpers import after_reading, changed, on_both, sales, write

JOB = "in.csv --k 2 --output new/out.csv"


@pytest.fixture(autouse=True)
def data(in_empty_folder):
    write("in.csv", [{**row, "signed": 3 - at} for at, row in enumerate(sales(12))])


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--featurs x", "unknown flag --featurs; did you mean --features?"),
        ("--feat x", "did you mean --features?"),
        ("-k 3", "did you mean --k?"),
        ("--direct_num_worker=2", "did you mean --direct_num_workers?"),
        ("--direct_num_workers many", "invalid int value"),
        ("--runner Nowhere", "Unexpected pipeline runner"),
        ("--k many", "--k"),
        ("--window 1h", "--timestamp and --window go together"),
        ("--timestamp x --window hourly", "such as 30s"),
        ("--max-rejected 5", "from 0 to 1"),
        ("--key ''", "--key is empty"),
        ("--cost x", "--cost and --budget go together"),
        ("--budget 5", "--cost and --budget go together"),
    ],
)
def test_usage(refused, flags, expected):
    assert expected in refused(f"{JOB} {flags}", code=2)


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--key shopp", "no column 'shopp'; did you mean 'shop'?"),
        ("--features x,X", "listed twice"),
        ("--features x --text name", "only one of --features and --text"),
        ("--k 0", "k must be from 1"),
        ("--shards 0", "shards must be from 1"),
        ("--algorithm fast", "deterministic, randomized, extension"),
        ("--objective logdet", "did you mean log-det?"),
        ("--objective 'log-det +'", "cannot read"),
        ("--objective 'half*log-det'", "weight of log-det"),
        ("--param sigma=2", "no parameter 'sigma'"),
        ("--param gamma", "NAME=VALUE"),
        ("--objective coverage --param 'weights={x'", "not valid JSON"),
        ("--objective coverage --param 'weights={\"q\": 1}'", "'q', which is not one of"),
        ("--objective feature-based --scale standard", "does not apply to feature-based"),
        ("--objective feature-based", "in.csv, row 6: column 'signed' has -1"),
        ("--objective relevance-diversity", "give --score"),
        ("--objective directed-cut --tokens name", "give --id"),
        ("--score x", "no use for it"),
        ("--text name --scale standard", "sparse"),
        ("--output in.csv", "the output is also an input"),
        ("--output out.xlsx", "output format"),
        ("--rejects new/../new/out.csv", "--output and --rejects name the same file"),
        ("'none/*.csv'", "no file matches"),
    ],
)
def test_settings_and_data(refused, flags, expected):
    assert expected in refused(changed(JOB, flags))


def test_no_input(refused):
    assert "give --k, or --cost and --budget" in refused("in.csv --output out.csv", code=2)
    assert "at least one input" in refused("--k 2 --output out.csv", code=2)


def test_no_column_to_default_to(refused):
    Path("words.csv").write_text("title,body\nred fox,quick one\nblue owl,wise one\n")
    assert "title, body with --text" in refused("words.csv --k 1 --output out.csv")


@pytest.mark.parametrize("name", ["cut.avro", "cut.parquet", "cut.csv.gz", "empty.csv"])
def test_a_truncated_file_spares_the_last_output(refused, name):
    whole = Path(write(name.removesuffix(".gz"), sales(30_000))).read_bytes()
    whole = gzip.compress(whole, 1) if name.endswith(".gz") else whole
    Path(name).write_bytes(b"" if "empty" in name else whole[:-100])
    Path("out.csv").write_text("yesterday's picks")
    assert name in refused(f"{name} --k 2 --output out.csv --save-state state")


@on_both
def test_a_file_that_grows_during_the_run(command, monkeypatch, runner_flag):
    def append():
        with open("in.csv", "a") as file:
            file.write("late,north,1,1,1\n")

    after_reading(monkeypatch, append)
    result = command(f"summarize {JOB} {runner_flag}")
    assert result.code == 1 and "changed while it was read" in result.err
    assert not Path("new").exists()


@on_both
def test_an_unforeseen_error_is_one_line(refused, monkeypatch):
    after_reading(monkeypatch, lambda: 1 / 0)
    assert "the job failed: ZeroDivisionError: division by zero; --verbose" in refused(JOB)
