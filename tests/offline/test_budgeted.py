"""The final stage under a budget, on rows whose values simply add up."""

from dataclasses import replace

import numpy as np

from beam_submod.limits.budget import Budget
from beam_submod.methods.offline import budgeted
from beam_submod.objectives import FeatureBased
from tests.helpers import prepared


def ground_of(values, costs):
    _, function, rows = prepared(FeatureBased(), np.diag(np.square(values, dtype=float)), 1)
    return function.bind(replace(rows, costs=np.array(costs, float)), len(values))


def test_the_best_single_row_is_the_best_that_fits():
    ground = ground_of([1, 5, 9, 3], [1, 2, 4, 1])
    assert budgeted.solve(ground, Budget(3.0, 4, False), [], polish=False).tolist() == [1]


def test_a_pick_gives_way_to_a_better_row_that_fits_into_its_place():
    ground = ground_of([10, 3, 4], [1, 1, 2])
    assert sorted(budgeted._swapped(ground, Budget(3.0, 3, False), np.array([0, 1]))) == [0, 2]


def test_where_both_limits_bind_greedy_weighs_cost_and_number_together():
    ground = ground_of([1] * 4 + [5] * 4 + [6] * 4, [0.1] * 4 + [1] * 4 + [4] * 4)
    sets = budgeted.greedy_sets(ground, Budget(4.0, 4, True), ground.everything)
    assert [round(ground.gained(members)) for members in sets] == [4, 6, 20]
