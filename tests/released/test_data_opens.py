"""Sketches, saved state and pickles of the first release open, and go on under its rules."""

import dataclasses
import datetime as dt
import pickle
from pathlib import Path

import pytest

from beam_submod import Sketch, Summary

from . import cases, data, rules


def check_groups(answers, then, case, rows, fit):
    assert answers.keys() == then.keys()
    for group, answer in answers.items():
        own = [row for row in rows if case.group_of(row) == group]
        assert answer["seen"] == len(own)
        rules.check(answer, then[group], case.terms, own, case.kept(), fit)


def reopened(case, content):
    needs_code = case.terms[0].objective == "SetFunction"
    return Sketch.from_bytes(content, objective=cases.objective_of(case) if needs_code else None)


@pytest.mark.parametrize("name", cases.SKETCHES)
def test_a_sketch_opens_whole_and_goes_on(name):
    case, then = cases.SKETCHES[name], data.recorded("sketches")[name]
    content, rows = data.archived("sketches", name), []
    for at, batch in enumerate(case.batches()):
        sketch = reopened(case, content)
        if at:
            sketch.update(*cases.handed_over(case, batch))
        rows += batch
        answer = cases.sketch_answer(sketch)
        assert answer["seen"] == len(rows)
        rules.check(answer, then["answers"][at], case.terms, rows, case.kept(), then["fit"])
        content = sketch.to_bytes()  # the old rules must outlast being saved in today's format


def test_a_sketch_still_knows_the_ids_of_its_rows():
    case = cases.SKETCHES["coverage-text-kept"]
    sketch = reopened(case, data.archived("sketches", "coverage-text-kept"))
    before = sketch.finish()
    richer = " ".join(f"word{at}" for at in range(100))
    again = [{"name": name, "body": richer} for name in (before.ids[0], case.kept()[0]["name"])]
    assert sketch.update(*cases.handed_over(case, again)).finish().value == before.value


@pytest.mark.parametrize("name", cases.PIPELINES)
def test_a_transform_resumes(name):
    case, then = cases.PIPELINES[name], data.recorded("pipelines")[name]
    data.unpack(f"pipeline-{name}", ".")
    rows = []
    # The first batch is in the state already, so its run must add nothing.
    for batch, old_answers in zip(case.batches(), then["answers"], strict=True):
        summaries = cases.run_pipeline(case, batch, "state")
        rows += batch
        answers = {group: cases.pipeline_answer(s) for group, s in summaries.items()}
        check_groups(answers, old_answers, case, rows, then["fit"])
        for group, summary in summaries.items():
            records = [r._asdict() if case.form == "row" else r for r in summary.records]
            assert records == [rows[n] for n in answers[group]["picks"]]


@pytest.mark.parametrize("name", cases.COMMANDS)
def test_a_nightly_command_goes_on_with_the_same_line(name):
    case, then = cases.COMMANDS[name], data.recorded("commands")[name]
    assert cases.command_line(case) == then["line"]
    data.unpack(f"command-{name}", ".")
    rows = []
    # Each run sees all files so far. The first has no new one, as after a crash.
    for night, batch in enumerate(case.batches()):
        if night:
            arrival = Path(then["inputs"][night])
            arrival.parent.mkdir(exist_ok=True)
            Path(f"night-{night}").rename(arrival)
        Path("picks.parquet").unlink()
        answers, output = cases.run_command(case)
        rows += batch
        check_groups(answers, then["answers"][night], case, rows, then["fit"])
        assert list(output[0]) == then["columns"]
        for pick in output:
            row = rows[cases.number_of(pick)]
            for column in row.keys() & pick.keys():
                assert pick[column] in (row[column], str(row[column]))


def test_a_nightly_command_needs_none_of_its_earlier_files():
    case, then = cases.COMMANDS["folders"], data.recorded("commands")["folders"]
    data.unpack("command-folders", ".")
    Path(then["inputs"][0]).unlink()
    arrival = Path(then["inputs"][1])
    arrival.parent.mkdir()
    Path("night-1").rename(arrival)
    answers, output = cases.run_command(case)
    first, second, _ = case.batches()
    check_groups(answers, then["answers"][1], case, first + second, then["fit"])
    assert list(output[0]) == then["columns"]


def unpickled(name):
    return pickle.loads(data.archived("pickles", name))


def test_a_pickled_summary_loads():
    summary = unpickled("Summary")
    assert type(summary) is Summary
    assert cases.pipeline_answer(summary) == data.recorded("pickles")
    assert summary.window_start == dt.datetime.fromtimestamp(data.START, dt.UTC)
    # This reads every field, so one that was added later needs a default on the class.
    assert dataclasses.replace(summary, key="other") != summary
    assert dataclasses.asdict(summary)["key"] == "north"


def test_the_pickled_messages_of_a_running_job_load():
    candidates, result, rejected = map(unpickled, ["Candidates", "Result", "Rejected"])
    assert b"north" in candidates.key and candidates.final is True
    assert type(result.summary) is Summary and len(result.records) == cases.K
    assert result.summary.gains == data.recorded("pickles")["gains"]
    assert (rejected.element, rejected.reason) == ({"x": None}, "is missing")
    assert (rejected.file, rejected.row) == ("in.csv", 7)
