"""What makes a set of rows good. docs/objectives.md helps to choose."""

from .base import Objective
from .coverage import Coverage
from .directed_cut import DirectedCut
from .facility_location import FacilityLocation
from .feature_based import FeatureBased
from .graph_cut import GraphCut
from .log_det import LogDet
from .relevance_diversity import RelevanceDiversity
from .set_function import SetFunction
from .targeted import Targeted

__all__ = [
    "Coverage",
    "DirectedCut",
    "FacilityLocation",
    "FeatureBased",
    "GraphCut",
    "LogDet",
    "Objective",
    "RelevanceDiversity",
    "SetFunction",
    "Targeted",
]
