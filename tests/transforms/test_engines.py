"""What the transforms do to a job's options. tests/runners shows the effect on Flink."""

import apache_beam as beam
import pytest
from apache_beam.options.pipeline_options import PipelineOptions

from beam_submod import SubmodError, Summarize, objectives

from .helpers import arrivals, globally

OPTION = "finish_bundle_before_checkpointing"
CHECKPOINTS = "--checkpointing_interval=1000"


def pipeline_on(runner, *flags, **options):
    return beam.Pipeline(options=PipelineOptions([f"--runner={runner}", *flags], **options))


@pytest.fixture(params=["elements", "files"])
def add_bounded(request, tmp_path):
    if request.param == "elements":
        return lambda pipeline: pipeline | beam.Create([]) | globally()
    path = tmp_path / "rows.csv"
    path.write_text("x,y\n1,2\n")
    return lambda pipeline: pipeline | Summarize.Files(path, objectives.FeatureBased(), 1)


@pytest.mark.parametrize(
    ("runner", "sent"),
    [("FlinkRunner", True), ("PortableRunner", True), ("PrismRunner", None), ("FnApiRunner", None)],
)
def test_flink_is_told_to_finish_bundles_before_a_checkpoint(runner, sent):
    pipeline = pipeline_on(runner, "--streaming", CHECKPOINTS)
    _ = arrivals(pipeline, 1) | globally()
    assert pipeline.options.get_all_options()[OPTION] is sent


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        (["--streaming", CHECKPOINTS], {}),
        (["--checkpointing_interval", "1000", "--streaming"], {}),
        ([], {"streaming": True, "checkpointing_interval": 1000}),
    ],
)
def test_bounded_input_is_refused_where_flink_would_checkpoint_it(add_bounded, flags, options):
    with pytest.raises(SubmodError, match="leave out --checkpointing_interval"):
        add_bounded(pipeline_on("PortableRunner", *flags, **options))


def test_an_unbounded_source_beside_it_makes_the_job_a_streaming_one(add_bounded):
    pipeline = pipeline_on("FlinkRunner", CHECKPOINTS)
    arrivals(pipeline, 1)
    with pytest.raises(SubmodError, match="without unbounded sources"):
        add_bounded(pipeline)


@pytest.mark.parametrize(
    "flags", [[CHECKPOINTS], ["--streaming"], ["--streaming", "--checkpointing_interval=-1"]]
)
def test_bounded_input_is_accepted_where_no_checkpoint_is_taken(add_bounded, flags):
    pipeline = pipeline_on("FlinkRunner", *flags)
    add_bounded(pipeline)
    assert pipeline.options.get_all_options()[OPTION] is True
