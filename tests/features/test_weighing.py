"""How much a word counts in a similarity, and a score beside it."""

import numpy as np
import pytest

from beam_submod import Sketch, SubmodError
from beam_submod.methods.settings import Settings
from beam_submod.objectives import (
    Coverage,
    FacilityLocation,
    LogDet,
    RelevanceDiversity,
    registry,
)
from beam_submod.objectives.function import sample_size

TEXTS = ["the the fox", "the fox", "the owl", "the hen hen", "the elk"]
COUNTS = np.array(
    [[2, 1, 0, 0, 0], [1, 1, 0, 0, 0], *(np.eye(5)[0] + np.diag([0, 0, 1, 2, 1])[2:])]
)
VECTORS = [[1, 0], [1, 0.01], [0, 1], [1, 1]]
SCORES = np.array([9.0, 8.9, 8.5, 1.0])


@pytest.mark.parametrize(("idf", "weighted"), [(None, True), (False, False)])
@pytest.mark.parametrize("reference", [None, TEXTS])
def test_a_common_word_counts_for_less(idf, weighted, reference):
    points = COUNTS * (1 + weighted * np.log(6 / (1 + np.count_nonzero(COUNTS, axis=0))))
    points /= np.linalg.norm(points, axis=1)[:, None]
    summary = Sketch(FacilityLocation(idf=idf, reference=reference), 2).update(TEXTS).finish()
    assert summary.value == pytest.approx((points @ points[summary.ids].T).max(axis=1).mean())


def test_words_are_weighted_only_where_a_sample_may_be_drawn():
    def sampled(objective, rules=2):
        return sample_size(Settings(objective, 1, rules=rules).objective, ["text"], 1)

    objective = LogDet().on(text="body")
    assert sampled(objective) and not sampled(objective._for_shards()) and not sampled(objective, 1)
    with pytest.raises(SubmodError, match="idf is for the cosine of text"):
        Sketch(LogDet(idf=True), 1).update(VECTORS)


def test_a_reference_of_texts_follows_the_rules():
    objective = FacilityLocation(reference=["送货快"])
    first, second = (Settings(objective, 1, rules=rules).objective.reference for rules in (1, 2))
    assert (len(first.columns), len(second.columns)) == (1, 5)


def test_new_parameters_are_saved_only_if_set():
    (plain,) = registry.to_data(RelevanceDiversity().on(vector="v", missing="reject"))
    assert list(plain["params"]) == ["similarity", "gamma", "scale", "reference", "penalty"]
    assert plain["columns"] == {"vector": "v"}
    again = registry.from_data(registry.to_data(RelevanceDiversity(diversity=0, idf=False)))
    assert (again.diversity, again.idf) == (0, False)


def test_one_pick_of_each_topic_in_chinese():
    reviews = [
        "这家店送货很快",
        "这家店送货非常快",
        "送货真的很快",
        "包装盒已经破了",
        "收到时包装盒破了",
        "包装盒破了",
    ]
    picks = Sketch(FacilityLocation(), 2).update(reviews).finish().ids
    assert sorted(at // 3 for at in picks) == [0, 1]


def test_a_weight_finds_its_word_in_either_form():
    objective = Coverage(weights={"Cafe\u0301": 5})
    assert Sketch(objective, 1).update(["a b", "caf\u00e9"]).finish().value == 5


def summary_of(scores, k=2, keep=None, **params):
    objective = RelevanceDiversity(similarity="cosine", **params)
    sketch = Sketch(objective, k, keep=keep, keep_scores=keep and scores[:1].repeat(len(keep)))
    return sketch.update(VECTORS, scores=scores).finish()


@pytest.mark.parametrize("scores", [SCORES / 1000, SCORES * 1000, SCORES - 100])
def test_diversity_does_not_depend_on_the_unit(scores):
    assert summary_of(scores, diversity=0).ids == [0, 1]
    half = summary_of(scores, diversity=0.5)
    assert (half.ids, half.value) == ([0, 2], pytest.approx(1 + 0.5 * 7.5 / 8 + 0.5))
    assert sorted(summary_of(scores, diversity=1).ids) == [0, 2]


@pytest.mark.parametrize("diversity", [0, 0.5, 1])
@pytest.mark.parametrize("scores", [SCORES, np.zeros(4)])
def test_diversity_leaves_no_pick_out(scores, diversity):
    assert len(summary_of(scores, 4, diversity=diversity).ids) == 4
    assert len(summary_of(scores, 2, [[1, 2]] * 9, diversity=diversity).ids) == 2


@pytest.mark.parametrize(
    ("factor", "penalty", "said"),
    [(1000, 0.1, ["had no effect"]), (0.001, 0.1, ["drowns them"]), (1, 1, []), (1000, 0, [])],
)
def test_a_note_says_when_the_penalty_does_not_fit_the_scores(factor, penalty, said):
    notes = " ".join(summary_of(SCORES * factor, penalty=penalty).notes)
    assert [words for words in ("had no effect", "drowns them") if words in notes] == said


@pytest.mark.parametrize("params", [{"diversity": 1.5}, {"diversity": 0.5, "penalty": 2}])
def test_a_bad_diversity(params):
    with pytest.raises(SubmodError, match="diversity"):
        RelevanceDiversity(**params)
