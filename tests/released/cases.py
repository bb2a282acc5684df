"""How a job of an earlier release is run, by that release's make.py and by the tests."""

import csv
import datetime as dt
import functools
import json
import operator
import shlex
from pathlib import Path
from typing import NamedTuple

import apache_beam as beam
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from apache_beam.options.pipeline_options import PipelineOptions
from scipy import sparse

from beam_submod import Sketch, Summarize, objectives
from beam_submod.cli import main

from . import data
from .rules import COST, XYZ, Term

K = 5
HOUR = 3600


class Case(NamedTuple):
    terms: list[Term]
    columns: str
    first: int = 90  # the rows that the earlier release read
    steady: bool = False
    nights: int = 3  # the batches, the first included
    form: str = "arrow"  # in which the rows are handed over
    options: dict | None = None  # of a command too, whose `line` then repeats them
    ids: bool = True  # whether a sketch is given the column of names
    keep: bool = False
    key: bool = False
    one_key: bool = False  # all rows are of the shop north
    windows: bool = False
    line: str = ""  # the command's arguments

    def option(self, name):
        return (self.options or {}).get(name)

    def batches(self):
        found = data.batches(f"n {self.columns}", self.first, self.steady, self.nights)
        if self.windows:  # each batch also has a row to reject
            for batch in found:
                batch[0]["x"] = None
        if self.one_key:
            found = [[row | {"shop": "north"} for row in batch] for batch in found]
        if self.option("retention"):
            data.spread_over_hours(found)
        if self.option("distinct"):
            data.plant_copies(found)
        return found

    def kept(self):
        return [data.row(10**6, 0)] if self.keep else []

    def group_of(self, row):
        return label(self.key and row["shop"], self.windows and row["time"] // HOUR * HOUR)


def label(key, start):
    return f"{key or 'all'} {int(start or 0)}"


def peaks(rows):
    return rows.max(axis=0, initial=0).sum()


def objective_of(case):
    parts = []
    for term in case.terms:
        code = [peaks, True] if term.objective == "SetFunction" else []
        part = getattr(objectives, term.objective)(*code, **term.params)
        if case.form in ("arrow", "dict", "row"):
            columns = {term.role.split()[-1]: term.columns}
            if term.objective == "RelevanceDiversity":
                columns["score"] = "rating"
            if term.category:
                columns["categories"] = [term.category]
            part = part.on(**columns)
        parts.append(part if term.weight == 1 else term.weight * part)
    return functools.reduce(operator.add, parts)


def numbers(name, **more):
    return Case([Term(name, "features", XYZ)], "name shop time x y z rating", **more)


def text(name, **more):
    return Case([Term(name, "text", "body")], "name shop body", **more)


def answer_of(summary, picks):
    fields = "gains", "value", "upper_bound", "basis", "seen", "rejected"
    answer = {"picks": picks} | {name: getattr(summary, name) for name in fields}
    return answer if summary.cost is None else answer | {"cost": summary.cost}


def handed_over(case, rows):
    """The rows as `Sketch.update` gets them, and their ids."""
    names = [row["name"] for row in rows]
    if case.form in ("array", "sparse"):
        matrix = np.array([[row[name] for name in XYZ] for row in rows])
        return sparse.csr_array(matrix) if case.form == "sparse" else matrix, None
    if case.form == "texts":
        return [row["body"] for row in rows], None
    if case.form == "dicts":
        return [row["links"] for row in rows], names
    if case.form == "pandas":
        return pd.DataFrame(rows).rename(columns={"n": "row_id"}), "name"
    return pa.Table.from_pylist(rows), "name" if case.ids else None


def new_sketch(case):
    keep, ids = handed_over(case, case.kept()) if case.keep else (None, None)
    options = {"k": K, **(case.options or {})}
    return Sketch(objective_of(case), keep=keep, keep_ids=ids, **options)


def update(case, sketch, rows):
    costs = [row[COST] for row in rows] if case.option("budget") else None
    return sketch.update(*handed_over(case, rows), costs=costs)


def sketch_answer(sketch):
    summary = sketch.finish()
    return answer_of(summary, [int(str(name).removeprefix("r")) for name in summary.ids])


_emitted = []


def _emit(element):
    _emitted.append(element)


def _stamped(row):
    return beam.window.TimestampedValue(row, row["time"])


def elements_of(case, rows):
    if case.form == "arrow":
        return [pa.RecordBatch.from_pylist(rows)]
    return [beam.Row(**row) for row in rows] if case.form == "row" else rows


def transform_of(case, **more):
    options = {"k": K, **more, **(case.options or {})}
    if case.option("budget"):
        options["cost"] = COST
    if case.keep:
        options["keep"] = elements_of(case, case.kept())
    if case.key:
        return Summarize.PerKey(objective_of(case), key="shop", **options)
    return Summarize.Globally(objective_of(case), **options)


def run_pipeline(case, rows, folder):
    """The summaries by key and window."""
    summarize = transform_of(case, resume=folder, save_state=folder)
    _emitted.clear()
    with beam.Pipeline("FnApiRunner", PipelineOptions([])) as pipeline:
        elements = pipeline | beam.Create(elements_of(case, rows))
        if case.windows:
            hours = beam.window.FixedWindows(HOUR)
            elements = elements | beam.Map(_stamped) | beam.WindowInto(hours)
        _ = elements | summarize | beam.Map(_emit)
    summaries = [element[1] if case.key else element for element in _emitted]
    found = {label(s.key, s.window_start and s.window_start.timestamp()): s for s in summaries}
    assert len(found) == len(summaries)
    return found


def pipeline_answer(summary):
    picks = [record["n"] if isinstance(record, dict) else record.n for record in summary.records]
    return answer_of(summary, picks)


INDEX = "__index_level_0__"


def command_line(case):
    return (
        f"summarize {case.line} --k {K} --output picks.parquet --stats stats.jsonl "
        "--resume state --save-state state --runner FnApiRunner"
    )


def read_rows(path):
    if path.suffix == ".parquet":
        return pq.ParquetFile(path).read().to_pylist()
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file) if path.suffix == ".csv" else map(json.loads, file))


def run_command(case):
    """Runs in the current folder. Gives the answers by key and window, and the output's rows."""
    assert main(shlex.split(command_line(case))) == 0
    output, answers = read_rows(Path("picks.parquet")), {}
    for line in read_rows(Path("stats.jsonl")):
        start = line["window_start"] and dt.datetime.fromisoformat(line["window_start"]).timestamp()
        group = label(line["key"], start)
        assert group not in answers
        picks = [row for row in output if case.group_of(row) == group]
        assert [row["submod_rank"] for row in picks] == list(range(1, line["selected"] + 1))
        answers[group] = {
            "picks": [number_of(row) for row in picks],
            "gains": [row["submod_gain"] for row in picks],
        } | {name: line[name] for name in ("value", "upper_bound", "basis", "seen", "rejected")}
        if case.option("budget"):
            answers[group]["cost"] = line["cost"]
    return answers, output


def number_of(row):
    return int(row[INDEX if INDEX in row else "n"])


def stats_keys():
    """The keys of --stats for each subcommand that has the flag. Runs in the current folder."""
    Path("in.csv").write_text("x\n1.5\n2.5\n9.5\n")
    lines = {
        "summarize": "in.csv --k 2 --output picks.csv --runner FnApiRunner",
        "score": "in.csv --picks picks.csv",
    }
    found = {}
    for command, line in lines.items():
        assert main(shlex.split(f"{command} {line} --stats stats.jsonl")) == 0
        (stats,) = read_rows(Path("stats.jsonl"))
        found[command] = list(stats)
    return found
