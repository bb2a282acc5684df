"""Makes the flags of a subcommand from the table of options, and reads their values."""

import argparse
import re
from typing import Any

from ..api.options import SECTIONS, Entry, Kind, Option

_SECONDS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400}
_SPAN = r"(\d+) ?(s|min|m|h|d)"
_LONGEST_WINDOW = 36_525 * 86_400  # a hundred years
_EXCLUSIVE = "quiet", "verbose"


class _Once(argparse.Action):
    """Stores a flag's value, and refuses a second one, which would take the place of the first."""

    def __call__(self, parser: Any, namespace: Any, value: Any, flag: str | None = None) -> None:
        value = self.const if self.nargs == 0 else value
        given = vars(namespace).setdefault("given_flags", set())
        if self.dest in given and getattr(namespace, self.dest) != value:
            parser.error(f"{flag} is given twice, and takes only one value")
        given.add(self.dest)
        setattr(namespace, self.dest, value)


class _Columns(argparse.Action):
    """Stores a flag's value, or a list of its values if it is given several times."""

    def __call__(self, parser: Any, namespace: Any, value: Any, flag: str | None = None) -> None:
        earlier = getattr(namespace, self.dest)
        if earlier is not None:
            values = [earlier] if isinstance(earlier, str) else earlier
            if "" in (*values, value) and earlier != value:
                parser.error(f"{flag} is empty")
            value = list(dict.fromkeys([*values, value]))
            value = value[0] if len(value) == 1 else value
        setattr(namespace, self.dest, value)


def _k(text: str) -> int | str:
    if re.fullmatch(r"\d*\.?\d+%", text):
        return text
    try:
        return int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is neither a whole number nor a share such as 10%"
        ) from None


def _seconds(text: str) -> int:
    spans = re.findall(_SPAN, text.lower()) if re.fullmatch(f"({_SPAN})+", text.lower()) else []
    seconds = sum(int(count) * _SECONDS[unit] for count, unit in spans)
    if not 0 < seconds <= _LONGEST_WINDOW:
        raise argparse.ArgumentTypeError(f"{text!r} is not a length such as 30s, 15m, 1h or 7d")
    return seconds


def _share(text: str) -> float:
    try:
        share = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        share = -1
    if not 0 <= share <= 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a share from 0 to 1, such as 0.05 or 5%")
    return share


def _truth(text: str) -> bool:
    if text.lower() not in ("true", "false"):
        raise argparse.ArgumentTypeError(f"{text!r} is neither true nor false")
    return text.lower() == "true"


_READERS = {
    Kind.WHOLE: int,
    Kind.NUMBER: float,
    Kind.COUNT_OR_SHARE: _k,
    Kind.SHARE: _share,
    Kind.DURATION: _seconds,
}
_REPEATABLE: dict[Kind, Any] = {
    Kind.COLUMNS: _Columns,
    Kind.ASSIGNMENT: "append",
    Kind.PATHS: "append",
}


def add_flags(parser: argparse.ArgumentParser, entry: Entry) -> None:
    for heading, section in SECTIONS.items():
        group = parser.add_argument_group(heading)  # --help leaves out an empty one
        exclusive = None
        for option in (option for option in section if entry in option.entries):
            if option.name == "input":
                meaning = "files, globs, folders, or - for standard input"
                group.add_argument("inputs", nargs="*", metavar="INPUT", help=meaning)
            if option.name in _EXCLUSIVE:
                exclusive = exclusive or group.add_mutually_exclusive_group()
                _add_switch(exclusive, option)
            elif option.kind is Kind.SWITCH:
                _add_switch(group, option)
            else:
                _add_value(group, option, required=entry in option.required)


def _add_value(group: Any, option: Option, required: bool) -> None:
    repeatable = "; repeatable" if option.kind in _REPEATABLE else ""
    _add(
        group,
        option.name,
        option.explained + repeatable,
        action=_REPEATABLE.get(option.kind, _Once),
        type=_READERS.get(option.kind),
        metavar=option.metavar,
        default=option.default,
        required=required,
    )


def _add_switch(group: Any, option: Option) -> None:
    """One that is on by default is turned off by --no-NAME, or by a template's --NAME=false."""
    name = option.name
    if not option.default:
        _add(group, name, option.help, action="store_true")
        return
    shared = {"dest": name, "action": _Once, "default": True}
    _add(group, f"no_{name}", f"do not {option.help}", nargs=0, const=False, **shared)
    _add(group, name, argparse.SUPPRESS, type=_truth, **shared)


def _add(group: Any, name: str, help: str, **settings: Any) -> None:
    """Dataflow templates can pass only names with underscores, so each flag has that form too."""
    flag = f"--{name.replace('_', '-')}"
    action = group.add_argument(flag, help=help.replace("%", "%%"), **settings)
    if "_" in name:
        hidden = {"dest": action.dest, "help": argparse.SUPPRESS}
        group.add_argument(f"--{name}", **{**settings, **hidden})
