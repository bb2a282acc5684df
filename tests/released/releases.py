"""The releases, each with the jobs that it began and the fixtures that it wrote."""

import json
import zipfile
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import pytest

from . import first, second


class Release(NamedTuple):
    name: str
    jobs: ModuleType

    def __str__(self):
        return self.name

    @property
    def folder(self):
        return Path(__file__).parent.parent / "fixtures" / f"released-{self.name}"

    def recorded(self, name):
        return json.loads((self.folder / f"{name}.json").read_text(encoding="utf-8"))

    def archived(self, archive, name):
        with zipfile.ZipFile(self.folder / f"{archive}.zip") as opened:
            return opened.read(name)

    def unpack(self, archive, folder):
        with zipfile.ZipFile(self.folder / f"{archive}.zip") as opened:
            opened.extractall(folder)


FIRST = Release("v1", first)  # commit a9879c0
SECOND = Release("v2", second)  # commit f9817dd
RELEASES = [FIRST, SECOND]


def each(names_of):
    """Runs a test for each `release`, and each `name` that the function lists for it."""
    pairs = [(release, name) for release in RELEASES for name in names_of(release)]
    return pytest.mark.parametrize(("release", "name"), pairs, ids=str)
