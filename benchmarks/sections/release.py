"""The objectives that compare picks with each other, against the first release."""

import io
import subprocess
import tarfile
import tempfile
from pathlib import Path

from .. import fresh
from ..paths import BUILD, ROOT
from ..problems import PROBLEMS
from ..results import Result, Size, Table, figure
from ..scorer import score

_COMMIT = "a9879c0"
_CASES = ("log-det", 50), ("log-det", 500), ("graph-cut", 500), ("relevance-diversity", 500)
_RUNS = 9
_METHOD = f"""
Shuffled cases of the section on the other objectives, with this code and with commit {_COMMIT},
each in a process of its own. A time is the warm median of up to {_RUNS} runs, which end once they
have taken 8 seconds. The benchmark's own scorer gives the values.
"""


def run(size: Size) -> Result:
    cases = [(name, min(k, max(size.ks))) for name, k in _CASES[size.quick :]]
    problems = {name: PROBLEMS[name](size.limit) for name, _ in cases}
    given = {"cases": cases, "limit": size.limit, "runs": _RUNS}
    then, now = (
        fresh.call("benchmarks.workers.release:run", {"tree": str(tree), **given}, 300)
        .checked()
        .answer
        for tree in (_released(), ROOT)
    )
    rows = []
    for (name, k), *both in zip(cases, then, now, strict=True):
        (slow, fast), picks = zip(*both, strict=True)
        values = [f"{score(problems[name].formula, own, k):,.3f}" for own in picks]
        rows.append([name, str(k), figure(slow), figure(fast), f"{slow / fast:.1f}×", *values])
    header = [
        "objective",
        "k",
        "release's seconds",
        "seconds",
        "faster",
        "release's value",
        "value",
    ]
    return Result("Against the first release", _METHOD, [Table(header, rows)])


def _released() -> Path:
    tree = BUILD / f"release-{_COMMIT}"
    if not tree.exists():
        line = ["git", "archive", _COMMIT, "beam_submod"]
        done = subprocess.run(line, cwd=ROOT, stdout=subprocess.PIPE)
        if done.returncode:
            raise SystemExit(f"This section needs a clone whose history has commit {_COMMIT}.")
        BUILD.mkdir(parents=True, exist_ok=True)
        partial = Path(tempfile.mkdtemp(dir=BUILD))  # an interrupted run leaves no half tree
        with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
            archive.extractall(partial, filter="data")
        partial.rename(tree)
    return tree
