"""The streaming example, between two topics of a real Kafka broker."""

import json
import os
import time
from pathlib import Path

import pytest
from kafka import KafkaConsumer, KafkaProducer

from pipelines import windowed_stream
from pipelines.windowed_stream import HOUR

from .flink import Java, free_port, job_server, wait_for


@pytest.fixture
def broker(tmp_path):
    port, controller = free_port(), free_port()
    settings = {
        "node.id": 1,
        "process.roles": "broker,controller",
        "listeners": f"PLAINTEXT://localhost:{port},CONTROLLER://localhost:{controller}",
        "controller.listener.names": "CONTROLLER",
        "controller.quorum.voters": f"1@localhost:{controller}",
        "offsets.topic.replication.factor": 1,
        "num.partitions": 2,
        "log.dirs": tmp_path / "topics",
    }
    file = tmp_path / "broker.properties"
    file.write_text("".join(f"{name}={value}\n" for name, value in settings.items()))
    storage = ["kafka.tools.StorageTool", "format", f"--cluster-id={'A' * 21}Q", f"--config={file}"]
    with Java(tmp_path / "format.log", *storage, kafka=True) as tool:
        assert tool.process.wait() == 0, tool.log.read_text()
    with Java(tmp_path / "broker.log", "-Xmx512m", "kafka.Kafka", str(file), kafka=True) as java:
        java.wait_for_port(port)
        yield f"localhost:{port}"


@pytest.fixture
def flags(tmp_path):
    """The connector runs inside Flink's own JVM, since there is no Docker for its container."""
    jobs, expansions = free_port(), free_port()
    jar = Path(os.environ["BEAM_SUBMOD_ENGINE"], "target/job-server.jar")
    service = ["org.apache.beam.sdk.expansion.service.ExpansionService", str(expansions)]
    service += ["--defaultEnvironmentType=EMBEDDED", f"--filesToStage={jar}"]
    service += ["--experiments=use_deprecated_read"]
    with (
        job_server(tmp_path, jobs, kafka=True) as server,
        Java(tmp_path / "expansion.log", *service, kafka=True) as expander,
    ):
        server.wait_for_port(jobs)
        expander.wait_for_port(expansions)
        yield [
            "--runner=PortableRunner",
            f"--job_endpoint=localhost:{jobs}",
            f"--expansion_service=localhost:{expansions}",
            "--environment_type=LOOPBACK",
            "--parallelism=2",
            "--checkpointing_interval=1000",
        ]


def test_hourly_digests_from_one_topic_to_another(broker, flags):
    first = (int(time.time()) // HOUR - 3) * HOUR
    producer = KafkaProducer(bootstrap_servers=broker)
    for broken in (b"{", None):
        producer.send("posts", broken, key=b"broken", timestamp_ms=first * 1000)
    for at in range(2000):  # in each of two hours and channels, two posts have the most words
        words = [f"w{at}x{n}" for n in range(9 if at % 500 < 2 else 1)]
        post = {"id": at, "channel": "ab"[at % 2], "body": " ".join(words)}
        moment = first + at // 1000 * HOUR + at % 1000
        producer.send("posts", json.dumps(post).encode(), timestamp_ms=moment * 1000)
    producer.close()

    names = [f"--kafka={broker}", "--subscription=posts", "--topic=digests", "--k=2"]
    job = windowed_stream.run([*names, *flags])
    consumer = KafkaConsumer("digests", bootstrap_servers=broker, auto_offset_reset="earliest")
    found = []

    def all_there():
        if job.state == "FAILED":
            job.wait_until_finish()  # raises the job's error
        for records in consumer.poll(timeout_ms=500).values():
            found.extend(json.loads(record.value) for record in records)
        return len(found) >= 4

    try:
        wait_for(all_there, "four digests")
    finally:
        consumer.close()
        job.cancel()
    found.sort(key=lambda digest: (digest["hour"], digest["channel"]))
    assert [digest["seen"] for digest in found] == [500] * 4
    picks = [sorted(post["id"] for post in digest["posts"]) for digest in found]
    assert picks == [[0, 500], [1, 501], [1000, 1500], [1001, 1501]]
