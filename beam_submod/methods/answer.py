"""What a method returns: its picks, and the evidence from which `certify` makes a summary."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..data.rows import Rows
from ..objectives.function import Function, Ground
from .choose import Method
from .offline import Promise
from .sample import Sample
from .settings import Settings
from .thresholds.state import Thresholds


@dataclass(frozen=True)
class Run:
    """What happened to the rows on their way."""

    settings: Settings
    seen: int
    basis: str  # where f came from, as a summary has it
    repeats: int = 0  # rows that were skipped for repeating another
    conflicts: int = 0  # those of them that differ from the row that they repeat
    thresholds: Thresholds | None = None  # if the paper's algorithm ran
    sifted: bool = False  # some rows came to it through the parallel filter
    narrowed: bool = False  # it was made for a larger k or budget
    sample: Sample | None = None  # of all rows, if one is held


class Ranking(NamedTuple):
    """A set of a ground's rows, best first."""

    order: np.ndarray
    gains: np.ndarray
    value: float


@dataclass(frozen=True)
class Answer:
    method: Method  # that gave the picks
    run: Run
    picks: Rows
    ground: Ground  # the candidates of the final stage
    best_value: float  # under the ground's f, of the best set that the final stage found
    promise: Promise  # that its offline algorithm kept
    # One of the next two is given.
    ranking: Ranking | None = None  # of the picks, which are among the candidates
    for_all_rows: Function | None = None  # an f from the run's sample, by which they were chosen
    random_gains: np.ndarray | None = None  # of the first 1, 2, … rows of uniform sets
    conflicting: Rows | None = None  # the conflicts, unless the thresholds have noted them
