"""Objectives by name, and as plain data."""

import dataclasses
from typing import Any, TypedDict

from ..errors import FormatError, SubmodError
from ..features.columns import Columns
from ..validate import choice
from .base import Basic, Objective, Sum, Term
from .coverage import Coverage
from .directed_cut import DirectedCut
from .facility_location import FacilityLocation
from .feature_based import FeatureBased
from .graph_cut import GraphCut
from .log_det import LogDet
from .relevance_diversity import RelevanceDiversity
from .set_function import SetFunction
from .targeted import Targeted

BY_NAME: dict[str, type] = {
    cls.name: cls
    for cls in (
        FacilityLocation,
        FeatureBased,
        Coverage,
        LogDet,
        GraphCut,
        RelevanceDiversity,
        DirectedCut,
        Targeted,
    )
}


class SavedTerm(TypedDict):
    """One term of an objective as plain data."""

    name: str
    params: dict[str, object]
    weight: float
    columns: dict[str, Any]  # the arguments of `Objective.on`, as the user gave them


def create(name: str, params: dict[str, object]) -> Basic:
    cls = BY_NAME[choice("the objective", name, list(BY_NAME))]
    known = [field.name for field in dataclasses.fields(cls)]
    for param in params:
        if param not in known:
            raise SubmodError(
                f"{name} has no parameter {param!r}; it has {', '.join(known) or 'none'}"
            )
    return cls(**params)


def to_data(objective: Objective) -> list[SavedTerm]:
    return [
        {
            "name": term.objective.name,
            "params": term.objective._params(),
            "weight": term.weight,
            "columns": term.columns.to_data(),
        }
        for term in objective._terms
    ]


def from_data(data: list[SavedTerm]) -> Objective:
    if any(term["name"] == SetFunction.name for term in data):
        raise FormatError(
            "the sketch uses a SetFunction, and bytes hold no code; pass it again as objective="
        )
    if any(isinstance(term["params"].get("similarity"), dict) for term in data):
        raise FormatError(
            "the sketch uses your own similarity, and bytes hold no code; "
            "pass it again as objective="
        )
    terms = [
        Term(term["weight"], create(term["name"], term["params"]), Columns.of(**term["columns"]))
        for term in data
    ]
    plain = len(terms) == 1 and terms[0].weight == 1 and terms[0].columns == Columns()
    return terms[0].objective if plain else Sum(tuple(terms))
