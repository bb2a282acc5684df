"""With a total over keys, each key learns its share before its selection starts."""

from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam

from ...data import wire
from ...limits.quotas import Size, quotas_of
from ...passes.job import Job
from ...passes.parcels import Granted
from ..messages import Message
from ..step import in_window
from .start import opened

Group = tuple[bytes, Iterable[bytes]]


def with_shares(job: Job, samples: Any, repeated: Any) -> Any:
    """The samples, and a `Granted` for each of their keys."""
    shares = (
        samples
        | "GroupToCount" >> beam.GroupByKey()
        | "CountKeys" >> beam.FlatMap(_count, job, repeated).with_output_types(Message)
        | "GroupCounts" >> beam.GroupByKey()
        | "Divide" >> beam.FlatMap(_divide, job).with_output_types(Message)
    )
    # Flink's job server refuses to flatten a collection that is also grouped.
    passed = samples | "PassSamples" >> beam.Map(_same).with_output_types(Message)
    return (passed, shares) | "SamplesAndShares" >> beam.Flatten()


def _same(message: Message) -> Message:
    return message


def _count(
    group: Group, job: Job, repeated: bool, window: Any = beam.DoFn.WindowParam
) -> Iterator[Any]:
    state, _, samples = opened(job, *group, repeated)
    size = state.size(samples.get(state.widths or ()))
    yield in_window((b"", wire.pack([state.key, *size])), window)


def _divide(group: Group, job: Job, window: Any = beam.DoFn.WindowParam) -> Iterator[Any]:
    counted = sorted(map(wire.unpack, group[1]))
    shares = quotas_of(
        job.settings.total, job.settings.split, [Size(*size) for _, *size in counted]
    )
    for (key, *_), share in zip(counted, shares, strict=True):
        yield in_window((key, Granted(share).encode()), window)
