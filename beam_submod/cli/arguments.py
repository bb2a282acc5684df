"""The command's flags. Nothing here imports Beam, unless a flag is not one of ours."""

import argparse
import difflib
import re
from collections.abc import Iterable
from itertools import pairwise
from typing import Any, NoReturn

from .. import __version__
from ..errors import SubmodError

_SECONDS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400}
_SPAN = r"(\d+) ?(s|min|m|h|d)"
_LONGEST_WINDOW = 36_525 * 86_400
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


def _flag(group: Any, name: str, metavar: str, help: str, **options: Any) -> None:
    """Dataflow templates can pass only names with underscores, so each flag has that form too."""
    action = group.add_argument(f"--{name}", metavar=metavar, help=help, **options)
    if "-" in name:
        alias = f"--{name.replace('-', '_')}"
        group.add_argument(alias, dest=action.dest, help=argparse.SUPPRESS, **options)


def _switch(group: Any, name: str, help: str) -> None:
    group.add_argument(f"--{name}", action="store_true", help=help)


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


def _add_method(parser: argparse.ArgumentParser, needs_k: bool) -> None:
    group = parser.add_argument_group("what to pick")
    _flag(
        group,
        "k",
        "N",
        "the most rows to pick for each key and window, or a share of its rows such as 10%%",
        type=_k,
        required=needs_k,
    )
    _flag(
        group,
        "objective",
        "NAME",
        "facility-location (the default), another name that `beam-submod objectives` lists, or a "
        "sum such as '0.7*log-det(features=a,b) + 0.3*coverage(text=body)'",
    )
    _flag(group, "param", "NAME=VALUE", "a parameter of the objective; repeatable", action="append")
    _flag(group, "scale", "HOW", "auto, none, or standard for mean 0 and variance 1 in each column")
    _switch(group, "distinct", "no two picks have the same features")

    group = parser.add_argument_group("how to pick")
    _switch(group, "certify", "score every row for the tight bound, even where that is slow")
    _flag(group, "epsilon", "E", "the guarantee given up for speed (0.1)", type=float, default=0.1)
    _flag(
        group,
        "algorithm",
        "NAME",
        "deterministic (the default), randomized or extension",
        default="deterministic",
    )
    _flag(
        group,
        "offline",
        "NAME",
        "the final stage: auto (the default), greedy, random-greedy, interlaced, guided or exact",
        default="auto",
    )
    _flag(group, "seed", "N", "the seed of all sampling (0)", type=int, default=0)
    _flag(group, "estimate", "VALUE", "the optimum, if you know it roughly", type=float)
    _flag(group, "solutions", "P", "solutions for each guess, instead of the plan's", type=int)
    _flag(group, "spacing", "E", "the spacing of guesses, instead of the plan's", type=float)


def _add_summarize(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("files")
    group.add_argument(
        "inputs", nargs="*", metavar="INPUT", help="files, globs, folders, or - for standard input"
    )
    _flag(group, "input", "PATH", "another way to name an input; repeatable", action="append")
    _flag(
        group,
        "output",
        "FILE",
        "the picks: .avro, .parquet, .arrow, .csv, .tsv, .jsonl",
        required=True,
    )
    _flag(group, "stats", "FILE", "counts and bounds for each key and window, as JSON Lines")
    _flag(group, "rejects", "FILE", "the rows that could not be used, with reason, file and row")
    _flag(group, "report", "FILE.html", "a self-contained page of the results")
    _flag(group, "assignments", "FILE", "the nearest pick of each row that was used")
    _flag(group, "keep", "FILE", "rows that are already chosen; the picks complement them")
    _flag(group, "query", "FILE", "examples of the rows to find; implies --objective targeted")
    _flag(group, "save-state", "DIR", "save the sketches here for a later run")
    _flag(group, "resume", "DIR", "continue these sketches; files that they hold are skipped")
    _flag(
        group,
        "retention",
        "LENGTH",
        "drop the saved windows that ended this long before the newest one, such as 30d",
        type=_seconds,
    )

    group = parser.add_argument_group("what to add to the picks")
    _switch(group, "weights", "submod_weight: how many rows each pick stands for")
    _switch(group, "positions", "submod_file and submod_row: where each pick was read")

    group = parser.add_argument_group("columns")
    _flag(group, "features", "A,B,C", "numeric columns (default: all that have no other role)")
    _flag(group, "vector", "COL", "a column of equally long lists of numbers")
    _flag(group, "text", "COL", "a column of text")
    _flag(group, "tokens", "COL", "a column of token lists, or of maps from token to weight")
    _flag(
        group,
        "categories",
        "A,B",
        "columns in which two rows are equal or not; with --features '' they stand alone",
    )
    _flag(
        group,
        "missing",
        "HOW",
        "reject a row with a missing value (the default), or keep it as a value of its own",
        default="reject",
    )
    _flag(group, "score", "COL", "the scores, for relevance-diversity")
    _flag(group, "key", "A,B", "pick for each value of these columns")
    _flag(group, "id", "COL", "names a record, so that one that is there twice is picked once")
    _flag(group, "timestamp", "COL", "the time of a row, for --window")
    _flag(group, "window", "LENGTH", "pick for each window of, say, 15m, 1h or 7d", type=_seconds)

    _add_method(parser, needs_k=False)

    group = parser.add_argument_group("budgets and totals")
    _flag(group, "cost", "COL", "what each row costs, such as its tokens")
    _flag(
        group, "budget", "B", "the most that the picks may cost; --k is then optional", type=float
    )
    _flag(
        group,
        "split",
        "HOW",
        "proportional or equal: k, or the budget, is the total over all keys of a window",
    )

    group = parser.add_argument_group("reading (detected unless given)")
    _flag(
        group,
        "input-format",
        "NAME",
        "such as csv, tsv or jsonl, where the file name does not tell",
    )
    _flag(group, "encoding", "NAME", "such as utf-8 or cp1251")
    _flag(group, "delimiter", "CHAR", "one character, or tab")
    _flag(group, "decimal", "CHAR", "the decimal mark: . or ,")
    _flag(group, "header-row", "N", "the row of column names; 0 for none", type=int)
    _flag(group, "date-order", "ORDER", "dmy or mdy")

    group = parser.add_argument_group("running")
    _flag(group, "passes", "N", "2 (the default), or 1 to read the input once", type=int, default=2)
    _flag(group, "shards", "N", "how many workers share one key (1)", type=int, default=1)
    _flag(
        group,
        "max-rejected",
        "SHARE",
        "fail if a larger share of the rows is rejected (0.5)",
        type=_share,
        default=0.5,
    )
    noise = group.add_mutually_exclusive_group()
    noise.add_argument("--quiet", action="store_true", help="print errors only")
    noise.add_argument("--verbose", action="store_true", help="print Beam's log too")


def _parsers() -> tuple[argparse.ArgumentParser, dict[str, argparse.ArgumentParser]]:
    parser = _Parser(
        prog="beam-submod",
        description="Pick the best k rows per key and window, with a proved bound on each answer.",
    )
    parser.add_argument("--version", action="version", version=f"beam-submod {__version__}")
    parser.set_defaults(quiet=False, verbose=False)
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    _add_summarize(
        commands.add_parser(
            "summarize",
            help="pick rows from files",
            usage="%(prog)s INPUT... --k N --output FILE [options] [Beam pipeline options]",
            description="Pick the best k rows of Parquet, Avro, Arrow, CSV, JSON and other files.",
            epilog="Beam's pipeline options, such as --runner, are passed on. "
            "Without --runner, the job runs in this process.",
        )
    )
    commands.add_parser("objectives", help="list the objectives and their parameters")
    plan = commands.add_parser(
        "plan",
        help="show the guarantee, state size and work of a job before it is run",
        description="Show the guarantee, and bounds on state and work, for one key and window.",
    )
    _add_method(plan, needs_k=True)
    _flag(plan, "dimensions", "N", "numbers in a row's features (16)", type=int, default=16)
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
    if not summarize:
        if rest or literal:
            command.error(f"unexpected argument {[*rest, *literal][0]!r}")
        return args
    args.inputs, args.beam_flags = [*args.inputs, *rest, *literal, *(args.input or [])], beam_flags
    if not args.inputs:
        command.error("name at least one input file")
    if (args.cost is None) != (args.budget is None):
        command.error("--cost and --budget go together")
    if args.k is None and args.budget is None:
        command.error("give --k, or --cost and --budget")
    if (args.timestamp is None) != (args.window is None):
        command.error("--timestamp and --window go together")
    if args.assignments and args.passes == 1:
        command.error("--assignments reads the input again, so it cannot go with --passes 1")
    for name, value in {**vars(args), "input": min(args.inputs)}.items():
        # Most often it is a shell variable that is not set.
        if value == "" and not (name == "features" and args.categories):
            command.error(f"--{name.replace('_', '-')} is empty")
    return args


def _sort_flags(
    words: list[str], parser: argparse.ArgumentParser, with_beam: bool
) -> tuple[list[str], list[str], list[str]]:
    """Our words, Beam's, and those after `--`. Left to argparse, Beam's values would be inputs."""
    end = words.index("--") if "--" in words else len(words)
    ours = parser._option_string_actions
    own: list[str] = []
    theirs: list[str] = []
    unknown: list[tuple[str, str]] = []  # each with the word after it
    target = own
    for word, following in pairwise([*_with_plain_dry_run(words[:end]), "--"]):
        name = word.partition("=")[0]
        if not _FLAG.fullmatch(name):
            target.append(word)
            target = own
        elif name in ours:
            own += _plain_switch(word) if ours[name].nargs == 0 else [word]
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


def _plain_switch(word: str) -> list[str]:
    """A Dataflow template gives every parameter a value, so a switch takes =true and =false."""
    name, equals, value = word.partition("=")
    if equals and value.lower() not in ("true", "false"):
        raise UsageError(f"{name} takes no value, or else =true or =false, not {value!r}")
    return [] if value.lower() == "false" else [name]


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
