"""The same rows and seed give the same picks, whoever reads them."""

from pathlib import Path

import pyarrow as pa
import pytest

from beam_submod import objectives, select
from beam_submod.io import pieces
from tests.cli.helpers import BEAM, names, sales, write

ROWS = sales(30_000)  # more than a sample holds
JOB = "--k 20 --features x,y --seed 3 --output out.csv"
THREE_WORKERS = "--direct_num_workers 3 --direct_running_mode multi_threading"


@pytest.fixture(scope="module")
def selected():
    summary = select(pa.Table.from_pylist(ROWS), 20, features=["x", "y"], seed=3)
    return [record["name"] for record in summary.records]


@pytest.mark.parametrize("name", ["in.csv", "in.jsonl", "in.avro", "in.parquet"])
def test_one_file_gives_the_picks_of_select(summarize, selected, name):
    summarize(f"{write(name, ROWS)} {JOB}")
    assert names("out.csv") == selected


def test_lines_above_the_header_move_no_row(summarize, selected):
    text = Path(write("in.csv", ROWS)).read_text()
    Path("in.csv").write_text(f"Sales of the year\n\n{text}")
    summarize(f"in.csv {JOB} --header-row 3")
    assert names("out.csv") == selected


def test_a_file_that_workers_share_gives_the_picks_of_select(summarize, selected, monkeypatch):
    monkeypatch.setattr(pieces, "LEAST_BYTES", 1000)
    summarize(f"{write('in.csv', ROWS)} {JOB} {THREE_WORKERS}")
    assert names("out.csv") == selected


def test_keys_and_a_second_pass_give_the_picks_of_select(summarize):
    table, objective = pa.Table.from_pylist(ROWS), objectives.FeatureBased()
    found = select(table, 20, objective=objective, key="shop", features=["x", "y"], seed=3)
    summarize(f"{write('in.parquet', ROWS)} {JOB} --key shop --objective feature-based")
    assert names("out.csv") == [pick["name"] for shop in found.values() for pick in shop.records]


def test_the_same_files_give_the_same_picks_on_any_number_of_workers(summarize):
    for part in range(3):
        write(f"in/{part}.csv", ROWS[part::3])
    found = []
    for flags in ("", BEAM, THREE_WORKERS):
        summarize(f"in {JOB} {flags}")
        found.append(names("out.csv"))
    assert found[0] == found[1] == found[2]
    assert len(found[0]) == 20


def test_with_ids_a_table_may_be_cut_into_any_files(summarize):
    summarize(f"{write('in.csv', ROWS)} {JOB} --id name")
    whole = names("out.csv")
    for part in range(3):
        write(f"in/{part}.csv", ROWS[part::3])
    summarize(f"in {JOB} --id name")
    assert names("out.csv") == whole
