import shlex

import pytest

from beam_submod.cli import main
from tests.cli.helpers import Run, tree


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "100")


@pytest.fixture
def command(capfd):
    def run(line):
        code = main(shlex.split(line))
        return Run(code, *capfd.readouterr())

    return run


@pytest.fixture
def runner_flag():
    """None, so a job runs in the plain loop if it can. `helpers.on_both` overrides this."""
    return ""


@pytest.fixture
def summarize(command, runner_flag):
    """A run that must succeed."""

    def run(line):
        result = command(f"summarize {runner_flag} {line}")
        assert result.code == 0, result.err
        return result

    return run


@pytest.fixture
def refused(command, runner_flag):
    """A run that must fail with one line and leave every file as it was. Gives that line."""

    def run(line, code=1):
        before = tree()
        result = command(f"summarize {runner_flag} {line}")
        assert (result.code, result.out) == (code, "")
        assert result.err.startswith("beam-submod: ") and result.err.count("\n") == 1
        assert "while running" not in result.err
        assert tree() == before
        return result.err

    return run
