import numpy as np
import pytest

from beam_submod.features.numbers import side_by_side


@pytest.mark.parametrize("rows", [0, 1, 65, 4000, 4001, 9000])
@pytest.mark.parametrize(
    ("types", "result"), [("f4 f4 f4", "f4"), ("f4 f8 f4", "f8"), ("i8 f4 u1", "f8")]
)
def test_columns_keep_their_cells_across_blocks(rows, types, result):
    rng = np.random.default_rng(0)
    columns = [(200 * rng.random(rows)).astype(type_) for type_ in types.split()]
    expected = np.column_stack(columns).astype(result)
    np.testing.assert_array_equal(side_by_side(columns), expected, strict=True)
