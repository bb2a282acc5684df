"""Steps that both plans have on bounded input."""

from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam.pvalue import AsIter
from apache_beam.transforms.window import GlobalWindows

from ..data import wire
from ..formats import saved
from ..passes.job import Job
from ..passes.parcels import Arrival, cut
from . import keys
from .finish import WriteState
from .messages import Message
from .saved import WriteParts, in_own_window, read_part


def even_if_empty(job: Job, pipeline: Any, window_fn: Any) -> list[Any]:
    """A message for the one key that has a summary though no row comes, if there is such a key."""
    if job.keyed or not isinstance(window_fn, GlobalWindows):
        return []
    empty = keys.NO_KEY, next(Arrival().encode())
    return [pipeline | "EvenIfEmpty" >> beam.Create([empty]).with_output_types(Message)]


def read_state(pipeline: Any, window_fn: Any, folders: saved.Folders) -> Any:
    """Each saved key's `Beginning`, in its window. They are whole until `in_pieces`."""
    return (
        pipeline
        | "StateParts" >> beam.Create(folders.parts)
        | "ReadState" >> beam.FlatMap(read_part, folders.resume, folders.expired)
        | "WindowState" >> beam.WindowInto(window_fn)
        | "OwnWindow" >> beam.FlatMap(in_own_window).with_output_types(Message)
    )


def in_pieces(job: Job, beginnings: Any) -> Any:
    return beginnings | "CutState" >> beam.FlatMap(_cut, job.runner.spool).with_output_types(
        Message
    )


def _cut(message: Message, folder: str | None) -> Iterator[Message]:
    return ((message[0], piece) for piece in cut(message[1], folder))


def writer_of(folders: saved.Folders | None) -> Any:
    return WriteParts(folders.save) if folders and folders.save else None


def write_state(candidates: list[Any], writer: Any) -> Any:
    """The parts, in the global window; None without a writer."""
    return writer and (
        candidates
        | "AllCandidates" >> beam.Flatten()
        | "WriteState" >> beam.ParDo(WriteState(writer))
        | "AllParts" >> beam.WindowInto(GlobalWindows())
    )


def by_name(messages: Any, window_coder: Any) -> tuple[Any, Any]:
    """For side inputs: the names of the messages' windows and keys, and the messages by name.

    Prism shows a step an empty side input while the step's watermark is short of the window's end.
    So these lie in the global window, and the names come from an impulse, whose watermark stays
    put until every message is there.
    """
    named = (
        messages
        | "NameSnapshots" >> beam.Map(_named, window_coder).with_output_types(Message)
        | "AllSnapshots" >> beam.WindowInto(GlobalWindows())
    )
    names = AsIter(named | "HotKeys" >> beam.Keys())
    gate = messages.pipeline | "AfterSnapshots" >> beam.Impulse()
    return gate | "AllHotKeys" >> beam.FlatMap(_side_input, names).with_output_types(bytes), named


def names_by_window(names: Any) -> dict[bytes, dict[bytes, bytes]]:
    """By the encoded window, and then by key."""
    found: dict[bytes, dict[bytes, bytes]] = {}
    for name in names:
        place, key = wire.unpack(name)
        found.setdefault(place, {})[key] = name
    return found


def _named(message: Message, window_coder: Any, window: Any = beam.DoFn.WindowParam) -> Message:
    return wire.pack([window_coder.encode(window), message[0]]), message[1]


def _side_input(_: bytes, elements: Any) -> Any:
    return set(elements)
