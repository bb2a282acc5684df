"""Calls one function for `fresh.call`. Only the standard library is used: peers run this too."""

import importlib
import json
import sys
from pathlib import Path

if __name__ == "__main__":
    target, arguments, answer = sys.argv[1:]
    module, function = target.split(":")
    found = getattr(importlib.import_module(module), function)(**json.loads(arguments))
    Path(answer).write_text(json.dumps(found))
