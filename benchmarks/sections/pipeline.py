"""Many narrow rows under one key: the command and the library transform."""

from .. import command, fresh, tables
from ..results import Result, Size, Table, figure, megabytes

_K = 50
_OBJECTIVES = ("feature-based", "facility-location")
_METHOD = f"""
The whole command, with k = {_K} and {len(tables.COLUMNS)} columns. {tables.DESCRIPTION} The line
with 1,000 rows shows what it takes to start.
"""


def run(size: Size) -> Result:
    rows = 200_000 if size.quick else 10_000_000
    lines = []
    for objective in _OBJECTIVES:
        flags = "--objective", objective
        command.summarize(tables.file("parquet", tables.WARM_ROWS), _K, *flags)  # compiles
        files = [("parquet", rows), ("parquet", rows // 10)]
        if objective == "facility-location":
            files += [("csv", rows // 10), ("avro", rows // 10), ("csv", 1000)]
        for extension, count in files:
            done = command.summarize(tables.file(extension, count), _K, *flags)
            cells = done.failure or figure(done.seconds), megabytes(done.peak_bytes)
            lines.append([objective, extension, f"{count:,}", *cells])
    commands = Table(["objective", "format", "rows", "seconds", "peak MB"], lines)
    return Result("Ten million rows", _METHOD, [commands, _transform(rows)])


def _transform(rows: int) -> Table:
    arrow_bytes, lines = 8 * len(tables.COLUMNS) * rows, []
    for objective in _OBJECTIVES:
        arguments = {"rows": rows, "objective": objective, "k": _K}
        done = fresh.call("benchmarks.workers.jobs:transform", arguments)
        cells = megabytes(done.peak_bytes), figure(done.peak_bytes / arrow_bytes)
        lines.append([objective, done.failure or figure(done.answer), *cells])
    caption = (
        f"`Summarize.Globally` after `ReadFromParquetBatched`, on the {rows:,} rows, which take "
        f"{megabytes(arrow_bytes)} MB in Arrow. It cannot read twice, so the runner holds its "
        "input between the passes. The time leaves out the imports."
    )
    return Table(["objective", "seconds", "peak MB", "÷ Arrow size"], lines, caption)
