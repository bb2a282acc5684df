import gzip
import io
import sys
from pathlib import Path

import pytest

from tests.cli.helpers import on_both, read, sales, tree, write


@pytest.fixture
def pipe(monkeypatch):
    return lambda data: monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))


@pytest.mark.parametrize("name", ["in.csv", "in.jsonl", "in.jsonl.gz", "in.parquet"])
def test_it_gives_the_picks_of_the_same_file(summarize, pipe, name):
    file = write(name.removesuffix(".gz"), sales(60))
    data = Path(file).read_bytes()
    pipe(gzip.compress(data) if name.endswith(".gz") else data)
    run = summarize("- --k 3 --passes 1 --output piped.csv")
    summarize(f"{file} --k 3 --passes 1 --output named.csv")
    assert read("piped.csv") == read("named.csv") and "60 rows seen" in run.out
    assert set(tree()) == {file, "piped.csv", "named.csv"}


@on_both
def test_it_is_called_standard_input(summarize, refused, pipe):
    pipe(b"x;y\n1;2\n;3\n4;5\n")
    run = summarize("- --k 1 --positions --output out.csv --rejects bad.csv --assignments to.csv")
    assert [line["submod_file"] for line in read("out.csv")] == ["standard input"]
    assert [line["file"] for line in read("bad.csv")] == ["standard input"]
    assert {line["submod_file"] for line in read("to.csv")} == {"standard input"}
    assert ".beam-submod" not in run.err
    pipe(b"x,y\n1,2\n")
    assert "beam-submod: standard input: no column 'z'" in refused("- --k 1 --key z --output o.csv")
    pipe(b"")
    assert "standard input is empty" in refused("- --k 1 --output new/o.csv")


def test_state_knows_what_was_piped_before(summarize, pipe):
    for start, seen in [(0, 20), (20, 40), (20, 40)]:
        pipe(Path(write("in.csv", sales(20, start))).read_bytes())
        run = summarize("- --k 2 --passes 1 --output o.csv --resume s --save-state s")
        assert f"{seen} rows seen" in run.out
