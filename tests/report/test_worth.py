"""What the terminal and the page may claim of a summary."""

import math
import re

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import rel_entr

from beam_submod import Summary, objectives
from beam_submod.report.worth import Scope, Worth, noise, of_all, share
from tests.report.examples import worth

UP_TO_ONE = Scope("all rows", 1.0)
REFERENCE_ROWS = 2048


def of_summary(value, bound, sampled_bound=None, value_error=0.0):
    """`sampled_bound` is for all rows, where `bound` is only for a sample of them."""
    summary = Summary(
        ids=None,
        gains=[value],
        value=value,
        guarantee=None,
        in_expectation=False,
        upper_bound=bound,
        basis="sample",
        seen=100,
        stored=10,
        value_all_rows=value,
        value_random=value / 2,
        upper_bound_all_rows=sampled_bound or bound,
        value_error=value_error,
    )
    return Worth.of(summary, UP_TO_ONE)


def highest_mean(seen, risk):
    """Hoeffding's limit for the mean of values from 0 to 1, as in docs/theory.md."""

    def excess(mean):
        entropy = rel_entr(seen, mean) + rel_entr(1 - seen, 1 - mean)
        return REFERENCE_ROWS * entropy + math.log(risk)

    return brentq(excess, seen, 1 - 1e-15)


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
def test_the_percentage_is_rounded_down_and_claimed_only_when_proved(value, bound, percent):
    assert worth(value=value, bound=bound, bound_is_sampled=False).percent() == percent


@pytest.mark.parametrize(
    ("picks", "expected"),
    [
        (of_summary(0.4, 0.5), "at least 80% of the optimum"),
        (of_summary(0.5, 0.5), "the best possible"),
        (of_summary(0.97, 1.0), None),
        (of_summary(1.0, 1.0), None),
        (of_summary(0.97, 0.999, 1.0), None),
        (of_summary(0.4, 0.45, 0.5), "at least 80% of the optimum, with 99% confidence"),
        (of_summary(0.4, 0.45, 0.5, 0.01), "at least 73% of the optimum, with 98% confidence"),
        (of_summary(0.5, 0.45, 0.5), "at least 99% of the optimum, with 99% confidence"),
        (of_summary(0.01, 0.45, 0.5, 0.01), "at least 0% of the optimum, with 98% confidence"),
    ],
)
def test_a_share_says_no_more_than_its_evidence(picks, expected):
    assert share(picks) == expected


@pytest.mark.parametrize(("random", "is_noise"), [(7.8, False), (7.85, True), (7.9, True)])
def test_a_lead_within_two_standard_errors_is_called_noise(random, is_noise):
    text = noise(worth(random=random, value_error=0.05, lead_error=0.03))
    assert text.startswith("estimated with a standard error of 0.05, and of 0.03 for the lead")
    assert ("within its noise" in text) == is_noise
    assert noise(worth(random=random)) is None


@pytest.mark.parametrize("seen", [0.01, 0.13, 0.5, 0.9])
@pytest.mark.parametrize("keys", [10, 100_000])
def test_the_bound_among_many_keys_is_no_tighter_than_hoeffdings(seen, keys):
    picks = of_summary(seen, seen, highest_mean(seen, 0.01))
    allowed = 100 * seen / highest_mean(seen, 0.01 / keys)
    assert 0.7 * allowed < picks.percent(among=keys) <= allowed


def test_a_claim_about_all_keys_holds_although_some_estimates_are_too_high():
    # One key is at 80%, and is overrated by as many standard errors as the luckiest of so many.
    keys, error, luck = 2000, 0.02, 3.5
    lucky = of_summary(0.4 + luck * error, 0.5 - 1e-9, 0.5, error)
    assert lucky.percent() > 80
    _, sentence = of_all([lucky, *[of_summary(0.5, 0.5)] * (keys - 1)], "keys")
    claim = r"For all 2,000 keys: at least (\d+)% of the optimum, with 98% confidence that none"
    assert 70 < int(re.match(claim, sentence)[1]) <= 80


def test_keys_without_a_bound_are_left_out_of_the_claim():
    assert of_all([of_summary(0.4, 0.5), of_summary(0.2, 1.0)], "keys") == [
        "Mean value of all 2 keys: 0.3 over all rows, against 0.15 for a uniform sample.",
        "For 1 of the 2 keys: at least 80% of the optimum. "
        "No bound gives a percentage for the others.",
    ]


def test_the_scope_of_a_sum_names_the_rows_of_each_part():
    given = objectives.FacilityLocation(reference=np.eye(2))
    both = 2 * objectives.FacilityLocation() + given
    assert Scope.of(both) == ("all rows and the reference rows", 3)
    assert Scope.of(given + objectives.LogDet()) == ("the reference rows", math.inf)
    assert Scope.of(objectives.LogDet(reference=np.eye(2))).rows == "all rows"
