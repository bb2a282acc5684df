"""Hashes that are equal in every process. Saved sketches hold them, so they must never change."""

import numpy as np

from ..jit import helper, in_place, wrapper

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MINUS, _ZERO, _NINE = b"-09"
_MOST_DIGITS = 18  # every number of so many digits fits into 64 bits
_LEAST_SLOT_BITS = 4


@helper
def mix(word: np.uint64, salt: np.uint64) -> np.uint64:
    """The SplitMix64 finalizer."""
    word = word + (salt + np.uint64(1)) * _GOLDEN
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


def draws(words: np.ndarray, seed: int, stream: int = 0) -> np.ndarray:
    """One uniform 64-bit number for each word, independent between streams."""
    numbers = np.array(words).view(np.uint64)
    _draw(numbers, seed, stream)
    return numbers


@in_place
def _draw(words: np.ndarray, seed: int, stream: int) -> None:
    """Replaces each of the `words` (n,) by its random number."""
    salt = mix(np.uint64(seed), np.uint64(stream))
    for i in range(len(words)):
        words[i] = mix(mix(words[i], salt), salt)


def string_ids(offsets: np.ndarray, data: np.ndarray) -> np.ndarray:
    """A 64-bit id for each UTF-8 string. "17" gets 17, so text files agree with typed ones.

    String i is the bytes of `data` from `offsets[i]` up to `offsets[i + 1]`.
    """
    ids = np.empty(len(offsets) - 1, np.int64)
    _identify(offsets, data, ids)
    return ids


@in_place
def _identify(offsets: np.ndarray, data: np.ndarray, ids: np.ndarray) -> None:
    """Fills `ids` (strings,) from `offsets` (strings + 1,) and `data` (bytes,)."""
    for i in range(len(ids)):
        start, stop = offsets[i], offsets[i + 1]
        negative = stop - start > 1 and data[start] == _MINUS
        first_digit = start + 1 if negative else start
        # "007" and "-0" are not how a number is written, so they stay text.
        is_number = 0 < stop - first_digit <= _MOST_DIGITS and (
            data[first_digit] != _ZERO or stop - start == 1
        )
        number = 0
        word = np.uint64(stop - start)
        for at in range(start, stop):
            word = mix(word, np.uint64(data[at]))
            if is_number and at >= first_digit:
                is_number = _ZERO <= data[at] <= _NINE
                number = number * 10 + (np.int64(data[at]) - _ZERO)  # type: ignore[assignment]
        if is_number:
            ids[i] = -number if negative else number
        else:
            ids[i] = np.int64(word)


@in_place
def absorb_dense(digests: np.ndarray, matrix: np.ndarray) -> None:
    """Mixes each row of `matrix` (rows, columns) into its entry of `digests` (rows,)."""
    for i in range(len(matrix)):
        total = np.uint64(0)
        for column in range(matrix.shape[1]):
            value = np.float64(matrix[i, column])
            bits = np.float64(value).view(np.uint64) if value != 0 else np.uint64(0)
            total += mix(bits, np.uint64(column))
        digests[i] = mix(total, digests[i])


@in_place
def absorb_sparse(
    digests: np.ndarray, starts: np.ndarray, columns: np.ndarray, values: np.ndarray
) -> None:
    """Mixes each row of a sparse matrix into its entry of `digests` (rows,).

    `starts` (rows + 1,), `columns` (cells,) and `values` (cells,) are those of a `Sparse`.
    """
    for i in range(len(digests)):
        total = np.uint64(0)
        for at in range(starts[i], starts[i + 1]):
            total += mix(np.float64(values[at]).view(np.uint64), np.uint64(columns[at]))
        digests[i] = mix(total, digests[i])


@wrapper
def number_densely(ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns (codes, distinct) with distinct[codes] == ids, numbered by first appearance."""
    bits = _LEAST_SLOT_BITS
    while 1 << bits < 2 * len(ids):  # half of the slots stay free
        bits += 1
    slots = np.empty(1 << bits, np.int32)
    codes = np.empty(len(ids), np.int32)
    distinct = np.empty(len(ids), np.int64)
    count = _number(ids, bits, slots, codes, distinct)
    return codes, distinct[:count]


@in_place
def _number(
    ids: np.ndarray, bits: int, slots: np.ndarray, codes: np.ndarray, distinct: np.ndarray
) -> int:
    """Fills `codes` (n,) and the start of `distinct` (n,), and returns how many `ids` (n,) differ.

    `slots` (2**bits,) is overwritten by a hash table of codes, with linear probing.
    """
    for at in range(len(slots)):
        slots[at] = -1
    mask = len(slots) - 1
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
    return count


def occurrences(ids: np.ndarray) -> np.ndarray:
    """For each id, how many equal ones came before it."""
    codes, distinct = number_densely(ids)
    if len(distinct) == len(ids):
        return np.zeros(len(ids), np.int64)
    before = np.empty(len(ids), np.int64)
    _count_before(codes, np.zeros(len(distinct), np.int64), before)
    return before


@in_place
def _count_before(codes: np.ndarray, counts: np.ndarray, before: np.ndarray) -> None:
    """Counts the `codes` (n,) into `counts` (distinct,), and notes each one's in `before` (n,)."""
    for i in range(len(codes)):
        code = np.uint32(codes[i])  # unsigned, which spares the test for a negative position
        count = counts[code]
        before[i] = count
        counts[code] = count + 1
