"""The page's sections. To add one, write a module with `run(size) -> Result` and name it here."""

import importlib

from ..results import Result, Size

NAMES = (
    "lift",
    "embeddings",
    "large_k",
    "certificates",
    "quality",
    "pipeline",
    "keys",
    "small_keys",
    "peers",
    "budget",
    "query",
    "training",
    "settings",
    "release",
)


def run(name: str, size: Size) -> Result:
    # Imported late, so that one section's imports, such as Beam, do not weigh on a run of another.
    return importlib.import_module(f"{__name__}.{name}").run(size)
