"""Weights of columns or tokens."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..data.matrix import Sparse
from ..errors import SubmodError
from ..features.spellings import composed
from ..features.tokens import ids_of
from ..validate import number
from .base import Fit, Sample

Weights = Sequence[float] | Mapping[Any, float] | np.ndarray | None


def check_weights(weights: Weights) -> Weights:
    if weights is None:
        return None
    if isinstance(weights, Mapping):
        return {key: number(f"the weight of {key!r}", w, at_least=0) for key, w in weights.items()}
    if not isinstance(weights, Sequence | np.ndarray) or isinstance(weights, str):
        raise SubmodError(f"weights must be a list or a dict, not {weights!r}")
    return [number(f"weight {i}", w, at_least=0) for i, w in enumerate(weights)]


def fit_weights(weights: Weights, sample: Sample, width: int) -> Fit:
    if weights is None:
        return {}
    if isinstance(weights, Mapping):
        if width and not all(
            isinstance(at, int | np.integer) and 0 <= at < width for at in weights
        ):
            raise SubmodError(
                f"weights for {width} columns must be a list in their order, or a dict by position"
            )
        ids = ids_of([_as_token(key, sample) for key in weights])
        values = np.array(list(weights.values()), np.float64)
    elif len(weights) == width:
        ids, values = np.arange(width), np.array(weights, np.float64)
    elif width:
        raise SubmodError(f"there are {len(weights)} weights for {width} columns")
    else:
        raise SubmodError(f"weights for {sample.kind} must be a dict from token to weight")
    order = np.argsort(ids)
    return {"ids": ids[order], "weights": values[order]} if len(ids) else {}


def _as_token(key: Any, sample: Sample) -> Any:
    if not isinstance(key, str):
        return key
    key = composed(key) if sample.rules > 1 else key
    return key.lower() if sample.kind == "text" else key


def weights_of(fit: Fit, columns: np.ndarray) -> np.ndarray:
    """A column that was given no weight has weight 1."""
    if not fit:
        return np.ones(len(columns))
    at = np.minimum(np.searchsorted(fit["ids"], columns), len(fit["ids"]) - 1)
    return np.where(fit["ids"][at] == columns, fit["weights"][at], 1.0)


def fit_rarity(matrix: Sparse) -> Fit:
    """Weights by inverse document frequency, scaled so that a word in at most one row has 1."""
    ids, rows = np.unique(matrix.columns, return_counts=True)
    common = rows > 1
    if not common.any():
        return {}
    weights = 1 + np.log((1 + len(matrix)) / (1 + np.array([1, *rows[common]])))
    return {"ids": ids[common], "weights": weights[1:] / weights[0]}
