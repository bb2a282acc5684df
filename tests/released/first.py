"""The jobs that the first release began. A change here makes its fixtures wrong."""

from .cases import Case, numbers, text
from .rules import XYZ, Term

# Rows wait in a sketch until there are 4,096, or 16,384 for coverage. Then f is fixed.
_LOCATION = Term("FacilityLocation", "features", XYZ)
_COUNTER_TOO = [_LOCATION._replace(columns=("n", *XYZ))]
_SUM = [Term("LogDet", "features", XYZ, 0.7), Term("Coverage", "text", "body", 0.3)]
SKETCHES = {
    "location": numbers("FacilityLocation"),
    "location-fixed": numbers("FacilityLocation", first=4200, steady=True, form="array"),
    "location-drifting": numbers("FacilityLocation", first=4200, form="array"),
    "location-kept": numbers("FacilityLocation", keep=True),
    "location-vector": Case([Term("FacilityLocation", "vector", "embedding")], "name embedding"),
    "location-text": text("FacilityLocation"),
    "location-text-fixed": text("FacilityLocation", first=4100, steady=True, form="texts"),
    "log-det": numbers("LogDet"),
    "log-det-fixed": numbers("LogDet", first=4200),
    "graph-cut": numbers("GraphCut"),
    "relevance-diversity": numbers("RelevanceDiversity", steady=True),
    "directed-cut": Case([Term("DirectedCut", "tokens", "links")], "name links", form="dicts"),
    "set-function": numbers("SetFunction", steady=True, form="array"),
    "feature-based-sparse": numbers("FeatureBased", steady=True, form="sparse"),
    "feature-based-text": text("FeatureBased", first=4200),
    "randomized": text("FeatureBased", first=4100, options={"algorithm": "randomized"}),
    "coverage-text": text("Coverage", form="texts"),
    "coverage-text-fixed": text("Coverage", first=16_400, steady=True),
    "coverage-text-kept": text("Coverage", keep=True),
    "coverage-tokens": Case([Term("Coverage", "tokens", "tags")], "name tags"),
    "sum": Case(_SUM, "name x y z body"),
    "sum-fixed": Case(_SUM, "name x y z body", first=4200, keep=True),
    "default-features": Case(_COUNTER_TOO, "name x y z embedding", form="pandas"),
}


PIPELINES = {
    "text": text("Coverage", key=True, form="dict", options={"id": "name"}),
    "text-similarity": text("FacilityLocation", keep=True, form="row"),
    "windows": numbers("FeatureBased", first=150, key=True, windows=True, form="dict"),
    "large": Case([_LOCATION], "x y z", first=17_000, steady=True),
}

_TEXT = "composed text"
COMMANDS = {
    "text": Case(
        [Term("Coverage", _TEXT, "body")],
        "name shop body",
        form="csv",
        key=True,
        line="'in/*.csv' --objective coverage --text body --key shop --id name",
    ),
    "default-text": Case(
        [Term("FacilityLocation", _TEXT, "body")], "body", form="jsonl", line="in --id n"
    ),
    "windows": numbers(
        "FeatureBased",
        first=150,
        form="jsonl",
        key=True,
        windows=True,
        line="in --objective feature-based --features x,y,z --key shop "
        "--timestamp time --window 1h",
    ),
    "default-features": Case(_COUNTER_TOO, "name x y z embedding", form="csv", line="in"),
    "pandas-index": Case(_COUNTER_TOO, "name x y z embedding", form="pandas", line="in"),
    "folders": Case(
        [_LOCATION], "shop x y z", form="folders", key=True, line="in --key shop --id n"
    ),
    "sum-kept": Case(
        [_SUM[0], _SUM[1]._replace(role=_TEXT)],
        "name x y z body",
        form="parquet",
        keep=True,
        line="in --objective '0.7*log-det(features=x,y,z) + 0.3*coverage(text=body)' "
        "--keep kept.parquet",
    ),
    "large": Case(
        [_LOCATION], "x y z", first=17_000, steady=True, form="csv", line="in --features x,y,z"
    ),
}
STREAMS = {}
