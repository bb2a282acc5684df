import json

import apache_beam as beam
import pyarrow.parquet as pq
import pytest
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.testing import test_stream
from apache_beam.typehints.row_type import RowTypeConstraint
from apache_beam.yaml import main

from beam_submod import SubmodError
from beam_submod.yaml import Summarize

from .helpers import TEMPLATES, check_picks, run_stream, write_reviews


def test_the_template_writes_typed_rows(tmp_path):
    rows = write_reviews(tmp_path / "in.parquet")
    paths = {"input": f"{tmp_path}/in.parquet", "output": f"{tmp_path}/out/part"}
    file = f"--yaml_pipeline_file={TEMPLATES}/yaml/pipeline.yaml"
    main.run([file, f"--jinja_variables={json.dumps(paths)}", "--runner=FnApiRunner"])
    picks = pq.read_table(tmp_path / "out")
    check_picks(picks.to_pylist(), rows, 20)
    assert [str(field.type) for field in picks.schema][-2:] == ["int64", "double"]


def test_rejected_rows_go_to_the_named_output():
    spec = """
    pipeline:
      transforms:
        - type: Create
          config: {elements: [{x: 9.0}, {x: 1.0}, {x: -1.0}]}
        - type: Summarize
          input: Create
          config: {objective: feature-based, k: 1, features: [x], error_handling: {output: bad}}
        - type: AssertEqual
          name: Picks
          input: Summarize
          config: {elements: [{x: 9.0, submod_rank: 1, submod_gain: 3.0}]}
        - type: MapToFields
          input: Summarize.bad
          config: {language: python, fields: {x: element.x}}
        - type: AssertEqual
          name: Rejects
          input: MapToFields
          config: {elements: [{x: -1.0}]}
    providers:
      - include: PROVIDERS
    """.replace("PROVIDERS", json.dumps(f"{TEMPLATES}/yaml/providers.yaml"))
    main.run([f"--yaml_pipeline={spec}", "--runner=FnApiRunner"])


def test_running_summaries_are_told_from_final_ones():
    stream = (
        test_stream.TestStream()
        .add_elements([beam.window.TimestampedValue(1.0, 1)])
        .advance_watermark_to(70)
        .add_elements([beam.window.TimestampedValue(4.0, 80)])
        .advance_watermark_to_infinity()
    )
    typed = RowTypeConstraint.from_fields([("x", float)])
    picks = run_stream(
        lambda pipeline: (
            pipeline
            | stream
            | beam.Map(lambda x: beam.Row(x=x)).with_output_types(typed)
            | beam.WindowInto(beam.window.FixedWindows(100))
            | Summarize(1, "feature-based", features=["x"], emit_every=60)
        )
    )
    assert [(row.x, row.submod_final) for row in picks] == [(1.0, False), (4.0, True)]


@pytest.mark.parametrize(
    ("element", "config", "message"),
    [
        (beam.Row(x=1.0), {"objective": "cover"}, "must be one of"),
        (beam.Row(x=1.0), {"params": {"sigm": 1}}, "no parameter 'sigm'"),
        (beam.Row(x=1.0), {"sead": 1}, "no setting 'sead'; did you mean seed"),
        (beam.Row(x=1.0), {"split": "equal"}, "split needs a key"),
        (beam.Row(x=1.0), {"polish": False, "weights": True, "passes": 1}, "polish=False"),
        (beam.Row(x=1.0), {"error_handling": {"threshold": 0.1}}, "takes output"),
        (beam.Row(x=1.0, submod_rank=1), {}, "already has submod_rank"),
        ({"x": 1.0}, {}, "needs a schema"),
    ],
)
def test_mistakes_are_refused_at_construction(element, config, message):
    rows = beam.Pipeline("FnApiRunner", PipelineOptions([])) | beam.Create([element])
    with pytest.raises(SubmodError, match=message):
        rows | Summarize(k=1, features=["x"], **config)


def test_a_query_in_a_file(tmp_path):
    (tmp_path / "query.csv").write_text("x\n8.5\n")
    spec = f"""
    pipeline:
      type: chain
      transforms:
        - type: Create
          config: {{elements: [{{x: 9.0}}, {{x: 5.0}}, {{x: 4.0}}, {{x: 1.0}}]}}
        - type: Summarize
          config:
            objective: targeted
            k: 1
            features: [x]
            query: {json.dumps(f"{tmp_path}/query.csv")}
        - type: MapToFields
          config: {{fields: {{x: x}}}}
        - type: AssertEqual
          config: {{elements: [{{x: 9.0}}]}}
    providers:
      - include: {json.dumps(f"{TEMPLATES}/yaml/providers.yaml")}
    """
    main.run([f"--yaml_pipeline={spec}", "--runner=FnApiRunner"])
