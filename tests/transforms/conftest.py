import pytest

from beam_submod.methods.settings import Settings
from beam_submod.passes.small import buckets
from tests.helpers import limit_filter_samples

from .helpers import Runner


@pytest.fixture
def runner():
    return Runner()


@pytest.fixture
def small(monkeypatch):
    """Sizes at which a few hundred rows make a hot key, and fill several chunks."""
    limit_filter_samples(monkeypatch, 40)
    monkeypatch.setattr(Settings, "chunk_rows", 32)
    monkeypatch.setattr(buckets, "SMALL_ROWS", 8)
