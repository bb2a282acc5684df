"""The jobs that the second release began. A change here makes its fixtures wrong."""

from . import data
from .cases import HOUR, Case, numbers
from .rules import COST, XYZ, Term, laplacian

FIXED = 4200  # f is fixed, and the thresholds begin, once 4,096 rows have come
TRIMMED = 26_000  # facility location's reservoir holds 24,576 rows

_LOCATION = Term("FacilityLocation", "features", XYZ)
_ROOTS = Term("FeatureBased", "features", XYZ)
_WORDS = Term("FacilityLocation", "paired text", "body")
_COVERAGE = Term("Coverage", "paired text", "body")
_TANIMOTO = Term("FacilityLocation", "tokens", "tags", params={"similarity": "tanimoto"})
_OWN = _LOCATION._replace(params={"similarity": laplacian})
_SUM = [Term("LogDet", "features", XYZ, 0.7), _COVERAGE._replace(weight=0.3)]
# With this radius no two rows are near-copies, so the value does not depend on random cells.
_EXAMPLES = [data.row(10**6 + group, group)["embedding"] for group in (0, 1, 3)]
_TARGETED = Term("Targeted", "vector", "embedding", params={"query": _EXAMPLES, "radius": 0.001})
_BUDGET_ALONE = {"k": None, "budget": 9}
_DISTINCT = {"distinct": True}


def _fixed(term, columns, **more):
    return Case([term], columns, first=FIXED, steady=True, ids=False, **more)


def _trimmed(**more):
    return Case([_LOCATION], f"name x y z {COST}", first=TRIMMED, **more)


SKETCHES = {
    "location": numbers("FacilityLocation"),
    "location-kept": numbers("FacilityLocation", keep=True),
    "location-trimmed": _trimmed(),
    "location-trimmed-no-ids": _trimmed(form="array"),
    "location-trimmed-budget": _trimmed(form="array", options={"budget": 9}),
    "budget": numbers("FeatureBased", options=_BUDGET_ALONE),
    "budget-fixed": numbers("FeatureBased", first=FIXED, options=_BUDGET_ALONE),
    "distinct": numbers("FeatureBased", first=FIXED, options=_DISTINCT),
    "distinct-no-ids": numbers("FeatureBased", first=FIXED, form="array", options=_DISTINCT),
    "targeted": Case([_TARGETED], "name embedding"),
    "targeted-fixed": Case([_TARGETED], "name embedding", first=FIXED),
    "tanimoto": Case([_TANIMOTO], "name tags"),
    "tanimoto-fixed": _fixed(_TANIMOTO, "name tags"),
    "own-similarity": Case([_OWN], "name x y z"),
    "own-similarity-fixed": _fixed(_OWN, "name x y z"),
    "categories": Case([_LOCATION._replace(category="shop")], "name shop x y z"),
    "categories-fixed": _fixed(_LOCATION._replace(category="shop"), "name shop x y z"),
    "text": Case([_WORDS], "name body"),
    "text-fixed": _fixed(_WORDS, "name body", form="texts"),
    "sum": Case(_SUM, "name x y z body"),
    "sum-fixed-kept": Case([_ROOTS, _SUM[1]], "name x y z body", first=FIXED, keep=True),
}

_RETENTION = {"retention": 2 * HOUR}
PIPELINES = {
    "two-passes": Case([_LOCATION], "x y z", first=TRIMMED, steady=True),
    "one-pass-shards-budget": numbers(
        "FeatureBased", first=2 * FIXED + 200, options={"passes": 1, "shards": 2, **_BUDGET_ALONE}
    ),
    "split-retention": numbers(
        "FeatureBased",
        first=150,
        form="dict",
        key=True,
        windows=True,
        options={"split": "proportional", **_RETENTION},
    ),
    "distinct": numbers("FeatureBased", form="dict", options={"id": "name", **_DISTINCT}),
}

_FEATURES = "in --objective feature-based --features x,y,z"
COMMANDS = {
    "two-passes-split": Case(
        [_WORDS], "shop body", form="csv", key=True, line="in --key shop --id n --split equal"
    ),
    "one-pass-budget": numbers(
        "FacilityLocation",
        form="parquet",
        options={"budget": 9},
        line=f"in --features x,y,z --passes 1 --cost {COST} --budget 9",
    ),
    "shards-retention": numbers(
        "FeatureBased",
        form="jsonl",
        windows=True,
        options=_RETENTION,
        line=f"{_FEATURES} --timestamp time --window 1h --retention 2h --passes 1 --shards 2",
    ),
    "distinct": Case(
        [_ROOTS],
        "name x y z",
        first=FIXED,
        form="parquet",
        options=_DISTINCT,
        line=f"{_FEATURES} --id name --distinct",
    ),
}

# `streams.begin` sends the last 120 rows of the first batch after the first chunk.
_RUNNING = {"emit_every": 600}
STREAMS = {
    "location": Case([_LOCATION], "x y z", first=FIXED + 120, form="dict", options=_RUNNING),
    "location-trimmed": Case([_LOCATION], "x y z", first=TRIMMED, steady=True, options=_RUNNING),
    "thresholds": Case(
        [_ROOTS], "name x y z", first=FIXED + 120, options={"id": "name", **_RUNNING}
    ),
    "thresholds-alone": Case(
        [_ROOTS], "x y z", first=FIXED + 120, form="dict", options={"polish": False, **_RUNNING}
    ),
    "shards": Case(
        [_ROOTS],
        "name shop x y z",
        first=2 * FIXED + 240,
        key=True,
        one_key=True,
        options={"id": "name", "shards": 2, **_RUNNING},
    ),
}

# One later batch is enough: each test saves in today's format, and opens that, before it comes.
for jobs in SKETCHES, PIPELINES, COMMANDS, STREAMS:
    jobs.update({name: case._replace(nights=2) for name, case in jobs.items()})
