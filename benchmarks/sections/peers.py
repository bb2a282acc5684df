"""`Sketch` beside apricot-select and submodlib-py."""

import tempfile
from pathlib import Path

from .. import baselines, problems
from ..contenders import Contenders, Entry
from ..results import Point, Result, Size, Table, figure, megabytes, share

_K = 50
_SIEVE_EPSILON = 0.03
_LITERAL_SECONDS = 1.0
_METHOD = """
apricot-select {apricot} and submodlib-py {submodlib} run in virtual environments of their own, with
k = {k}, all rows in one call, and all cores. apricot's `fit` uses `naive` and submodlib
`LazyGreedy`: of the optimizers tried, these were the fastest to reach greedy's value. Both get
float64, which their kernels need; `Sketch` gets the data's float32. `partial_fit` gets
ε = {epsilon}, the coarsest tried that lost under 1% of the value of its slower default.
submodlib rescales each column to [0, 1], which changes its function slightly.

*Warm* is a repeated call in one process; apricot compiles its kernels in every call, which is part
of its warm time: `fit` on only {few} rows takes {compiling} s. *New process* adds the imports and
any set-up to a first call. *Cold* is the same with numba's cache empty, which matters only to
`Sketch`, since the peers keep no such cache.
"""


def run(size: Size) -> Result:
    images = problems.feature_based(size.limit)
    components = problems.facility_location(size.limit)
    with tempfile.TemporaryDirectory() as folder:
        on_images = Contenders(images, _K, Path(folder))
        ours = on_images.ours()
        fit = on_images.apricot("fit", "naive", {"optimizer": "naive"}, runs=2)
        lazy = on_images.submodlib("LazyGreedy")
        feature_based = [ours, fit, _sieve(on_images), lazy, *on_images.baselines()]

        on_components = Contenders(components, _K, Path(folder))
        located = [on_components.ours(), _sieve(on_components), *on_components.baselines()]

    tables = [
        _table(
            feature_based,
            f"Feature-based, on the images. submodlib needs {figure(lazy.setup)} s of set-up for "
            f"each input, which its warm time leaves out. {_literal(images)}",
        ),
        _table(
            located,
            f"Facility location, on the components, with the same {problems.REFERENCE_ROWS} "
            "reference rows for all; apricot's time includes computing the similarities in NumPy. "
            f"{_literal(components)}",
        ),
    ]
    points = [
        Point(panel, entry.family, entry.label, entry.warm, entry.value)
        for panel, entries in (("Feature-based", feature_based), ("Facility location", located))
        for entry in entries
    ]
    method = _METHOD.format(
        apricot=fit.version,
        submodlib=lazy.version,
        k=_K,
        epsilon=_SIEVE_EPSILON,
        few=2 * _K,
        compiling=figure(fit.compiling),
    )
    return Result("Peers", method, tables, points)


def _sieve(contenders: Contenders) -> Entry:
    options = {"optimizer_kwds": {"epsilon": _SIEVE_EPSILON}}
    return contenders.apricot("partial_fit", f"ε = {_SIEVE_EPSILON}", options, runs=2)


def _literal(problem: problems.Problem) -> str:
    per_row, reached = baselines.literal_per_row(problem, _K, _LITERAL_SECONDS)
    return (
        f"The literal Algorithm 2, with the parameters that `Sketch` plans, took "
        f"{figure(per_row * 1e6)} µs a row over the first {reached:,} rows."
    )


def _table(entries: list[Entry], caption: str) -> Table:
    header = ["method", "value ÷ greedy", "warm, s", "new process, s", "cold, s", "peak MB"]
    rows = [
        [
            entry.label,
            share(entry.value),
            *(figure(s) if s else "" for s in (entry.warm, entry.new_process, entry.cold)),
            megabytes(entry.peak_bytes) if entry.peak_bytes else "",
        ]
        for entry in entries
    ]
    return Table(header, rows, caption)
