"""The measures of similarity. Each is a module with the functions of `Measure`."""

from typing import Protocol

import numpy as np

from ...data.matrix import Matrix
from ..fit import Fit
from . import cosine, custom, rbf, tanimoto
from .spaces import Space


class Measure(Protocol):
    def place(self, fit: Fit, matrix: Matrix) -> Matrix:
        """The rows as float64 points, which is the form that the other functions take."""

    def compare(self, fit: Fit, points: Matrix, others: Matrix, precise: bool) -> np.ndarray:
        """sim of each point to each of the others."""

    def to_itself(self, fit: Fit, points: Matrix) -> np.ndarray:
        """sim of each point to a copy of it."""

    def space_of(self, fit: Fit, points: Matrix) -> Space | custom.Custom:
        """The points for a state that compares them with its members."""

    def coordinates(self, fit: Fit, points: Matrix) -> Matrix:
        """The points in a form that can be averaged, and in which similar ones lie close."""


_BY_NAME: dict[str, Measure] = {"tanimoto": tanimoto, "custom": custom}


def measure_of(fit: Fit) -> Measure:
    """The first release had two measures, and told them apart by a gamma of 0 for cosine."""
    if "measure" in fit:
        return _BY_NAME[fit["measure"]]
    return rbf if fit["gamma"] else cosine
