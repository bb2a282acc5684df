"""A user's similarity reaches each step of a job, although its fits travel as plain data."""

import apache_beam as beam
import numpy as np
import pytest

from beam_submod import Summarize, yaml
from beam_submod.cli import main
from beam_submod.objectives import LogDet
from tests import formulas as F
from tests.cli.helpers import read, write
from tests.transforms.helpers import Runner

BITS = (np.random.default_rng(0).random((60, 40)) < 0.3).astype(int)
SIMS = F.tanimoto(BITS, BITS)


@pytest.mark.parametrize("similarity", ["tanimoto", "tests.formulas:tanimoto"])
def test_the_command_keeps_assigns_and_resumes(similarity, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [{"name": at, "bits": "".join(map(str, bits))} for at, bits in enumerate(BITS)]
    write("kept.csv", rows[:2])
    line = (
        "summarize --runner FnApiRunner --vector bits --id name --k 3 --keep kept.csv "
        f"--param similarity={similarity} --output out.csv"
    ).split()
    later = ["--resume", "state", "--assignments", "to.csv"]
    assert main([*line, write("first.csv", rows[2:30]), "--save-state", "state"]) == 0
    assert main([*line, write("second.csv", rows[30:]), *later]) == 0
    picks, lines = read("out.csv"), read("to.csv")
    chosen, f = [int(pick["name"]) for pick in picks], F.facility_location(SIMS[:, 2:])
    gained = sum(float(pick["submod_gain"]) for pick in picks)
    assert gained == pytest.approx(f([0, 1, *chosen]) - f([0, 1]))
    found = [float(line["submod_similarity"]) for line in lines]
    assert found == pytest.approx(SIMS[chosen, 30:].max(axis=0))


def test_shards_take_a_closure():
    objective = LogDet(similarity=lambda A, B: F.tanimoto(A, B))
    transform = Summarize.Globally(objective, 3, vector="bits", id="name", shards=2, passes=1)
    rows = [{"name": at, "bits": bits} for at, bits in enumerate(BITS.tolist())]
    (summary,) = Runner().apply(transform, rows)
    assert summary.value == pytest.approx(F.log_det(SIMS)([row["name"] for row in summary.records]))


def test_yaml_names_a_function():
    params = {"similarity": "tests.formulas:laplacian"}
    transform = yaml.Summarize(1, params=params, features=["x"])
    rows = [beam.Row(x=x) for x in (0.0, 1.0, 2.0)]
    (pick,) = Runner().run(lambda pipeline: pipeline | beam.Create(rows) | transform)
    assert (pick.x, pick.submod_gain) == (1.0, pytest.approx((1 + 2 / np.e) / 3))
