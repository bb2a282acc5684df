"""Writes docs/api.md from the docstrings. Run it as `python scripts/api_page.py`."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import beam_submod

PAGE = Path(__file__).resolve().parent.parent / "docs" / "api.md"
_FIRST = ("select", "Sketch", "Summarize", "Summary", "objectives")
_BEAM_HOOKS = ("default_label", "display_data", "expand")  # Beam calls these, and users do not
_SECTION = re.compile(r"^(?:Args|Attributes):\n((?:    .*\n?)+)", re.MULTILINE)
_ENTRY = re.compile(r"^    ([\w, ]+): (.*(?:\n {8}.*)*)", re.MULTILINE)
_INTRODUCTION = """\
# API

Every public name of `beam_submod`. `python scripts/api_page.py` writes this page from the
docstrings; edits here are lost. [The glossary](glossary.md) has the terms."""


class Item(NamedTuple):
    """A public class, function or method."""

    name: str
    value: Any
    depth: int

    def parameters(self) -> list[inspect.Parameter] | None:
        """None for what users do not call: an error, a base class or a namespace."""
        value = self.value
        if inspect.ismodule(value) or (inspect.isclass(value) and not _is_ours(value.__init__)):
            return None
        found = inspect.signature(value).parameters.values()
        return [p.replace(annotation=p.empty) for p in found if p.name != "self"]

    def entries(self) -> dict[tuple[str, ...], str]:
        """The text for each group of arguments. A class inherits those of its bases."""
        left, found = {parameter.name for parameter in self.parameters() or ()}, {}
        for source in filter(_is_ours, getattr(self.value, "__mro__", [self.value])):
            for section in _SECTION.findall(_doc(source)):
                for names, text in _ENTRY.findall(section):
                    if wanted := tuple(name for name in names.split(", ") if name in left):
                        found[wanted] = " ".join(text.split())
                        left -= set(wanted)
        return found

    def description(self) -> str:
        text = _SECTION.sub("", _doc(self.value)).strip()
        return "" if text.startswith(f"{self.value.__name__}(") else text  # made by `dataclass`


def items() -> list[Item]:
    found: list[Item] = []
    for name in dict.fromkeys([*_FIRST, *beam_submod.__all__]):
        if name in beam_submod.__all__:
            for item in _with_members(name, getattr(beam_submod, name), 2):
                if all(item.value != earlier.value for earlier in found):  # an inherited method
                    found.append(item)
    return found


def page() -> str:
    blocks, first_use = [_INTRODUCTION], {}
    for item in items():
        blocks.append(f"{'#' * item.depth} `{item.name}`")
        if (parameters := item.parameters()) is not None:
            blocks.append(f"```text\n{_signature(item.name, parameters)}\n```")
        lines, shared = [], {}
        for names, text in item.entries().items():
            owner = first_use.setdefault((names, text), item.name)
            if owner == item.name:
                lines.append(_bullet(names, text))
            else:
                shared.setdefault(owner, []).extend(names)
        lines += [_bullet(names, f"as for `{owner}`.") for owner, names in shared.items()]
        blocks += [item.description(), "\n".join(lines)]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _with_members(name: str, value: Any, depth: int) -> Iterator[Item]:
    yield Item(name, value, depth)
    if inspect.ismodule(value):
        members = sorted(value.__all__, key=lambda member: member != "Objective")
    elif inspect.isclass(value):
        members = [member for base in filter(_is_ours, value.__mro__) for member in vars(base)]
    else:
        members = []
    for member in dict.fromkeys(members):
        inner = getattr(value, member, None)
        if callable(inner) and _is_ours(inner) and member[0] != "_" and member not in _BEAM_HOOKS:
            yield from _with_members(f"{name}.{member}", inner, depth + 1)


def _is_ours(value: Any) -> bool:
    return (getattr(value, "__module__", None) or "").startswith("beam_submod")


def _doc(value: Any) -> str:
    return inspect.cleandoc(value.__doc__ or "")


def _signature(name: str, parameters: list[inspect.Parameter]) -> str:
    text = f"{name}{inspect.Signature(parameters)}"
    return textwrap.fill(text, 100, subsequent_indent="    ", break_on_hyphens=False)


def _bullet(names: Any, text: str) -> str:
    line = f"- {', '.join(f'`{name}`' for name in names)}: {text}"
    return textwrap.fill(line, 100, subsequent_indent="  ", break_on_hyphens=False)


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
