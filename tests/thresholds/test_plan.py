"""The planned parameters, and the algebra of docs/theory.md."""

import itertools
import math

import numpy as np
import pytest

from beam_submod.methods.thresholds.plan import ALGORITHMS, plan

ALPHAS = [0.05, 0.25, 1 / math.e, 0.385, 1 - 1 / math.e, 1.0]


def proved(found, alpha):
    """The ratio that the parameters give, worked out apart from the code that chose them."""
    c, p, wider = alpha / (1 + alpha), found.solutions, 1 + found.spacing
    if found.algorithm == "deterministic":
        return (c - alpha / p) / wider
    if found.algorithm == "extension":
        return c * (1 - 1 / p) / wider
    cut = np.geomspace(1e-5, 0.6, 200_000)
    miss = (1 - cut) ** found.repetitions
    loss = 1 / p + np.maximum(miss, cut + cut / (1 - cut))
    return np.minimum((1 - miss) * c / wider, c - alpha * loss).max() + 2e-5  # the grid's step


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("alpha", ALPHAS)
def test_the_plan_proves_c_less_epsilon(algorithm, alpha):
    c = alpha / (1 + alpha)
    for epsilon in (0.001, 0.01, 0.04, 0.1, 0.19, 0.27, 0.49, 1.0):
        found = plan(algorithm, epsilon, alpha, False)
        if epsilon >= c:
            assert found.ratio is None
        else:
            assert c - epsilon - 1e-9 <= found.ratio <= proved(found, alpha) + 1e-9
            share = 1 / found.solutions if algorithm == "extension" else 0
            assert found.factor == pytest.approx(c * (1 - share))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_users_parameters_are_kept_and_claim_only_what_they_prove(algorithm):
    for count, spacing in itertools.product([None, 1, 2, 5, 100], [None, 0.01, 0.3, 5.0]):
        found = plan(algorithm, 0.1, 0.385, False, count, spacing)
        assert (found.solutions, found.spacing) == (
            count or found.solutions,
            spacing or found.spacing,
        )
        assert found.ratio is None or 0 < found.ratio <= proved(found, 0.385) + 1e-9


def test_a_spacing_too_wide_for_epsilon_does_not_multiply_the_solutions():
    usual = plan("deterministic", 0.1, 0.385, False)
    assert plan("deterministic", 0.1, 0.385, False, None, 1.0).solutions == usual.solutions


@pytest.mark.parametrize("epsilon", [0.001, 0.1, 0.25, 0.4])
def test_a_monotone_objective_needs_one_solution(epsilon):
    found = plan("deterministic", epsilon, 0.25, True)
    assert (found.solutions, found.factor) == (1, 0.5)
    assert found.ratio == pytest.approx(0.5 / (1 + found.spacing))
    assert found.ratio >= 0.5 - epsilon - 1e-9


@pytest.mark.parametrize("alpha", ALPHAS)
@pytest.mark.parametrize("p", [2, 3, 7, 100])
def test_the_two_lemmas_give_c_less_alpha_over_p(alpha, p):
    """For each b and each split of τ = 1 into f(O) and f(OPT∖O), the better lemma's bound."""
    b, lost = np.meshgrid(np.linspace(0, 1, 201), np.linspace(0, 1, 201))
    c, q = alpha / (1 + alpha), 1 - 1 / p
    solutions = q * lost - c * b
    offline = alpha * b * (q - c * b) + alpha * (1 - b) * (1 - lost)
    assert np.maximum(solutions, offline).min() == pytest.approx(c - alpha / p)
