"""Starts and stops the Java processes of the Flink tests."""

import os
import socket
import subprocess
import time
from pathlib import Path

PATIENCE = 240  # seconds; only a broken test waits this long
# The jobs are short, so the optimizing compiler and a parallel collector would only cost time.
_JAVA = ["java", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"]
_JAVA += [f"--add-opens=java.base/java.{name}=ALL-UNNAMED" for name in ("util", "lang")]


def wait_for(condition, what):
    """Returns the condition's first true value."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited in vain for {what}"
        time.sleep(0.1)
    return value


def free_port():
    with socket.create_server(("localhost", 0)) as server:
        return server.getsockname()[1]


class Java:
    """A JVM with the jars that scripts/test-flink built. Its output goes to the file `log`."""

    def __init__(self, log, *arguments, kafka=False):
        interfaces = [name for _, name in socket.if_nameindex()]
        assert interfaces == ["lo"], "Java may run only where there is no network: use test-flink"
        folder = Path(os.environ["BEAM_SUBMOD_ENGINE"])
        jars = ["target/job-server.jar", "target/lib/*", *["kafka/target/lib/*"] * kafka]
        path = os.pathsep.join(str(folder / each) for each in jars)
        # A killed JVM leaves its temporary files behind.
        line = [*_JAVA, f"-Djava.io.tmpdir={log.parent}", "-cp", path]
        self.log = log
        with log.open("w") as file:
            self.process = subprocess.Popen([*line, *arguments], stdout=file, stderr=file)

    def wait_for_port(self, port):
        def listens():
            assert self.process.poll() is None, self.log.read_text()[-4000:]
            with socket.socket() as client:
                return client.connect_ex(("localhost", port)) == 0

        wait_for(listens, f"port {port}; see {self.log}")

    def kill(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()


def job_server(folder, port, kafka=False):
    """Runs a job in a small cluster of its own, unless the job names a `flink_master`."""
    ports = [f"--job-port={port}", "--artifact-port=0", "--expansion-port=0"]
    artifacts = f"--artifacts-dir={folder / 'artifacts'}"
    return Java(folder / "job-server.log", "-Xmx3g", "JobServer", *ports, artifacts, kafka=kafka)


def is_flink(runner):
    return runner.stream_options["runner"] == "PortableRunner"


def in_order(runner):
    """The runner, for cases in which it matters that no row overtakes a watermark.

    Flink holds a watermark back while a bundle is open, so a late row may count as on time.
    """
    if is_flink(runner):
        runner.stream_options |= {"parallelism": 1, "max_bundle_size": 1}
    return runner
