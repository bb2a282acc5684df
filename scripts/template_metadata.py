"""Writes the Flex Template's metadata from the table of options.

Run it as `python scripts/template_metadata.py`.
"""

import json
from pathlib import Path
from typing import Any

from beam_submod.api.options import Entry, Kind, Option, options_of

FILE = Path(__file__).resolve().parent.parent / "templates" / "dataflow" / "metadata.json"
_IN_A_BUCKET = "gs://[^/]+/.+"
# Dataflow checks these before it starts a launcher. The command checks all other values.
_PATTERNS = {
    Kind.PATH: _IN_A_BUCKET,
    Kind.PATHS: _IN_A_BUCKET,
    Kind.WHOLE: "[0-9]+",
    Kind.COUNT_OR_SHARE: r"([0-9]+|[0-9]*\.?[0-9]+%)",
    Kind.ASSIGNMENT: "[^=]+=.+",
    Kind.SWITCH: "(true|false)",
}


def metadata() -> str:
    template = {
        "name": "beam-submod summarize",
        "description": "Picks the best k rows for each key and window of files in Cloud Storage.",
        "parameters": [_parameter(option) for option in options_of(Entry.TEMPLATE).values()],
    }
    return json.dumps(template, indent=2) + "\n"


def _parameter(option: Option) -> dict[str, Any]:
    parameter: dict[str, Any] = {
        "name": option.name,
        "label": option.name.replace("_", " ").capitalize(),
        "helpText": option.explained,
    }
    if option.kind is Kind.SWITCH:
        parameter["helpText"] = f"if true, {option.help} (default: {json.dumps(option.default)})"
    if Entry.TEMPLATE not in option.required:
        parameter["isOptional"] = True
    pattern = f"({'|'.join(option.choices)})" if option.choices else _PATTERNS.get(option.kind)
    if pattern:
        parameter["regexes"] = [f"^{pattern}$"]
    return parameter


if __name__ == "__main__":
    FILE.write_text(metadata(), "utf-8")
