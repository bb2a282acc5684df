"""The steps of the two passes. Running jobs are updated by these labels, so they do not change."""

from typing import Any

import apache_beam as beam
from apache_beam.pvalue import AsIter, AsMultiMap
from apache_beam.utils.timestamp import Duration

from ...formats import saved
from ...passes.job import Job
from ...passes.messages import Batch
from .. import prism, shared_steps
from ..accumulate import Accumulate
from ..finish import Finish, FinishSmall
from ..messages import Message
from ..outlet import Outlet
from ..step import Outputs, in_window, split, typed, with_rejects
from ..store import KeyStore
from . import sample, sift, small_keys, totals
from .start import SMALL, SNAPSHOTS, Start


def two_passes(
    job: Job,
    first: Any,
    second: Any,
    folders: saved.Folders | None = None,
    repeated: Any = False,
) -> Outputs:
    """Bounded input: sample, filter in parallel, and finish in the stateful step.

    `second` has the same batches as `first`. Or it is a function that reads them again, so that
    nothing is buffered; it gets a side input that is empty if no key needs them.
    """
    window_fn = first.windowing.windowfn
    # Saved state and shares must meet their key in Start, and an unkeyed job has no small keys.
    bucketing = job.keyed and not (folders and folders.parts) and not job.settings.split
    sampled = first | "Sample" >> beam.ParDo(sample.Sample(job, bucketing)).with_outputs(
        small_keys.BUCKETS, main="main"
    )
    samples = typed(sampled.main, Message)
    if job.shards > 1:
        samples = (
            samples
            | "SpreadSamples" >> beam.Map(sample.spread, job.shards)
            | "GroupSomeSamples" >> beam.GroupByKey()
            | "MergeSomeSamples" >> beam.FlatMap(sample.merge_some, job).with_output_types(Message)
        )
    messages = [samples, *shared_steps.even_if_empty(job, first.pipeline, window_fn)]
    if folders and folders.parts:
        states = shared_steps.read_state(first.pipeline, window_fn, folders)
        messages.append(shared_steps.in_pieces(job, states))
    outlet = Outlet(Finish(job), shared_steps.writer_of(folders))
    whole = []
    if bucketing:
        dispersed = (
            typed(sampled[small_keys.BUCKETS], tuple[int, bytes])
            | "GroupCrowds" >> beam.GroupByKey()
            | "Disperse"
            >> beam.ParDo(small_keys.Disperse(job, outlet.write is not None)).with_outputs(
                small_keys.WHOLE, main="main"
            )
        )
        messages.append(typed(dispersed.main, Message))
        whole.append(dispersed[small_keys.WHOLE])
    if len(messages) > 1:
        samples = messages | "AllSamples" >> beam.Flatten()
    if job.settings.split:
        samples = totals.with_shares(job, samples, repeated)
    started = (
        samples
        | "GroupSamples" >> beam.GroupByKey()
        | "Start" >> with_rejects(beam.ParDo(Start(job, outlet), repeated), SMALL, SNAPSHOTS)
    )
    beginnings, misfits = split(started, Message)
    arrivals, rejects = [beginnings], [misfits]
    if job.passes == 2:
        survivors, more_misfits = _sifted(job, first, second, started[SNAPSHOTS])
        arrivals, rejects = [*arrivals, survivors], [*rejects, more_misfits]
    on_prism = prism.may_run(first.pipeline)
    step = Accumulate(job, KeyStore, Duration(0), sifted=True, on_prism=on_prism, outlet=outlet)
    accumulated = arrivals | "Survivors" >> beam.Flatten() | "Accumulate" >> beam.ParDo(step)
    candidates = (accumulated, started[SMALL]) | "Candidates" >> beam.Flatten()
    results = candidates | "Finish" >> beam.ParDo(Finish(job))
    if whole:  # finished apart, since a runner may encode all that is flattened
        more = whole[0] | "FinishSmall" >> beam.ParDo(FinishSmall(job))
        results = (results, more) | "Results" >> beam.Flatten()
    parts = shared_steps.write_state([candidates, *whole], outlet.write)
    return Outputs(results, rejects, parts)


def _sifted(job: Job, first: Any, second: Any, snapshots: Any) -> tuple[Any, Any]:
    window_coder = first.windowing.windowfn.get_window_coder()
    hot, snapshots = shared_steps.by_name(snapshots, window_coder)
    side_inputs = AsIter(hot), AsMultiMap(snapshots)
    if callable(second):
        second = second(AsIter(hot))
    if job.shards > 1 and second is first:
        second = (
            second
            | "Deal" >> beam.FlatMap(sift.deal, job).with_output_types(tuple[int, Batch])
            | "GroupShards" >> beam.GroupByKey()
            | "Ungroup" >> beam.FlatMap(_values).with_output_types(Batch)
        )
    return split(
        second | "Sift" >> with_rejects(beam.ParDo(sift.Sift(job, window_coder), *side_inputs)),
        Message,
    )


def _values(group: tuple[int, Any], window: Any = beam.DoFn.WindowParam) -> Any:
    """Dated before the end timer, since Flink's watermark rises to a batch that waits in `Sift`."""
    return (in_window(batch, window) for batch in group[1])
