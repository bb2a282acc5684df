"""Everything that a user chooses about a selection, checked once."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

from .. import caps
from ..data import wire
from ..errors import FormatError, SubmodError
from ..features.columns import RULES, Columns, Needs
from ..limits import Budget, Count, Limit
from ..limits.quotas import Quota
from ..objectives import registry
from ..objectives.base import Objective
from ..validate import check_costs, choice, number, whole
from . import offline
from .choose import Method, choose
from .nearest import place_of
from .offline import Offline
from .thresholds.budgeted import budget_plan
from .thresholds.plan import ALGORITHMS, Plan, plan

_SIZING_K = 100  # by which a selection is sized that has a budget and no k
SPLITS = "proportional", "equal"
_CHUNK_ROWS_A_PICK, _SEARCH_CHUNK_ROWS = 8, 16_384
# The settings in saved data, under these names for good. A new one is added here too, with the
# value that older data stands for in `_FIRST_FORMAT`.
_SAVED = (
    "objective",
    "k",
    "epsilon",
    "algorithm",
    "offline",
    "seed",
    "estimate",
    "solutions",
    "spacing",
    "polish",
    "certify",
    "distinct",
    "rules",
    "budget",
    "counted",
    "split",
)
# For the settings that version 1 did not have.
_FIRST_FORMAT = {"distinct": False, "rules": 1, "budget": None, "counted": True, "split": None}
LATER_SETTINGS = "certify", *_FIRST_FORMAT


def rules_of(saved: dict[str, Any] | None) -> int:
    """The rules under which saved settings go on."""
    return {**_FIRST_FORMAT, **saved}["rules"] if saved else RULES


@dataclass(frozen=True, eq=False)
class Settings:
    objective: Objective
    k: int  # None is taken too, with a budget
    epsilon: float = 0.1
    algorithm: str = "deterministic"
    offline: str | Offline = "auto"
    seed: int = 0
    estimate: float | None = None
    solutions: int | None = None
    spacing: float | None = None
    polish: bool = True
    certify: bool = False
    distinct: bool = False
    rules: int = RULES
    budget: float | None = None
    counted: bool = True  # k limits the picks; otherwise it only sizes samples and chunks
    split: str | None = None  # k and the budget are totals over keys

    def __post_init__(self) -> None:
        if not isinstance(self.objective, Objective):
            raise SubmodError(
                f"objective must be one of beam_submod.objectives, such as FacilityLocation(), "
                f"not {self.objective!r}"
            )
        if self.k is None and self.budget is None:
            raise SubmodError("give k, the most rows to pick, or a budget")
        checked: dict[str, Any] = {
            "objective": self.objective._under(self.rules),
            "k": _SIZING_K if self.k is None else whole("k", self.k, 1, caps.K),
            "counted": self.counted and self.k is not None,
            "split": self.split and choice("split", self.split, SPLITS),
            "epsilon": number("epsilon", self.epsilon, at_least=0.001),
            "algorithm": choice("algorithm", self.algorithm, ALGORITHMS),
            "seed": whole("seed", self.seed, 0, 2**63 - 1),
            **{name: bool(getattr(self, name)) for name in ("polish", "certify", "distinct")},
        }
        if not isinstance(self.offline, Offline):
            if callable(self.offline):
                raise SubmodError("an offline function needs its ratio: pass Offline(fn, alpha)")
            choice("offline", self.offline, offline.NAMES)
        if self.estimate is not None:
            checked["estimate"] = number("estimate", self.estimate, above=0)
        if self.solutions is not None:
            checked["solutions"] = whole("solutions", self.solutions, 1, 4000)
        if self.spacing is not None:
            checked["spacing"] = number("spacing", self.spacing, at_least=0.001)
        if self.budget is not None:
            checked["budget"] = number("budget", self.budget, above=0)
            self._check_for_budget()
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        self.check_kept(0, has_ids=True, flag="")
        if self._thresholds_k > caps.THRESHOLD_K:
            raise SubmodError(
                f"k must be from 1 to {caps.THRESHOLD_K:,}, not {self.k}; only facility-location "
                f"alone, with a sampled reference, takes up to {caps.K:,}"
            )
        if self.distinct and any(needs.ids for needs, _ in self.inputs):
            raise SubmodError("distinct does not apply to an objective whose rows are named nodes")
        main = self.plans(non_negative=True)[0]
        if (
            not self.budget
            and main.solutions * main.repetitions * self._thresholds_k > caps.SOLUTION_SLOTS
        ):
            raise SubmodError(
                f"epsilon {self.epsilon:g} needs {main.solutions * main.repetitions:,} solutions "
                f"of {self.k:,} rows for each guess; raise epsilon or lower k"
            )

    def _check_for_budget(self) -> None:
        for field in dataclasses.fields(self):
            for_k = field.name in ("algorithm", "offline", "estimate", "solutions")
            if for_k and getattr(self, field.name) != field.default:
                raise SubmodError(f"a budget has an algorithm of its own; leave {field.name} out")

    @cached_property
    def most(self) -> int:
        """The most rows that may be picked."""
        if self.counted:
            return self.k
        terms = self.objective._terms
        most = caps.K if self._searched_alone else caps.THRESHOLD_K
        return int(min(most, *(term.objective._largest_set for term in terms)))

    @cached_property
    def allowance(self) -> Budget | None:
        return None if self.budget is None else Budget(self.budget, self.most, self.counted)

    @cached_property
    def limit(self) -> Limit:
        return self.allowance or Count(self.k)

    @property
    def fills(self) -> bool:
        """Whether there must be k picks even if the last ones add nothing, as in a key's quota."""
        return self.split is not None and self.budget is None

    def check_asked(self, share: float | None, cost: Any, keyed: bool) -> None:
        """The arguments beside these settings. `share` is k as a share of the rows."""
        check_costs(cost, self.budget, "cost")
        if share is not None and (self.budget or self.split):
            raise SubmodError(f"with a budget or a split, give k as a number, not {share:.0%}")
        if self.split and not keyed:
            raise SubmodError("split divides k or the budget among keys, so it needs a key")

    def check_kept(self, kept: int, has_ids: bool, flag: str) -> None:
        for term in self.objective._terms:
            part = term.objective
            if self.k + kept > part._largest_set:
                raise SubmodError(
                    f"{part.name} handles up to {part._largest_set:,} picks and kept rows "
                    f"together, not {self.k + kept:,}"
                )
            if part._needs().ids and not has_ids:
                raise SubmodError(f"{part.name} must know which nodes are kept: give {flag}")

    @cached_property
    def monotone(self) -> bool:
        return all(term.objective._is_monotone() for term in self.objective._terms)

    @cached_property
    def multilinear(self) -> bool:
        return all(term.objective._multilinear for term in self.objective._terms)

    @cached_property
    def covering(self) -> dict[int, int]:
        """The terms that cover all rows, and the places of their features in `Rows`."""
        return {
            index: place_of(self.objective, index)
            for index, term in enumerate(self.objective._terms)
            if term.objective._covers_all_rows
        }

    @cached_property
    def method(self) -> Method:
        """For an input that is not short."""
        return choose(self)

    @property
    def picks_differ(self) -> bool:
        """Whether rows with a pick's features are passed over, even to make up the number."""
        return self.method.keeps_sample

    @property
    def _searched_alone(self) -> bool:
        """Whether f is one term, whose picks the search finds. Then k may be far larger."""
        return self.method.keeps_sample and len(self.objective._terms) == 1

    @cached_property
    def _thresholds_k(self) -> int:
        """Under f, more picks than reference rows add nothing, so the thresholds need no more."""
        if not self._searched_alone or self.rules == 1:
            return self.k
        return min(self.k, self.objective._terms[0].objective._reference_rows(self.k))

    @cached_property
    def for_thresholds(self) -> "Settings":
        k = self._thresholds_k
        return self if k == self.k or self.budget else dataclasses.replace(self, k=k)

    @property
    def total(self) -> Quota:
        """What `split` divides."""
        return Quota(self.k if self.counted else None, self.budget)

    def with_quota(self, quota: Quota) -> "Settings":
        """For one key."""
        k = max(quota.k or 1, 1) if self.counted else self.k
        if (k, quota.budget) == (self.k, self.budget):
            return self
        return _with_limit(self, k, quota.budget)

    @cached_property
    def inputs(self) -> list[tuple[Needs, Columns]]:
        terms = self.objective._terms
        return [(t.objective._needs()._replace(rules=self.rules), t.columns) for t in terms]

    @cached_property
    def chunk_rows(self) -> int:
        """Rows wait until there are this many, so the answer does not depend on how they came."""
        rows = _CHUNK_ROWS_A_PICK * self.k
        if self._searched_alone:
            rows = min(rows, _SEARCH_CHUNK_ROWS)
        return max(rows, min(term.objective._chunk_rows for term in self.objective._terms))

    def plans(self, non_negative: bool) -> list[Plan]:
        return self._plans[non_negative]

    @cached_property
    def _plans(self) -> dict[bool, list[Plan]]:
        return {non_negative: self._plan(non_negative) for non_negative in (True, False)}

    def _plan(self, non_negative: bool) -> list[Plan]:
        """The chosen algorithm's plan, then a deterministic one if that runs beside it.

        Only first-fit's solutions give a good upper bound, so polishing adds them to the others.
        """
        if self.budget is not None:
            return [budget_plan(self.epsilon, self.monotone, non_negative, self.spacing)]
        alpha = (
            offline.promise(self.offline, self.monotone, self._thresholds_k).alpha
            if non_negative
            else None
        )
        common = self.epsilon, alpha, self.monotone
        main = plan(self.algorithm, *common, self.solutions, self.spacing)
        if self.algorithm == "extension" and not self.multilinear:
            main = dataclasses.replace(main, ratio=None)  # the theorem needs exact gradients
        if self.algorithm == "deterministic" or not self.polish:
            return [main]
        return [main, plan("deterministic", *common)]

    def to_data(self) -> dict[str, Any]:
        data = {name: getattr(self, name) for name in _SAVED}
        data["objective"] = registry.to_data(self.objective)
        if isinstance(self.offline, Offline):
            data["offline"] = [float(self.offline.alpha), bool(self.offline.randomized)]
        return data

    @staticmethod
    def from_data(
        data: dict[str, Any], objective: Objective | None, algorithm: Offline | None
    ) -> "Settings":
        """`objective` and `algorithm` supply the code that data cannot hold."""
        if algorithm is None and not isinstance(data["offline"], str):
            raise FormatError(
                "the sketch uses an Offline function, and bytes hold no code; pass it as offline="
            )
        code = {
            "objective": objective or registry.from_data(data["objective"]),
            "offline": algorithm or data["offline"],
        }
        settings = Settings(**{**_FIRST_FORMAT, **data, **code})
        settings.check_continues(data)
        return settings

    def check_continues(self, saved: dict[str, Any]) -> None:
        saved = {**_FIRST_FORMAT, **saved}
        for name, now in self.to_data().items():
            if name != "certify" and wire.pack(now) != wire.pack(saved[name]):
                before = _shown(saved[name])
                raise SubmodError(
                    f"{name} was {before} when the state was saved and is now {_shown(now)}; "
                    "use the saved settings or start afresh"
                )


@lru_cache(maxsize=256)
def _with_limit(settings: Settings, k: int, budget: float | None) -> Settings:
    """Many keys have the same quota, and checking settings takes longer than a small key."""
    return dataclasses.replace(settings, k=k, budget=budget)


def _shown(value: Any) -> str:
    if not isinstance(value, list) or not isinstance(value[0], dict):
        return repr(value)
    terms = []
    for term in value:
        given = {**term["params"], **term["columns"]}
        listed = [
            f"{name}={'…' if name == 'reference' else f'{item!r:.200}'}"
            for name, item in given.items()
            if item is not None
        ]
        weight = "" if term["weight"] == 1 else f"{term['weight']:g} * "
        terms.append(f"{weight}{term['name']}({', '.join(listed)})")
    return " + ".join(terms)
