"""`Summarize.Files` by itself. The command's tests cover its readers and its saved state."""

import datetime as dt
import inspect
import json

import pytest

import beam_submod
from beam_submod import SubmodError, Summarize, objectives
from beam_submod.cli import main
from tests.cli.helpers import names, sales, write


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def files(paths="sales.parquet", k=3, **options):
    return Summarize.Files(paths, objectives.FacilityLocation(), k, **options)


def test_it_picks_what_the_command_picks(runner):
    write("sales.parquet", sales(600))
    found = dict(runner.run(lambda pipeline: pipeline | files(key="shop")))
    assert (
        main(
            [
                "summarize",
                "sales.parquet",
                "--key",
                "shop",
                "--k",
                "3",
                "--output",
                "out.csv",
                "--quiet",
            ]
        )
        == 0
    )
    picks = [record["name"] for shop in ("north", "south") for record in found[shop].records]
    assert picks == names("out.csv")
    assert found["north"].seen == 300


def test_windows_and_json_keys_keep_their_types(runner):
    write("a.jsonl", [{"shop": at % 2, "t": 1_700_000_000 + 3600 * at, "x": at} for at in range(6)])
    pick = files("a.jsonl", key="shop", timestamp="t", window=dt.timedelta(days=1))
    found = runner.run(lambda pipeline: pipeline | pick)
    days = sorted((key, summary.window_start.day, summary.seen) for key, summary in found)
    assert days == [(0, 14, 1), (0, 15, 2), (1, 14, 1), (1, 15, 2)]


def test_every_rejected_row_is_told(runner, tmp_path):
    lines = [json.dumps({"x": at}) for at in range(8)] + ['{"x": null}', "{broken"]
    (tmp_path / "a.jsonl").write_text("\n".join(lines) + "\n")
    (good,), bad = runner.run(lambda p: p | files("a.jsonl").with_exception_handling())
    assert (good.seen, good.rejected) == (9, 1)
    assert good.notes[-1].endswith("no summary counts: 1")
    assert sorted(error[1].split(":")[0] for _, error in bad) == [
        "a.jsonl, row 10",
        "a.jsonl, row 9",
    ]
    with pytest.raises(SubmodError, match="2 of 10 rows were rejected"):
        runner.run(lambda pipeline: pipeline | files("a.jsonl", max_rejected=0.1))


def test_a_night_skips_the_files_that_the_state_holds(runner):
    for night, seen in enumerate([20, 40]):
        write(f"days/{night}.csv", sales(20, start=20 * night))
        pick = files("days", resume="state", save_state="state")
        (summary,) = runner.run(lambda pipeline, pick=pick: pipeline | pick)
        assert summary.seen == seen


@pytest.mark.parametrize("name", ["Globally", "PerKey", "Files"])
def test_help_shows_every_argument(name):
    transform = getattr(Summarize, name)
    parameters = inspect.signature(transform).parameters.values()
    assert not [p for p in parameters if p.kind in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    entries = [line.partition(":")[0].strip() for line in inspect.getdoc(transform).splitlines()]
    assert {p.name for p in parameters} <= {n for entry in entries for n in entry.split(", ")}


def test_the_command_prints_the_version(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"beam-submod {beam_submod.__version__}\n"
