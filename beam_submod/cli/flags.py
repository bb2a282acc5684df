"""The flags of each subcommand."""

import argparse
import re
from typing import Any

_SECONDS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400}
_SPAN = r"(\d+) ?(s|min|m|h|d)"
_LONGEST_WINDOW = 36_525 * 86_400


class _Once(argparse.Action):
    """Stores a flag's value, and refuses a second one, which would take the place of the first."""

    def __call__(self, parser: Any, namespace: Any, value: Any, flag: str | None = None) -> None:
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


def _flag(group: Any, name: str, metavar: str, help: str, **options: Any) -> None:
    """Dataflow templates can pass only names with underscores, so each flag has that form too."""
    options.setdefault("action", _Once)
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


def _add_inputs(group: Any) -> None:
    group.add_argument(
        "inputs", nargs="*", metavar="INPUT", help="files, globs, folders, or - for standard input"
    )
    _flag(group, "input", "PATH", "another way to name an input; repeatable", action="append")


def _add_columns(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("columns")
    _flag(
        group,
        "features",
        "A,B,C",
        "numeric columns (default: all that have no other role)",
        action=_Columns,
    )
    _flag(group, "vector", "COL", "a column of equally long lists of numbers")
    _flag(group, "text", "COL", "a column of text; repeatable", action=_Columns)
    _flag(
        group,
        "tokens",
        "COL",
        "a column of token lists, or of maps from token to weight; repeatable",
        action=_Columns,
    )
    _flag(
        group,
        "categories",
        "A,B",
        "columns in which two rows are equal or not; with --features '' they stand alone",
        action=_Columns,
    )
    _flag(
        group,
        "missing",
        "HOW",
        "reject a row with a missing value (the default), or keep it as a value of its own",
        default="reject",
    )
    _flag(group, "score", "COL", "the scores, for relevance-diversity")
    _flag(group, "key", "A,B", "each value of these columns has its own picks", action=_Columns)
    _flag(group, "id", "COL", "names a record, so that one that is there twice is picked once")
    _flag(group, "timestamp", "COL", "the time of a row, for --window")
    _flag(group, "window", "LENGTH", "pick for each window of, say, 15m, 1h or 7d", type=_seconds)


def _add_reading(parser: argparse.ArgumentParser) -> None:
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


def _add_running(group: Any) -> None:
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


def _add_objective(group: Any) -> None:
    _flag(
        group,
        "objective",
        "NAME",
        "facility-location (the default), another name that `beam-submod objectives` lists, or a "
        "sum such as '0.7*log-det(features=a,b) + 0.3*coverage(text=body)'",
    )
    _flag(group, "param", "NAME=VALUE", "a parameter of the objective; repeatable", action="append")
    _flag(group, "scale", "HOW", "auto, none, or standard for mean 0 and variance 1 in each column")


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
    _add_objective(group)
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


def add_summarize(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("files")
    _add_inputs(group)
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

    _add_columns(parser)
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

    _add_reading(parser)

    group = parser.add_argument_group("running")
    _flag(group, "passes", "N", "2 (the default), or 1 to read the input once", type=int, default=2)
    _flag(group, "shards", "N", "how many workers share one key (1)", type=int, default=1)
    _add_running(group)


def add_score(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("files")
    _add_inputs(group)
    _flag(group, "picks", "FILE", "rows with the input's columns, or their --id", required=True)
    _flag(group, "stats", "FILE", "the values for each key and window, as JSON Lines")
    _flag(group, "keep", "FILE", "rows that are already chosen, and count with every set of picks")
    _flag(group, "query", "FILE", "examples of the rows to find; implies --objective targeted")
    _add_columns(parser)

    group = parser.add_argument_group("how to value")
    _add_objective(group)
    _flag(group, "cost", "COL", "what each row costs; the others may then cost as much in all")
    _switch(group, "certify", "score every row for the tight bound, even where that is slow")
    _flag(group, "seed", "N", "the seed of all sampling (0)", type=int, default=0)
    _add_reading(parser)
    _add_running(parser.add_argument_group("running"))


def add_plan(parser: argparse.ArgumentParser) -> None:
    _add_method(parser, needs_k=True)
    _flag(parser, "dimensions", "N", "numbers in a row's features (16)", type=int, default=16)
