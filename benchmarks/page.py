"""Stored results as one Markdown page."""

import re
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
`FnApiRunner`. The command uses its plain loop where it can.
The time of a command is that of one run of the whole process, with its kernels
compiled beforehand. A *warm* time is the median of up to five calls in one process, fewer for slow
ones. Peak memory is the sum over a job's processes, with the interpreter and the data in it.
Sections are measured apart, and a shared machine can be twice as slow at another hour, so compare
times only within a section. [The glossary](glossary.md) has the terms."""


def write(results: dict[str, Result | None], folder: Path, quick: bool) -> Path:
    """A section whose result is None has not been run here, and keeps the text that it has."""
    path = folder / "benchmarks.md"
    done = {name: result for name, result in results.items() if result}
    machine = Counter(result.machine for result in done.values()).most_common(1)[0][0]
    measured = _wrapped(f"Measured on {machine}.")
    texts = _present(path.read_text("utf-8"), measured) if path.exists() else {}
    texts |= {name: _section(name, result, machine) for name, result in done.items()}
    blocks = ["# Benchmarks"]
    if quick:
        blocks.append("**A quick run on a few rows: these figures mean nothing.**")
    blocks += [_INTRODUCTION, measured]
    if missing := [f"`{name}`" for name in results if name not in texts]:
        blocks.append(_wrapped(f"Not measured: {', '.join(missing)}."))
    blocks += [texts[name] for name in results if name in texts]
    blocks += ["## Data", data.CREDIT]
    folder.mkdir(parents=True, exist_ok=True)
    if points := [point for result in done.values() for point in result.points]:
        plot.draw(points, folder / _PLOT)
    path.write_text("\n\n".join(filter(None, blocks)) + "\n", "utf-8")
    return path


def _section(name: str, result: Result, machine: str) -> str:
    blocks = [f"## {result.title}", _wrapped(result.method)]
    if result.machine != machine:
        blocks.append(_wrapped(f"Measured on {result.machine}."))
    if result.points:
        blocks.append(f"![Value against time]({_PLOT})")
    blocks += [*map(markdown, result.tables), f"Command: `python -m benchmarks {name}`"]
    return "\n\n".join(filter(None, blocks))


def _present(page: str, measured: str) -> dict[str, str]:
    """The page's sections by name. Each names its machine if the new page will name another."""
    head, *sections = re.split(r"\n\n(?=## )", page)
    usual = [block for block in head.split("\n\n") if block.startswith("Measured on")]
    texts = {}
    for section in sections:
        *blocks, last = section.split("\n\n")
        if command := re.fullmatch(r"Command: `python -m benchmarks (\w+)`", last):
            if not any(block.startswith("Measured on") for block in blocks):
                blocks += usual
            texts[command[1]] = "\n\n".join([*(b for b in blocks if b != measured), last])
    return texts


def markdown(table: Table) -> str:
    rows = [table.header, ["---"] * len(table.header), *table.rows]
    lines = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    return f"{_wrapped(table.caption)}\n\n{lines}" if table.caption else lines


def _wrapped(text: str) -> str:
    return "\n\n".join(
        textwrap.fill(" ".join(paragraph.split()), 100, break_on_hyphens=False)
        for paragraph in text.split("\n\n")
    )
