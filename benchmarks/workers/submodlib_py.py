"""submodlib-py, in its own environment."""

import time
from importlib import metadata
from typing import Any

import numpy as np


def run(inputs: str, k: int, optimizer: str, runs: int) -> dict[str, Any]:
    """Feature-based. Its set-up is timed apart from `maximize`."""
    rows = np.load(inputs)["rows"].astype(np.float64)
    start = time.perf_counter()
    from submodlib import FeatureBasedFunction
    from submodlib_cpp import FeatureBased

    imported = time.perf_counter()
    function = FeatureBasedFunction(
        len(rows), rows, rows.shape[1], sparse=False, mode=FeatureBased.squareRoot
    )
    ready, seconds = time.perf_counter(), []
    for _ in range(runs):
        function.clearMemoization()
        begun = time.perf_counter()
        picks = function.maximize(k, optimizer=optimizer, show_progress=False)
        seconds.append(time.perf_counter() - begun)
    return {
        "version": metadata.version("submodlib-py"),
        "start_seconds": ready - start,
        "setup_seconds": ready - imported,
        "seconds": seconds,
        "picks": [row for row, _ in picks],
    }


def query(inputs: str, k: int, runs: int) -> dict[str, Any]:
    """From the rows, and from similarities that NumPy computes, which is far quicker."""
    rows, examples = (np.load(inputs)[name].astype(np.float64) for name in ("rows", "examples"))
    from submodlib import FacilityLocationVariantMutualInformationFunction as Information

    def unit(points: np.ndarray) -> np.ndarray:
        return points / np.linalg.norm(points, axis=1, keepdims=True)

    ways = {
        "rows": lambda: {"data": rows, "queryData": examples, "metric": "cosine"},
        "similarities": lambda: {"query_sijs": unit(rows) @ unit(examples).T},
    }
    found: dict[str, Any] = {"version": metadata.version("submodlib-py")}
    for name, arguments in ways.items():
        seconds = []
        for _ in range(runs):
            start = time.perf_counter()
            function = Information(len(rows), len(examples), **arguments())
            picks = function.maximize(k, optimizer="LazyGreedy", show_progress=False)
            seconds.append(time.perf_counter() - start)
        found[name] = {"seconds": seconds, "picks": [row for row, _ in picks]}
    return found
