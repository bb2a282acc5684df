"""The rows from which the fixtures were made. A change here makes the fixtures wrong."""

import hashlib
import json
import zipfile
from pathlib import Path

FIXTURES = Path(__file__).parent.parent / "fixtures" / "released-v1"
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


def recorded(name):
    return json.loads((FIXTURES / f"{name}.json").read_text(encoding="utf-8"))


def archived(archive, name):
    with zipfile.ZipFile(FIXTURES / f"{archive}.zip") as opened:
        return opened.read(name)


def unpack(archive, folder):
    with zipfile.ZipFile(FIXTURES / f"{archive}.zip") as opened:
        opened.extractall(folder)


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


def batches(columns, first, steady=False):
    """The rows that the first release read, and two later batches.

    Each batch brings groups of its own, so good picks come from all of them, unless it is `steady`.
    """
    later = 60 if steady else max(first // 3, 30)
    found, start = [], 0
    for count, groups in (first, (0, 1, 2)), (later, (3,)), (later, (4,)):
        groups = (0, 1, 2) if steady else groups
        rows = (row(n, groups[n % len(groups)]) for n in range(start, start + count))
        found.append([{name: whole[name] for name in columns.split()} for whole in rows])
        start += count
    return found
