"""Ways into the core that `Sketch` does not offer."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from beam_submod import Sketch
from beam_submod.features import inputs
from beam_submod.methods.fitting import Fitter
from beam_submod.methods.selection import Kept
from beam_submod.methods.settings import Settings
from beam_submod.methods.thresholds.state import Thresholds

ROOT = Path(__file__).parents[1]


def prepared(objective, X, k, *, scores=None, keep=None, **options):
    """The settings, f as fixed from all rows, and the rows, tagged with their positions."""
    settings = Settings(objective, k, **options)
    rows, kinds, _ = inputs.parse(settings.inputs, X, None, scores, "X", None)
    kept = None if keep is None else Kept.of(rows[np.array(keep)], True, False)
    return settings, Fitter(settings, kinds, kept).fit_to_all(rows, closed=True), rows


def ground_of(objective, X, k, *, precise=True, **options):
    _, function, rows = prepared(objective, X, k, **options)
    return function.bind(rows, k, precise)


def fed(objective, X, k, cuts=(), **options):
    """A selector that got the rows in chunks that end at `cuts`."""
    settings, function, rows = prepared(objective, X, k, **options)
    selector = Thresholds(settings, function, rows[:0])
    for chunk in np.split(np.arange(len(rows)), sorted(cuts)):
        selector.update(rows[chunk], 0)
    return selector


def solutions_of(selector):
    """For each level of the chosen algorithm, its solutions as lists of tags."""
    tags = selector.union.tags
    return {
        level: [tags[guess.solution(i)].tolist() for i in range(len(guess.sizes))]
        for level, guess in selector.algorithms[0].guesses.items()
    }


def streaming_sketch(objective, k, chunk_rows, **options):
    """With chunks of the usual size, a short input would skip the streaming algorithm."""
    sketch = Sketch(objective, k, **options)
    vars(sketch._settings)["chunk_rows"] = chunk_rows
    return sketch


def limit_samples(monkeypatch, rows):
    monkeypatch.setattr("beam_submod.methods.sample_size._rows_wanted", lambda *_: rows)


def limit_filter_samples(monkeypatch, rows):
    """Those by which the first of two passes sets the thresholds, unless f needs more."""
    monkeypatch.setattr("beam_submod.methods.sample_size._FILTER_ROWS", rows)
    monkeypatch.setattr("beam_submod.methods.sample_size._FILTER_ROWS_A_PICK", 0)


def indices(rows):
    return np.array(rows, np.int64)


def run_python(code, *args, cwd=ROOT, **env):
    command = [sys.executable, "-c", code, *map(str, args)]
    done = subprocess.run(command, cwd=cwd, env=os.environ | env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout
