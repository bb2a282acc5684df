"""The first release's examples, names, arguments, flags and step labels are all still there."""

import dataclasses
import functools
import inspect
import json
import re
import shlex
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from apache_beam.yaml import main as yaml_main

import beam_submod
import beam_submod.cli
import beam_submod.yaml
from beam_submod import Summary, objectives

from . import data, graphs

EXAMPLES = data.FIXTURES / "examples"
NAMES, SIGNATURES, STEPS = map(data.recorded, ["names", "signatures", "steps"])


def blocks(page, language):
    text = (EXAMPLES / page).read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def run(line):
    return beam_submod.cli.main(shlex.split(line))


@pytest.fixture
def inputs():
    """The files that the examples and the flags below name."""
    rows = [data.row(n, n % 3) for n in range(120)]
    columns = "name shop time x y z rating embedding body tags".split()  # noqa: SIM905
    table = pa.Table.from_pylist(rows).select(columns)
    for name in ("sales/1.parquet", "reviews/1.parquet", "reviews.parquet"):
        Path(name).parent.mkdir(exist_ok=True)
        pq.write_table(table, name)
    pq.write_table(table[:2], "kept.parquet")
    lines = [f"{row['shop']},{row['x']},{row['y']},{row['body'][:8]}\n" for row in rows]
    Path("flights.csv").write_text("".join(["origin,price,weight,review\n", *lines]))


@pytest.mark.parametrize(
    ("page", "printed"),
    [
        ("README.md", [r"^a \[\{'shop': 'a', 'body': ", r"at least \d+% of the best possible"]),
        ("objectives.md", [r"at least \d+% of the best possible", "is not submodular"]),
        ("pipelines.md", [r"^south \[4\] ", r"^1970-01-01 00:01:00\S* \[3\]", "^5 ", r"^4 \["]),
        ("sketch.md", []),
        ("format.md", []),
    ],
)
def test_the_python_examples_run_unchanged(page, printed, capsys):
    examples, scope = blocks(page, "python"), {"__name__": "example"}
    assert examples
    for example in examples:
        exec(compile(example, page, "exec"), scope)
    output = capsys.readouterr().out
    assert [line for line in printed if not re.search(line, output, re.MULTILINE)] == []


def shown(page, start):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [line.removeprefix(start) for line in lines if line.startswith(start)]


def test_the_shown_commands_run(inputs):
    demo, nightly = shown("command.md", "beam-submod ")
    assert shown("README.md", "beam-submod ") == [demo]
    (weighted_sum,) = shown("command.md", "--objective ")
    (in_container,) = shown("deployment.md", "docker compose run --rm summarize ")
    summed = f"summarize flights.csv --k 2 --output sum.csv --objective {weighted_sum}"
    for line in (demo, nightly, summed, f"summarize {in_container}"):
        assert run(f"{line} --runner FnApiRunner") == 0, line
    assert all(Path(name).exists() for name in ("picks.avro", "picks.parquet", "sum.csv", "state"))


def test_the_yaml_template_runs(inputs):
    variables = json.dumps({"input": "reviews/*.parquet", "output": "picks/part"})
    template = f"--yaml_pipeline_file={EXAMPLES / 'pipeline.yaml'}"
    yaml_main.run(["--runner=FnApiRunner", template, f"--jinja_variables={variables}"])
    picks = pq.read_table("picks")
    assert sorted(picks["submod_rank"].to_pylist()) == sorted(2 * list(range(1, 21)))
    assert min(picks["submod_gain"].to_pylist()) > 0


METHOD = (
    "--k 3 --objective log-det --param sigma=2 --scale standard --epsilon 0.2 --seed 1 "
    "--algorithm deterministic --offline greedy --estimate 1 --solutions 4 --spacing 0.1"
)
FLAGS = [
    f"reviews.parquet {METHOD} --features x,y --key shop --id name --timestamp time --window 1h "
    "--stats stats.jsonl --rejects bad.csv --report page.html --keep kept.parquet --shards 2 "
    "--save-state state --resume state --max-rejected 5% --quiet",
    "--input reviews.parquet --k 3 --objective relevance-diversity --vector embedding "
    "--score rating --algorithm randomized --offline random-greedy --scale none --verbose",
    "reviews.parquet --k 3 --objective coverage --tokens tags --algorithm extension "
    "--offline exact",
    "reviews.parquet --k 3 --objective directed-cut --tokens tags --id name --offline interlaced",
    "flights.csv --k 3 --objective graph-cut --text review --offline guided --input-format csv "
    "--encoding utf-8 --delimiter , --decimal . --header-row 1 --date-order dmy",
]


def as_a_template_passes(line):
    line = re.sub(r"(?<=--)[a-z-]+", lambda flag: flag[0].replace("-", "_"), line)
    return re.sub(r"(--\w+) (?!--)", r"\1=", line)


def flags_in(*lines):
    return {"-h", "--help", *re.findall(r"--[\w-]+", " ".join(lines))}


def test_every_flag_of_summarize_is_accepted(inputs):
    lines = [f"{line} --output picks.csv" for line in FLAGS]
    lines += [as_a_template_passes(line) for line in lines]
    assert flags_in(*lines) == set(NAMES["flags"]["summarize"])
    for line in lines:
        assert run(f"summarize {line} --runner FnApiRunner --dry_run") == 0, line


def test_the_other_subcommands_and_their_flags_are_accepted(capsys):
    plan = f"plan {METHOD} --dimensions 8"
    assert flags_in(plan) == set(NAMES["flags"]["plan"])
    for line in (plan, "objectives", "--version", "--help", "summarize -h", "plan --help"):
        assert run(line) == 0, line
        assert capsys.readouterr().out


def test_every_public_name_is_there():
    for module, names in (beam_submod, NAMES["package"]), (objectives, NAMES["objectives"]):
        assert set(names) <= set(module.__all__)
        assert all(hasattr(module, name) for name in names)
    assert issubclass(beam_submod.FormatError, beam_submod.SubmodError)
    assert issubclass(beam_submod.SubmodError, ValueError)
    for name in NAMES["objectives"]:
        assert issubclass(getattr(objectives, name), objectives.Objective)


@pytest.mark.parametrize("name", SIGNATURES)
def test_every_argument_keeps_its_name_position_and_default(name):
    signature = inspect.signature(functools.reduce(getattr, name.split("."), beam_submod))
    now = signature.parameters
    required = {argument: None for argument, _, default in SIGNATURES[name] if not default}
    signature.bind(*[None] * ("self" in now), **required)  # no new argument is required
    for argument, position, default in SIGNATURES[name]:
        if argument not in now:
            assert position is None and any(p.kind is p.VAR_KEYWORD for p in now.values()), argument
            continue
        parameter = now[argument]
        assert parameter.kind is not parameter.POSITIONAL_ONLY, argument
        if position is not None:
            assert parameter.kind is parameter.POSITIONAL_OR_KEYWORD, argument
            assert list(now).index(argument) == position, argument
        if default:
            assert [parameter.default] == default, argument


@pytest.mark.parametrize("name", ["Summarize.Globally", "Summarize.PerKey", "yaml.Summarize"])
def test_a_transform_takes_all_of_its_arguments_at_once(name):
    """A signature with **options does not show which of them are taken."""
    arguments = {argument: default[0] for argument, _, default in SIGNATURES[name] if default}
    arguments = {"objective": objectives.Coverage(), **arguments, "k": 2, "text": "body"}
    transform = functools.reduce(getattr, name.split("."), beam_submod)(**arguments)
    assert transform.label == name.removeprefix("yaml.")


def test_a_summary_is_built_from_its_old_fields():
    fields = {name: f"the {name}" for name, _, _ in SIGNATURES["Summary"]} | {"notes": ["a note"]}
    assert dataclasses.asdict(Summary(**fields)).items() >= fields.items()
    least = Summary(**{name: 1 for name, _, default in SIGNATURES["Summary"] if not default})
    assert (least.notes, least.rejected, least.records, least.final) == ([], 0, None, True)


@pytest.mark.parametrize("name", graphs.NAMES)
def test_every_step_label_state_and_timer_is_there(name):
    now = graphs.steps(graphs.build(name))
    assert [label for label in STEPS[name] if label not in now] == []
    assert [
        (label, s) for label, old in STEPS[name].items() for s in old if s not in now[label]
    ] == []
