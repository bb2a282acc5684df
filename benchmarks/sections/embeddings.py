"""The commonest job, the best k of a million embeddings, beside faiss."""

import numpy as np

from .. import command, fresh, vectors
from ..results import Result, Size, Table, figure, megabytes

_WIDTH = 384
_FEW_ITERATIONS, _DEFAULT_ITERATIONS = 2, 25
_HEADER = ["rows", "k", "method", "seconds", "÷ faiss", "cover", "peak MB", "cores busy"]
_METHOD = f"""
The whole command, from Parquet to Parquet, on vectors of {_WIDTH} numbers. {vectors.DESCRIPTION}

*faiss* is a process that reads the file, runs spherical k-means, and takes the row nearest each
centre. It runs right before the command, on all cores. **At k = {{k:,}} it is cut from its default
{_DEFAULT_ITERATIONS} iterations to {_FEW_ITERATIONS}**, to keep the benchmark short; that lowers
both its time and its cover. {{training}}*Cover* is the mean cosine of a row to its nearest pick:
over all rows, or at k = {{k:,}} over the same {{judges:,}} uniform rows for every method. The last
line has a tenth of the rows.
"""


def run(size: Size) -> Result:
    rows, ks = (20_000, (10, 100, 500)) if size.quick else (1_000_000, (100, 1000, 10_000))
    path, tenth = vectors.file(rows, _WIDTH), vectors.file(rows // 10, _WIDTH)
    judge, judges = vectors.Judge(path), rows // 10  # this read also puts the file in memory
    # These runs compile the kernels, of which a small k and a large share of the rows need others.
    _ours(tenth, ks[0], 120)
    _ours(vectors.file(rows // 50, _WIDTH), rows // 500, 120)
    lines, training = [], ""
    for k in ks:
        cut = k == ks[-1]
        arguments = {"path": path, "k": k, "settings": {"niter": _FEW_ITERATIONS} if cut else {}}
        theirs = fresh.call("benchmarks.workers.faiss_kmeans:run", arguments, 300).checked()
        ours = _ours(path, k, 240)
        among = judges if cut else rows
        name = f"faiss, {_FEW_ITERATIONS} iterations" if cut else "faiss"
        cover = judge.cover(np.array(theirs.answer["picks"]), k, among)
        start = [f"{rows:,}", f"{k:,}"]
        lines += [
            [*start, "the command", *_cells(ours, judge, k, among, theirs)],
            [*start, name, figure(theirs.seconds), "", f"{cover:.4f}", *_costs(theirs)],
            [*start, "uniform sample", "", "", f"{judge.uniform(k, among):.4f}", "", ""],
        ]
        if cut:
            training = f"Those iterations took {figure(theirs.answer['training_seconds'])} s. "
    cells = _cells(_ours(tenth, ks[1], 60), vectors.Judge(tenth), ks[1], rows // 10, None)
    lines.append([f"{rows // 10:,}", f"{ks[1]:,}", "the command", *cells])
    method = _METHOD.format(k=ks[-1], judges=judges, training=training)
    return Result("A million embeddings", method, [Table(_HEADER, lines)])


def _ours(path: str, k: int, limit: float) -> fresh.Run:
    return command.summarize(path, k, "--vector", vectors.COLUMN, limit=limit)


def _cells(
    ours: fresh.Run, judge: vectors.Judge, k: int, among: int, theirs: fresh.Run | None
) -> list[str]:
    if ours.failure:
        return [ours.failure, "", "", *_costs(ours)]
    picks = ours.answer.ids
    cover = f"{judge.cover(picks, k, among):.4f}" + f" ({len(picks):,} picks)" * (len(picks) < k)
    ratio = figure(ours.seconds / theirs.seconds) if theirs else ""
    return [figure(ours.seconds), ratio, cover, *_costs(ours)]


def _costs(done: fresh.Run) -> list[str]:
    return [megabytes(done.peak_bytes), f"{done.cpu_seconds / done.seconds:.1f}"]
