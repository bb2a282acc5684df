"""DirectRunner may choose Prism or fall back, so what is built for Prism must run on the others."""

import apache_beam as beam
import pytest
from apache_beam.transforms import window

from beam_submod import SubmodError, Summarize, objectives
from beam_submod.transforms import prism
from tests.cli.helpers import sales, write

from .helpers import Emit, check, data, dicts, globally, start_of

MATRIX = data(200)


@pytest.fixture(autouse=True)
def _built_for_prism(monkeypatch):
    monkeypatch.setattr(prism, "may_run", lambda _: True)


@pytest.mark.parametrize("options", [{}, {"passes": 1}, {"passes": 1, "shards": 2}])
@pytest.mark.parametrize("windows", [None, window.FixedWindows(10)], ids=["global", "fixed"])
def test_bounded_input(runner, small, options, windows):
    (summary,) = runner.apply(globally(**options), dicts(MATRIX, t=1), windows)
    check(summary, MATRIX)


@pytest.mark.parametrize("shards", [1, 2])
def test_a_stream(runner, shards):
    events = dicts(MATRIX[:100], t=1), 9.999, dicts(MATRIX[100:], 100, t=12), 10, 11
    first, second = sorted(runner.play(globally(shards=shards), *events), key=start_of)
    check(first, MATRIX, range(100))
    check(second, MATRIX, range(100, 200))


@pytest.mark.parametrize("source", ["elements", "files"])
def test_no_state_is_saved_on_a_prism_that_goes_on_after_a_failure(
    runner, tmp_path, monkeypatch, source
):
    def build(pipeline):
        if source == "elements":
            return pipeline | Emit(dicts(MATRIX)) | globally(save_state=tmp_path)
        file = write(tmp_path / "a.csv", sales(9))
        return pipeline | Summarize.Files(file, objectives.FeatureBased(), 2, save_state=tmp_path)

    monkeypatch.setattr(beam, "__version__", "2.73.0")
    with pytest.raises(SubmodError, match=r"Prism of Beam 2\.73\.0.*install Beam 2\.74 or later"):
        runner.run(build)
    monkeypatch.setattr(beam, "__version__", "2.74.0rc1")
    runner.run(build)
    assert (tmp_path / "manifest.submod").exists()
