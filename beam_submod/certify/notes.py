"""What a summary's notes say about the run."""

from ..methods.answer import Run

_SKIPPED = "rows repeated the id of a stored row and were skipped"


def notes_of(run: Run, picked: int) -> list[str]:
    settings = run.settings
    notes = _why_fewer(run, picked) if settings.budget is None else _budget_notes(run, picked)
    if run.basis == "first rows" and run.sample is None:
        notes.append(
            "the objective took its reference and scales from the first rows; "
            "if later rows differ, as in sorted input, give it reference="
        )
    if not settings.distinct:
        notes += _repeat_notes(run)
    if run.conflicts:
        same, other = "id", "other features or costs" if settings.budget else "other features"
        if settings.distinct and settings.budget:
            same, other = "features or id", "another cost or other features"
        notes.append(
            f"{run.conflicts:,} rows had the {same} of a stored row but {other}; they "
            "were skipped, and the upper bound allows for them"
        )
    return notes


def _why_fewer(run: Run, picked: int) -> list[str]:
    settings = run.settings
    if picked >= settings.k:
        return []
    if picked == run.seen - run.repeats:
        why = "there were no more usable rows"
    elif settings.picks_differ and settings.monotone:
        why = "there are no other distinct rows"
    else:
        why = "no other stored row adds value" if run.thresholds else "no other row adds value"
    return [f"{picked:,} {'pick' if picked == 1 else 'picks'} instead of {settings.k:,}: {why}"]


def _budget_notes(run: Run, picked: int) -> list[str]:
    settings = run.settings
    if not picked and run.seen > run.repeats:
        return [f"no picks: no row that adds value costs {settings.budget:,.15g} or less"]
    if picked == settings.most and not settings.counted:
        return [f"the picks stop at {picked:,}, which is the most that this objective handles"]
    return []


def _repeat_notes(run: Run) -> list[str]:
    """The count is exact only if some step has held a row of every id."""
    sample = run.sample
    if sample and (repeats := sample.count - sample.population) > 0:
        if sample.has_every_id:
            return [f"{repeats:,} {_SKIPPED}"]
        return [f"about {float(f'{repeats:.2g}'):,.0f} {_SKIPPED} (an estimate)"]
    if not run.repeats:
        return []
    if sample and sample.has_every_id:
        return [f"{run.repeats:,} {_SKIPPED}"]
    return [f"at least {run.repeats:,} {_SKIPPED} (a low estimate of all repeats)"]
