import math

import pytest

from beam_submod.report.verdicts import certified_percent, guarantee_sentence, is_k_enough
from tests.report.examples import panel


@pytest.mark.parametrize(
    ("value", "bound", "percent"),
    [
        (7.89, 10, 78),
        (0.29, 1, 29),
        (0.9999999, 1, 99),
        (1 + 1e-12, 1, 100),
        (0, 1, 0),
        (2, 1, None),
        (-1, 1, None),
        (0, 0, None),
        (-2, -1, None),
        (1, None, None),
        (1, math.inf, None),
        (math.nan, 1, None),
    ],
)
def test_the_share_is_rounded_down_and_claimed_only_when_proved(value, bound, percent):
    assert certified_percent(value, bound) == percent


def test_the_guarantee_says_how_it_holds():
    assert "26% of the best." in guarantee_sentence(panel(guarantee=0.269))
    assert "on average" in guarantee_sentence(panel(in_expectation=True))
    assert guarantee_sentence(panel(guarantee=None)).startswith("No worst-case")


@pytest.mark.parametrize(
    ("gains", "k", "usable", "expected"),
    [
        ([], 5, 0, "Nothing was picked. There were no usable rows."),
        ([], 5, 9, "Nothing was picked. No candidate"),
        ([1, 1], 2, 2, "Yes. Every usable row"),
        ([1, 1], 5, 9, "Yes. Picking stopped at 2 of 5"),
        ([1] * 300 + [0] * 300, 600, 9000, "The gains cannot tell."),
        ([1], 1, 9, "Too few picks"),
        ([1, 0], 2, 9, "Yes. The last pick added nothing."),
        ([-3, 1], 2, 9, "Hard to tell."),
        ([90, 5, 3, 1, 1], 5, 9, "Probably. The last pick of 5 added 1.0%"),
        ([50, 25, 12, 8, 5], 5, 9, "Perhaps."),
        ([1] * 10, 10, 99, "Probably not. The last 2 picks of 10 added 20.0%"),
    ],
)
def test_is_k_enough(gains, k, usable, expected):
    subject = panel(len(gains), gains=gains, seen=usable + 4, rejected=4)
    assert " ".join(is_k_enough(subject, k)).startswith(expected)
