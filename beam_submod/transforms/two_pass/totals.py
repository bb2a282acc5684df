"""With a total over keys, each key learns its share before its selection starts."""

from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam

from ...data import wire
from ...limits.quotas import Size, quotas_of
from ...passes.job import Config
from ...passes.parcels import Granted
from ..messages import Message
from ..step import in_window
from .start import opened

Group = tuple[bytes, Iterable[bytes]]


def with_shares(config: Config, samples: Any, repeated: Any) -> Any:
    """The samples, and a `Granted` for each of their keys."""
    shares = (
        samples
        | "GroupToCount" >> beam.GroupByKey()
        | "CountKeys" >> beam.FlatMap(_count, config, repeated).with_output_types(Message)
        | "GroupCounts" >> beam.GroupByKey()
        | "Divide" >> beam.FlatMap(_divide, config).with_output_types(Message)
    )
    # Flink's job server refuses to flatten a collection that is also grouped.
    passed = samples | "PassSamples" >> beam.Map(_same).with_output_types(Message)
    return (passed, shares) | "SamplesAndShares" >> beam.Flatten()


def _same(message: Message) -> Message:
    return message


def _count(
    group: Group, config: Config, repeated: bool, window: Any = beam.DoFn.WindowParam
) -> Iterator[Any]:
    state, _, samples = opened(config, *group, repeated)
    size = state.size(samples.get(state.widths or ()))
    yield in_window((b"", wire.pack([state.key, *size])), window)


def _divide(group: Group, config: Config, window: Any = beam.DoFn.WindowParam) -> Iterator[Any]:
    counted = sorted(map(wire.unpack, group[1]))
    shares = quotas_of(
        config.settings.total, config.settings.split, [Size(*size) for _, *size in counted]
    )
    for (key, *_), share in zip(counted, shares, strict=True):
        yield in_window((key, Granted(share).encode()), window)
