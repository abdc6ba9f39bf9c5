"""Dates and timestamps in their usual spellings, brought to ISO 8601."""

from __future__ import annotations

import re
from collections.abc import Collection
from datetime import datetime, time

_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:length]: number for number, name in enumerate(_MONTH_NAMES.split(), 1) for length in (3, 4, 9)}
_CLOCK = (
    r"(?:(?:T|,? +)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,9}))?)?"
    r" ?(?P<half>[AP]M)? ?(?P<zone>Z|UTC|[+-]\d\d(?::?\d\d)?)?)?"
)
_YEAR = r"(?P<year>\d{4}|\d\d)"
_SPELLINGS = [
    re.compile(day + _CLOCK, re.IGNORECASE | re.ASCII)
    for day in (
        r"(?P<year>[12]\d{3})(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)",
        r"(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?(?P<year>[12]\d{3})",
        r"(?P<day>\d\d)\.(?P<month>\d\d)\.(?P<year>\d\d)",
        rf"(?P<first>\d\d?)/(?P<next>\d\d?)/{_YEAR}",
        r"(?P<first>\d\d?)-(?P<next>\d\d?)-(?P<year>(?:19|20|21)\d\d)",  # `1-2-10` is more likely a line's name.
        rf"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[- /]?(?P<month>[a-z]{{3,9}})[.,]?[- /]?{_YEAR}",
        r"(?P<month>[a-z]{3,9})\.? (?P<day>\d\d?)(?:st|nd|rd|th)?,? (?P<year>\d{4})",
    )
]


class AmbiguousDateError(Exception):
    """Nothing says whether day or month comes first in `text`."""

    def __init__(self, text: str) -> None:
        self.text = text


def iso_dates(texts: Collection[str], order: str | None) -> dict[str, str]:
    """The ISO spelling of each date among the texts of one column. `order` is `dmy` or `mdy`, if stated."""
    fields = {text: found for text in texts if (found := _fields(text))}
    readings = [_moments(fields, candidate) for candidate in ([order] if order else ["dmy", "mdy"])]
    moments = max(readings, key=len)
    for text, moment in moments.items():
        for other in readings:
            if other.get(text, moment) != moment and not other.keys() < moments.keys():
                raise AmbiguousDateError(text)
    if all(moment.time() == time() and not moment.tzinfo for moment in moments.values()):
        return {text: moment.date().isoformat() for text, moment in moments.items()}
    return {
        text: moment.isoformat(timespec="auto" if moment.second or moment.microsecond else "minutes")
        for text, moment in moments.items()
    }


def _fields(text: str) -> dict[str, str] | None:
    return next((match.groupdict("") for spelling in _SPELLINGS if (match := spelling.fullmatch(text))), None)


def _moments(fields: dict[str, dict[str, str]], order: str) -> dict[str, datetime]:
    return {text: moment for text, found in fields.items() if (moment := _moment(found, order))}


def _moment(fields: dict[str, str], order: str) -> datetime | None:
    if "first" in fields:
        day, month = (fields["first"], fields["next"]) if order == "dmy" else (fields["next"], fields["first"])
    else:
        day, month = fields["day"], fields["month"]
    year = int(fields["year"])
    if year < 100:
        year += 2000 if year < 69 else 1900
    hour = int(fields["hour"] or 0)
    if fields["half"]:
        hour = hour % 12 + (12 if fields["half"].upper() == "PM" else 0)
    clock = f"{hour:02}:{fields['minute'] or '00'}:{fields['second'] or '00'}.{fields['fraction'] or 0}"
    zone = fields["zone"].upper().replace("UTC", "Z")
    try:
        return datetime.fromisoformat(
            f"{year:04}-{_MONTHS.get(month.lower()) or int(month):02}-{day:0>2}T{clock}{zone}"
        )
    except ValueError:
        return None
