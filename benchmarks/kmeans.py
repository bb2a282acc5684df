"""The usual way to pick representative rows: faiss k-means, then the row nearest each centre."""

import faiss
import numpy as np
from scipy import sparse

_CHOICES = 8


def centres(points: np.ndarray, k: int, cosine: bool, **settings: int) -> np.ndarray:
    """For cosine, the points must have length 1."""
    means = faiss.Kmeans(points.shape[1], k, spherical=cosine, **settings)
    means.train(points)
    return means.centroids


def nearest_rows(points: np.ndarray, means: np.ndarray) -> np.ndarray:
    """As many distinct rows as centres: a centre whose row is taken gets its next nearest."""
    picks: dict[int, None] = {}
    choices = 1
    while len(means):
        found, left = faiss.knn(means, points, min(choices, len(points)))[1], []
        for centre, rows in enumerate(found.tolist()):
            free = next((row for row in rows if row not in picks), None)
            if free is None:
                left.append(centre)
            else:
                picks[free] = None
        means, choices = means[left], choices * _CHOICES
    return np.array(list(picks))


def nearest_sparse_rows(
    rows: sparse.csr_array, points: np.ndarray, means: np.ndarray
) -> np.ndarray:
    """For clusters of `points`, the dense form of `rows`: the row nearest each one's sparse mean.

    The nearest row in the dense form would cover the sparse rows no better than a uniform sample.
    """
    clusters = faiss.knn(points, means, 1)[1][:, 0]
    shape = len(means), len(points)
    members = sparse.csr_array((np.ones(len(points)), (clusters, np.arange(len(points)))), shape)
    products, picks = (members @ rows) @ rows.T, []
    for cluster in range(len(means)):
        nearness = products[[cluster]].toarray()[0]
        nearness[picks] = -1
        picks.append(int(nearness.argmax()))
    return np.array(picks)
