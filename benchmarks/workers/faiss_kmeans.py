"""Read + faiss k-means + nearest rows: what people do for representative embeddings."""

import time
from typing import Any

import faiss

from .. import kmeans, vectors


def run(path: str, k: int, settings: dict[str, int]) -> dict[str, Any]:
    points = vectors.read(path)
    faiss.normalize_L2(points)
    start = time.perf_counter()
    centres = kmeans.centres(points, k, cosine=True, **settings)
    training = time.perf_counter() - start
    picks = kmeans.nearest_rows(points, centres)
    return {"picks": picks.tolist(), "training_seconds": training, "version": faiss.__version__}
