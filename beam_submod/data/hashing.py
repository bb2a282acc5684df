"""Hashes that are equal in every process. Saved sketches hold them, so they must never change."""

import numpy as np

from ..jit import helper, kernel

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@helper
def mix(word: np.uint64, salt: np.uint64) -> np.uint64:
    """The SplitMix64 finalizer."""
    word = word + (salt + np.uint64(1)) * _GOLDEN
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@kernel
def _draws(words: np.ndarray, seed: int, stream: int) -> np.ndarray:
    salt = mix(np.uint64(seed), np.uint64(stream))
    out = np.empty(len(words), np.uint64)
    for i in range(len(words)):
        out[i] = mix(mix(np.uint64(words[i]), salt), salt)
    return out


def draws(words: np.ndarray, seed: int, stream: int = 0) -> np.ndarray:
    """One uniform 64-bit number for each word, independent between streams."""
    return _draws(np.array(words).view(np.int64), seed, stream)


@kernel
def string_ids(offsets: np.ndarray, data: np.ndarray) -> np.ndarray:
    """A 64-bit id for each UTF-8 string. "17" gets 17, so text files agree with typed ones."""
    out = np.empty(len(offsets) - 1, np.int64)
    for i in range(len(out)):
        start, stop = offsets[i], offsets[i + 1]
        first = start + 1 if stop - start > 1 and data[start] == 45 else start
        plain = 0 < stop - first <= 18 and (data[first] != 48 or stop - start == 1)
        number, word = 0, np.uint64(stop - start)
        for at in range(start, stop):
            word = mix(word, np.uint64(data[at]))
            if plain and at >= first:
                plain = 48 <= data[at] <= 57
                number = number * 10 + (int(np.int64(data[at])) - 48)
        out[i] = (number if first == start else -number) if plain else np.int64(word)
    return out


@kernel
def absorb_dense(digests: np.ndarray, matrix: np.ndarray) -> None:
    """Mixes each row of a matrix into its digest."""
    for i in range(len(matrix)):
        total = np.uint64(0)
        for column in range(matrix.shape[1]):
            value = np.float64(matrix[i, column])
            bits = np.float64(value).view(np.uint64) if value != 0 else np.uint64(0)
            total += mix(bits, np.uint64(column))
        digests[i] = mix(total, digests[i])


@kernel
def absorb_sparse(
    digests: np.ndarray, starts: np.ndarray, columns: np.ndarray, values: np.ndarray
) -> None:
    for i in range(len(digests)):
        total = np.uint64(0)
        for at in range(starts[i], starts[i + 1]):
            total += mix(np.float64(values[at]).view(np.uint64), np.uint64(columns[at]))
        digests[i] = mix(total, digests[i])


@kernel
def number_densely(ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns (codes, distinct) with distinct[codes] == ids, numbered by first appearance."""
    bits = 4
    while 1 << bits < 2 * len(ids):
        bits += 1
    mask = (1 << bits) - 1
    slots = np.full(mask + 1, -1, np.int32)
    codes = np.empty(len(ids), np.int32)
    distinct = np.empty(len(ids), np.int64)
    count = 0
    for i in range(len(ids)):
        slot = np.int64((np.uint64(ids[i]) * _GOLDEN) >> np.uint64(64 - bits))
        while slots[slot] >= 0 and distinct[slots[slot]] != ids[i]:
            slot = (slot + 1) & mask
        if slots[slot] < 0:
            slots[slot] = count
            distinct[count] = ids[i]
            count += 1
        codes[i] = slots[slot]
    return codes, distinct[:count]


@kernel
def occurrences(ids: np.ndarray) -> np.ndarray:
    """For each id, how many equal ones came before it."""
    codes, distinct = number_densely(ids)
    counts = np.zeros(len(distinct), np.int64)
    out = np.empty(len(ids), np.int64)
    for i in range(len(ids)):
        out[i] = counts[codes[i]]
        counts[codes[i]] += 1
    return out
