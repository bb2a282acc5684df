"""A bounded run that loses rows fails before it emits or commits anything."""

import apache_beam as beam
import pytest
from apache_beam.transforms import trigger, window

from beam_submod import SubmodError, Summarize, objectives
from beam_submod.transforms.balance import CountRows, after
from beam_submod.transforms.collect import Collect
from beam_submod.transforms.two_pass import Sample
from tests.cli.helpers import sales, write

from .helpers import Emit, Runner, batches, data, dicts, globally
from .losing import lose

ROWS = [*dicts(data(30), t=lambda at: at), {"v": None, "t": 3}]


def never(element):
    pytest.fail(f"{element} was emitted")


def fails(build, message):
    with pytest.raises(SubmodError, match=message):
        Runner().run(
            lambda pipeline: tuple(
                out | f"{at}" >> beam.Map(never) for at, out in enumerate(build(pipeline))
            )
        )


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ([Collect], "31 rows were read, but 0 were used or rejected"),
        ([Sample], "31 rows were read, but 0 were used or rejected"),
        ([Collect, CountRows], "1 of the runner's bundles were never counted"),
    ],
)
def test_what_finish_bundle_emits_is_lost(monkeypatch, tmp_path, steps, message):
    for step in steps:
        lose(monkeypatch, step, "finish_bundle")
    pick = globally(save_state=tmp_path).with_exception_handling()
    fails(lambda pipeline: pipeline | Emit(ROWS) | pick, message)
    assert not (tmp_path / "manifest.submod").exists()


def test_with_an_early_trigger(monkeypatch):
    lose(monkeypatch, Collect, "finish_bundle")
    early = beam.WindowInto(
        window.GlobalWindows(),
        trigger=trigger.Repeatedly(trigger.AfterCount(5)),
        accumulation_mode=trigger.AccumulationMode.DISCARDING,
    )
    fails(lambda pipeline: [pipeline | Emit(ROWS) | early | globally()], "31 rows were read")


def test_a_check_that_was_never_made_lets_nothing_pass():
    def build(pipeline):
        checked = pipeline | "Check" >> Emit([])
        return [pipeline | Emit(ROWS) | after(checked)]

    fails(build, "a check of the run failed or was not made")


def test_files(monkeypatch, tmp_path):
    lose(monkeypatch, Sample, "finish_bundle")
    file = write(tmp_path / "a.csv", [*sales(9), {"name": "no x"}])
    pick = Summarize.Files(file, objectives.FacilityLocation(), 2, save_state=tmp_path)
    fails(lambda pipeline: pipeline | pick.with_exception_handling(), "10 rows were read, but 0")
    assert not (tmp_path / "manifest.submod").exists()


@pytest.mark.parametrize("elements", [ROWS[:30], batches(data(30), 10, t=lambda at: at)])
def test_a_row_counts_in_each_of_its_sliding_windows(elements):
    found = Runner().apply(globally(), elements, window.SlidingWindows(30, 10))
    assert sum(summary.seen for summary in found) == 90
