"""The rows from which the fixtures were made. A change here makes the fixtures wrong."""

import functools
import hashlib

START = 1_700_002_800  # a whole hour, in seconds from the epoch
PHRASES = [
    "送货很快",
    "送货很慢",
    "质量很好，价格便宜",
    "とても良い品です",
    "บริการดีมาก",
    "caf\u00e9",
    "cafe\u0301",
    "CAF\u00c9",
    "Straße",
    "don't",
    "e-mail_2",
]


def row(n, group):
    """Rows of one group are alike in every column. The noise is a hash, which no library alters."""
    noise = hashlib.sha256(str(n).encode()).digest()
    x, y, z = (16 * ((group + 1) >> axis & 1) + noise[axis] % 16 / 8 for axis in range(3))
    words = [f"g{group}w{byte % 6}" for byte in noise[3:7]]
    phrases = [PHRASES[byte % len(PHRASES)] for byte in noise[7:9]]
    # A row in ten has one word in both of its Unicode forms.
    phrases += [f"n\u00e9{group}", f"ne\u0301{group}"] * (noise[9] % 10 == 0)
    return {
        "n": n,
        "name": f"r{n}",
        "shop": ("north", "south")[noise[10] % 2],
        "time": START + noise[11] % 2 * 3600 + noise[12],
        "x": x,
        "y": y,
        "z": z,
        "rating": 1 + noise[13] % 32 / 8,
        "embedding": [8.0 * (axis == group) + noise[14 + axis] % 8 / 8 for axis in range(7)],
        "body": f"The {' '.join(words)} and the {', '.join(phrases)} of the 第{group}号商品很好!",
        "tags": sorted(set(words)),
        "links": {f"r{noise[21 + at] % 50}": 1.0 + noise[24 + at] % 4 + group for at in range(3)},
    }


@functools.lru_cache(maxsize=4)  # several large cases have the same rows
def _batches(columns, first, steady, nights):
    later = 60 if steady else max(first // 3, 30)
    found, start = [], 0
    for count, groups in [(first, (0, 1, 2)), (later, (3,)), (later, (4,))][:nights]:
        groups = (0, 1, 2) if steady else groups
        rows = (row(n, groups[n % len(groups)]) for n in range(start, start + count))
        found.append([{name: whole[name] for name in columns} for whole in rows])
        start += count
    return found


def batches(columns, first, steady, nights):
    """The rows that an earlier release read, and later batches: one batch for each night.

    Each batch brings groups of its own, so good picks come from all of them, unless it is `steady`.
    """
    found = _batches(tuple(columns.split()), first, steady, nights)
    return [[dict(row) for row in batch] for batch in found]


def spread_over_hours(batches):
    """Gives each batch four hours, of which the first two are the last of the batch before."""
    for night, batch in enumerate(batches):
        for row in batch:
            row["time"] = START + (2 * night + row["n"] % 4) * 3600


def plant_copies(batches):
    """Makes some rows of each batch copies of the first batch's heaviest, under their own names.

    A sum of roots would pick these copies again and again if it were allowed to.
    """
    heaviest = max(batches[0], key=lambda row: row["x"] + row["y"] + row["z"])
    for batch in batches:
        for row in batch[:5]:
            row.update({axis: heaviest[axis] for axis in "xyz"})
