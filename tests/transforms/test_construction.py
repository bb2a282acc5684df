"""What is settled before a job runs: refusals, labels, types and display data."""

import datetime as dt
from typing import Any

import apache_beam as beam
import pytest
from apache_beam.transforms import window
from apache_beam.transforms.display import DisplayData
from apache_beam.typehints.typehints import normalize

from beam_submod import SubmodError, Summarize, Summary, objectives

from .helpers import arrivals, globally, per_key


def bounded():
    return beam.Pipeline(runner="FnApiRunner") | beam.Create([])


def unbounded(runner="BundleBasedDirectRunner", **windowing):
    return arrivals(beam.Pipeline(runner=runner), **windowing)


def labels(rows, transform):
    _ = rows | "Pick" >> transform
    (step,) = [s for s in rows.pipeline.transforms_stack[0].parts if s.full_label == "Pick"]
    return [part.full_label.removeprefix("Pick/") for part in step.parts]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: globally(0), "k must be from 1"),
        (lambda: globally(shards=0), "shards must be from 1"),
        (lambda: globally(emit_every=0), "emit_every must be at least"),
        (lambda: globally(text="t"), "give only one of"),
        (lambda: globally(score="s"), "does not use one"),
        (lambda: globally(objective="coverage"), "objective must be one of"),
        (lambda: globally(objective=objectives.RelevanceDiversity()), "give score="),
        (lambda: globally(objective=objectives.DirectedCut()), "give id="),
        (lambda: globally(keep=[{"v": None}]), "cannot keep"),
        (lambda: globally(keep=[{"v": [1.0]}, {"v": [1.0, 2.0]}]), "different lengths"),
        (lambda: globally().with_exception_handling(threshold=2), "share from 0 to 1"),
        (lambda: Summarize.Globally(objectives.Coverage(), 5), "needs columns"),
        (lambda: bounded() | beam.WindowInto(window.Sessions(5)) | globally(), "windows merge"),
        (lambda: unbounded(windows=window.Sessions(5)) | globally(), "windows merge"),
        (lambda: unbounded(windows=window.GlobalWindows()) | globally(), "give emit_every="),
        (lambda: unbounded() | globally("10%"), "give k as a number"),
        (lambda: unbounded() | globally(save_state="state"), "need bounded input"),
        (lambda: unbounded() | globally().with_exception_handling(threshold=0.5), "need bounded"),
        (
            lambda: unbounded() | globally(5, objectives.FacilityLocation(), shards=2),
            "give it reference=",
        ),
    ],
)
def test_refusals(build, message):
    with pytest.raises(SubmodError, match=message):
        build()


def test_the_labels_by_which_a_running_job_is_updated():
    start, end = ["Collect", "Route", "BeforeAccumulate", "Accumulate"], ["Finish", "Summaries"]
    assert labels(unbounded(), per_key()) == [*start, *end]
    union = ["FinishShard", "BeforeUnite", "Unite"]
    assert labels(unbounded(), per_key(shards=2)) == [*start, *union, *end]


@pytest.mark.parametrize("runner", ["PrismRunner", "DirectRunner"])
def test_windows_are_prolonged_wherever_prism_may_run(runner):
    assert "ProlongForAccumulate" in labels(unbounded(runner), per_key())


def test_every_step_of_a_bounded_job_has_a_plain_label(tmp_path):
    found = labels(bounded(), globally(shards=2, save_state=tmp_path).with_exception_handling())
    assert {"Collect", "Sample", "Start", "Sift", "Accumulate", "Finish"} <= set(found)
    assert all(label.isalnum() for label in found)


def test_output_types():
    assert (bounded() | globally()).element_type is Summary
    assert (bounded() | per_key()).element_type == normalize(tuple[Any, Summary])


def test_display_data():
    transform = per_key(7, shards=3, emit_every=dt.timedelta(minutes=1))
    shown = {item.key: item.value for item in DisplayData.create_from(transform).items}
    assert (shown["k"], shown["shards"], shown["emit_every"]) == (7, 3, 60)
    assert "FeatureBased" in shown["objective"]
    assert transform.label == "Summarize.PerKey"
