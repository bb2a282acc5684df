"""Small keys in buckets, whose results travel together beside those of the other keys."""

from apache_beam.transforms import window

from beam_submod.passes.small import buckets, together
from tests.transforms.helpers import check, data, dicts, per_key, start_of


def test_each_key_and_window_gets_one_summary(either_mode, monkeypatch):
    finished, finish = [], together.finish

    def counting(*args):
        done, results = finish(*args)
        finished.extend(done)
        return done, results

    def key_of(at):
        return at % 20 if at % 2 else "large"

    monkeypatch.setattr(together, "finish", counting)
    monkeypatch.setattr(buckets, "MANY_KEYS", 1)
    monkeypatch.setattr(buckets, "_BUCKETS", 4)
    matrix = data(1200)
    rows = dicts(matrix, key=key_of, t=lambda at: at // 600)
    found = either_mode.apply(per_key(2), rows, window.FixedWindows(1))
    assert len({(key, start_of(summary)) for key, summary in found}) == len(found) == 22
    assert len(finished) == 20
    for key, summary in found:
        own = [at for at in range(1200) if (key_of(at), at // 600) == (key, start_of(summary))]
        check(summary, matrix, own, k=2)
