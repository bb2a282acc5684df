"""The `beam-submod` command. Each subcommand imports what it needs, so `--help` is instant."""

import importlib
import sys
from collections.abc import Sequence

from ..errors import SubmodError
from .arguments import UsageError, parse
from .console import Console
from .process import Interrupted, compiling_announced, interruptible, library_logs

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Runs the command and returns its exit code."""
    console = Console()
    try:
        with interruptible():
            words = sys.argv[1:] if argv is None else list(argv)
            with library_logs("--verbose" in words):  # a flag of Beam's makes us import it
                args = parse(words)
            console.quiet = args.quiet
            with library_logs(args.verbose), compiling_announced(not args.quiet):
                importlib.import_module(f".{args.command}", __name__).run(args, console)
    except SystemExit as stop:  # argparse has printed the help or the version
        return int(stop.code or 0)
    except SubmodError as error:
        console.error(str(error))
        return 2 if isinstance(error, UsageError) else 1
    except Interrupted as stop:
        console.error("interrupted")
        return 128 + stop.signal
    return 0
