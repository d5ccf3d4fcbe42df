"""Which columns tell a table's recordings apart, and which one says what was measured."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...options import ReadOptions
from .. import names
from ..grid.timeline import keeps_a_rate
from ..groups import combine
from ..sheet import Column, Sheet, is_whole, narrow
from ..times import Times

# The search for keys looks at about this many rows.
_SAMPLE_ROWS = 50_000
# How many groups vote on whether a table is steady.
_VOTERS = 24


class Keys(NamedTuple):
    """The columns whose values name a recording, and in a long table the one whose values name a channel."""

    ids: list[Column]
    variable: Column | None = None


def find_keys(sheet: Sheet, columns: list[Column], times: Times | None, options: ReadOptions) -> Keys:
    """Pick the keys among `columns`, which are all but the clocks and the labels."""
    if sheet.keys is not None:
        return Keys(sheet.keys)
    given = [sheet.find(name, "--id-column") for name in options.id_column if name.strip().casefold() != "none"]
    columns = [column for column in columns if column not in given and column.kind != "empty" and not column.times]
    if times is None and (options.id_column or options.time_column):
        return Keys(given)
    search = _Search(sheet, columns, times, options)
    if times and options.freq:
        return search.keys_of_log(given, settled=bool(options.id_column))
    found = search.explain_disorder(given) if times else []
    variable = search.pick_variable(given, found, settled=bool(options.id_column)) if times else None
    if options.id_column:
        return Keys(given, variable)
    ids = [column for column in found if column is not variable]
    for column in search.candidates:
        if column is not variable and column not in ids and search.parts_recordings(column, ids, variable):
            ids.append(column)
    ids = ids or [column for column in search.candidates if column is not variable and search.names_all(column)][:1]
    return Keys(sorted(ids, key=sheet.columns.index), variable)


def steady_share(times: Times, groups: np.ndarray, short: bool = False) -> float:
    """The share of groups whose times keep to a rate, by a sample of them.

    Groups with too few rows to tell are left out, or with `short` count as unsteady unless all share their times.
    """
    sizes = np.zeros(int(groups.max()) + 1, np.int64)
    np.add.at(sizes, groups, 1)
    able = np.flatnonzero(sizes >= 4)
    voters = (times.take(np.flatnonzero(groups == group)[:5000]) for group in able[:: len(able) // _VOTERS + 1])
    votes = [bool(keeps_a_rate(own.take(np.argsort(own.seconds)))) for own in voters]
    share = float(np.mean(votes)) if votes else 1.0
    if not short or (not len(able) and sizes.min() == len(np.unique(times.seconds))):
        return share
    return share * len(able) / np.count_nonzero(sizes)


class _Disorder(NamedTuple):
    """Under some keys: how many groups there are, and how many rows repeat a time or turn back within their group."""

    groups: int
    repeats: int
    turns: int


class _Search:
    def __init__(self, sheet: Sheet, columns: list[Column], times: Times | None, options: ReadOptions) -> None:
        self.sheet, self.times = sheet, times
        self.values = [column for column in columns if column.kind == "number" and not names.is_surely_id(column.name)]
        self.in_order = times is None or _only_moves_on(times.seconds)
        candidates = [column for column in columns if self._could_be_key(column, options)]
        self.candidates = sorted(candidates, key=lambda column: (not _is_named(column), _rank(column)))
        self._is_candidate = set(candidates)
        self.rows = _sample(times.seconds) if times and candidates else np.arange(0)
        self.seconds = times.seconds[self.rows] if times else np.empty(0)
        self.ticks = np.unique(self.seconds, return_inverse=True)[1]
        self._codes: dict[Column, np.ndarray] = {}

    def explain_disorder(self, given: list[Column]) -> list[Column]:
        """The fewest columns under which the times no longer repeat or turn back."""
        if self.in_order or not self.candidates:
            return []
        found: list[Column] = []
        first = now = self._disorder(given)
        for column in self.candidates:
            if not now.repeats and not now.turns:
                break
            if any(each is not column and each not in found for each in self.values):
                then = self._disorder([*given, *found, column])
                if self._helps(column, now, then, [*given, *found]):
                    found, now = [*found, column], then
        for column in reversed(found.copy()):
            without = self._disorder([*given, *(each for each in found if each is not column)])
            # What a column without a telling name leaves mostly unexplained is more likely a coarse clock.
            chance = not _is_named(column) and now.repeats > first.repeats / 4 and without.turns <= now.turns
            if chance or (without.repeats <= now.repeats and (without.turns <= now.turns or self._is_shuffled(now))):
                found.remove(column)
        return found

    def keys_of_log(self, given: list[Column], settled: bool) -> Keys:
        """A log repeats its times under any key. So keys must be named as such, or else leave no repeats at all."""
        named = [column for column in self.candidates if _is_named(column)]
        named = [each for each in named if each.kind == "text" or names.is_key(each.name) or each.position is None]
        plain = any(names.is_value(column.name) for column in self.values)
        variables = (column for column in named if column.kind == "text" and names.is_variable(column.name))
        variable = next(variables, None) if plain else None
        ids = list(given)
        for column in [] if settled else named:
            now, then = self._disorder(ids), self._disorder([*ids, column])
            # An order or an invoice has one time, and a series several.
            lasts = now.groups < then.groups <= (len(self.rows) - then.repeats) / 2
            ids += [column] * (lasts and column is not variable and (column.kind == "text" or self.values != [column]))
        found = [] if settled else self.explain_disorder([*ids, variable] if variable else ids)
        if found and not self._disorder([*ids, *filter(None, [variable]), *found]).repeats:
            ids += found
        return Keys(sorted(ids, key=self.sheet.columns.index), variable)

    def pick_variable(self, given: list[Column], found: list[Column], settled: bool) -> Column | None:
        """The column that says what each row's one value is, if this is a long table."""
        values = [column for column in self.values if column not in found and not self._stands_as_id(column)]
        plain = any(names.is_value(column.name) for column in values)
        texts = [column for column in self.candidates if column.kind == "text" and not names.is_unit(column.name)]
        named = [column for column in (*found, *texts) if names.is_variable(column.name)]
        if settled and found:
            return next((column for column in named if column in found), found[0])
        if len(values) != 1 and not plain:
            return None
        for column in named:
            if column in found or plain or self._tells_values(column, values[0]):
                return column
        others = [each for each in (*given, *self.candidates) if not names.is_unit(each.name)]
        sure = [each for each in others if texts and (each in (*given, *found) or self._stands_as_id(each))]
        for column in sorted(texts, key=self.sheet.columns.index, reverse=True):
            ids = [each for each in sure if each is not column]
            if names.may_be_variable(column.name) and (column in found or self._tells_values(column, values[0])):
                if ids and plain:
                    return column
                assert self.times is not None
                # Several series of one thing have a rate, and the same times, far more often than several things have.
                if (ids or not names.is_key(column.name)) and steady_share(self.times, self._all([*ids, column])) < 0.5:
                    return column
        return None

    def parts_recordings(self, column: Column, ids: list[Column], variable: Column | None) -> bool:
        """Whether a column tells recordings apart, though their times do not clash."""
        named = names.is_key(column.name) and any(each is not column for each in self.values)
        if variable and self._stands_as_id(column):
            return not ids or (names.is_subject(column.name) and self._all([*ids, column]).max() > self._all(ids).max())
        if variable or (not named and (self.times is None or ids or names.is_label(column.name))):
            return False
        codes, before = self._all([*ids, column]), self._all(ids)
        count, changes = int(codes.max()) + 1, np.flatnonzero(codes[1:] != codes[:-1])
        if count <= before.max() + 1 or count > len(codes) / 2:
            return False
        steps = np.abs(np.diff(self.times.seconds)) if self.times else np.empty(0)
        if len(changes) < count:
            if self.times is None:
                return named and (names.is_id(column.name) or column.kind == "text")
            pauses = (steps[changes] > (1.5 if named else 20) * np.median(steps)).all()
            return names.is_subject(column.name) or bool(pauses and self._stands_as_id(column))
        if len(changes) < len(codes) / 3 or self.times is None:
            return False
        in_turn = np.mean(codes[count:] == codes[:-count]) > 0.8
        uneven = np.mean(np.abs(steps - np.median(steps)) > 0.1 * np.median(steps)) > 0.3
        if named:
            return bool(in_turn or (uneven and (names.is_id(column.name) or column.kind == "text")))
        return bool(column.kind == "text" and uneven and self.values and self._tells_values(column, self.values[0]))

    def names_all(self, column: Column) -> bool:
        """Whether a column holds the name of the table's one recording."""
        if not names.is_key(column.name) or not any(each is not column for each in self.values):
            return False
        cells = column.groups()[1]
        return len(cells) == 1 and (names.is_id(column.name) or cells != ["0"]) and len(self.sheet) > 1

    def _could_be_key(self, column: Column, options: ReadOptions) -> bool:
        if column.kind != "number":
            return column.kind in ("text", "date") or _is_named(column)
        is_named = _is_named(column)
        if not is_named and self.in_order and column is not self.sheet.columns[0]:
            return False
        some = self.sheet.numbers(column, slice(None, None, len(self.sheet) // 5000 + 1))
        if is_named:
            return (column.words is not None and names.is_id(column.name)) or is_whole(some)
        is_signal = column.name in (options.channels or ()) or names.is_counter(column.name) or bool(column.unit)
        return not is_signal and is_whole(some) and np.isfinite(some).all()

    def _helps(self, column: Column, now: _Disorder, then: _Disorder, others: list[Column]) -> bool:
        rows, added = len(self.rows), then.groups - now.groups
        is_sure = names.is_id(column.name) or column.position is None or (column.kind == "text" and _is_named(column))
        if not added or then.groups >= (rows if is_sure else rows / 1.5):
            return False
        if now.turns - then.turns >= added / 2 and (not self._is_shuffled(now) or not then.turns):
            return True
        if then.repeats > now.repeats / 2 and rows - then.repeats < 1.5 * (rows - now.repeats):
            return False
        if is_sure or column.kind == "text":
            return True
        codes = self._groups([*others, column])
        spans = pd.Series(self.ticks).groupby(codes).agg(["min", "max"])
        # A key is there at most times within its span. A value of a signal comes and goes.
        persists = rows - then.repeats >= 0.5 * (spans["max"] - spans["min"] + 1).sum()
        explains_all = _is_named(column) and not then.repeats and then.groups < rows / 5
        return bool((persists or explains_all) and not self._is_one_signal(column))

    def _is_one_signal(self, column: Column) -> bool:
        """Whether the rows of a fast clock's tick go on smoothly into the next, so that `column` only numbers them."""
        assert self.times is not None
        steps = np.diff(self.times.seconds[:5000])
        if _is_named(column) or not steps.any() or np.median(steps[steps != 0]) >= 60 or steps.all():
            return False
        values = self.sheet.numbers(next(each for each in reversed(self.values) if each is not column), slice(5000))
        by_column = values[np.argsort(column.groups(slice(5000))[0], kind="stable")]
        moves, apart = (np.nan_to_num(np.abs(np.diff(each)), posinf=0) for each in (values, by_column))
        return max(moves[steps == 0].mean(), moves[steps != 0].mean()) < 0.7 * apart.mean()

    def _tells_values(self, column: Column, values: Column) -> bool:
        """Whether a column keeps changing, and the values jump when it does, as they would between quantities."""
        codes, numbers = column.groups(slice(5000))[0], pd.Series(self.sheet.numbers(values, slice(5000))).rank()
        if codes.max() + 1 > len(codes) / 2 or np.mean(codes[1:] != codes[:-1]) < 0.3:
            return False
        return bool(numbers.groupby(codes).transform("mean").var() > 0.6 * numbers.var())

    def _stands_as_id(self, column: Column) -> bool:
        """Whether a column is named as an id is, or stands first, before some values, and repeats its cells."""
        if column not in self._is_candidate or not any(each is not column for each in self.values):
            return False
        if names.is_unit(column.name) and column.kind == "text":
            return False
        if column is self.sheet.columns[0] and self._of(column).max() < len(self.rows) / 2:
            return True
        is_sure = names.is_id(column.name) or column.kind == "text"
        return names.is_key(column.name) and (is_sure or self._of(column).max() < 100)

    def _is_shuffled(self, disorder: _Disorder) -> bool:
        return disorder.turns > max(0.1 * len(self.rows), 2)

    def _disorder(self, columns: list[Column]) -> _Disorder:
        assert self.times is not None
        groups = self._groups(columns).astype(np.int64)
        order = np.argsort(narrow(groups), kind="stable")
        steps = np.diff(self.seconds[order])[groups[order][1:] == groups[order][:-1]]
        pairs = len(pd.unique(groups * (self.ticks.max() + 1) + self.ticks))
        if self.times.wraps_at:
            steps = steps[np.abs(steps) < 0.9 * self.times.wraps_at]
        turns = min(np.count_nonzero(steps > 0), np.count_nonzero(steps < 0))
        return _Disorder(int(groups.max()) + 1, len(groups) - pairs, int(turns))

    def _of(self, column: Column) -> np.ndarray:
        if column not in self._codes:
            self._codes[column] = column.groups(self.rows)[0]
        return self._codes[column]

    def _groups(self, columns: list[Column]) -> np.ndarray:
        return combine([self._of(column) for column in columns], len(self.rows))

    def _all(self, columns: list[Column]) -> np.ndarray:
        return combine([column.groups()[0] for column in columns], len(self.sheet))


def _only_moves_on(seconds: np.ndarray) -> bool:
    return bool((seconds[1:] > seconds[:-1]).all() or (seconds[1:] < seconds[:-1]).all())


def _is_named(column: Column) -> bool:
    return names.is_key(column.name) or names.is_variable(column.name) or column.position is None


def _rank(column: Column) -> int:
    is_unlikely = column.kind == "date" or (column.kind == "text" and names.is_unit(column.name))
    return 3 if is_unlikely else int(column.kind != "text")


def _sample(seconds: np.ndarray) -> np.ndarray:
    """All rows of a share of the times, which repeat and turn back as those of the whole table do."""
    distinct = len(np.unique(seconds[:: len(seconds) // 5000 + 1]))
    if (share := min(len(seconds) // _SAMPLE_ROWS, distinct // 16)) < 2:
        return np.arange(len(seconds))
    parts = np.array_split(seconds, len(seconds) // _SAMPLE_ROWS)
    return np.flatnonzero(np.concatenate([pd.util.hash_array(part) % share == 0 for part in parts]))
