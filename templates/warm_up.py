"""Compiles the kernels into their cache by running the command once for each kind of job."""

import random
import sys
import tempfile
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from beam_submod.cli import main

# numba compiles a kernel for each objective, and again for each layout and precision of rows.
JOBS = [
    ["--objective=facility-location", "--features=x,y", "--shards=2"],
    ["--objective=facility-location", "--vector=vector", "--key=group"],
    ["--objective=facility-location", "--vector=embedding", "--k=600", "--weights"],
    ["--objective=facility-location", "--features=x", "--categories=group", "--certify"],
    ["--objective=facility-location", "--text=text"],
    ["--objective=feature-based", "--features=x,y"],
    ["--objective=feature-based", "--text=text"],
    ["--objective=coverage", "--text=text"],
    ["--objective=log-det", "--features=x,y"],
    ["--objective=graph-cut", "--vector=vector"],
    ["--objective=relevance-diversity", "--vector=vector", "--score=x"],
    ["--objective=directed-cut", "--tokens=edges", "--id=id"],
    ["--objective=targeted", "--vector=vector", "--query={query}"],
    ["--objective=facility-location", "--vector=vector", "--cost=x", "--budget=1"],
]
# The threshold kernels run only once a key has more rows than one chunk holds.
ROWS = 20_000


def record(number: int) -> dict[str, Any]:
    draw = random.Random(number)
    names = [f"n{draw.randrange(ROWS)}" for _ in range(4)]
    return {
        "id": f"n{number}",
        "group": number % 2,
        "x": draw.random(),
        "y": draw.random(),
        "vector": [draw.random() for _ in range(4)],
        "text": " ".join(names),
        "edges": names,
    }


def warm_up() -> int:
    with tempfile.TemporaryDirectory() as folder:
        rows, picks = Path(folder, "rows.parquet"), Path(folder, "picks.jsonl")
        table = pa.Table.from_pylist([record(number) for number in range(ROWS)])
        embedding = table["vector"].cast(pa.list_(pa.float32()))
        pq.write_table(table.append_column("embedding", embedding), rows)
        pq.write_table(table[:3], query := Path(folder, "query.parquet"))
        common = ["summarize", str(rows), f"--output={picks}", "--runner=FnApiRunner"]
        for job in JOBS:
            flags = [flag.format(query=query) for flag in job]
            if not any(flag.startswith("--k=") for flag in flags):
                flags.append("--k=8")
            if status := main([*common, *flags, "--quiet"]):
                return status
    return 0


if __name__ == "__main__":
    sys.exit(warm_up())
