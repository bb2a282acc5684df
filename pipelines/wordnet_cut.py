"""A non-monotone objective: the k synsets of WordNet with the most pointers to all the others.

    python pipelines/wordnet_cut.py --wordnet /usr/share/wordnet --runner FnApiRunner

A pointer between two picks does not count, so one more pick can lower the value. This is the case
that the paper's algorithm is made for, and here it runs alone, with `polish=False`.

WordNet 3.0 is by Princeton University. Debian's `wordnet-base` puts it into the folder above.
"""

import argparse
from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam.io.filesystems import FileSystems
from apache_beam.options.pipeline_options import PipelineOptions

from beam_submod import Summarize, Summary, objectives

FILES = "data.noun", "data.verb", "data.adj", "data.adv"


def name_of(offset: str, part_of_speech: str) -> str:
    """Satellite adjectives (s) are numbered together with the other adjectives (a)."""
    return part_of_speech.replace("s", "a") + offset


def parse(line: str) -> Iterator[dict[str, Any]]:
    """A line has four fields, then two for each word, a count, and four for each pointer."""
    if line.startswith(" "):  # the licence, at the top of each file
        return
    offset, _, part_of_speech, word_count, *rest = line.split()
    pointer_count, *pointers = rest[2 * int(word_count, 16) :]
    starts = range(0, 4 * int(pointer_count), 4)
    targets = {name_of(pointers[at + 1], pointers[at + 2]) for at in starts}
    yield {
        "synset": name_of(offset, part_of_speech),
        "word": rest[0].replace("_", " "),
        "targets": sorted(targets),
    }


def report(summary: Summary) -> str:
    picks = zip(summary.gains, summary.records or (), strict=True)
    lines = [f"{gain:6.0f}  {record['word']}" for gain, record in picks]
    holds = "in expectation" if summary.in_expectation else "in every run"
    lines += [
        f"{summary.value:,.0f} pointers leave these {len(lines)} of {summary.seen:,} synsets",
        f"guarantee: {summary.guarantee:.3f} of the best cut, {holds} (method: {summary.method})",
        f"this run proves that the best cut is at most {summary.upper_bound:,.0f}",
    ]
    return "\n".join(lines)


def run(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(allow_abbrev=False)
    parser.add_argument("--wordnet", required=True, help=f"the folder with {', '.join(FILES)}")
    parser.add_argument("--k", type=int, default=20)
    args, beam_flags = parser.parse_known_args(argv)
    paths = [FileSystems.join(args.wordnet, name) for name in FILES]
    for path in paths:
        if not FileSystems.exists(path):
            parser.error(f"{path} does not exist")

    summarize = Summarize.Globally(
        objectives.DirectedCut(), k=args.k, id="synset", tokens="targets", polish=False
    )
    with beam.Pipeline(options=PipelineOptions(beam_flags)) as pipeline:
        _ = (
            pipeline
            | "Files" >> beam.Create(paths)
            | "Read" >> beam.io.ReadAllFromText()
            | "Parse" >> beam.FlatMap(parse)
            | "Summarize" >> summarize
            | "Report" >> beam.Map(report)
            | "Print" >> beam.Map(print)
        )


if __name__ == "__main__":
    run()
