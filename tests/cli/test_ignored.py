"""Flags that are given twice, or that have no effect."""

import pytest

from tests.cli.helpers import on_both, read, sales, write

TOPICS = "flour yeast oven", "train ticket delay"
MOODS = "yes gladly", "no never"


def chats():
    """Four groups, which neither column tells apart alone."""
    return [
        {"question": TOPICS[at % 2], "answer": MOODS[at // 2 % 2], "group": f"g{at % 4}"}
        for at in range(40)
    ]


@pytest.mark.parametrize(
    "flags", ["--text question --text answer", "--objective 'coverage(text=question; text=answer)'"]
)
def test_two_text_columns_are_read_as_one(summarize, flags):
    write("in.jsonl", chats())
    write("one.jsonl", [{**row, "both": f"{row['question']} {row['answer']}"} for row in chats()])
    summarize(f"in.jsonl {flags} --k 4 --output out.jsonl")
    joined = "--text both" + " --objective coverage" * ("coverage" in flags)
    summarize(f"one.jsonl {joined} --k 4 --output joined.jsonl")
    picks, expected = read("out.jsonl"), read("joined.jsonl")
    assert len({row["question"] for row in picks}) == len({row["answer"] for row in picks}) == 2
    assert len(picks) == len({row["group"] for row in picks})
    assert [row["submod_gain"] for row in picks] == [row["submod_gain"] for row in expected]


def test_two_text_columns_are_saved_with_the_state(summarize):
    write("a.jsonl", chats()[:2])
    write("b.jsonl", chats()[2:4])
    summarize("a.jsonl --text question --text answer --k 4 --output o.jsonl --save-state s")
    summarize("b.jsonl --k 4 --output o.jsonl --resume s")
    assert sorted(row["group"] for row in read("o.jsonl")) == ["g0", "g1", "g2", "g3"]


def test_lists_of_columns_add_up(summarize):
    rows = [{**row, "z": at % 7, "day": at // 20} for at, row in enumerate(sales(40))]
    write("in.csv", rows)
    summarize("in.csv --features x,y --features z --key shop --key day --k 2 --k 2 --output a.csv")
    summarize("in.csv --features x,y,z --key shop,day --k 2 --output b.csv")
    assert read("a.csv") == read("b.csv") and len(read("a.csv")) == 8


@pytest.mark.parametrize(
    ("flags", "code", "message"),
    [
        ("--resume a --resume b", 2, "--resume is given twice"),
        ("--k 4", 2, "--k is given twice"),
        ("--seed 0 --seed 1", 2, "--seed is given twice"),
        ("--save-state a --save_state b", 2, "--save_state is given twice"),
        ("--no-polish --polish=true", 2, "--polish is given twice"),
        ("--weights --weights=false", 2, "--weights is given twice"),
        ("--text name --text ''", 2, "--text is empty"),
        ("--param gamma=1 --param gamma=2", 1, "gamma is given twice, as 1 and as 2"),
        ("--param scale=none --scale standard", 1, "scale is given twice"),
        ("--objective 'log-det(sigma=1; sigma=2)'", 1, "sigma is given twice"),
    ],
)
def test_a_second_value_is_refused(refused, flags, code, message):
    write("in.csv", sales(10))
    assert message in refused(f"in.csv --k 3 --output out.csv {flags}", code)


@on_both
def test_flags_without_effect_are_named(summarize, command):
    write("in.parquet", sales(10))
    flags = (
        "--objective 'facility-location(features=x; gamma=1)' --features y --param gamma=2 "
        "--delimiter ';'"
    )
    run = summarize(f"in.parquet {flags} --retention 1d --k 2 --output o.csv --stats s.jsonl")
    notes = [note.partition(" is ignored")[0] for note in read("s.jsonl")[0]["notes"]]
    assert notes == ["features", "retention", "delimiter"]
    assert "features is ignored" in run.out and "--param gamma is ignored" in run.err
    scored = command(f"score in.parquet {flags} --picks o.csv")
    assert scored.code == 0 and scored.err.count(" is ignored") == 3
    plain = summarize("in.parquet --features y --param gamma=2 --k 2 --output o.csv")
    assert "ignored" not in plain.out + plain.err
