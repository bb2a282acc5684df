"""A stream: each hour, the k posts of each channel that cover the most words.

    python pipelines/windowed_stream.py --runner DataflowRunner ... \\
        --subscription projects/P/subscriptions/posts --topic projects/P/topics/digests
    python pipelines/windowed_stream.py --runner PortableRunner ... \\
        --kafka broker:9092 --subscription posts --topic digests

A message is a JSON object with `id`, `channel` and `body`. `digests` takes bytes from any source
that sets event times.
"""

import argparse
import json
from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam.io import kafka
from apache_beam.options.pipeline_options import PipelineOptions

from beam_submod import Summarize, Summary, objectives

HOUR = 3600
LATENESS = 600


def parse(message: bytes) -> Iterator[dict[str, Any]]:
    """A streaming runner retries an error for ever, so a broken message is counted and dropped."""
    try:
        post = json.loads(message)
    except (ValueError, RecursionError):
        post = None
    if isinstance(post, dict):
        yield post
    else:
        beam.metrics.Metrics.counter("posts", "unreadable").inc()


def encode(channel: str, summary: Summary) -> bytes:
    """A late post gives another digest for its channel and hour; the larger `seen` is the newer."""
    digest = {
        "channel": channel,
        "hour": summary.window_start,
        "seen": summary.seen,
        "posts": summary.records,
    }
    return json.dumps(digest, default=str).encode()


def digests(messages: Any, k: int) -> Any:
    # With `id`, a post that is delivered twice is picked at most once.
    summarize = Summarize.PerKey(objectives.Coverage(), k=k, key="channel", text="body", id="id")
    return (
        messages
        | "Parse" >> beam.FlatMap(parse)
        | "Hours" >> beam.WindowInto(beam.window.FixedWindows(HOUR), allowed_lateness=LATENESS)
        | "Summarize" >> summarize
        | "Encode" >> beam.MapTuple(encode)
    )


def value_of(record: Any) -> bytes:
    """A record without a value marks a deletion, and is counted as unreadable."""
    return record[1] or b""


def through_kafka(pipeline: Any, args: argparse.Namespace) -> None:
    """Kafka's connector is Java code, which an expansion service adds to the job."""
    brokers = {"bootstrap.servers": args.kafka}
    read = kafka.ReadFromKafka(
        {**brokers, "auto.offset.reset": "earliest"},
        [args.subscription],
        # By default, a post would count for the hour in which it is read.
        timestamp_policy=kafka.ReadFromKafka.create_time_policy,
        expansion_service=args.expansion_service,
    )
    messages = pipeline | "Read" >> read | "Values" >> beam.Map(value_of)
    _ = (
        digests(messages, args.k)
        | "Keys" >> beam.Map(lambda digest: (b"", digest)).with_output_types(tuple[bytes, bytes])
        | "Write"
        >> kafka.WriteToKafka(brokers, args.topic, expansion_service=args.expansion_service)
    )


def run(argv: list[str] | None = None) -> Any:
    parser = argparse.ArgumentParser(allow_abbrev=False)
    parser.add_argument("--subscription", required=True, help="where the posts come from")
    parser.add_argument("--topic", required=True, help="where the digests go")
    parser.add_argument("--kafka", help="brokers; with them, the two names are Kafka topics")
    parser.add_argument("--expansion_service", help="for Kafka; by default Beam downloads one")
    parser.add_argument("--k", type=int, default=10)
    args, beam_flags = parser.parse_known_args(argv)

    pipeline = beam.Pipeline(options=PipelineOptions(beam_flags, streaming=True))
    if args.kafka:
        through_kafka(pipeline, args)
    else:
        messages = pipeline | "Read" >> beam.io.ReadFromPubSub(subscription=args.subscription)
        _ = digests(messages, args.k) | "Write" >> beam.io.WriteToPubSub(args.topic)
    return pipeline.run()


if __name__ == "__main__":
    run().wait_until_finish()
