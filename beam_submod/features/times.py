"""Reads dates and times as people and spreadsheets spell them."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta, timezone

from dateutil import parser

from .access import shown
from .spellings import AmbiguousError, means_missing

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30, tzinfo=UTC)
_NUMBER = re.compile(r"[-+]?\d+(?:[.,]\d*)?(?:e[-+]?\d+)?", re.I)
_YEAR_FIRST = re.compile(r"(\d{4})([-/.])(\d\d?)\2(\d\d?)(?:[T, ]+(.+))?")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?:[T, ]+(.+))?")
_MONTH_NAME = re.compile(
    r"(?:[a-z]{3,9},? )?(?:\d\d?(?:st|nd|rd|th|\.)?[- /]?)?"
    r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?[- /,]*\d.{1,40}",
    re.I,
)
_CLOCK = re.compile(r"(\d\d?):(\d\d)(?::(\d\d))?(?: ?([ap])m)?", re.I)
# dateutil follows POSIX, where GMT+2 lies west of Greenwich. People mean east.
_NAMED_OFFSET = re.compile(r"(?:GMT|UTC)(?=[-+]\d)")


def looks_like_time(text: str) -> bool:
    if _NUMBER.fullmatch(text):
        return False
    try:
        return parse_time(text, None) is not None
    except ValueError as error:
        return isinstance(error, AmbiguousError)


def date_order(cells: Iterable[str]) -> str | None:
    """The order favoured by the dates in which one part is above 12."""
    votes = []
    for cell in cells:
        if (match := _YEAR_LAST.fullmatch(cell)) and max(int(match[1]), int(match[3])) > 12:
            votes.append("dmy" if int(match[1]) > 12 else "mdy")
    return max(("dmy", "mdy"), key=votes.count) if votes else None


def number_style(low: float, high: float, spreadsheet: bool) -> str:
    """How a column of numbers in this range spells a time. As epoch seconds both lie in 1970."""
    if low >= 19000101 and high <= 21001231:
        return "yyyymmdd" if _is_compact_date(low) and _is_compact_date(high) else "epoch"
    # Serial numbers for the years 1990 to 2059.
    return "serial" if spreadsheet and low >= 32874 and high < 58441 else "epoch"


def _is_compact_date(number: float) -> bool:
    return number % 1 == 0 and 1 <= number // 100 % 100 <= 12 and 1 <= number % 100 <= 31


def time_from_number(number: float, style: str) -> datetime:
    try:
        if style == "yyyymmdd":
            return datetime.strptime(f"{number:.0f}", "%Y%m%d").replace(tzinfo=UTC)
        if style == "serial":
            return _SPREADSHEET_EPOCH + timedelta(seconds=round(number * 86_400))
        if abs(number) < 1e11:
            return _EPOCH + timedelta(seconds=number)
        if abs(number) < 1e14:
            return _EPOCH + timedelta(milliseconds=number)
        return _EPOCH + timedelta(microseconds=number if abs(number) < 1e17 else number // 1000)
    except (OverflowError, ValueError):
        raise ValueError(f"{shown(number)} is not a date or time") from None


def parse_time(text: str, order: str | None, style: str = "epoch") -> datetime | None:
    """None for a missing value. A time with no zone is taken as UTC."""
    if means_missing(text):
        return None
    text = " ".join(text.split())
    if _NUMBER.fullmatch(text):
        whole = text.isdigit()
        return time_from_number(int(text) if whole else float(text.replace(",", ".")), style)
    try:
        moment = _parse_spelled(text, order)
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except AmbiguousError:
        raise
    except (ValueError, OverflowError):
        hint = f" in {order} order (see --date-order)" if order and _YEAR_LAST.match(text) else ""
        raise ValueError(f"{shown(text)} is not a date or time{hint}") from None


def _parse_spelled(text: str, order: str | None) -> datetime:
    if match := _YEAR_FIRST.fullmatch(text):
        try:
            return datetime.fromisoformat(text)
        except ValueError:
            return _with_clock(datetime(int(match[1]), int(match[3]), int(match[4])), match[5])
    if match := _YEAR_LAST.fullmatch(text):
        first, second, year = int(match[1]), int(match[3]), int(match[4])
        if len(match[4]) == 2:
            year += 2000 if year < 69 else 1900
        # Nobody writes the month first with dots.
        order = order or date_order([text]) or ("dmy" if match[2] == "." else None)
        if order is None and first != second and min(first, second) > 0:
            raise AmbiguousError(
                f"{shown(text)} could be day first or month first; "
                "pass --date-order dmy or --date-order mdy"
            )
        day, month = (first, second) if order == "dmy" else (second, first)
        return _with_clock(datetime(year, month, day), match[5])
    if _MONTH_NAME.fullmatch(text):
        moment = _parse_freely(text, datetime(4, 1, 1))
        if moment.year == 4:
            raise ValueError("no year")
        return moment
    return datetime.fromisoformat(text)


def _with_clock(day: datetime, clock: str | None) -> datetime:
    if clock is None:
        return day
    if match := _CLOCK.fullmatch(clock):
        hour = int(match[1])
        if match[4] and hour <= 12:
            hour = hour % 12 + (12 if match[4] in "pP" else 0)
        return day.replace(hour=hour, minute=int(match[2]), second=int(match[3] or 0))
    return _parse_freely(f"{day.date()} {clock}", day)


def _parse_freely(text: str, default: datetime) -> datetime:
    moment: datetime = parser.parse(_NAMED_OFFSET.sub("", text), default=default, tzinfos=_zone)
    return moment


def _zone(name: str | None, offset: int | None) -> timezone | None:
    # Abbreviations such as CST name several zones, and dateutil would consult the local one.
    if name and offset is None:
        raise ValueError(f"unknown time zone {name}")
    return None if offset is None else timezone(timedelta(seconds=offset))
