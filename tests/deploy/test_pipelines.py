import itertools
import json

import apache_beam as beam
import pytest
from apache_beam.testing import test_stream

from pipelines import batch_per_key, nightly, windowed_stream, wordnet_cut

from .helpers import check_picks, read_lines, run_stream, write_reviews


def test_batch_picks_well_rated_reviews_for_each_shop(tmp_path):
    rows = write_reviews(tmp_path / "in.parquet")
    files = [f"--input={tmp_path}/in.parquet", f"--output={tmp_path}/out"]
    batch_per_key.run([*files, "--k=3", "--runner=FnApiRunner"])
    picks = read_lines(tmp_path, "out*.jsonl")
    check_picks(picks, rows, 3)
    assert min(pick["stars"] for pick in picks) >= 4


def test_nights_add_up_and_a_repeated_one_counts_nothing_twice(tmp_path):
    write_reviews(tmp_path / "1.parquet", count=10)
    write_reviews(tmp_path / "2.parquet", count=10, first=10)
    for run, (day, seen) in enumerate([(1, 5), (2, 10), (2, 10)]):
        files = [f"--input={tmp_path}/{day}.parquet", f"--output={tmp_path}/out{run}"]
        nightly.run([*files, f"--state={tmp_path}/state", "--runner=FnApiRunner"])
        shops = read_lines(tmp_path, f"out{run}*.jsonl")
        assert {shop["shop"]: shop["seen"] for shop in shops} == {"a": seen, "b": seen}
        assert {pick["id"] for shop in shops for pick in shop["picks"]} == set(range(2 * seen))


def post(id, body, time):
    message = json.dumps({"id": id, "channel": "news", "body": body}).encode()
    return beam.window.TimestampedValue(message, time)


def outline(message):
    digest = json.loads(message)
    return digest["hour"][11:16], digest["seen"], [post["id"] for post in digest["posts"]]


def test_stream_gives_hourly_digests_and_survives_broken_messages():
    broken = [beam.window.TimestampedValue(data, 30) for data in (b"{", b"\xff", b"[1]")]
    stream = (
        test_stream.TestStream()
        .add_elements([post(1, "rain wind", 10), post(2, "rain", 20), *broken])
        .advance_watermark_to(3700)
        .add_elements([post(3, "snow hail frost", 40), post(4, "sun", 3800)])
        .advance_watermark_to(4000)
        .advance_watermark_to_infinity()
    )
    digests = run_stream(lambda pipeline: windowed_stream.digests(pipeline | stream, k=2))
    assert sorted(map(outline, digests)) == [
        ("00:00", 2, [1]),
        ("00:00", 3, [3, 1]),
        ("01:00", 1, [4]),
    ]


# Made up, in WordNet's format. An offset names a synset only within its own file.
WORDNET = {
    "noun": [
        "  1 A line of the licence",
        "00000010 03 n 02 tool 0 gadget 0 004 ~ 00000020 n 0000 ~ 00000030 n 0000"
        " ~ 00000040 n 0000 + 00000010 v 0101 | a thing | to work with",
        "00000020 03 n 01 saw 0 003 @ 00000010 n 0000 + 00000010 v 0101 + 00000010 v 0102 | cuts",
        "00000030 03 n 01 drill 0 001 @ 00000010 n 0000 | it bores",
        "00000040 03 n 01 file 0 000 | it smooths",
    ],
    "verb": ["00000010 29 v 01 work 0 001 + 00000010 n 0101 01 + 02 00 | to use a tool"],
    "adj": [
        "00000010 00 a 01 sharp 0 001 & 00000020 s 0000 | with an edge",
        "00000020 00 s 01 razor_sharp 0 002 & 00000010 a 0000 + 00000020 n 0101 | very sharp",
    ],
    "adv": ["00000010 02 r 01 keenly 0 001 \\ 00000020 s 0101 | in a sharp way"],
}
POINTERS = {
    "tool": {"saw", "drill", "file", "work"},
    "saw": {"tool", "work"},
    "drill": {"tool"},
    "file": set(),
    "work": {"tool"},
    "sharp": {"razor sharp"},
    "razor sharp": {"sharp", "saw"},
    "keenly": {"razor sharp"},
}


def cut(words):
    return sum(len(POINTERS[word] - set(words)) for word in words)


def test_the_cut_of_wordnet_prints_its_picks_and_guarantee(tmp_path, capsys):
    for part, lines in WORDNET.items():
        (tmp_path / f"data.{part}").write_text("\n".join(lines) + "\n")
    wordnet_cut.run([f"--wordnet={tmp_path}", "--runner=FnApiRunner"])
    *picks, value, guarantee, bound = capsys.readouterr().out.splitlines()
    words = [line.split(maxsplit=1)[1] for line in picks]
    sets = (S for size in range(len(POINTERS)) for S in itertools.combinations(POINTERS, size))
    best = max(map(cut, sets))
    assert cut(words) == best
    assert len(words) < len(POINTERS)  # the cut of all synsets is empty
    assert value == f"{cut(words)} pointers leave these {len(words)} of 8 synsets"
    assert guarantee == "guarantee: 0.178 of the best cut, in expectation (method: thresholds)"
    assert float(bound.split()[-1]) >= best


def test_the_cut_of_wordnet_names_a_missing_file(tmp_path, capsys):
    with pytest.raises(SystemExit):
        wordnet_cut.run([f"--wordnet={tmp_path}", "--runner=FnApiRunner"])
    assert "data.noun" in capsys.readouterr().err
