"""`beam-submod score`, and `--query`."""

from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from tests.cli.helpers import names, read, sales, write

ROWS = sales(40)
ROOTS = "--objective feature-based --features x,y"


def points(rows):
    return np.array([[float(row["x"]), float(row["y"])] for row in rows])


def roots(rows):
    return np.sqrt(points(rows).sum(axis=0)).sum()


@pytest.fixture
def scored(command):
    def run(line):
        result = command(f"score {line} --stats stats.jsonl")
        assert result.code == 0, result.err
        return read("stats.jsonl"), result.out

    return run


def test_our_own_output_scores_what_its_statistics_say(summarize, scored):
    write("in.parquet", ROWS)
    write("kept.csv", ROWS[:3])
    options = "in.parquet --key shop --keep kept.csv"
    summarize(f"{options} --k 3 --output out.csv --stats own.jsonl")
    lines, out = scored(f"{options} --picks out.csv")
    for line, own in zip(lines, read("own.jsonl"), strict=True):
        assert (line["key"], line["selected"], line["rows"]) == (own["key"], 3, 20)
        assert [line["value"], line["value_ours"]] == pytest.approx([own["value_all_rows"]] * 2)
        assert line["value_random"] < line["value"] <= line["upper_bound"]
    assert "shop = north: 3 picks from 20 rows" in out
    assert f"{lines[0]['value']:.4g}" in out.splitlines()[2]


def test_our_own_csv_is_matched_despite_its_guard_against_formulas(summarize, scored):
    write("in.parquet", [{**row, "name": f"@{row['name']}", "shop": "=a"} for row in ROWS])
    options = f"in.parquet {ROOTS} --key shop --id name"
    summarize(f"{options} --k 3 --output out.csv")
    (line,), _ = scored(f"{options} --picks out.csv")
    assert (line["key"], line["value"]) == ("=a", pytest.approx(roots(read("out.csv"))))


def test_ids_alone_find_their_keys_windows_and_costs(scored):
    rows = [
        {**row, "t": f"2024-05-0{1 + at // 20}", "price": 1 + at % 3} for at, row in enumerate(ROWS)
    ]
    write("in.csv", [*rows, {**rows[0], "name": "bad", "x": "many"}])
    Path("ids.txt").write_text("r00022\nr00000\nr00002\n")
    groups = "--key shop --timestamp t --window 1d"
    lines, out = scored(f"in.csv --picks ids.txt {ROOTS} --id name {groups} --cost price")
    found = [(line["window_start"][:10], line["selected"], line["cost"]) for line in lines]
    assert found == [("2024-05-01", 2, 4), ("2024-05-02", 1, 2)]
    assert [line["value"] for line in lines] == pytest.approx(
        [roots(rows[:3:2]), roots([rows[22]])]
    )
    assert all(line["cost_ours"] <= line["cost"] for line in lines)
    assert "no picks: 2 of the keys and windows" in out and "40 used + 1 rejected" in out


@pytest.mark.parametrize("objective", ["facility-location(gamma=0.5; scale=none)", "feature-based"])
def test_keys_that_outgrow_their_samples_are_scored_on_all_rows(scored, monkeypatch, objective):
    monkeypatch.setattr("beam_submod.methods.sample_size._rows_wanted", lambda *_: 4500)
    monkeypatch.setattr("beam_submod.passes.scoring.run._HELD_BYTES", 1)
    rows = sales(16_000)
    write("in.parquet", rows, row_group_size=3000)
    write("picks.parquet", rows[:10])
    lines, _ = scored(f"in.parquet --picks picks.parquet --key shop --objective '{objective}'")
    for first, line in enumerate(lines):
        own, picks = points(rows[first::2]), rows[first:10:2]
        if objective == "feature-based":
            value = roots(picks)
            best = np.sqrt(own[np.argsort(np.sqrt(own).sum(axis=1))[-5:]].sum(axis=0)).sum()
            assert line["value_ours"] >= best * (1 - 1e-4)
        else:
            value = np.exp(-0.5 * cdist(own, points(picks), "sqeuclidean")).max(axis=1).mean()
        assert line["value"] == pytest.approx(value, 1e-5) and line["rows"] == 8000
        assert line["value_random"] < line["value_ours"] <= line["upper_bound"]


@pytest.mark.parametrize(
    ("picks", "flags", "message"),
    [
        ("name\nr00001\nr99999\n", "--id name", "row 3: the input has no row with the id 'r99999'"),
        ("name\nr00001\nr00001\n", "--id name", "row 3: the id 'r00001' repeats picks.csv, row 2"),
        ("name\nbad\n", "--id name", "the id 'bad' cannot be used: column 'x'"),
        ("name\nr00001\n", "", "or ids, whose column --id names"),
        ("x,y\n1,2\n3,\n", "", "picks.csv, row 3: column 'y' is missing"),
        ("x,y,shop\n1,2,west\n", "--key shop", "no usable row with the key 'west'"),
        ("x,y\n", "", "there are no picks"),
        ("x,y\n1,2\n", "--stats picks.csv", "the output is also an input"),
    ],
)
def test_bad_picks_are_refused(command, picks, flags, message):
    write("in.csv", [*ROWS, {**ROWS[0], "name": "bad", "x": "many"}])
    Path("picks.csv").write_text(picks)
    result = command(f"score in.csv --picks picks.csv {ROOTS} {flags}")
    assert (result.code, result.out, result.err.count("\n")) == (1, "", 1)
    assert message in result.err


def test_a_query_is_saved_with_the_state(summarize, refused):
    rows, example = sales(400), {"y": 2.0, "x": 8.0}
    write("a.csv", rows[:200]), write("b.csv", rows[200:]), write("query.jsonl", [example])
    job = "--k 4 --output out.csv --query query.jsonl --save-state state --resume state"
    summarize(f"a.csv {job}")
    summarize(f"b.csv {job} --shards 2")
    nearest = cdist(points([example]), points(rows))[0].argsort()[:8]
    assert set(names("out.csv")) < {rows[at]["name"] for at in nearest}
    assert min(names("out.csv")) < "r00200" <= max(names("out.csv"))
    write("query.jsonl", [{**example, "x": 1.0}])
    assert "when the state was saved" in refused(f"b.csv {job}")
    write("query.jsonl", [example, {"x": 1.0}])
    assert "query.jsonl, row 2: column 'y'" in refused(f"b.csv {job}")


def test_a_pick_among_copies_has_its_own_cost(scored):
    rows = [{"x": 1, "y": 1, "price": price} for price in (9, 2, 5)]
    write("in.parquet", rows)
    write("picks.csv", rows[1:2])
    (line,), _ = scored(f"in.parquet --picks picks.csv {ROOTS} --cost price")
    assert line["cost"] == 2
