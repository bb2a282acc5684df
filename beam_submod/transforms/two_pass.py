"""The plan of two passes on Beam. The passes are plain; this encodes and moves their messages.

`passes/loop.py` is its twin without a runner.
"""

import zlib
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import apache_beam as beam
from apache_beam.pvalue import AsIter, AsMultiMap, TaggedOutput
from apache_beam.utils.timestamp import Duration

from ..data import wire
from ..formats import saved
from ..limits.quotas import Size
from ..passes import parcels, pieces, sample, sift, spool, start
from ..passes.job import Job
from ..passes.key_state import KeyState
from ..passes.messages import Batch, Candidates, Sent, SmallResults
from ..passes.parcels import Beginning
from ..passes.rejects import Rejected
from ..passes.small import buckets
from ..passes.small.buckets import ForBucket
from . import prism, shared_steps
from .accumulate import Accumulate
from .finish import Finish, finished_if_large, small_pieces
from .messages import Message
from .step import (
    Outputs,
    PerBundle,
    Step,
    dead_letters,
    in_window,
    span_of,
    split,
    typed,
    with_rejects,
)
from .store import KeyStore

Group = tuple[Any, Iterable[bytes]]
_WINDOW = beam.DoFn.WindowParam
_BUCKETS, _RESULTS, _CANDIDATES, _SNAPSHOTS = "buckets", "results", "candidates", "snapshots"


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
    writer = shared_steps.writer_of(folders)
    samples, small = _sampled(job, first, folders)
    if job.settings.split:
        samples = _with_quotas(job, samples, repeated)
    step = beam.ParDo(Start(job, writer), repeated)
    started = (
        samples
        | "GroupSamples" >> beam.GroupByKey()
        | "Start" >> with_rejects(step, _CANDIDATES, _SNAPSHOTS)
    )
    accumulated, rejects = _accumulated(job, started, first, second, writer)
    candidates = (accumulated, started[_CANDIDATES]) | "Candidates" >> beam.Flatten()
    results = candidates | "Finish" >> beam.ParDo(Finish(job))
    if small is None:
        return Outputs(results, rejects, shared_steps.write_state([candidates], writer))
    results = (results, small[_RESULTS]) | "Results" >> beam.Flatten()
    parts = shared_steps.write_state([candidates, small[_CANDIDATES]], writer)
    return Outputs(results, rejects, parts)


# The first pass.


def _sampled(job: Job, batches: Any, folders: saved.Folders | None) -> tuple[Any, Any]:
    """All that `Start` is sent, and the outputs of `Disperse` if small keys go in buckets."""
    pipeline, window_fn = batches.pipeline, batches.windowing.windowfn
    resumes = bool(folders and folders.parts)  # then each key must meet its saved state
    bucket_count = 0 if resumes else buckets.count_for(job)
    step = beam.ParDo(Sample(job, bucket_count)).with_outputs(_BUCKETS, main="main")
    sampled = batches | "Sample" >> step
    samples = typed(sampled.main, Message)
    if job.shards > 1:  # a large key's samples, one from each bundle, go to several workers first
        samples = (
            samples
            | "SpreadSamples" >> beam.Map(_spread, job.shards)
            | "GroupSomeSamples" >> beam.GroupByKey()
            | "MergeSomeSamples" >> beam.FlatMap(_merge, job).with_output_types(Message)
        )
    messages, small = [samples, *shared_steps.even_if_empty(job, pipeline, window_fn)], None
    if folders and resumes:
        states = shared_steps.read_state(pipeline, window_fn, folders)
        messages.append(shared_steps.in_pieces(job, states))
    if bucket_count:
        step = beam.ParDo(Disperse(job, saves=bool(folders and folders.save)))
        small = (
            typed(sampled[_BUCKETS], tuple[int, bytes])
            | "GroupBuckets" >> beam.GroupByKey()
            | "Disperse" >> step.with_outputs(_RESULTS, _CANDIDATES, main="main")
        )
        messages.append(typed(small.main, Message))
    if len(messages) > 1:
        samples = messages | "AllSamples" >> beam.Flatten()
    return samples, small


class _Sending(PerBundle):
    """A pass that sends parcels to keys, rows to buckets, and dead letters."""

    def outputs(self, sent: Sent) -> Iterator[Any]:
        window, to, message = sent
        if isinstance(message, Rejected):
            return dead_letters([message], window)
        tag = _BUCKETS if isinstance(message, ForBucket) else None
        encoded = message.encode(self.job.runner.spool)
        return (in_window((to, data), window, tag=tag) for data in encoded)


@beam.typehints.with_output_types(Message)
class Sample(_Sending):
    def __init__(self, job: Job, bucket_count: int) -> None:
        super().__init__(job)
        self._bucket_count = bucket_count

    def process(self, batch: Batch, window: Any = _WINDOW) -> Iterator[Any]:
        return self.add(window, batch, partial(sample.Sampler, self.job, self._bucket_count))


def _spread(message: Message, shards: int) -> tuple[tuple[bytes, int], bytes]:
    key, encoded = message
    return (key, zlib.crc32(encoded) % shards), encoded


def _merge(group: Group, job: Job) -> Iterator[Message]:
    (key, _), encoded = group
    for parcel in sample.merge(job, parcels.decoded(encoded)):
        yield from ((key, data) for data in parcel.encode(job.runner.spool))


@beam.typehints.with_output_types(Message)
class Disperse(Step):
    def __init__(self, job: Job, saves: bool) -> None:
        super().__init__(job)
        self._saves, self._finish = saves, Finish(job)

    def process(self, group: Group, window: Any = _WINDOW) -> Iterator[Any]:
        messages, results = map(ForBucket.decode, group[1]), list[Any]()
        for output in buckets.disperse(self.job, messages, span_of(window), not self._saves):
            if isinstance(output, SmallResults):
                results += small_pieces(output)
            elif isinstance(output, KeyState):
                candidates = Candidates(output.key, output.to_data())
                if self._saves:
                    yield TaggedOutput(_CANDIDATES, candidates)
                results += self._finish.process(candidates, window)
            else:
                yield from ((output[0], data) for data in output[1].encode())
        # At the end, since taking turns with later steps for each key would push this step's code
        # out of the processor's caches, which costs about as much as running it.
        yield from (in_window(result, window, tag=_RESULTS) for result in results)


# Between the passes.


def _with_quotas(job: Job, samples: Any, repeated: Any) -> Any:
    """The samples, and a `Granted` for each of their keys."""
    quotas = (
        samples
        | "GroupToCount" >> beam.GroupByKey()
        | "CountKeys" >> beam.FlatMap(_measure, job, repeated).with_output_types(Message)
        | "GroupCounts" >> beam.GroupByKey()
        | "Divide" >> beam.FlatMap(_divide, job).with_output_types(Message)
    )
    # Flink's job server refuses to flatten a collection that is also grouped.
    passed = samples | "PassSamples" >> beam.Map(_same).with_output_types(Message)
    return (passed, quotas) | "SamplesAndQuotas" >> beam.Flatten()


def _same(message: Message) -> Message:
    return message


def _measure(group: Group, job: Job, repeated: bool, window: Any = _WINDOW) -> Iterator[Any]:
    key, encoded = group
    size = start.measure(job, key, parcels.decoded(encoded), repeated)
    yield in_window((b"", wire.pack([key, *size])), window)


def _divide(group: Group, job: Job, window: Any = _WINDOW) -> Iterator[Any]:
    sizes = {key: Size(*size) for key, *size in map(wire.unpack, group[1])}
    for key, granted in start.divide(job, sizes):
        yield in_window((key, granted.encode()), window)


@beam.typehints.with_output_types(Message)
class Start(Step):
    def __init__(self, job: Job, writer: Any) -> None:
        super().__init__(job)
        self._writer, self._finish = writer, Finish(job)

    def process(self, group: Group, repeated: bool, window: Any = _WINDOW) -> Iterator[Any]:
        key, encoded = group
        started = start.start(self.job, key, parcels.decoded(encoded), repeated)
        yield from dead_letters(started.rejects, window)
        data, folder = started.state.to_data(), self.job.runner.spool
        if started.snapshot is None:
            outputs = finished_if_large(Candidates(key, data), window, self._finish, self._writer)
            yield from (TaggedOutput(_CANDIDATES, output) for output in outputs)
            return
        for piece in pieces.numbered(started.snapshot):
            yield TaggedOutput(_SNAPSHOTS, (key, spool.put(folder, piece)))
        # Stamped anew: Prism dates a group after the timer for its window's end, which may win.
        for piece in parcels.cut(Beginning(data, started.expected).encode(), folder):
            yield in_window((key, piece), window)


# The second pass.


def _accumulated(
    job: Job, started: Any, first: Any, second: Any, writer: Any
) -> tuple[Any, list[Any]]:
    """What the stateful step makes of each beginning and its survivors, and the rejected rows."""
    beginnings, misfits = split(started, Message)
    arrivals, rejects = [beginnings], [misfits]
    if job.passes == 2:
        survivors, misfits = _sifted(job, first, second, started[_SNAPSHOTS])
        arrivals.append(survivors)
        rejects.append(misfits)
    on_prism = prism.may_run(first.pipeline)
    step = Accumulate(Finish(job), writer, KeyStore, Duration(0), sifted=True, on_prism=on_prism)
    return arrivals | "Survivors" >> beam.Flatten() | "Accumulate" >> beam.ParDo(step), rejects


def _sifted(job: Job, first: Any, second: Any, snapshots: Any) -> tuple[Any, Any]:
    window_coder = first.windowing.windowfn.get_window_coder()
    names, snapshots = shared_steps.by_name(snapshots, window_coder)
    if callable(second):
        second = second(AsIter(names))
    if job.shards > 1 and second is first:
        second = (
            second
            | "Deal" >> beam.FlatMap(sift.deal, job).with_output_types(tuple[int, Batch])
            | "GroupShards" >> beam.GroupByKey()
            | "Ungroup" >> beam.FlatMap(_values).with_output_types(Batch)
        )
    step = beam.ParDo(Sift(job, window_coder), AsIter(names), AsMultiMap(snapshots))
    return split(second | "Sift" >> with_rejects(step), Message)


def _values(group: tuple[int, Any], window: Any = _WINDOW) -> Any:
    """Dated before the end timer, since Flink's watermark rises to a batch that waits in `Sift`."""
    return (in_window(batch, window) for batch in group[1])


@beam.typehints.with_output_types(Message)
class Sift(_Sending):
    def __init__(self, job: Job, window_coder: Any) -> None:
        super().__init__(job)
        self._window_coder = window_coder

    def process(
        self, batch: Batch, names: Any, snapshots: Any, window: Any = _WINDOW
    ) -> Iterator[Any]:
        return self.add(window, batch, partial(self._sifter, names, snapshots))

    def _sifter(self, names: Iterable[bytes], snapshots: Any) -> sift.Sifter:
        by_window = shared_steps.names_by_window(names)

        def names_in(window: Any) -> dict[bytes, bytes]:
            return by_window.get(self._window_coder.encode(window), {})

        def snapshot_of(window: Any, key: bytes) -> bytes:
            return pieces.joined(map(spool.get, snapshots[names_in(window)[key]]))

        return sift.Sifter(self.job, names_in, snapshot_of)
