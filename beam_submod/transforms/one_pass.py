"""The plan in which every row goes to the stateful step. Running jobs are updated by its labels."""

from typing import Any

import apache_beam as beam
from apache_beam.transforms.window import GlobalWindows
from apache_beam.utils.timestamp import Duration

from . import prism, shards
from .accumulate import Accumulate
from .config import Config
from .finish import Finish
from .messages import Message
from .step import Outputs, split, with_rejects
from .store import KeyStore, Store


def one_pass(config: Config, batches: Any) -> Outputs:
    route = with_rejects(beam.FlatMap(shards.route, config))
    routed, too_large = split(batches | "Route" >> route, Message)
    store = KeyStore if config.shards == 1 else shards.ShardStore
    candidates, misfits = _accumulate("Accumulate", config, store, routed, batches.windowing)
    if config.shards == 1:
        return Outputs(candidates | "Finish" >> beam.ParDo(Finish(config)), [too_large, misfits])
    reports = candidates | "FinishShard" >> beam.ParDo(shards.FinishShard(config))
    united, more_misfits = _accumulate(
        "Unite", config, shards.UnionStore, reports, batches.windowing
    )
    results = united | "Finish" >> beam.ParDo(shards.FinishUnion(config))
    return Outputs(results, [too_large, misfits, more_misfits])


class _Unfused(beam.PTransform):
    """FnApiRunner mixes up timers of one name in fused steps. Flattening two inputs parts them."""

    def expand(self, messages: Any) -> Any:
        nothing = messages | "Nothing" >> beam.FlatMap(_nothing).with_output_types(Message)
        return (messages, nothing) | "Flatten" >> beam.Flatten()


def _nothing(_: Message) -> list[Message]:
    return []


def _accumulate(
    label: str, config: Config, store: type[Store], messages: Any, windowing: Any
) -> tuple[Any, Any]:
    endless = isinstance(windowing.windowfn, GlobalWindows)
    lateness = Duration(0) if endless else Duration.of(windowing.allowed_lateness)
    prolonged = not endless and prism.may_run(messages.pipeline)
    if prolonged:
        messages |= f"ProlongFor{label}" >> beam.FlatMap(prism.prolong).with_output_types(Message)
    messages |= f"Before{label}" >> _Unfused()
    step = Accumulate(config, store, lateness, sifted=False, prolonged=prolonged)
    return split(messages | label >> with_rejects(beam.ParDo(step)), Any)
