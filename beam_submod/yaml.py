"""`Summarize` for Beam YAML. templates/yaml/providers.yaml registers it."""

import difflib
from collections.abc import Iterable
from typing import Any

import apache_beam as beam
from apache_beam.typehints.schemas import named_fields_from_element_type
from apache_beam.yaml.yaml_errors import map_errors_to_standard_format

from . import transforms
from .api.options import Entry, options_of
from .errors import SubmodError
from .objectives import registry
from .objectives.measures.custom import imported

__all__ = ["Summarize"]


class Summarize(beam.PTransform):
    """The best k rows of each key and window, with `submod_rank` and `submod_gain` added.

    Other settings are those of `Summarize.PerKey`. `weights` adds the field `submod_weight`, and
    `emit_every` the field `submod_final`.

    Args:
        k: the most rows to pick for each key and window, or a share such as 10%. With
            `cost` and `budget` it is optional.
        objective: a name that `beam-submod objectives` lists. targeted needs `query`: a list of
            rows, or the name of a file.
        params: the objective's parameters.
        key: a field or a list of fields. Without it, each window has one summary.
        error_handling: `output` names an output for rejected rows, and `threshold` limits
            their share.
    """

    def __init__(
        self,
        k: int | str | None = None,
        objective: str = "facility-location",
        params: Any = None,
        key: Any = None,
        error_handling: Any = None,
        **options: Any,
    ) -> None:
        super().__init__()
        _check_names(options, keyed=key is not None)
        if k is None and options.get("budget") is None:
            raise SubmodError("give k, or cost and budget")
        function = registry.create(objective, imported(params or {}))
        options["k"] = k
        self._summarize: Any = (
            transforms.Summarize.PerKey(function, key=key, **options)
            if key is not None
            else transforms.Summarize.Globally(function, **options)
        )
        self._errors = None
        if error_handling is not None:
            if set(error_handling) - {"threshold"} != {"output"}:
                raise SubmodError(
                    f"error_handling takes output and, optionally, threshold: {error_handling!r}"
                )
            self._errors = error_handling["output"]
            threshold = error_handling.get("threshold", 1.0)
            self._summarize = self._summarize.with_exception_handling(threshold=threshold)

    def expand(self, rows: Any) -> Any:
        try:
            fields = named_fields_from_element_type(rows.element_type)
        except (TypeError, ValueError) as error:
            raise SubmodError("the input needs a schema; give it one with MapToFields") from error
        added = set(transforms.added_fields(self._summarize._config))
        if taken := sorted(added & {name for name, _ in fields}):
            raise SubmodError(f"the input already has {', '.join(taken)}; rename or drop it")

        # These are the steps of `as_rows`, applied here so that they keep their labels.
        outputs = rows | "Summarize" >> self._summarize._in_pieces()
        picks = self._summarize._rows(outputs if self._errors is None else outputs.good, rows)
        if self._errors is None:
            return picks
        errors = outputs.bad | "Errors" >> map_errors_to_standard_format(rows.element_type)
        return {"good": picks, self._errors: errors}


def _check_names(names: Iterable[str], keyed: bool) -> None:
    known = options_of(Entry.YAML)
    for name in names:
        if name not in known:
            near = difflib.get_close_matches(name, known, n=1)
            hint = f"did you mean {near[0]}?" if near else f"there are {', '.join(known)}"
            raise SubmodError(f"Summarize has no setting {name!r}; {hint}")
        if not keyed and Entry.GLOBALLY not in known[name].entries:
            raise SubmodError(f"{name} needs a key")
