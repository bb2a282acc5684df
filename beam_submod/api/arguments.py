"""From the arguments of a public call to checked values: its settings, and a run's `Job`."""

import datetime as dt
import os
from collections.abc import Mapping
from dataclasses import fields, replace
from types import MappingProxyType
from typing import Any

from .. import caps
from ..errors import SubmodError
from ..features.columns import Columns
from ..features.inputs import Default
from ..methods.nearest import similar_term
from ..methods.settings import Settings
from ..objectives.base import Objective
from ..passes.job import Job
from ..validate import k_or_share, number, whole
from .options import Entry, options_of

Arguments = Mapping[str, Any]  # all those of a public call, by name
Path = str | os.PathLike[str]


def arguments_of(entry: Entry, variables: Mapping[str, Any]) -> Arguments:
    """A read-only copy of the entry's arguments, out of the `locals()` at the start of its call."""
    return MappingProxyType({name: variables[name] for name in options_of(entry)})


def settings_of(given: Arguments, **instead: Any) -> Settings:
    """Each argument that has the name of a setting becomes that setting."""
    shared = {field.name: given[field.name] for field in fields(Settings) if field.name in given}
    return Settings(**{**shared, **instead})


def naming_defaults(settings: Settings, default: Default) -> Settings:
    """The same settings, with notes that call a table's default columns by their names."""
    if not default:
        return settings
    roles: dict[str, Any] = default if isinstance(default, dict) else {"features": tuple(default)}
    objective = settings.objective
    parts = [term.objective._with_names(Columns(**roles)) for term in objective._terms]
    return replace(settings, objective=objective._with(parts))


def settings_and_share(
    objective: Objective, given: Arguments, keyed: bool
) -> tuple[Settings, float | None]:
    """The settings of a call that counts its rows, and k as a share of them if it is one."""
    k, share = k_or_share(given["k"])
    settings = settings_of(given, objective=objective, k=k)
    settings.check_asked(share, given["cost"], keyed)
    return settings, share


def config_of(objective: Objective, given: Arguments, **keying: Any) -> Job:
    """`keying` has the fields of `Job` that depend on the form of the input."""
    keyed = keying.get("pairs") or keying.get("key") is not None
    settings, share = settings_and_share(objective, given, keyed)
    passes = whole("passes", given["passes"], 1, 2)
    if share is not None and (passes == 1 or given["save_state"] or given["resume"]):
        raise SubmodError(
            f"k = {given['k']} needs the number of rows in advance, which one pass and saved state "
            "do not know; give k as a number"
        )
    if given["weights"]:
        similar_term(objective)  # it refuses an objective without a similarity
    return Job(
        settings,
        shards=whole("shards", given["shards"], 1, caps.SHARDS),
        passes=passes,
        share=share,
        weights=bool(given["weights"]),
        **{"cost": given["cost"], **keying},
    )


def path_of(path: Path | None) -> str | None:
    return None if path is None else os.fspath(path)


def seconds_of(name: str, span: float | dt.timedelta | None, least: float) -> float | None:
    if isinstance(span, dt.timedelta):
        span = span.total_seconds()
    return None if span is None else number(name, span, at_least=least)
