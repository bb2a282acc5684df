"""Sketches, saved state, streams and pickles of each release open, and go on under its rules."""

import dataclasses
import datetime as dt
import pickle
from pathlib import Path

import pytest

from beam_submod import Sketch, Summary

from . import cases, data, rules, streams
from .releases import FIRST, RELEASES, SECOND, each


def check_groups(answers, then, case, rows, fit):
    # A repeated run of the second release gave an empty summary for a window that retention had
    # dropped. That is no promise.
    dropped = {group for group, answer in then.items() if not answer["seen"]}
    answers = {group: answer for group, answer in answers.items() if group not in dropped}
    assert answers.keys() == then.keys() - dropped
    for group, answer in answers.items():
        own = [row for row in rows if case.group_of(row) == group]
        assert answer["seen"] == len(own)
        rules.check(answer, then[group], case, own, fit)


def reopened(case, content):
    term = case.terms[0]
    needs_code = term.objective == "SetFunction" or callable(term.params.get("similarity"))
    return Sketch.from_bytes(content, objective=cases.objective_of(case) if needs_code else None)


@each(lambda release: release.jobs.SKETCHES)
def test_a_sketch_opens_whole_and_goes_on(release, name):
    case, then = release.jobs.SKETCHES[name], release.recorded("sketches")[name]
    content, rows = release.archived("sketches", name), []
    for at, batch in enumerate(case.batches()):
        sketch = reopened(case, content)
        if at:
            cases.update(case, sketch, batch)
        rows += batch
        answer = cases.sketch_answer(sketch)
        assert answer["seen"] == len(rows)
        rules.check(answer, then["answers"][at], case, rows, then["fit"])
        content = sketch.to_bytes()  # the old rules must outlast being saved in today's format


@pytest.mark.parametrize("name", ["distinct", "distinct-no-ids"])
def test_a_distinct_sketch_still_knows_copies_of_its_rows(name):
    case = SECOND.jobs.SKETCHES[name]
    sketch = reopened(case, SECOND.archived("sketches", name))
    rows = case.batches()[0]
    picks = [rows[n] for n in cases.sketch_answer(sketch)["picks"]]
    copies = [row | {"name": f"r{len(rows) + at}"} for at, row in enumerate(picks)]
    cases.update(case, sketch, copies)
    assert max(cases.sketch_answer(sketch)["picks"]) < len(rows)


def test_a_sketch_still_knows_the_ids_of_its_rows():
    case = FIRST.jobs.SKETCHES["coverage-text-kept"]
    sketch = reopened(case, FIRST.archived("sketches", "coverage-text-kept"))
    before = sketch.finish()
    richer = " ".join(f"word{at}" for at in range(100))
    again = [{"name": name, "body": richer} for name in (before.ids[0], case.kept()[0]["name"])]
    assert sketch.update(*cases.handed_over(case, again)).finish().value == before.value


@each(lambda release: release.jobs.PIPELINES)
def test_a_transform_resumes(release, name):
    case, then = release.jobs.PIPELINES[name], release.recorded("pipelines")[name]
    release.unpack(f"pipeline-{name}", ".")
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


@each(lambda release: release.jobs.COMMANDS)
def test_a_nightly_command_goes_on_with_the_same_line(release, name):
    case, then = release.jobs.COMMANDS[name], release.recorded("commands")[name]
    assert cases.command_line(case) == then["line"]
    release.unpack(f"command-{name}", ".")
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
    case, then = FIRST.jobs.COMMANDS["folders"], FIRST.recorded("commands")["folders"]
    FIRST.unpack("command-folders", ".")
    Path(then["inputs"][0]).unlink()
    arrival = Path(then["inputs"][1])
    arrival.parent.mkdir()
    Path("night-1").rename(arrival)
    answers, output = cases.run_command(case)
    first, second, _ = case.batches()
    check_groups(answers, then["answers"][1], case, first + second, then["fit"])
    assert list(output[0]) == then["columns"]


@each(lambda release: release.jobs.STREAMS)
def test_a_running_stream_is_updated(release, name):
    case, then = release.jobs.STREAMS[name], release.recorded("streams")[name]
    job = streams.Job(cases.transform_of(case), release.archived("streams", name))
    first, later = case.batches()
    old_keys = job.state_keys()
    # The timer for the running summary was set before the update.
    *_, running, final = streams.go_on(job, case, later)
    assert job.state_keys() == old_keys  # later rows found the state of their key and shard
    assert (running.final, final.final) == (False, True)
    for summary, rows, old in zip(
        [running, final], [first, first + later], then["answers"], strict=True
    ):
        answer = cases.pipeline_answer(summary)
        assert summary.seen == len(rows)
        rules.check(answer, old, case, rows, then["fit"])
        assert summary.records == [rows[n] for n in answer["picks"]]
        # Good picks may outlast a loss of the sample, but this estimate rests on it.
        (term,) = case.terms
        scales = then["fit"] if summary.basis == "first rows" else None
        scales = scales and {name: scales[name] for name in ("centre", "spread")}
        for_all_rows = rules.term_value(term, summary.records, rows, scales)
        assert summary.value_all_rows == pytest.approx(for_all_rows, rel=0.03)
        assert summary.window_start == dt.datetime.fromtimestamp(data.START, dt.UTC)


def unpickled(release, name):
    return pickle.loads(release.archived("pickles", name))


@pytest.mark.parametrize("release", RELEASES, ids=str)
def test_a_pickled_summary_loads(release):
    summary = unpickled(release, "Summary")
    assert type(summary) is Summary
    assert cases.pipeline_answer(summary) == release.recorded("pickles")
    assert summary.window_start == dt.datetime.fromtimestamp(data.START, dt.UTC)
    # This reads every field, so one that was added later needs a default on the class.
    assert dataclasses.replace(summary, key="other") != summary
    assert dataclasses.asdict(summary)["key"] == "north"


def test_a_pickled_piece_of_a_summary_loads():
    piece = unpickled(SECOND, "Piece")
    assert isinstance(piece, Summary) and piece.first == 0
    assert cases.pipeline_answer(piece) == SECOND.recorded("pickles")
    assert dataclasses.asdict(piece)["key"] == "north"


@pytest.mark.parametrize("release", RELEASES, ids=str)
def test_the_pickled_messages_of_a_running_job_load(release):
    names = "Candidates", "Result", "Rejected"
    candidates, result, rejected = (unpickled(release, name) for name in names)
    assert b"north" in candidates.key and candidates.final is True
    assert type(result.summary) is Summary and len(result.records) == cases.K
    assert result.summary.gains == release.recorded("pickles")["gains"]
    assert (rejected.element, rejected.reason) == ({"x": None}, "is missing")
    assert (rejected.file, rejected.row) == ("in.csv", 7)
