"""Groups rows by a code, such as the position of their key among all keys."""

from collections.abc import Iterator

import numpy as np


def by_code(codes: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each code that occurs, from the lowest, with the ascending places at which it stands."""
    if not len(codes):
        return
    order = np.argsort(codes, kind="stable")
    ascending = codes[order]
    starts = [0, *(np.flatnonzero(ascending[1:] != ascending[:-1]) + 1).tolist()]
    stops = [*starts[1:], len(codes)]
    for code, start, stop in zip(ascending[starts].tolist(), starts, stops, strict=True):
        yield code, order[start:stop]
