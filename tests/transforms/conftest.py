import pytest

from beam_submod.methods.settings import Settings
from beam_submod.passes import job as config
from beam_submod.transforms.two_pass import small_keys, start

from .helpers import Runner


@pytest.fixture
def runner():
    return Runner()


@pytest.fixture
def small(monkeypatch):
    """Sizes at which a few hundred rows make a hot key, and fill several chunks."""
    monkeypatch.setattr(config.Config, "sample_rows", property(lambda self: max(40, self.fit_rows)))
    monkeypatch.setattr(Settings, "chunk_rows", 32)
    monkeypatch.setattr(start, "SMALL_ROWS", 8)
    monkeypatch.setattr(small_keys, "SMALL_ROWS", 8)
