"""What a `Sketch` does: one selection, fed by the caller."""

import dataclasses
from typing import Any, Self

from ..certify.summary import Outcome, certify
from ..data import wire
from ..data.rows import Rows
from ..errors import FormatError, SubmodError
from ..features import inputs
from ..features.columns import RULES
from ..methods.kept import Kept
from ..methods.offline import Offline
from ..methods.selection import TAGS, Selection
from ..methods.settings import LATER_SETTINGS, Settings
from ..objectives.base import Objective
from ..summary import Summary
from ..validate import check_costs
from . import ignored
from .arguments import Arguments, naming_defaults, settings_of

_NOT_BLANK = "reference", "weights", "idf", "diversity", "categories", "missing"


class SketchBase:
    """All of `Sketch` but its signature, which stands with the others in `calls`."""

    def __init__(self, given: Arguments) -> None:
        self._settings = settings_of(given)
        self._selection: Selection | None = None
        self._widths: tuple[int, ...] = ()
        self._has_ids: bool | None = None
        self._default_features: inputs.Default = None
        self._notes: list[str] = []  # about arguments that have no effect
        if given["keep"] is not None:
            self._keep(given["keep"], given["keep_ids"], given["keep_scores"])
        elif given["keep_ids"] is not None or given["keep_scores"] is not None:
            raise SubmodError(
                "keep_ids and keep_scores describe the rows of keep, which is missing"
            )
        self._note(ignored.among(given))

    def update(self, X: Any, ids: Any = None, scores: Any = None, costs: Any = None) -> Self:
        """Offers more rows. If it raises, the sketch is as it was.

        Args:
            X: a 2-D array, a SciPy sparse matrix, a list of texts or of token lists, or a pandas
                or Arrow table. Of a table the objective reads the columns that `objective.on`
                names, else the numeric ones.
            ids: one for each row, or the name of their column; by default arrival positions.
                A row whose id is already stored is skipped.
            scores: one for each row, for an objective that needs them.
            costs: under a budget, one for each row, or the name of their column.
        """
        check_costs(costs, self._settings.budget, "costs")
        terms = self._settings.inputs
        parsed = inputs.parse(terms, X, ids, scores, "X", self._default_features, costs)
        if not len(parsed.rows):
            return self
        if self._has_ids not in (None, ids is not None):
            raise SubmodError("give ids with every update or with none")
        selection = self._selection
        if selection is None:
            settings = naming_defaults(self._settings, parsed.default_features)
            selection = Selection(settings, parsed.kinds)
            selection.fitter.fit_to_all(parsed.rows[:1], closed=False)  # shows a misfit at once
        elif (parsed.kinds, parsed.rows.widths) != (selection.fitter.kinds, self._widths):
            raise SubmodError(
                f"X is {_shape(parsed.kinds, parsed.rows.widths)}, "
                f"but the earlier rows were {_shape(selection.fitter.kinds, self._widths)}"
            )
        self._note(ignored.overruled_scores(self._settings.objective, scores, "scores"))
        selection.add(self._named(parsed.rows, ids is not None, selection.seen))
        self._selection, self._widths = selection, parsed.rows.widths
        self._has_ids, self._default_features = ids is not None, parsed.default_features
        return self

    def _note(self, notes: list[str]) -> None:
        """Warns of each note once, and keeps it for the summaries."""
        new = [note for note in notes if note not in self._notes]
        ignored.warn(new)
        self._notes = [*self._notes, *new]

    def _named(self, rows: Rows, has_ids: bool, start: int) -> Rows:
        if has_ids:
            return rows
        rows = rows.numbered(start)
        if not self._settings.distinct:
            return rows
        return Rows(rows.matrices, rows.digests(), rows.tags.tolist(), rows.costs)

    def finish(self) -> Summary:
        """The best rows so far. The sketch is not consumed."""
        selection = self._selection.copy() if self._selection else Selection(self._settings, ())
        summary = _with_ids(certify(self._settings, selection.answer()))
        return dataclasses.replace(summary, notes=[*summary.notes, *self._notes])

    def to_bytes(self) -> bytes:
        """The whole sketch as checksummed data, which later releases can open."""
        data: dict[str, Any] = {
            "settings": self._settings.to_data(),
            "stream": self._selection and self._selection.to_data(),
            "widths": list(self._widths),
            "has_ids": self._has_ids,
            "default_features": self._default_features,
        }
        tag = TAGS[self._settings.algorithm]
        if _is_blank(data):
            settings = {n: v for n, v in data["settings"].items() if n not in LATER_SETTINGS}
            return wire.dumps(tag, {**data, "settings": settings}, version=1)
        return wire.dumps(tag, data)

    @classmethod
    def from_bytes(
        cls, data: bytes, *, objective: Objective | None = None, offline: Offline | None = None
    ) -> Self:
        """Bytes hold no code, so a function of yours must be given again.

        Args:
            data: what `to_bytes` returned, in this release or an earlier one.
            objective, offline: the sketch's own, if they hold a function of yours.
        """
        tag, saved = wire.loads(data)
        if tag not in TAGS.values():
            raise FormatError(f"the data is not a sketch: its tag is {tag!r}")
        sketch = cls.__new__(cls)
        sketch._notes = []
        try:
            if _is_blank(saved):  # nothing was begun under the first release's rules
                saved["settings"]["rules"] = RULES
            sketch._settings = Settings.from_data(saved["settings"], objective, offline)
            named = naming_defaults(sketch._settings, saved["default_features"])
            sketch._selection = saved["stream"] and Selection.from_data(saved["stream"], named)
            sketch._widths, sketch._has_ids = tuple(saved["widths"]), saved["has_ids"]
            sketch._default_features = saved["default_features"]
        except (LookupError, TypeError, AttributeError) as error:
            raise FormatError(f"the sketch is malformed: {error!r}") from error
        return sketch

    def _keep(self, data: Any, ids: Any, scores: Any) -> None:
        parsed = inputs.parse(self._settings.inputs, data, ids, scores, "keep", None)
        rows, kinds, features = parsed
        if not len(rows):
            return
        self._settings.check_kept(len(rows), has_ids=ids is not None, flag="keep_ids")
        kept = Kept.of(rows, ids is not None, self._settings.distinct)
        self._selection = Selection(naming_defaults(self._settings, features), kinds, kept)
        self._selection.hold(kept.rows[:0])  # so that it has an answer, though no row comes
        self._selection.fitter.fit_to_all(rows[:1], closed=False)
        self._widths, self._default_features = rows.widths, features


def _is_blank(data: dict[str, Any]) -> bool:
    """Whether a sketch holds no rows or words, and no setting that format version 1 lacks."""
    settings = data["settings"]
    later = [name for name in LATER_SETTINGS if name in settings and name != "rules"]
    if data["stream"] or any(settings[name] != getattr(Settings, name) for name in later):
        return False
    given = [{**term["params"], **term["columns"]} for term in settings["objective"]]
    return all(term.get(name) is None for term in given for name in _NOT_BLANK)


def _shape(kinds: tuple[str, ...], widths: tuple[int, ...]) -> str:
    columns = " + ".join(str(width) for width in widths if width)
    return " + ".join(kinds) + (f" with {columns} columns" if columns else "")


def _with_ids(outcome: Outcome) -> Summary:
    picks = outcome.picks
    if picks is None:
        return dataclasses.replace(outcome.summary, ids=[])
    ids = picks.tags.tolist() if picks.records is None else list(picks.records)
    return dataclasses.replace(outcome.summary, ids=ids)
