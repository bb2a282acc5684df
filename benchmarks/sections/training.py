"""Does choosing the rows give a better model than drawing them?"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from beam_submod import objectives, select

from .. import classifiers, data, kmeans, parallel
from ..results import Result, Size, Table

_PERCENTS = (1, 5, 10)
_METHOD = f"""
A classifier is trained on a share of Fashion-MNIST's {{rows:,}} training images, and tested on the
10,000 test images. All methods choose by class, in proportion, and all see the images' 64
components. *Ours* is `select(table, k, key="label", split="proportional", weights=True)`, which
scales each column to variance 1. *Unscaled* adds `FacilityLocation(scale="none")`, which has the
distances that k-means has. *k-means* is faiss with its default settings and the row
nearest each centre. For both, a pick's weight is the number of its class's rows that are nearest to
it.

The classifiers see the 14 × 14 images. Logistic regression takes up to {classifiers.STEPS} steps of
L-BFGS, with weights of mean 1 and the penalty |w|² ÷ 2; nothing was tuned. A cell is the mean
accuracy in percent over {{seeds}} seeds ± their standard deviation. The test set is the same
for all, and its own standard error is about 0.4.
"""
_CLASSIFIERS = "Logistic regression with weights", "The same without weights", "Nearest neighbour"


class _Task(NamedTuple):
    method: str
    percent: int
    seed: int
    rows: int


def run(size: Size) -> Result:
    rows, seeds = (size.limit, 2) if size.quick else (data.TRAINING_IMAGES, 5)
    whole = _Task("uniform", 100, 0, rows)
    tasks = [_Task(m, p, s, rows) for p in _PERCENTS[::-1] for m in _METHODS for s in range(seeds)]
    data.components()  # builds the cache before the workers would race for it
    found = parallel.each(_accuracies, [whole, *tasks], size)

    def cell(method: str, percent: int, at: int) -> str:
        own = [found[_Task(method, percent, seed, rows)][at] for seed in range(seeds)]
        return f"{np.mean(own):.1f} ± {np.std(own, ddof=1):.1f}"

    tables = [
        Table(
            ["chosen by", *(f"{percent}%" for percent in _PERCENTS)],
            [[method, *(cell(method, p, at) for p in _PERCENTS)] for method in _METHODS],
            f"{name}; {found[whole][at]:.1f} with all images:",
        )
        for at, name in enumerate(_CLASSIFIERS)
    ]
    return Result("Training on the picks", _METHOD.format(rows=rows, seeds=seeds), tables)


def _accuracies(task: _Task) -> list[float]:
    points, labels = data.components()[: task.rows], data.labels()
    k = task.rows * task.percent // 100
    picks, weights = _METHODS[task.method](points, labels[: task.rows], k, task.seed)
    assert len(set(picks)) == k
    images = data.images()
    given, tests = (images[picks], labels[picks]), images[data.TRAINING_IMAGES :]
    weighted = classifiers.logistic(*given, weights, tests)
    plain = classifiers.logistic(*given, np.ones(k), tests) if np.ptp(weights) else weighted
    guesses = weighted, plain, classifiers.nearest(*given, tests)
    return [100 * float(np.mean(own == labels[data.TRAINING_IMAGES :])) for own in guesses]


def _ours(points: np.ndarray, labels: np.ndarray, k: int, seed: int, scale: str = "auto") -> Any:
    table = pa.table({"label": labels, **{f"x{at}": cells for at, cells in enumerate(points.T)}})
    options = {"objective": objectives.FacilityLocation(scale=scale), "seed": seed}
    found = select(table, k, key="label", split="proportional", weights=True, **options).values()
    return np.concatenate([s.ids for s in found]), np.concatenate([s.weights for s in found])


def _k_means(points: np.ndarray, labels: np.ndarray, k: int, seed: int) -> Any:
    picks, weights = [], []
    for rows, count in _classes(labels, k):
        centres = kmeans.centres(points[rows], count, False, seed=seed, min_points_per_centroid=1)
        own = kmeans.nearest_rows(points[rows], centres)
        nearest = classifiers.nearest(points[rows[own]], np.arange(count), points[rows])
        picks.append(rows[own])
        weights.append(np.bincount(nearest, minlength=count))
    return np.concatenate(picks), np.concatenate(weights)


def _uniform(points: np.ndarray, labels: np.ndarray, k: int, seed: int) -> Any:
    rng = np.random.default_rng(seed)
    picks = [rng.choice(rows, count, replace=False) for rows, count in _classes(labels, k)]
    return np.concatenate(picks), np.ones(k)


def _classes(labels: np.ndarray, k: int) -> list[tuple[np.ndarray, int]]:
    """Each one's rows, and its share of k."""
    ends = np.cumsum(np.bincount(labels)) * k // len(labels)
    counts = np.diff(ends, prepend=0).tolist()
    return [(np.flatnonzero(labels == label), count) for label, count in enumerate(counts)]


_METHODS = {
    "ours": _ours,
    "ours, unscaled": partial(_ours, scale="none"),
    "k-means": _k_means,
    "uniform": _uniform,
}
