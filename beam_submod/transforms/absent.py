"""Finds a column that no element has, as one with a misspelt name.

An element that lacks a column has None there. Most roles reject such a row, so the mistake shows.
But None is a key like any other, and with missing="keep" it is a value like any other.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import apache_beam as beam
from apache_beam.pvalue import AsIter
from apache_beam.transforms.window import GlobalWindows
from apache_beam.typehints.schemas import named_fields_from_element_type

from ..errors import SubmodError
from ..features import access
from ..passes.job import Job
from ..passes.messages import Absent, Batch
from . import balance

Name = str | int


def key_columns(job: Job) -> list[Name]:
    if job.key is None:
        return []
    return list(job.key) if isinstance(job.key, tuple) else [job.key]


def optional_columns(job: Job) -> list[Name]:
    """Those that the objective reads, and in which a row may have no value."""
    return [name for _, columns in job.inputs if columns.missing for name in columns.names]


def among(records: Sequence[Any], names: Iterable[Name]) -> Absent:
    """Those of the columns that none of the records has. There must be a record."""
    return {
        name: str(access.no_such_column(name, access.names_in(records[0])))
        for name in names
        if not any(access.has_field(record, name) for record in records)
    }


def check_schema(job: Job, element_type: Any) -> None:
    """Fails if the elements have a schema, and that lacks a column of the key."""
    try:
        fields = [name for name, _ in named_fields_from_element_type(element_type)]
    except (TypeError, ValueError):
        return
    cls = getattr(element_type, "user_type", element_type)
    for name in key_columns(job):
        if isinstance(name, str) and name not in fields:
            outer = name.partition(".")[0]
            if outer not in fields and not hasattr(cls, outer):  # a property is no field
                raise SubmodError(f"key: {access.no_such_column(name, fields)}")


def checked(job: Job, batches: Any, balanced: Any) -> Any:
    """For bounded input: `balanced` again, once some element is known to have each key column.

    Its one element is then a list of notes about the other columns that no element has.
    """
    found = (
        batches
        | "AbsentColumns" >> beam.Map(_of_batch).with_output_types(Any)
        | "AllAbsentColumns" >> beam.WindowInto(GlobalWindows())
    )
    step = beam.Map(_check, AsIter(found), key_columns(job)).with_output_types(Any)
    return balanced | "CheckColumns" >> step


def _of_batch(batch: Batch) -> Absent:
    return batch.absent


def _check(balanced: Any, batches: Iterable[Absent], keys: list[Name]) -> list[str]:
    balance.demand(balanced)
    everywhere: Absent | None = None
    for absent in batches:
        earlier = absent if everywhere is None else everywhere
        everywhere = {name: complaint for name, complaint in earlier.items() if name in absent}
    notes = []
    for name, complaint in (everywhere or {}).items():
        if name in keys:
            raise SubmodError(f"key: {complaint}")
        notes.append(f"every row has a missing value, as {complaint}")
    return notes
