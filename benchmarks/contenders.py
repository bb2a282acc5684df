"""Runs us and the peers on one problem, each in a new process, and scores their answers."""

import statistics
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from . import baselines, environments, fresh, scorer, timing
from .greedy import greedy
from .problems import Problem


@dataclass(frozen=True)
class Entry:
    family: str  # ours, apricot, submodlib or baseline
    label: str
    value: float  # as a share of greedy's
    warm: float
    new_process: float | None = None  # the imports and the first run
    cold: float | None = None  # the same, with nothing compiled beforehand
    peak_bytes: int | None = None
    setup: float = 0.0  # needed before each new input, and not part of `warm`
    compiling: float = 0.0  # the part of `warm` that does not depend on the rows
    version: str = ""


class Contenders:
    def __init__(self, problem: Problem, k: int, folder: Path) -> None:
        self._problem, self._k = problem, k
        self._best = baselines.greedy_value(problem, k)
        path, arrays = folder / f"{problem.source}.npz", {"rows": problem.rows}
        if isinstance(problem.formula, scorer.FacilityLocation):
            arrays |= {"reference": problem.formula.reference, "gamma": problem.formula.gamma}
        np.savez(path, **arrays)
        self._task = {"inputs": str(path), "k": k}

    def ours(self) -> Entry:
        with tempfile.TemporaryDirectory() as empty:
            environment = {"NUMBA_CACHE_DIR": empty}
            cold, cached = (
                _call("ours", {**self._task, "runs": runs}, environment=environment)
                for runs in (1, 6)
            )
        return replace(self._entry("ours", "Sketch", cached), cold=_first(cold))

    def apricot(self, method: str, setting: str, options: dict[str, Any], runs: int) -> Entry:
        arguments = {**self._task, "method": method, "options": options, "runs": runs}
        python = environments.python_of("apricot")
        found = _call("apricot_select", arguments, python=python)
        entry = self._entry("apricot", f"apricot {method}, {setting}", found)
        return replace(entry, cold=entry.new_process, compiling=found["compile_seconds"])

    def submodlib(self, optimizer: str) -> Entry:
        arguments = {**self._task, "optimizer": optimizer, "runs": 6}
        python = environments.python_of("submodlib")
        found = _call("submodlib_py", arguments, python=python)
        entry = self._entry("submodlib", f"submodlib {optimizer}", found)
        return replace(entry, cold=entry.new_process, setup=found["setup_seconds"])

    def baselines(self) -> list[Entry]:
        problem, k, entries = self._problem, self._k, []
        for label, work in (
            ("NumPy lazy greedy", lambda: greedy(problem.formula, k)),
            ("greedy on a sample", lambda: baselines.greedy_on_sample(problem, k)),
            ("uniform sample", lambda: baselines.uniform(problem, k)),
        ):
            seconds, picks = timing.median(work, budget=0.5)
            entries.append(Entry("baseline", label, self._value(picks), seconds))
        return entries

    def _entry(self, family: str, label: str, found: dict[str, Any]) -> Entry:
        return Entry(
            family,
            label,
            self._value(found["picks"]),
            warm=statistics.median(found["seconds"][1:]),
            new_process=_first(found),
            peak_bytes=found["peak_bytes"],
            version=found.get("version", ""),
        )

    def _value(self, picks: Any) -> float:
        return scorer.score(self._problem.formula, picks, self._k) / self._best


def _call(worker: str, arguments: dict[str, Any], **how: Any) -> dict[str, Any]:
    done = fresh.call(f"benchmarks.workers.{worker}:run", arguments, **how).checked()
    return {**done.answer, "peak_bytes": done.peak_bytes}


def _first(found: dict[str, Any]) -> float:
    return found["start_seconds"] + found["seconds"][0]
