"""One suite for every runner. scripts/test-prism and scripts/test-flink choose the engine.

A plain pytest run collects nothing here; tests/transforms runs these cases on the embedded runners.
"""

import os

import pytest

from tests.transforms.helpers import Runner

from . import flink
from .cluster import Cluster

NAME = os.environ.get("BEAM_SUBMOD_RUNNER")
collect_ignore_glob = {"flink": [], "prism": ["test_flink_*.py"]}.get(NAME, ["test_*.py"])


@pytest.fixture(scope="session")
def engine(tmp_path_factory):
    """The options that send a job to the engine."""
    common = {"environment_type": "LOOPBACK", "parallelism": 2, "save_main_session": False}
    if NAME == "prism":
        prism = os.environ["BEAM_SUBMOD_ENGINE"]
        yield {**common, "runner": "PrismRunner", "prism_location": prism}
        return
    # FlinkRunner would start a JVM for each pipeline, and leave it running.
    port = flink.free_port()
    with flink.job_server(tmp_path_factory.mktemp("flink"), port) as server:
        server.wait_for_port(port)
        yield {**common, "runner": "PortableRunner", "job_endpoint": f"localhost:{port}"}


@pytest.fixture
def runner(engine):
    return Runner(dict(engine), dict(engine))


@pytest.fixture(params=["batch", "streaming"])
def either_mode(request, runner):
    """The runner, for bounded input."""
    runner.options["streaming"] = request.param == "streaming"
    return runner


@pytest.fixture(scope="module")
def _cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster")) as cluster:
        cluster.start()
        yield cluster


@pytest.fixture
def cluster(_cluster):
    _cluster.fill_up()
    return _cluster


@pytest.fixture
def on_cluster(runner, cluster):
    """The runner, for jobs on the cluster."""
    for options in (runner.options, runner.stream_options):
        options["flink_master"] = f"localhost:{cluster.port}"
    return runner
