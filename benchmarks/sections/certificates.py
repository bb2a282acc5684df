"""How much of the optimum a run proves that it has reached, and what the proof costs."""

import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import apache_beam as beam

from beam_submod import Sketch, Summarize, Summary, objectives
from beam_submod.certify import bounds
from beam_submod.methods.thresholds import ledger

from .. import parallel, problems, tables
from ..results import Result, Size, Table, share

_UPDATE_ROWS = 4096
_LOOSE = 0.95
_LEAST_RUNS, _MOST_RUNS, _ENOUGH_SECONDS = 3, 15, 2.0
_PROBLEMS = {
    ("facility-location", "components"): problems.facility_location,
    ("facility-location", "flights"): problems.log_det,  # only its rows are used
    ("feature-based", "images"): problems.feature_based,
    ("coverage", "glosses"): problems.coverage,
    ("probabilistic coverage", "glosses"): problems.probabilistic_coverage,
    ("a sum", "images"): problems.feature_based,
}
_METHOD = f"""
Each figure is the summary's `value / upper_bound`: the share of the optimum that the run proves it
has reached. For facility location it refers to the run's own reference rows. *One pass* is `Sketch`
in updates of {_UPDATE_ROWS:,} rows, and *two passes* is `Summarize.Files` on a Parquet file.
*Sorted* is ascending by row total, or for facility location by the first column. Where the default
gives less than {_LOOSE}, the figure in brackets is that with `certify=True`.

The *sum* is facility location + 0.001 × feature-based, in which the two parts are of like size.

*Added time* compares the processor time of the shuffled run with that of the same run with the
prices taken out of the code. The two take turns, from {_LEAST_RUNS} to {_MOST_RUNS} times, and the
medians count. The figure is still rough, and can fall below 0.
"""

Job = Callable[..., tuple[float, float]]  # from k and settings to a value and its upper bound


class _Task(NamedTuple):
    objective: str
    source: str
    passes: int
    size: Size


def run(size: Size) -> Result:
    tasks = [_Task(*name, passes, size) for name in _PROBLEMS for passes in (1, 2)]
    found, lines = parallel.each(_measure, tasks, size), []
    for name in _PROBLEMS:
        for k in size.ks:
            one, two = (found[_Task(*name, passes, size)][k] for passes in (1, 2))
            lines.append([*name, str(k), *one, *two])
    header = ["objective", "data", "k"]
    for passes in ("one pass", "two passes"):
        header += [f"{passes}, shuffled", "sorted", "added time"]
    return Result("Certificates", _METHOD, [Table(header, lines)])


def _measure(task: _Task) -> dict[int, list[str]]:
    problem = _PROBLEMS[task.objective, task.source](task.size.limit)
    if task.objective == "facility-location":
        problem = replace(problem, objective=objectives.FacilityLocation())
    if task.objective == "a sum":
        both = objectives.FacilityLocation(similarity="cosine") + 0.001 * problem.objective
        problem = replace(problem, objective=both)
    cells = {}
    with tempfile.TemporaryDirectory() as folder:
        shuffled, ordered = (
            _job(problem.arranged(order), task.passes, f"{folder}/{order}.parquet")
            for order in ("shuffled", "sorted")
        )
        for k in task.size.ks:
            on_sorted = _certified(ordered, k, ordered(k))  # this run also compiles the kernels
            added, answer = _added_time(partial(shuffled, k))
            cells[k] = [_certified(shuffled, k, answer), on_sorted, f"{added:.0%}"]
    return cells


def _certified(job: Job, k: int, answer: tuple[float, float]) -> str:
    value, bound = answer
    if value / bound >= _LOOSE:
        return share(value / bound)
    tight_value, tight_bound = job(k, certify=True)
    return f"{share(value / bound)} ({share(tight_value / tight_bound)})"


def _job(given: problems.Arranged, passes: int, path: str) -> Job:
    def one_pass(k: int, **settings: bool) -> tuple[float, float]:
        sketch = Sketch(given.objective, k, **settings)
        for start in range(0, len(given.ids), _UPDATE_ROWS):
            sketch.update(given.rows[start : start + _UPDATE_ROWS])
        summary = sketch.finish()
        return summary.value, summary.upper_bound

    def two_passes(k: int, **settings: bool) -> tuple[float, float]:
        answer = Path(f"{path}.answer")
        with beam.Pipeline("FnApiRunner") as pipeline:
            step = Summarize.Files(path, given.objective, k, **{kind: names}, **settings)
            _ = pipeline | step | beam.Map(_write, answer)
        value, bound = map(float, answer.read_text().split())
        answer.unlink()
        return value, bound

    if passes == 1:
        return one_pass
    kind, names = tables.write(path, given.rows, given.ids)
    return two_passes


def _write(summary: Summary, path: Path) -> None:
    path.write_text(f"{summary.value} {summary.upper_bound}")


def _added_time(work: Callable[[], tuple[float, float]]) -> tuple[float, tuple[float, float]]:
    priced, plain = list[float](), list[float]()
    while len(priced) < _LEAST_RUNS or (len(priced) < _MOST_RUNS and sum(priced) < _ENOUGH_SECONDS):
        start = time.process_time()
        answer = work()
        priced.append(time.process_time() - start)
        with _without_prices():
            start = time.process_time()
            work()
            plain.append(time.process_time() - start)
    return statistics.median(priced) / statistics.median(plain) - 1, answer


@contextmanager
def _without_prices() -> Iterator[None]:
    with (
        mock.patch.object(ledger, "has_prices", lambda function: False),
        mock.patch.object(bounds, "has_prices", lambda function: False),
    ):
        yield
