"""The note on wild cells reaches the summaries of a pipeline."""

import pytest

from beam_submod import Summarize
from beam_submod.objectives import FacilityLocation
from beam_submod.passes.small import buckets
from tests.objectives.test_wild_cells import grid, spoiled, wild_notes


@pytest.mark.parametrize("passes", [1, 2])
def test_only_the_key_with_a_wild_cell_has_the_note(runner, monkeypatch, passes):
    monkeypatch.setattr(buckets, "MANY_KEYS", 2)  # so that the others are finished together
    points = spoiled(grid(135), [1e9]).tolist()
    rows = [{"key": at // 45, "x": x, "y": y} for at, (x, y) in enumerate(points)]
    step = Summarize.PerKey(FacilityLocation(), 9, key="key", features=["x", "y"], passes=passes)
    notes = {key: wild_notes(summary) for key, summary in runner.apply(step, rows)}
    assert "column 'x'" in notes[0][0]
    assert notes[1] == notes[2] == []
