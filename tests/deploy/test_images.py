"""What can be checked of the image and the Flink cluster without a container engine."""

import os
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import apache_beam as beam
import yaml
from apache_beam.options.pipeline_options import FlinkRunnerOptions

from beam_submod.cli.arguments import parse
from beam_submod.objectives import registry
from templates import warm_up

from .helpers import ROOT, TEMPLATES

DOCKERFILE = (TEMPLATES / "Dockerfile").read_text().replace("\\\n", "")
SERVICES = yaml.safe_load((TEMPLATES / "flink/compose.yaml").read_text())["services"]


def instructions(name):
    return [shlex.split(rest) for rest in re.findall(rf"^{name} (.*)", DOCKERFILE, re.MULTILINE)]


def settings(name):
    return dict(words[0].split("=") for words in instructions(name) if "=" in words[0])


def test_versions_agree_with_the_installed_beam():
    assert settings("ARG")["BEAM_VERSION"] == beam.__version__
    image = re.fullmatch(r"apache/beam_flink(.+)_job_server:(.+)", SERVICES["jobserver"]["image"])
    assert image[2] == beam.__version__
    assert image[1] in FlinkRunnerOptions.PUBLISHED_FLINK_VERSIONS
    for name in ("jobmanager", "taskmanager"):
        assert SERVICES[name]["image"].startswith(f"flink:{image[1]}-")


def test_the_image_copies_what_it_runs():
    local = [words for words in instructions("COPY") if not words[0].startswith("--from")]
    allowed = (TEMPLATES / "Dockerfile.dockerignore").read_text().split()
    for source in (source for words in local for source in words[:-1]):
        assert (ROOT / source).exists()
        assert f"!{source.partition('/')[0]}" in allowed
    copies = {words[0]: words[-1] for words in local}
    assert ["python", copies["templates/warm_up.py"]] in [run[:2] for run in instructions("RUN")]
    launcher = settings("ENV")["FLEX_TEMPLATE_PYTHON_PY_FILE"]
    assert launcher == copies["templates/dataflow/launcher.py"]


def test_the_warm_up_runs_every_objective():
    assert {job[0].partition("=")[2] for job in warm_up.JOBS} == set(registry.BY_NAME)
    assert warm_up.warm_up() == 0


def test_the_images_settings_keep_the_host_cpu_out_of_the_cache_key():
    cpu = settings("ARG")["CPU"]
    numba = {k: v.replace("${CPU}", cpu) for k, v in settings("ENV").items() if "_CPU_" in k}
    code = "from numba.core.registry import cpu_target as t\n"
    code += "print(t.target_context.codegen().magic_tuple()[1:])"
    key = subprocess.check_output([sys.executable, "-c", code], env=os.environ | numba, text=True)
    assert key.strip() == repr((cpu, ""))


KERNELS = """
import os, sys
from beam_submod.jit import in_place
@in_place
def double(x):
    return 2 * x
if sys.argv[1:]:
    import numba
    numba.njit(lambda x: 2 * x)(1.0)  # imports all of numba while the user may still read it
    if os.getuid() == 0:
        os.setuid(65534)
    double(1.0)
double(1)
print(len(double.stats.cache_hits))
"""


def test_a_user_who_is_not_root_loads_the_images_kernels_and_adds_to_them():
    (step,) = (words for words in instructions("RUN") if words[0] == "python")
    with tempfile.TemporaryDirectory() as name:  # only its owner may enter pytest's folder
        folder = Path(name)
        folder.chmod(0o755)
        (folder / "kernels.py").write_text(KERNELS)
        env = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
        line = [sys.executable, str(folder / "kernels.py")]
        subprocess.run(" ".join([shlex.join(line), *step[2:]]), shell=True, env=env, check=True)
        assert all(path.stat().st_mode & 0o006 == 0o006 for path in folder.glob("cache/**/*"))
        assert subprocess.check_output([*line, "as another user"], env=env, text=True) == "1\n"
        assert len(list(folder.glob("cache/*/*.kernel"))) == 2


def test_the_flink_services_share_what_they_must():
    build = SERVICES["workers"]["build"]
    assert (TEMPLATES / "flink" / build["context"] / build["dockerfile"]).exists()
    assert build["target"] in [words[-1] for words in instructions("FROM")]
    assert SERVICES["workers"]["network_mode"] == "service:taskmanager"
    assert set(SERVICES["jobserver"]["volumes"]) <= set(SERVICES["taskmanager"]["volumes"])
    assert SERVICES["summarize"]["volumes"] == SERVICES["workers"]["volumes"]
    for name in ("jobmanager", "taskmanager"):
        flink = yaml.safe_load(SERVICES[name]["environment"]["FLINK_PROPERTIES"])
        assert flink["execution.checkpointing.dir"].startswith("file:///state/")
        assert "state:/state" in SERVICES[name]["volumes"]


def test_both_ways_to_submit_name_the_cluster_and_jobs_get_checkpoints(tmp_path):
    args = parse([*SERVICES["summarize"]["entrypoint"][1:], "a.csv", "--k=1", "--output=b.csv"])
    assert args.inputs == ["a.csv"]
    job = tmp_path / "my job.py"
    job.write_text("import sys; print(*sys.argv[1:], sep='\\n')")
    entry = [word.replace("$$", "$") for word in SERVICES["submit"]["entrypoint"]]
    path = {"PATH": os.pathsep.join([os.path.dirname(sys.executable), os.defpath])}
    flags = subprocess.check_output([*entry, job, "--input=a b"], env=path, text=True).splitlines()
    assert {*args.beam_flags, "--checkpointing_interval=60000", "--input=a b"} <= set(flags)
    assert {"--job_endpoint=jobserver:8099", "--finish_bundle_before_checkpointing"} <= set(flags)
