"""The manual's examples run, its links lead somewhere, and its API page is whole."""

import re
import shlex
from pathlib import Path

import pytest

from beam_submod.cli.arguments import build_parser
from scripts import api_page

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def name(page):
    return page.name


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=name)
def test_python_examples_run_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scope = {"__name__": "example"}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), scope)
    assert len(scope) > 2


def test_shown_commands_are_accepted():
    text = "".join(block for page in PAGES for block in blocks(page, "sh")).replace("\\\n", " ")
    lines = [line for line in text.splitlines() if line.startswith("beam-submod ")]
    assert len(lines) >= 3
    for line in lines:
        _, unknown = build_parser().parse_known_args(shlex.split(line, comments=True)[1:])
        assert not [flag for flag in unknown if flag.startswith("--") and "direct_" not in flag]


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text()):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


def test_the_api_page_is_current():
    assert api_page.PAGE.read_text() == api_page.page(), "run: python scripts/api_page.py"


def test_the_api_page_reaches_functions_methods_and_nested_classes():
    names = {item.name for item in api_page.items()}
    assert {"check_objective", "Sketch.from_bytes", "Summarize.Files", "objectives.LogDet"} <= names


@pytest.mark.parametrize("item", api_page.items(), ids=name)
def test_a_public_name_has_its_whole_signature_and_documents_each_argument(item):
    assert item.description()
    parameters = item.parameters() or []
    assert not [p for p in parameters if p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    documented = {name for names in item.entries() for name in names}
    assert [p.name for p in parameters if p.name not in documented] == []
