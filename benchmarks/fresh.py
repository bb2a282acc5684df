"""Runs work in a new process, and measures that process together with those that it starts."""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import psutil

from .paths import ROOT

_POLL_SECONDS = 0.05


@dataclass(frozen=True)
class Run:
    seconds: float
    cpu_seconds: float
    peak_bytes: int
    failure: str = ""  # why the work has no result; the page then shows this in place of figures
    answer: Any = None

    def checked(self) -> "Run":
        if self.failure:
            raise RuntimeError(f"a job that the section needs {self.failure}")
        return self


def run(line: Sequence[Any], limit: float, environment: dict[str, str] | None = None) -> Run:
    """The process is stopped after `limit` seconds, so that one job cannot hold up the others."""
    with tempfile.TemporaryFile("w+") as log:
        before, start, peak = os.times(), time.perf_counter(), 0
        process = psutil.Popen(
            list(map(str, line)),
            cwd=ROOT,
            env={**os.environ, **(environment or {})},
            stdout=subprocess.DEVNULL,
            stderr=log,
        )
        try:
            while process.poll() is None and time.perf_counter() - start < limit:
                peak = max(peak, _memory(process))
                time.sleep(_POLL_SECONDS)
        finally:
            seconds, status = time.perf_counter() - start, process.poll()
            if status is None:
                for member in _family(process):
                    with suppress(psutil.NoSuchProcess):
                        member.kill()
                process.wait()
        after = os.times()
        cpu = sum(after[2:4]) - sum(before[2:4])
        if status == 0:
            return Run(seconds, cpu, peak)
        failure = f"was stopped after {limit:.0f} s" if status is None else "failed"
        log.seek(0)
        print(f"  {' '.join(map(str, line))} {failure}\n{log.read()[-3000:]}", file=sys.stderr)
        return Run(seconds, cpu, peak, failure)


def call(
    target: str,
    arguments: dict[str, Any],
    limit: float = 120,
    python: str | Path = sys.executable,
    environment: dict[str, str] | None = None,
) -> Run:
    """`target` is "module:function". What the function returns is the run's `answer`."""
    with tempfile.TemporaryDirectory() as folder:
        answer = Path(folder) / "answer.json"  # not stdout, on which libraries print
        line = [python, "-m", "benchmarks.workers.serve", target, json.dumps(arguments), answer]
        done = run(line, limit, environment)
        return done if done.failure else replace(done, answer=json.loads(answer.read_text()))


def _family(process: psutil.Process) -> list[psutil.Process]:
    with suppress(psutil.NoSuchProcess):
        return [*process.children(recursive=True), process]
    return []


def _memory(process: psutil.Process) -> int:
    """The family's resident bytes now, or one member's own peak, which a poll might miss."""
    total = highest = 0
    for member in _family(process):
        with suppress(OSError):  # it has just ended
            status = Path(f"/proc/{member.pid}/status").read_text()
            sizes = dict(re.findall(r"^Vm(RSS|HWM):\s*(\d+)", status, re.MULTILINE))
            total += int(sizes.get("RSS", 0))
            highest = max(highest, int(sizes.get("HWM", 0)))
    return 1024 * max(total, highest)
