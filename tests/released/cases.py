"""The jobs that the first release began. A change here makes the fixtures wrong.

The fixtures' make.py runs them under that release, and the tests go on with them.
"""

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
from .rules import XYZ, Term

K = 5


class Case(NamedTuple):
    terms: list[Term]
    columns: str
    first: int = 90  # the rows that the first release read
    steady: bool = False
    form: str = "arrow"  # in which the rows are handed over
    options: dict | None = None
    keep: bool = False
    key: bool = False
    windows: bool = False
    line: str = ""  # the command's arguments

    def batches(self):
        found = data.batches(f"n {self.columns}", self.first, self.steady)
        if self.windows:  # each batch also has a row to reject
            for batch in found:
                batch[0]["x"] = None
        return found

    def kept(self):
        return [data.row(10**6, 0)] if self.keep else []

    def group_of(self, row):
        return label(self.key and row["shop"], self.windows and row["time"] // 3600 * 3600)


def label(key, start):
    return f"{key or 'all'} {int(start or 0)}"


def peaks(rows):
    return rows.max(axis=0, initial=0).sum()


def objective_of(case):
    parts = []
    for name, role, columns, weight in case.terms:
        part = getattr(objectives, name)(*[peaks, True] * (name == "SetFunction"))
        if case.form in ("arrow", "dict", "row"):
            score = "rating" if name == "RelevanceDiversity" else None
            part = part.on(**{role: columns}, score=score)
        parts.append(part if weight == 1 else weight * part)
    return functools.reduce(operator.add, parts)


def numbers(name, **more):
    return Case([Term(name, "features", XYZ)], "name shop time x y z rating", **more)


def text(name, **more):
    return Case([Term(name, "text", "body")], "name shop body", **more)


def answer_of(summary, picks):
    fields = "gains", "value", "upper_bound", "basis", "seen", "rejected"
    return {"picks": picks} | {name: getattr(summary, name) for name in fields}


# Rows wait in a sketch until there are 4,096, or 16,384 for coverage. Then f is fixed.
_LOCATION = Term("FacilityLocation", "features", XYZ)
_COUNTER_TOO = [_LOCATION._replace(columns=("n", *XYZ))]
_SUM = [Term("LogDet", "features", XYZ, 0.7), Term("Coverage", "text", "body", 0.3)]
SKETCHES = {
    "location": numbers("FacilityLocation"),
    "location-fixed": numbers("FacilityLocation", first=4200, steady=True, form="array"),
    "location-drifting": numbers("FacilityLocation", first=4200, form="array"),
    "location-kept": numbers("FacilityLocation", keep=True),
    "location-vector": Case([Term("FacilityLocation", "vector", "embedding")], "name embedding"),
    "location-text": text("FacilityLocation"),
    "location-text-fixed": text("FacilityLocation", first=4100, steady=True, form="texts"),
    "log-det": numbers("LogDet"),
    "log-det-fixed": numbers("LogDet", first=4200),
    "graph-cut": numbers("GraphCut"),
    "relevance-diversity": numbers("RelevanceDiversity", steady=True),
    "directed-cut": Case([Term("DirectedCut", "tokens", "links")], "name links", form="dicts"),
    "set-function": numbers("SetFunction", steady=True, form="array"),
    "feature-based-sparse": numbers("FeatureBased", steady=True, form="sparse"),
    "feature-based-text": text("FeatureBased", first=4200),
    "randomized": text("FeatureBased", first=4100, options={"algorithm": "randomized"}),
    "coverage-text": text("Coverage", form="texts"),
    "coverage-text-fixed": text("Coverage", first=16_400, steady=True),
    "coverage-text-kept": text("Coverage", keep=True),
    "coverage-tokens": Case([Term("Coverage", "tokens", "tags")], "name tags"),
    "sum": Case(_SUM, "name x y z body"),
    "sum-fixed": Case(_SUM, "name x y z body", first=4200, keep=True),
    "default-features": Case(_COUNTER_TOO, "name x y z embedding", form="pandas"),
}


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
    return pa.Table.from_pylist(rows), "name"


def new_sketch(case):
    keep, ids = handed_over(case, case.kept()) if case.keep else (None, None)
    return Sketch(objective_of(case), K, keep=keep, keep_ids=ids, **(case.options or {}))


def sketch_answer(sketch):
    summary = sketch.finish()
    return answer_of(summary, [int(str(name).removeprefix("r")) for name in summary.ids])


PIPELINES = {
    "text": text("Coverage", key=True, form="dict", options={"id": "name"}),
    "text-similarity": text("FacilityLocation", keep=True, form="row"),
    "windows": numbers("FeatureBased", first=150, key=True, windows=True, form="dict"),
    "large": Case([_LOCATION], "x y z", first=17_000, steady=True),
}
_emitted = []


def _emit(element):
    _emitted.append(element)


def _stamped(row):
    return beam.window.TimestampedValue(row, row["time"])


def elements_of(case, rows):
    if case.form == "arrow":
        return [pa.RecordBatch.from_pylist(rows)]
    return [beam.Row(**row) for row in rows] if case.form == "row" else rows


def run_pipeline(case, rows, folder):
    """The summaries by key and window."""
    options = {"resume": folder, "save_state": folder, **(case.options or {})}
    if case.keep:
        options["keep"] = elements_of(case, case.kept())
    if case.key:
        summarize = Summarize.PerKey(objective_of(case), K, key="shop", **options)
    else:
        summarize = Summarize.Globally(objective_of(case), K, **options)
    _emitted.clear()
    with beam.Pipeline("FnApiRunner", PipelineOptions([])) as pipeline:
        elements = pipeline | beam.Create(elements_of(case, rows))
        if case.windows:
            hours = beam.window.FixedWindows(3600)
            elements = elements | beam.Map(_stamped) | beam.WindowInto(hours)
        _ = elements | summarize | beam.Map(_emit)
    summaries = [element[1] if case.key else element for element in _emitted]
    found = {label(s.key, s.window_start and s.window_start.timestamp()): s for s in summaries}
    assert len(found) == len(summaries)
    return found


def pipeline_answer(summary):
    picks = [record["n"] if isinstance(record, dict) else record.n for record in summary.records]
    return answer_of(summary, picks)


_TEXT = "composed text"
COMMANDS = {
    "text": Case(
        [Term("Coverage", _TEXT, "body")],
        "name shop body",
        form="csv",
        key=True,
        line="'in/*.csv' --objective coverage --text body --key shop --id name",
    ),
    "default-text": Case(
        [Term("FacilityLocation", _TEXT, "body")], "body", form="jsonl", line="in --id n"
    ),
    "windows": numbers(
        "FeatureBased",
        first=150,
        form="jsonl",
        key=True,
        windows=True,
        line="in --objective feature-based --features x,y,z --key shop "
        "--timestamp time --window 1h",
    ),
    "default-features": Case(_COUNTER_TOO, "name x y z embedding", form="csv", line="in"),
    "pandas-index": Case(_COUNTER_TOO, "name x y z embedding", form="pandas", line="in"),
    "folders": Case(
        [_LOCATION], "shop x y z", form="folders", key=True, line="in --key shop --id n"
    ),
    "sum-kept": Case(
        [_SUM[0], _SUM[1]._replace(role=_TEXT)],
        "name x y z body",
        form="parquet",
        keep=True,
        line="in --objective '0.7*log-det(features=x,y,z) + 0.3*coverage(text=body)' "
        "--keep kept.parquet",
    ),
    "large": Case(
        [_LOCATION], "x y z", first=17_000, steady=True, form="csv", line="in --features x,y,z"
    ),
}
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
    return answers, output


def number_of(row):
    return int(row[INDEX if INDEX in row else "n"])
