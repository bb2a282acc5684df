"""The signatures and docs of `select`, `score` and `Sketch`, which need no Beam."""

from collections.abc import Sequence
from typing import Any

from ..methods.offline import Offline
from ..objectives import Objective
from .arguments import arguments_of
from .loading import load
from .options import Entry
from .scores import scores_of
from .sketch import SketchBase
from .summaries import summaries


def select(
    data: Any,
    k: int | str | None = None,
    *,
    objective: Objective | None = None,
    features: Sequence[str | int] | None = None,
    vector: str | None = None,
    text: str | Sequence[str] | None = None,
    tokens: str | Sequence[str] | None = None,
    categories: Sequence[str | int] | None = None,
    missing: str = "reject",
    score: Any = None,
    id: Any = None,
    cost: Any = None,
    budget: float | None = None,
    query: Any = None,
    key: Any = None,
    split: str | None = None,
    keep: Any = None,
    weights: bool = False,
    certify: bool = False,
    distinct: bool = False,
    epsilon: float = 0.1,
    algorithm: str = "deterministic",
    offline: str | Offline = "auto",
    seed: int = 0,
    polish: bool = True,
) -> Any:
    """The best k rows of a table or an array, without Beam.

    Returns a `Summary`, or with `key` a dict from each key to its `Summary`.

    A summary's `ids` are the picks' positions, unless `id` is given. For a table, its `records`
    are the picked rows, as dicts. A row that cannot be used is an error that names it.

    Args:
        data: a pandas or Arrow table, a 2-D array, a SciPy sparse matrix, or a list of texts.
        k: how many rows to pick, or a share of them such as "10%". With a budget it is optional.
        objective: what makes a set of rows good; by default `objectives.FacilityLocation()`.
        features, vector, text, tokens: the one kind of a table's columns that the objective reads.
            Without any, they are chosen as the command chooses them.
        categories: columns in which two rows are equal or not. They may stand beside features.
        missing: keep makes a missing value a value of its own.
        score: the scores' column, or one score for each row, for an objective that needs them.
        id: the column that names each row, or one id for each row.
        cost, budget: the costs' column, or one cost for each row; and the most that the picks may
            cost together. A row that costs 0 is free.
        query: examples in the form of `data`. The objective is then `objectives.Targeted()`.
        key: a column, a list of columns for a tuple, or one key for each row. As in a pipeline, 1,
            1.0 and True are three keys. A dict holds only one of them, so a later one is returned
            under a pair such as `(1.0, "1.0")`, with a warning.
        split: makes k and the budget totals over the keys: "proportional" to their rows, or
            "equal". A key with too few rows passes its share on.
        keep: rows that are already chosen, in the form of `data`. The picks complement them. One
            without a key is kept for every key. Their keys are read in the type of the data's.
        weights: also count how many rows each pick is the nearest one to.
        certify, distinct, epsilon, algorithm, offline, seed, polish: as for `Sketch`.
    """
    loaded = load(arguments_of(Entry.SELECT, locals()))
    return summaries(loaded, data, key is not None, weights)


def score(
    data: Any,
    picks: Any,
    *,
    objective: Objective | None = None,
    features: Sequence[str | int] | None = None,
    vector: str | None = None,
    text: str | Sequence[str] | None = None,
    tokens: str | Sequence[str] | None = None,
    categories: Sequence[str | int] | None = None,
    missing: str = "reject",
    score: Any = None,
    id: Any = None,
    cost: Any = None,
    query: Any = None,
    key: Any = None,
    keep: Any = None,
    certify: bool = False,
    seed: int = 0,
) -> Any:
    """What picks from any source are worth, beside as many of `select`'s and of uniform rows.

    Returns a `Score`, or with `key` a dict from each key that has picks to its `Score`.

    Args:
        picks: their positions or, if `id` is given, their ids; a mask; rows in the form of `data`;
            or what `select` returned.
        cost: as for `select`. The others may then be any rows that cost as much as the picks.
        data, objective, features, vector, text, tokens, categories, missing: as for `select`.
        score, id, query, key, keep, certify, seed: as for `select`.
    """
    given = arguments_of(Entry.SCORE, locals())
    # Each key's picks set its own limit.
    limit = {"k": 1, "budget": None} if cost is None else {"k": None, "budget": 1.0}
    loaded = load({**given, **limit})
    return scores_of(loaded, data, picks, id, key, cost)


class Sketch(SketchBase):
    """Picks the best k rows of a stream in one pass, in memory that does not grow with it.

    Args:
        objective: what makes a set of rows good; see `beam_submod.objectives`.
        k: the most rows to pick. With a budget it may be left out.
        budget: the most that the picks may cost together; `update` then needs `costs`. It has its
            own algorithm and guarantee: see docs/budgets.md.
        epsilon: the guarantee is at least α/(1+α) - epsilon, where α is the offline algorithm's
            ratio; for a monotone objective the deterministic algorithm has 1/2 - epsilon.
        algorithm: deterministic, randomized or extension.
        offline: auto, greedy, random-greedy, interlaced, guided, exact, or an `Offline`.
        seed: fixes every random choice.
        keep: rows that are already chosen, which the picks must complement. A row of the data is
            taken for one of them if it has one of `keep_ids` or, without those, the same features.
        keep_ids, keep_scores: as `ids` and `scores` of `update`, for `keep`.
        estimate: a value a little below the optimum; it replaces the set of guesses.
        solutions, spacing: the paper's p and ε′, instead of those planned from epsilon.
        polish: False leaves only the paper's algorithm, with no greedy pool, swaps or refinement.
        certify: scores every row for the tight bound, even where that costs more than the picks.
        distinct: rows with identical features count as one, so that no two of them are picked.
    """

    def __init__(
        self,
        objective: Objective,
        k: int | None = None,
        *,
        budget: float | None = None,
        epsilon: float = 0.1,
        algorithm: str = "deterministic",
        offline: str | Offline = "auto",
        seed: int = 0,
        keep: Any = None,
        keep_ids: Any = None,
        keep_scores: Any = None,
        estimate: float | None = None,
        solutions: int | None = None,
        spacing: float | None = None,
        polish: bool = True,
        certify: bool = False,
        distinct: bool = False,
    ) -> None:
        super().__init__(arguments_of(Entry.SKETCH, locals()))
