"""An order of rows that fools the greedy pool, so that only the thresholds keep the guarantee.

Each chunk brings one prize, a row that covers tokens of its own, and four decoys. A decoy covers a
quarter of the prize, and some of the bait, which is the same in all chunks. The bait makes greedy
take the decoys first. Then the prize adds nothing, and the pool drops it. But the bait counts only
once, so in the end a decoy is worth a quarter of a prize.
"""

import numpy as np
import pytest
from scipy import sparse

from beam_submod import Sketch
from beam_submod.methods.thresholds.deterministic import Deterministic
from beam_submod.objectives import Coverage

K = 16  # also the number of chunks
CHUNK = 16_384  # rows, as `Sketch` offers them for coverage
DECOYS = 4
QUARTER = 200  # tokens, in the first chunk. Each chunk has one more, so that its decoys win ties
GUARANTEE = 0.4
TOKENS = 20_000  # enough for all


def chunks():
    """Matrices in which the prize comes first. The rows after the decoys are empty."""
    fresh = iter(range(TOKENS))

    def take(count):
        return [next(fresh) for _ in range(count)]

    # A decoy must beat what is left of the prize: four quarters, then three, two and one.
    baits = [take((QUARTER + K) * (DECOYS - 1 - at) + 1) for at in range(DECOYS)]
    for chunk in range(K):
        quarters = [take(QUARTER + chunk) for _ in range(DECOYS)]
        decoys = [quarter + bait for quarter, bait in zip(quarters, baits, strict=True)]
        tokens = [np.concatenate(quarters), *decoys]
        rows = np.repeat(np.arange(len(tokens)), list(map(len, tokens)))
        cells = rows, np.concatenate(tokens)
        yield sparse.csr_array((np.ones(len(rows)), cells), shape=(CHUNK, TOKENS))


def share():
    """The answer's value over that of all prizes, which the optimum has at least."""
    matrix = sparse.vstack(list(chunks()), format="csr")

    def covered(rows):
        return len(np.unique(matrix[rows].indices))

    summary = Sketch(Coverage(), K).update(matrix).finish()
    assert summary.value == covered(summary.ids)
    assert (summary.method, summary.guarantee) == ("thresholds", pytest.approx(GUARANTEE))
    return summary.value / covered(np.arange(K) * CHUNK)


def test_the_pool_alone_falls_below_the_guarantee(monkeypatch):
    monkeypatch.setattr(Deterministic, "update", lambda *_: None)
    assert share() < GUARANTEE


def test_the_thresholds_save_the_answer():
    assert share() >= 1
