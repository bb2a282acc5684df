"""Runs `beam-submod summarize` as a user does."""

import json
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow.parquet as pq

from . import fresh


class Answer(NamedTuple):
    ids: np.ndarray | None  # the picks' `id` column, if the input has one
    stats: list[dict[str, Any]]


def summarize(path: str, k: int, *flags: str, limit: float = 120) -> fresh.Run:
    """The run's `answer` is an `Answer`."""
    with tempfile.TemporaryDirectory() as folder:
        picks, stats = Path(folder) / "picks.parquet", Path(folder) / "stats.jsonl"
        line = [sys.executable, "-m", "beam_submod", "summarize", path, "--k", k, *flags]
        done = fresh.run([*line, "--output", picks, "--stats", stats], limit)
        if done.failure:
            return done
        has_ids = "id" in pq.read_schema(picks).names
        ids = pq.read_table(picks, columns=["id"])["id"].to_numpy() if has_ids else None
        lines = [json.loads(line) for line in stats.read_text().splitlines()]
        return replace(done, answer=Answer(ids, lines))
