"""`make demo` runs the paper's algorithm in the stateful step of a Beam pipeline."""

import re
import subprocess
import sys
import traceback
from pathlib import Path

from beam_submod.methods.thresholds.deterministic import Deterministic
from beam_submod.transforms.accumulate import Accumulate
from tests.cli.helpers import read

ROOT = Path(__file__).parents[2]
FLIGHTS = 60_000  # enough that no airport's rows all wait in memory to the end


def test_rows_reach_the_thresholds_through_the_stateful_step(command, monkeypatch):
    offered = []

    def update(self, ground, rows, *args, real=Deterministic.update):
        callers = [frame.f_locals.get("self") for frame, _ in traceback.walk_stack(None)]
        if any(isinstance(caller, Accumulate) for caller in callers):
            offered.append(len(rows))
        real(self, ground, rows, *args)

    monkeypatch.setattr(Deterministic, "update", update)
    subprocess.run([sys.executable, ROOT / "scripts/flights.py", "build/demo"], check=True)
    flights = Path("build/demo/flights.csv")
    flights.write_text("".join(flights.read_text().splitlines(keepends=True)[: FLIGHTS + 1]))
    recipes = (ROOT / "Makefile").read_text().replace("\\\n", "")
    (line,) = re.findall(r"/beam-submod (summarize .*)", recipes)
    run = command(line)
    assert run.code == 0 and f"{FLIGHTS:,} rows seen" in run.out
    assert sum(offered) >= 3000  # each of the three airports has at least 1,000 reference rows
    assert len(read("build/demo/picks.avro")) == 30
