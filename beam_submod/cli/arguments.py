"""Reads the command line. Nothing here imports Beam, unless a flag is not one of ours."""

import argparse
import difflib
import re
from collections.abc import Iterable
from itertools import pairwise
from typing import Any, NoReturn

from .. import __version__
from ..api.options import Entry
from ..errors import SubmodError
from .flags import add_flags

_FLAG = re.compile(r"--?[^\W\d][\w.-]*")
# As Beam reads a runner's name: in any case, with or without its module and "Runner".
_JOB_SERVER_RUNNER = re.compile(r"(.*\.)?(flink|spark|portable)(runner)?", re.IGNORECASE)


class UsageError(SubmodError):
    """The command line itself is wrong."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}; see {self.prog} --help")


def _parsers() -> tuple[argparse.ArgumentParser, dict[str, argparse.ArgumentParser]]:
    parser = _Parser(
        prog="beam-submod",
        description="Pick the best k rows per key and window, with a proved bound on each answer.",
    )
    parser.add_argument("--version", action="version", version=f"beam-submod {__version__}")
    parser.set_defaults(quiet=False, verbose=False)
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    summarize = commands.add_parser(
        "summarize",
        help="pick rows from files",
        usage="%(prog)s INPUT... --k N --output FILE [options] [Beam pipeline options]",
        description="Pick the best k rows of Parquet, Avro, Arrow, CSV, JSON and other files.",
        epilog="Beam's pipeline options, such as --runner, are passed on. "
        "Without --runner, the job runs in this process.",
    )
    score = commands.add_parser(
        "score",
        help="value picks from anywhere, beside ours and a uniform sample",
        usage="%(prog)s INPUT... --picks FILE [options]",
        description="Value some picks on all rows, beside as many of ours and uniform ones.",
    )
    commands.add_parser("objectives", help="list the objectives and their parameters")
    plan = commands.add_parser(
        "plan",
        help="show the guarantee, state size and work of a job before it is run",
        description="Show the guarantee, and bounds on state and work, for one key and window.",
    )
    add_flags(summarize, Entry.SUMMARIZE_COMMAND)
    add_flags(score, Entry.SCORE_COMMAND)
    add_flags(plan, Entry.PLAN_COMMAND)
    return parser, dict(commands.choices)


def build_parser() -> argparse.ArgumentParser:
    """The command's own flags. `parse` also sorts out Beam's."""
    return _parsers()[0]


def parse(argv: list[str]) -> argparse.Namespace:
    """The arguments, with all inputs in `inputs` and Beam's options in `beam_flags`."""
    parser, commands = _parsers()
    command = commands.get(argv[0]) if argv else None
    if command is None:
        if argv and not argv[0].startswith("-"):
            raise UsageError(f"unknown command {argv[0]!r}{_hint(argv[0], commands, parser)}")
        _sort_flags(argv[:1], parser, with_beam=False)
        return parser.parse_args(argv or ["--help"])
    summarize = argv[0] == "summarize"
    own, beam_flags, literal = _sort_flags(argv[1:], command, with_beam=summarize)
    args, rest = parser.parse_known_args([argv[0], *own])
    if "inputs" not in args:
        if rest or literal:
            command.error(f"unexpected argument {[*rest, *literal][0]!r}")
        return args
    args.inputs, args.beam_flags = [*args.inputs, *rest, *literal, *(args.input or [])], beam_flags
    if not args.inputs:
        command.error("name at least one input file")
    if summarize:
        _check_summarize(args, command)
    if (args.timestamp is None) != (args.window is None):
        command.error("--timestamp and --window go together")
    for name, value in {**vars(args), "input": min(args.inputs)}.items():
        # Most often it is a shell variable that is not set.
        if value == "" and not (name == "features" and args.categories):
            command.error(f"--{name.replace('_', '-')} is empty")
    return args


def _check_summarize(args: argparse.Namespace, command: argparse.ArgumentParser) -> None:
    if (args.cost is None) != (args.budget is None):
        command.error("--cost and --budget go together")
    if args.k is None and args.budget is None:
        command.error("give --k, or --cost and --budget")
    if args.assignments and args.passes == 1:
        command.error("--assignments reads the input again, so it cannot go with --passes 1")


def _sort_flags(
    words: list[str], parser: argparse.ArgumentParser, with_beam: bool
) -> tuple[list[str], list[str], list[str]]:
    """Our words, Beam's, and those after `--`. Left to argparse, Beam's values would be inputs."""
    end = words.index("--") if "--" in words else len(words)
    ours = parser._option_string_actions
    own: list[str] = []
    theirs: list[str] = []
    unknown: list[tuple[str, str]] = []  # each with the word after it
    switches: dict[str, bool] = {}
    target = own
    for word, following in pairwise([*_with_plain_dry_run(words[:end]), "--"]):
        name = word.partition("=")[0]
        if not _FLAG.fullmatch(name):
            target.append(word)
            target = own
        elif name in ours:
            own += _plain_switch(word, switches) if ours[name].nargs == 0 else [word]
            target = own
        elif with_beam and (action := _beam_flags().get(name)):
            theirs.append(word)
            target = theirs if name == word and action.nargs != 0 else own
        else:
            unknown.append((word, following))
            target = own
    runner = _beam_parser().parse_args(theirs).runner if theirs else None
    for word, following in unknown:
        name = word.partition("=")[0]
        listed = [n for n, action in ours.items() if action.help != argparse.SUPPRESS]
        if not (_JOB_SERVER_RUNNER.fullmatch(runner or "") and name.startswith("--")):
            known = [*listed, *(_beam_flags() if with_beam else ())]
            raise UsageError(f"unknown flag {name}{_hint(name, known, parser)}")
        # Stricter than a hint, since a match here bars an option that may well exist.
        if near := _nearest(name, listed, cutoff=0.8):
            raise UsageError(f"unknown flag {name}; did you mean {near}?")
        # Only the job server knows whether it is a switch, with an input after it.
        if name == word and not following.startswith("--"):
            raise UsageError(
                f"unknown flag {name}; write a job server's option as {name}=VALUE, "
                "or last if it takes no value"
            )
        theirs.append(word)
    return own, theirs, words[end + 1 :]


def _plain_switch(word: str, earlier: dict[str, bool]) -> list[str]:
    """A Dataflow template gives every parameter a value, so a switch takes =true and =false.

    `earlier` says whether each switch so far was on, and gets this one too.
    """
    name, equals, value = word.partition("=")
    if equals and value.lower() not in ("true", "false"):
        raise UsageError(f"{name} takes no value, or else =true or =false, not {value!r}")
    is_on = value.lower() != "false"
    if earlier.setdefault(name, is_on) != is_on:
        raise UsageError(f"{name} is given twice, as true and as false")
    return [name] if is_on else []


def _with_plain_dry_run(words: list[str]) -> list[str]:
    """Beam's --dry_run needs a value, and takes even "false" for yes."""
    joined: list[str] = []
    for word in words:
        if joined[-1:] == ["--dry_run"] and word.lower() in ("true", "false"):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    spelled = ["--dry_run=true" if word == "--dry_run" else word for word in joined]
    return [word for word in spelled if word.lower() != "--dry_run=false"]


class _BeamParser(_Parser):
    def add_value_provider_argument(self, *names: str, **options: Any) -> None:
        """Classes of pipeline options may declare a flag this way."""
        self.add_argument(*names, **options)


def _beam_parser() -> argparse.ArgumentParser:
    from apache_beam.options.pipeline_options import PipelineOptions

    parser = _BeamParser(prog="beam-submod summarize", add_help=False, conflict_handler="resolve")
    for options in PipelineOptions.__subclasses__():
        options._add_argparse_args(parser)
    return parser


def _beam_flags() -> dict[str, argparse.Action]:
    return _beam_parser()._option_string_actions


def _nearest(word: str, known: Iterable[str], cutoff: float) -> str | None:
    names = list(known)
    near = [name for name in names if name.lstrip("-").startswith(word.lstrip("-").lower())]
    near = sorted(near, key=len) or difflib.get_close_matches(word, names, n=1, cutoff=cutoff)
    return near[0] if near else None


def _hint(word: str, known: Iterable[str], parser: argparse.ArgumentParser) -> str:
    near = _nearest(word, known, cutoff=0.7)
    return f"; did you mean {near}?" if near else f"; see {parser.prog} --help"
