"""Between the passes: each key's sample, any saved state and any quota start its selection."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..data import keys
from ..errors import SubmodError
from ..limits.quotas import Size, quotas_of
from ..methods.sample import Sample
from .job import Job
from .key_state import KeyState, Widths
from .parcels import Granted, Parcel
from .rejects import Rejected, add_reasons
from .sample import Merged
from .sieve import snapshot


class Started(NamedTuple):
    state: KeyState
    sample: Sample | None  # that it has begun with
    snapshot: bytes | None  # for the second pass; None if the key does not need one
    expected: int  # the rows that the second pass will account for
    rejects: list[Rejected]  # rows of another shape, unless the second pass will find them


def start(job: Job, key: bytes, parcels: Iterable[Parcel], repeated: bool = False) -> Started:
    """`repeated` says that the saved state already holds this very input."""
    state, samples = _opened(job, key, parcels, repeated)
    count = sum(sample.count for sample in samples.values())
    whole = all(sample.has_every_row for sample in samples.values())
    sample = samples.pop(state.widths or (), None)
    if sample:
        state.begin(sample)
    if not whole and job.passes == 1:
        state.skip_second_pass()
    # Rows of another shape are read again for the dead-letter output.
    elif not whole and (samples or state.wants_every_row):
        state.expect_survivors()
        return Started(state, sample, snapshot(state, sample.rows if sample else None), count, [])
    rejects = [reject for others in samples.values() for reject in state.rejects(others.rows)]
    return Started(state, sample, None, 0, rejects)


def measure(job: Job, key: bytes, parcels: Iterable[Parcel], repeated: bool = False) -> Size:
    """What a total over keys must know of one key. The arguments are those of `start`."""
    state, samples = _opened(job, key, parcels, repeated)
    return state.size(samples.get(state.widths or ()))


def divide(job: Job, sizes: dict[bytes, Size]) -> Iterator[tuple[bytes, Granted]]:
    """Each key's quota of one window's total. Ties go by the keys' bytes, not by their arrival."""
    ordered = sorted(sizes)
    quotas = quotas_of(job.settings.total, job.settings.split, [sizes[key] for key in ordered])
    return zip(ordered, map(Granted, quotas), strict=True)


def _opened(
    job: Job, key: bytes, parcels: Iterable[Parcel], repeated: bool
) -> tuple[KeyState, dict[Widths, Sample]]:
    """A state that has counted the key's rows but is yet to get them, and their samples."""
    merged = Merged(job, parcels)
    if merged.saved is None:
        state = KeyState.new(job, key)
    else:
        state = KeyState.resumed(merged.saved, job, key, repeated)
    if merged.quota is not None:
        state.grant(merged.quota)
    if repeated:
        return state, {}
    samples = {widths: merged.take(widths) for widths in merged.counts}
    if merged.saved is not None:
        _check_schema(state, samples)
    add_reasons(state.rejected, merged.rejected)
    state.settle_widths(merged.counts)
    return state, samples


def _check_schema(state: KeyState, samples: dict[Widths, Sample]) -> None:
    held = state.example()
    if held is None or not samples:
        return
    place = "" if state.key == keys.NO_KEY else f"key {keys.decode(state.key)!r}: "
    if state.widths not in samples:
        raise SubmodError(
            f"{place}the saved rows have {sum(held.widths)} dimensions and the new ones "
            f"{sum(next(iter(samples)))}; start afresh to change the schema"
        )
    fresh = samples[held.widths].rows
    before, now = (getattr(rows and rows.records, "schema", None) for rows in (held, fresh))
    if before is not None and now is not None and before != now:
        changed = sorted({field.name for field in set(before) ^ set(now)}) or "their order"
        raise SubmodError(
            f"{place}the columns differ from the saved state's in {changed}; "
            "start afresh to change the schema"
        )
