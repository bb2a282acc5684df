"""Streams with the default objective, at the real sizes of sample and chunk."""

import numpy as np
import pytest

from beam_submod import objectives
from tests.transforms.helpers import batches, globally, picked, start_of

from .flink import in_order

_MANY = 9000  # rows: two chunks and more, and too many for all to be reference rows
_CLUSTERS = 8
_K = 4


def _rows(start, stop, clusters, t):
    """Batches of points. They lie in these clusters, by turns."""
    ids = np.arange(start, stop)
    centres = np.eye(_CLUSTERS)[np.array(clusters)[ids % len(clusters)]]
    points = centres + np.random.default_rng(start).normal(0, 0.02, centres.shape)
    return batches(points, 3000, start, t=t)


def _picking(**options):
    return globally(_K, objectives.FacilityLocation(scale="none"), id="id", **options)


def _outline(summary):
    """Its rows, its method, and the cluster of each pick."""
    assert summary.ids == picked(summary)
    assert summary.guarantee >= 0.4
    assert summary.value <= summary.upper_bound
    clusters = sorted(int(np.argmax(record["v"])) for record in summary.records)
    return summary.seen, summary.method, clusters


@pytest.mark.ci
def test_facility_location_in_windows_with_late_rows(runner):
    events = [
        _rows(0, _MANY, [0, 0, 1, 1, 2, 2, 3], t=1),
        _rows(20_000, 20_100, [4, 5, 6, 7], t=12),
        *(11, 12),
        _rows(30_000, 33_000, [4], t=2),  # late, and now the largest cluster
        *(13, 50, 51),
        _rows(40_000, 40_300, [7], t=3),  # too late
        52,
    ]
    found = in_order(runner).play(_picking(), *events, lateness=20)
    assert all(summary.final for summary in found)
    assert sorted((start_of(summary), *_outline(summary)) for summary in found) == [
        (0, _MANY, "regions", [0, 1, 2, 3]),
        (0, _MANY + 3000, "regions", [0, 1, 2, 4]),
        (10, 100, "in-memory", [4, 5, 6, 7]),
    ]


@pytest.mark.ci
def test_running_summaries_of_facility_location_follow_a_stream_that_drifts(runner):
    events = [
        _rows(0, 100, [0, 1, 2, 3], t=1),
        *(4, 4.5),
        _rows(100, _MANY, [0, 1, 2, 3], t=5),
        *(8, 8.5),
        _rows(_MANY, 3 * _MANY, [4, 5, 6, 7], t=9),
    ]
    found = in_order(runner).play(_picking(emit_every=4), *events)
    assert sorted((*_outline(summary), summary.final) for summary in found) == [
        (100, "in-memory", [0, 1, 2, 3], False),
        (_MANY, "regions", [0, 1, 2, 3], False),
        (3 * _MANY, "regions", [4, 5, 6, 7], True),
    ]
