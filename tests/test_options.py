"""Every entry has the options of the table, with its defaults."""

import dataclasses
import inspect
import json
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from beam_submod import Sketch, SubmodError, Summarize, score, select, yaml
from beam_submod.api.options import OPTIONS, Entry, defaults_of, options_of
from beam_submod.cli import main
from beam_submod.methods.settings import Settings
from scripts import template_metadata

CALLS = {
    Entry.SELECT: select,
    Entry.SCORE: score,
    Entry.SKETCH: Sketch,
    Entry.GLOBALLY: Summarize.Globally,
    Entry.PER_KEY: Summarize.PerKey,
    Entry.FILES: Summarize.Files,
}


def defaults_in(call):
    parameters = inspect.signature(call).parameters.values()
    return {own.name: own.default for own in parameters if own.default is not own.empty}


def test_no_entry_has_two_options_of_one_name():
    counts = Counter((entry, option.name) for option in OPTIONS for entry in option.entries)
    assert [pair for pair, count in counts.items() if count > 1] == []


@pytest.mark.parametrize("entry", CALLS, ids=lambda entry: entry.name)
def test_a_signature_is_the_tables(entry):
    assert set(inspect.signature(CALLS[entry]).parameters) == set(options_of(entry))
    assert defaults_in(CALLS[entry]) == defaults_of(entry)


def test_yaml_takes_its_own_settings_and_those_of_per_key():
    assert defaults_in(Summarize.PerKey) | defaults_in(yaml.Summarize) == defaults_of(Entry.YAML)


def test_a_setting_that_an_entry_lacks_has_the_default_of_the_others():
    fields = [field for field in dataclasses.fields(Settings) if field.name != "k"]
    table = defaults_of(Entry.PER_KEY)
    shared = {field.name: field.default for field in fields if field.name in table}
    assert "epsilon" in shared and shared.items() <= table.items()


@pytest.mark.parametrize("name", ["missing", "algorithm", "offline", "split"])
def test_the_choices_are_those_that_are_accepted(name):
    with pytest.raises(SubmodError, match="must be one of") as refusal:
        select([[1.0]], 1, key=[0], **{name: "other"})
    accepted = re.search("one of (.*), not", str(refusal.value))[1].split(", ")
    assert set(accepted) == set(options_of(Entry.TEMPLATE)[name].choices)


def test_the_templates_metadata_is_current():
    stale = "run: python scripts/template_metadata.py"
    assert template_metadata.FILE.read_text() == template_metadata.metadata(), stale


def test_the_manual_has_every_flag():
    page = (Path(__file__).parent.parent / "docs" / "command.md").read_text()
    flags = {name.replace("-", "_") for name in re.findall(r"--(?:no-)?([a-z-]+)", page)}
    assert set(options_of(Entry.SUMMARIZE_COMMAND)) <= flags


@pytest.mark.parametrize(
    ("flag", "polish", "method"),
    [
        ("--no-polish", False, "thresholds"),
        ("--polish=false", False, "thresholds"),
        ("--polish=true", True, "in-memory"),
    ],
)
def test_without_polish_the_papers_algorithm_answers(tmp_path, flag, polish, method):
    frame = pd.DataFrame(np.random.default_rng(0).random((60, 2)), columns=["x", "y"])
    frame.to_parquet(tmp_path / "in.parquet")
    files = [f"{tmp_path}/in.parquet", f"--output={tmp_path}/o.csv", f"--stats={tmp_path}/s.jsonl"]
    assert main(["summarize", *files, "--k=3", flag]) == 0
    stats = json.loads((tmp_path / "s.jsonl").read_text())
    summary = select(frame, 3, polish=polish)
    assert stats["method"] == summary.method == method
    assert stats["value"] == pytest.approx(summary.value)
