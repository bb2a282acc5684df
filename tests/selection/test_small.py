"""Small selections that are finished together get the answers that each would get alone."""

from dataclasses import dataclass

import numpy as np
import pytest

from beam_submod import Summary
from beam_submod.certify.summary import certify
from beam_submod.data.rows import Rows
from beam_submod.methods.selection import Selection
from beam_submod.methods.settings import Settings
from beam_submod.objectives import Coverage, FacilityLocation, FeatureBased
from beam_submod.passes.job import Job
from beam_submod.passes.small import answers, together

NUMBERS = {"gains", "value", "upper_bound"}
NUMBERS |= {"value_all_rows", "value_random", "upper_bound_all_rows"}


def assert_alike(found, expected):
    near = {name: pytest.approx(expected[name], rel=1e-9, abs=1e-14) for name in NUMBERS}
    assert found == expected | near


def finished(settings, kind, matrices, tags=None):
    """The fields and picks of each group that gets an answer."""
    matrix, starts = np.concatenate(matrices), np.cumsum([0, *map(len, matrices)])
    places = np.concatenate([np.arange(len(own)) for own in matrices])
    rows = Rows((matrix,), places if tags is None else np.array(tags))
    assert answers.handles(settings, (kind,))
    groups, table, picks = answers.finish(settings, (kind,), rows, starts)
    return {
        group: (vars(Summary(**fields)), (picks[span] - starts[group]).tolist())
        for group, (fields, span) in zip(groups.tolist(), table.fields(), strict=True)
    }


@pytest.mark.parametrize(
    ("objective", "kind", "options"),
    [
        (FeatureBased(), "features", {}),
        (FeatureBased("log1p", weights=[3, 0, 1, 2]), "vector", {"algorithm": "randomized"}),
        (FeatureBased("min", cap=0.7), "features", {"epsilon": 0.9, "offline": "greedy"}),
        (FacilityLocation(), "features", {}),
        (FacilityLocation(), "vector", {"seed": 5}),
        (FacilityLocation(similarity="rbf"), "vector", {}),
        (FacilityLocation(similarity="cosine", scale="standard"), "features", {}),
    ],
)
@pytest.mark.parametrize("k", [1, 5, 12])
def test_the_answers_are_those_of_the_general_path(objective, kind, options, k, monkeypatch):
    monkeypatch.setattr(answers, "_HELD_SIMS", 5000)
    rng, settings = np.random.default_rng(k), Settings(objective, k, **options)
    matrices = [rng.random((size, 4)) ** 3 for size in [*range(2, 46), 200]]
    matrices[5][:, 1], matrices[6][2:], matrices[7][0] = 0.5, matrices[6][1], 0
    found = finished(settings, kind, matrices)
    assert len(found) >= len(matrices) - 2
    for group, (fields, picks) in found.items():
        selection = Selection(settings, (kind,))
        selection.add(Rows((matrices[group],), np.arange(len(matrices[group]))))
        outcome = certify(selection.settings, selection.answer())
        assert_alike(fields, vars(outcome.summary))
        assert picks == outcome.picks.tags.tolist()


def test_unusual_groups_are_left_to_the_general_path():
    usual, settings = np.eye(2), Settings(FeatureBased(weights=[1e300, 1]), 2)
    groups = [usual, usual * 0, usual * 1e300, usual, usual]
    assert list(finished(settings, "vector", groups, [0, 1, 0, 1, 0, 1, 7, 7, 0, 1])) == [0, 4]
    parallel = np.array([[1.0, 0], [2, 0]])  # the second adds nothing, but makes up the number
    assert list(finished(Settings(FacilityLocation(), 2), "vector", [parallel, usual])) == [1]


@pytest.mark.parametrize(
    ("objective", "kind", "options"),
    [
        (Coverage(), "vector", {}),
        (2 * FeatureBased(), "vector", {}),
        (FeatureBased() + FacilityLocation(), "vector", {}),
        (FeatureBased(), "text", {}),
        (FeatureBased(), "vector", {"polish": False}),
        (FeatureBased(), "vector", {"certify": True}),
        (FeatureBased(), "vector", {"budget": 2.0}),
        (FeatureBased(), "vector", {"split": "equal"}),
        (FacilityLocation(), "features", {"rules": 1}),
        (FacilityLocation(similarity="tanimoto"), "vector", {}),
        (FeatureBased(), "vector", {"offline": "exact"}),
        (FacilityLocation(gamma=2), "vector", {}),
        (FacilityLocation(reference_size=5), "vector", {}),
        (FacilityLocation(reference=np.eye(2)), "vector", {}),
        (FacilityLocation().on(features=["a"], categories=["b"]), "features", {}),
    ],
)
def test_other_settings_are_left_to_the_general_path(objective, kind, options):
    assert not answers.handles(Settings(objective, 3, **options), (kind,))


def test_a_field_that_is_added_later_is_left_to_the_general_path():
    @dataclass(frozen=True, eq=False)
    class LaterSettings(Settings):
        novel: bool = False

    @dataclass(frozen=True, eq=False)
    class LaterConfig(Job):
        novel: bool = False

    objective = FeatureBased().on(vector="v")
    settings = LaterSettings(objective, 3)
    assert together.applies(LaterConfig(settings, key="key", id="name"))
    assert not together.applies(LaterConfig(settings, novel=True))
    assert not together.applies(LaterConfig(LaterSettings(objective, 3, novel=True)))


@pytest.mark.parametrize(
    "options", [{"share": 0.1}, {"weights": True}, {"preview": True}, {"kept": {None: None}}]
)
def test_other_options_of_a_transform_are_left_to_the_general_path(options):
    assert not together.applies(Job(Settings(FeatureBased().on(vector="v"), 3), **options))


@pytest.mark.parametrize("objective", [FeatureBased(), FacilityLocation()])
def test_under_distinct_copies_with_different_tags_are_left_to_the_general_path(objective):
    groups = [np.eye(3), np.eye(3)[[0, 1, 1]], np.eye(3)]
    assert list(finished(Settings(objective, 2), "vector", groups)) == [0, 1, 2]
    assert list(finished(Settings(objective, 2, distinct=True), "vector", groups)) == [0, 2]


@pytest.mark.parametrize("scale", ["standard", "none"])
def test_groups_whose_scales_leave_cells_out_are_left_to_the_general_path(scale):
    groups = np.random.default_rng(0).random((5, 20, 3))
    groups[1, 0, 0] = 1e9
    groups[2, :, 1] = 1 + 2.0**-52 * (np.arange(20) % 2)
    groups[3, :, 2] = np.arange(20) == 0
    groups[4, :, 2] = 1e9 * (np.arange(20) == 0)  # a rare value, unless it shares a unit
    found = finished(Settings(FacilityLocation(scale=scale), 2), "features", groups)
    assert list(found) == ([0, 3, 4] if scale == "standard" else [0, 3])
