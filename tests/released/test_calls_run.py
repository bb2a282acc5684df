"""Each release's examples, names, arguments, flags and step labels are all still there."""

import dataclasses
import functools
import inspect
import json
import re
import shlex
import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from apache_beam.yaml import main as yaml_main

import beam_submod
import beam_submod.cli
import beam_submod.yaml
from beam_submod import objectives

from . import cases, data, graphs
from .releases import FIRST, RELEASES, SECOND, each

ROOT = Path(__file__).parents[2]
each_release = pytest.mark.parametrize("release", RELEASES, ids=str)


def blocks(release, page, language):
    text = (release.folder / "examples" / page).read_text(encoding="utf-8")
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


PRINTED = {
    (FIRST, "README.md"): [r"^a \[\{'shop': 'a', 'body': ", r"at least \d+% of the best possible"],
    (FIRST, "objectives.md"): [r"at least \d+% of the best possible", "is not submodular"],
    (FIRST, "pipelines.md"): [
        r"^south \[4\] ",
        r"^1970-01-01 00:01:00\S* \[3\]",
        "^5 ",
        r"^4 \[",
    ],
    (SECOND, "README.md"): [r"cover 0\.\d+; a uniform sample has 0\.", "broken lid.*submod_rank="],
    (SECOND, "pipelines.md"): [r"shop='south', price='4', submod_rank=1", r"^4 \["],
}


def pages_with_python(release):
    pages = sorted(path.name for path in release.folder.glob("examples/*.md"))
    return [page for page in pages if blocks(release, page, "python")]


@each(pages_with_python)
def test_the_python_examples_run_unchanged(release, name, capsys):
    examples, scope = blocks(release, name, "python"), {"__name__": "example"}
    printed = PRINTED.get((release, name), [])
    for example in examples:
        exec(compile(example, name, "exec"), scope)
    output = capsys.readouterr().out
    assert [line for line in printed if not re.search(line, output, re.MULTILINE)] == []


def shown(release, page, start):
    lines = "".join(blocks(release, page, "sh")).replace("\\\n", " ").splitlines()
    return [line.removeprefix(start) for line in lines if line.startswith(start)]


def test_the_first_releases_commands_run(inputs):
    demo, nightly = shown(FIRST, "command.md", "beam-submod ")
    assert shown(FIRST, "README.md", "beam-submod ") == [demo]
    (weighted_sum,) = shown(FIRST, "command.md", "--objective ")
    (in_container,) = shown(FIRST, "deployment.md", "docker compose run --rm summarize ")
    summed = f"summarize flights.csv --k 2 --output sum.csv --objective {weighted_sum}"
    for line in (demo, nightly, summed, f"summarize {in_container}"):
        assert run(f"{line} --runner FnApiRunner") == 0, line
    assert all(Path(name).exists() for name in ("picks.avro", "picks.parquet", "sum.csv", "state"))


@pytest.fixture
def later_inputs(inputs):
    """The files that the second release's examples add."""
    rows = [data.row(n, n % 3) for n in range(120)]
    table = pa.Table.from_pylist(rows).select(["name", "embedding", "body"])
    for name in ("id", "label", "team", "opened", "minutes", "tokens"):
        like = {"id": "n", "label": "shop", "team": "shop", "opened": "time"}.get(name, "rating")
        table = table.append_column(name, pa.array([row[like] for row in rows]))
    Path("embeddings").mkdir()
    for name in ("embeddings/1", "train", "pool", "docs"):
        pq.write_table(table, f"{name}.parquet")
    for at, name in enumerate(["labelled", "mistakes", "kmeans-picks"]):
        pq.write_table(table.slice(3 * at, 3), f"{name}.parquet")
    Path("kmeans.csv").write_text("name\nr0\nr1\n")
    Path("tickets").mkdir()
    Path("tickets/1.jsonl").write_text("".join(json.dumps(row) + "\n" for row in table.to_pylist()))


def later_commands():
    """Those of the second release's manual that the first's did not have."""
    pages = sorted(path.name for path in SECOND.folder.glob("examples/*.md"))
    lines = [line for page in pages for line in shown(SECOND, page, "beam-submod ")]
    return lines + shown(SECOND, "command.md", "zcat events.jsonl.gz | beam-submod ")


@pytest.mark.parametrize("line", later_commands(), ids=lambda line: line[:50])
def test_the_second_releases_commands_run(line, later_inputs, monkeypatch, capsys):
    runner = "--runner FnApiRunner" if line.startswith("summarize") else ""
    with open("tickets/1.jsonl") as piped:
        monkeypatch.setattr(sys, "stdin", piped)
        assert run(f"{line} {runner}") == 0
    assert capsys.readouterr().out
    written = re.findall(r"--(?:output|stats|report|assignments) (\S+)", line)
    assert all(Path(name).stat().st_size for name in written)


def test_the_yaml_template_runs(inputs):
    variables = json.dumps({"input": "reviews/*.parquet", "output": "picks/part"})
    template = f"--yaml_pipeline_file={FIRST.folder / 'examples/pipeline.yaml'}"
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
LATER_FLAGS = [
    "reviews.parquet --k 5% --features x,y --categories shop --missing keep --weights --positions "
    "--assignments nearest.csv --certify --distinct",
    "reviews.parquet --cost rating --budget 9 --key shop --split equal --query kept.parquet",
    "reviews.parquet --k 3 --passes 1 --timestamp time --window 1h --retention 30d "
    "--save-state state",
]
SCORE_FLAGS = [
    "reviews.parquet --objective log-det --param sigma=2 --scale standard --features x,y "
    "--categories shop --missing keep --key shop --id name --timestamp time --window 1h "
    "--keep more.parquet --cost rating --certify --seed 1 --max-rejected 5% --stats stats.jsonl",
    "--input reviews.parquet --objective relevance-diversity --vector embedding --score rating "
    "--verbose",
    "reviews.parquet --tokens tags --query kept.parquet --quiet",
    "flights.csv --text review --input-format csv --encoding utf-8 --delimiter , --decimal . "
    "--header-row 1 --date-order dmy",
]


def as_a_template_passes(line):
    line = re.sub(r"(?<=--)[a-z-]+", lambda flag: flag[0].replace("-", "_"), line)
    return re.sub(r"(--\w+) (?!--)", r"\1=", line)


def flags_in(*lines):
    return {"-h", "--help", *re.findall(r"--[\w-]+", " ".join(lines))}


def released_flags(command):
    flags = (release.recorded("names")["flags"] for release in RELEASES)
    return {flag for by_command in flags for flag in by_command.get(command, [])}


def test_every_flag_of_summarize_is_accepted(inputs):
    lines = [f"{line} --output picks.csv" for line in FLAGS + LATER_FLAGS]
    lines += [as_a_template_passes(line) for line in lines]
    assert flags_in(*lines) == released_flags("summarize")
    for line in lines:
        assert run(f"summarize {line} --runner FnApiRunner --dry_run") == 0, line


def test_every_flag_of_score_is_accepted(inputs):
    pq.write_table(pq.read_table("reviews.parquet")[2:4], "more.parquet")
    Path("few.csv").write_text("review\nThe g0w1\n")
    *of_reviews, of_flights = SCORE_FLAGS
    lines = [f"{line} --picks kept.parquet" for line in of_reviews]
    lines += [f"{of_flights} --picks few.csv"]
    lines += [as_a_template_passes(line) for line in lines if re.search(r"--\w+-", line)]
    assert flags_in(*lines) == released_flags("score")
    for line in lines:
        assert run(f"score {line}") == 0, line


def test_every_key_of_the_statistics_is_there():
    now = cases.stats_keys()
    for command, keys in SECOND.recorded("names")["stats"].items():
        assert [key for key in keys if key not in now[command]] == []


def test_the_flex_template_takes_what_it_took():
    metadata = json.loads((ROOT / "templates/dataflow/metadata.json").read_text())
    now = {parameter["name"]: parameter for parameter in metadata["parameters"]}
    then = SECOND.recorded("template")
    assert [name for name in then if name not in now] == []
    assert required(now) <= required(then)
    values = "gs://bucket/a 1 2 20 10% .5% true false equal proportional sigma=2 reject keep auto"
    values += " none standard dmy mdy"
    for name, old in then.items():
        taken = [value for value in values.split() if takes(old, value)]
        assert taken, name
        if "regexes" in old:  # else these values mean nothing to it
            assert all(takes(now[name], value) for value in taken), name


def required(parameters):
    return {name for name, parameter in parameters.items() if not parameter.get("isOptional")}


def takes(parameter, value):
    return all(re.fullmatch(regex, value) for regex in parameter.get("regexes", []))


def test_the_other_subcommands_and_their_flags_are_accepted(capsys):
    plan = f"plan {METHOD} --dimensions 8 --distinct --certify"
    assert flags_in(plan) == released_flags("plan")
    for line in (plan, "objectives", "--version", "--help", "summarize -h", "plan --help"):
        assert run(line) == 0, line
        assert capsys.readouterr().out


@each_release
def test_every_public_name_is_there(release):
    public = release.recorded("names")
    for module, names in (beam_submod, public["package"]), (objectives, public["objectives"]):
        assert set(names) <= set(module.__all__)
        assert all(hasattr(module, name) for name in names)
    assert issubclass(beam_submod.FormatError, beam_submod.SubmodError)
    assert issubclass(beam_submod.SubmodError, ValueError)
    for name in public["objectives"]:
        assert issubclass(getattr(objectives, name), objectives.Objective)


@each(lambda release: release.recorded("signatures"))
def test_every_argument_keeps_its_name_position_and_default(release, name):
    then = release.recorded("signatures")[name]
    signature = inspect.signature(functools.reduce(getattr, name.split("."), beam_submod))
    now = signature.parameters
    required = {argument: None for argument, _, default in then if not default}
    signature.bind(*[None] * ("self" in now), **required)  # no new argument is required
    for argument, position, default in then:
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


@each_release
@pytest.mark.parametrize("name", ["Summarize.Globally", "Summarize.PerKey", "yaml.Summarize"])
def test_a_transform_takes_all_of_its_arguments_at_once(release, name):
    """A signature with **options does not show which of them are taken."""
    then = release.recorded("signatures")[name]
    arguments = {argument: default[0] for argument, _, default in then if default}
    arguments = {"objective": objectives.Coverage(), **arguments, "k": 2, "text": "body"}
    transform = functools.reduce(getattr, name.split("."), beam_submod)(**arguments)
    assert transform.label == name.removeprefix("yaml.")


@pytest.mark.parametrize(
    ("release", "name"), [(FIRST, "Summary"), (SECOND, "Summary"), (SECOND, "Score")], ids=str
)
def test_a_result_is_built_from_its_old_fields(release, name):
    result, then = getattr(beam_submod, name), release.recorded("signatures")[name]
    fields = {field: f"the {field}" for field, _, _ in then} | {"notes": ["a note"]}
    assert dataclasses.asdict(result(**fields)).items() >= fields.items()
    least = result(**{field: 1 for field, _, default in then if not default})
    defaults = {field: default[0] for field, _, default in then if default} | {"notes": []}
    assert dataclasses.asdict(least).items() >= defaults.items()


@functools.cache
def steps_today(name):
    return graphs.steps(graphs.build(name))


@each(lambda release: [name for name in release.recorded("steps") if name.startswith("one-pass")])
def test_every_step_label_state_and_timer_of_a_stream_is_there(release, name):
    then, now = release.recorded("steps")[name], steps_today(name)
    assert [label for label in then if label not in now] == []
    assert [(label, s) for label, old in then.items() for s in old if s not in now[label]] == []
