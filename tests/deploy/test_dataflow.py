import json
import re

import pyarrow.parquet as pq
import pytest
from apache_beam.portability.api import beam_runner_api_pb2 as proto
from apache_beam.runners.dataflow.dataflow_runner import DataflowRunner
from google.cloud.dataflow_v1beta3 import TemplateMetadata

from beam_submod.cli.arguments import build_parser, parse
from pipelines import windowed_stream
from templates.dataflow.launcher import launch

from .helpers import TEMPLATES, check_picks, read_lines, write_reviews

IMAGE = "example/beam-submod:1"
METADATA = (TEMPLATES / "dataflow/metadata.json").read_text()
# With a malformed bucket name, Beam looks for credentials even under --no_auth.
DRY_RUN = [
    "--runner=DataflowRunner",
    "--project=example-project",
    "--region=europe-west1",
    "--job_name=example",
    "--temp_location=gs://example-bucket/temp",
    "--staging_location=gs://example-bucket/staging",
    "--dry_run=True",
    "--no_auth",
]


@pytest.fixture(autouse=True)
def no_cloud(monkeypatch):
    """The loopback guard does not see gRPC, so no client may even be made."""
    calls = []

    def refuse(name):
        def call(*args, **kwargs):
            calls.append(name)
            pytest.fail(f"{name} was called")

        return call

    for name in (
        "google.auth.default",
        "google.cloud.storage.Client.__init__",
        "google.cloud.pubsub_v1.PublisherClient.__init__",
        "google.cloud.pubsub_v1.SubscriberClient.__init__",
        "apache_beam.io.gcp.gcsio.GcsIO.__init__",
        "apache_beam.runners.dataflow.internal.apiclient.DataflowApplicationClient.__init__",
    ):
        monkeypatch.setattr(name, refuse(name))
    monkeypatch.setenv("WORKER_IMAGE", IMAGE)
    yield
    assert not calls


@pytest.fixture
def jobs(monkeypatch):
    built, real = [], DataflowRunner.run_pipeline

    def run_pipeline(*args, **kwargs):
        result = real(*args, **kwargs)
        built.append(result.job)
        return result

    monkeypatch.setattr(DataflowRunner, "run_pipeline", run_pipeline)
    return built


def parameters(folder):
    return [
        f"--input={folder}/in.parquet",
        f"--output={folder}/out.parquet",
        f"--stats={folder}/stats.jsonl",
        f"--report={folder}/report.html",
        f"--save_state={folder}/state",
        f"--resume={folder}/state",
        "--objective=coverage",
        "--text=body",
        "--key=shop",
        "--k=3",
    ]


def steps(job):
    return {step.unique_name: step for step in job.proto_pipeline.components.transforms.values()}


def test_the_launcher_builds_a_graph_that_delivers_on_its_own_image(tmp_path, jobs):
    write_reviews(tmp_path / "in.parquet")
    template = "--template_location=gs://example-bucket/staging/job_object"
    assert launch([*parameters(tmp_path), *DRY_RUN, template]) == 0
    (job,) = jobs
    assert "Deliver" in steps(job)
    environments = job.proto_pipeline.components.environments.values()
    images = {proto.DockerPayload.FromString(env.payload).container_image for env in environments}
    assert images == {IMAGE}
    assert [path.name for path in tmp_path.iterdir()] == ["in.parquet"]


def test_the_launchers_pipeline_writes_everything_without_a_driver(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "beam_submod.cli.summarize.deliver", lambda *_: pytest.fail("the driver delivered")
    )
    flags = [*parameters(tmp_path), "--runner=FnApiRunner", f"--template_location={tmp_path}/job"]
    rows = {}
    for night in (1, 2):
        rows |= write_reviews(tmp_path / "in.parquet", first=len(rows))
        assert launch(flags) == 0
        check_picks(pq.read_table(tmp_path / "out.parquet").to_pylist(), rows, 3)
        assert [line["seen"] for line in read_lines(tmp_path, "stats.jsonl")] == [60 * night] * 2
    left = {path.name for path in tmp_path.iterdir()}
    assert left == {"in.parquet", "out.parquet", "stats.jsonl", "report.html", "state"}


def test_the_launcher_fails_when_the_command_does(tmp_path, jobs):
    assert launch([*parameters(tmp_path), *DRY_RUN]) == 1
    assert not jobs


@pytest.mark.parametrize("flag", ["output", "stats", "rejects", "report", "save_state"])
def test_a_template_refuses_a_local_target(flag, capsys, monkeypatch):
    monkeypatch.setattr("beam_submod.cli.summarize.task_of", lambda *_: pytest.fail("let through"))
    bucket = "gs://example-bucket"
    values = {"input": f"{bucket}/in.csv", "output": f"{bucket}/out.csv", "k": 3, flag: "here"}
    flags = [f"--{name}={value}" for name, value in values.items()]
    cloud = [word for word in DRY_RUN if not word.startswith("--dry_run")]
    assert launch([*flags, *cloud, f"--template_location={bucket}/job"]) == 1
    assert "here: Dataflow's workers cannot reach a local path" in capsys.readouterr().err


def test_the_streaming_graph_builds_with_state_and_timers(jobs):
    source = "--subscription=projects/example-project/subscriptions/posts"
    windowed_stream.run([source, "--topic=projects/example-project/topics/digests", *DRY_RUN])
    (job,) = jobs
    assert "STREAMING" in job.proto.type_.name
    payloads = [
        proto.ParDoPayload.FromString(step.spec.payload)
        for step in steps(job).values()
        if step.spec.urn == "beam:transform:pardo:v1"
    ]
    assert any(payload.state_specs and payload.timer_family_specs for payload in payloads)


def test_the_metadata_lists_the_commands_flags():
    listed = TemplateMetadata.from_json(METADATA).parameters
    command = build_parser()._subparsers._group_actions[0].choices["summarize"]
    of_the_terminal = ("help", "quiet", "verbose")
    flags = [a for a in command._actions if a.option_strings and a.dest not in of_the_terminal]
    assert sorted(each.name for each in listed) == sorted({flag.dest for flag in flags})
    assert all(f"--{each.name}" in command._option_string_actions for each in listed)
    required = {flag.dest for flag in flags if flag.required}
    assert {each.name for each in listed if not each.is_optional} == {"input", *required}


def test_values_that_the_metadata_allows_are_parsed():
    samples = ["gs://example-bucket/a.csv", "3", "sigma=2", "auto", "dmy", "true", "keep", "2"]
    samples += ["equal", "randomized"]
    flags = [
        f"--{each['name']}={next(s for s in samples if re.fullmatch(each['regexes'][0], s))}"
        for each in json.loads(METADATA)["parameters"]
        if "regexes" in each
    ]
    args = parse(["summarize", *flags])
    assert (args.k, args.save_state, args.beam_flags) == (3, samples[0], [])
    assert args.weights is args.certify is args.polish is True
    args = parse(["summarize", *(flag.replace("=true", "=false") for flag in flags)])
    assert args.weights is args.certify is args.polish is False
