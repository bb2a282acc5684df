"""The page as text. test_browser.py has what it shows in a browser."""

import numpy as np
import pytest

from tests.report.examples import page, panel


def test_a_key_with_a_full_sample_costs_a_few_kilobytes():
    subject = panel(10, key="a", sample_xy=np.random.default_rng(0).normal(size=(500, 2)))
    assert len(page(*[subject] * 101)) - len(page(subject)) < 100 * 3300


def test_gains_that_do_not_match_the_records_are_refused():
    with pytest.raises(ValueError, match="3 records, 1 gains"):
        page(panel(gains=[1.0]))
