"""One date as people spell it, without its time of day: a day, a week, a month, a quarter."""

import datetime
import math
import re
from functools import lru_cache

from ..names import PARTS, words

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
_FISCAL = r"(?:FY[- ]?|(?=\d{4}[-/–]\d))(?P<y>\d{4}|\d\d)(?:[-/–](?P<next>\d{4}|\d\d))?"
PAIR = re.compile(rf"{_YEAR}[-/_](\d\d?)")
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
        (rf"{_NAME}(?:[- ]| ?')(?P<y>\d\d)", "MS"),
        (rf"{_YEAR}[-/ ]?{_NAME}", "MS"),
        (rf"(?P<y>\d\d)-{_NAME}", "MS"),
        (rf"{_YEAR}[-/:_ ]?[QTK](?P<q>[1-4])", "QS"),
        (rf"[QT](?P<q>[1-4])[-/' ]*{_ANY_YEAR}", "QS"),
        (rf"(?P<q>[1-4])Q ?{_ANY_YEAR}", "QS"),
        (rf"{_YEAR}[- ]?[HS](?P<h>[12])", "2QS"),
        (rf"{_YEAR}[-/ ]?(?:K?W|Wk|Week) ?(?P<w>\d\d?)(?:-?(?P<weekday>[1-7]))?", "7D"),
        (rf"(?:K?W|Wk|Week) ?(?P<w>\d\d?)[-/, ]+{_YEAR}", "7D"),
        (rf"(?:Q(?P<q>[1-4])[- ]?)?{_FISCAL}", "fiscal"),
        (rf"{_FISCAL}[- ]?Q(?P<q>[1-4])", "fiscal"),
        (rf"{_YEAR}[-/_](?P<w>[0-5]\d)", "7D"),
        (rf"(?P<w>[1-5]\d)[-/]{_YEAR}", "7D"),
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


def part_of_year(text: str) -> tuple[str, int] | None:
    """What Jan, M01, Q1 or W01 is, and its number."""
    if match := re.fullmatch(r"(?i)(M|Q|K?W) ?(\d\d?)", text):
        return {"m": "month", "q": "quarter", "w": "week"}[match[1][-1].lower()], int(match[2])
    return ("month", number) if (number := month_number(text)) else None


def period_of(title: str) -> tuple[str, str] | None:
    """Whether a title is a "year", a "quarter", a "month", a whole "date" or a "step", and its text as such."""
    title = title.strip().removesuffix(" 00:00:00")
    if match := re.fullmatch(r"(?:X|YR?)?((?:18|19|20|21)\d\d)(?: ?\[\w+\]|\.0|[*AEFe])?", title):
        return "year", match[1]
    if match := re.fullmatch(r"(?i)(?:d|day|week|wk|month|period)[_ ]?(\d{1,4})", title):
        return "step", match[1]
    title = re.sub(rf"^{_YEAR}(0[1-9]|1[012])$", r"\1-\2", title)
    if (part := part_of_year(title)) and (title[0] in "Qq" or month_number(title)):
        return part[0], title
    return ("date", title) if any(map(str.isdigit, title)) and read_date(title.partition(" 00:00")[0])[1] else None


def respelled(texts: list[str], name: str) -> list[str]:
    """Say what 2011-12 is, which only its column shows: a month, a week, a quarter or a split year."""
    texts = [re.sub(rf"^(\d\d?)[-/]{_YEAR}$", r"\2-\1", text) for text in texts]
    pairs = [(int(match[1]), int(match[2])) for text in texts if (match := PAIR.fullmatch(text))]
    said = {PARTS.get(word, word.removeprefix("year")) for word in words(name)}
    if len(pairs) > 1 and all((year + 1) % 100 == number for year, number in pairs):
        spelling = r"FY\1"
    elif "week" in said or sum(number > 12 for _, number in pairs) > max(1, len(pairs) // 10):
        spelling = r"\1-W\2"
    else:
        spelling = r"\1-Q\2" if "quarter" in said and all(number < 5 for _, number in pairs) else r"\1-M\2"
    return [match.expand(spelling).replace("Q0", "Q") if (match := PAIR.fullmatch(text)) else text for text in texts]


def _days(fields: dict[str, str]) -> float:
    fields = {key: text for key, text in fields.items() if text}
    year = int(fields["y"])
    if len(fields["y"]) <= 2:
        year += 2000 if year < _CENTURY_TURNS else 1900
    if "next" in fields and (year + 1) % 100 != int(fields["next"]) % 100:
        return math.nan
    if "name" in fields:
        month = month_number(fields["name"]) or 0
    else:
        month = int(fields.get("m", 1)) + 3 * (int(fields.get("q", 1)) - 1) + 6 * (int(fields.get("h", 1)) - 1)
    try:
        if "w" in fields:
            return (datetime.date.fromisocalendar(year, int(fields["w"]), int(fields.get("weekday", 1))) - _EPOCH).days
        return (datetime.date(year, month, int(fields.get("d", 1))) - _EPOCH).days
    except ValueError:
        return math.nan
