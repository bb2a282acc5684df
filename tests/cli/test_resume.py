"""--save-state and --resume."""

import shutil
from pathlib import Path

import pytest
from apache_beam.runners.portability.fn_api_runner import fn_runner

from beam_submod.cli import delivery
from beam_submod.data import wire
from beam_submod.errors import SubmodError
from beam_submod.formats import saved
from tests.cli.helpers import changed, names, read, sales, tree, write

NIGHTLY = (
    "--k 2 --key shop --objective feature-based --output out.csv --stats stats.jsonl "
    "--resume state --save-state state"
)


def seen():
    return sum(line["seen"] for line in read("stats.jsonl"))


@pytest.fixture
def first_night(summarize):
    rows = sales(40)
    rows[0]["x"] = 1e6
    write("days/1.csv", rows)
    assert "starting afresh" in summarize(f"days/1.csv {NIGHTLY}").err
    rows = sales(30, start=100)
    rows[0]["y"] = 1e5
    write("days/2.csv", rows)


@pytest.mark.parametrize("inputs", ["days/2.csv", "'days/*.csv'"])
def test_the_second_night_continues_the_first(summarize, first_night, inputs):
    run = summarize(f"{inputs} {NIGHTLY}")
    assert names("out.csv")[:2] == ["r00000", "r00100"] and seen() == 70
    assert "70 rows seen (30 in this run)" in run.out
    assert ("Skipping 1 file" in run.err) == ("*" in inputs)
    assert all(path.suffix == ".submod" for path in Path("state").iterdir())


def test_a_repeated_run_counts_nothing_twice(summarize, first_night):
    with open("days/2.csv", "a") as file:
        file.write("too,short\n")
    summarize(f"days {NIGHTLY} --rejects bad.csv")
    before = {name: read(name) for name in ("out.csv", "stats.jsonl", "bad.csv")}
    Path("out.csv").unlink()
    shutil.copy("days/2.csv", "days/copy.csv")
    assert "Skipping 3 files" in summarize(f"days {NIGHTLY} --rejects bad.csv").err
    assert {name: read(name) for name in before} == before
    assert seen() == 71 and len(before["bad.csv"]) == 1


def fail(*_):
    raise SubmodError("the disk is full")


def test_a_failed_output_leaves_everything_as_it_was(refused, first_night, monkeypatch):
    monkeypatch.setattr(delivery, "write_dicts", fail)
    assert "the disk is full" in refused(f"days {NIGHTLY}")


def test_a_run_that_failed_at_the_commit_can_be_repeated(
    command, summarize, first_night, monkeypatch
):
    before = tree("state")
    with monkeypatch.context() as patch:
        patch.setattr(saved, "commit", fail)
        assert command(f"summarize days {NIGHTLY} --runner FnApiRunner").code == 1
    assert tree("state") == before
    summarize(f"days {NIGHTLY}")
    assert seen() == 70


def test_changed_settings(refused, first_night):
    for flags, expected in {
        "--k 3": "k was 2",
        "--objective coverage": "objective was feature-based",
        "--features x": "objective was",
        "--key name": "key is now",
        "--id name": "id is now",
    }.items():
        assert expected in refused(changed(f"days {NIGHTLY}", flags))


def test_a_changed_schema(refused, first_night):
    write("wide.csv", [{**row, "z": 1} for row in sales(5)])
    assert "'z' is new" in refused(f"wide.csv {NIGHTLY}")
    write("other.avro", sales(5))
    assert "format was 'csv'" in refused(f"other.avro {NIGHTLY}")


@pytest.mark.parametrize("pattern", ["manifest*", "part-*"])
def test_damaged_state(refused, first_night, pattern):
    path = next(Path("state").glob(pattern))
    path.write_bytes(path.read_bytes()[:-9])
    assert path.name in refused(f"days {NIGHTLY}")


def test_state_of_a_newer_release(refused, first_night, monkeypatch):
    path = Path("state/manifest.submod")
    tag, manifest = wire.loads(path.read_bytes())
    with monkeypatch.context() as patch:
        patch.setattr(wire, "VERSION", wire.VERSION + 1)
        path.write_bytes(wire.dumps(tag, manifest))
    assert "upgrade" in refused(f"days {NIGHTLY}")


def test_a_file_that_has_grown(refused, first_night):
    with open("days/1.csv", "a") as file:
        file.write("late,north,1,1\n")
    message = refused(f"days {NIGHTLY}")
    assert "days/1.csv has grown" in message and "a file of their own" in message


def test_a_file_that_was_only_a_header_may_grow(summarize, first_night):
    Path("today.csv").write_text("name,shop,x,y\n")
    summarize(f"today.csv {NIGHTLY}")
    write("today.csv", sales(5, start=500))
    assert "Changed" not in summarize(f"today.csv {NIGHTLY}").err
    assert seen() == 45


def test_an_edited_file_counts_as_new_and_is_named(summarize, first_night):
    write("days/1.csv", sales(5, start=500))
    assert "Changed since state read it: days/1.csv; all" in summarize(f"days {NIGHTLY}").err
    assert seen() == 75
    assert "Changed" not in summarize(f"days {NIGHTLY}").err


def test_state_is_not_overwritten_or_invented(refused, first_night):
    job = "days/2.csv --k 2 --output out.csv"
    assert "resume from it" in refused(f"{job} --save-state state")
    assert "holds no saved state" in refused(f"{job} --resume elsewhere")
    assert "this is a file" in refused(f"{job} --save-state days/1.csv")


def test_tonights_rejects_are_judged_alone(refused, first_night):
    write("bad.csv", [{**row, "x": ""} for row in sales(3)])
    assert "3 of 3 rows" in refused(f"bad.csv {NIGHTLY}")


def test_default_features_do_not_drift(summarize):
    write("1.jsonl", sales(6))
    write("2.jsonl", [{**row, "z": -1} for row in sales(6, start=6)])
    summarize(f"1.jsonl {NIGHTLY}")
    assert "saved state's --features: x, y\n" in summarize(f"2.jsonl {NIGHTLY}").err
    assert seen() == 12


def test_the_vector_length_does_not_drift(summarize):
    write("1.jsonl", [{"shop": "a", "v": [1.0, 2.0]}])
    write("2.jsonl", [{"shop": "b", "v": v} for v in ([1.0] * 3, [2.0] * 3, [3.0] * 2)])
    summarize(f"1.jsonl {NIGHTLY}")
    summarize(f"2.jsonl {NIGHTLY} --max-rejected 1")
    assert [pick["v"] for pick in read("out.csv")] == ["[1.0, 2.0]", "[3.0, 3.0]"]


def test_windows_go_on_over_nights(summarize):
    for night, hours in enumerate([(0, 1), (1, 2)]):
        rows = sales(8, start=8 * night)
        write(f"{night}.avro", [{**r, "at": 3600 * hours[i // 4]} for i, r in enumerate(rows)])
        summarize(f"{night}.avro {NIGHTLY} --timestamp at --window 1h --report out.html")
    assert [line["seen"] for line in read("stats.jsonl")] == [2, 4, 2] * 2


TEMPLATE = f"days {NIGHTLY} --template_location template"


@pytest.mark.parametrize("first_attempt", ["finished", "failed", "killed"])
def test_a_templates_delivery_can_be_retried(summarize, first_night, monkeypatch, first_attempt):
    def twice(task, workspace, real=delivery.deliver):
        if first_attempt == "finished":
            real(task, workspace)
        elif first_attempt == "killed":  # just after it moved a part
            part = next(Path(workspace.state.path).iterdir())
            part.rename(Path("state", part.name))
        else:
            with monkeypatch.context() as patch, pytest.raises(SubmodError, match="disk is full"):
                patch.setattr(saved, "commit", fail)
                real(task, workspace)
        return real(task, workspace)

    with monkeypatch.context() as patch:
        patch.setattr(delivery, "deliver", twice)
        summarize(TEMPLATE)
    assert seen() == 70 and not list(Path().rglob(".beam-submod*"))
    assert "Skipping 2 files" in summarize(f"days {NIGHTLY}").err
    assert names("out.csv")[:2] == ["r00000", "r00100"] and seen() == 70


@pytest.mark.parametrize("lost", ["results", "state"])
def test_a_lost_workspace_is_no_delivery(command, first_night, monkeypatch, lost):
    def without(task, workspace, real=delivery.deliver):
        getattr(workspace, lost).remove()
        return real(task, workspace)

    before = Path("state/manifest.submod").read_bytes()
    monkeypatch.setattr(delivery, "deliver", without)
    run = command(f"summarize {TEMPLATE} --runner FnApiRunner")
    assert run.code == 1 and "is missing" in run.err
    assert Path("state/manifest.submod").read_bytes() == before


def test_a_retried_clean_up_does_not_deliver_again(summarize, first_night, monkeypatch):
    stages = []

    def record(self, context, found, run=fn_runner.FnApiRunner.run_stages):
        stages.extend({step.unique_name for step in stage.transforms} for stage in found)
        return run(self, context, found)

    def twice(workspace, real=delivery.Workspace.remove):
        real(workspace)
        real(workspace)

    monkeypatch.setattr(fn_runner.FnApiRunner, "run_stages", record)
    monkeypatch.setattr(delivery.Workspace, "remove", twice)
    summarize(TEMPLATE)
    (last,) = (stage for stage in stages if "CleanUp" in stage)
    assert "Deliver" not in last and seen() == 70
