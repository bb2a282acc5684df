"""Streaming pipelines of every shape that a release could build. None of them is run.

No runner updates a batch job, so the steps of those are free to change.
"""

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.portability.api import beam_runner_api_pb2
from apache_beam.testing import test_stream
from apache_beam.typehints.row_type import RowTypeConstraint

from beam_submod import Summarize, objectives, yaml

from . import cases


def build(name):
    """`name` lists the pipeline's traits."""
    traits = name.split()
    runner = "PrismRunner" if "prism" in traits else "FnApiRunner"
    pipeline = beam.Pipeline(runner, PipelineOptions([]))
    rows = [beam.Row(name="a", shop="north", body="good", price=1.5)]
    source = test_stream.TestStream().add_elements(rows)
    fields = [("name", str), ("shop", str), ("body", str), ("price", float)]
    schema = RowTypeConstraint.from_fields(fields)
    elements = pipeline | "Input" >> source | "InputRows" >> beam.Map(lambda row: row)
    elements |= "InputWindows" >> beam.WindowInto(beam.window.FixedWindows(60))
    elements.element_type = schema

    options = {"k": cases.K, "text": "body", "id": "name", "shards": 1 + ("shards" in traits)}
    if "keys" in traits:
        options["key"] = "shop"
    if "running" in traits:
        options["emit_every"] = 10
    if "budget" in traits:
        options |= {"cost": "price", "budget": 10}
    if "weights" in traits:
        options["weights"] = True
    objective = objectives.FacilityLocation() if "weights" in traits else objectives.Coverage()
    if "yaml" in traits:
        errors = {"output": "bad"} if "rejects" in traits else None
        summarize = yaml.Summarize(objective="coverage", error_handling=errors, **options)
    else:
        kind = Summarize.PerKey if "keys" in traits else Summarize.Globally
        summarize = kind(objective, **options)
        if "rows" in traits:
            summarize = summarize.as_rows()
        if "rejects" in traits:
            summarize = summarize.with_exception_handling()
    _ = elements | summarize
    return pipeline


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
