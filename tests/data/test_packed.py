"""Packed records behave as the list that they stand for."""

import datetime as dt

import msgpack
import numpy as np
import pytest

from beam_submod.data import records, wire

ITEMS = [{"a": 1.5}, None, "", (1, [2]), dt.date(2026, 1, 2), range(3), "é" * 300]


@pytest.mark.parametrize(
    "rows", [slice(2, 5), slice(9, None), slice(None, None, 2), np.array([6, 0, 6]), np.arange(0)]
)
def test_taken_joined_and_sent(rows):
    packed = wire.Packed.of(ITEMS)
    joined = records.join([records.take(packed, rows), packed])
    arrived = wire.unpack(wire.pack(joined, objects=True), objects=True)
    assert arrived.values() == records.take(ITEMS, rows) + ITEMS


def test_a_row_past_the_end():
    with pytest.raises(IndexError):
        records.take(wire.Packed.of(ITEMS), np.array([len(ITEMS)]))


def test_the_first_release_s_form_is_read():
    items = msgpack.packb([wire.pack(item, objects=True) for item in ITEMS])
    assert wire.unpack(msgpack.packb(msgpack.ExtType(126, items)), objects=True).values() == ITEMS
