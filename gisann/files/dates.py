"""Dates as people write them. A column is read as a whole, since one cell may settle the others."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

from gisann.errors import InputError, located
from gisann.files.numerals import parse_number, tidy

_ISO = re.compile(r"\d{4}-\d\d-\d\d")
_YEAR_LAST = re.compile(r"(?<![\d:./-])(\d{1,2})([./ -]) ?(\d{1,2})\2 ?(\d{4}|\d\d)(?![\d:])")
_NUMBER = re.compile(r"[+-]?[\d.,]*\d([eE][+-]?\d+)?")
_PACKED = {4: "%Y", 6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
# A spreadsheet counts days from here. These counts are the years 1927 to 2173.
_SERIAL_START, _SERIALS = datetime(1899, 12, 30), (10_000, 100_000)
_AS_ISO = "Write it as 2024-03-31 or 2024-03-31 14:00."


def are_numbers(texts: Sequence[str]) -> bool:
    """Whether the first cell that holds anything is a number, and so no date."""
    try:
        parse_number(next(filter(None, texts), ""), ".")
    except InputError:
        return False
    return True


def parse_dates(
    texts: Sequence[str], lines: Sequence[int], heading: str, near: int
) -> list[datetime | None]:
    """Those with a zone are taken to UTC. A year of two digits is the one `near` this year."""
    texts = [" ".join(tidy(text).split()) for text in texts]
    with located(f"column '{heading}'"):
        is_day_first = _is_day_first(texts, lines, heading)
    dates: list[datetime | None] = []
    for text, line in zip(texts, lines, strict=True):
        try:
            dates.append(_date(text, is_day_first, near) if text else None)
        except (ValueError, OverflowError) as error:
            fault = error if isinstance(error, InputError) else f"'{text[:40]}' is no date."
            raise InputError(f"row {line}, column '{heading}': {fault} {_AS_ISO}") from None
    return dates


def _is_day_first(texts: list[str], lines: Sequence[int], heading: str) -> bool:
    cells = zip(lines, map(_YEAR_LAST.search, texts), strict=True)
    found = [(line, one) for line, one in cells if one and int(one[1]) != int(one[3])]
    days, months = ([(n, one[0]) for n, one in found if int(one[at]) > 12] for at in (1, 3))
    if days and months:
        raise InputError(
            "row {} has the day first ('{}'), and row {} the month ('{}'). ".format(
                *days[0], *months[0]
            )
            + "Write them all as 2024-03-31."
        )
    if days or months:
        return bool(days)
    if stated := re.search(r"(?i)\b(dd?\W+mm?|mm?\W+dd?)\W+yy", heading):
        return stated[0][0] in "dD"
    # No country writes the month first with points.
    for line, one in found:
        if one[2] != ".":
            raise InputError(
                f"'{one[0]}' in row {line} is ambiguous: the day or the month may come first. "
                "Write the dates as 2024-03-31, or head the column date (dd/mm/yyyy) or "
                "date (mm/dd/yyyy)."
            )
    return True


def _date(text: str, is_day_first: bool, near: int) -> datetime:
    def year_first(found: re.Match[str]) -> str:
        day, month = (found[1], found[3]) if is_day_first else (found[3], found[1])
        year = int(found[4])
        year += 100 * round((near - year) / 100) * (len(found[4]) == 2)
        return f"{year:04}-{month:0>2}-{day:0>2}"

    text = re.sub(r"^(\d{4})\D ?(\d\d?)\D ?(\d\d?)(?!\d)日?", _padded, text)
    if not _ISO.match(text):
        text = _YEAR_LAST.sub(year_first, text, count=1)
    if _NUMBER.fullmatch(text):
        return _from_number(text)
    # Midnight may end a day, and dateutil would take UTC+2 to lie west of Greenwich.
    text, is_next_day = re.subn(r"(?<=[T ])24(?=:00(:00)?(?![:\d]))", "00", text)
    text = re.sub(r" ?(UTC|GMT)(?=[+-])", "", text)
    try:
        date = datetime.fromisoformat(text)
    except ValueError:
        date = _from_words(text, near)
    date = date.astimezone(UTC).replace(tzinfo=None) if date.tzinfo else date
    return date + timedelta(days=is_next_day)


def _padded(found: re.Match[str]) -> str:
    return "{}-{:0>2}-{:0>2}".format(*found.groups())


def _from_number(text: str) -> datetime:
    if text.isdigit() and len(text) in _PACKED:
        return datetime.strptime(text, _PACKED[len(text)])
    if not _SERIALS[0] <= (days := float(text.replace(",", "."))) < _SERIALS[1]:
        raise ValueError(text)
    return _SERIAL_START + timedelta(seconds=round(86400 * days))


def _from_words(text: str, near: int) -> datetime:
    from dateutil import parser

    def zone(name: str | None, offset: int | None) -> int | None:
        if name and offset is None:
            raise InputError(f"the zone '{name}' is unknown: give its offset, as +01:00.")
        return offset

    if _ISO.match(text):
        # dateutil would exchange a month past 12 with the day.
        datetime.fromisoformat(text[:10])
    date, other = (
        parser.parse(text[:80], default=datetime(year, month, 1), tzinfos=zone)
        for year, month in ((2000, 1), (2004, 3))
    )
    if date != other:
        raise InputError(f"'{text[:40]}' lacks its year or its month.")
    if str(date.year) in text:
        return date
    return date.replace(year=date.year + 100 * round((near - date.year) / 100))
