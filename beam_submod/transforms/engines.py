"""Sets the options without which a runner would lose rows, and refuses jobs that are unsafe."""

import argparse
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions, StandardOptions
from apache_beam.pipeline import PipelineVisitor

from ..errors import SubmodError
from . import prism

# A job server does not say what it is until the job is sent, so any of them may be Flink's.
_MAY_BE_FLINK = {"FlinkRunner", "PortableRunner"}
_NOT_FLINK = {"PrismRunner", "SparkRunner"}  # these too derive from PortableRunner
_PRISM_STOPS_SINCE = 2, 74


class _FlinkOptions(PipelineOptions):
    @classmethod
    def _add_argparse_args(cls, parser: Any) -> None:
        # The flag has a name of its own, since a user's options class may declare Flink's.
        parser.add_argument(
            "--submod_finish_bundles",
            dest="finish_bundle_before_checkpointing",
            action="store_true",
            default=None,
            help=argparse.SUPPRESS,
        )


class _FindsUnbounded(PipelineVisitor):
    found = False

    def visit_value(self, value: Any, producer_node: Any) -> None:
        self.found |= not getattr(value, "is_bounded", True)


def make_safe(pipeline: Any, bounded: bool) -> None:
    """Every transform calls this as it expands. `bounded` is said of the transform's input."""
    runners = {cls.__name__ for cls in type(pipeline.runner).__mro__}
    if runners & _NOT_FLINK or not runners & _MAY_BE_FLINK:
        return
    options = pipeline.options
    if bounded and _takes_checkpoints(options) and _is_streaming(pipeline):
        raise SubmodError(
            "bounded input needs side inputs, which Flink cannot checkpoint, so this streaming job "
            "would restart for ever; leave out --checkpointing_interval, or summarize the bounded "
            "input in a job without --streaming and without unbounded sources"
        )
    # Otherwise Flink can drop what `finish_bundle` emits at a checkpoint. A savepoint is a
    # checkpoint too, and a cluster may take checkpoints that the job's options do not mention.
    options.view_as(_FlinkOptions).finish_bundle_before_checkpointing = True


def check_can_commit(pipeline: Any) -> None:
    """For a transform that commits saved state itself. Beam takes the Prism of its own release."""
    release = tuple(map(int, beam.__version__.split(".")[:2]))
    if release < _PRISM_STOPS_SINCE and prism.may_run(pipeline):
        raise SubmodError(
            f"save_state is not safe on the Prism of Beam {beam.__version__}, which DirectRunner "
            "may choose: it goes on after a step has failed, and could replace the state with an "
            "empty one; install Beam 2.74 or later, or name another runner, such as FnApiRunner"
        )


def _takes_checkpoints(options: Any) -> bool:
    interval = options.get_all_options(retain_unknown_options=True).get("checkpointing_interval")
    return str(interval).isdecimal() and int(interval) > 0  # Flink's -1 stands for none


def _is_streaming(pipeline: Any) -> bool:
    """Flink also runs a job in streaming mode if anything in it is unbounded."""
    visitor = _FindsUnbounded()
    pipeline.visit(visitor)
    return visitor.found or pipeline.options.view_as(StandardOptions).streaming
