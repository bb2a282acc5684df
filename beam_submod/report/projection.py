"""Feature rows on their first two principal components."""

from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

# Directions beyond the two wanted make those two converge in a few rounds.
_DIRECTIONS = 16
_ROUNDS = 6
# Rows are scaled to at most 1, so a spread below this is rounding error and not structure.
_NOISE = 1e-10


def project(sample: Any, picks: Any) -> tuple[np.ndarray, np.ndarray]:
    """Returns n × 2 coordinates for `sample` and for `picks`, from one PCA of both.

    Both are dense 2-D arrays or both are scipy CSR, of one width. The same input gives the same
    output. An axis along which the rows do not vary is all zeros.
    """
    if sample.shape[1] != picks.shape[1]:
        raise ValueError(f"the sample has {sample.shape[1]} columns, the picks {picks.shape[1]}")
    split = sample.shape[0]
    xy = np.zeros((split + picks.shape[0], 2))
    if len(xy) > 1 and sample.shape[1] > 0:
        stack = _stack_dense if isinstance(sample, np.ndarray) else _stack_sparse
        rows, scale = stack(sample, picks)
        if scale > 0:
            # On products this thin, threads spend longer waiting for each other than working.
            with _thread_pools().limit(limits=1, user_api="blas"):
                scores = _principal_scores(rows / scale)
            xy[:, : scores.shape[1]] = scores * scale
    return xy[:split], xy[split:]


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _stack_dense(sample: np.ndarray, picks: np.ndarray) -> tuple[np.ndarray, float]:
    rows = np.concatenate([sample, picks], dtype=np.float64)
    rows[~np.isfinite(rows)] = 0
    # A large common offset, such as a timestamp's, would otherwise drown the spread.
    rows -= rows[0].copy()
    return rows, float(np.abs(rows).max())


def _stack_sparse(sample: Any, picks: Any) -> tuple[Any, float]:
    from scipy import sparse  # its import is slow, and only text and tokens need it

    rows = sparse.vstack([sample, picks], format="csr")
    values = np.where(np.isfinite(rows.data), rows.data, 0).astype(np.float64)
    # Hashed text is millions of columns wide, and only the columns in use matter.
    used, columns = np.unique(rows.indices, return_inverse=True)
    narrow = sparse.csr_array((values, columns, rows.indptr), shape=(rows.shape[0], len(used)))
    return narrow, float(np.abs(values).max(initial=0))


def _principal_scores(rows: Any) -> np.ndarray:
    """Subspace iteration. It centres the products and not the rows, so sparse rows stay sparse."""
    transposed = rows.T

    def onto_rows(directions: np.ndarray) -> np.ndarray:
        product = rows @ directions
        return product - product.mean(axis=0)

    def onto_columns(weights: np.ndarray) -> np.ndarray:
        return transposed @ (weights - weights.mean(axis=0))

    rank = min(rows.shape)
    start = np.random.default_rng(0).standard_normal((rows.shape[0], min(rank, _DIRECTIONS)))
    basis = np.linalg.qr(onto_rows(onto_columns(start)))[0]
    # With as many directions as the rank, the first basis is already exact.
    for _ in range(_ROUNDS if rank > _DIRECTIONS else 0):
        basis = np.linalg.qr(onto_rows(onto_columns(basis)))[0]

    loadings = onto_columns(basis)
    variances, rotation = np.linalg.eigh(loadings.T @ loadings)
    top = np.argsort(-variances, kind="stable")[:2]
    spreads = np.linalg.norm(loadings @ rotation[:, top], axis=0)
    scores = basis @ rotation[:, top] * np.where(spreads > _NOISE, spreads, 0)
    # An eigenvector's sign is arbitrary, and linear algebra libraries differ in their choice.
    farthest = scores[np.abs(scores).argmax(axis=0), np.arange(len(top))]
    return scores * np.where(farthest < 0, -1, 1)
