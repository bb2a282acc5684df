"""Reads and writes the command's files. Internal to the package."""

from ..data.jsonable import to_jsonable
from .dataset import Dataset, open_dataset
from .model import BrokenRow, Chunk, InputFile, ReadOptions, Split
from .output import atomic_write, check_output
from .writers import write_dicts, write_rows

__all__ = [
    "BrokenRow",
    "Chunk",
    "Dataset",
    "InputFile",
    "ReadOptions",
    "Split",
    "atomic_write",
    "check_output",
    "open_dataset",
    "to_jsonable",
    "write_dicts",
    "write_rows",
]
