"""What a column's name suggests, in the languages that tables commonly come in. Its values always have to agree."""

import re
import unicodedata
from functools import lru_cache

from ..options import SECONDS_PER_UNIT


@lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    """The words of a name, in lower case and without accents.

    >>> words("RecordID"), words("Año_2"), words("timestampMillis")
    (('record', 'id'), ('ano', '2'), ('timestamp', 'millis'))
    """
    plain = "".join(letter for letter in unicodedata.normalize("NFKD", name) if not unicodedata.combining(letter))
    return tuple(re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).casefold()))


def _set(text: str) -> frozenset[str]:
    return frozenset(words(text))


def _table(entries: dict[str, str]) -> dict[str, str]:
    return {word: meaning for meaning, text in entries.items() for word in words(text)}


UNITS = _table(
    {
        "ns": "ns nsec nanos nanosecond nanoseconds",
        "us": "us µs usec micros microsecond microseconds",
        "ms": "ms msec millis millisecond milliseconds millisekunden",
        "s": "s sec secs second seconds sekunde sekunden secondes segundos secondi",
        "min": "min mins minute minutes minuten minutos minuti",
        "h": "h hour hours hrs stunde stunden heure heures hora horas",
        "d": "d day days tag tage jour jours dia dias",
    }
)
PARTS = _table(
    {
        "year": "year yr yyyy fy jahr année an año anno ano jaar år rok год 年",
        "quarter": "quarter qtr quartal trimestre kwartaal",
        "month": "month mon mo mm mnth monat mois mes mese maand месяц 月",
        "week": "week wk woche kw semaine semana settimana",
        "day": "day dd dy tag jour dia giorno dag день 日",
        "doy": "doy dayofyear",
        "weekday": "weekday dayofweek dow wochentag",
        "hour": "hour hr hh stunde heure hora ora uur час",
        "minute": "minute mn minuto",
        "second": "second ss sekunde",
    }
)
DATE = _set(
    "date dates ds dt datum fecha data datetime period periode periodo yearmonth yearweek "
    "yyyymm yyyymmdd дата 日期 日付"
)
TIME = _set(
    "t ts time times timer timestamp timestamps datetime elapsed unixtime zeit zeitstempel uhrzeit temps horodatage "
    "tiempo tempo tijd время 时间 時間 時刻"
)
_STEPS = _set("ds step steps timestep period cycle")
_CALENDARS = _set("iso fiscal financial calendar")
_QUALIFIERS = _set("unix epoch stamp utc in rel relative sample sensor device system")
_UNIT_ALONE = _set("ms millis milliseconds micros sec secs seconds")
_CLOCK = _set("clock epoch unix utc offset stamp since ticks")
_ID = _set("id uid uuid guid key serial sn imei mac kennung identifiant identifier seriennummer")
_NUMBER = _set("no nr num number nbr nummer numero code name")
# Whose rows these are. A change of one of these starts another recording, whatever the clock does.
_SUBJECTS = _set(
    "subject subj participant patient user person series serie stay admission encounter case record recording animal "
    "subjectid patientid userid pid proband teilnehmer sujet paciente usuario utilisateur paziente"
)
_THINGS = _set(
    "store shop item product sku article station site node device meter machine engine turbine unit sensor ticker "
    "symbol country region state city customer client account session trial run vehicle host building household "
    "category dept department filiale artikel produkt gerät knoten standort land magasin produit appareil pays "
    "tienda producto estación país dispositivo deviceid storeid"
)
_LABELS = _set("label class activity event stage phase target gesture marker trigger annotation condition stimulus")
_VARIABLES = _set(
    "variable var parameter param measurement measure metric signal channel feature analyte indicator quantity test "
    "lab concept attribute field observation vital element itemid kanal messgröße größe merkmal paramètre grandeur "
    "parametro variabile indicador"
)
_KINDS = _set("sensor type kind code name item tag typ art tipo")
_VALUES = _set(
    "value val values valuenum reading result measurement wert messwert ergebnis valeur résultat valor resultado "
    "valore waarde значение 值 値"
)
_COUNTERS = _set(
    "index idx row rows sample samples seq seqno sequence record rec packet pkt package paket frame counter cnt "
    "ctr zähler zaehler lfd compteur contador muestra échantillon unnamed"
)
_UNIT_COLUMNS = _set("unit units uom valueuom einheit unité unidad")


def time_unit(text: str) -> float | None:
    """The seconds in the unit of time that a name ends in or holds."""
    return next((SECONDS_PER_UNIT[UNITS[word]] for word in reversed(words(text)) if word in UNITS), None)


def is_a_unit(seconds: float) -> bool:
    return any(abs(seconds / size - 1) < 0.02 for size in SECONDS_PER_UNIT.values())


def is_time(name: str, unit: str) -> bool:
    """Whether a name says time and nothing else, as "time_s" and "Unix timestamp" do."""
    # "T" without a unit of time is more often a temperature.
    if not _is_unit_of_time(unit) if unit else name == "T":
        return False
    found = {word for word in words(name) if not word.isdigit()}
    return bool(found & (TIME | _UNIT_ALONE)) and found <= TIME | _QUALIFIERS | UNITS.keys()


def mentions_time(name: str, unit: str) -> bool:
    """Whether a name has to do with time, as "charttime" and "hours since admission" do."""
    found = words(name)
    if (unit and not _is_unit_of_time(unit)) or name == "T":
        return False
    long_units = {word for word in found if word in UNITS and len(word) > 3}
    within = any(part in word for word in found for part in ("time", "zeit", "date", "datum"))
    return within or bool(long_units or (set(found) & (TIME | DATE | _CLOCK)) - {"t", "data"}) or found == ("data",)


def is_date(name: str) -> bool:
    return any(word in DATE or word in PARTS or word.endswith(("date", "datum")) for word in words(name))


def counts_steps(name: str) -> bool:
    """Whether a name is that of a step's number, as "ds" and "time_idx" are."""
    found = set(words(name))
    says_step = found & _STEPS or (found & TIME and found & {"idx", "index"})
    return bool(says_step) and found <= _STEPS | TIME | _COUNTERS | _NUMBER


def part_of_date(name: str) -> str | None:
    """Which part of a date a name stands for, such as "year"."""
    return PARTS.get("".join(word for word in words(name) if word not in _NUMBER | _CALENDARS))


def is_id(name: str) -> bool:
    """Whether a name says that its numbers identify something, and measure nothing."""
    found = words(name)
    numbered = len(found) > 1 and found[-1] in _NUMBER and bool(set(found) & (_SUBJECTS | _THINGS | _ID))
    return bool(found) and (found[-1] in _ID or found[0] == "id" or numbered or is_subject(name))


def is_subject(name: str) -> bool:
    return _core(name) in _SUBJECTS | {"unique"} or words(name) == ("id",)


def is_surely_id(name: str) -> bool:
    """Whether a name cannot be that of a count, as "user" or "patient" can."""
    return is_id(name) and (len(words(name)) > 1 or words(name)[0] in _ID or words(name)[0].endswith("id"))


def is_label(name: str) -> bool:
    return bool(set(words(name)) & _LABELS)


def is_key(name: str) -> bool:
    """Whether a name is of the kind that tells recordings apart."""
    return (is_id(name) or _core(name) in _THINGS) and not is_label(name)


def is_variable(name: str) -> bool:
    """Whether a name says that its column tells what was measured."""
    return _core(name) in _VARIABLES or (len(words(name)) > 1 and set(words(name)) <= _VARIABLES | _KINDS)


def may_be_variable(name: str) -> bool:
    return not is_key(name) or _core(name) in {"sensor"}


def is_value(name: str) -> bool:
    return bool(set(words(name)) & _VALUES)


def is_counter(name: str) -> bool:
    found = words(name)
    alone = found in (("n",), ("i",), ("k",)) or "#" in name
    return alone or bool(set(found) & (_COUNTERS | _NUMBER - {"code", "name"})) or is_id(name)


def is_unit(name: str) -> bool:
    return bool(words(name)) and words(name)[-1] in _UNIT_COLUMNS


def _is_unit_of_time(unit: str) -> bool:
    return set(words(unit)) <= UNITS.keys() | _QUALIFIERS | TIME


def _core(name: str) -> str:
    """A name without "id", "name" and the like."""
    return "".join(word for word in words(name) if word not in _ID | _NUMBER)
