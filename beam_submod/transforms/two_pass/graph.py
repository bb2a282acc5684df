"""The steps of the two passes. Running jobs are updated by these labels, so they do not change."""

from typing import Any

import apache_beam as beam
from apache_beam.pvalue import AsIter, AsMultiMap
from apache_beam.transforms.window import GlobalWindows
from apache_beam.utils.timestamp import Duration

from .. import keys, saved
from ..accumulate import Accumulate
from ..config import Config
from ..finish import Finish, FinishSmall
from ..messages import Batch, Message
from ..parcels import Arrival
from ..step import Outputs, split, typed, with_rejects
from ..store import KeyStore
from . import sample, sift, small_keys
from .start import SMALL, SNAPSHOTS, Start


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
    bucketing = config.keyed and not (folders and folders.parts)
    sampled = first | "Sample" >> beam.ParDo(sample.Sample(config, bucketing)).with_outputs(
        small_keys.BUCKETS, main="main"
    )
    samples = typed(sampled.main, Message)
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
            typed(sampled[small_keys.BUCKETS], tuple[int, bytes])
            | "GroupCrowds" >> beam.GroupByKey()
            | "Disperse"
            >> beam.ParDo(small_keys.Disperse(config)).with_outputs(small_keys.WHOLE, main="main")
        )
        messages.append(typed(dispersed.main, Message))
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
    if not config.keyed and isinstance(window_fn, GlobalWindows):
        empty = keys.NO_KEY, next(Arrival().encode())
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
