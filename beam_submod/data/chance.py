"""The package's streams of random numbers.

Each use has a stream of its own. Two uses that shared one would make the same choices, and so
would a user who marks rows with `default_rng(seed)`: those rows would be the whole sample.
"""

import enum

import numpy as np

from .hashing import draws

# Far from the small numbers by which users seed, and by which `draws` gives each repetition of the
# randomized algorithm its cells.
_PACKAGE = 0x5B_4D0D_0000


class Stream(enum.IntEnum):
    PRIORITIES = _PACKAGE  # by which rows are sampled
    RENEWED_PRIORITIES = enum.auto()
    REFERENCE_ROWS = enum.auto()
    UNIFORM_SETS = enum.auto()
    MEASURED_ROWS = enum.auto()
    OFFLINE = enum.auto()
    ROUNDING = enum.auto()
    HALVING = enum.auto()
    CHECKED_SETS = enum.auto()


def generator(seed: int, stream: Stream, *more: int) -> np.random.Generator:
    """`more` tells several generators of one stream apart."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream, *more)))


def priorities_of(words: np.ndarray, seed: int) -> np.ndarray:
    """A uniform 64-bit number for each word, the same in every process."""
    return draws(words, seed, int(Stream.PRIORITIES))
