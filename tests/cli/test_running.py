"""Runners, processes and signals."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import apache_beam as beam
import pytest
from apache_beam.portability.api import beam_job_api_pb2 as job_api
from apache_beam.runners.portability import local_job_service
from apache_beam.runners.portability.fn_api_runner import FnApiRunner, fn_runner

from beam_submod.cli.arguments import parse
from beam_submod.cli.runner import Launch
from tests.cli.helpers import after_reading, names, on_beam, on_both, read, sales, tree, write

TWO_PROCESSES = "--direct_num_workers 2 --direct_running_mode multi_processing"


def imported_by(*words):
    code = (
        "import sys; from beam_submod.cli import main; assert main(sys.argv[1:]) == 0; "
        "print(*sys.modules)"
    )
    run = subprocess.run([sys.executable, "-c", code, *words], capture_output=True, check=True)
    return set(run.stdout.decode().splitlines()[-1].split())


@pytest.mark.parametrize("words", [["--help"], ["--version"], ["summarize", "--help"]])
def test_help_is_light(words):
    assert not imported_by(*words) & {"apache_beam", "numba", "numpy"}


@pytest.mark.parametrize(
    "line",
    [
        "plan --k 5",
        "score in.csv --picks in.csv",
        "summarize in.csv --k 2 --key shop --output out.avro --report r.html --assignments to.csv",
    ],
)
def test_local_work_needs_no_beam(line):
    write("in.csv", sales(20))
    assert not imported_by(*line.split()) & {"apache_beam", "scipy.sparse"}


@pytest.mark.parametrize(
    "flags", ["--job_name x", "--passes 1", "--shards 2", "--save-state state", "--dry_run"]
)
def test_what_the_loop_cannot_do_is_left_to_beam(summarize, monkeypatch, flags):
    launched = []
    monkeypatch.setattr(Launch, "check_reachable", lambda *_: launched.append(True))
    write("in.csv", sales(5))
    summarize(f"in.csv --k 1 --output out.csv {flags}")
    assert launched


def test_the_module_passes_on_the_exit_code():
    run = subprocess.run([sys.executable, "-m", "beam_submod", "sumarize"], capture_output=True)
    assert run.returncode == 2 and b"did you mean summarize?" in run.stderr


def test_the_default_runner_is_embedded():
    with Launch([]).pipeline() as pipeline:
        assert type(pipeline.runner) is FnApiRunner


def test_beam_options_may_stand_between_inputs(summarize):
    write("a.csv", sales(3))
    write("b.csv", sales(4, start=3))
    write("-c.csv", sales(5, start=7))
    run = summarize("--job_name x a.csv --no_auth b.csv --k 1 --output out.csv -- -c.csv")
    assert "12 rows seen" in run.out


def test_two_worker_processes(summarize):
    rows = sales(20_000)
    rows[19_000]["x"] = 1e6
    write("in.parquet", rows, row_group_size=5000)
    run = summarize(
        f"in.parquet --k 1 --objective feature-based --shards 2 --output out.csv {TWO_PROCESSES}"
    )
    assert names("out.csv") == ["r19000"] and "20,000 rows seen" in run.out


def test_a_runner_behind_a_job_server(summarize, refused):
    write("in.csv", [{**row, "signed": -1} for row in sales(20)])
    job = "in.csv --k 2 --key shop --objective feature-based"
    portable = "--runner PortableRunner --job_endpoint embed --environment_type LOOPBACK"
    summarize(f"{job} --features x,y --output here.csv")
    summarize(f"{job} --features x,y --output there.csv {portable}")
    assert read("there.csv") == read("here.csv")
    assert "not negative" in refused(f"{job} --output there.csv {portable}")


@pytest.mark.parametrize("mode", ["multi_processing", "multi_threading"])
def test_an_error_in_a_worker_is_one_line(refused, mode):
    write("in.csv", [{"x": -1}])
    job = "in.csv --k 1 --objective feature-based --output out.csv"
    assert "not negative" in refused(f"{job} --direct_running_mode {mode}")


@pytest.mark.parametrize("flags", ["", "--timestamp x --window 1h --shards 2"])
@on_beam
def test_each_read_is_fused_with_the_step_that_thins_it_out(summarize, monkeypatch, flags):
    stages = []

    def record(self, context, found, run=fn_runner.FnApiRunner.run_stages):
        stages.extend(" ".join(t.unique_name for t in stage.transforms).split() for stage in found)
        return run(self, context, found)

    monkeypatch.setattr(fn_runner.FnApiRunner, "run_stages", record)
    write("a.csv", sales(5))
    write("b.csv", sales(5, start=5))
    summarize(f"a.csv b.csv --k 1 --output out.csv {flags}")
    steps = [{name.split("/")[0] for name in stage} for stage in stages]
    assert any({"FirstRead", "Sample"} <= stage for stage in steps)
    assert any({"SecondRead", "Sift"} <= stage for stage in steps)


@pytest.mark.parametrize("flag", ["--dry_run", "--dry_run True", "--dry_run=true"])
def test_a_dry_run_writes_nothing(summarize, flag):
    write("in.csv", sales(5))
    run = summarize(f"{flag} in.csv --k 1 --output new/out.csv --save-state state")
    assert set(tree()) == {"in.csv"} and "nothing was written" in run.err


def test_a_template_job_writes_its_own_outputs(summarize):
    # The embedded runner runs the graph that Dataflow would store.
    write("in.csv", sales(20))
    job = "in.csv --k 2 --key shop --stats stats.jsonl --resume state --save-state state"
    summarize(f"{job} --output out.csv --template_location template")
    assert len(read("out.csv")) == 4 and not list(Path().rglob(".beam-submod*"))
    assert "Skipping 1 file" in summarize(f"{job} --output again.csv").err
    assert read("again.csv") == read("out.csv")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@on_both
def test_a_signal_cleans_up(refused, monkeypatch, number):
    after_reading(monkeypatch, lambda: os.kill(os.getpid(), number))
    write("in.csv", [*sales(5), {"name": "bad"}])
    # A shell has its background jobs ignore SIGINT, and the command respects that.
    before = signal.signal(number, signal.default_int_handler)
    try:
        message = refused("in.csv --k 1 --output new/o.csv --rejects bad.csv", code=128 + number)
    finally:
        assert signal.signal(number, before) is signal.default_int_handler
    assert "interrupted" in message


@on_beam
def test_a_job_that_is_cancelled_elsewhere_is_no_success(refused, monkeypatch):
    class Cancelled:
        def wait_until_finish(self):
            return "CANCELLED"

    monkeypatch.setattr(beam.Pipeline, "run", lambda _: Cancelled())
    write("in.csv", sales(5))
    assert "CANCELLED" in refused("in.csv --k 1 --output out.csv")


def test_a_job_server_gets_the_options_that_only_it_declares(summarize, monkeypatch):
    service, received = local_job_service.LocalJobServicer, {}
    kinds = job_api.PipelineOptionType
    declared = job_api.DescribePipelineOptionsResponse(
        options=[
            {"name": "checkpointing_interval", "type": kinds.INTEGER},
            {"name": "object_reuse", "type": kinds.BOOLEAN},
        ]
    )

    def prepare(self, request, *args, real=service.Prepare, **kwargs):
        received.update(request.pipeline_options.items())
        return real(self, request, *args, **kwargs)

    monkeypatch.setattr(service, "DescribePipelineOptions", lambda *_, **__: declared)
    monkeypatch.setattr(service, "Prepare", prepare)
    write("in.csv", sales(5))
    summarize(
        "--checkpointing_interval=60000 in.csv --object_reuse --k 1 --output out.csv "
        "--runner PortableRunner --job_endpoint embed --environment_type LOOPBACK"
    )
    assert received["beam:option:checkpointing_interval:v1"] == "60000"
    assert received["beam:option:object_reuse:v1"] is True


@pytest.mark.parametrize("name", ["FlinkRunner", "spark", "a.module.PortableRunner"])
def test_the_runners_that_have_a_job_server(name):
    flags = [f"--runner={name}", "--state_backend=rocksdb", "--max_bundle_size=9", "--object_reuse"]
    args = parse(["summarize", "in.csv", "--k=1", "--output=out.csv", *flags])
    assert (args.inputs, args.beam_flags) == (["in.csv"], flags)


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--checkpointing_interval=1", "unknown flag --checkpointing_interval"),
        ("--runner PortableRunner --featurs=x", "did you mean --features?"),
        ("--runner PortableRunner --save_stat=x", "did you mean --save-state?"),
        ("--runner PortableRunner --checkpointing_interval 1", "--checkpointing_interval=VALUE"),
    ],
)
def test_flags_that_are_not_left_to_a_job_server(refused, flags, expected):
    assert expected in refused(f"in.csv --k 1 --output out.csv {flags}", code=2)
