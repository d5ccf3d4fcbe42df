"""Which of a table's columns are signals."""

import numpy as np
import pandas as pd

from ...options import ReadOptions
from ...recording import ReadError
from .. import names
from ..groups import numbered
from ..sheet import STAMPS, Clock, Column, Sheet, is_whole
from ..times import Rows, Times, follows

_SAMPLE_ROWS = 5000
_ROW_NUMBERS = ("", "unnamed: 0", "index")
_DATE_PARTS = {part: part for part in ("year", "quarter", "month", "day", "hour")}
_DATE_PARTS |= {"doy": "day_of_year", "weekday": "day_of_week"}


class ChannelChoice:
    """Leaves out, with a note, the columns that measure nothing: text, second clocks, counters and ids.

    Args:
        first: The rows of the table's longest recording.
        cautious: Keep empty columns, and leave out no numbers unless their name says that they measure nothing.
    """

    def __init__(self, sheet: Sheet, clock: Clock, first: Rows, cautious: bool, notes: list[str]) -> None:
        self.sheet, self.clock, self.cautious, self.notes = sheet, clock, cautious, notes
        times = self.times = clock.times
        self.first = np.asarray(numbered(first, len(sheet))[:_SAMPLE_ROWS])
        # Ids and counters stand before the clock, unless that comes after the signals too.
        position = min(map(sheet.columns.index, clock.columns), default=1)
        self.leading = sheet.columns[:position] if position <= 3 and sheet.columns[-1] not in clock.columns else []
        steps = np.diff(times.seconds[self.first]) if times else np.zeros(0)
        self.is_sampled = not steps.any() or float(np.median(np.abs(steps))) < 60

    def choose(
        self, columns: list[Column], ids: list[Column], variable: Column | None, options: ReadOptions
    ) -> tuple[dict[Column, np.ndarray], Column | None]:
        """The values of the columns that are signals, and a long table's column of units."""
        if options.channels and not variable:
            numbers = [each for each in self.clock.columns if each.kind == "number" and each.name in options.channels]
            columns = [column for column in (*numbers, *columns) if not column.times]
            chosen = options.select([column.name for column in columns])
            return {column: self.sheet.checked(column) for column in columns if column.name in chosen}, None
        if options.aggregate == "count" and not variable:
            return {Column("count", "count", "", "number", 0, ones := np.ones(len(self.sheet))): ones}, None
        columns = [column for column in columns if column not in (*ids, variable)]
        units = next((each for each in columns if variable and each.kind == "text" and names.is_unit(each.name)), None)
        return self._signals([column for column in columns if column is not units]), units

    def _signals(self, columns: list[Column]) -> dict[Column, np.ndarray]:
        numeric = {}
        for column in columns:
            if column in self.clock.others or column.kind in STAMPS:
                self._leave(column, "is another clock")
            elif (values := self._numbers(column)) is not None:
                numeric[column] = values
        reasons = {column: self._by_name(column, values) for column, values in numeric.items()}
        if not self.cautious and any(self._wanders(numeric[each]) for each in numeric if not reasons[each]):
            reasons = {column: reasons[column] or self._by_shape(column, values) for column, values in numeric.items()}
        if reasons and all(reasons.values()) and (last := next(reversed(reasons))).position is not None:
            reasons[last] = None
        for column, reason in reasons.items():
            if reason:
                self._leave(column, reason)
        if all(reasons.values()):
            raise ReadError(
                "No column holds numbers, apart from any time column. Check --delimiter and --decimal, "
                "or count the rows with --freq D --aggregate count."
            )
        return {column: values for column, values in numeric.items() if not reasons[column]}

    def _numbers(self, column: Column) -> np.ndarray | None:
        head = np.isinf(self.sheet.numbers(column, slice(_SAMPLE_ROWS)))
        if len(head) == _SAMPLE_ROWS and head.all():
            self._leave(column, f"holds text. {self.sheet.describe(column, 0)}")
            return None
        values = self.sheet.numbers(column)
        faulty, numbers = np.isinf(values), np.count_nonzero(np.isfinite(values))
        mostly_text = column.kind != "number" and numbers < 0.1 * np.count_nonzero(faulty)
        if faulty.any() and (mostly_text or names.is_id(column.name)):
            self._leave(column, f"holds text. {self.sheet.describe(column, int(faulty.argmax()))}")
        elif not numbers and not faulty.any() and not (self.cautious and column.title):
            self._leave(column, "is empty")
        else:
            return self.sheet.checked(column, values)
        return None

    def _leave(self, column: Column, reason: str) -> None:
        self.notes.append(f"Left out column {column.name!r}, which {reason}.")

    def _by_name(self, column: Column, values: np.ndarray) -> str | None:
        """Why a column is no signal, if its name and its values both say so."""
        own = values[self.first]
        if column.position is None or self._is_row_index(column, values):
            return "numbers the rows"
        if self.times and self._is_clock(column, own, self.times):
            return "is another clock"
        if not is_whole(own):
            return None
        if (names.is_counter(column.name) or names.is_counter(column.unit)) and (_counts(own) or _counts(values)):
            return "counts the rows"
        is_constant = len(own) > 1 and 0 != np.nanmin(own) == np.nanmax(own)
        return "is an id" if names.is_surely_id(column.name) or (names.is_key(column.name) and is_constant) else None

    def _by_shape(self, column: Column, values: np.ndarray) -> str | None:
        """Why a column beside a true signal is none, whatever its name."""
        own, leads = values[self.first], column in self.leading
        # Single letters and names with a unit are those of quantities, and a bare position says nothing.
        if len(own) < 20 or len(column.title) < 2 or column.unit or names.is_value(column.name) or np.isnan(own).any():
            return None
        like_id = (leads and self.times and own[0]) or (abs(own[0]) >= 1e6 and self.is_sampled)
        if like_id and is_whole(own) and not np.ptp(own):
            return "is an id"
        if is_whole(own) and (leads or self.is_sampled) and np.mean(np.diff(own) == 1) >= 0.95:
            return "counts the rows"
        if self.times and self.is_sampled and (unit := follows(own, self.times.seconds[self.first])):
            return "is another clock" if names.is_a_unit(unit) else None
        return None

    def _is_clock(self, column: Column, own: np.ndarray, times: Times) -> bool:
        seconds = times.seconds[self.first]
        part = _DATE_PARTS.get(names.part_of_date(column.name) or "")
        if times.dated and part:
            dates = pd.DatetimeIndex(times.take(self.first).in_one_zone().local().astype("M8[s]"))
            is_weekday = part == "day_of_week" and not np.ptp((dates.day_of_week - own) % 7)
            if is_weekday or (getattr(dates, part) == own).all():
                return True
        timely = names.mentions_time(column.name, column.unit) or names.part_of_date(column.name)
        return bool(timely and len(own) >= 5 and follows(own, seconds))

    def _is_row_index(self, column: Column, values: np.ndarray) -> bool:
        others = any(each.title for each in self.sheet.columns[1:])
        if column is not self.sheet.columns[0] or column.title.casefold() not in _ROW_NUMBERS or not others:
            return False
        return bool((np.abs(np.diff(values)) >= 1).all() and is_whole(values) and np.ptp(values) < 2 * len(values))

    def _wanders(self, values: np.ndarray) -> bool:
        """Whether values go up and down, as those of a true signal do."""
        steps = np.diff(values[self.first])
        rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
        return bool(min(rises, falls) > 0.1 * max(rises, falls))


def _counts(values: np.ndarray) -> bool:
    """Whether numbers go up by one step, on each row or packet, apart from lost ones and from starting again."""
    steps = np.diff(values[:_SAMPLE_ROWS])
    if not len(rises := steps[steps > 0]) or (len(rises) < 10 and rises.max() > 1):
        return False
    restarts = (steps < 0) & (values[1:_SAMPLE_ROWS] <= np.nanmin(values[:_SAMPLE_ROWS]) + 1)
    regular = np.count_nonzero(rises == np.median(rises)) >= 0.85 * len(rises)
    falls = np.count_nonzero((steps < 0) & ~restarts)
    return bool(regular and falls <= 0.01 * len(steps) and restarts.sum() <= 0.5 * len(rises) + 1)
