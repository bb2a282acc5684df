"""The plan in which every row goes to the stateful step. Running jobs are updated by its labels."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import apache_beam as beam
from apache_beam.pvalue import AsIter
from apache_beam.transforms.window import GlobalWindows
from apache_beam.utils.timestamp import Duration

from ..formats import saved
from ..passes.job import Job
from ..passes.key_state import KeyState
from ..passes.messages import Batch
from ..passes.parcels import Beginning, decode
from . import prism, shards, shared_steps
from .accumulate import Accumulate
from .finish import Finish
from .messages import Message
from .step import Outputs, Step, split, with_rejects
from .store import KeyStore, Store


def one_pass(
    job: Job, batches: Any, folders: saved.Folders | None = None, repeated: Any = False
) -> Outputs:
    """Only bounded input has `folders`, since Flink cannot checkpoint a side input."""
    job, windowing = replace(job, passes=1), batches.windowing
    route, others = beam.FlatMap(shards.route, job), []
    if folders and folders.parts:
        states = shared_steps.read_state(batches.pipeline, windowing.windowfn, folders)
        states |= "ResumeState" >> beam.Map(_resumed, job, repeated).with_output_types(Message)
        others.append(shared_steps.in_pieces(job, states))
        coder = windowing.windowfn.get_window_coder()
        bare = states | "SavedKeys" >> beam.Map(_bare).with_output_types(Message)
        names = AsIter(shared_steps.by_name(bare, coder)[0])
        route = beam.ParDo(_RouteResumed(job, coder), names, repeated)
    elif batches.is_bounded and job.shards == 1 and windowing.is_default():
        others += shared_steps.even_if_empty(job, batches.pipeline, windowing.windowfn)
    routed, too_large = split(batches | "Route" >> with_rejects(route), Message)
    if others:
        routed = (*others, routed) | "AllArrivals" >> beam.Flatten()
    writer = shared_steps.writer_of(folders)
    if job.shards == 1:
        candidates, misfits = _accumulate(
            "Accumulate", KeyStore, Finish(job), writer, routed, windowing
        )
        results = candidates | "Finish" >> beam.ParDo(Finish(job))
        parts = shared_steps.write_state([candidates], writer)
        return Outputs(results, [too_large, misfits], parts)
    finish: Step = shards.FinishShard(job)
    candidates, misfits = _accumulate(
        "Accumulate", shards.ShardStore, finish, writer, routed, windowing
    )
    reports = candidates | "FinishShard" >> beam.ParDo(shards.FinishShard(job))
    parts = shared_steps.write_state([candidates], writer)
    finish = shards.FinishUnion(job)
    united, more_misfits = _accumulate("Unite", shards.UnionStore, finish, None, reports, windowing)
    results = united | "Finish" >> beam.ParDo(shards.FinishUnion(job))
    return Outputs(results, [too_large, misfits, more_misfits], parts)


def _resumed(message: Message, job: Job, repeated: bool) -> Message:
    key, encoded = message
    state = KeyState.resumed(decode(encoded).state, job, shards.key_of(job, key), repeated)
    return key, Beginning(state.to_data()).encode()


def _bare(message: Message) -> Message:
    return message[0], b""


class _RouteResumed(beam.DoFn):
    def __init__(self, job: Job, window_coder: Any) -> None:
        self._job, self._window_coder = job, window_coder
        self._saved: dict[bytes, dict[bytes, bytes]] | None = None

    def process(
        self, batch: Batch, names: Any, repeated: bool, window: Any = beam.DoFn.WindowParam
    ) -> Iterable[Any]:
        if self._saved is None:
            self._saved = shared_steps.names_by_window(names)
        own = self._saved.get(self._window_coder.encode(window), ())
        return () if repeated else shards.route(batch, self._job, window, own)


class _Unfused(beam.PTransform):
    """FnApiRunner mixes up timers of one name in fused steps. Flattening two inputs parts them."""

    def expand(self, messages: Any) -> Any:
        nothing = messages | "Nothing" >> beam.FlatMap(_nothing).with_output_types(Message)
        return (messages, nothing) | "Flatten" >> beam.Flatten()


def _nothing(_: Message) -> list[Message]:
    return []


def _accumulate(
    label: str, store: type[Store], finish: Step, writer: Any, messages: Any, windowing: Any
) -> tuple[Any, Any]:
    endless = isinstance(windowing.windowfn, GlobalWindows)
    lateness = Duration(0) if endless else Duration.of(windowing.allowed_lateness)
    on_prism = prism.may_run(messages.pipeline)
    if on_prism and not endless:
        messages |= f"ProlongFor{label}" >> beam.FlatMap(prism.prolong).with_output_types(Message)
    messages |= f"Before{label}" >> _Unfused()
    step = Accumulate(finish, writer, store, lateness, sifted=False, on_prism=on_prism)
    return split(messages | label >> with_rejects(beam.ParDo(step)), Any)
