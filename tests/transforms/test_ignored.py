"""Columns that no element has, and arguments that have no effect."""

from typing import NamedTuple

import apache_beam as beam
import pyarrow.parquet as pq
import pytest

from beam_submod import SubmodError, Summarize, objectives
from beam_submod.yaml import Summarize as YamlSummarize
from tests.transforms.helpers import Emit, Runner, batches, data, dicts, globally, per_key

ROWS = dicts(data(40), user=lambda at: at % 2, t=1, who=lambda at: {"team": at % 2})


class Visit(NamedTuple):
    user: int
    x: float

    @property
    def parity(self):
        return self.user % 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"key": "usr"}, "no column 'usr'; did you mean 'user'"),
        ({"key": ["user", "tt"], "passes": 1}, "no column 'tt'; did you mean 't'"),
        ({"key": "who.tem"}, "no column 'who.tem'"),
    ],
)
def test_a_key_that_no_row_has_fails_on_bounded_input(options, message):
    with pytest.raises(Exception, match=message):
        Runner().apply(per_key(**options), ROWS)


def test_a_key_that_one_late_row_has_is_a_key():
    rows = [*ROWS, {**ROWS[0], "rare": None}]
    [(key, summary)] = Runner().apply(per_key(key="rare"), rows)
    assert (key, summary.seen, summary.notes) == (None, 41, [])


def test_a_schema_shows_a_misspelt_key_before_the_job_runs():
    def by(key):
        transform = Summarize.PerKey(objectives.FeatureBased(), 1, key=key, features=["x"])
        visits = [Visit(user, 1.0) for user in range(4)]
        return lambda pipeline: pipeline | beam.Create(visits).with_output_types(Visit) | transform

    with pytest.raises(SubmodError, match="did you mean 'user'"):
        by("usr")(beam.Pipeline("FnApiRunner"))
    assert sorted(key for key, _ in Runner().run(by("parity"))) == [0, 1]
    rows = beam.Pipeline("FnApiRunner") | beam.Create([beam.Row(user=1, x=1.0)])
    with pytest.raises(SubmodError, match="did you mean 'user'"):
        _ = rows | YamlSummarize(k=1, key="usr", features=["x"])


def test_a_stream_warns_of_a_key_that_its_rows_lack(caplog):
    [(key, summary)] = Runner().play(per_key(key="usr"), ROWS)
    complaint = "there is no column 'usr'; did you mean 'user'?"
    assert key is None and summary.notes == [f"key: in these picks, {complaint}"]
    assert complaint in caplog.text


@pytest.mark.parametrize("streaming", [False, True])
def test_kept_rows_whose_key_has_another_type_are_named(caplog, streaming):
    transform = per_key(key="user", keep=[ROWS[0], {**ROWS[1], "user": "1"}])
    run = Runner().play if streaming else Runner().apply
    found = dict(run(transform, ROWS))
    [note] = found[1].notes
    assert note.startswith("the kept rows with the key '1' do not count for the key 1")
    assert note in caplog.text and found[0].notes == []


def test_a_misspelt_column_does_not_pass_for_missing_values():
    options = {"features": ["id"], "categories": ["usr"], "missing": "keep"}
    transform = Summarize.Globally(objectives.FacilityLocation(), 2, **options)
    [summary] = Runner().apply(transform, ROWS)
    assert "no column 'usr'; did you mean 'user'" in summary.notes[-1]


def test_arguments_without_effect_warn_and_are_noted():
    own = objectives.FeatureBased().on(features=["id"])
    with pytest.warns(UserWarning) as caught:
        transform = per_key(2, own, "user", distinct="false", retention=60, emit_every=5)
        found = Runner().apply(transform, ROWS)
    warned = [str(one.message) for one in caught if one.category is UserWarning]
    assert [note.split()[0] for note in warned] == ["distinct", "vector", "retention", "emit_every"]
    assert [summary.notes for _, summary in found] == [warned] * 2
    with pytest.warns(UserWarning, match="certify is only on or off") as caught:
        [summary] = Runner().run(lambda p: p | Emit(ROWS) | globally(certify="no"))
    assert summary.notes == ["certify is only on or off, so 'no' is taken as True"]


def test_files_name_a_limit_that_another_replaces(tmp_path):
    path = tmp_path / "in.parquet"
    with pq.ParquetWriter(path, batches(data(9))[0].schema) as writer:
        writer.write(batches(data(9))[0])
    files = Summarize.Files(path, objectives.FeatureBased(), 2, vector="v", max_rejected=0.1)
    with pytest.warns(UserWarning, match="max_rejected is ignored"):
        [summary] = Runner().run(lambda p: (p | files.with_exception_handling()).good)
    assert summary.notes[-1].startswith("max_rejected is ignored")


def test_a_pipeline_passes_on_the_budget_that_a_key_cannot_spend():
    rows = dicts(data(300), key=lambda at: at % 100, price=5)
    found = Runner().apply(per_key(None, cost="price", budget=400, split="equal"), rows)
    assert sorted(summary.cost for _, summary in found) == [0] * 20 + [5] * 80
