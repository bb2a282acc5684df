"""--cost, --budget and --split."""

from collections import Counter
from pathlib import Path

from tests.cli.helpers import on_both, read, sales, write


@on_both
def test_a_budget_from_file_to_report(summarize):
    rows = [{**row, "words": str(1 + at % 7)} for at, row in enumerate(sales(200))]
    rows[3]["words"], rows[4]["words"] = "", "-2"
    write("in.csv", rows)
    run = summarize(
        "in.csv --cost words --budget 12 --output out.csv --stats stats.jsonl "
        "--rejects bad.csv --report page.html"
    )
    (stats,) = read("stats.jsonl")
    assert sum(int(row["words"]) for row in read("out.csv")) == stats["cost"] == 12
    assert [row["reason"] for row in read("bad.csv")] == [
        "column 'words' is missing or NaN",
        "column 'words' has -2, and a cost cannot be negative",
    ]
    assert "the numeric columns x, y " in run.err
    assert "12 picks from 198 rows, at a cost of 12" in run.out
    assert "of the budget of 12." in Path("page.html").read_text()


@on_both
def test_a_total_over_keys_with_weights(summarize):
    write("in.parquet", [*sales(90), {**sales(1, 90)[0], "shop": "east"}])
    summarize("in.parquet --key shop --k 11 --split equal --weights --output out.csv")
    picks = read("out.csv")
    assert Counter(row["shop"] for row in picks) == {"north": 5, "south": 5, "east": 1}
    assert sum(int(row["submod_weight"]) for row in picks) == 91


def test_a_split_needs_a_key_and_two_passes(refused):
    write("in.csv", sales(9))
    assert "needs a key" in refused("in.csv --k 3 --split equal --output out.csv")
    assert "two passes" in refused(
        "in.csv --key shop --k 3 --split equal --passes 1 --output o.csv"
    )
