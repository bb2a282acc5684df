"""apricot-select, in its own environment."""

import time
from importlib import metadata
from typing import Any

import numpy as np

_UNITS = 32  # a power of two, so that scaling a cost rounds little


def run(inputs: str, k: int, method: str, options: dict[str, Any], runs: int) -> dict[str, Any]:
    """Facility location if the inputs hold reference rows, else feature-based."""
    given = dict(np.load(inputs))
    rows = given.pop("rows").astype(np.float64)  # its kernels take no other type; not timed
    start = time.perf_counter()
    import apricot

    import_seconds = time.perf_counter() - start

    def select(rows: np.ndarray) -> np.ndarray:
        if "reference" not in given:
            return getattr(apricot.FeatureBasedSelection(k, **options), method)(rows).ranking
        # It has no RBF kernel of its own, so the same function needs precomputed similarities.
        reference, gamma = given["reference"].astype(np.float64), float(given["gamma"])
        sims = rows @ (2 * gamma * reference).T
        sims -= gamma * np.einsum("ij,ij->i", rows, rows)[:, None]
        sims -= gamma * np.einsum("ij,ij->i", reference, reference)
        selection = apricot.FacilityLocationSelection(
            k, metric="precomputed", reservoir=reference, **options
        )
        getattr(selection, method)(np.exp(sims, out=sims))
        return selection.ranking

    seconds = []
    for _ in range(runs):
        start = time.perf_counter()
        picks = select(rows)
        seconds.append(time.perf_counter() - start)
    start = time.perf_counter()
    select(rows[: 2 * k])  # next to no work, which leaves the time that it takes to compile
    compile_seconds = time.perf_counter() - start
    return {
        "compile_seconds": compile_seconds,
        "version": metadata.version("apricot-select"),
        "start_seconds": import_seconds,
        "seconds": seconds,
        "picks": picks.tolist(),
    }


def within(inputs: str, objective: str, budget: float) -> dict[str, Any]:
    """One timed call, after one on a few rows that shows how long it takes to compile."""
    import apricot
    from scipy import sparse

    given = np.load(inputs)
    if "rows" in given:
        rows = given["rows"].astype(np.float64)
    else:
        rows = sparse.csr_matrix((given["values"], given["columns"], given["starts"]))

    def select(rows: Any, costs: np.ndarray) -> np.ndarray:
        # Its budget is a whole number and at most the number of rows, so the costs are scaled.
        options = {"n_samples": _UNITS, "optimizer": "lazy"}
        if objective == "feature-based":
            selection = apricot.FeatureBasedSelection(**options)
        elif objective == "coverage":
            selection = apricot.MaxCoverageSelection(**options)
        else:  # its own cosine is squared
            selection = apricot.FacilityLocationSelection(metric="precomputed", **options)
            rows = rows @ rows.T.copy()
            np.maximum(rows, 0, out=rows)
        return selection.fit(rows, sample_cost=costs * (_UNITS / budget)).ranking

    seconds = []
    for count in (2 * _UNITS, 2 * _UNITS, rows.shape[0]):
        start = time.perf_counter()
        picks = select(rows[:count], given["costs"][:count])
        seconds.append(time.perf_counter() - start)
    version = metadata.version("apricot-select")
    return {"version": version, "few": seconds[1], "seconds": seconds[2], "picks": picks.tolist()}
