"""Puts markup, styles, scripts and data into one file."""

import base64
import hashlib
import html
import json
from importlib import resources
from string import Template
from typing import Any

from .panel import Panel
from .payload import build_payload

_SCRIPTS = ("dom.js", "charts.js", "tables.js", "panel.js", "keys.js", "main.js")


def render(
    panels: list[Panel],
    *,
    title: str,
    k: int | None,
    settings: dict[str, str],
    reject_examples: list[dict[str, Any]],
    unkeyed_rejects: dict[str, int],
) -> str:
    """Returns the page, to be written as UTF-8. It loads nothing from anywhere.

    Args:
        panels: One for each key and window, in the order in which to list them.
        title: The page's heading.
        k: The limit on picks; None if each panel's picks are a share of its rows or of a total.
        settings: Names and values that describe the run.
        reject_examples: Some rejected rows, each with `file`, `row` and `reason`.
        unkeyed_rejects: Rejected rows that belong to no key, counted by reason.
    """
    payload = build_payload(
        panels,
        k=k,
        settings=settings,
        reject_examples=reject_examples,
        unkeyed_rejects=unkeyed_rejects,
    )
    data = json.dumps(payload, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    style = _asset("page.css")
    script = '"use strict";\n' + "\n".join(map(_asset, _SCRIPTS))
    page = Template(_asset("page.html")).substitute(
        title=html.escape(title),
        policy=(
            f"default-src 'none'; script-src {_digest(script)}; style-src {_digest(style)}; "
            "base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'"
        ),
        style=style,
        script=script,
        # Only "<" can end a script element or open a comment in it.
        data=data.replace("<", "\\u003c"),
    )
    # UTF-8 has no lone surrogates. Python's escape for one is also JSON's.
    return page.encode("utf-8", "backslashreplace").decode("utf-8")


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def _digest(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"
