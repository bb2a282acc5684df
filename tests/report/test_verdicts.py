import pytest

from beam_submod.report.verdicts import details, is_k_enough
from tests.report.examples import panel, worth


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, "the method “regions”: a search on a uniform sample"),
        ({"method": "thresholds"}, "the paper's streaming algorithm"),
        ({"method": None}, "These picks are guaranteed 40%"),
        ({"guarantee": 0.129}, "These picks are guaranteed 12% of that function's optimum."),
        ({"in_expectation": True}, "40% of that function's optimum on average"),
        ({"guarantee": None}, "No ratio to that function's optimum is guaranteed."),
        ({}, "not for all rows, but for the function whose reference rows come from a uniform"),
        (
            {"basis": "first rows"},
            "come from the first rows. Under it the picks have the value 8.5",
        ),
        ({"value": 7.89}, "the guarantee are for the function that gave the value above."),
        ({"value": 7.89, "basis": "first rows"}, "above, which was fitted to the first rows."),
        ({}, "beats the upper bound over all rows, with 99% confidence"),
        ({"worth": worth(bound_is_sampled=False)}, "beats the upper bound over all rows."),
        ({"worth": worth(bound=None)}, "No upper bound over all rows is proved"),
    ],
)
def test_the_details_say_what_holds_and_for_which_function(changes, expected):
    assert expected in " ".join(details(panel(**changes)))


@pytest.mark.parametrize(
    ("gains", "k", "usable", "expected"),
    [
        ([], 5, 0, "Nothing was picked. There were no usable rows."),
        ([], 5, 9, "Nothing was picked. No candidate"),
        ([1, 1], 2, 2, "Yes. Every usable row"),
        ([1, 1], 5, 9, "Yes. Picking stopped at 2 of 5"),
        ([1] * 300 + [0] * 300, 600, 9000, "Yes. The last 120 picks added nothing."),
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
