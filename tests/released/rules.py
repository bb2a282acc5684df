"""The released objectives, written out from their manuals without the package's help."""

import functools
import math
import unicodedata
from collections import Counter
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
import pytest

XYZ = ("x", "y", "z")
COST = "rating"  # the column of costs under a budget
_UNSPACED = ("CJK", "HIRAGANA", "KATAKANA", "THAI")  # how the names of such letters start


class Term(NamedTuple):
    objective: str
    role: str  # as for `objective.on`; a word before "text" says how it is split
    columns: str | tuple[str, ...]
    weight: float = 1.0
    params: dict = {}  # noqa: RUF012
    category: str | None = None


def laplacian(A, B):
    """A user's similarity. Saved data holds its name."""
    return np.exp(-np.abs(A[:, None] - B[None]).sum(axis=2) / 16)


def words(text):
    """Runs of letters, digits and marks in lower case, not normalized, split or weighted."""
    runs = groupby(text.lower(), lambda letter: unicodedata.category(letter)[0] in "LNM")
    return ["".join(run) for is_word, run in runs if is_word]


def matrices(term, *parts):
    """The features of each list of rows, in common columns."""
    rows = [row for part in parts for row in part]
    if term.role == "features":
        whole = [[row[name] for name in term.columns] for row in rows]
    elif term.role == "vector":
        whole = [row[term.columns] for row in rows]
    else:
        split = _SPLITTERS[term.role]
        counts = [Counter(split(row[term.columns])) for row in rows]
        tokens = sorted(set().union(*counts))
        whole = [[count.get(token, 0) for token in tokens] for count in counts]
    return np.split(np.array(whole, float), np.cumsum([len(part) for part in parts[:-1]]))


def composed_words(text):
    """The command's readers composed accents, which `Sketch` and the transforms did not."""
    return words(unicodedata.normalize("NFC", text))


@functools.cache
def _script(letter):
    """The letter's script if that has no spaces, else None."""
    start = unicodedata.name(letter).split()[0]
    return start if start in _UNSPACED else None


def _with_marks(characters):
    """A mark belongs to the letter before it."""
    letters = []
    for character in characters:
        if unicodedata.category(character)[0] == "M":
            letters[-1] += character
        else:
            letters.append(character)
    return letters


@functools.cache
def paired_words(text):
    """The second release's: without spaces, each two letters are a word, as is each Chinese one."""
    found = []
    for word in composed_words(text):
        for unspaced, run in groupby(word, lambda letter: _script(letter) is not None):
            letters = _with_marks(run)
            if unspaced:
                found += [first + second for first, second in pairwise(letters)]
                found += [letter for letter in letters if _script(letter[0]) == "CJK"]
            else:
                found.append("".join(letters))
    return found


_SPLITTERS = {
    "tokens": list,
    "text": words,
    "composed text": composed_words,
    "paired text": paired_words,
}


def tanimoto(A, B):
    return np.minimum(A[:, None], B).sum(axis=2) / np.maximum(A[:, None], B).sum(axis=2)


def cosine(A, B):
    return A @ B.T / np.outer(np.linalg.norm(A, axis=1), np.linalg.norm(B, axis=1))


def similarities(term, picks, rows, fit):
    """Of the picks to each other and to the reference rows. Without a fit, those are all rows."""
    chosen, reference = matrices(term, picks, rows)
    if term.role == "paired text":  # the second release also weights words by their rarity
        rarity = 1 + np.log((1 + len(rows)) / (1 + np.count_nonzero(reference, axis=0)))
        chosen, reference = chosen * rarity, reference * rarity
    given = term.params.get("similarity")
    if given or term.role != "features":
        measure = {None: cosine, "tanimoto": tanimoto}.get(given, given)
        return measure(chosen, chosen), measure(chosen, reference)
    centre, spread = reference.mean(axis=0), reference.std(axis=0)
    if fit:
        centre, spread = np.array(fit["centre"]), np.array(fit["spread"])
        reference = np.array(fit.get("reference", reference))
    chosen, reference = (chosen - centre) / spread, (reference - centre) / spread
    distances = [((chosen[:, None] - other) ** 2).sum(axis=2) for other in (chosen, reference)]
    variance = len(term.columns)
    if term.category:  # it counts as one-hot columns would
        own, every = (np.array([row[term.category] for row in part]) for part in (picks, rows))
        distances[0] += 2 * (own[:, None] != own)
        distances[1] += 2 * (own[:, None] != every)
        shares = np.unique(every, return_counts=True)[1] / len(rows)
        variance += 1 - (shares**2).sum()
    return [np.exp(-distance / variance) for distance in distances]


def targeted_value(term, picks):
    """For picks of which none are near-copies, and none is about as close to two examples."""
    chosen, _ = matrices(term, picks, [])
    to_examples = cosine(chosen, np.array(term.params["query"]))
    nearest = to_examples == to_examples.max(axis=1, keepdims=True)
    totals = (np.sqrt(to_examples) * nearest).sum(axis=0)
    return (to_examples.max(axis=0) + np.sqrt(1 + totals) - 1).mean()


def term_value(term, picks, rows, fit):
    if not picks:
        return 0.0
    if term.objective == "Targeted":
        return targeted_value(term, picks)
    if term.objective == "DirectedCut":
        inside = {row["name"] for row in picks}
        return sum(w for row in picks for to, w in row[term.columns].items() if to not in inside)
    if term.objective in ("Coverage", "FeatureBased", "SetFunction"):
        chosen, _ = matrices(term, picks, [])
        return {
            "Coverage": chosen.any(axis=0),
            "FeatureBased": np.sqrt(chosen.sum(axis=0)),
            "SetFunction": chosen.max(axis=0),
        }[term.objective].sum()
    among, to_reference = similarities(term, picks, rows, fit)
    return {
        "FacilityLocation": to_reference.max(axis=0).mean(),
        "LogDet": math.log(np.linalg.det(np.eye(len(picks)) + among)),
        "GraphCut": to_reference.sum() - among.sum(),
        "RelevanceDiversity": sum(row.get("rating", 0) for row in picks)
        - 0.1 * np.triu(among, 1).sum(),
    }[term.objective]


def check(answer, then, case, rows, fit=None):
    """Holds an answer against the old rules and against `then`, the earlier release's own answer.

    Both have `picks` as row numbers; the picks may differ, but they may not be much worse.
    `fit` is what a saved function had taken from its sample of the rows.
    """
    terms, kept = case.terms, case.kept()
    by_number = {row["n"]: row for row in rows}
    picks, rivals = ([by_number[n] for n in found["picks"]] for found in (answer, then))
    assert len(set(answer["picks"])) == len(picks)
    if case.option("budget"):
        assert answer["cost"] == sum(row[COST] for row in picks) <= case.option("budget")
    else:
        assert len(picks) == len(rivals)
    if case.option("distinct"):
        features, _ = matrices(terms[0], picks, [])
        assert len(np.unique(features, axis=0)) == len(picks)
    assert (answer["seen"], answer["rejected"]) == (then["seen"], then["rejected"])

    # Facility location may go over to a new sample of all rows, and then says so in its basis.
    located = terms[0].objective == "FacilityLocation"
    if located and answer["basis"] != "first rows":
        fit = None
    sampled = located and len(rows) > 2048 and not fit
    error = 0.03 if sampled else 1e-5

    def value(chosen):
        return sum(t.weight * term_value(t, [*kept, *chosen], rows, fit) for t in terms)

    reached, rival = value(picks), value(rivals)
    assert answer["value"] == pytest.approx(reached, rel=error)
    if not sampled:
        values = [value(picks[:count]) for count in range(len(picks) + 1)]
        assert answer["gains"] == pytest.approx(np.diff(values), abs=error * reached)
    assert reached >= 0.95 * rival
    assert answer["upper_bound"] >= (1 - error) * max(reached, rival)
