"""Small inputs, and the command run in this process."""

import csv
import json
import re
from dataclasses import dataclass
from pathlib import Path

import fastavro
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from beam_submod.io import Dataset

_AVRO_TYPES = {str: "string", int: "long", float: "double"}
BEAM = "--runner FnApiRunner"
# For the fixtures `summarize` and `refused`.
on_both = pytest.mark.parametrize("runner_flag", ["", BEAM], ids=["loop", "beam"])
on_beam = pytest.mark.parametrize("runner_flag", [BEAM], ids=["beam"])


@dataclass
class Run:
    code: int
    out: str
    err: str


def changed(line, flags):
    """The command line with these flags, in the place of its own of the same names."""
    for name in re.findall(r"--[\w-]+", flags):
        line = re.sub(rf"{name} \S+", "", line)
    return f"{line} {flags}"


def after_reading(monkeypatch, action):
    """Calls the action whenever a split has been read, in the midst of the job."""

    def read_and_act(*args, real=Dataset.read):
        yield from real(*args)
        action()

    monkeypatch.setattr(Dataset, "read", read_and_act)


def sales(count, start=0):
    rng = np.random.default_rng(start)
    return [
        {
            "name": f"r{start + at:05d}",
            "shop": ("north", "south")[at % 2],
            "x": round(float(x), 4),
            "y": round(float(y), 4),
        }
        for at, (x, y) in enumerate(rng.uniform(1, 9, (count, 2)))
    ]


def write(name, rows, **options):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".parquet":
        pq.write_table(pa.Table.from_pylist(rows), path, **options)
    elif path.suffix == ".avro":
        fields = [{"name": n, "type": _AVRO_TYPES[type(value)]} for n, value in rows[0].items()]
        with path.open("wb") as file:
            fastavro.writer(file, {"type": "record", "name": "Sale", "fields": fields}, rows)
    elif path.suffix == ".jsonl":
        path.write_text("".join(json.dumps(row) + "\n" for row in rows))
    else:
        with path.open("w", newline="") as file:
            writer = csv.DictWriter(file, rows[0], lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows)
    return name


def read(name):
    path = Path(name)
    if path.suffix == ".parquet":
        return pq.read_table(path).to_pylist()
    if path.suffix == ".avro":
        with path.open("rb") as file:
            return list(fastavro.reader(file))
    with path.open(newline="") as file:
        return list(map(json.loads, file) if path.suffix == ".jsonl" else csv.DictReader(file))


def names(path):
    return [row["name"] for row in read(path)]


def tree(folder="."):
    """Everything below a folder, hidden files and empty folders included."""
    return {str(p): p.is_file() and p.read_bytes() for p in Path(folder).rglob("*")}
