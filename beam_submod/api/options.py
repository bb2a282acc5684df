"""The table of options: what each is called, which entries take it, its default and its meaning.

The command's flags, the YAML provider's settings and the Flex Template's metadata are made from
it. The Python signatures are written out, and tests/test_options.py holds them to it.
docs/development.md says how to add an option.

`--help` imports this module, so it imports only the standard library.
"""

from enum import Enum, Flag, auto
from typing import Any, NamedTuple


class Entry(Flag):
    """The ways into the package."""

    SELECT = auto()
    SCORE = auto()
    SKETCH = auto()
    GLOBALLY = auto()
    PER_KEY = auto()
    FILES = auto()
    YAML = auto()
    SUMMARIZE_COMMAND = auto()
    SCORE_COMMAND = auto()
    PLAN_COMMAND = auto()
    TEMPLATE = auto()


class Kind(Enum):
    """How a value is written as text, after a flag or in a template's parameter."""

    TEXT = auto()
    COLUMNS = auto()  # those of a repeated flag add up
    ASSIGNMENT = auto()  # NAME=VALUE; the flag may be repeated
    PATH = auto()
    PATHS = auto()  # the flag may be repeated
    WHOLE = auto()
    NUMBER = auto()
    COUNT_OR_SHARE = auto()  # 20 or 10%
    SHARE = auto()  # 0.05 or 5%
    DURATION = auto()  # 15m or 7d
    SWITCH = auto()


class Option(NamedTuple):
    """A name has several rows if its meaning or default differs between entries."""

    name: str  # as in Python
    entries: Entry
    help: str = ""  # for a flag. Python's entries have docstrings
    metavar: str = ""
    kind: Kind = Kind.TEXT
    default: Any = None
    choices: tuple[str, ...] = ()  # all that the text can be, where they are few
    required: Entry = Entry(0)  # these entries have no default

    @property
    def explained(self) -> str:
        """The help, with the default unless that goes without saying."""
        if self.default is None or self.kind is Kind.SWITCH:
            return self.help
        return f"{self.help} (default: {self.default})"


_SUMMARIZE = Entry.SUMMARIZE_COMMAND | Entry.TEMPLATE
_FILE_COMMANDS = _SUMMARIZE | Entry.SCORE_COMMAND
_COMMANDS = _FILE_COMMANDS | Entry.PLAN_COMMAND
_TERMINAL = Entry.SUMMARIZE_COMMAND | Entry.SCORE_COMMAND
_ON_FILES = Entry.FILES | _FILE_COMMANDS
_ON_ELEMENTS = Entry.GLOBALLY | Entry.PER_KEY | Entry.YAML
_PIPELINES = _ON_ELEMENTS | Entry.FILES | _SUMMARIZE
_PICKING_IN_TABLES = _PIPELINES | Entry.SELECT
_ON_TABLES = _PICKING_IN_TABLES | Entry.SCORE | Entry.SCORE_COMMAND
_PICKING = _PICKING_IN_TABLES | Entry.SKETCH | Entry.PLAN_COMMAND
_EVERY = _PICKING | _ON_TABLES
_TAKING_OBJECTS = Entry.SKETCH | Entry.GLOBALLY | Entry.PER_KEY | Entry.FILES

_FILES = (
    Option(
        "input",
        _FILE_COMMANDS,
        "a file, glob or folder to read",
        "PATH",
        Kind.PATHS,
        required=Entry.TEMPLATE,
    ),
    Option(
        "output",
        _SUMMARIZE,
        "the picks: .avro, .parquet, .arrow, .csv, .tsv, .jsonl",
        "FILE",
        Kind.PATH,
        required=_SUMMARIZE,
    ),
    Option(
        "picks",
        Entry.SCORE | Entry.SCORE_COMMAND,
        "rows with the input's columns, or their --id",
        "FILE",
        Kind.PATH,
        required=Entry.SCORE | Entry.SCORE_COMMAND,
    ),
    Option(
        "stats",
        _FILE_COMMANDS,
        "counts, values and bounds for each key and window, as JSON Lines",
        "FILE",
        Kind.PATH,
    ),
    Option(
        "rejects",
        _SUMMARIZE,
        "the rows that could not be used, with reason, file and row",
        "FILE",
        Kind.PATH,
    ),
    Option("report", _SUMMARIZE, "a self-contained page of the results", "FILE.html", Kind.PATH),
    Option(
        "assignments", _SUMMARIZE, "the nearest pick of each row that was used", "FILE", Kind.PATH
    ),
    Option(
        "keep",
        _ON_TABLES | Entry.SKETCH,
        "rows that are already chosen; the picks complement them",
        "FILE",
        Kind.PATH,
    ),
    Option(
        "query",
        _ON_TABLES,
        "examples of the rows to find; implies the objective targeted",
        "FILE",
        Kind.PATH,
    ),
    Option("save_state", _PIPELINES, "save the sketches here for a later run", "DIR", Kind.PATH),
    Option(
        "resume",
        _PIPELINES,
        "continue these sketches; files that they hold are skipped",
        "DIR",
        Kind.PATH,
    ),
    Option(
        "retention",
        _PIPELINES,
        "drop the saved windows that ended this long before the newest one, such as 30d",
        "LENGTH",
        Kind.DURATION,
    ),
)

_ADDED = (
    Option(
        "weights",
        _PICKING_IN_TABLES,
        "add submod_weight: how many rows each pick stands for",
        kind=Kind.SWITCH,
        default=False,
    ),
    Option(
        "positions",
        Entry.FILES | _SUMMARIZE,
        "add submod_file and submod_row: where each pick was read",
        kind=Kind.SWITCH,
        default=False,
    ),
)

_COLUMNS = (
    Option(
        "features",
        _ON_TABLES,
        "numeric columns, separated by commas (default: all that have no other role)",
        "A,B,C",
        Kind.COLUMNS,
    ),
    Option("vector", _ON_TABLES, "a column of equally long lists of numbers", "COL"),
    Option("text", _ON_TABLES, "a column of text", "COL", Kind.COLUMNS),
    Option(
        "tokens",
        _ON_TABLES,
        "a column of token lists, or of maps from token to weight",
        "COL",
        Kind.COLUMNS,
    ),
    Option(
        "categories",
        _ON_TABLES,
        "columns in which two rows are equal or not; with --features '' they stand alone",
        "A,B",
        Kind.COLUMNS,
    ),
    Option(
        "missing",
        _ON_TABLES,
        "reject a row with a missing value, or keep it as a value of its own",
        "HOW",
        default="reject",
        choices=("reject", "keep"),
    ),
    Option("score", _ON_TABLES, "the scores, for relevance-diversity", "COL"),
    Option(
        "key",
        _ON_TABLES & ~Entry.GLOBALLY,
        "each value of these columns has its own picks",
        "A,B",
        Kind.COLUMNS,
    ),
    Option(
        "id", _ON_TABLES, "names a record, so that one that is there twice is picked once", "COL"
    ),
    Option("timestamp", _ON_FILES, "the time of a row; goes with a window", "COL"),
    Option(
        "window", _ON_FILES, "pick for each window of, say, 15m, 1h or 7d", "LENGTH", Kind.DURATION
    ),
)

_WHAT = (
    Option(
        "k",
        _PICKING,
        "the most rows to pick for each key and window, or a share of its rows such as 10%",
        "N",
        Kind.COUNT_OR_SHARE,
        required=Entry.PLAN_COMMAND,
    ),
    Option(
        "objective",
        _COMMANDS,
        "facility-location (the default), another name that `beam-submod objectives` lists, or a "
        "sum such as '0.7*log-det(features=a,b) + 0.3*coverage(text=body)'",
        "NAME",
    ),
    Option("param", _COMMANDS, "a parameter of the objective", "NAME=VALUE", kind=Kind.ASSIGNMENT),
    Option(
        "scale",
        _COMMANDS,
        "auto, none, or standard for mean 0 and variance 1 in each column",
        "HOW",
        choices=("auto", "none", "standard"),
    ),
    Option(
        "distinct", _PICKING, "no two picks have the same features", kind=Kind.SWITCH, default=False
    ),
    Option("dimensions", Entry.PLAN_COMMAND, "numbers in a row's features", "N", Kind.WHOLE, 16),
)

_HOW = (
    Option(
        "certify",
        _EVERY,
        "score every row for the tight bound, even where that is slow",
        kind=Kind.SWITCH,
        default=False,
    ),
    Option(
        "polish",
        _PICKING,
        "improve on the paper's algorithm with a greedy pool, swaps and the search by regions",
        kind=Kind.SWITCH,
        default=True,
    ),
    Option("epsilon", _PICKING, "the guarantee given up for speed", "E", Kind.NUMBER, 0.1),
    Option(
        "algorithm",
        _PICKING,
        "deterministic, randomized or extension",
        "NAME",
        default="deterministic",
        choices=("deterministic", "randomized", "extension"),
    ),
    Option(
        "offline",
        _PICKING,
        "the final stage: auto, greedy, random-greedy, interlaced, guided or exact",
        "NAME",
        default="auto",
        choices=("auto", "greedy", "random-greedy", "interlaced", "guided", "exact"),
    ),
    Option("seed", _EVERY, "the seed of all sampling", "N", Kind.WHOLE, 0),
    Option(
        "estimate",
        _PICKING & ~Entry.SELECT,
        "the optimum, if you know it roughly",
        "VALUE",
        Kind.NUMBER,
    ),
    Option(
        "solutions",
        _PICKING & ~Entry.SELECT,
        "solutions for each guess, instead of the plan's",
        "P",
        Kind.WHOLE,
    ),
    Option(
        "spacing",
        _PICKING & ~Entry.SELECT,
        "the spacing of guesses, instead of the plan's",
        "E",
        Kind.NUMBER,
    ),
)

_BUDGETS = (
    Option("cost", _PICKING_IN_TABLES, "what each row costs, such as its tokens", "COL"),
    Option(
        "cost",
        Entry.SCORE | Entry.SCORE_COMMAND,
        "what each row costs; the others may then cost as much in all",
        "COL",
    ),
    Option(
        "budget",
        _PICKING_IN_TABLES | Entry.SKETCH,
        "the most that the picks may cost; k is then optional",
        "B",
        Kind.NUMBER,
    ),
    Option(
        "split",
        _PICKING_IN_TABLES & ~Entry.GLOBALLY,
        "proportional or equal: k, or the budget, is the total over all keys of a window",
        "HOW",
        choices=("proportional", "equal"),
    ),
)

_READING = (
    Option(
        "input_format",
        _ON_FILES,
        "such as csv, tsv or jsonl, where the file name does not tell",
        "NAME",
    ),
    Option("encoding", _ON_FILES, "such as utf-8 or cp1251", "NAME"),
    Option("delimiter", _ON_FILES, "one character, or tab", "CHAR"),
    Option("decimal", _ON_FILES, "the decimal mark: a point or a comma", "CHAR"),
    Option("header_row", _ON_FILES, "the row of column names; 0 for none", "N", Kind.WHOLE),
    Option("date_order", _ON_FILES, "dmy or mdy", "ORDER", choices=("dmy", "mdy")),
)

_RUNNING = (
    Option("passes", _PIPELINES, "2, or 1 to read the input once", "N", Kind.WHOLE, 2, ("1", "2")),
    Option("shards", _PIPELINES, "how many workers share one key", "N", Kind.WHOLE, 1),
    Option(
        "max_rejected",
        _ON_FILES,
        "fail if a larger share of the rows is rejected",
        "SHARE",
        Kind.SHARE,
        0.5,
    ),
    Option("quiet", _TERMINAL, "print errors only", kind=Kind.SWITCH, default=False),
    Option("verbose", _TERMINAL, "print Beam's log too", kind=Kind.SWITCH, default=False),
)

_WITHOUT_FLAGS = (
    Option("data", Entry.SELECT | Entry.SCORE, required=Entry.SELECT | Entry.SCORE),
    Option("paths", Entry.FILES, required=Entry.FILES),
    Option("objective", _TAKING_OBJECTS | Entry.SELECT | Entry.SCORE, required=_TAKING_OBJECTS),
    Option("objective", Entry.YAML, default="facility-location"),
    Option("params", Entry.YAML),
    Option("error_handling", Entry.YAML),
    Option("reference", Entry.FILES),
    Option("keep_ids", Entry.SKETCH),
    Option("keep_scores", Entry.SKETCH),
    Option("emit_every", _ON_ELEMENTS),
)

# Under the headings of --help, and in its order.
SECTIONS = {
    "files": _FILES,
    "what to add to the picks": _ADDED,
    "columns": _COLUMNS,
    "what to pick": _WHAT,
    "how to pick": _HOW,
    "budgets and totals": _BUDGETS,
    "reading (detected unless given)": _READING,
    "running": _RUNNING,
    "only in Python or YAML": _WITHOUT_FLAGS,
}
OPTIONS = [option for section in SECTIONS.values() for option in section]


def options_of(entry: Entry) -> dict[str, Option]:
    return {option.name: option for option in OPTIONS if entry in option.entries}


def defaults_of(entry: Entry) -> dict[str, Any]:
    """The value of each of its options that may be left out."""
    options = options_of(entry).values()
    return {option.name: option.default for option in options if entry not in option.required}
