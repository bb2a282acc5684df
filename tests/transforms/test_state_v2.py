"""Saved state of format version 2 opens and goes on."""

import runpy
from pathlib import Path

FOLDER = Path(__file__).parents[1] / "fixtures" / "state-v2"


def test_its_sample_and_bounds_go_on(runner):
    make = runpy.run_path(str(FOLDER / "make.py"))
    rows = make["table"](0, make["ROWS"] + 10)
    (summary,) = runner.apply(make["pick"](resume=FOLDER / "state"), [rows[make["ROWS"] :]])
    assert summary.seen == len(rows)
    assert sorted(at % 3 for at in summary.ids) == [0, 1, 2]
    assert summary.records == rows.take(summary.ids).to_pylist()
    assert 0.99 < summary.value_all_rows <= summary.upper_bound_all_rows
