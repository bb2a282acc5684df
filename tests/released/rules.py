"""The first release's objectives, written out from its manual without the package's help."""

import math
import unicodedata
from collections import Counter
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pytest

XYZ = ("x", "y", "z")


class Term(NamedTuple):
    objective: str
    role: str
    columns: str | tuple[str, ...]
    weight: float = 1.0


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
        split = {"text": words, "tokens": list, "composed text": composed_words}[term.role]
        counts = [Counter(split(row[term.columns])) for row in rows]
        tokens = sorted(set().union(*counts))
        whole = [[count.get(token, 0) for token in tokens] for count in counts]
    return np.split(np.array(whole, float), np.cumsum([len(part) for part in parts[:-1]]))


def composed_words(text):
    """The command's readers composed accents, which `Sketch` and the transforms did not."""
    return words(unicodedata.normalize("NFC", text))


def similarities(term, picks, rows, fit):
    """Of the picks to each other and to the reference rows. Without a fit, those are all rows."""
    chosen, reference = matrices(term, picks, rows)
    if term.role != "features":
        chosen, reference = (m / np.linalg.norm(m, axis=1)[:, None] for m in (chosen, reference))
        return chosen @ chosen.T, chosen @ reference.T
    centre, spread = reference.mean(axis=0), reference.std(axis=0)
    if fit:
        centre, spread = np.array(fit["centre"]), np.array(fit["spread"])
        reference = np.array(fit.get("reference", reference))
    chosen, reference = (chosen - centre) / spread, (reference - centre) / spread
    return [np.exp(-((chosen[:, None] - other) ** 2).mean(axis=2)) for other in (chosen, reference)]


def term_value(term, picks, rows, fit):
    if not picks:
        return 0.0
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


def check(answer, then, terms, rows, kept=(), fit=None):
    """Holds an answer against the old rules and against `then`, the first release's own answer.

    Both have `picks` as row numbers; the picks may differ, but they may not be much worse.
    `fit` is what a saved function had taken from its sample of the rows.
    """
    by_number = {row["n"]: row for row in rows}
    picks, rivals = ([by_number[n] for n in found["picks"]] for found in (answer, then))
    assert len(set(answer["picks"])) == len(picks) == len(rivals)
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
