"""A query in each plan: the picks and the bound are those of `select`."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from beam_submod import Summarize, select
from beam_submod.objectives import Targeted
from tests.transforms.helpers import batches, dicts, picked

_rng = np.random.default_rng(0)
MATRIX = _rng.normal(size=(600, 24))[np.arange(1800) % 600] + 1e-3 * _rng.normal(size=(1800, 24))
QUERY = dicts(MATRIX[:3] + 0.1)


@pytest.mark.parametrize("plan", ["two passes", "one pass", "shards of a stream"])
def test_each_plan_finds_new_rows_and_bounds_the_optimum(runner, small, tmp_path, plan):
    pq.write_table(pa.Table.from_pylist(QUERY), query := tmp_path / "query.parquet")
    options = {"vector": "v", "id": "id", "keep": dicts(MATRIX[:2])}
    if plan == "shards of a stream":
        transform = Summarize.Globally(Targeted(query=QUERY), 12, shards=3, **options)
        (summary,) = runner.play(transform, batches(MATRIX, 300, t=1))
    else:
        spread = {"shards": 2} if plan == "two passes" else {"passes": 1}
        transform = Summarize.Globally(Targeted(), 12, query=query, **spread, **options)
        (summary,) = runner.apply(transform, batches(MATRIX, 300))
    table = pa.Table.from_pylist(dicts(MATRIX))
    whole = select(table, 12, query=QUERY, vector="v", id="id", keep=table[:2])
    assert len({row % 600 for row in picked(summary)} - {0, 1}) == 12
    assert summary.value >= 0.99 * whole.value
    assert whole.value <= summary.upper_bound <= 1.2 * whole.value
