"""The units in which files are read, as the start of each pass."""

import math
from typing import Any

import apache_beam as beam
from apache_beam.pvalue import AsDict

from ...io import Dataset, InputFile, Split, pieces

_SPLIT_BYTES = 256 << 20


class Splits:
    """Workers find the rows' numbers in files that are cut, so the launch reads none of them."""

    def __init__(self, start: Any, dataset: Dataset, files: list[InputFile], workers: int) -> None:
        runner = type(getattr(start, "pipeline", start).runner).__name__
        # Dataflow adds workers as it goes, so their number at the start says little.
        if "Dataflow" in runner:
            workers = max(workers, math.ceil(sum(f.size for f in files) / _SPLIT_BYTES))
        # A runner that reads one split at a time is helped by threads only within a split.
        run_bytes = _SPLIT_BYTES if workers == 1 and runner == "FnApiRunner" else 0
        self._start, self._plan = start, list(enumerate(dataset.plan(workers, files, run_bytes)))
        self._settled = None
        if cut := [(at, split) for at, split in self._plan if split.first_row is None]:
            self._settled = (
                start
                | "Pieces" >> beam.Create(cut)
                | "SurveyPieces" >> beam.Map(_survey, dataset)
                | "GroupPieces" >> beam.GroupByKey()
                | "SettlePieces" >> beam.FlatMapTuple(_settle)
            )

    def __len__(self) -> int:
        return len(self._plan)

    def of_pass(self, name: str) -> Any:
        """A PCollection of each split with its place among them."""
        splits = self._start | f"{name}Splits" >> beam.Create(self._plan)
        if self._settled is None:
            return splits
        return splits | f"{name}Settled" >> beam.Map(_settled, AsDict(self._settled))


def _survey(numbered: tuple[int, Split], dataset: Dataset) -> tuple[str, Any]:
    at, piece = numbered
    return piece.path, (at, (piece, dataset.survey(piece)))


def _settle(_: str, surveyed: Any) -> Any:
    return pieces.settle_all(dict(surveyed)).items()


def _settled(numbered: tuple[int, Split], settled: Any) -> tuple[int, Split]:
    at, split = numbered
    return at, split if split.first_row is not None else settled[at]
