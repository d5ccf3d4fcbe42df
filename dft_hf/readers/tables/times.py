"""The times of a table's rows, with what is known of their dates and their time zone."""

import datetime
from dataclasses import dataclass, replace
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

DAY, WEEK = 86400, 7 * 86400
MONTH = 30.436875 * DAY
_SAMPLE_ROWS = 2000
Rows = np.ndarray | slice
# One zone for each widespread rule of summer time. A file gives only offsets, and any zone that has them will do.
_ZONES = {
    "Europe": "Berlin London Helsinki Moscow Istanbul",
    "America": "New_York Chicago Denver Los_Angeles Anchorage Halifax St_Johns Mexico_City Sao_Paulo Santiago",
    "Australia": "Sydney Adelaide",
    "Pacific": "Auckland",
    "Asia": "Jerusalem Tehran",
    "Africa": "Cairo",
}


@dataclass(eq=False)
class Times:
    """The time of each row.

    Attributes:
        seconds: Since 1970 if `dated`, in UTC if there is a zone. NaN for an empty cell, infinite for a faulty one.
        dated: Whether the times are dates, and not spans of time.
        zone: The time zone of all rows.
        offsets: Each row's seconds ahead of UTC, if no one zone explains them.
        step: The calendar step that their source states or spells, as "2020-Q1" does.
        wraps_at: The span after which a clock without dates starts again.
        unit: The seconds in one unit of a column of plain numbers.
        counts: Whether those numbers count steps.
        in_doubt: A time such as "12:30", if all were read as hours and minutes but could be minutes and seconds.
        guessed: Whether the times rest on a reading of the column that a given rate overrules.
        dates: A coarser clock of the same rows that has dates, if this one has none.
    """

    seconds: np.ndarray
    dated: bool = False
    zone: datetime.tzinfo | None = None
    offsets: np.ndarray | None = None
    step: pd.DateOffset | None = None
    wraps_at: float | None = None
    unit: float | None = None
    counts: bool = False
    in_doubt: str = ""
    guessed: bool = False
    dates: "Times | None" = None

    def take(self, rows: Rows) -> "Times":
        """The times of some rows."""
        offsets = None if self.offsets is None else self.offsets[rows]
        # This runs for each of thousands of keys, and is several times quicker than `replace`.
        part = Times(**vars(self))
        part.seconds, part.offsets, part.dates = self.seconds[rows], offsets, self.dates and self.dates.take(rows)
        return part

    def in_one_zone(self) -> "Times":
        """The same times in a zone that has their offsets, or else at the latest offset."""
        if self.offsets is None:
            return self
        latest = _fixed(self.offsets[self.seconds.argmax()])
        return replace(self, zone=find_zone(self.seconds, self.offsets) or latest, offsets=None)

    def local(self) -> np.ndarray:
        """Seconds since 1970 by the clock on the wall."""
        return self.seconds if self.zone is None else self.seconds + _offsets(self.seconds, self.zone)

    def start(self, shift: float = 0.0) -> pd.Timestamp | None:
        """The date of the first row, moved by `shift` seconds on the wall's clock, or None if there are no dates."""
        if not self.dated:
            return self.dates and self.dates.in_one_zone().start()
        start = pd.Timestamp(np.datetime64(round(self.seconds[0] * 1e6), "us"))
        if self.zone is not None:
            start = start.tz_localize("UTC").tz_convert(self.zone)
        return start + pd.DateOffset(seconds=round(shift)) if shift else start


def follows(values: np.ndarray, seconds: np.ndarray) -> float | None:
    """The seconds in one unit of `values`, if these go with the clock, all along or until either starts again."""
    rows = np.flatnonzero(np.isfinite(values[:_SAMPLE_ROWS]) & np.isfinite(seconds[:_SAMPLE_ROWS]))
    restarts = np.flatnonzero((np.diff(values[rows]) < 0) | (np.diff(seconds[rows]) < 0))
    spread = np.arange(0, len(values), len(values) // _SAMPLE_ROWS + 1)
    for some in (spread, rows[: restarts[0] + 1] if len(restarts) and restarts[0] >= 8 else rows):
        some = some[np.isfinite(values[some]) & np.isfinite(seconds[some])]
        if len(some) < 2 or not np.ptp(values[some]) or not np.ptp(seconds[some]):
            continue
        x, y = values[some] - values[some].mean(), seconds[some] - seconds[some].mean()
        slope = float(x @ y / (x @ x))
        ticks = max(_tick(y), slope * _tick(x)) * (len(some) >= 8)
        if slope > 0 and np.abs(y - slope * x).max() <= min(0.02 * np.ptp(y) + ticks, 0.3 * np.ptp(y)):
            return slope
    return None


def find_zone(seconds: np.ndarray, offsets: np.ndarray) -> datetime.tzinfo | None:
    """A time zone that has these offsets from UTC at these times."""
    changes = np.flatnonzero(offsets[1:] != offsets[:-1])[:1000]
    if not len(changes):
        return _fixed(offsets[0])
    rows = np.concatenate([changes, changes + 1, np.arange(0, len(seconds), len(seconds) // 1000 + 1)])
    zones = (ZoneInfo(f"{area}/{city}") for area, cities in _ZONES.items() for city in cities.split())
    return next((zone for zone in zones if (_offsets(seconds[rows], zone) == offsets[rows]).all()), None)


def _fixed(offset: float) -> datetime.tzinfo:
    return datetime.timezone(datetime.timedelta(seconds=float(offset))) if offset else datetime.UTC


def _offsets(seconds: np.ndarray, zone: datetime.tzinfo) -> np.ndarray:
    instants = pd.DatetimeIndex(np.floor(seconds).astype("M8[s]"), tz="UTC")
    return instants.tz_convert(zone).tz_localize(None).asi8 - instants.asi8


def _tick(seconds: np.ndarray) -> float:
    return float(np.quantile(np.abs(np.diff(seconds)), 0.999))
