"""What the lines above a table state: its rate, and the unit of its one channel."""

import re

from .. import names
from ..numerals import readings, tidy

UNIT = re.compile(
    r"[numµμkM]?(?:s|V|A|S|g|m|T|Hz|Pa|N|W|Wh|Ohm|Ω)(?:/s(?:\^?2|²)?|/m(?:\^?2|²))?|sec(?:ond)?s?|min|h|%"
    r"|°[CF]?(?:/s)?|[Dd]eg ?\w*(?:/s)?|rad(?:/s)?|[CFKG]|mmHg|hPa|m?bar|bpm|rpm|dB|lux|ppm|km/h|counts?|units?"
    r"|(?i:(?:milli|micro)?volts?|amperes?|celsius|percent)|a\.u\.|TS|RN|-"
)
_AMOUNT = re.compile(
    r"(?<![\w.])(?P<number>\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)(?![\d:/-]) ?(?P<unit>[^\W\d_]+(?:/\w+)?)?", re.I
)
_RATE = re.compile(
    r"(?:sampl\w*|data|abtast|mess)\W*(?:rate|freq)|\b(?:fs|sr|srate|sfreq|odr)\b|^\W*rate\b|chantillonn|muestreo"
)
_INTERVAL = re.compile(r"interval|increment|sampl\w*\W*period|delta\W*[tx]\b|time\W*step|\bdt\b")
_FILTER = re.compile(r"filter|filtr|notch|pass\b|cut\W*off|band|mains|line\W*freq|power|\b[lh]pf?\b|stimul|netz")
_HERTZ = dict.fromkeys(("hz", "hertz", "гц", "sps", "s/s", "sa/s", "samples/s", "samples/sec", "samples/second"), 1.0)
_HERTZ |= {"khz": 1e3, "ksps": 1e3, "ks/s": 1e3, "ksa/s": 1e3, "mhz": 1e6, "ms/s": 1e6, "msa/s": 1e6, "gsa/s": 1e9}
# How far before a number the words that describe it may stand.
_REACH = 40


def stated_rate(rows: list[list[str]]) -> float | None:
    """The samples a second that some rows state, or None if they state none or several.

    >>> stated_rate([["Low-pass", "40 Hz"], ["Messrate", "512 Hertz"]]), stated_rate([["Interval= 2 ms"]])
    (512.0, 500.0)
    """
    named, bare = set(), set()
    for cells in rows:
        # A comma between digits parts cells only if it is no decimal comma.
        text = re.sub(r"(?<=\d)\t(?=\d+ ?[^\W\d])", ",", "\t".join(tidy(cell) for cell in cells)).casefold()
        text = text.replace("\t", " ").replace("_", " ")
        done = 0
        for match in _AMOUNT.finditer(text):
            before, done = text[max(done, match.start() - _REACH) : match.start()], match.end("number")
            unit = match["unit"] or "".join(re.findall(r"[(\[]([^\W\d]+(?:/\w+)?)[)\]]", before)[-1:])
            # Of the two readings of 1,000 the rate is the larger, and the interval the smaller.
            values = [value for value in readings(match["number"]) if 0 < value < float("inf")]
            if not values or _FILTER.search(before):
                continue
            value = values[0] if "." in match["number"] else max(values)
            seconds = names.time_unit(unit.removesuffix("/sample")) if unit not in _HERTZ else None
            if (_RATE.search(before) and not seconds) or (before.endswith(" at ") and unit in _HERTZ):
                named.add(value * _HERTZ.get(unit, 1))
            elif _INTERVAL.search(before) or _RATE.search(before) or unit.endswith("/sample"):
                # Without a unit, only a fraction is sure to be in seconds.
                if seconds or min(values) < 1:
                    named.add(float(f"{1 / (min(values) * (seconds or 1)):.12g}"))
            elif unit in _HERTZ and not _FILTER.search(text[match.end() : match.end() + 10]):
                bare.add(value * _HERTZ[unit])
    found = named or bare
    return found.pop() if len(found) == 1 else None


def stated_unit(rows: list[list[str]]) -> str:
    """The unit of a line such as "Unit,µV", or ""."""
    for cells in rows:
        parts = [part.strip() for cell in cells for part in re.split("[:=;\t]", cell) if part.strip()]
        if len(parts) == 2 and names.is_unit(parts[0]) and UNIT.fullmatch(parts[1]):
            return parts[1]
    return ""
