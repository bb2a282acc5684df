"""Runs sections, stores each one's result, and writes the page from all that are stored."""

import argparse
import dataclasses
import sys
import time
import traceback

from . import machine, page, sections
from .paths import BUILD, DOCS
from .results import Result, Size


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description=__doc__,
        epilog="FASHION_MNIST_DIR and WORDNET_DIR name other folders for the Debian data sets.",
    )
    parser.add_argument(
        "names", nargs="*", metavar="SECTION", help=f"{', '.join(sections.NAMES)}; default: all"
    )
    parser.add_argument("--quick", action="store_true", help="a few rows; leaves docs/ alone")
    parser.add_argument("--write-only", action="store_true", help="measure nothing")
    options = parser.parse_args()
    for name in options.names:
        if name not in sections.NAMES:
            parser.error(f"there is no section {name!r}; choose from {', '.join(sections.NAMES)}")

    store = BUILD / ("quick" if options.quick else "results")
    paths, failed = {name: store / f"{name}.json" for name in sections.NAMES}, []
    for name in [] if options.write_only else options.names or sections.NAMES:
        print(name, flush=True)
        start = time.perf_counter()
        try:
            result = sections.run(name, Size(options.quick))
        except Exception:  # the other sections are still worth their time
            traceback.print_exc()
            paths[name].unlink(missing_ok=True)
            failed.append(name)
            continue
        dataclasses.replace(result, machine=machine.describe()).save(paths[name])
        print(*map(page.markdown, result.tables), sep="\n\n")
        print(f"{name} took {time.perf_counter() - start:.0f} s\n", flush=True)

    stored = {name: Result.load(path) if path.exists() else None for name, path in paths.items()}
    if not any(stored.values()):
        sys.exit(f"there are no results in {store}")
    print("wrote", page.write(stored, store if options.quick else DOCS, options.quick))
    if failed:
        sys.exit(f"these sections failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
