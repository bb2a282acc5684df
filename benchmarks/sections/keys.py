"""Many keys that each need a filter."""

from .. import command, tables
from ..results import Result, Size, Table, figure, megabytes

_LARGE_K = 50


def run(size: Size) -> Result:
    return Result("Many large keys", "", [_large(size)])


def _large(size: Size) -> Table:
    lines, (few, many) = [], tables.KEY_COUNTS
    for objective, rows in (("feature-based", 8_000_000), ("facility-location", 800_000)):
        rows = 20_000 if size.quick else rows
        flags = "--objective", objective, "--features", ",".join(tables.COLUMNS)
        command.summarize(tables.file("parquet", tables.WARM_ROWS), _LARGE_K, *flags)  # compiles
        path = tables.keyed_file(rows)
        runs = [command.summarize(path, _LARGE_K, *flags, "--key", f"of{n}") for n in (few, many)]
        times = [done.failure or figure(done.seconds) for done in runs]
        failed = any(done.failure for done in runs)
        ratio = "" if failed else figure(runs[1].seconds / runs[0].seconds)
        peaks = [megabytes(done.peak_bytes) for done in runs]
        lines.append([objective, f"{rows:,}", *times, ratio, *peaks])
    header = ["objective", "rows", f"{few} keys, s", f"{many} keys, s", "ratio"]
    header += [f"{few} keys, peak MB", f"{many} keys, peak MB"]
    caption = (
        f"The whole command on narrow rows as above, with k = {_LARGE_K}. Each row's key is drawn "
        "at random, so every batch holds every key."
    )
    return Table(header, lines, caption)
