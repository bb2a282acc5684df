"""Lift: (picks − uniform) ÷ (greedy − uniform), with every row as a reference row.

A uniform sample already has about 0.9 of greedy's value, so a ratio of values hides poor picks.
Nothing is imported from beam_submod.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from . import cache, data, greedy, scorer

NAMES = ("images", "dense text", "sparse text", "flights")
ROWS = 30_000
LATENT_WIDTH = 128
UNIFORM_DRAWS = 5
KEPT_ROWS = 300
FEATURE_WEIGHT = 4e-6  # both terms of the sum then matter to greedy's lead over a uniform sample


@dataclass(frozen=True, eq=False)
class Case:
    """One data set with its baselines. Picks are row numbers in file order."""

    name: str
    rows: Any  # what the package is given
    formula: scorer.Formula
    dense: np.ndarray  # what k-means is given
    cosine: bool
    most: int  # the largest k

    def __len__(self) -> int:
        return self.rows.shape[0]

    def order(self, name: str) -> np.ndarray:
        """The row numbers in "file" order, or "sorted" along the first principal axis."""
        if name == "file":
            return np.arange(len(self))
        axis = np.linalg.eigh(np.cov(self.dense.T))[1][:, -1]
        return np.argsort(self.dense @ (axis * np.sign(axis.sum())), kind="stable")

    def value(self, picks: Sequence[int] | np.ndarray, k: int) -> float:
        return scorer.score(self.formula, picks, k)

    def lift(self, picks: Sequence[int] | np.ndarray, k: int) -> float:
        uniform, best = self.ends(k)
        return (self.value(picks, k) - uniform) / (best - uniform)

    def ends(self, k: int) -> np.ndarray:
        """The values at which lift is 0 and 1."""

        def build() -> np.ndarray:
            draws = (data.sample(len(self), k, 10 + seed) for seed in range(UNIFORM_DRAWS))
            uniform = np.mean([self.value(picks, k) for picks in draws])
            return np.array([uniform, self.value(self.greedy(k), k)])

        return cache.array(self._named(f"ends-{k}"), build)

    def greedy(self, k: int) -> np.ndarray:
        if k > self.most:
            raise ValueError(f"greedy was run to k = {self.most}, not {k}")
        name = self._named(f"greedy-{self.most}")
        return cache.array(name, lambda: greedy.greedy(self.formula, self.most))[:k]

    def faiss(self, k: int) -> np.ndarray:
        def build() -> np.ndarray:
            from . import kmeans  # faiss is needed only while the cache is empty

            points = np.ascontiguousarray(self.dense, np.float32)
            centres = kmeans.centres(points, k, self.cosine)
            if sparse.issparse(self.rows):
                return kmeans.nearest_sparse_rows(self.rows, points, centres)
            return kmeans.nearest_rows(points, centres)

        return cache.array(self._named(f"faiss-{k}"), build)

    def _named(self, what: str) -> str:
        return f"lift-{self.name.replace(' ', '-')}-{len(self)}-{what}"


@functools.cache
def case(name: str, count: int = ROWS) -> Case:
    """One of `NAMES`. The flights are for RBF on standardized columns; the others for cosine."""
    most = count // 10
    if name == "flights":
        rows = data.standardized(_some(data.flights(), count))
        return Case(name, rows, scorer.Cover(rows, 1 / rows.shape[1]), rows, False, most)
    if name == "images":
        rows = dense = _some(data.images(), count)
    else:
        weights = data.tf_idf(_some(data.word_counts(), count))
        dense = data.latent(weights, LATENT_WIDTH)
        rows = {"dense text": dense, "sparse text": weights}[name]
    formula = scorer.Cover(scorer.unit_rows(rows))
    return Case(name, rows, formula, scorer.unit_rows(dense), True, most)


def summed(count: int = ROWS) -> Case:
    """The images, for cosine facility location + `FEATURE_WEIGHT` × feature-based (square root)."""
    images = case("images", count)
    parts = (1.0, images.formula), (FEATURE_WEIGHT, scorer.FeatureBased(images.rows))
    name = f"sum {FEATURE_WEIGHT:g}"
    return replace(images, name=name, formula=scorer.WeightedSum(parts), most=count // 30)


def kept_rows(count: int = ROWS) -> np.ndarray:
    return np.sort(data.sample(count, KEPT_ROWS, seed=4))


def with_kept(count: int = ROWS) -> Case:
    """The images, of which `kept_rows` are chosen already and do not count towards k."""
    images = case("images", count)
    formula = scorer.WithKept(images.formula, kept_rows(count))
    return replace(images, name="kept", formula=formula, most=count // 30)


def _some(rows: Any, count: int) -> Any:
    """A uniform sample that keeps the file's order."""
    return rows[np.sort(data.sample(rows.shape[0], count))]
