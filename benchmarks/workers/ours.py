"""`Sketch`, measured as the peers are."""

import time
from typing import Any

import numpy as np


def run(inputs: str, k: int, runs: int) -> dict[str, Any]:
    """Facility location if the inputs hold reference rows, else feature-based."""
    given = dict(np.load(inputs))
    start = time.perf_counter()
    from beam_submod import Sketch, objectives

    import_seconds = time.perf_counter() - start
    objective: objectives.Objective = objectives.FeatureBased()
    if "reference" in given:
        objective = objectives.FacilityLocation(
            reference=given["reference"],
            gamma=float(given["gamma"]),
            scale="none",
        )
    seconds = []
    for _ in range(runs):
        start = time.perf_counter()
        summary = Sketch(objective, k).update(given["rows"]).finish()
        seconds.append(time.perf_counter() - start)
    return {"start_seconds": import_seconds, "seconds": seconds, "picks": summary.ids}
