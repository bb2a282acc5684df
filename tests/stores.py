"""Object stores on loopback, reached through Beam's own clients."""

import base64
import json
import logging
import threading
import zlib
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache

import boto3
import pytest
from apache_beam.io.filesystems import FileSystems
from apache_beam.options.pipeline_options import PipelineOptions
from moto.server import create_backend_app
from werkzeug import Request, Response
from werkzeug.serving import make_server


@dataclass
class Served:
    root: str
    flags: str = ""
    # The path and the size of each object's body that was sent.
    sent: list = field(default_factory=list)
    client: object = None  # of S3
    objects: dict = field(default_factory=dict)  # of Cloud Storage, each with its generation

    def put(self, name, data):
        path = f"{self.root}/{name}"
        if self.client:
            self.client.put_object(Bucket=self.root[5:], Key=name, Body=data)
        else:
            self.objects[name] = data, len(self.objects) + 1
        return path


@contextmanager
def serving(app, sent):
    @Request.application
    def counted(request):
        response = Response.from_app(app, request.environ, buffered=True)
        if request.method == "GET" and (not request.args or "alt" in request.args):
            sent.append((request.path, len(response.get_data())))
        return response

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = make_server("127.0.0.1", 0, counted, threaded=True)
    threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
    try:
        yield f"http://127.0.0.1:{server.server_port}"
    finally:
        server.shutdown()
        server.server_close()


def use(flags, monkeypatch):
    monkeypatch.setattr(FileSystems, "_pipeline_options", PipelineOptions(flags.split()))


@cache
def moto():
    return create_backend_app("s3")


@cache
def session(real=boto3.session.Session):
    """Beam makes one for each call, and each would parse the description of S3 again."""
    return real()


@pytest.fixture
def s3(monkeypatch, tmp_path_factory):
    """A new bucket on moto's server."""
    environment = {
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": str(folder := tmp_path_factory.mktemp("bucket") / "none"),
        "AWS_SHARED_CREDENTIALS_FILE": str(folder),
        "NO_PROXY": "127.0.0.1",
        "no_proxy": "127.0.0.1",
    }
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr(boto3.session, "Session", session)
    served = Served(f"s3://{folder.parent.name}")
    with serving(moto(), served.sent) as address:
        served.flags = f"--s3_endpoint_url={address}"
        served.client = session().client("s3", endpoint_url=address)
        served.client.create_bucket(Bucket=folder.parent.name)
        use(served.flags, monkeypatch)
        yield served


def cloud_storage_app(objects):
    """As much of the JSON API as listing, ranged reads and conditional writes need."""

    def facts(name):
        data, generation = objects[name]
        checksum = base64.b64encode(zlib.crc32(data).to_bytes(4, "big")).decode()
        return {"name": name, "size": len(data), "generation": generation, "crc32c": checksum}

    @Request.application
    def app(request):
        name = request.path.partition("/o/")[2]
        if request.method == "POST":
            head, body = request.data.split(b"\r\n\r\n", 2)[1:]
            name = json.loads(head.partition(b"\r\n")[0])["name"]
            generation = objects.get(name, (b"", 0))[1]
            if int(request.args["ifGenerationMatch"]) != generation:
                return Response("{}", 412)
            objects[name] = body.rpartition(b"\r\n--")[0], generation + 1
            return Response(json.dumps({"name": name}))
        if "prefix" in request.args:
            names = sorted(n for n in objects if n.startswith(request.args["prefix"]))
            return Response(json.dumps({"items": list(map(facts, names))}))
        if name not in objects:
            return Response("{}", 404)
        if request.args.get("alt") != "media":
            return Response(json.dumps(facts(name)))
        data, generation = objects[name]
        response = Response(data, headers={"X-Goog-Generation": generation})
        return response.make_conditional(request, True, len(data))

    return app


@pytest.fixture
def gs(monkeypatch):
    """A stand-in for Cloud Storage. Google's client talks to it without credentials."""
    # The tests of S3 also run where these are not installed.
    from apache_beam.io.gcp import gcsio
    from google.auth.credentials import AnonymousCredentials
    from google.cloud import storage

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    served = Served("gs://bucket")
    with serving(cloud_storage_app(served.objects), served.sent) as address:
        client = storage.Client(
            "project", AnonymousCredentials(), client_options={"api_endpoint": address}
        )
        monkeypatch.setattr(gcsio, "create_storage_client", lambda *_, **__: client)
        use("--no_auth", monkeypatch)
        yield served
