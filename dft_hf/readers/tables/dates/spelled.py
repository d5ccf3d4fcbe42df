"""One date as people spell it, without its time of day: a day, a week, a month, a quarter."""

import datetime
import math
import re
from functools import lru_cache

from ..names import words

_MONTHS = (
    "january januar janvier enero gennaio janeiro januari jänner",
    "february februar février febrero febbraio fevereiro februari",
    "march märz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
_MONTH_NUMBERS = {
    name[:length]: number
    for number, names in enumerate(_MONTHS, 1)
    for name in words(names)
    for length in range(3, len(name) + 1)
}
THREE_NUMBERS = re.compile(r"\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)")
_YEAR, _NAME, _DAY = r"(?P<y>(?:1[5-9]|2[01])\d\d)", r"(?P<name>[^\W\d_]{3,})\.?", r"(?P<d>\d\d?)(?:st|nd|rd|th)?"
_ANY_YEAR, _WEEKDAY = r"(?P<y>\d{4}|\d\d)", r"(?:[^\W\d_]+\.?,? )?"
# Each spelling, and the calendar step that it stands for.
_SPELLINGS = [
    (re.compile(pattern, re.IGNORECASE), step)
    for pattern, step in (
        (r"(?P<y>\d{4})[-/.年] ?(?P<m>\d\d?)[-/.月] ?(?P<d>\d\d?)[日.]?", "D"),
        (rf"{_YEAR}(?P<m>\d\d)(?P<d>\d\d)", "D"),
        (rf"{_YEAR}-(?P<m>\d\d)-(?P<d>\d\d)/\d{{4}}-\d\d-\d\d", "7D"),
        (rf"{_WEEKDAY}{_DAY}[-./ ]*(?:de )?{_NAME}[-/, ]*(?:de )?{_ANY_YEAR}", "D"),
        (rf"{_WEEKDAY}{_NAME}[- ]{_DAY}[-, ]+{_ANY_YEAR}", "D"),
        (rf"{_YEAR}[-/ ]{_NAME}[-/ ]{_DAY}", "D"),
        (rf"{_YEAR}(?:[-/_年]|[- ]?M)(?P<m>\d\d?)月?", "MS"),
        (rf"(?P<m>\d\d?)[-/]{_YEAR}", "MS"),
        (rf"{_NAME}[-/, ]*{_YEAR}", "MS"),
        (rf"{_NAME}(?:-| ?')(?P<y>\d\d)", "MS"),
        (rf"{_YEAR}[-/ ]?{_NAME}", "MS"),
        (rf"{_YEAR}[-/:_ ]?[QTK](?P<q>[1-4])", "QS"),
        (rf"[QT](?P<q>[1-4])[-/' ]*{_ANY_YEAR}", "QS"),
        (rf"(?P<q>[1-4])Q ?{_ANY_YEAR}", "QS"),
        (rf"{_YEAR}[- ]?[HS](?P<h>[12])", "2QS"),
        (rf"{_YEAR}[-/ ]?K?W ?(?P<w>\d\d?)(?:-?(?P<weekday>[1-7]))?", "7D"),
        (rf"(?:K?W|Week) ?(?P<w>\d\d?)[-/, ]+{_YEAR}", "7D"),
    )
]
_EPOCH = datetime.date(1970, 1, 1)
# A year of two digits below this is in the 2000s.
_CENTURY_TURNS = 45


@lru_cache(maxsize=1024)
def read_date(text: str, order: str = "dmy") -> tuple[float, str | None]:
    """The days from 1970 to the start of a date, and its calendar step. NaN and None if the text is no date.

    >>> read_date("1970-Q2"), read_date("Feb 1970"), read_date("02/01/1970", "dmy")
    ((90, 'QS'), (31, 'MS'), (1, 'D'))
    """
    if THREE_NUMBERS.fullmatch(text):
        return _days(dict(zip(order, re.split("[-/.]", text), strict=True))), "D"
    for pattern, step in _SPELLINGS:
        if (match := pattern.fullmatch(text)) and not math.isnan(days := _days(match.groupdict())):
            return days, step
    return math.nan, None


def month_number(name: str) -> int | None:
    return _MONTH_NUMBERS.get("".join(words(name)))


def _days(fields: dict[str, str]) -> float:
    year = int(fields["y"])
    if len(fields["y"]) <= 2:
        year += 2000 if year < _CENTURY_TURNS else 1900
    if "name" in fields:
        month = month_number(fields["name"]) or 0
    else:
        month = int(fields.get("m", 1)) + 3 * (int(fields.get("q", 1)) - 1) + 6 * (int(fields.get("h", 1)) - 1)
    try:
        if "w" in fields:
            return (
                datetime.date.fromisocalendar(year, int(fields["w"]), int(fields.get("weekday") or 1)) - _EPOCH
            ).days
        return (datetime.date(year, month, int(fields.get("d", 1))) - _EPOCH).days
    except ValueError:
        return math.nan
