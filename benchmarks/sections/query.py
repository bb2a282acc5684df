"""`targeted` beside submodlib's facility-location mutual information."""

import statistics
import tempfile
from typing import Any

import numpy as np

from beam_submod import objectives, select

from .. import data, environments, fresh, scorer, timing
from ..results import Result, Size, Table, figure, share

_COPIES, _NOISE = 6, 0.01
_METHOD = f"""
The rows are the {{rows:,}} training images, the examples are the first test images, and the
similarity is cosine. In the case with *copies*, the rows are {_COPIES} copies each of fewer images,
with noise of {_NOISE} on each pixel.

The two sides maximize different functions, so all picks are scored under both. submodlib-py
{{version}} runs `LazyGreedy` on `FacilityLocationVariantMutualInformationFunction` with η = 1:
*their function* is each example's similarity to its nearest pick plus each pick's similarity to its
nearest example, all added up. Its other function of that name needs the similarities of all pairs
of rows, and is left out. *Our function* is [`targeted`](targeted.md#the-function), for which the
scorer draws cells of its own. The line *ours, on their function* is `select` with facility location
over the examples plus a feature-based term on one column, each row's similarity to its nearest
example.

Values are shares of the best line's. *Similarity* is the mean of a pick to its nearest example,
*fewest* and *most* count the picks nearest to one example, and *images* counts copies as one. Times
are warm and include the similarities. submodlib computes those itself, or is given them from NumPy.
"""


def run(size: Size) -> Result:
    rows = size.limit or data.TRAINING_IMAGES
    tables, version = [], ""
    for examples, k, copies in ((10, 100, 1), (10, 100, _COPIES), (100, rows // 60, 1)):
        origins = np.arange(rows) % (rows // copies)
        noise = np.random.default_rng(0).normal(0, _NOISE * (copies > 1), (rows, 196))
        points = (data.images()[origins] + noise).clip(0).astype(np.float32)
        query = data.images()[data.TRAINING_IMAGES :][:examples]
        answers, version = _answers(points, query, k)
        caption = f"{examples} examples, k = {k:,}{', copies' * (copies > 1)}:"
        tables.append(_table(answers, points, query, origins, k, caption))
    return Result("Queries", _METHOD.format(rows=rows, version=version), tables)


def _answers(points: np.ndarray, query: np.ndarray, k: int) -> tuple[dict[str, Any], str]:
    """Each method's seconds and picks, and submodlib's version."""
    objective = objectives.Targeted(query=query, similarity="cosine")
    answers: dict[str, Any] = {
        "ours": timing.warm(lambda: select(points, k, objective=objective).ids),
        "ours, on their function": timing.warm(lambda: _on_their_function(points, query, k)),
    }
    with tempfile.TemporaryDirectory() as folder:
        np.savez(path := f"{folder}/rows.npz", rows=points, examples=query)
        target, python = (
            "benchmarks.workers.submodlib_py:query",
            environments.python_of("submodlib"),
        )
        found = fresh.call(target, {"inputs": path, "k": k, "runs": 3}, python=python).checked()
    for way, label in (("rows", "submodlib"), ("similarities", "submodlib, with NumPy")):
        answers[label] = statistics.median(found.answer[way]["seconds"]), found.answer[way]["picks"]
    answers["uniform sample"] = None, data.sample(len(points), k, seed=1)
    return answers, found.answer["version"]


def _on_their_function(points: np.ndarray, query: np.ndarray, k: int) -> Any:
    width = points.shape[1]
    nearest = (scorer.unit_rows(points) @ scorer.unit_rows(query).T).max(axis=1, keepdims=True)
    cover = objectives.FacilityLocation(reference=query, similarity="cosine")
    relevance = objectives.FeatureBased("min", cap=k + 1)  # no k rows reach the cap
    both = len(query) * cover.on(features=range(width)) + relevance.on(features=[width])
    return select(np.hstack([points, nearest]), k, objective=both).ids


def _table(
    answers: dict[str, Any],
    points: np.ndarray,
    query: np.ndarray,
    origins: np.ndarray,
    k: int,
    caption: str,
) -> Table:
    points, query = scorer.unit_rows(points), scorer.unit_rows(query)
    formulas = scorer.Targeted(points, query), scorer.QueryInformation(points, query)
    values = np.array(
        [[scorer.score(f, picks, k) for f in formulas] for _, picks in answers.values()]
    )
    lines = []
    for (name, (seconds, picks)), own in zip(answers.items(), values / values.max(0), strict=True):
        sims = points[picks] @ query.T
        counts = np.bincount(sims.argmax(axis=1), minlength=len(query))
        facts = counts.min(), counts.max(), len(set(origins[picks]))
        times = [figure(seconds), figure(seconds / answers["ours"][0])] if seconds else ["", ""]
        lines.append([name, *map(share, [*own, sims.max(axis=1).mean()]), *map(str, facts), *times])
    header = ["method", "our function", "their function", "similarity", "fewest", "most", "images"]
    return Table([*header, "seconds", "time ÷ ours"], lines, caption)
