"""Files for the pipeline: real rows as they are, and large tables grown from them."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import fastavro
import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
from scipy import sparse

from . import cache, data, vectors

COLUMNS = [f"x{i}" for i in range(16)]
DESCRIPTION = (
    "Rows are the magnitudes of the first 16 components, drawn with replacement, each cell changed "
    "by up to 5%."
)
WARM_ROWS = 100_000  # enough to reach every kernel of a long run
KEY_COUNTS = (40, 400)
_GROUP_ROWS = 100_000


def write(path: str, rows: Any, ids: np.ndarray, as_vector: bool = False) -> tuple[str, Any]:
    """Writes a matrix as Parquet. Returns the argument that names its columns, and their names."""
    if sparse.issparse(rows):
        words = pa.array(rows.indices).cast(pa.string())
        columns = {"words": pa.MapArray.from_arrays(rows.indptr.astype("i4"), words, rows.data)}
        naming: tuple[str, Any] = "tokens", "words"
    elif as_vector:
        columns, naming = {"vector": vectors.as_column(rows)}, ("vector", "vector")
    else:
        columns = {f"x{i}": cells for i, cells in enumerate(rows.T)}
        naming = "features", list(columns)
    pyarrow.parquet.write_table(pa.table({"id": ids, **columns}), path, row_group_size=8192)
    return naming


def _tables(rows: int) -> Iterator[pa.Table]:
    source, rng = np.abs(data.components()[:, : len(COLUMNS)]), np.random.default_rng(0)
    for start in range(0, rows, _GROUP_ROWS):
        drawn = source[rng.integers(len(source), size=min(_GROUP_ROWS, rows - start))]
        block = np.round(drawn * rng.uniform(0.95, 1.05, drawn.shape), 5)
        yield pa.table(list(block.T), names=COLUMNS)


def file(extension: str, rows: int) -> str:
    return str(cache.file(f"rows-{rows}.{extension}", lambda path: _write(path, extension, rows)))


def keyed_file(rows: int) -> str:
    """Parquet, with a column `ofN` that holds one of N keys, for each of `KEY_COUNTS`."""

    def write(path: Path) -> None:
        table, rng = pa.concat_tables(_tables(rows)), np.random.default_rng(1)
        for count in KEY_COUNTS:
            table = table.append_column(f"of{count}", pa.array(rng.integers(count, size=rows)))
        pyarrow.parquet.write_table(table, path, row_group_size=_GROUP_ROWS)

    return str(cache.file(f"keyed-{rows}.parquet", write))


def _write(path: Path, extension: str, rows: int) -> None:
    tables = _tables(rows)
    if extension == "avro":
        fields = [{"name": name, "type": "double"} for name in COLUMNS]
        with path.open("wb") as out:
            records = (record for table in tables for record in table.to_pylist())
            fastavro.writer(out, {"type": "record", "name": "Row", "fields": fields}, records)
        return
    opener = pyarrow.csv.CSVWriter if extension == "csv" else pyarrow.parquet.ParquetWriter
    with opener(path, pa.schema([(name, pa.float64()) for name in COLUMNS])) as writer:
        for table in tables:
            writer.write_table(table)
