"""Pipelines of every shape that the first release could build. None of them is run."""

import shlex
from pathlib import Path
from unittest import mock

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.portability.api import beam_runner_api_pb2
from apache_beam.testing import test_stream
from apache_beam.typehints.row_type import RowTypeConstraint

from beam_submod import Summarize, objectives, yaml
from beam_submod.cli import main

from . import cases, data

TRANSFORMS = [
    f"{plan} {keys} {more}".strip()
    for plan, extras in [
        ("one-pass", ["", "shards", "shards rejects", "shards prism", "yaml rejects"]),
        ("two-passes", ["", "shards", "windows rejects", "save", "yaml", "yaml rejects"]),
    ]
    for keys in ("globally", "keys")
    for more in extras
] + ["two-passes keys resume"]
COMMANDS = {
    "command": "",
    "command keys shards": "--key shop --shards 2",
    "command windows save": "--timestamp time --window 1h --save-state new",
    "command template": "--key shop --save-state new --template_location template",
    "command resume": None,
}
NAMES = [*TRANSFORMS, *COMMANDS]


def build(name):
    """The current folder must be empty."""
    return _of_command(COMMANDS[name]) if name in COMMANDS else _of_transform(name.split())


def _of_transform(traits):
    runner = "PrismRunner" if "prism" in traits else "FnApiRunner"
    pipeline = beam.Pipeline(runner, PipelineOptions([]))
    rows = [beam.Row(name="a", shop="north", body="good")]
    stream = "one-pass" in traits
    source = test_stream.TestStream().add_elements(rows) if stream else beam.Create(rows)
    schema = RowTypeConstraint.from_fields([("name", str), ("shop", str), ("body", str)])
    elements = pipeline | "Input" >> source | "InputRows" >> beam.Map(lambda row: row)
    if stream or "windows" in traits:
        elements |= "InputWindows" >> beam.WindowInto(beam.window.FixedWindows(60))
    elements.element_type = schema

    options = {"k": cases.K, "text": "body", "id": "name", "shards": 1 + ("shards" in traits)}
    if "keys" in traits:
        options["key"] = "shop"
    if "resume" in traits:
        data.unpack("pipeline-text", ".")
        options["resume"] = "state"
    if "save" in traits or "resume" in traits:
        options["save_state"] = "state"
    if "yaml" in traits:
        errors = {"output": "bad"} if "rejects" in traits else None
        summarize = yaml.Summarize(objective="coverage", error_handling=errors, **options)
    else:
        kind = Summarize.PerKey if "keys" in traits else Summarize.Globally
        summarize = kind(objectives.Coverage(), **options)
        if "rejects" in traits:
            summarize = summarize.with_exception_handling()
    _ = elements | summarize
    return pipeline


def _of_command(flags):
    if flags is None:
        data.unpack("command-text", ".")
        Path("night-1").rename("in/new.csv")
        line = cases.command_line(cases.COMMANDS["text"])
    else:
        Path("in.csv").write_text(f"shop,time,x\nnorth,{data.START},1.5\n")
        line = f"summarize in.csv --k 2 --output out.csv --runner FnApiRunner {flags}"
    real = beam.Pipeline.__init__
    with mock.patch.object(beam.Pipeline, "__init__", autospec=True, side_effect=real) as made:
        assert main([*shlex.split(line), "--dry_run"]) == 0
    return made.call_args_list[0].args[0]


def steps(pipeline):
    """The states and timers of each step, by its full label."""
    found = {}
    for step in pipeline.to_runner_api().components.transforms.values():
        names = found[step.unique_name] = []
        if step.spec.urn == "beam:transform:pardo:v1":
            payload = beam_runner_api_pb2.ParDoPayload.FromString(step.spec.payload)
            names += [f"{s.WhichOneof('spec')} {name}" for name, s in payload.state_specs.items()]
            names += [
                f"timer {name} {beam_runner_api_pb2.TimeDomain.Enum.Name(timer.time_domain)}"
                for name, timer in payload.timer_family_specs.items()
            ]
            names.sort()
    return found
