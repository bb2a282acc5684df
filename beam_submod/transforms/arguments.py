"""From the arguments of a public transform to its `Config`."""

from dataclasses import fields
from typing import Any

from .. import caps
from ..errors import SubmodError
from ..methods.nearest import similar_term
from ..methods.settings import Settings
from ..objectives.base import Objective
from ..passes.job import Config
from ..validate import k_or_share, whole

Arguments = dict[str, Any]  # of a public constructor, by name


def config_of(objective: Objective, given: Arguments, **keying: Any) -> Config:
    shared = {field.name: given[field.name] for field in fields(Settings) if field.name in given}
    k, share = k_or_share(given["k"])
    settings = Settings(**{**shared, "objective": objective, "k": k})
    keyed = keying.get("pairs") or keying.get("key") is not None
    settings.check_asked(share, given["cost"], keyed)
    passes = whole("passes", given["passes"], 1, 2)
    if share is not None and (passes == 1 or given["save_state"] or given["resume"]):
        raise SubmodError(
            f"k = {given['k']} needs the number of rows in advance, which one pass and saved state "
            "do not know; give k as a number"
        )
    if given["weights"]:
        similar_term(objective)  # it refuses an objective without a similarity
    return Config(
        settings,
        shards=whole("shards", given["shards"], 1, caps.SHARDS),
        passes=passes,
        share=share,
        weights=bool(given["weights"]),
        **{"cost": given["cost"], **keying},
    )
