"""All that the runner suite knows of the package's internals: a view into the stateful DoFn."""

from typing import NamedTuple

import apache_beam as beam
import numpy as np
from apache_beam.pipeline import PipelineVisitor

from beam_submod.data.rows import Rows
from beam_submod.methods.settings import Settings
from beam_submod.methods.thresholds.plan import Plan
from beam_submod.methods.thresholds.randomized import Randomized


class Held(NamedTuple):
    """What the stateful DoFn sends to the final stage. A row is given by its id."""

    rows: int  # how many have come
    waiting: list  # the rows that fill no chunk, and so have not been offered yet
    union: list
    m: float
    solutions: dict  # level h, where τ = (1 + ε′)^h, to that guess's solutions
    plan: dict


def use_chunks_of(monkeypatch, rows):
    """The literal algorithms are too slow for several chunks of the real size."""
    monkeypatch.setattr(Settings, "chunk_rows", rows)


def cells(held, rows):
    """The coins of appendix D for seed 0: the cell of each id below `rows`, in each repetition."""
    algorithm = Randomized(Plan(**held.plan), k=1, seed=0, estimate=None)
    return algorithm.cells(np.arange(rows)).tolist()


def tap(pipeline, label):
    """A `Held` for each output of the stateful DoFn of the transform with this label."""
    finder = _StatefulOutputs(label)
    pipeline.visit(finder)
    (output,) = finder.found
    return output | f"Tap {label}" >> beam.Map(_held)


class _StatefulOutputs(PipelineVisitor):
    def __init__(self, label):
        self.label, self.found = label, []

    def visit_transform(self, step):
        dofn = getattr(step.transform, "fn", None)
        if step.full_label.startswith(f"{self.label}/") and type(dofn).__name__ == "Accumulate":
            self.found.append(step.outputs[None])


def _held(candidates):
    """The names are those of the saved format."""
    selection = candidates.data["stream"]
    union = _ids(selection["selector"]["rows"])
    (algorithm,) = selection["selector"]["algorithms"]
    solutions = {}
    for level, (places, sizes, *_) in algorithm["guesses"].items():
        parts = np.split(places, np.cumsum(sizes)[:-1])
        solutions[level] = [[union[place] for place in part] for part in parts]
    waiting = _ids(selection["pending"]) if selection["pending"] else []
    rows = candidates.data["used"]
    return Held(rows, waiting, union, algorithm["lower_bound"], solutions, algorithm["plan"])


def _ids(rows):
    return Rows.from_data(rows).tags.tolist()
