"""Long tables, in which one column says what each row's value is a value of."""

import unicodedata

import numpy as np
import pandas as pd

from ...options import ReadOptions
from ...recording import unique_names
from .. import names
from ..groups import Group
from ..sheet import Column, listed

Sources = dict[str, tuple[Column, int]]


def long_channels(
    variable: Column, signals: dict[Column, np.ndarray], units: Column | None, options: ReadOptions, notes: list[str]
) -> tuple[np.ndarray, Sources, dict[str, str]]:
    """The number of each row's variable, a channel for each variable, and the units of those."""
    codes, cells = variable.groups()
    spellings: dict[str, list[str]] = {}
    for name in cells:
        spellings.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip(". "), []).append(name)
    notes.append(f"Each value of {variable.name!r} is a channel.")
    # Spellings are not merged, since `Pa` and `PA` may well differ.
    notes += [f"{listed(alike)} look alike, but are separate channels." for alike in spellings.values() if alike[1:]]
    columns = [column for column in signals if names.is_value(column.name)][:1] or list(signals)
    others = [column.name for column in signals if column not in columns]
    notes += [f"Left out column {name!r}, since {columns[0].name!r} holds the values." for name in others]
    sources = {
        name if len(columns) == 1 else f"{name}_{column.name}": (column, number)
        for number, name in enumerate(unique_names(cells))
        for column in columns
    }
    sources = {name: sources[name] for name in options.select(list(sources))}
    found = {name: column.unit for name, (column, _) in sources.items()}
    if units:
        unit_codes, spelled = units.groups()
        variables, used = np.divmod(pd.unique(codes.astype(np.int64) * len(spelled) + unit_codes), len(spelled))
        for name, (_, number) in sources.items():
            own = [spelled[code] for code in used[variables == number] if spelled[code]]
            if len({cell.casefold() for cell in own}) > 1:
                notes.append(f"{name!r} comes in several units ({listed(own)}), which were not converted.")
            elif own:
                found[name] = own[0]
    return codes, sources, found


def by_variable(group: Group, codes: np.ndarray, sources: Sources, irregular: bool, options: ReadOptions) -> None:
    """Give each variable of a sorted group a channel. Unless they are irregular, the values of one time share a row."""
    assert group.times is not None
    moved_to = np.arange(len(codes)) if group.moved_to is None else group.moved_to
    codes = codes[np.argsort(moved_to)]
    order = np.argsort(codes, kind="stable")
    edges = np.searchsorted(codes[order], np.arange(max(number for _, number in sources.values()) + 2)).tolist()
    only = {name: order[edges[at] : edges[at + 1]] for name, (_, at) in sources.items() if edges[at] < edges[at + 1]}
    group.columns = {name: group.columns[sources[name][0].name][own] for name, own in only.items()}
    if irregular:
        group.only = only
        return
    cells = pd.DataFrame({"time": group.times.seconds, "variable": codes})
    cells["copy"] = cells.groupby(["time", "variable"]).cumcount()
    wide_rows = cells.groupby(["time", "copy"]).ngroup().to_numpy()
    firsts = np.unique(wide_rows, return_index=True)[1]
    options.check_size(8 * len(firsts) * len(sources))
    for name, own in only.items():
        values, group.columns[name] = group.columns[name], np.full(len(firsts), np.nan)
        group.columns[name][wide_rows[own]] = values
    group.times, group.moved_to = group.times.take(firsts), wide_rows[moved_to]
