import math

import numpy as np

from beam_submod.report import MAX_PICKS, Panel, render
from beam_submod.report.worth import Scope, Worth


def worth(**changes):
    scope = Scope("all rows", math.inf)
    fields = {"scope": scope, "value": 7.89, "random": 5.0, "bound": 10.0, "bound_is_sampled": True}
    return Worth(**fields | changes)


def panel(picks=3, **changes):
    angles = np.linspace(0, 6, min(picks, MAX_PICKS))
    fields = {
        "key": None,
        "window": None,
        "records": [{"name": f"row {i}"} for i in range(min(picks, MAX_PICKS))],
        "gains": [1 / (i + 1) for i in range(picks)],
        "weights": None,
        "name_column": "name",
        "value": 8.5,
        "basis": "sample",
        "method": "regions",
        "worth": worth(),
        "guarantee": 0.4,
        "in_expectation": False,
        "seen": 10_000,
        "rejected": 0,
        "reject_reasons": {},
        "notes": [],
        "sample_xy": np.array([[0.0, 0.0], [0.5, 0.2]]),
        "picks_xy": np.column_stack([np.cos(angles), np.sin(angles)]),
    }
    return Panel(**fields | changes)


def page(*panels, **changes):
    arguments = {
        "title": "Report",
        "k": 3,
        "settings": {"objective": "coverage"},
        "reject_examples": [],
        "unkeyed_rejects": {},
    }
    return render(list(panels), **arguments | changes)
