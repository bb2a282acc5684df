"""Files that are deterministic and untimed, so worth keeping between runs."""

import os
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import sparse

from .paths import BUILD


def array(name: str, build: Callable[[], np.ndarray]) -> np.ndarray:
    return np.load(file(f"{name}.npy", lambda path: np.save(path, build())))


def matrix(name: str, build: Callable[[], sparse.csr_array]) -> sparse.csr_array:
    return sparse.load_npz(file(f"{name}.npz", lambda path: sparse.save_npz(path, build())))


def file(name: str, save: Callable[[Path], None]) -> Path:
    path = BUILD / "cache" / name
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_name(f"{os.getpid()}-{name}")  # an interrupted run leaves no half file
        save(partial)
        partial.replace(path)
    return path
