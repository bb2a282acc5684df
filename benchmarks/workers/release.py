"""`Sketch` as one source tree has it, which may be the first release's."""

import sys
from functools import partial
from pathlib import Path
from typing import Any

from .. import timing


def run(tree: str, cases: list[tuple[str, int]], limit: int | None, runs: int) -> list[Any]:
    """The median seconds and the picks of each case."""
    sys.path.insert(0, tree)
    import beam_submod

    from ..problems import PROBLEMS

    if not Path(beam_submod.__file__).is_relative_to(Path(tree) / "beam_submod"):
        raise RuntimeError(f"{beam_submod.__file__} was imported instead of the one in {tree}")
    found = []
    for name, k in cases:
        work = partial(PROBLEMS[name](limit).arranged("shuffled").summary, k)
        seconds, summary = timing.warm(work, runs, budget=8)
        found.append([seconds, summary.ids])
    return found
