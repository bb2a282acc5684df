"""Weights of columns or tokens."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..data.matrix import Sparse
from ..errors import SubmodError
from ..features.spellings import composed
from ..features.tokens import ids_of
from ..validate import number
from .fit import ColumnWeights, Fit

Weights = Sequence[float] | Mapping[Any, float] | np.ndarray | None


class WeightedFit(Fit, ColumnWeights):
    """The fit of an objective that has `weights`."""


def check_weights(weights: Weights) -> Weights:
    if weights is None:
        return None
    if isinstance(weights, Mapping):
        return {key: number(f"the weight of {key!r}", w, at_least=0) for key, w in weights.items()}
    if not isinstance(weights, Sequence | np.ndarray) or isinstance(weights, str):
        raise SubmodError(f"weights must be a list or a dict, not {weights!r}")
    return [number(f"weight {i}", w, at_least=0) for i, w in enumerate(weights)]


def in_order_of(features: Sequence[str | int], weights: Mapping[Any, float]) -> list[float]:
    """Weights by the names of columns as a list. A column that is not named has weight 1."""
    unknown = weights.keys() - set(features)
    if unknown:
        raise SubmodError(f"weights names {min(unknown)!r}, which is not one of the features")
    return [weights.get(name, 1) for name in features]


def fit_weights(weights: Weights, kind: str, rules: int, width: int) -> WeightedFit:
    if weights is None:
        return {}
    if isinstance(weights, Mapping):
        if width and not all(
            isinstance(at, int | np.integer) and 0 <= at < width for at in weights
        ):
            raise SubmodError(
                f"weights for {width} columns must be a list in their order, or a dict by position"
            )
        ids = ids_of([_as_token(key, kind, rules) for key in weights])
        values = np.array(list(weights.values()), np.float64)
    elif len(weights) == width:
        ids, values = np.arange(width), np.array(weights, np.float64)
    elif width:
        raise SubmodError(f"there are {len(weights)} weights for {width} columns")
    else:
        raise SubmodError(f"weights for {kind} must be a dict from token to weight")
    order = np.argsort(ids)
    return {"ids": ids[order], "weights": values[order]} if len(ids) else {}


def _as_token(key: object, kind: str, rules: int) -> object:
    if not isinstance(key, str):
        return key
    key = composed(key) if rules > 1 else key
    return key.lower() if kind == "text" else key


def weights_of(fit: ColumnWeights, columns: np.ndarray) -> np.ndarray:
    """A column that was given no weight has weight 1."""
    if not fit:
        return np.ones(len(columns))
    at = np.minimum(np.searchsorted(fit["ids"], columns), len(fit["ids"]) - 1)
    return np.where(fit["ids"][at] == columns, fit["weights"][at], 1.0)


def fit_rarity(matrix: Sparse) -> ColumnWeights:
    """Weights by inverse document frequency, scaled so that a word in at most one row has 1."""
    ids, rows = np.unique(matrix.columns, return_counts=True)
    common = rows > 1
    if not common.any():
        return {}
    weights = 1 + np.log((1 + len(matrix)) / (1 + np.array([1, *rows[common]])))
    return {"ids": ids[common], "weights": weights[1:] / weights[0]}
