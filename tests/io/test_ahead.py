import threading

import numpy as np
import pytest

from beam_submod.io import batches
from beam_submod.io.ahead import MOST_AHEAD, ahead
from tests.io.helpers import opened, parquet_file, read


@pytest.mark.parametrize("threads", [0, 1, 2, 16])
def test_items_come_in_order_and_few_are_made_early(threads):
    lengths = [0, 30, 1, 0, 0, 12, *[2] * 20]
    made = []

    def reader(number):
        for at in range(lengths[number]):
            made.append(None)
            yield number, at

    taken = []
    for item in ahead(map(reader, range(len(lengths))), threads):
        taken.append(item)
        threading.Event().wait(0.001)
        assert len(made) <= len(taken) + MOST_AHEAD
    assert taken == [(number, at) for number, n in enumerate(lengths) for at in range(n)]


def test_readers_run_at_the_same_time():
    meeting = threading.Barrier(2, timeout=60)

    def reader():
        yield "first"
        meeting.wait()
        yield "second"

    assert list(ahead([reader(), reader()], 2)) == ["first", "second"] * 2


def test_an_error_comes_in_its_place_and_ends_every_reader():
    open_readers, taken, before = set(), [], threading.active_count()

    def reader(number):
        open_readers.add(number)
        try:
            yield from [number] * 20
            if number:
                raise OSError(f"reader {number}")
        finally:
            open_readers.remove(number)

    with pytest.raises(OSError, match="reader 1"):
        taken.extend(ahead(map(reader, range(5)), 3))
    assert taken == [0] * 20 + [1] * 20
    assert not open_readers and threading.active_count() <= before


def test_taking_only_the_first_item_reads_no_further():
    numbers = (n for n in range(9))
    items = ahead([numbers], 2)
    assert next(items) == 0
    assert next(numbers) == 1
    items.close()


@pytest.mark.parametrize("group_rows", [7, 64, 300, 5000])
def test_parquet_rows_keep_their_order_and_numbers(tmp_path, monkeypatch, group_rows):
    monkeypatch.setattr(batches, "CHUNK_ROWS", 64)
    path = parquet_file(tmp_path / "a.pq", {"n": np.arange(1, 2001)}, row_group_size=group_rows)
    result = read(opened(path), {"n": "number"})
    assert result.rows == result.values["n"] == list(range(1, 2001))
