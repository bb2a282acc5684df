"""The `beam-submod` command. Each subcommand imports what it needs, so `--help` is instant."""

import sys
from collections.abc import Sequence
from importlib import import_module

from ..errors import SubmodError
from .arguments import UsageError, parse
from .console import Console
from .process import Interrupted, compiling_announced, import_for_good, interruptible, library_logs

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Runs the command and returns its exit code. Without `argv`, the process is the command's."""
    console = Console()
    try:
        with interruptible():
            words = sys.argv[1:] if argv is None else list(argv)
            with library_logs("--verbose" in words):  # a flag of Beam's makes us import it
                args = parse(words)
            console.quiet = args.quiet
            with library_logs(args.verbose), compiling_announced(not args.quiet):
                name = f"{__name__}.{args.command}"
                subcommand = import_for_good(name) if argv is None else import_module(name)
                subcommand.run(args, console)
    except SystemExit as stop:  # argparse has printed the help or the version
        return int(stop.code or 0)
    except SubmodError as error:
        console.error(str(error))
        return 2 if isinstance(error, UsageError) else 1
    except Interrupted as stop:
        console.error("interrupted")
        return 128 + stop.signal
    return 0
