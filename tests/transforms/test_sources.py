"""How saved state knows the files that it holds."""

import hashlib
import time

import pytest

from beam_submod.errors import SubmodError
from beam_submod.files import sources
from beam_submod.files.tally import Tally
from beam_submod.formats import saved
from beam_submod.io import filesystem, paths
from tests.stores import gs, s3  # noqa: F401

SMALL, LARGE = b"x\n1\n", b"x\n" + b"1\n" * 40_000


def night(store, held):
    """Commits the store's new files. Gives what the state holds then, and those files' names."""
    folders = saved.Folders(*[f"{store.root}/st"] * 2, {}, held)
    new, _ = sources.sort_files(paths.expand(f"{store.root}/in")[0], folders)
    store.opened = {path.rpartition("/")[2] for path, _ in store.sent if "/in/" in path}
    sources.commit(folders, new, [Tally(source.path, 1, 1, {}, {}) for source in new], [])
    held = saved.read_manifest(folders.save)["sources"]
    store.sent.clear()
    return held, [source.path.rpartition("/")[2] for source in new]


@pytest.mark.parametrize("data", [SMALL, LARGE], ids=["small", "large"])
def test_remote_files_are_known_by_content_and_rarely_opened(gs, data):  # noqa: F811
    gs.put("in/a.csv", data)
    held, new = night(gs, {})
    assert (list(held), new) == ([f"sha256:{hashlib.sha256(data).hexdigest()}"], ["a.csv"])
    assert not gs.opened

    gs.put("in/copy.csv", data)
    gs.put("in/edited.csv", data[:-2] + b"2\n")
    gs.put("in/other.csv", b"x\n333\n")
    held, new = night(gs, held)
    assert (new, gs.opened) == (["edited.csv", "other.csv"], {"copy.csv", "edited.csv"})
    assert night(gs, held)[1] == [] and not gs.opened

    gs.put("in/a.csv", data + b"2\n")
    with pytest.raises(SubmodError, match=r"a\.csv has grown"):
        night(gs, held)


@pytest.mark.parametrize("data", [SMALL, LARGE], ids=["small", "large"])
def test_the_first_releases_fingerprints_are_recognized(s3, data):  # noqa: F811
    path = s3.put("in/a.csv", data)
    start = hashlib.sha256(data[: 1 << 16]).hexdigest()
    facts = {"path": path, "size": len(data), "start": start, "rows": 1, "unkeyed": {}}
    held = {f"store:{filesystem.remote().checksum(path)}:{len(data)}": facts}
    assert night(s3, held)[1] == [] and not s3.opened

    with filesystem.remote().create(path) as file:  # It uploads in parts, so the ETag differs.
        file.write(data)
    if data is SMALL:
        assert night(s3, held)[1] == []
    else:
        with pytest.raises(SubmodError, match="might count twice"):
            night(s3, held)
    s3.put("in/a.csv", data + b"2\n")
    with pytest.raises(SubmodError, match="has grown"):
        night(s3, held)


def test_a_part_that_the_runner_lost_stops_the_commit(tmp_path):
    with pytest.raises(SubmodError, match="lost a part"):
        saved.commit(saved.Folders(None, str(tmp_path), {}), [("part-1.submod", None, "", ())], {})
    assert not list(tmp_path.iterdir())


def test_a_window_in_the_far_future_ages_no_other():
    now, day = int(time.time() * 1e6), 86_400 * 10**6
    manifest = {"window_ends": [now - 3 * day, now - day, now + 9_000 * day]}
    folders = saved._with_expiry(saved.Folders(None, None, {}), manifest, 2 * 86_400)
    assert folders.expired == now - 3 * day


@pytest.mark.parametrize("folder", ["azfs://account/container/st", "hdfs://st"])
def test_state_is_refused_where_it_would_not_be_safe(folder):
    with pytest.raises(SubmodError, match="state cannot be kept on"):
        saved.open_folders(None, None, folder, "GlobalWindows")
