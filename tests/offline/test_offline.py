"""Each offline algorithm against its definition and its α."""

import itertools

import numpy as np
import pytest

from beam_submod import Offline, Sketch, SubmodError, caps
from beam_submod.data.chance import Stream, generator
from beam_submod.methods import offline
from beam_submod.methods.offline.greedy import greedy, interlaced_greedy, random_greedy
from beam_submod.methods.offline.guided import _SLACK, guided_alpha, local_optimum, proved_ratio
from beam_submod.methods.offline.swap import swap_search
from beam_submod.objectives import Coverage, DirectedCut, LogDet
from tests import formulas as F
from tests.helpers import ground_of, indices
from tests.instances import INSTANCES, cut


def ranked(f, members, rows):
    """The rows that add value, best first."""
    gains = {row: f([*members, row]) - f(members) for row in rows if row not in members}
    return sorted((row for row in gains if gains[row] > 1e-9), key=gains.get, reverse=True)


def problems(seed):
    W, X = F.random_graph(seed, 20), np.random.default_rng(seed).normal(size=(20, 3))
    yield ground_of(DirectedCut(), W, 6), F.directed_cut(W)
    # Its gains stop early below a floor. One kept row breaks the tie between single rows.
    f = F.log_det(F.rbf(X, X, 0.2))
    whole = ground_of(LogDet(gamma=0.2, scale="none"), np.vstack([X[1:], X[:1]]), 6, keep=[19])
    yield whole.function.bind(whole.rows[:19], 6), lambda S: f([0, *(row + 1 for row in S)])


@pytest.mark.parametrize("name", offline.NAMES)
def test_each_reaches_its_alpha(name):
    graphs = [cut(F.random_graph(seed, 9, 0.7), 1 + seed % 6) for seed in range(12)]
    for instance in [*graphs, *(i for i in INSTANCES.values() if not i.keep)]:
        ground, k = ground_of(instance.objective, instance.X, instance.k), instance.k
        promise = offline.promise(name, ground.function.monotone, k)
        runs = [offline.solve(name, ground, k, s) for s in range(1 + 19 * promise.in_expectation)]
        assert all(len(set(S)) == len(S) <= k and kept == promise for S, kept in runs)
        mean = np.mean([instance.f(S.tolist()) for S, _ in runs])
        assert mean >= (promise.alpha or 0) * instance.optimum - 1e-9


@pytest.mark.parametrize("seed", range(5))
def test_lazy_greedy_is_greedy(seed):
    for ground, f in problems(seed):
        members = []
        for _ in range(6):
            members += ranked(f, members, range(len(ground)))[:1]
        assert greedy(ground, 6, ground.everything)[0].tolist() == members


@pytest.mark.parametrize("seed", range(5))
def test_random_greedy_takes_the_drawn_rank_among_the_allowed_rows(seed):
    for ground, f in problems(seed):
        members = [4]
        for rank in np.random.default_rng(seed).integers(6, size=5):
            members += ranked(f, members, range(2, len(ground)))[rank : rank + 1]
        rng = np.random.default_rng(seed)
        assert random_greedy(ground, 6, rng, 5, indices([4]), indices([0, 1])).tolist() == members


@pytest.mark.parametrize("seed", range(5))
def test_interlaced_greedy_takes_turns(seed):
    for ground, f in problems(seed):
        rows, sets = set(range(len(ground))), []
        for start in ([], ranked(f, [], rows)[:1]):
            a, b = list(start), list(start)
            for _ in range(6 - len(start)):
                a += ranked(f, a, rows - set(b))[:1]
                b += ranked(f, b, rows - set(a))[:1]
            sets += [a, b]
        assert f(interlaced_greedy(ground, 6).tolist()) == pytest.approx(max(map(f, sets)))


@pytest.mark.parametrize("seed", range(5))
def test_swaps_end_in_a_local_optimum(seed):
    for ground, f in problems(seed):
        S = swap_search(ground, 6, indices([0, 1, 2])).tolist()
        assert len(set(S)) == len(S) <= 6 and f(S) > f([0, 1, 2])
        for at, row in itertools.product(range(len(S)), set(range(len(ground))) - set(S)):
            assert f([*S[:at], row, *S[at + 1 :]]) <= f(S) * 1.01


@pytest.mark.parametrize("seed", range(12))
def test_the_guide_has_the_two_inequalities_of_the_proof(seed):
    W, k = F.random_graph(seed, 8, 0.9), 2 + seed % 4
    if not seed:
        W, k = INSTANCES["greedy trap"].X[:5], 4
    f, Z = F.directed_cut(W), set(local_optimum(ground_of(DirectedCut(), W, k), k).tolist())
    for size in range(k + 1):
        for other in map(set, itertools.combinations(range(len(W)), size)):
            union, inside = f(list(other | Z)), f(list(other & Z))
            assert union + inside <= (2 + _SLACK) * f(list(Z))
            assert inside <= (1 + _SLACK) * f(list(Z))


@pytest.mark.parametrize("seed", range(5))
def test_guided_avoids_the_local_optimum_in_its_first_steps(monkeypatch, seed):
    k, W = 8, F.random_graph(seed, 30)
    ground, f = ground_of(DirectedCut(), W, k), F.directed_cut(W)
    guide, members, rng = local_optimum(ground, k).tolist(), [], generator(seed, Stream.OFFLINE)
    steps = max(range(k + 1), key=lambda steps: proved_ratio(k, steps))
    ranks = [*rng.integers(k, size=steps), *rng.integers(k, size=k - steps)]
    for step, rank in enumerate(ranks):
        allowed = [row for row in range(30) if step >= steps or row not in guide]
        members += ranked(f, members, allowed)[rank : rank + 1]
    # The guide nearly always has the higher value, which would hide the other set.
    monkeypatch.setattr(ground, "gained", lambda S: S.tolist() != guide)
    assert offline.solve("guided", ground, k, seed)[0].tolist() == members


def test_guided_proves_0_385():
    for k in [*range(1, 300), *range(300, caps.K, 997), caps.K]:
        assert guided_alpha(k) == 0.385


@pytest.mark.parametrize("k", [1, 2, 7, 50])
def test_the_proved_ratio_is_the_recurrences(k):
    q = 1 - 1 / k
    for t in range(k + 1):
        x = y = z = 0.0
        for i in range(k):
            terms = (1, 1, 1 - q**i) if i < t else (q ** (i - t), 0, q ** (i - t) * (1 - q**t))
            x, y, z = (q * old + term / k for old, term in zip((x, y, z), terms, strict=True))
        expected = x / (1 + max((1 + _SLACK) * y + z, (2 + _SLACK) * z))
        assert proved_ratio(k, t) == pytest.approx(expected)


def test_without_guidance_the_recurrence_gives_random_greedys_ratio():
    assert proved_ratio(50, 0) == pytest.approx((1 - 1 / 50) ** 49)


def test_a_users_algorithm_gets_values_of_any_set_and_a_seeded_generator():
    seen = []

    def drawn(value, n, k, rng):
        seen.append((value([]), value(range(n)), n, k))
        return rng.choice(n, k, replace=False)

    sketch = Sketch(Coverage(), 2, offline=Offline(drawn, 0.1, randomized=True), keep=np.eye(6)[:1])
    assert sketch.update(np.eye(6)).finish() == sketch.finish()
    assert seen == [(1, 6, 5, 2)] * 2


@pytest.mark.parametrize("answer", [[0, 0], [0, 1, 2], [7], [-1], [0.0]])
def test_an_infeasible_answer_is_refused(answer):
    sketch = Sketch(Coverage(), 2, offline=Offline(lambda *_: answer, 1)).update(np.eye(4))
    with pytest.raises(SubmodError, match="not a set of at most 2 of the numbers 0 to 3"):
        sketch.finish()
