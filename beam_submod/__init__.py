"""Pick the best k rows per key and window, in bounded memory and with a proved bound."""

import importlib
from typing import TYPE_CHECKING, Any

from .errors import FormatError, SubmodError

if TYPE_CHECKING:
    from . import objectives
    from .api.calls import Sketch, score, select
    from .api.check import check_objective
    from .methods.offline import Offline
    from .passes.scoring.comparison import Score
    from .summary import Summary
    from .transforms import Summarize

__version__ = "0.3.0"
__all__ = [
    "FormatError",
    "Offline",
    "Score",
    "Sketch",
    "SubmodError",
    "Summarize",
    "Summary",
    "check_objective",
    "objectives",
    "score",
    "select",
]

# Loaded on first use: `Sketch` must not import Beam, and `--help` needs neither Beam nor numba.
_MODULES = {
    "Offline": "methods.offline",
    "Score": "passes.scoring.comparison",
    "Sketch": "api.calls",
    "Summarize": "transforms",
    "Summary": "summary",
    "check_objective": "api.check",
    "score": "api.calls",
    "select": "api.calls",
}


def __getattr__(name: str) -> Any:
    if name == "objectives":
        return importlib.import_module(".objectives", __name__)
    if name in _MODULES:
        return getattr(importlib.import_module(f".{_MODULES[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
