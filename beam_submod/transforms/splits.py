"""The units in which files are read, as the start of each pass."""

import math
from typing import Any

import apache_beam as beam
from apache_beam.pvalue import AsDict

from ..files import sources
from ..files.reading import SPLIT_BYTES
from ..io import Dataset, InputFile, Split, pieces
from ..io.listing import MOST_OPENED


class Splits:
    """Workers find the rows' numbers in files that are cut, so the launch reads none of them."""

    def __init__(
        self, pipeline: Any, dataset: Dataset, files: list[InputFile], workers: int
    ) -> None:
        runner = type(pipeline.runner).__name__
        # Dataflow adds workers as it goes, so their number at the start says little.
        if "Dataflow" in runner:
            workers = max(workers, math.ceil(sum(f.size for f in files) / SPLIT_BYTES))
        # A runner that reads one split at a time is helped by threads only within a split.
        run_bytes = SPLIT_BYTES if workers == 1 and runner == "FnApiRunner" else 0
        plan = dict(enumerate(dataset.plan(workers, files, run_bytes)))
        self._pipeline = pipeline
        # A graph would hold a long list of files twice for each pass. So the passes start from
        # the splits' places, and look those splits up that are long or not yet settled.
        long = {at: split for at, split in plan.items() if len(files) > MOST_OPENED and split.more}
        cut = {at: split for at, split in plan.items() if split.first_row is None}
        self._plan = [(at, None if at in long or at in cut else s) for at, s in plan.items()]
        self._later = []
        if long:
            self._later.append(_listed(pipeline, "ManyFiles", list(long.items())))
        if cut:
            self._later.append(
                pipeline
                | "Pieces" >> beam.Create(list(cut.items()))
                | "SurveyPieces" >> beam.Map(_survey, dataset)
                | "GroupPieces" >> beam.GroupByKey()
                | "SettlePieces" >> beam.FlatMapTuple(_settle)
            )

    def __len__(self) -> int:
        return len(self._plan)

    def of_pass(self, name: str) -> Any:
        """A PCollection of each split with its place among them."""
        splits = self._pipeline | f"{name}Splits" >> beam.Create(self._plan)
        if not self._later:
            return splits
        return splits | f"{name}LookUp" >> beam.Map(_look_up, *map(AsDict, self._later))


def with_fingerprints(parts: Any, new: list[sources.Source]) -> Any:
    """Adds to a PCollection of written parts the fingerprints that were left to the workers."""
    bundles = sources.unidentified(new)
    if parts is None or not bundles:
        return parts
    found = (
        _listed(parts.pipeline, "NewFiles", bundles)
        | "SpreadNewFiles" >> beam.Reshuffle()
        | "FingerprintFiles" >> beam.FlatMap(sources.fingerprints).with_output_types(Any)
    )
    return (parts, found) | "PartsAndFingerprints" >> beam.Flatten()


def _listed(pipeline: Any, label: str, elements: list[Any]) -> Any:
    """Like `beam.Create`, which puts its elements into the graph twice."""
    return pipeline | f"Before{label}" >> beam.Impulse() | label >> beam.FlatMap(_each, elements)


def _each(_: bytes, elements: list[Any]) -> list[Any]:
    return elements


def _survey(numbered: tuple[int, Split], dataset: Dataset) -> tuple[str, Any]:
    at, piece = numbered
    return piece.path, (at, (piece, dataset.survey(piece)))


def _settle(_: str, surveyed: Any) -> Any:
    return pieces.settle_all(dict(surveyed)).items()


def _look_up(numbered: Any, *later: Any) -> tuple[int, Split]:
    at, split = numbered
    return at, split or next(found[at] for found in later if at in found)
