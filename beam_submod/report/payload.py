"""The data that the page's scripts read, kept small enough for thousands of keys."""

import base64
import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from . import verdicts, worth
from .panel import MAX_PICKS, Panel
from .table import MAX_COLUMNS, tabulate

# The cells share a budget of characters, so a small report shows more of each than a large one.
_TEXT_BUDGET = 20_000_000
_SHORTEST_CELL = 48
_LONGEST_CELL = 240
_MAX_REASONS = 20
# Twelve bits an axis are finer than the plot's pixels, and make a point three bytes.
_GRID = 4095


def build_payload(
    panels: list[Panel],
    *,
    k: int | None,
    settings: dict[str, str],
    reject_examples: list[dict[str, Any]],
    unkeyed_rejects: dict[str, int],
) -> dict[str, Any]:
    cells = sum(min(len(record), MAX_COLUMNS) for panel in panels for record in panel.records)
    limit = max(_SHORTEST_CELL, min(_LONGEST_CELL, _TEXT_BUDGET // max(cells, 1)))
    reasons = Counter(unkeyed_rejects)
    for panel in panels:
        reasons.update(panel.reject_reasons)
    return {
        "settings": list(settings.items()),
        "panels": [_panel(panel, k, limit) for panel in panels],
        "reasons": _commonest(reasons),
        "unkeyed": int(sum(unkeyed_rejects.values())),
        "unkeyedReasons": _commonest(unkeyed_rejects),
        # A path ends in its most telling part, so the examples get more room than records do.
        "examples": tabulate(reject_examples, 4 * _LONGEST_CELL),
    }


def _panel(panel: Panel, k: int | None, limit: int) -> dict[str, Any]:
    picked, k = len(panel.records), k or max(len(panel.gains), 1)
    if min(len(panel.gains), MAX_PICKS) != picked or len(panel.picks_xy) > picked:
        raise ValueError(
            f"key {panel.key!r} has {picked} records, {len(panel.gains)} gains "
            f"and {len(panel.picks_xy)} positions"
        )
    return {
        "key": panel.key,
        "window": panel.window,
        "table": tabulate(panel.records, limit),
        "gains": [_finite(float(f"{gain:.6g}")) for gain in panel.gains],
        "question": f"Is k = {k:,} enough?" if panel.cost is None else "What did the picks cost?",
        "weights": panel.weights and panel.weights[:MAX_PICKS],
        "nameColumn": panel.name_column,
        **_worth(panel),
        "details": verdicts.details(panel),
        "enough": verdicts.is_k_enough(panel, k) if panel.cost is None else verdicts.cost(panel),
        "seen": int(panel.seen),
        "rejected": int(panel.rejected),
        "reasons": _commonest(panel.reject_reasons),
        "notes": panel.notes,
        "sampled": len(panel.sample_xy),
        "points": _pack_points(panel.sample_xy, panel.picks_xy),
    }


def _worth(panel: Panel) -> dict[str, Any]:
    picks = panel.worth
    if picks.value is None:
        value, headline = panel.value, worth.value_of_function(panel.value, panel.basis)
    else:
        value, headline = picks.value, worth.comparison(picks)
    return {
        "value": _finite(value),
        "random": _finite(picks.random),
        "bound": _finite(picks.bound),
        "boundName": "Upper bound" if picks.bound != picks.scope.maximum else "Maximum",
        "headline": headline,
        "noise": worth.noise(picks),
        "share": worth.share(picks) if panel.gains else None,
        "percent": picks.percent() if panel.gains else None,
    }


def _finite(number: float | None) -> float | None:
    return float(number) if number is not None and math.isfinite(number) else None


def _commonest(reasons: Mapping[str, int]) -> list[tuple[str, int]]:
    ranked = [(reason, int(count)) for reason, count in Counter(reasons).most_common() if count]
    if len(ranked) <= _MAX_REASONS + 1:
        return ranked
    rest = ranked[_MAX_REASONS:]
    return [*ranked[:_MAX_REASONS], (f"{len(rest):,} other reasons", sum(n for _, n in rest))]


def _pack_points(sample_xy: np.ndarray, picks_xy: np.ndarray) -> str:
    """The sample and then the picks, in base64. Both axes share a scale, to keep distances true."""
    xy = np.concatenate([np.reshape(part, (-1, 2)) for part in (sample_xy, picks_xy)], dtype=float)
    if len(xy) == 0:
        return ""
    xy[~np.isfinite(xy)] = 0
    xy -= xy.min(axis=0)
    x, y = np.rint(xy / (xy.max() or 1) * _GRID).astype(np.uint32).T
    packed = np.stack([x >> 4, (x & 15) << 4 | y >> 8, y & 255], axis=1).astype(np.uint8)
    return base64.b64encode(packed.tobytes()).decode()
