"""A Flink cluster of separate processes, with the settings of the compose file."""

import json
import urllib.error
import urllib.request
from contextlib import ExitStack
from http import HTTPStatus

import yaml

from tests.deploy.helpers import TEMPLATES

from .flink import PATIENCE, Java, free_port, wait_for

SERVICES = yaml.safe_load((TEMPLATES / "flink/compose.yaml").read_text())["services"]
_MANAGER = "org.apache.flink.runtime.entrypoint.StandaloneSessionClusterEntrypoint"
_TASK_MANAGER = "org.apache.flink.runtime.taskexecutor.TaskManagerRunner"
# Flink's start scripts derive these from the size of the process, and Maven has no scripts.
_MEMORY = {
    "framework.heap.size": "128m",
    "framework.off-heap.size": "128m",
    "task.heap.size": "1g",
    "task.off-heap.size": "0m",
    "managed.size": "512m",
    "network.min": "128m",
    "network.max": "128m",
    "jvm-metaspace.size": "256m",
    "jvm-overhead.min": "192m",
    "jvm-overhead.max": "192m",
}


class Cluster(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder, self.port, self._task_managers = folder, free_port(), {}
        shipped = SERVICES["taskmanager"]["environment"]["FLINK_PROPERTIES"]
        settings = yaml.safe_load(shipped.replace("file:///state", folder.as_uri()))
        del settings["taskmanager.memory.process.size"]
        settings |= {f"taskmanager.memory.{name}": size for name, size in _MEMORY.items()}
        settings |= {
            "jobmanager.rpc.address": "localhost",
            "jobmanager.rpc.port": free_port(),
            "rest.address": "localhost",
            "rest.port": self.port,
            "taskmanager.host": "localhost",
            "taskmanager.cpu.cores": 1,
            "taskmanager.load-balance.mode": "SLOTS",  # so that a job runs on both task managers
            "heartbeat.interval": "1s",
            "pekko.ask.timeout": "60s",
            "web.refresh-interval": "200ms",  # also how long the REST API caches an answer
        }
        (folder / "config.yaml").write_text(yaml.safe_dump(settings))

    def start(self):
        manager = self._start("job-manager", _MANAGER)
        manager.wait_for_port(self.port)
        wait_for(self._is_ready, f"the job manager; see {manager.log}")

    def _is_ready(self):
        """Its port is open before it has elected a leader, and until then it answers 503."""
        try:
            self.ask("jobs")  # the dispatcher and the resource manager each have an election
            self.ask("taskmanagers")
        except urllib.error.HTTPError as error:
            if error.code != HTTPStatus.SERVICE_UNAVAILABLE:
                raise
            return False
        return True

    def _start(self, name, main, *more):
        log = self.folder / f"{name}.log"
        return self.enter_context(Java(log, "-Xmx1200m", main, f"--configDir={self.folder}", *more))

    def ask(self, path, body=None, method=None):
        data = None if body is None else json.dumps(body).encode()
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        request = urllib.request.Request(
            f"http://localhost:{self.port}/{path}", data, method=method
        )
        with direct.open(request, timeout=PATIENCE) as answer:
            return json.load(answer)

    def fill_up(self):
        """Starts task managers until there are two."""
        while len(living := self._living()) < 2:
            name = f"task-manager-{len(self._task_managers)}"
            named = f"-Dtaskmanager.resource-id={name}"
            self._task_managers[name] = self._start(name, _TASK_MANAGER, named)
        wait_for(
            lambda: {each["id"] for each in self.ask("taskmanagers")["taskmanagers"]} == living,
            f"two task managers; see {self.folder}",
        )

    def _living(self):
        return {name for name, java in self._task_managers.items() if java.process.poll() is None}

    def kill_a_busy_task_manager(self):
        found = self.ask("taskmanagers")["taskmanagers"]
        busiest = min(found, key=lambda each: each["freeSlots"])
        assert busiest["freeSlots"] < busiest["slotsNumber"]
        self._task_managers[busiest["id"]].kill()

    def jobs(self):
        """The ids of the jobs that have not ended."""
        ended = {"FINISHED", "FAILED", "CANCELED"}
        return [job["id"] for job in self.ask("jobs")["jobs"] if job["status"] not in ended]

    def job(self):
        (job,) = self.jobs()
        return f"jobs/{job}"

    def checkpoints(self):
        return self.ask(f"{self.job()}/checkpoints")["counts"]

    def wait_for_checkpoint(self):
        """Returns once a checkpoint that began after this call is complete."""
        enough = self.checkpoints()["completed"] + 2
        wait_for(lambda: self.checkpoints()["completed"] >= enough, "a checkpoint")

    def cancel(self):
        """Beam's `cancel` would leave the job running on the cluster."""
        for job in self.jobs():
            self.ask(f"jobs/{job}", method="PATCH")
        wait_for(lambda: not self.jobs(), "the job's end")

    def stop_with_savepoint(self):
        """Returns the savepoint's path."""
        job = self.job()
        request = self.ask(f"{job}/savepoints", {"cancel-job": True})["request-id"]
        outcome = wait_for(
            lambda: self.ask(f"{job}/savepoints/{request}").get("operation"), "the savepoint"
        )
        assert "location" in outcome, outcome
        wait_for(lambda: not self.jobs(), "the job's end")
        return outcome["location"]
