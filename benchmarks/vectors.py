"""Large Parquet files of embeddings, grown from real pictures."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from . import cache, data, scorer

GROUP_ROWS = 50_000
COLUMN = "embedding"
_SHIFT = 3
DESCRIPTION = (
    f"Each row is a different Fashion-MNIST picture, shift (up to {_SHIFT} pixels each way) and "
    "mirroring, projected onto the leading principal components, in float32. The files have an id "
    f"column and row groups of {GROUP_ROWS:,}."
)


def file(rows: int, width: int) -> str:
    """A file's `id` is the row's number. A shorter file holds the first rows of a longer one."""

    def write(path: Path) -> None:
        schema = pa.schema({"id": pa.int64(), COLUMN: pa.list_(pa.float32(), width)})
        with pq.ParquetWriter(path, schema) as writer:
            for start, block in zip(range(0, rows, GROUP_ROWS), _blocks(rows, width), strict=True):
                ids = np.arange(start, start + len(block))
                writer.write_table(pa.table([ids, as_column(block)], schema=schema))

    return str(cache.file(f"vectors-{rows}x{width}.parquet", write))


def as_column(rows: np.ndarray) -> pa.Array:
    return pa.FixedSizeListArray.from_arrays(pa.array(rows.ravel()), rows.shape[1])


def read(path: str) -> np.ndarray:
    """All vectors, a row group at a time so that they are in memory only once."""
    source = pq.ParquetFile(path)
    width = source.schema_arrow.field(COLUMN).type.list_size
    out, start = np.empty((source.metadata.num_rows, width), np.float32), 0
    for group in range(source.num_row_groups):
        for chunk in source.read_row_group(group, [COLUMN])[COLUMN].chunks:
            out[start : start + len(chunk)] = chunk.flatten().to_numpy().reshape(-1, width)
            start += len(chunk)
    return out


class Judge:
    """Scores picks of a file by their cover: the mean cosine of a row to its nearest pick."""

    def __init__(self, path: str) -> None:
        self._name, self._points = Path(path).stem, read(path)
        self._points /= np.sqrt(np.einsum("ij,ij->i", self._points, self._points))[:, None]

    def cover(self, picks: np.ndarray, k: int, among: int) -> float:
        """Over `among` uniform rows, which are the same in every call."""
        points = self._points
        rows = points if among >= len(points) else points[data.sample(len(points), among, seed=5)]
        return scorer.mean_nearest(rows, points[scorer.feasible(picks, k)])

    def uniform(self, k: int, among: int) -> float:
        def build() -> np.ndarray:
            return np.array(self.cover(data.sample(len(self._points), k, seed=6), k, among))

        return float(cache.array(f"{self._name}-uniform-{k}-{among}", build))


def _blocks(rows: int, width: int) -> Iterator[np.ndarray]:
    padded = np.pad(data.pictures(), ((0, 0), (_SHIFT, _SHIFT), (_SHIFT, _SHIFT)))
    shifted = np.lib.stride_tricks.sliding_window_view(padded, (28, 28), axis=(1, 2))
    shape = (*shifted.shape[:3], 2)
    variants = np.random.default_rng(0).permutation(np.prod(shape))

    def pixels(numbers: np.ndarray) -> np.ndarray:
        picture, down, across, mirrored = np.unravel_index(numbers, shape)
        block = shifted[picture, down, across]
        block[mirrored == 1] = block[mirrored == 1, :, ::-1]
        return block.reshape(len(block), -1) / np.float32(255)

    some = pixels(variants[-20_000:])
    mean = some.mean(axis=0)
    axes = np.linalg.eigh(np.cov(some.T))[1][:, : -width - 1 : -1]
    axes = (axes * np.sign(axes[0] + axes[400])).astype(np.float32)  # LAPACK may return either sign
    for start in range(0, rows, GROUP_ROWS):
        yield (pixels(variants[start : min(start + GROUP_ROWS, rows)]) - mean) @ axes
