"""What Beam's FileSystems lacks: exact byte ranges, checksums in listings, conditional writes.

S3 and Cloud Storage are reached through the clients that Beam sets up from the pipeline's options.
"""

import io
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import IO, Any

from ..errors import SubmodError
from . import filesystem
from .model import InputFile, one_line

_SPOOL_BYTES = 32 << 20
_ATTEMPTS = 3


class Store:
    """Any file system that Beam has. Only `read_versioned` is also for local files."""

    def match(self, pattern: str) -> list[InputFile]:
        found = filesystem.remote().match([pattern])[0].metadata_list
        return [InputFile(entry.path, entry.size_in_bytes) for entry in found]

    def find(self, path: str) -> InputFile | None:
        if not filesystem.exists(path):
            return None
        # Beam's matcher cannot quote, so a literal name is matched loosely and then compared.
        return next((f for f in self.match(re.sub(r"[\[*]", "?", path)) if f.path == path), None)

    def with_checksum(self, file: InputFile) -> InputFile:
        return replace(file, checksum=file.checksum or str(filesystem.remote().checksum(file.path)))

    def fetch(self, path: str, start: int, stop: int) -> bytes:
        with filesystem.remote().open(path, compression_type="uncompressed") as opened:
            # Beam's buffer would round each read up to 16 MB.
            stream = opened.raw if isinstance(opened, io.BufferedReader) else opened
            stream.seek(start)
            data = b""
            while len(data) < stop - start and (more := stream.read(stop - start - len(data))):
                data += more
            return data

    def read_versioned(self, path: str) -> tuple[bytes | None, Any]:
        """The content, or None if there is no such file, and what `write_if` needs to know."""
        if not filesystem.exists(path):
            return None, None
        data = filesystem.read(path)
        return data, data


class Bucket(Store):
    """A store that can replace an object on the condition that nobody else has."""

    def match(self, pattern: str) -> list[InputFile]:
        from apache_beam.io.filesystem import FileSystem

        fits = re.compile(FileSystem.translate_pattern(pattern)).match
        root, bucket, prefix = _parts(fixed_start(pattern))
        listed = (InputFile(root + name, *facts) for name, *facts in self._list(bucket, prefix))
        return [file for file in listed if fits(file.path)]

    def _list(self, bucket: str, prefix: str) -> Iterator[tuple[str, Any, Any]]:
        """Each object's name, size and checksum."""
        raise NotImplementedError

    def write_if(self, path: str, data: bytes, version: Any) -> bool:
        """Writes only if the object still has this version; None means that it must not exist."""
        raise NotImplementedError


class S3(Bucket):
    def __init__(self, options: Any) -> None:
        from apache_beam.io.aws import s3io

        if not s3io.BOTO3_INSTALLED:
            raise ImportError("S3 needs: pip install 'beam-submod[aws]'")
        self._client = s3io.S3IO(options=options or {}).client.client

    def _list(self, bucket: str, prefix: str) -> Iterator[tuple[str, Any, Any]]:
        pages = self._client.get_paginator("list_objects_v2").paginate(Bucket=bucket, Prefix=prefix)
        return (
            (e["Key"], e["Size"], e["ETag"]) for page in pages for e in page.get("Contents", ())
        )

    def _call(self, name: str, path: str, expected: tuple[int, ...] = (), **more: Any) -> Any:
        """Gives None for an answer with one of the `expected` HTTP statuses."""
        _, bucket, key = _parts(path)
        try:
            return getattr(self._client, name)(Bucket=bucket, Key=key, **more)
        except self._client.exceptions.ClientError as error:
            if error.response["ResponseMetadata"]["HTTPStatusCode"] in expected:
                return None
            raise

    def find(self, path: str) -> InputFile | None:
        head = self._call("head_object", path, (404,)) if _parts(path)[2] else None
        return InputFile(path, head["ContentLength"], head["ETag"]) if head else None

    def fetch(self, path: str, start: int, stop: int) -> bytes:
        from botocore.exceptions import BotoCoreError

        # The client repeats a request that fails, but not one whose body breaks off.
        for attempt in range(1, _ATTEMPTS + 1):
            body = self._call("get_object", path, Range=f"bytes={start}-{stop - 1}")["Body"]
            try:
                return body.read()
            except BotoCoreError:
                if attempt == _ATTEMPTS:
                    raise
        raise AssertionError("the last attempt returns or raises")

    def read_versioned(self, path: str) -> tuple[bytes | None, Any]:
        answer = self._call("get_object", path, (404,))
        return (answer["Body"].read(), answer["ETag"]) if answer else (None, None)

    def write_if(self, path: str, data: bytes, version: Any) -> bool:
        condition = {"IfNoneMatch": "*"} if version is None else {"IfMatch": version}
        return self._call("put_object", path, (409, 412), Body=data, **condition) is not None

    @contextmanager
    def upload(self, path: str) -> Iterator[IO[bytes]]:
        """The object appears when the block ends. Beam's own writer cannot make an empty one."""
        with tempfile.SpooledTemporaryFile(_SPOOL_BYTES) as spool:
            yield spool
            spool.seek(0)
            with failing_as(path, "cannot be written"):
                self._client.upload_fileobj(spool, *_parts(path)[1:])


class CloudStorage(Bucket):
    def __init__(self, options: Any) -> None:
        try:
            from apache_beam.io.gcp import gcsio
        except ImportError:
            raise ImportError("Cloud Storage needs: pip install 'beam-submod[gcp]'") from None
        self._client = gcsio.GcsIO(pipeline_options=options).client

    def _list(self, bucket: str, prefix: str) -> Iterator[tuple[str, Any, Any]]:
        return ((b.name, b.size, b.crc32c) for b in self._client.list_blobs(bucket, prefix=prefix))

    def _blob(self, path: str, look_up: bool = False) -> Any:
        _, name, key = _parts(path)
        bucket = self._client.bucket(name)
        return bucket.get_blob(key) if look_up else bucket.blob(key)

    def find(self, path: str) -> InputFile | None:
        blob = self._blob(path, look_up=True) if _parts(path)[2] else None
        return InputFile(path, blob.size, blob.crc32c) if blob else None

    def fetch(self, path: str, start: int, stop: int) -> bytes:
        # Without `raw_download`, an object stored with gzip comes unpacked and whole.
        return self._blob(path).download_as_bytes(
            start=start, end=stop - 1, raw_download=True, checksum=None
        )

    def read_versioned(self, path: str) -> tuple[bytes | None, Any]:
        from google.api_core.exceptions import NotFound

        blob = self._blob(path)
        try:
            data = blob.download_as_bytes()
        except NotFound:
            return None, None
        return data, blob.generation

    def write_if(self, path: str, data: bytes, version: Any) -> bool:
        from google.api_core.exceptions import PreconditionFailed

        try:
            self._blob(path).upload_from_string(
                data, "application/octet-stream", if_generation_match=version or 0
            )
        except PreconditionFailed:
            return False
        return True


_BUCKETS = {"s3": S3, "gs": CloudStorage}
# Setting up a client takes longer than a request. A forked process must not share its sockets.
_clients: dict[tuple[str, int], tuple[Any, Store]] = {}


def store_of(path: str) -> Store:
    scheme = filesystem.scheme(path)
    if scheme not in _BUCKETS:
        return Store()
    from apache_beam.options.value_provider import RuntimeValueProvider

    # Beam has `FileSystems.set_options`, and no call that gives them back.
    options = filesystem.remote()._pipeline_options or RuntimeValueProvider.runtime_options
    known = _clients.get((scheme, os.getpid()))
    if known is None or known[0] is not options:
        known = _clients[scheme, os.getpid()] = options, _BUCKETS[scheme](options)
    return known[1]


def fixed_start(pattern: str) -> str:
    """What comes before the first wildcard."""
    return re.split(r"[\[*?]", pattern, maxsplit=1)[0]


def _parts(path: str) -> tuple[str, str, str]:
    """The bucket's address, the bucket's name and the object's name."""
    scheme, _, rest = path.partition("://")
    bucket, _, name = rest.partition("/")
    return f"{scheme}://{bucket}/", bucket, name


@contextmanager
def failing_as(path: str, failure: str) -> Iterator[None]:
    """Each store's client has exceptions of its own, and all become one line."""
    try:
        yield
    except SubmodError:
        raise
    except Exception as error:
        cause = getattr(error, "strerror", None) or one_line(error)
        raise SubmodError(f"{path}: {failure}: {cause}") from error
