"""Stored results as one Markdown page."""

import textwrap
from collections import Counter
from pathlib import Path

from . import data, plot
from .results import Result, Table

_PLOT = "value-against-time.png"
_INTRODUCTION = """\
`make bench` measures everything on this page and writes it; edits here are lost. One section runs
alone with `python -m benchmarks NAME`. It needs Linux and
`sudo apt-get install dataset-fashion-mnist wordnet-base`.

Every value comes from one scorer, `benchmarks/scorer.py`, that shares no code with the package.
Settings are the defaults unless a section says otherwise, and pipelines run on Beam's embedded
`FnApiRunner`. The time of a command is that of one run of the whole process, with its kernels
compiled beforehand. A *warm* time is the median of up to five calls in one process, fewer for slow
ones. Peak memory is the sum over a job's processes, with the interpreter and the data in it.
[The glossary](glossary.md) has the terms."""


def write(results: dict[str, Result | None], folder: Path, quick: bool) -> Path:
    """A section whose result is None has not been run."""
    done = {name: result for name, result in results.items() if result}
    machine = Counter(result.machine for result in done.values()).most_common(1)[0][0]
    blocks = ["# Benchmarks"]
    if quick:
        blocks.append("**A quick run on a few rows: these figures mean nothing.**")
    blocks += [_INTRODUCTION, _wrapped(f"Measured on {machine}.")]
    if missing := [f"`{name}`" for name in results if name not in done]:
        blocks.append(_wrapped(f"Not measured: {', '.join(missing)}."))
    for name, result in done.items():
        blocks += [f"## {result.title}", _wrapped(result.method)]
        if result.machine != machine:
            blocks.append(_wrapped(f"Measured on {result.machine}."))
        if result.points:
            blocks.append(f"![Value against time]({_PLOT})")
        blocks += [*map(markdown, result.tables), f"Command: `python -m benchmarks {name}`"]
    blocks += ["## Data", data.CREDIT]
    folder.mkdir(parents=True, exist_ok=True)
    if points := [point for result in done.values() for point in result.points]:
        plot.draw(points, folder / _PLOT)
    path = folder / "benchmarks.md"
    path.write_text("\n\n".join(filter(None, blocks)) + "\n", "utf-8")
    return path


def markdown(table: Table) -> str:
    rows = [table.header, ["---"] * len(table.header), *table.rows]
    lines = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    return f"{_wrapped(table.caption)}\n\n{lines}" if table.caption else lines


def _wrapped(text: str) -> str:
    return "\n\n".join(
        textwrap.fill(" ".join(paragraph.split()), 100, break_on_hyphens=False)
        for paragraph in text.split("\n\n")
    )
