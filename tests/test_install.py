"""The package works outside the checkout."""

import csv
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-index", "--no-deps", "--no-build-isolation"]


def run(*line, **options):
    done = subprocess.run(line, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_installed_command_runs(source, tmp_path):
    copy, site = tmp_path / "source", tmp_path / "site"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "beam_submod", copy / "beam_submod", ignore=ignored)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, copy)
    if source == "wheel":
        run(*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path, copy)
        (package,) = tmp_path.glob("*.whl")
    else:
        git = ["git", "-C", copy, "-c", "user.name=test", "-c", "user.email=test@example.com"]
        for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Test"]):
            run(*git, *step)
        package = f"git+{copy.as_uri()}"
    run(*PIP, "install", *OFFLINE, "--target", site, package)
    shutil.rmtree(copy)

    (tmp_path / "rows.csv").write_text("name,x,y\na,9,0\nb,1,0\nc,0,4\n")
    there = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": str(site)}}
    assert str(site) in run(sys.executable, "-c", "import beam_submod; print(beam_submod)", **there)
    command = sys.executable, site / "bin" / "beam-submod"
    assert "feature-based" in run(*command, "objectives", **there)
    if source == "wheel":  # pip builds the same wheel from git, and each copy compiles anew
        flags = "rows.csv --k 2 --objective feature-based --output picks.csv --report page.html"
        run(*command, "summarize", *flags.split(), **there)
        with open(tmp_path / "picks.csv") as picks:
            assert [row["name"] for row in csv.DictReader(picks)] == ["a", "c"]
        assert (tmp_path / "page.html").stat().st_size > 5000
    assert (site / "beam_submod" / "py.typed").exists()
    assert list(site.glob("*.dist-info/licenses/LICENSE"))
