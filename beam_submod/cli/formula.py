"""From `--objective`, `--param` and `--scale` to a weighted sum of objectives."""

import argparse
import dataclasses
import difflib
import json
import re
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from ..errors import SubmodError
from ..features.columns import ROLES, Columns, names_of
from ..objectives import registry
from ..objectives.base import Objective, Sum, Term
from ..objectives.measures.custom import imported
from ..validate import choice, number

_PART = re.compile(r"(?:([^*(]+)\*)?\s*([\w-]+)\s*(?:\((.*)\))?", re.DOTALL)
_SEVERAL = "features", "text", "tokens", "categories"  # the roles that take several columns
_EXAMPLE = "0.7*log-det(features=a,b; sigma=2) + 0.3*coverage(text=body)"


@dataclass
class Part:
    weight: float
    name: str
    params: dict[str, Any] = field(default_factory=dict)
    columns: dict[str, Any] = field(default_factory=dict)  # by role, as the user spelled them

    @property
    def parameters(self) -> list[str]:
        return [field.name for field in dataclasses.fields(registry.BY_NAME[self.name])]


def written(args: argparse.Namespace) -> str:
    return args.objective or ("targeted" if getattr(args, "query", None) else "facility-location")


def _parts(args: argparse.Namespace) -> list[Part]:
    """A flag reaches each part that has the parameter and does not set it itself."""
    parts = [_part(text) for text in _split(written(args), "+")]
    shared = _params(args)
    if args.scale is not None:
        choice("--scale", args.scale, ("auto", "none", "standard"))
        if any("scale" in part.parameters for part in parts):
            _set_once(shared, "scale", args.scale)
        elif args.scale == "standard":
            raise SubmodError(
                f"--scale standard does not apply to {parts[0].name}, which takes values as they "
                "are; leave the flag out"
            )
    for name, value in shared.items():
        # Where no part has it, `registry.create` says so.
        for part in [part for part in parts if name in part.parameters] or parts:
            part.params.setdefault(name, value)
    return parts


def _params(args: argparse.Namespace) -> dict[str, Any]:
    params: dict[str, Any] = {}
    for name, text in map(_assignment, args.param or []):
        _set_once(params, name, _value(text))
    return params


def _set_once(values: dict[str, Any], name: str, value: Any) -> None:
    if name in values and values[name] != value:
        raise SubmodError(f"{name} is given twice, as {values[name]!r} and as {value!r}")
    values[name] = value


def ignored(args: argparse.Namespace) -> list[str]:
    """A note for each --param or --scale that every part overrules with a value of its own."""
    parts = [_part(text) for text in _split(written(args), "+")]
    flags = [(f"--param {name}", name, value) for name, value in _params(args).items()]
    if args.scale is not None:
        flags.append(("--scale", "scale", args.scale))
    notes = []
    for flag, name, value in flags:
        used = [part.params.get(name, value) for part in parts if name in part.parameters]
        if used and value not in used:
            notes.append(f"{flag} is ignored: --objective sets its own {name}")
    return notes


def objective_of(args: argparse.Namespace) -> tuple[Objective, list[str | None]]:
    """The sum, and the name of each part's reference file, which is not read here."""
    terms, references = [], []
    for part in _parts(args):
        named = isinstance(part.params.get("reference"), str) and "reference" in part.parameters
        references.append(part.params.pop("reference") if named else None)
        objective = registry.create(part.name, imported(part.params))
        terms.append(Term(part.weight, objective, Columns.of(**part.columns)))
    return Sum(tuple(terms)), references


def _part(text: str) -> Part:
    match = _PART.fullmatch(text)
    if not match:
        raise SubmodError(f"--objective: cannot read {text!r}; write a name, or a sum: {_EXAMPLE}")
    name = match[2].lower().replace("_", "-")
    if name not in registry.BY_NAME:
        near = difflib.get_close_matches(name, registry.BY_NAME, n=1)
        hint = f"did you mean {near[0]}?" if near else f"there are {', '.join(registry.BY_NAME)}"
        raise SubmodError(f"--objective: there is no {match[2]!r}; {hint}")
    part = Part(number(f"the weight of {name}", _value(match[1] or "1"), above=0), name)
    for key, value in map(_assignment, filter(None, _split(match[3] or "", ";"))):
        if key in _SEVERAL and key in part.columns:
            part.columns[key] = [*(names_of(key, part.columns[key]) or ()), value]
        elif key in ROLES:
            _set_once(part.columns, key, value)
        else:
            _set_once(part.params, key, _value(value))
    return part


def _split(text: str, separator: str) -> list[str]:
    """Cuts where the separator is outside brackets and double quotes."""
    pieces, depth = [""], 0
    for token in re.findall(r'"(?:[^"\\]|\\.)*"|.', text, re.DOTALL):
        depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
        if token == separator and not depth:
            pieces.append("")
        else:
            pieces[-1] += token
    return [piece.strip() for piece in pieces]


def _assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals or not value.strip():
        raise SubmodError(f"a parameter is written NAME=VALUE, not {text!r}")
    return name.strip().replace("-", "_"), value.strip()


def _value(text: str) -> Any:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    for read in (json.loads, float):
        with suppress(ValueError):
            return read(text)
    if text.startswith(("[", "{")):
        raise SubmodError(f"{text!r} is not valid JSON")
    return text
