"""Gives the recordings of a keyed table their labels, from a table with a row for each key."""

import os
import re
from collections.abc import Sequence

from ...readers import ReadError, Recording
from ...readers.tables.table import read_records


def label_by_key(
    recordings: Sequence[Recording],
    tables: Sequence[str | os.PathLike[str]],
    label_column: str,
    id_column: str | None = None,
    encoding: str | None = None,
) -> tuple[list[Recording], list[str], list[str]]:
    """Return the recordings that have a label, their labels, and notes on what was left out.

    A table's key column is `id_column` if it has one of that name, and else the one that holds most of the recordings'
    names. A table that holds none of them is for other recordings. No other column is used.
    """
    names = [recording.name for recording in recordings if recording.name is not None]
    if len(names) < len(recordings):
        raise ReadError("A table of labels needs recordings with keys, and these have none. Pass --id-column.")
    # A spreadsheet turns the key 007 into 7, which is the same key unless both are in use.
    spell = _as_number if len(set(map(_as_number, names))) == len(set(names)) else str
    keys = set(map(spell, names))
    found: dict[str, tuple[str, str]] = {}
    notes = []
    for table in tables:
        rows = read_records(table, [label_column], None, encoding=encoding)
        cells = {name: [spell(row[name]) for _, row in rows] for name in rows[0][1] if name != label_column}
        if (column := _key_column(cells, keys, id_column, table)) is None:
            continue
        for key, (line, row) in zip(cells[column], rows, strict=True):
            label, place = row[label_column], f"line {line} of {table}"
            if key in keys and found.setdefault(key, (label, place))[0] != label:
                raise ReadError(f"The key {row[column]} has different labels, on {found[key][1]} and on {place}.")
        if unused := len(set(cells[column]) - keys):
            notes.append(f"{unused:,} keys in the column {column} of {table} have no recording here.")
    if not found:
        listed = " or ".join(map(str, tables))
        raise ReadError(f"No column of {listed} holds the recordings' keys, such as {', '.join(names[:3])}.")
    if unlabeled := [name for name in names if spell(name) not in found]:
        notes.append(f"Left out {len(unlabeled):,} of {len(names):,} recordings with no label, such as {unlabeled[0]}.")
    kept = [(one, found[spell(name)][0]) for one, name in zip(recordings, names, strict=True) if spell(name) in found]
    return [one for one, _ in kept], [label for _, label in kept], notes


def _key_column(cells: dict[str, list[str]], keys: set[str], given: str | None, table: object) -> str | None:
    named = [name for name in cells if given and name.casefold() == given.casefold()]
    # A column that tells few rows apart, such as an age, holds a key only by chance.
    most = max((len(set(column)) for column in cells.values()), default=0)
    candidates = named or [name for name, column in cells.items() if len(set(column)) == most]
    matches = {name: len(keys.intersection(cells[name])) for name in candidates}
    best = [name for name, count in matches.items() if count and count >= 0.9 * max(matches.values())]
    if len({tuple(cells[name]) for name in best}) > 1:
        raise ReadError(f"{table}: Each of {' and '.join(best)} could hold the keys. Name one with --id-column.")
    return best[0] if best else None


def _as_number(key: str) -> str:
    """Spell a whole number one way, and leave other text as it is.

    >>> [_as_number(key) for key in ("007", "7.0", "70", "bed 7")]
    ['7', '7', '70', 'bed 7']
    """
    whole = re.fullmatch(r"0*(\d+?)(\.0*)?", key)
    return whole[1] if whole else key
