"""Price bounds against the definition of f, brute force and integer programs."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pytest
from scipy import optimize, sparse

from beam_submod import FormatError, Sketch
from beam_submod.certify.bounds import bound_of_thresholds
from beam_submod.certify.shards import bound_of_shards, shard_facts
from beam_submod.data import wire
from beam_submod.limits import Count
from beam_submod.methods.prices.certificate import Certificate
from beam_submod.methods.prices.terms import TermPrices, columns_of
from beam_submod.methods.thresholds.state import Thresholds
from beam_submod.objectives import Coverage, FacilityLocation, FeatureBased
from tests import formulas as F
from tests import literal
from tests.helpers import prepared, streaming_sketch

ROWS, K = 16, 3
WEIGHTS = np.array([1, 0, 3, 0.5, 1, 2])
NAMES = ["sqrt", "sparse sqrt", "log1p", "min", "coverage", "chances", "location", "sum"]
each_problem = pytest.mark.parametrize("name", NAMES)
with_kept_rows = pytest.mark.parametrize("kept", [0, 2], ids=["none kept", "two kept"])


class Problem(NamedTuple):
    settings: Any
    function: Any
    rows: Any
    gain: Any  # of a list of rows over the kept ones
    best: float


@cache
def problem(name, kept, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.random((ROWS + kept, 6)) ** 2 * (rng.random((ROWS + kept, 6)) < 0.45)
    X[3, 2] = 1.0  # a certain cover
    w, located = {"weights": WEIGHTS}, FacilityLocation(gamma=2, scale="none", reference=X[:7])
    cover = F.facility_location(F.rbf(X, X[:7], 2))
    root = F.feature_based(X, weights=WEIGHTS)
    objective, f = {
        "sqrt": (FeatureBased(**w), root),
        "log1p": (FeatureBased("log1p", **w), F.feature_based(X, np.log1p, WEIGHTS)),
        "min": (
            FeatureBased("min", 0.7, **w),
            F.feature_based(X, lambda t: t.clip(0, 0.7), WEIGHTS),
        ),
        "coverage": (Coverage(**w), F.coverage(X > 0, WEIGHTS)),
        "chances": (Coverage(probabilistic=True, **w), F.coverage(X, WEIGHTS)),
        "location": (located, cover),
        "sum": (4 * located + 0.5 * FeatureBased(**w), lambda S: 4 * cover(S) + 0.5 * root(S)),
    }[name.removeprefix("sparse ")]
    keep = list(range(ROWS, ROWS + kept))
    given = sparse.csr_array(X) if name.startswith("sparse") else X
    settings, function, rows = prepared(objective, given, K, keep=keep or None)

    def gain(S):
        return f([*keep, *S]) - f(keep)

    return Problem(settings, function, rows[:ROWS], gain, literal.optimum(gain, range(ROWS), K))


def hostile_prices(function, rng):
    """Levels from none at all to far above any value of f."""
    sizes = [len(fit.get("reference", WEIGHTS)) for fit in function.fits]
    scale = rng.choice([1e-9, 0.1, 0.5, 1, 3, 1e3])
    return [TermPrices(np.arange(n), scale * rng.random(n) * (rng.random(n) < 0.8)) for n in sizes]


def constant_and_scores(ground, prices):
    terms = columns_of(ground, ground.everything, prices)
    lines = [term.lines(term.given) for term in terms]
    constant = sum(line[:, 2] @ line[:, 3] for line in lines)
    return constant, sum(term.scores(term.given) for term in terms)


@each_problem
@with_kept_rows
def test_any_prices_bound_any_set_and_higher_ones_lower_every_score(name, kept):
    _, function, rows, gain, _ = problem(name, kept)
    ground, rng = function.bind(rows, K), np.random.default_rng(1)
    sets = rng.random((150, ROWS)) < rng.random((150, 1)) / 2
    gains = np.array([gain(np.flatnonzero(members).tolist()) for members in sets])
    constant, scores = constant_and_scores(ground, [TermPrices()] * len(function.terms))
    assert constant == 0 and scores == pytest.approx([gain([e]) for e in range(ROWS)])
    for _ in range(15):
        prices, more = hostile_prices(function, rng), hostile_prices(function, rng)
        constant, scores = constant_and_scores(ground, prices)
        assert (constant + sets @ scores >= gains - 1e-12).all()
        assert (scores <= ground.singles + 1e-12).all()
        higher = [a.highest(b) for a, b in zip(prices, more, strict=True)]
        assert (constant_and_scores(ground, higher)[1] <= scores + 1e-12).all()


@pytest.mark.parametrize("name", ["sqrt", "sparse sqrt", "log1p", "chances", "location", "sum"])
@with_kept_rows
def test_the_prices_of_a_sets_own_levels_give_its_value(name, kept):
    _, function, rows, gain, _ = problem(name, kept)
    ground, picks = function.bind(rows, K), np.array([0, 1, 5, 8, 9])
    terms = columns_of(ground, ground.everything, [TermPrices()] * len(function.terms))
    constant, scores = constant_and_scores(ground, [t.prices(t.reached(picks)[0]) for t in terms])
    assert constant + scores[picks].sum() == pytest.approx(gain(picks.tolist()))


@pytest.fixture
def little_room(monkeypatch):
    """So that a few rows are enough to make it drop some, and fit again."""
    monkeypatch.setattr(Certificate, "_room", lambda self, like, picks: 2)


def noted(certificate, rows, size=5, **options):
    for start in range(0, len(rows), size):
        ground = certificate.function.bind(rows[start : start + size], K)
        certificate = certificate.noting(ground, ground.everything, **options)
    return certificate


@each_problem
@with_kept_rows
def test_no_order_start_or_union_takes_the_bound_below_the_optimum(name, kept, little_room):
    _, function, rows, _, best = problem(name, kept)
    rng, new = np.random.default_rng(2), Certificate.new(function, Count(K))
    rising = np.argsort(function.bind(rows, K).singles)
    for order in (rising, rising[::-1].copy(), rng.permutation(ROWS)):
        first, second = rows[order[:9]], rows[order[9:]]
        hostile = Certificate(function, hostile_prices(function, rng), new.dropped)
        saved = wire.unpack(wire.pack(noted(new, first).to_data()))
        begun = new.fitted_to(first)
        for certificate in (
            noted(Certificate.from_data(saved, function, Count(K)), second),
            noted(hostile, rows[order]),
            noted(new, first).joined(noted(hostile, second)),
            noted(new, second).joined(noted(new, first)),
            noted(begun, first).joined(noted(noted(begun, first).emptied(), second, refit=False)),
        ):
            assert len(certificate.scores) <= 4
            ground = function.bind(rows, K)
            scores = np.sort(constant_and_scores(ground, certificate.prices)[1])
            known = np.sort(np.concatenate([certificate.scores, certificate.dropped.scores]))
            assert (known[-K:] >= scores[-K:] - 1e-12).all()
            assert certificate.bound(0.0) >= best * (1 - 1e-9)


def best_by_program(cells, weights, k):
    """max Σ weights·z for z ≤ 1, z ≤ cells @ y, and y that marks at most k rows."""
    rows, terms = cells.shape[1], len(weights)
    constraints = [
        optimize.LinearConstraint(sparse.hstack([-cells, sparse.eye_array(terms)]), ub=0),
        optimize.LinearConstraint(np.r_[np.ones(rows), np.zeros(terms)], ub=k),
    ]
    found = optimize.milp(
        np.r_[np.zeros(rows), -weights],
        constraints=constraints,
        integrality=np.r_[np.ones(rows), np.zeros(terms)],
        bounds=optimize.Bounds(0, 1),
        options={"mip_rel_gap": 0},
    )
    assert found.success
    return -found.fun


@cache
def solved(name):
    """An objective, 3,000 rows, and the value of the best five."""
    rng = np.random.default_rng(3)
    if name == "location":
        # Few distinct similarities keep the program small: a term for each step of each reference.
        X, reference = rng.integers(0, 5, (3000, 3)) * 1.0, rng.integers(0, 5, (16, 3)) * 1.0
        sims, cells, weights = F.rbf(np.unique(X, axis=0), reference, 0.3).round(14), [], []
        for column in sims.T:
            steps = np.unique(column)
            cells += [column >= step for step in steps]
            weights += (np.diff(steps, prepend=0) / len(reference)).tolist()
        objective = FacilityLocation(gamma=0.3, scale="none", reference=reference)
        return (
            objective,
            X,
            best_by_program(sparse.csr_array(np.array(cells, float)), np.array(weights), 5),
        )
    lengths = rng.lognormal(0, 0.7, (3000, 1))
    X = (rng.random((3000, 200)) < lengths / np.arange(1, 201)) * rng.random((3000, 200))
    objective, cells = (Coverage(), X > 0) if name == "coverage" else (FeatureBased("min"), X)
    return objective, X, best_by_program(sparse.csr_array(cells.T * 1.0), np.ones(200), 5)


@pytest.mark.parametrize("name", ["coverage", "min", "location"])
@pytest.mark.parametrize("order", ["shuffled", "rising", "falling"])
def test_thousands_of_rows_against_an_integer_program(name, order):
    objective, X, best = solved(name)
    X = (
        X
        if order == "shuffled"
        else X[np.argsort(X.sum(axis=1))[:: 1 if order == "rising" else -1]]
    )
    for sketch in (streaming_sketch(objective, 5, 500), Sketch(objective, 5)):
        summary = sketch.update(X).finish()
        assert summary.value * (1 - 1e-6) <= best <= summary.upper_bound  # the solver's tolerance
        assert summary.upper_bound <= best * (1.05 if order == "shuffled" else 1.15)


@pytest.mark.parametrize("name", ["coverage", "min", "location"])
def test_filters_shards_and_resting_selectors_against_an_integer_program(name):
    objective, X, best = solved(name)
    settings, function, rows = prepared(objective, X, 5)

    def bound(selector):
        selector = Thresholds.from_data(
            wire.unpack(wire.pack(selector.to_data())), settings, function
        )
        return bound_of_thresholds(function.bind(selector.union, 5), selector)

    bounds = []
    for resting in (False, True):
        serial = Thresholds(settings, function, rows[:0])
        serial.ledger.begin(rows[:600], len(rows))
        serial.update(rows[:600], 0)
        if resting:
            serial.rest(scoring=True)
        snapshot = serial.copy()
        for part in (rows[600:1800], rows[1800:]):
            worker = snapshot.copy()
            worker.ledger.forget()
            survivors = worker.sift(part) | np.isin(part.tags, worker.union.tags)
            assert serial.ledger.note_spent(wire.unpack(wire.pack(worker.spent())))
            serial.update(part[np.flatnonzero(survivors)], 0)
        bounds.append(bound(serial))
    shards = [Thresholds(settings, function, rows[:0]) for _ in range(2)]
    for at, shard in enumerate(shards):
        shard.update(rows[1200 * at : 1200 * (at + 1)], 0)
    ground = function.bind(rows[2400:], 5)  # of a shard that still holds all its rows
    facts = [shard_facts(ground, shard, Count(5)) for shard in [*shards, None]]
    bounds.append(bound_of_shards(ground, Count(5), wire.unpack(wire.pack(facts)), [np.inf] * 3))
    assert best * (1 - function.rounding) <= min(bounds) <= max(bounds) <= 1.06 * best, bounds


def test_prices_are_fitted_rarely_and_never_by_a_filter():
    objective, X, _ = solved("coverage")
    _, function, rows = prepared(objective, X, K)
    certificate, fits = Certificate.new(function, Count(K)), 0
    assert noted(certificate, rows, 500, refit=False).prices is certificate.prices
    for start in range(0, len(rows), 100):
        before, certificate = certificate, noted(certificate, rows[start : start + 100], 100)
        fits += certificate.prices is not before.prices
    assert fits == 1


def test_the_bound_does_not_depend_on_how_the_rows_are_cut():
    objective, X, _ = solved("coverage")
    summaries = []
    for parts in (1, 7, 100):
        sketch = streaming_sketch(objective, 5, 500)
        for part in np.array_split(X, parts):
            sketch.update(part)
        summaries.append(sketch.finish())
    assert len({summary.upper_bound for summary in summaries}) == 1


def test_rows_that_were_never_priced_stay_under_the_bound():
    settings, function, rows, _, best = problem("sqrt", 0)
    old = Thresholds(settings, function, rows[:0])
    old.update(rows[:14], 0)
    data = {name: old.to_data()[name] for name in ("rows", "pool", "singles", "algorithms")}
    resumed = Thresholds.from_data(data, settings, function)
    resumed.update(rows[14:], 0)
    new = Thresholds(settings, function, rows[:0])
    new.update(rows[14:], 0)
    new.ledger.note_spent(old.ledger.best_singles)  # as a filter of format 1 sends it
    ground = function.bind(rows, K)
    assert resumed.ledger.certificate is None and new.ledger.certificate.bound(0.0) >= best
    first_format = {"singles": old.ledger.best_singles, "certificate": None}
    facts = [first_format, shard_facts(function.bind(rows[14:], K), None, Count(K))]
    singles = np.sort(ground.singles)[-K:].sum()
    assert bound_of_shards(ground, Count(K), facts, [np.inf] * 2) == pytest.approx(singles)


def test_a_selector_that_stops_scoring_has_only_the_maximum():
    settings, function, rows, _, _ = problem("location", 0)
    selector = Thresholds(settings, function, rows[:0])
    selector.update(rows[:2], 0)
    selector.rest(scoring=False)
    selector.changed = False
    selector.update(rows[2:], 0)
    assert not selector.changed
    ground = function.bind(selector.union, K)
    assert bound_of_thresholds(ground, selector) == 1
    assert bound_of_shards(ground, Count(K), [shard_facts(ground, selector, Count(K))], [1.0]) == 1


def test_a_few_rows_are_priced_only_on_request():
    X = np.random.default_rng(4).random((100, 8))
    settings = vars((sketch := Sketch(FeatureBased(), 10))._settings)
    plain = sketch.update(X).finish()
    settings["certify"] = True
    assert plain.value / plain.upper_bound < 0.9 < 0.98 < plain.value / sketch.finish().upper_bound


@pytest.mark.parametrize("part", ["scores", "dropped", "prices"])
def test_saved_prices_that_do_not_fit_together_are_refused(part):
    _, function, rows, _, _ = problem("coverage", 0)
    data = noted(Certificate.new(function, Count(K)), rows).to_data()
    data[part] = [[np.array([1, 1]), np.ones(2)]] if part == "prices" else data[part][1:]
    with pytest.raises(FormatError, match="different lengths"):
        Certificate.from_data(data, function, Count(K))
