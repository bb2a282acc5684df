"""Many small keys, beside what a Beam user would write by hand."""

import statistics

from .. import fresh
from ..results import Result, Size, Table, figure, megabytes
from ..workers.jobs import SMALL_KEY_ROWS

_K, _ROUNDS = 5, 3
_JOBS = None, "feature-based", "facility-location"
_METHOD = f"""
`Summarize.PerKey` on {{keys:,}} keys of {SMALL_KEY_ROWS} dicts with 4 numbers, with k = {_K},
beside a `GroupByKey` that takes each key's top {_K} by one number. The jobs take turns {_ROUNDS}
times, and a time is their median. It leaves out the imports.
"""


def run(size: Size) -> Result:
    keys, runs = 1000 if size.quick else 100_000, {job: list[fresh.Run]() for job in _JOBS}
    for job in _JOBS * _ROUNDS:
        arguments = {"keys": keys, "objective": job, "k": _K}
        runs[job].append(fresh.call("benchmarks.workers.jobs:small_keys", arguments).checked())
    seconds = {job: statistics.median(done.answer for done in runs[job]) for job in _JOBS}
    peaks = {job: max(done.peak_bytes for done in runs[job]) for job in _JOBS}
    lines = [
        [
            job or "`GroupByKey`",
            figure(seconds[job]),
            ", ".join(figure(done.answer) for done in runs[job]),
            figure(seconds[job] / seconds[None]),
            megabytes(peaks[job]),
            figure(peaks[job] / peaks[None]),
        ]
        for job in _JOBS
    ]
    header = ["job", "seconds", "in turn", "÷ `GroupByKey`", "peak MB", "÷ `GroupByKey`"]
    return Result("Many small keys", _METHOD.format(keys=keys), [Table(header, lines)])
