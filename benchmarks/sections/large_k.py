"""A tenth of two million rows."""

from .. import command, vectors
from ..results import Result, Size, Table, figure, megabytes

_WIDTH = 64
_JUDGES = 10_000
_METHOD = f"""
The whole command on embeddings as above, of {_WIDTH} numbers. Cover is over the same {_JUDGES:,}
uniform rows for the picks and for a uniform sample of as many.
"""


def run(size: Size) -> Result:
    rows = 30_000 if size.quick else 2_000_000
    path, k, flags = vectors.file(rows, _WIDTH), rows // 10, ("--vector", vectors.COLUMN)
    judge = vectors.Judge(path)
    command.summarize(vectors.file(20_000, _WIDTH), 2000, *flags)  # compiles the kernels
    done = command.summarize(path, k, *flags, limit=300)
    cells = [done.failure, "", ""]
    if not done.failure:
        picks = done.answer.ids
        cells = [figure(done.seconds), f"{len(picks):,}", f"{judge.cover(picks, k, _JUDGES):.4f}"]
    line = [f"{rows:,}", f"{k:,}", *cells, f"{judge.uniform(k, _JUDGES):.4f}"]
    header = ["rows", "k", "seconds", "picks", "cover", "uniform's cover", "peak MB"]
    return Result("A large k", _METHOD, [Table(header, [[*line, megabytes(done.peak_bytes)]])])
