"""The uniform sample that a selection keeps."""

import numpy as np
import pytest

from beam_submod.data.rows import Rows
from beam_submod.methods.sample import Reservoir, SampleNeeds


def rows_of(tags, values=None):
    tags = np.asarray(tags)
    return Rows((np.asarray(tags if values is None else values, float)[:, None],), tags)


def tags_of(reservoir):
    sample = reservoir.trimmed().sample()
    return sample.rows.tags[sample.order]


def filled(tags, size=2000, step=25_000):
    reservoir = Reservoir(SampleNeeds(size))
    for start in range(0, len(tags), step):
        reservoir = reservoir.add(rows_of(tags[start : start + step]), seed=1)
        assert reservoir.held <= 1.5 * size
    return reservoir.trimmed()


@pytest.mark.parametrize("step", [500, 25_000])
def test_it_is_uniform_and_bounded(step):
    tags = tags_of(filled(range(100_000), step=step))
    assert len(set(tags)) == 2000
    for part in (tags, tags[:1000]):
        assert np.bincount(part // 25_000) / len(part) == pytest.approx([0.25] * 4, abs=0.04)


def test_neither_order_nor_repeats_nor_merging_change_it():
    tags = np.arange(40_000)
    halves = filled(tags[:25_000]).merge(filled(tags[20_000:]).sample())
    flooded = filled(np.r_[tags[::-1], np.tile(tags[:100], 500)], step=3000)
    for other in halves, flooded:
        assert tags_of(other).tolist() == tags_of(filled(tags)).tolist()
    assert flooded.sample().population == pytest.approx(40_000, rel=0.07)
    assert filled(tags).sample().population == 40_000


@pytest.mark.parametrize("size", [5000, 300], ids=["ample", "cut short"])
def test_a_later_sample_without_ids_counts_for_its_population(size):
    later = filled(range(30_000), size).sample().numbered(10_000, seed=1)
    tags = tags_of(filled(range(10_000)).merge(later))
    assert np.mean(tags >= 10_000) == pytest.approx(0.75, abs=0.04)


@pytest.mark.parametrize("first", [0, 49_980], ids=["early", "late"])
def test_a_flood_of_copies_leaves_k_distinct_rows_beside_a_uniform_sample(first):
    values = np.zeros(50_000)
    values[first : first + 20] = np.arange(1, 21)
    reservoir = Reservoir(SampleNeeds(100, different=15))
    for at in np.split(np.arange(50_000), 1000):
        reservoir = reservoir.add(rows_of(at, values[at]), seed=0)
    sample = reservoir.trimmed().sample()
    assert len(np.unique(sample.rows.matrices[0])) == 15
    assert len(sample.order) == 100
    assert np.count_nonzero(sample.rows.matrices[0][sample.order]) <= 1
