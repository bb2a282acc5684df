import gc
import ipaddress
import os
import socket
from importlib.util import find_spec

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")
# numba and Beam make millions of small objects, and the default collects far too often for that.
gc.set_threshold(100_000, 20, 20)

# Airflow's environment has no Beam.
if find_spec("apache_beam") and "BEAM_SUBMOD_RUNNER" not in os.environ:
    from tests import beam_overhead

    beam_overhead.cut()


def is_loopback(host):
    if isinstance(host, bytes):
        host = host.decode()
    if host in (None, "", "localhost"):
        return True
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    """Stops a look-up or connection off this machine before it is made, and fails the test."""
    attempts = []

    def check(host):
        if not is_loopback(host):
            attempts.append(host)
            raise OSError(f"tests may use loopback only, not {host!r}")

    def guarded(connect):
        def call(sock, address):
            if sock.family != socket.AF_UNIX:
                check(address[0])
            return connect(sock, address)

        return call

    def getaddrinfo(host, *args, real=socket.getaddrinfo, **kwargs):
        check(host)
        return real(host, *args, **kwargs)

    monkeypatch.setattr(socket.socket, "connect", guarded(socket.socket.connect))
    monkeypatch.setattr(socket.socket, "connect_ex", guarded(socket.socket.connect_ex))
    monkeypatch.setattr(socket, "getaddrinfo", getaddrinfo)
    yield
    # A library may swallow the error and carry on, so the attempt itself is the failure.
    assert not attempts, f"tried to reach {attempts}"


def pytest_make_parametrize_id(val, argname):
    """File contents may hold a time or a random marker, and parallel workers must agree on ids."""
    return argname if isinstance(val, bytes) else None
