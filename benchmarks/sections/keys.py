"""Many keys, small and large."""

from .. import command, fresh, tables
from ..results import Result, Size, Table, figure, megabytes
from ..workers.jobs import SMALL_KEY_ROWS

_SMALL_K, _LARGE_K = 5, 50


def run(size: Size) -> Result:
    return Result("Many keys", "", [_small(1000 if size.quick else 100_000), _large(size)])


def _small(keys: int) -> Table:
    def job(objective: str | None) -> fresh.Run:
        arguments = {"keys": keys, "objective": objective, "k": _SMALL_K}
        return fresh.call("benchmarks.workers.jobs:small_keys", arguments)

    base = job(None).checked()
    lines = [["`GroupByKey`", figure(base.answer), "", megabytes(base.peak_bytes), ""]]
    for objective in ("feature-based", "facility-location"):
        done = job(objective)
        times = [done.failure, ""]
        if not done.failure:
            times = [figure(done.answer), figure(done.answer / base.answer)]
        peaks = megabytes(done.peak_bytes), figure(done.peak_bytes / base.peak_bytes)
        lines.append([objective, *times, *peaks])
    caption = (
        f"`Summarize.PerKey` on {keys:,} keys of {SMALL_KEY_ROWS} dicts with 4 numbers, with k = "
        f"{_SMALL_K}, beside a `GroupByKey` that takes each key's top {_SMALL_K} by one number. "
        "The time leaves out the imports."
    )
    return Table(["job", "seconds", "÷ `GroupByKey`", "peak MB", "÷ `GroupByKey`"], lines, caption)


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
