"""The usual way to pick representative rows: faiss k-means, then the row nearest each centre."""

import faiss
import numpy as np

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
