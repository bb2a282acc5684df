"""--keep."""

import pytest

from tests.cli.helpers import names, on_both, read, sales, write

ROWS = [
    {"name": f"{shop}{words}", "n": 10 * shop + at, "shop": shop, "words": words}
    for shop in (1, 2)
    for at, words in enumerate(["a b c", "d e"])
]
JOB = "--k 1 --key shop --objective coverage --text words --output out.csv"


@pytest.mark.parametrize(("source", "kept"), [("csv", "avro"), ("parquet", "csv")])
def test_a_kept_row_counts_for_its_key_in_any_format(summarize, source, kept):
    write(f"in.{source}", ROWS)
    write(f"kept.{kept}", ROWS[:1])
    summarize(f"in.{source} {JOB} --id n --keep kept.{kept}")
    assert names("out.csv") == ["1d e", "2a b c"]


@on_both
def test_an_outside_row_without_key_or_id_counts_for_every_key(summarize):
    write("in.csv", ROWS)
    write("kept.jsonl", [{"words": "a b z"}])
    summarize(f"in.csv {JOB} --id n --keep kept.jsonl")
    assert names("out.csv") == ["1d e", "2d e"]


def test_an_earlier_output_is_complemented(summarize):
    write("in.csv", sales(8))
    summarize("in.csv --k 5 --objective log-det --output first.parquet")
    summarize("in.csv --k 5 --objective log-det --id name --keep first.parquet --output next.csv")
    assert len(read("next.csv")) == 3 and not set(names("first.parquet")) & set(names("next.csv"))


@pytest.mark.parametrize("source", ["parquet", "csv"])
def test_an_earlier_csv_matches_keys_and_ids_that_look_like_formulas(summarize, source):
    ids = ["@ann", "=1+1", "'=1+1", "'-1"]
    rows = [{"@id": id, "@type": "-a", "x": 9 - at} for at, id in enumerate(ids)]
    write(f"in.{source}", [*rows, {"@id": "last", "@type": "-a", "x": 1}])
    job = f"in.{source} --k 4 --objective feature-based --id @id --key @type"
    summarize(f"{job} --output first.csv")
    summarize(f"{job} --keep first.csv --output next.jsonl --stats stats.jsonl")
    assert [row["@id"] for row in read("next.jsonl")] == ["last"]
    assert read("stats.jsonl")[0]["value"] == pytest.approx(31**0.5)


def test_faults_in_the_kept_file(refused):
    write("in.csv", sales(8))
    write("gap.csv", [{"x": 1, "y": 2}, {"x": 1, "y": ""}])
    write("short.csv", [{"x": 1}])
    assert "gap.csv, row 3" in refused("in.csv --k 2 --keep gap.csv --output out.csv")
    assert "short.csv: no column 'y'" in refused("in.csv --k 2 --keep short.csv --output out.csv")
    assert "also an input" in refused("in.csv --k 2 --keep gap.csv --output gap.csv")
