"""The uniform sample that a selection keeps."""

import numpy as np
import pytest

from beam_submod.data.rows import Rows
from beam_submod.selection.reservoir import Reservoir, Sample


def rows_of(tags, values=None):
    tags = np.asarray(tags)
    return Rows((np.asarray(tags if values is None else values, float)[:, None],), tags)


def tags_of(reservoir):
    rows, order, _ = reservoir.trimmed(1).sample()
    return rows.tags[order]


@pytest.mark.parametrize("step", [500, 25_000])
def test_it_is_uniform_and_bounded(step):
    reservoir = Reservoir(2000)
    for start in range(0, 100_000, step):
        reservoir = reservoir.add(rows_of(range(start, start + step)), seed=1, k=1)
        assert reservoir.held <= 3001
    tags = tags_of(reservoir)
    assert len(set(tags)) == 2000
    for part in (tags, tags[:1000]):
        assert np.bincount(part // 25_000) / len(part) == pytest.approx([0.25] * 4, abs=0.04)


@pytest.mark.parametrize("given", [5000, 300], ids=["ample", "cut short"])
def test_a_sample_counts_for_its_population(given):
    reservoir = Reservoir(2000).add(rows_of(range(10_000)), seed=1, k=1)
    more = Sample(rows_of([-1] * given), np.arange(given), 30_000)
    assert np.mean(tags_of(reservoir.add_sample(more, 1)) < 0) == pytest.approx(0.75, abs=0.04)


@pytest.mark.parametrize("first", [0, 49_980], ids=["early", "late"])
def test_a_flood_of_copies_leaves_k_distinct_rows_beside_a_uniform_sample(first):
    values = np.zeros(50_000)
    values[first : first + 20] = np.arange(1, 21)
    reservoir = Reservoir(100)
    for at in np.split(np.arange(50_000), 1000):
        reservoir = reservoir.add(rows_of(at, values[at]), seed=0, k=15)
    rows, order, _ = reservoir.trimmed(15).sample()
    assert len(np.unique(rows.matrices[0])) == 15
    assert len(order) == 100
    assert np.count_nonzero(rows.matrices[0][order]) <= 1
