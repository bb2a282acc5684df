"""Work that is skipped for speed must change no answer."""

import numpy as np
import pytest
from scipy import sparse

from beam_submod import Sketch, objectives
from beam_submod.data.rows import Rows
from beam_submod.methods.offline.greedy import greedy
from beam_submod.methods.settings import Settings
from beam_submod.objectives.function import NO_ROWS, Function


def ground_of(matrix, capacity):
    rows = Rows((matrix,), np.arange(len(matrix)))
    return Function(objectives.FeatureBased(), [{}], None).bind(rows, capacity)


@pytest.mark.parametrize("scale", [1.0, 1e-60, 1e60, 1e-42])
def test_single_precision_never_rules_out_a_row_that_reaches_the_floor(scale):
    matrix = np.random.default_rng(0).random((300, 100)) ** 4 * scale
    matrix[:5] *= 1e6  # the gains of the others then all but cancel
    ground, members, others = ground_of(matrix, 20), np.arange(20), np.arange(20, 300)
    totals = matrix[members].sum(axis=0)
    true = (matrix[others] / (np.sqrt(totals + matrix[others]) + np.sqrt(totals))).sum(axis=1)
    for floor in np.quantile(true, [0.1, 0.5, 0.9]):
        found = ground.gains(members, others, floor)
        np.testing.assert_allclose(found[true >= floor], true[true >= floor], rtol=1e-6)
        assert (found >= true * (1 - 1e-6)).all()
        assert (found[true < floor] < floor).all()


@pytest.mark.parametrize("order", [1, -1])
def test_lazy_greedy_is_greedy(order):
    matrix = np.random.default_rng(1).random((500, 40)) ** 4
    matrix = matrix[np.argsort(matrix.sum(axis=1))[::order]]
    expected = []
    for _ in range(30):
        values = np.sqrt(matrix[expected].sum(axis=0) + matrix).sum(axis=1)
        values[expected] = -1
        expected.append(int(values.argmax()))
    ground = ground_of(matrix, 30)
    assert greedy(ground, 30, ground.everything, NO_ROWS)[0].tolist() == expected


def test_rows_that_a_free_bound_rules_out_change_no_solution(monkeypatch):
    rng = np.random.default_rng(2)
    sources = np.repeat(np.arange(3000), np.minimum(rng.zipf(2.0, 3000), 200))
    targets = rng.integers(3000, size=len(sources))
    graph = sparse.csr_array((rng.random(len(sources)), (sources, targets)), shape=(3000, 3000))
    monkeypatch.setattr(Settings, "chunk_rows", 100)
    bound, real = [], Function.bind

    def bind(self, rows, *args, **kwargs):
        bound.append(len(rows))
        return real(self, rows, *args, **kwargs)

    def run():
        bound.clear()
        return Sketch(objectives.DirectedCut(), 5, polish=False).update(graph).to_bytes(), sum(
            bound
        )

    monkeypatch.setattr(Function, "bind", bind)
    screened, few = run()
    monkeypatch.setattr(Function, "single_bounds", lambda self, rows: None)
    plain, many = run()
    assert screened == plain
    assert few < many - 2000
