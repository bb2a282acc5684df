"""The steps of the two plans. A running job is updated by these labels, so they do not change."""

from typing import Any, NamedTuple

import apache_beam as beam
from apache_beam.pvalue import AsIter, AsMultiMap
from apache_beam.transforms.window import GlobalWindows
from apache_beam.typehints.typehints import normalize
from apache_beam.utils.timestamp import Duration

from . import keys, prism, saved, shards
from .accumulate import Accumulate
from .config import Config
from .finish import Finish, FinishSmall
from .messages import Batch, Message, Parcel
from .step import REJECTED
from .store import KeyStore, Store
from .two_pass import sample, sift, small_keys
from .two_pass.start import SMALL, SNAPSHOTS, Start


class Outputs(NamedTuple):
    results: Any
    rejects: list[Any]  # PCollections
    parts: Any = None  # of saved state, in the global window; not yet committed


def split(outputs: Any, main: Any) -> tuple[Any, Any]:
    """The main and the dead-letter output."""
    return _typed(outputs.main, main), outputs[REJECTED]


def _typed(output: Any, element_type: Any) -> Any:
    """Beam types none of a step's several outputs by itself."""
    output.element_type = normalize(element_type)
    return output


def with_rejects(step: beam.ParDo, *tags: str) -> Any:
    return step.with_outputs(REJECTED, *tags, main="main")


def two_passes(
    config: Config,
    first: Any,
    second: Any,
    folders: saved.Folders | None = None,
    repeated: Any = False,
) -> Outputs:
    """Bounded input: sample, filter in parallel, and finish in the stateful step.

    `first` and `second` hold the same batches. If they are two reads, nothing is buffered.
    """
    window_fn = first.windowing.windowfn
    # Saved state must meet its key in Start, and an unkeyed job has no small keys to speak of.
    bucketing = (config.pairs or config.key is not None) and not (folders and folders.parts)
    sampled = first | "Sample" >> beam.ParDo(sample.Sample(config, bucketing)).with_outputs(
        small_keys.BUCKETS, main="main"
    )
    samples = _typed(sampled.main, Message)
    if config.shards > 1:
        samples = (
            samples
            | "SpreadSamples" >> beam.Map(sample.spread, config.shards)
            | "GroupSomeSamples" >> beam.GroupByKey()
            | "MergeSomeSamples"
            >> beam.FlatMap(sample.merge_some, config).with_output_types(Message)
        )
    messages = [samples, *_without_input(config, first.pipeline, window_fn, folders)]
    whole = []
    if bucketing:
        dispersed = (
            _typed(sampled[small_keys.BUCKETS], tuple[int, bytes])
            | "GroupCrowds" >> beam.GroupByKey()
            | "Disperse"
            >> beam.ParDo(small_keys.Disperse(config)).with_outputs(small_keys.WHOLE, main="main")
        )
        messages.append(_typed(dispersed.main, Message))
        whole.append(dispersed[small_keys.WHOLE])
    if len(messages) > 1:
        samples = messages | "AllSamples" >> beam.Flatten()
    started = (
        samples
        | "GroupSamples" >> beam.GroupByKey()
        | "Start"
        >> with_rejects(beam.ParDo(Start(config, folders is not None), repeated), SMALL, SNAPSHOTS)
    )
    beginnings, misfits = split(started, Message)
    window_coder = window_fn.get_window_coder()
    side_inputs = _snapshots(started[SNAPSHOTS], window_coder)
    if config.shards > 1 and second is first:
        second = (
            second
            | "Deal" >> beam.FlatMap(sift.deal, config).with_output_types(tuple[int, Batch])
            | "GroupShards" >> beam.GroupByKey()
            | "Ungroup" >> beam.FlatMap(_values).with_output_types(Batch)
        )
    survivors, more_misfits = split(
        second | "Sift" >> with_rejects(beam.ParDo(sift.Sift(config, window_coder), *side_inputs)),
        Message,
    )
    accumulated = (
        (beginnings, survivors)
        | "Survivors" >> beam.Flatten()
        | "Accumulate"
        >> beam.ParDo(Accumulate(config, KeyStore, Duration(0), sifted=True, prolonged=False))
    )
    candidates = (accumulated, started[SMALL]) | "Candidates" >> beam.Flatten()
    results = candidates | "Finish" >> beam.ParDo(Finish(config))
    if whole:  # finished apart, since a runner may encode all that is flattened
        more = whole[0] | "FinishSmall" >> beam.ParDo(FinishSmall(config))
        results = (results, more) | "Results" >> beam.Flatten()
    parts = None
    if folders and folders.save:
        parts = (
            (candidates, *whole)
            | "AllCandidates" >> beam.Flatten()
            | "WriteState" >> beam.ParDo(saved.WriteParts(folders.save))
            | "AllParts" >> beam.WindowInto(GlobalWindows())
        )
    return Outputs(results, [misfits, more_misfits], parts)


def _snapshots(snapshots: Any, window_coder: Any) -> tuple[Any, Any]:
    """Side inputs: the names of all windows' snapshots, and the snapshots by name.

    Prism shows a step an empty side input while the step's watermark is short of the window's end.
    So these lie in the global window, and the names come from an impulse, whose watermark stays
    put until every snapshot is there.
    """
    by_name = (
        snapshots
        | "NameSnapshots" >> beam.Map(sift.named, window_coder).with_output_types(Message)
        | "AllSnapshots" >> beam.WindowInto(GlobalWindows())
    )
    names = AsIter(by_name | "HotKeys" >> beam.Keys())
    gate = snapshots.pipeline | "AfterSnapshots" >> beam.Impulse()
    hot = gate | "AllHotKeys" >> beam.FlatMap(_side_input, names).with_output_types(bytes)
    return AsIter(hot), AsMultiMap(by_name)


def _side_input(_: bytes, elements: Any) -> Any:
    return elements


def _values(group: tuple[int, Any]) -> Any:
    return group[1]


def _without_input(
    config: Config, pipeline: Any, window_fn: Any, folders: saved.Folders | None
) -> list[Any]:
    """Messages for the keys that have a summary even if no row comes."""
    messages = []
    if config.key is None and not config.pairs and isinstance(window_fn, GlobalWindows):
        empty = keys.NO_KEY, next(Parcel().encode())
        messages.append(pipeline | "EvenIfEmpty" >> beam.Create([empty]).with_output_types(Message))
    if folders and folders.parts:
        messages.append(
            pipeline
            | "StateParts" >> beam.Create(folders.parts)
            | "ReadState" >> beam.FlatMap(saved.read_part, folders.resume)
            | "WindowState" >> beam.WindowInto(window_fn)
            | "OwnWindow" >> beam.FlatMap(saved.in_own_window).with_output_types(Message)
        )
    return messages


def one_pass(config: Config, batches: Any) -> Outputs:
    """Unbounded input: every row goes to the stateful step."""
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
